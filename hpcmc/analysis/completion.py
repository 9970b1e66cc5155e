"""Results from what a run has so far, and how near they are to the job's end."""

from dataclasses import replace

import numpy as np

from hpcmc.analysis.result import Result
from hpcmc.analysis.sampled import Analysis, analyse
from hpcmc.job import Case
from hpcmc.measurements.pair_model import amplitudes_of_exact
from hpcmc.statistics.estimate import Correlated, Estimate
from hpcmc.store.records import ChainSummary, ExactRecord


def sampled_result(case: Case, summaries: list[ChainSummary]) -> Result:
    sampled = [chain for chain in summaries if chain.samples]
    analysis = analyse(case.state, case.further_measurements(), sampled)
    diagnostics = analysis.diagnostics.as_dict() if analysis.diagnostics else {}
    seconds = sum(chain.core_seconds for chain in summaries)
    result = Result(
        case.job,
        case.particles,
        False,
        seconds,
        analysis.warnings,
        diagnostics,
        sampled,
        analysis,
        case.state,
    )
    return replace(result, complete=fraction_done(result) >= 1)


def exact_result(case: Case, record: ExactRecord | None) -> Result:
    if record is None:
        unsolved = "not solved yet; run the job again, which starts this size from its beginning"
        return replace(sampled_result(case, []), warnings=[unsolved])
    analysis = Analysis(amplitudes_of_exact(case.state, record.moments), Correlated.exact(record.moments))
    return Result(case.job, case.particles, True, record.core_seconds, [], {}, [], analysis, case.state)


def targeted(result: Result) -> Estimate[float]:
    """The number whose error `target_error` applies to."""
    interaction = result.job.run.target_of
    return result.energy(interaction) if interaction else result.coulomb_energy


def sampling_seconds(result: Result) -> float:
    return max((chain.clock for chain in result._chains), default=0.0)


def fraction_done(result: Result) -> float:
    """How near the nearest of the job's three ends is; 1 once it is met."""
    run, fractions = result.job.run, [float(result.complete)]
    if run.samples and run.chains:
        fractions.append(
            sum(min(chain.samples, run.samples) for chain in result._chains) / (run.samples * run.chains)
        )
    if run.duration:
        fractions.append(sampling_seconds(result) / run.duration)
    if run.target_error and result._chains and np.isfinite(error := targeted(result).error):
        # The error counts only where an unbroken run would have looked at it.
        goal = max(chain.goal for chain in result._chains)
        at_goal = all(chain.samples >= goal for chain in result._chains)
        trusted = at_goal and not result.warnings and result.chains == run.chains
        fractions.append(min((run.target_error / max(error, run.target_error)) ** 2, 1 if trusted else 0.99))
    return min(max(fractions), 1.0)
