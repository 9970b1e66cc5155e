"""What started this process: mpirun, srun, or nothing."""

import contextlib
import os
import re
from collections.abc import Mapping

import psutil

from hpcmc.engine.runner.ranks import Ranks
from hpcmc.errors import InputError

# SLURM_NTASKS is no sign of a launcher: a batch script has it too.
_STEP_COUNT = "SLURM_STEP_NUM_TASKS"
_WORLD_COUNTS = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE")
_COUNTS = (*_WORLD_COUNTS, "MPI_LOCALNRANKS", "PALS_LOCAL_SIZE")  # the last two count one node's ranks
_RANKS = ("PMIX_RANK", "PALS_RANKID", "ALPS_APP_PE", "MV2_COMM_WORLD_RANK", "PMI_RANK", "PMI_ID")
_PROGRAMS = ("mpiexec", "mpirun", "prterun", "orterun", "srun")
_RUN_ALONE = "To run this one process by itself, as in a shell that srun opened, set HPCMC_ALONE=1"


def launched_world() -> Ranks:
    """All ranks that a launcher started. Without a launcher MPI is not even loaded."""
    numbers = _launcher_numbers()
    signs = (f"{name} = {n}" for name, n in numbers.items() if n > (0 if name in _RANKS else 1))
    several = next(signs, None)
    # A step of one task proves nothing: that task may be another launcher, which gives ranks but no count.
    is_uncounted = numbers.keys() & _RANKS and not numbers.keys() & _WORLD_COUNTS
    if not several and not is_uncounted:
        return Ranks()
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        if not several:
            return Ranks()
        raise InputError(
            f"started as one of several processes ({several}), but no MPI library could be loaded; "
            f"load your cluster's MPI module, or install hpcmc with the extra [mpich]. {_RUN_ALONE}"
        ) from None
    if several and MPI.COMM_WORLD.size == 1:
        raise InputError(
            f"started as one of several processes ({several}) that MPI does not connect: "
            f"the launcher does not match {MPI.get_vendor()[0]}; use that library's own mpirun, or "
            "srun --mpi=pmi2 (pmix for Open MPI; Intel MPI also needs I_MPI_PMI_LIBRARY set to the path of "
            f"SLURM's libpmi2.so). {_RUN_ALONE}"
        )
    return Ranks(MPI.COMM_WORLD)


def is_first_launched() -> bool:
    """Whether this is rank 0 of the launcher's world, without starting MPI."""
    return not any(_numbers(os.environ, _RANKS).values())


def local_launcher() -> psutil.Process | None:
    """The launcher that passes on this process's output, if it runs on this node."""
    with contextlib.suppress(psutil.Error):
        for parent in psutil.Process().parents()[:3]:
            if parent.name().startswith(_PROGRAMS):
                return parent
    return None


def dies_with_a_terminal() -> bool:
    """If its terminal hangs up, MPICH's launcher dies, and the ranks are killed without a warning."""
    with contextlib.suppress(psutil.Error):
        return (launcher := local_launcher()) is not None and launcher.terminal() is not None
    return False


def _launcher_numbers() -> dict[str, int]:
    """The counts and ranks in the environment that speak of this process."""
    if os.environ.get("HPCMC_ALONE", "0") not in ("", "0"):
        return {}
    numbers = _numbers(os.environ, (*_COUNTS, _STEP_COUNT, *_RANKS))
    if os.environ.get("PMIX_NAMESPACE", "").startswith("slurm."):
        numbers.pop("PMIX_RANK", None)  # srun's own, so the step's count is the true one
    if (shell := _srun_shell_environment()) is not None:
        numbers.pop(_STEP_COUNT, None)
        if numbers.items() <= _numbers(shell, (*_COUNTS, *_RANKS)).items():
            return {}  # all inherited: no launcher stands between that shell and us
    return numbers


def _srun_shell_environment() -> Mapping[str, str] | None:
    """Under `srun --pty bash` only one task reads what is typed, so the others never start hpcmc."""
    if "SLURM_PTY_PORT" in os.environ:
        with contextlib.suppress(psutil.Error, KeyError, ValueError):
            task = psutil.Process(int(os.environ["SLURM_TASK_PID"]))
            has_no_script = all(word.startswith("-") for word in task.cmdline()[1:])
            if re.fullmatch(r"\w*sh", task.name()) and has_no_script:
                return task.environ()
    return None


def _numbers(environment: Mapping[str, str], names: tuple[str, ...]) -> dict[str, int]:
    return {name: int(text) for name in names if (text := environment.get(name, "")).isdecimal()}
