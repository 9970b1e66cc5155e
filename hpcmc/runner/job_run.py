"""Run a whole job in a folder: check, lock, then compute one size after another."""

import contextlib
import time
from dataclasses import replace
from pathlib import Path
from typing import cast

from hpcmc.analysis.result import Result, exact_result
from hpcmc.job import Job
from hpcmc.report.progress import Progress
from hpcmc.report.text import title
from hpcmc.runner.continuation import continued
from hpcmc.runner.layout import Layout
from hpcmc.runner.memory import check_memory
from hpcmc.runner.ranks import Ranks
from hpcmc.runner.sampling import SizeRun, Team, form_team
from hpcmc.runner.signals import StopRequest
from hpcmc.states import Clustered
from hpcmc.store.folder import Folder
from hpcmc.store.lock import locked
from hpcmc.store.records import ExactRecord


def run_job(job: Job, out: Path, world: Ranks, stop: StopRequest, progress_style: str) -> list[Result]:
    """Every rank gets the results, up to the first size that a stop left incomplete."""
    folder, results = Folder(out), []
    with stop.listening(), contextlib.ExitStack() as stack:
        job = world.on_first(lambda: _claim(job, folder, world.size, stack))
        layout = Layout.of(job.run, world.size)
        with form_team(layout, world) as team:
            for particles in job.sizes:
                with Progress(progress_style if world.rank == 0 else "none", particles) as progress:
                    results.append(_run_size(job, particles, folder, team, stop, progress))
                if not results[-1].complete:
                    break
    return results


def _run_size(
    job: Job, particles: int, folder: Folder, team: Team, stop: StopRequest, progress: Progress
) -> Result:
    if job.method.name == "exact":  # the recursion is sequential, so the other ranks wait
        progress.announce(title(job, particles))
        return team.world.on_first(lambda: _solve(job, particles, folder, stop, progress))
    progress.announce(f"{title(job, particles)}; {team.layout}")
    result = SizeRun(job, particles, folder, team, stop, progress).run()
    # This meeting also means that every checkpoint is written before rank 0 lets go of the lock.
    return team.world.on_first(lambda: cast(Result, result))


def _claim(job: Job, folder: Folder, ranks: int, stack: contextlib.ExitStack) -> Job:
    """All refusals come before the first write."""
    layout = Layout.of(continued(job, folder, ranks).run, ranks)
    for particles in job.sizes:
        if not folder.exact_path(particles).exists():
            check_memory(job, particles, layout)
    stack.enter_context(locked(folder.path))
    job = continued(job, folder, ranks)  # again, as another run may have come and gone meanwhile
    for path in list(folder.partial_files()):
        path.unlink(missing_ok=True)
    folder.write_job(job)
    return job


def _solve(job: Job, particles: int, folder: Folder, stop: StopRequest, progress: Progress) -> Result:
    def solve() -> ExactRecord:
        from hpcmc.methods.exact.solver import pair_moments

        state = cast(Clustered, job.state(particles))
        pair_moments(replace(state, particles=2 * state.k))  # compiles, off the clock
        started = time.perf_counter()
        return ExactRecord(pair_moments(state, progress.show_fraction), time.perf_counter() - started)

    record = folder.read_exact(job, particles)
    if record is None and (record := stop.unless_stopped(solve)):
        folder.write_exact(record, job, particles)
    return exact_result(job, particles, record)
