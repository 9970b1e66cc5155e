"""A set of MPI ranks, or a single process with no MPI library, behind the few operations we need."""

import os
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from hpcmc.errors import HpcmcError, InputError

_T = TypeVar("_T")

# SLURM_NTASKS is no sign of a launcher: a batch script has it too.
_TASK_COUNTS = ("SLURM_STEP_NUM_TASKS", "PMI_SIZE", "OMPI_COMM_WORLD_SIZE")
_OTHER_LAUNCHERS = ("PMIX_RANK", "PALS_RANKID", "ALPS_APP_PE", "MV2_COMM_WORLD_RANK", "PMI_RANK", "PMI_ID")


class Ranks:
    def __init__(self, communicator: Any = None) -> None:
        self.communicator = communicator
        self.rank: int = communicator.rank if communicator else 0
        self.size: int = communicator.size if communicator else 1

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
        return value if self.size == 1 else self.communicator.bcast(value)

    def gather(self, value: _T) -> list[_T]:
        """Every rank's value on rank 0, and nothing on the others."""
        return [value] if self.size == 1 else self.communicator.gather(value) or []

    def split(self, colour: int) -> "Ranks":
        return Ranks(self.communicator.Split(colour, self.rank) if self.size > 1 else None)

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


def launched_world() -> Ranks:
    """All ranks that a launcher started. Without a launcher MPI is not even loaded."""
    counts = {name: int(text) for name in _TASK_COUNTS if (text := os.environ.get(name, "")).isdigit()}
    several = next((f"{name} = {count}" for name, count in counts.items() if count > 1), None)
    if not several and (counts or not any(name in os.environ for name in _OTHER_LAUNCHERS)):
        return Ranks()
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        if not several:
            return Ranks()
        raise InputError(
            f"started as one of several processes ({several}), but no MPI library could be loaded; "
            "load your cluster's MPI module, or install hpcmc with the extra [mpich]"
        ) from None
    if several and MPI.COMM_WORLD.size == 1:
        raise InputError(
            f"started as one of several processes ({several}) that MPI does not connect: "
            f"the launcher does not match {MPI.get_vendor()[0]}; use that library's own mpirun, or "
            "srun --mpi=pmi2 (pmix for Open MPI)"
        )
    return Ranks(MPI.COMM_WORLD)


@contextmanager
def aborting_on_failure(world: Ranks) -> Iterator[None]:
    """If one rank fails alone, end them all: the others would wait for it until the wall time."""
    try:
        yield
    except Exception as error:
        if world.size == 1 or (isinstance(error, HpcmcError) and error.on_every_rank):
            raise
        cause = str(error) if isinstance(error, HpcmcError) else traceback.format_exc()
        print(f"hpcmc: rank {world.rank} failed, which ends the job: {cause}", file=sys.stderr, flush=True)
        time.sleep(0.2)  # or the launcher may drop the message
        world.communicator.Abort(1)
