"""Numba kernels with one signature each, so that all of them can be compiled in advance."""

import socket
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numba
from numba.core import event

from ddmortar.parallel.kernel_cache import load_cached

if TYPE_CHECKING:
    from ddmortar.parallel.progress import Progress

_KERNELS: list["Kernel"] = []
# Reordered sums and fused products let loops vectorise; NaN and infinity keep their meaning.
_OPTIONS = {"fastmath": {"contract", "reassoc"}, "error_model": "numpy"}


class Kernel:
    """A function that is compiled once and then loaded from the cache."""

    def __init__(self, function: Callable[..., Any], signature: str) -> None:
        self._signature = signature
        try:
            self._dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
        except RuntimeError:  # neither the package nor the user's cache folder is writable
            self._dispatcher = numba.njit(**_OPTIONS)(function)
        self._loaded = False
        _KERNELS.append(self)

    def load_if_cached(self) -> bool:
        """Whether the kernel is ready, with nothing compiled."""
        if not self._loaded and load_cached(self._dispatcher, self._signature):
            self._seal()
        return self._loaded

    def load(self) -> None:
        if self.load_if_cached():
            return
        try:
            self._dispatcher.compile(self._signature)
        except OSError:
            # A full disk loses the cached copy only.
            if not self._dispatcher.signatures:
                raise
        self._seal()

    def _seal(self) -> None:
        self._dispatcher.disable_compile()
        self._loaded = True

    def __call__(self, *arguments: Any) -> Any:
        if not self._loaded:
            self.load()
        return self._dispatcher(*arguments)


def kernel(signature: str) -> Callable[[Callable[..., Any]], Kernel]:
    """Compile a function that Python calls."""
    return lambda function: Kernel(function, signature)


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only the kernels of its own file call, or the cache goes stale."""
    return numba.njit(**_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A helper too long for the compiler to inline unasked, in a loop that must vectorise."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)


def unreordered(function: Callable[..., Any]) -> Any:
    """A helper whose sums keep their order, as those must that measure their own round-off."""
    return numba.njit(fastmath=False, error_model="numpy")(function)


class _FirstCompilation(event.Listener):
    def __init__(self, announce: Callable[[], None]) -> None:
        self._announce: Callable[[], None] | None = announce

    def on_start(self, _: Any) -> None:
        if self._announce:
            self._announce()
        self._announce = None

    def on_end(self, _: Any) -> None:
        pass


def load_kernels(announce: Callable[[], None] = lambda: None) -> None:
    """Load every kernel imported so far. `announce` is called once if any needs compiling."""
    with event.install_listener("numba:compile", _FirstCompilation(announce)):
        for each in _KERNELS:
            each.load()


def prepare_kernels(progress: "Progress") -> None:
    """Collective. Load every kernel imported so far, and start the clock of the run."""
    if progress.team.any(not all(each.load_if_cached() for each in _KERNELS)):
        _compile_in_turns(progress)
    progress.restart()


def _compile_in_turns(progress: "Progress") -> None:
    """Collective. One rank compiles what a cache lacks, and the others then load it."""
    team = progress.team
    hosts = team.allgather(socket.gethostname())
    if team.rank == 0:
        load_kernels(lambda: progress.note("compiling the kernels; only the first run does this"))
    team.agree()
    # Another host may have its own cache, or another processor.
    if team.rank == hosts.index(hosts[team.rank]):
        load_kernels()
    team.agree()
    load_kernels()
    team.agree()
