"""The ranks of one run. A failure on one of them is raised on all."""

import pickle
import sys
import traceback
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from mpi4py import MPI

from ddmortar.errors import DdmortarError, StoppedError

T = TypeVar("T")
_WELL, _STOP, _FAILED = range(3)
_LARGEST_MESSAGE = 1 << 30  # MPI counts bytes in 32 bits


class Team:
    """An MPI communicator whose collective calls first ask whether any rank has failed.

    A rank that raises inside `guard` joins that question, wherever the others ask it next. So
    call `agree` between code that may raise and a collective call into PETSc.
    """

    def __init__(self, comm: Any, *, abort_on_crash: bool = False) -> None:
        self.comm = comm
        self.rank: int = comm.rank
        self.size: int = comm.size
        self.stop_requested = False
        self.bytes_sent = 0
        self.messages_sent = 0
        self._abort_on_crash = abort_on_crash
        self._stop_deferred = False
        self._shared: BaseException | None = None

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Collective. Raise on every rank what any rank raises in the block."""
        try:
            yield
        except Exception as error:
            if error is self._shared:
                raise
            if self._abort_on_crash and self.size > 1 and not isinstance(error, DdmortarError):
                # The other ranks may be waiting inside PETSc, where no message reaches them.
                traceback.print_exc()
                sys.stderr.flush()
                self.comm.Abort(1)
            self.agree(error)
        else:
            self.agree()

    @contextmanager
    def deferring_stop(self) -> Iterator[None]:
        """Leave a stop request to the block, which has work to save first."""
        before, self._stop_deferred = self._stop_deferred, True
        try:
            yield
        finally:
            self._stop_deferred = before

    def agree(self, error: Exception | None = None) -> None:
        """Collective. Raise the error of the lowest rank that has one."""
        stop = self.stop_requested and not self._stop_deferred
        state = np.array([_FAILED if error else _STOP if stop else _WELL], np.int32)
        self.comm.Allreduce(MPI.IN_PLACE, state, MPI.MAX)
        if state[0] == _WELL:
            return
        if state[0] == _STOP:
            self._shared = StoppedError("stopped by a signal; no result was written")
            raise self._shared
        first = self.comm.allreduce(self.rank if error else self.size, MPI.MIN)
        sent = self.comm.bcast(self._portable(error) if self.rank == first else None, first)
        self._shared = error if self.rank == first else sent
        assert self._shared is not None
        raise self._shared

    def _portable(self, error: Exception | None) -> Exception | None:
        if isinstance(error, DdmortarError):
            return error
        return RuntimeError(f"rank {self.rank} failed with {error!r}")

    def should_stop(self) -> bool:
        """Collective. Whether a stop was requested anywhere and is not deferred."""
        return bool(self.comm.allreduce(self.stop_requested and not self._stop_deferred, MPI.LOR))

    def broadcast(self, value: T) -> T:
        """Collective. Rank 0's value."""
        self.agree()
        return self.comm.bcast(value)

    def gather(self, value: T) -> list[T]:
        """Collective. Every rank's value on rank 0, and an empty list elsewhere."""
        self.agree()
        return self.comm.gather(value) or []

    def allgather(self, value: T) -> list[T]:
        """Collective. Every rank's value."""
        self.agree()
        return self.comm.allgather(value)

    def concatenate(self, values: Iterable[T]) -> list[T]:
        """Collective. Every rank's values, end to end."""
        return [value for part in self.allgather(list(values)) for value in part]

    def sum(self, value: Any) -> Any:
        """Collective. Adds numbers or arrays."""
        self.agree()
        return self.comm.allreduce(value)

    def max(self, value: Any) -> Any:
        """Collective."""
        self.agree()
        return self.comm.allreduce(value, MPI.MAX)

    def any(self, flag: Any) -> bool:
        """Collective."""
        return bool(self.max(bool(flag)))

    def exchange(self, outgoing: Mapping[int, T]) -> dict[int, T]:
        """Collective. Send each value to the rank that is its key; returns those received.

        The result is in the order of the ranks that sent them. A value for this rank is not copied.
        """
        packed = {
            rank: memoryview(pickle.dumps(value, protocol=5))
            for rank, value in outgoing.items()
            if rank != self.rank
        }
        self.agree()
        sizes, incoming = np.zeros((2, self.size), np.int64)
        sizes[list(packed)] = [len(data) for data in packed.values()]
        self.comm.Alltoall(sizes, incoming)
        buffers = {int(r): memoryview(bytearray(int(incoming[r]))) for r in incoming.nonzero()[0]}
        MPI.Request.Waitall(
            [
                post([data[start : start + _LARGEST_MESSAGE], MPI.BYTE], rank, 0)
                for post, messages in ((self.comm.Irecv, buffers), (self.comm.Isend, packed))
                for rank, data in messages.items()
                for start in range(0, len(data), _LARGEST_MESSAGE)
            ]
        )
        self.bytes_sent += int(sizes.sum())
        self.messages_sent += len(packed)
        received = {rank: pickle.loads(data) for rank, data in buffers.items()}
        if self.rank in outgoing:
            received[self.rank] = outgoing[self.rank]
        return dict(sorted(received.items()))

    def deliver(self, parcels: Iterable[tuple[int, T]]) -> list[T]:
        """Collective. Like `exchange`, for any number of (rank, value) pairs."""
        outgoing: dict[int, list[T]] = {}
        for rank, value in parcels:
            outgoing.setdefault(int(rank), []).append(value)
        return [value for values in self.exchange(outgoing).values() for value in values]
