"""Read output folders into results, pooling independent runs of one state."""

import itertools
import logging
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

from hpcmc.analysis.completion import exact_result, sampled_result
from hpcmc.analysis.grouping import grouped
from hpcmc.analysis.result import Result
from hpcmc.engine.store.records import ChainSummary
from hpcmc.job import Case
from hpcmc.job.discovery import jobs_in
from hpcmc.job.folder import Folder

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Run:
    folder: Folder
    case: Case

    def summaries(self) -> list[ChainSummary]:
        job, chains = self.case.job, self.case.job.run.chains or 0
        places = itertools.product(self.case.of_this_size, range(chains))
        records = (self.folder.read_chain(case, index, resuming=False) for case, index in places)
        return [replace(each.summary(self.case.seed, chains), kind=job.method) for each in records if each]


def load(*folders: str | PathLike[str]) -> list[Result]:
    """One result for each state, size and method in the output folders. Safe while a job runs.

    Runs that differ only in their seed, length or walk length are pooled. Output folders directly
    inside a given folder are read too.
    """
    runs = [
        _Run(folder, Case(job, particles))
        for path in folders
        for folder, job in jobs_in(Path(os.path.expanduser(path)))
        for particles in job.sizes
    ]
    pools = grouped(runs, lambda run: (run.case.physics, replace(run.case.job.method, swaps=None)))
    return [_pooled(pool) for pool in pools]


def _pooled(runs: list[_Run]) -> Result:
    case = runs[0].case
    if not case.job.method.is_sampled:
        return exact_result(case, next(filter(None, (run.folder.read_exact(run.case) for run in runs)), None))
    chains = [run.summaries() for run in runs]
    separate = [sampled_result(run.case, own) for run, own in zip(runs, chains, strict=True)]
    if len(runs) == 1:
        return separate[0]
    if any(not module.values for run in runs for module in run.case.job.modules):
        logger.warning(
            "N = %d: runs of one module are pooled by its text alone, as an earlier hpcmc stored no values "
            "of Ψ; if the module read other data in each run, report them one at a time",
            case.particles,
        )
    pooled = sampled_result(
        case, _distinct_streams((chain for own in chains for chain in own), case.particles)
    )
    return replace(pooled, complete=all(result.complete for result in separate))


def _distinct_streams(chains: Iterable[ChainSummary], particles: int) -> list[ChainSummary]:
    given = sorted(chains, key=lambda chain: (chain.stream, chain.samples))
    longest = {(chain.stream, chain.point): chain for chain in given}
    if repeats := len(given) - len(longest):
        logger.warning(
            "N = %d: %d chains repeat the random stream of another, so only the longer counts",
            particles,
            repeats,
        )
    return list(longest.values())
