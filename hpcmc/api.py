"""Running a job from Python."""

from os import PathLike
from pathlib import Path
from typing import Any

from hpcmc.analysis.result import Result
from hpcmc.job import Job
from hpcmc.runner.ranks import Ranks, aborting_on_failure, launched_world
from hpcmc.runner.signals import StopRequest


def run(
    job: Job,
    out: str | PathLike[str],
    *,
    comm: Any = None,
    wall_time: float | None = None,
    progress: bool = False,
) -> list[Result]:
    """Start, resume or extend the job in the folder `out`, and return a result for each size on every rank.

    `comm` is an mpi4py communicator, all of whose ranks must make the call; the default is every rank that
    the launcher started. After `wall_time` seconds or Ctrl-C the run checkpoints and returns, and its last
    result is not `complete`.
    """
    from hpcmc.runner.job_run import run_job

    stop = StopRequest()
    stop.set_wall_time(wall_time)
    world = launched_world() if comm is None else Ranks(comm)
    with aborting_on_failure(world):
        return run_job(job, Path(out), world, stop, "auto" if progress else "none")
