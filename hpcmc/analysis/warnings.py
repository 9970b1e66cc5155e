"""When errors cannot be trusted, and what to do about it. benchmarks/calibration.py tests the thresholds."""

from collections.abc import Iterator
from typing import Any

TOO_SHORT = "too few samples for an error; run longer"
_LEAST_BLOCKS = 32
_LEAST_SIGNIFICANCE = 10  # of the mean weight, in its own errors
_LEAST_CARRIERS = 50
_UNLIKELY = 1e-4


def find_warnings(diagnostics: dict[str, Any], flux: int) -> Iterator[str]:
    blocks, weight = diagnostics["independent_blocks"], diagnostics["mean_weight"]
    if blocks < _LEAST_BLOCKS:
        yield f"too few bins: {blocks} independent blocks, where an error needs {_LEAST_BLOCKS}; run longer"
    if diagnostics["bins"] < min(4 * flux, 2048):
        yield f"too few bins: {diagnostics['bins']} for a fit to {flux} moments; run longer"
    if not weight["value"] > _LEAST_SIGNIFICANCE * weight["error"]:
        yield (
            f"the mean weight, {weight['value']:.2g} ± {weight['error']:.2g}, is too near zero to divide "
            "by, so these values are no result; run longer or use method importance, and if it stays so "
            "the state vanishes"
        )
    elif diagnostics["effective_samples"] < max(200, 8 * flux):
        yield f"the weights leave only {diagnostics['effective_samples']:.0f} effective samples; run longer"
    if diagnostics["samples_carrying_variance"] < _LEAST_CARRIERS:
        yield (
            f"a few samples carry the weight (about {diagnostics['samples_carrying_variance']:.0f} set its "
            "variance), so the errors may be too small; run longer, keep more terms, or use method importance"
        )
    scatter, constraints = diagnostics["chain_scatter"], diagnostics["constraints"]
    if scatter["p_value"] < _UNLIKELY and scatter["ratio"] > 2:
        yield (
            f"the chains disagree: they scatter {scatter['ratio'] ** 0.5:.1f} times as much as their errors "
            "allow; run longer, and look at the convergence plot"
        )
    if constraints["p_value"] < _UNLIKELY:
        yield (
            f"the moments break the exact constraints (χ² = {constraints['chi2']:.0f} for "
            f"{constraints['dof']}); run longer, and if it stays so report a bug"
        )
    if diagnostics["lost_walks"] > 1e-4 * diagnostics["effective_samples"]:
        yield f"{diagnostics['lost_walks']} walks overflowed single precision; use other terms or a smaller m"
