"""The factors that the blocks of a term have for their centres of mass Z = Σ z.

A block Φ² has θ[s/2, 0](2Z|2τ) for s = 0 or 1, which we call A and B. A Pfaffian block with θ_a has
θ_a(0) θ_a(Z|τ). The choice is the block's *label*. Each factor is a *series* of some level κ in a variable v,

    Σ_μ ± exp[iπκ (τμ² + 2μv)],    where μ goes in steps of 1.

The product of two blocks' factors is a short sum Σ_f Θ_f(Z₁ + Z₂) ψ_f(v), where v is their relative position.
The Θ_f are orthogonal, so averaging over the total centre of mass leaves only the ψ_f, and a walk carries all
of them at once. They share one series, whose μ goes in steps of 1/F, and each of the F functions takes every
F-th term. With more blocks, each keeps its own series, and F is 1.
"""

import math
from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import Array, inline

# By label: θ₃, θ₄, θ₂, A and B.
_LEVELS, _OFFSETS = np.array([1, 1, 1, 2, 2]), np.array([0, 0, 0.5, 0, 0.5])
_SIGNS = np.array([1, -1, 1, 1, 1])  # between a term and the next
# After a swap across the whole cell, the first term that is left out is below exp(−7.5). That is used only by
# the rates and the control variate. The term that a walk is on gets its series to better than 10⁻¹⁰.
_LOG_PRECISION = 7.5
_PERIOD = 12  # of the signs of the Θ_f, in their total momentum


class Series(NamedTuple):
    """The series of all terms that a walker may hold. A *choice* is one set of labels."""

    tau: complex
    functions: int  # F
    levels: Array  # (series,): κ
    bends: Array  # (series,): the factor by which the ratio of successive terms changes at each step
    slopes: Array  # (series, blocks): ∂v/∂Z
    offsets: Array  # (choices, series): one of the μ
    signs: Array  # (choices, series): between a function's term and its next

    @property
    def terms(self) -> int:
        """So many of each function's terms are summed."""
        return math.ceil(2 + 2 * math.sqrt(_LOG_PRECISION / (np.pi * self.tau.imag * self.levels.min())))


def series_for(choices: Array, tau: complex) -> Series:
    """For the labels (choices, blocks)."""
    levels, offsets, signs = _LEVELS[choices[0]], _OFFSETS[choices], _SIGNS[choices]
    if len(levels) != 2:
        functions, slopes = 1, np.eye(len(levels))
    else:
        functions, slopes = int(levels.sum() // levels.min()), (levels * [1, -1] / levels.sum())[None]
        levels, signs = levels.sum(keepdims=True), signs.prod(axis=1, keepdims=True)
    bends = np.exp(2j * np.pi * tau * levels / functions**2)
    return Series(tau, functions, levels, bends, slopes, offsets @ slopes.T, signs)


def overlaps_of(pair: Array, tau: complex) -> Array:
    """[f, f']: what conj(ψ_f) ψ_f' counts for in the product of two terms with the labels (2, blocks)."""
    series, n = series_for(pair, tau), np.arange(-4, 5)
    terms = _SIGNS[:, None] ** abs(n) * np.exp(1j * np.pi * tau * (n + _OFFSETS[:, None]) ** 2)
    first, second = np.where(_LEVELS == 1, terms.sum(axis=1), 1)[pair].prod(axis=1)  # the Pfaffians' θ_a(0)
    if series.functions == 1:
        return np.array([[first.conjugate() * second]])
    # Each total momentum K = μ₁ + μ₂ has its own Θ. This takes its term with the first block's least μ₁ ≥ 0.
    momenta, parts = _OFFSETS[pair[0]].sum() + np.arange(_PERIOD), []
    for labels, sign in zip(pair, series.signs[:, 0], strict=True):
        steps = momenta - _OFFSETS[labels].sum()  # of μ₂
        turns, function = np.divmod(np.rint(steps * series.slopes[0, 1] * series.functions), series.functions)
        signs = _SIGNS[labels[1]] ** np.rint(abs(steps)) * sign ** abs(turns) * (steps % 1 == 0)
        parts.append(signs[:, None] * np.eye(series.functions)[function.astype(int)])
    return first.conjugate() * second * parts[0].T @ parts[1] * series.functions / _PERIOD


@inline
def set_terms(
    series: Series, choice: int, index: int, v: complex, count: int, terms: Array
) -> tuple[int, float]:
    """Fill in a series' largest terms, times the Gaussian that makes Σ_f |ψ_f|² periodic with the mean 1.

    The first term's μ lies n steps from the offset, so it belongs to the function n mod F. Return n, and that
    μ less the one at which a term would be largest.
    """
    tau, level = series.tau, series.levels[index]
    y, offset, step = v.imag / tau.imag, series.offsets[choice, index], 1 / count
    n = int(np.ceil((-y - offset) * count - len(terms) / 2))
    mu, factor = offset + n * step, np.pi * level
    term = _polar(-factor * tau.imag * (mu + y) ** 2, factor * mu * (tau.real * mu + 2 * v.real))
    term *= np.sqrt(np.sqrt(2 * tau.imag * level) * step)
    slope = 1j * factor * step * (tau * (2 * mu + step) + 2 * v)
    ratio, bend = _polar(slope.real, slope.imag), series.bends[index]
    for each in range(len(terms)):
        terms[each] = term * (series.signs[choice, index] if (n + each) // count & 1 else 1)
        term, ratio = term * ratio, ratio * bend
    return n, mu + y


@inline
def _polar(logarithm: float, angle: float) -> complex:
    size = np.exp(logarithm)
    return complex(size * np.cos(angle), size * np.sin(angle))
