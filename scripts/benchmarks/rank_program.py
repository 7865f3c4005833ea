"""The other end of `launch.run_module`: what the programs that run on every rank share."""

import json
import resource
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mpi4py import MPI

WORLD = MPI.COMM_WORLD


@contextmanager
def stopwatch(timings: dict[str, float], stage: str) -> Iterator[None]:
    """Record the slowest rank's seconds in the block, by the clock and on its core. Collective."""
    WORLD.Barrier()
    start, cpu_start = time.perf_counter(), time.process_time()
    yield
    timings[stage] = WORLD.allreduce(time.perf_counter() - start, MPI.MAX)
    timings[f"{stage}_cpu"] = WORLD.allreduce(time.process_time() - cpu_start, MPI.MAX)


def answer_with(program: Callable[..., dict[str, Any]]) -> None:
    """Call the program with the request, and write its result and peak memory. Collective."""
    result = program(**json.loads(sys.argv[1]))
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024e-6
    result["memory_mb"] = WORLD.allreduce(peak_mb, MPI.MAX)
    if WORLD.rank == 0:
        Path(sys.argv[2]).write_text(json.dumps(result))
