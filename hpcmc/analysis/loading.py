"""Read output folders into results, pooling independent runs of one state."""

import logging
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

from hpcmc.analysis.result import Result, exact_result, sampled_result
from hpcmc.errors import InputError
from hpcmc.job import Job
from hpcmc.store.folder import Folder
from hpcmc.store.records import ChainSummary

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Run:
    folder: Folder
    job: Job
    particles: int

    def summaries(self) -> list[ChainSummary]:
        seed, chains = self.job.run.seed or 0, self.job.run.chains or 0
        records = (
            self.folder.read_chain(self.job, self.particles, index, resuming=False) for index in range(chains)
        )
        return [record.summary(seed, chains) for record in records if record]


def load(*folders: str | PathLike[str]) -> list[Result]:
    """One result for each state, size and method in the output folders. Safe while a job runs.

    Runs that differ only in their seed, length or walk length are pooled. Output folders directly
    inside a given folder are read too.
    """
    pools: dict[object, list[_Run]] = defaultdict(list)
    for path in folders:
        for folder, job in _jobs_in(Path(path)):
            for particles in job.sizes:
                pools[job.state(particles), replace(job.method, swaps=None)].append(
                    _Run(folder, job, particles)
                )
    return [_pooled(runs) for runs in pools.values()]


def _jobs_in(path: Path) -> list[tuple[Folder, Job]]:
    if not path.is_dir():
        raise InputError(f"{path}: is not a folder; give the output folder of `hpcmc run`")
    inside = [Folder(path), *(Folder(file.parent) for file in sorted(path.glob("*/job.json")))]
    jobs = [(folder, job) for folder in inside if (job := folder.read_job())]
    if not jobs:
        raise InputError(f"{path}: holds no hpcmc run; give the output folder of `hpcmc run`")
    return sorted(jobs, key=lambda pair: pair[1].sizes)


def _pooled(runs: list[_Run]) -> Result:
    job, particles = runs[0].job, runs[0].particles
    if job.method.name == "exact":
        records = (run.folder.read_exact(run.job, particles) for run in runs)
        return exact_result(job, particles, next(filter(None, records), None))
    chains = [run.summaries() for run in runs]
    separate = [sampled_result(run.job, particles, own) for run, own in zip(runs, chains, strict=True)]
    if len(runs) == 1:
        return separate[0]
    pooled = sampled_result(
        job, particles, _distinct_streams((chain for own in chains for chain in own), particles)
    )
    return replace(pooled, complete=all(result.complete for result in separate))


def _distinct_streams(chains: Iterable[ChainSummary], particles: int) -> list[ChainSummary]:
    given = sorted(chains, key=lambda chain: (chain.stream, chain.samples))
    longest = {chain.stream: chain for chain in given}
    if repeats := len(given) - len(longest):
        logger.warning(
            "N = %d: %d chains repeat the random stream of another, so only the longer counts",
            particles,
            repeats,
        )
    return list(longest.values())
