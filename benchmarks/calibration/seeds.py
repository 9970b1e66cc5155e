"""One trial over many seeds, and the truth to compare them with."""

import tempfile
import zlib
from dataclasses import dataclass, replace

import numpy as np

import hpcmc
from benchmarks.calibration.catalog import OBSERVABLES, OF_SPINS, Trial
from hpcmc.analysis.completion import sampled_result
from hpcmc.engine.statistics.tables import merged_by
from hpcmc.engine.store.records import ChainSummary
from hpcmc.job import Case
from hpcmc.methods.catalog import Exact, suitable_methods
from hpcmc.protocols.method import Wanted
from tests.kit.runs import quick_run

_JOBS: dict[str, hpcmc.Job] = {}
_BINS_KEPT = 32
_EXACT_BYTES = 300e6  # a few seconds


@dataclass(frozen=True)
class Seed:
    numbers: dict[str, np.ndarray]  # by observable, the rows: value, error, and the error from scatter alone
    warnings: list[str]
    diagnostics: dict[str, float]
    chains: list[ChainSummary]


def run_seed(trial: Trial, number: int) -> Seed:
    seed = zlib.crc32(trial.name.encode()) * 10**6 + number
    job = _job_of(trial)
    with tempfile.TemporaryDirectory() as folder:
        (result,) = hpcmc.run(replace(job, run=replace(job.run, seed=seed)), folder)
    chains = [
        replace(chain, segments=[merged_by(bins, -(-len(bins) * result.chains // _BINS_KEPT))])
        for chain in result._chains
        for bins in chain.segments
    ]
    kept = {key: result.diagnostics.get(key, 0) for key in ("blocks", "samples_carrying_variance")}
    return Seed(_numbers(result), result.warnings, kept, chains)


def truth(trial: Trial, seeds: list[Seed]) -> dict[str, np.ndarray]:
    """Exact where that is quick. Elsewhere it is one analysis of all seeds, which is far longer than each."""
    job = _job_of(trial)
    case = Case(job, job.sizes[0])
    pooled = _numbers(sampled_result(case, [chain for seed in seeds for chain in seed.chains]))
    if "exact" in suitable_methods(case.state) and not Exact("exact").size_problem(case.state, _EXACT_BYTES):
        with_other = case.other_state and "exact" in suitable_methods(case.state, Wanted(case.other_state))
        measure = {"overlap_with": trial.measure["overlap_with"]} if with_other else {}
        return pooled | _numbers(quick_run(trial.state, {"name": "exact"}, measure))
    return pooled


def _job_of(trial: Trial) -> hpcmc.Job:
    """One for all seeds, so that a user's code is compiled only once."""
    if trial.name not in _JOBS:
        _JOBS[trial.name] = hpcmc.make_job(
            trial.state, trial.method, trial.run, trial.measure, trial.geometry
        )
    return _JOBS[trial.name]


def _numbers(result: hpcmc.Result) -> dict[str, np.ndarray]:
    analysis = result._analysis
    fitted = {name: each.with_scatter_alone() for name, each in analysis.fitted.items()}
    by_scatter = replace(result, _analysis=replace(analysis, fitted=fitted))
    return {
        name: np.array([np.ravel(each) for each in (found.value, found.error, read(by_scatter).error)])
        for name, read in (OF_SPINS if result.state.is_of_spins else OBSERVABLES).items()
        if (found := read(result)) is not None
    }
