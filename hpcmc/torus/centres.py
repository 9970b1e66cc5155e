"""The factor that a block of particles has for its centre of mass Z = Σ z.

A block Φ² has θ[s/2, 0](2Z|2τ) for s = 0 or 1, which we call A and B. A Pfaffian block with θ_a has
θ_a(0) θ_a(Z|τ). The choice is the block's *label*. With U = exp(iπZ), each is a short series
Σ c_n U^(p + 2ℓn), where the level ℓ is 2 or 1, once Z is moved near the real axis.
"""

from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import Array, inline, power

THETA_3, THETA_4, THETA_2, A, B = range(5)
MOST_TERMS = 7


class Series(NamedTuple):
    """By label."""

    levels: Array
    lowest: Array  # p
    terms: Array
    signs: Array  # of a shift by τ, besides the usual factor
    coefficients: Array
    tau: complex


def centre_series(tau: complex) -> Series:
    levels, first = np.array([1, 1, 1, 2, 2]), np.array([-3, -3, -2.5, -2, -2.5])
    terms, signs = (1 - 2 * first).astype(int), np.array([1, -1, 1, 1, 1])
    n = np.arange(MOST_TERMS)
    coefficients = np.exp(1j * np.pi * tau * levels[:, None] * (first[:, None] + n) ** 2) * (
        n < terms[:, None]
    )
    coefficients[THETA_4] *= -((-1) ** n)
    coefficients[:A] *= coefficients[:A].sum(axis=1, keepdims=True)
    return Series(levels, (2 * levels * first).astype(int), terms, signs, coefficients, tau)


@inline
def signed_power(base: complex, exponent: int) -> complex:
    """Also of a vector, and for an exponent of either sign or 0."""
    if exponent == 0:
        return 0 * base + 1
    return power(base, exponent) if exponent > 0 else power(1 / base, -exponent)


@inline
def near_the_axis(tau: complex, phase: complex, y: float) -> tuple[complex, float, int]:
    """From exp(iπ Re Z) and Σ y: the same two for Z − mτ, and m."""
    m = int(np.rint(y))
    if m and tau.real:
        phase *= complex(np.cos(np.pi * m * tau.real), -np.sin(np.pi * m * tau.real))
    return phase, y - m, m


@inline
def sum_series(series: Series, label: int, phase: complex, y: float, terms: Array) -> complex:
    """For a Z near the axis. It leaves the terms in `terms`."""
    u = phase * np.exp(-np.pi * series.tau.imag * y)
    inverse = u.conjugate() * (1 / (u.real**2 + u.imag**2))
    summed, own, step = 0j, power(inverse, -series.lowest[label]), power(u, 2 * series.levels[label])
    for n in range(series.terms[label]):
        terms[n] = series.coefficients[label, n] * own
        summed, own = summed + terms[n], own * step
    return summed


@inline
def squared_size(series: Series, label: int, phase: complex, y: float, terms: Array) -> float:
    """With its Gaussian, which makes it periodic."""
    phase, y, _ = near_the_axis(series.tau, phase, y)
    value = sum_series(series, label, phase, y, terms)
    return (value.real**2 + value.imag**2) * np.exp(
        -2 * np.pi * series.tau.imag * series.levels[label] * y * y
    )
