"""Results from what a run has so far, and how near they are to the job's end."""

from dataclasses import replace
from typing import cast

import numpy as np

from hpcmc.analysis.braiding import analyse_braiding
from hpcmc.analysis.result import Result
from hpcmc.analysis.sampled import Analysis, analyse
from hpcmc.engine.store.records import ChainSummary, ExactRecord
from hpcmc.interactions.couplings import HEISENBERG
from hpcmc.job import Case
from hpcmc.observables.connection import Connection
from hpcmc.states import WithHoles


def sampled_result(case: Case, summaries: list[ChainSummary]) -> Result:
    """From the chains of all cases of its size."""
    sampled = sorted((chain for chain in summaries if chain.samples), key=lambda chain: chain.point)
    analysis, *of_points = (
        analyse(each.lead, each.further, [chain for chain in sampled if chain.point == each.point])
        for each in case.of_this_size
    )
    if of_points:
        fitted = [each.fitted.get(Connection.name) for each in of_points]
        braiding = analyse_braiding(cast(WithHoles, case.state), case.job.measure.exchanges, fitted)
        analysis = replace(analysis, braiding=braiding, warnings=analysis.warnings + _about_path(of_points))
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


def _about_path(of_points: list[Analysis]) -> list[str]:
    """The first warned point speaks for all, as they mostly fail alike."""
    warned = [(point, each.warnings) for point, each in enumerate(of_points, 1) if each.warnings]
    where = f"{len(warned)} of the {len(of_points)} points of the exchanges warn"
    return [f"{where}; at point {point}, {warning}" for point, own in warned[:1] for warning in own]


def exact_result(case: Case, record: ExactRecord | None) -> Result:
    if record is None:
        unsolved = "not solved yet; run the job again, which starts this size from its beginning"
        return replace(sampled_result(case, []), warnings=[unsolved])
    fitted = {each.name: each.of_exact(record.solution) for each in (case.lead, *case.further)}
    analysis = Analysis(case.lead, case.further, fitted)
    return Result(case.job, case.particles, True, record.core_seconds, [], {}, [], analysis, case.state)


def target_name(result: Result) -> str:
    interaction, excited = result.job.run.target_of, result.state.excited
    if excited and excited.holds_the_ground_state:
        return f"least precise gap({interaction.source})" if interaction else "least precise gap"
    if not interaction and (result.entanglement or result.aims_at_the_overlap):
        return "Rényi entropy" if result.entanglement else "overlap"
    interaction = interaction or (HEISENBERG if result.state.is_of_spins else None)
    return f"E({interaction.source})" if interaction else "phase/π" if result.exchanges else "E"


def sampling_seconds(result: Result) -> float:
    return max((chain.clock for chain in result._chains), default=0.0)


def fraction_done(result: Result) -> float:
    """How near the nearest of the job's three ends is; 1 once it is met."""
    run, fractions = result.job.run, [float(result.complete)]
    chains = (run.chains or 0) * result.job.measure.cases
    if run.samples and chains:
        fractions.append(
            sum(min(chain.samples, run.samples) for chain in result._chains) / (run.samples * chains)
        )
    if run.duration:
        fractions.append(sampling_seconds(result) / run.duration)
    if run.target_error and result._chains and np.isfinite(error := result.targeted.error):
        # The error counts only where an unbroken run would have looked at it: at the end of a round.
        goal = max(chain.goal for chain in result._chains)
        of_round = np.mean([chain.samples / max(goal, chain.samples) for chain in result._chains])
        of_error = (run.target_error / max(error, run.target_error)) ** 2
        trusted = not result.warnings and len(result._chains) == chains
        fractions.append(min(of_error, float(of_round), 1 if trusted else 0.99))
    return min(max(fractions), 1.0)
