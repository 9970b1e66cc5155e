"""When errors cannot be trusted, and what to do about it. benchmarks/calibration tests the thresholds."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from hpcmc.analysis.diagnostics import Diagnostics
from hpcmc.engine.statistics.estimate import Correlated, Estimate, Floats
from hpcmc.engine.statistics.regression import ChiSquared
from hpcmc.protocols.observable import Leading

TOO_SHORT = "there is no result: too few samples for a value and its error; run longer"
_LEAST_BLOCKS = 32
_LEAST_SIGNIFICANCE = 10  # of the mean weight, in its own errors
_LEAST_CARRIERS = 50
_LEAST_CARRIERS_OF_A_TAIL = 150
_UNLIKELY = 1e-4
_CLEARLY_NEGATIVE = 4  # in errors; a true zero comes out below zero half the time


def least_effective_samples(moments: int) -> int:
    return max(200, 8 * moments)


def about_no_weight(weight: Estimate[float]) -> str:
    return (
        f"there is no result: the mean weight, {weight.value:.2g} ± {weight.error:.2g}, may be zero; "
        "run longer, and if it stays so the state vanishes identically"
    )


def about_sampling(found: Diagnostics, moments: int) -> Iterator[str]:
    blocks, weight = found.independent_blocks, found.mean_weight
    remedy = "run longer, keep more terms, or use method importance" if found.class_shares else "run longer"
    if blocks < _LEAST_BLOCKS:
        yield f"too few bins: {blocks} independent blocks, where an error needs {_LEAST_BLOCKS}; run longer"
    if found.bins < min(4 * moments, 2048):
        yield f"too few bins: {found.bins} for a fit to {moments} moments; run longer"
    if not weight.value > _LEAST_SIGNIFICANCE * weight.error:
        yield (
            f"the mean weight, {weight.value:.2g} ± {weight.error:.2g}, is too near zero to divide "
            f"by, so these values are no result; {remedy}, and if it stays so the state vanishes"
        )
    elif found.effective_samples < least_effective_samples(moments):
        yield f"the weights leave only {found.effective_samples:.0f} effective samples; run longer"
    # The class methods' weights are unbounded, and a run that has missed their tail looks healthy for longer.
    if found.samples_carrying_variance < (
        _LEAST_CARRIERS_OF_A_TAIL if found.class_shares else _LEAST_CARRIERS
    ):
        yield (
            f"a few samples carry the weight (about {found.samples_carrying_variance:.0f} set its "
            f"variance), so the errors may be too small; {remedy}"
        )
    for walkers, scatter in (("chains", found.chain_scatter), ("walkers of the chains", found.lane_scatter)):
        if scatter.p_value < _UNLIKELY and scatter.ratio > 2:
            yield (
                f"the {walkers} disagree: they scatter {scatter.ratio**0.5:.1f} times as much as their "
                "errors allow, so one may be stuck; run longer, and look at the convergence plot"
            )
    if broken := [test for test in (found.constraints, found.constraints_alone) if test.p_value < _UNLIKELY]:
        yield (
            f"the moments break the exact constraints (χ² = {broken[0].chi2:.0f} for {broken[0].dof}); "
            "run longer, and if it stays so report a bug"
        )
    if found.lost_walks > 1e-4 * found.effective_samples:
        yield f"{found.lost_walks} walks overflowed single precision; use other terms or a smaller m"


def about_controls(observable: str, test: ChiSquared) -> Iterator[str]:
    if test.p_value < _UNLIKELY:
        yield (
            f"the control variates of {observable} do not average to zero (χ² = {test.chi2:.0f} for "
            f"{test.dof}); run longer, and if it stays so they or the sampling are at fault"
        )


def about_values(lead: Leading, fitted: Correlated, found: Diagnostics) -> Iterator[str]:
    """The last line of defence, should the fit fail in a way that nothing above foresees."""
    for words, estimate in lead.never_negative(fitted).items():
        if (errors := _largest_pull(np.minimum(estimate.value, 0), estimate.error)) > _CLEARLY_NEGATIVE:
            yield f"{words} is negative by {errors:.0f} errors, which is impossible; run longer"
    for name, words, estimate in lead.compared(fitted):
        plain = found.unconstrained[name] or estimate
        errors = _largest_pull(estimate.value - plain.value, np.hypot(estimate.error, plain.error))
        if errors > -special.stdtrit(found.blocks - 1, _UNLIKELY / (2 * np.size(estimate.value))):
            yield f"{words} lies {errors:.0f} errors from its unconstrained value; run longer"


def _largest_pull(deviations: Floats, errors: Floats) -> float:
    return float(np.max(np.abs(deviations) / np.hypot(errors, 1e-9)))  # what symmetry fixes has no error
