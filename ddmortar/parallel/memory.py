"""The memory of a rank, and of the machines."""

import ctypes
import os
import resource
import socket
import sys
from contextlib import suppress
from pathlib import Path

from ddmortar.parallel.team import Team


def return_free_memory() -> None:
    """Give back the holes that temporary arrays left in the heap, where the C library can."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def peak_memory() -> int:
    """The most bytes that this rank has held so far."""
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def total_memory(team: Team) -> int:
    """Collective. Bytes, on all the machines of the run together."""
    return sum(dict(team.allgather((socket.gethostname(), _machine_memory()))).values())


def _machine_memory() -> int:
    """Bytes, within a container's limit."""
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            memory = min(memory, int(Path(limit).read_text()))
    return memory
