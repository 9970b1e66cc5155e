"""Run a whole job in a folder: check, lock, then compute one size after another."""

import contextlib
import time
from pathlib import Path

from hpcmc.analysis.result import Result, exact_result, sampled_result
from hpcmc.errors import HpcmcError
from hpcmc.job import Job
from hpcmc.report.progress import Progress
from hpcmc.report.text import title
from hpcmc.runner.continuation import continued
from hpcmc.runner.layout import Layout
from hpcmc.runner.memory import check_memory
from hpcmc.runner.ranks import Ranks
from hpcmc.runner.sampling import SizeRun, form_team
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
                    progress.announce(
                        title(job, particles) + ("" if job.method.name == "exact" else f"; {layout}")
                    )
                    if job.method.name == "exact":
                        result = _solve_together(job, particles, folder, world, stop, progress)
                    else:
                        result = SizeRun(job, particles, folder, team, stop, progress).run()
                world.gather(None)  # all checkpoints are written before rank 0 can release the lock
                result = world.broadcast(result)
                assert result is not None
                results.append(result)
                if not result.complete:
                    break
    return results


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


def _solve_together(
    job: Job, particles: int, folder: Folder, world: Ranks, stop: StopRequest, progress: Progress
) -> Result:
    """The recursion is sequential, so rank 0 does it and the others wait."""
    state = job.state(particles)
    if not isinstance(state, Clustered):
        raise HpcmcError(f"method exact cannot compute {job.name}")

    def solve() -> Result:
        from hpcmc.methods.exact.solver import pair_moments

        record = folder.read_exact(particles)
        if record is None and not stop:
            with stop.interruptible():
                pair_moments(
                    Clustered(2 * state.k, state.k, state.m, state.jastrow)
                )  # compiles, off the clock
                started = time.perf_counter()
                record = ExactRecord(
                    pair_moments(state, progress.show_fraction), time.perf_counter() - started
                )
            if record:
                folder.write_exact(record, job, particles)
        return exact_result(job, particles, record) if record else sampled_result(job, particles, [])

    return world.on_first(solve)
