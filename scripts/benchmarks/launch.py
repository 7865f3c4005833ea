"""Start ddmortar or a peer under mpirun, and collect what it measured."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

SCRIPTS = Path(__file__).resolve().parents[1]

Record = dict[str, Any]


class RunFailedError(Exception):
    """A program that a benchmark started failed, or ran out of time."""


class OutOfTimeError(RunFailedError):
    """A program was stopped at its time limit."""


class Finished(NamedTuple):
    seconds: float
    output: str
    memory_mb: float  # the peak of the largest process


@dataclass(frozen=True)
class Settings:
    """What the command line chose, and the folder for generated cases."""

    folder: Path
    repeats: int = 3
    scale: float = 1.0
    ours_only: bool = False
    retune: bool = False

    def folder_for(self, name: str) -> Path:
        folder = self.folder / name
        folder.mkdir(parents=True, exist_ok=True)
        return folder

    def repeat(self, *programs: Callable[[], Record]) -> list[Record]:
        """Run the programs in turn, `repeats` times over, and give each one's medians."""
        rounds = [[program() for program in programs] for _ in range(self.repeats)]
        return [medians(runs) for runs in zip(*rounds, strict=True)]


def medians(runs: Sequence[Record]) -> Record:
    """The median of every float over the runs, and the first run's value for the rest."""
    return {
        key: statistics.median(run[key] for run in runs) if isinstance(value, float) else value
        for key, value in runs[0].items()
    }


def say(message: str) -> None:
    print(f"benchmark: {message}", file=sys.stderr, flush=True)


def timed(
    command: Sequence[object],
    environment: Mapping[str, str] | None = None,
    time_limit: float | None = None,
    folder: Path | None = None,
) -> Finished:
    """Run a command to its end. An `environment` replaces ours."""
    words = [str(word) for word in command]
    start = time.perf_counter()
    with subprocess.Popen(
        words,
        env=environment,
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:
        # mpirun passes SIGTERM on to its ranks; SIGKILL would leave them running.
        alarm = threading.Timer(time_limit or threading.TIMEOUT_MAX, process.terminate)
        alarm.start()
        try:
            output = process.stdout.read() if process.stdout else ""
        finally:
            alarm.cancel()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    seconds = time.perf_counter() - start
    if time_limit and seconds >= time_limit:
        raise OutOfTimeError(f"stopped after {time_limit:.0f} s")
    if process.returncode:
        raise RunFailedError(f"{' '.join(words)}: status {process.returncode}\n{output[-3000:]}")
    return Finished(seconds, output, usage.ru_maxrss * 1024e-6)


def run_ours(
    case: Path | str, *options: str, ranks: int = 2, time_limit: float | None = None
) -> Record:
    """Solve a case with ddmortar, and flatten its summary."""
    with tempfile.TemporaryDirectory() as out:
        command = ["mpirun", "-n", ranks, sys.executable, "-m", "ddmortar", "run", case]
        run = timed([*command, "--out", out, *options], time_limit=time_limit)
        summary = json.loads(Path(out, "summary.json").read_text())
    timings = summary["timings"]
    assembly = timings["interfaces"] + timings["assemble"]
    return {
        **{key: summary[key] for key in ("cells", "unknowns", "traffic", "halo", "balance")},
        **summary["solver"],
        **timings,
        "subdomains": len(summary["subdomains"]),
        "assembly": assembly,
        "seconds": assembly + timings["solve"],
        "process_seconds": run.seconds,
        "memory_mb": float(summary["peak_memory_mb"]),
        "probe": summary["probes"].get("probe"),
        "preloads": summary.get("preloads"),
        "errors": summary.get("errors"),
    }


def run_module(
    python: Path | str,
    module: str,
    request: Record,
    ranks: int = 2,
    environment: Mapping[str, str] | None = None,
) -> Record:
    """Run a module of this package on some ranks: JSON in its argument, JSON in its answer."""
    inherited = (environment or os.environ).get("PYTHONPATH")
    search_path = os.pathsep.join(filter(None, [str(SCRIPTS), inherited]))
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder, "answer.json")
        command = ["mpirun", "-n", ranks, python, "-m", "mpi4py", "-m", f"benchmarks.{module}"]
        run = timed(
            [*command, json.dumps(request), answer],
            {**(environment or os.environ), "PYTHONPATH": search_path},
        )
        return json.loads(answer.read_text()) | {"process_seconds": run.seconds}
