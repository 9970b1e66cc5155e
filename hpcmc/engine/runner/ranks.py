"""A set of MPI ranks, or a single process with no MPI library, behind the few operations we need."""

import os
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from hpcmc.errors import HpcmcError

_T = TypeVar("_T")


class Ranks:
    def __init__(self, communicator: Any = None) -> None:
        self.communicator = communicator
        self.rank: int = communicator.rank if communicator else 0
        self.size: int = communicator.size if communicator else 1
        if self.size > 1:
            from mpi4py.util import pkl5

            self._objects = pkl5.Intracomm(communicator)  # plain messages end at 2 GB before MPI 4

    def add(self, array: Any) -> Any:
        """The sum of a numpy array over the ranks."""
        if self.size == 1:
            return array
        total = array.copy()
        self.communicator.Allreduce(array, total)
        return total

    def any(self, flag: bool) -> bool:
        return flag if self.size == 1 else bool(self.communicator.allreduce(int(flag)))

    def start_adding(self, array: Any, total: Any) -> Callable[[], bool]:
        """Begin a sum without waiting. The function returned says whether `total` is ready."""
        if self.size == 1:
            total[...] = array
            return lambda: True
        return self.communicator.Iallreduce(array, total).Test

    def broadcast(self, value: _T) -> _T:
        return value if self.size == 1 else self._objects.bcast(value)

    def gather(self, value: _T) -> list[_T]:
        """Every rank's value on rank 0, and nothing on the others."""
        return [value] if self.size == 1 else self._objects.gather(value) or []

    def send(self, value: Any, rank: int) -> None:
        self._objects.send(value, rank)

    def receive(self, rank: int) -> Any:
        return self._objects.recv(source=rank)

    def split(self, colour: int) -> "Ranks":
        return Ranks(self.communicator.Split(colour, self.rank) if self.size > 1 else None)

    def on_this_node(self) -> "Ranks":
        """The ranks that share this one's memory."""
        if self.size == 1:
            return Ranks()
        from mpi4py import MPI

        return Ranks(self.communicator.Split_type(MPI.COMM_TYPE_SHARED, self.rank))

    def free(self) -> None:
        if self.communicator:
            self.communicator.Free()

    def jointly(self, action: Callable[[], _T]) -> _T:
        """Act on every rank. If it fails on any, all raise that error and none is left waiting."""
        failure = None
        try:
            value = action()
        except HpcmcError as error:
            failure = error
        failure = self.broadcast(next(filter(None, self.gather(failure)), None))
        if failure:
            failure.on_every_rank = True
            raise failure
        return value

    def on_first(self, action: Callable[[], _T]) -> _T:
        """Run an action on rank 0, and give all ranks its value or its error."""
        value: Any = self.jointly(lambda: action() if self.rank == 0 else None)
        return self.broadcast(value)


@contextmanager
def aborting_on_failure(world: Ranks) -> Iterator[None]:
    """If one rank fails alone, end them all: the others would wait for it until the wall time."""
    try:
        yield
    except Exception as error:
        if world.size == 1 or (isinstance(error, HpcmcError) and error.on_every_rank):
            raise
        cause = str(error) if isinstance(error, HpcmcError) else traceback.format_exc()
        try:
            last_words(f"rank {world.rank} failed, which ends the job: {cause}")
            world.communicator.Abort(1)
        finally:
            os._exit(1)  # MPICH's Abort only asks the launcher to kill us, and returns


def last_words(message: str) -> None:
    with suppress(OSError):
        print(f"hpcmc: {message}", file=sys.stderr, flush=True)
    time.sleep(0.2)  # or the launcher may drop the message
