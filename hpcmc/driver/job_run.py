"""Run a whole job in a folder: check, lock, then compute one size after another."""

import contextlib
import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import cast

from hpcmc.analysis.completion import exact_result, sampled_result
from hpcmc.analysis.result import Result
from hpcmc.driver.continuation import continued, rest_of_scan, warn_of_modules_without_values
from hpcmc.driver.memory import check_memory
from hpcmc.engine.runner.layout import Layout
from hpcmc.engine.runner.ranks import Ranks
from hpcmc.engine.runner.sampling import JointRun
from hpcmc.engine.runner.sentinel import patience
from hpcmc.engine.runner.signals import StopRequest
from hpcmc.engine.runner.streams import reaches_a_terminal
from hpcmc.engine.runner.team import Team, form_team
from hpcmc.engine.store.lock import Claim, locked
from hpcmc.engine.store.records import ExactRecord
from hpcmc.errors import InputError
from hpcmc.job import Case, Job
from hpcmc.job.folder import Folder
from hpcmc.report.names import title
from hpcmc.report.progress import Progress


def run_job(job: Job, out: Path, world: Ranks, stop: StopRequest, progress_style: str) -> list[Result]:
    """Every rank gets the results, up to the first that a stop left incomplete."""
    results = []
    # All refusals come before the first write.
    jobs = world.jointly(lambda: [each.with_trial_values() for each in job.scanned()])
    _check_agreement(jobs, out, world)
    world.jointly(patience)
    for each in jobs:
        _check_memory_of_each_node(each, Folder(out / each.subfolder), world)
        for particles in job.sizes:
            world.on_first(partial(stop.unless_stopped, Case(each, particles).check))
    if world.rank > 0:  # one rank speaks, and one spares the file server by looking for the stop file
        progress_style, stop.file = "none", None
    elif progress_style == "auto":
        progress_style = "bar" if reaches_a_terminal() else "lines"
    with contextlib.ExitStack() as stack:
        settled, claim = world.on_first(lambda: _claim(jobs, out, world.size, stack))
        if stop.file:
            stop.file.remove_if_stale()
        for given, each in zip(jobs, settled, strict=True):
            # A user's function does not travel between ranks.
            each = replace(each, measure=replace(each.measure, observables=given.measure.observables))
            folder = Folder(out / each.subfolder)
            with form_team(Layout.of(each.run, world.size, each.measure.cases), world, claim) as team:
                for particles in job.sizes:
                    with Progress(progress_style, particles) as progress:
                        results.append(_run_size(Case(each, particles), folder, team, stop, progress))
                    if not results[-1].complete:
                        return results
    return results


def _check_agreement(jobs: list[Job], out: Path, world: Ranks) -> None:
    """The ranks work on one job together, so any that asked for another would get a wrong result."""
    if world.size == 1:
        return
    names = {os.path.abspath(out), os.path.realpath(out)}  # nodes may reach one folder by different links
    first_jobs, first_out, first_names = world.broadcast((jobs, os.path.abspath(out), names))

    def compare() -> None:
        if any(job.modules != first.modules for job, first in zip(jobs, first_jobs, strict=False)):
            difference = "a module whose values of Ψ are not those on rank 0"
        elif jobs != first_jobs:
            difference = "another job than rank 0"
        elif not names & first_names:
            difference = f"the folder {os.path.abspath(out)}, and rank 0 {first_out}"
        else:
            return
        raise InputError(
            f"rank {world.rank} was given {difference}, but the ranks of `comm` share one run; give all the "
            "same job and folder, or give each run its own ranks, as in hpcmc.run(..., comm=MPI.COMM_SELF)"
        )

    world.jointly(compare)


def _check_memory_of_each_node(job: Job, folder: Folder, world: Ranks) -> None:
    def still_to_do() -> tuple[Layout, list[int]]:
        layout = Layout.of(continued(job, folder, world.size).run, world.size, job.measure.cases)
        return layout, [size for size in job.sizes if not folder.exact_path(Case(job, size)).exists()]

    layout, sizes = world.on_first(still_to_do)
    node = world.on_this_node()
    node.free()  # its rank and size are all we need
    checks = node.rank == 0 if job.method.is_sampled else world.rank == 0  # only rank 0 solves

    def check() -> None:
        for particles in sizes if checks else ():
            check_memory(Case(job, particles), layout, node.size)

    world.jointly(check)


def _run_size(case: Case, folder: Folder, team: Team, stop: StopRequest, progress: Progress) -> Result:
    if not case.job.method.is_sampled:  # the recursion is sequential, so the other ranks wait
        progress.announce(title(case.job, case.state))
        return team.world.on_first(lambda: _solve(case, folder, team, stop, progress))
    progress.announce(f"{title(case.job, case.state)}; {team.layout}")
    analyse = partial(sampled_result, case)
    result = JointRun(case.of_this_size, case.job.run, analyse, folder, team, stop, progress).run()
    # This meeting also means that every checkpoint is written before rank 0 lets go of the lock.
    return team.world.on_first(lambda: cast(Result, result))


def _claim(jobs: list[Job], out: Path, ranks: int, stack: contextlib.ExitStack) -> tuple[list[Job], Claim]:
    """One lock holds for all the folders of a scan."""
    claim, folders = stack.enter_context(locked(out)), [Folder(out / job.subfolder) for job in jobs]
    # Again, as another run may have come and gone meanwhile.
    settled = [continued(job, folder, ranks) for job, folder in zip(jobs, folders, strict=True)]
    for folder, job in (dict(zip(folders, settled, strict=True)) | rest_of_scan(jobs, out)).items():
        claim.check()
        warn_of_modules_without_values(folder)
        for path in list(folder.partial_files()):
            path.unlink(missing_ok=True)
        folder.write_job(job)
    return settled, claim


def _solve(case: Case, folder: Folder, team: Team, stop: StopRequest, progress: Progress) -> Result:
    def solve() -> ExactRecord:
        return ExactRecord(*case.job.method.solve(case.task(), progress.show_fraction))

    record = folder.read_exact(case)
    if record is None and (record := stop.unless_stopped(solve)):
        team.check_claim()
        folder.write_exact(record, case)
    return exact_result(case, record)
