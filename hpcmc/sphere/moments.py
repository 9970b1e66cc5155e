"""The one measurement: Legendre moments s_L = Σ_{i<j} P_L(cos θ_ij) of a configuration."""

import numpy as np

from hpcmc.simd import LANES, Array, Vector, aligned_zeros, inline, kernel, load, splat, store


def legendre_moments(spinors: Array, flux: int) -> Array:
    """Moments L = 0 … flux, of shape (samples, flux + 1), for spinors of shape (samples, particles, 2)."""
    samples, particles, _ = spinors.shape
    moments = np.empty((samples, flux + 1))
    degree = np.arange(flux + 1.0)
    # The monic recurrence costs one product less than Legendre's own; its factor 2 keeps it in range.
    coupling = 4 * degree**2 / (4 * degree**2 - 1)
    leading = np.cumprod(np.append(1.0, (2 * degree[1:] - 1) / (2 * degree[1:])))
    directions = aligned_zeros((particles, 3, LANES), np.float64)
    cosines = aligned_zeros((particles * (particles - 1) // 2, LANES), np.float64)
    sums = aligned_zeros((flux + 1, LANES), np.float64)
    _monic_moments(np.ascontiguousarray(spinors), coupling, directions, cosines, sums, moments)
    moments *= leading
    moments[:, 0] = len(cosines)
    return moments


@kernel
def _monic_moments(
    spinors: Array, coupling: Array, directions: Array, cosines: Array, sums: Array, moments: Array
) -> None:
    """Eight configurations at a time, one in each lane."""
    for first in range(0, len(spinors), LANES):
        used = min(LANES, len(spinors) - first)
        for lane in range(used):
            _set_directions(spinors[first + lane], directions, lane)
        _set_doubled_cosines(directions, cosines)
        _sum_polynomials(cosines, coupling, sums)
        for lane in range(used):
            for degree in range(len(sums)):
                moments[first + lane, degree] = sums[degree, lane]


@inline
def _set_directions(spinors: Array, directions: Array, lane: int) -> None:
    for i in range(len(spinors)):
        u, v = spinors[i, 0], spinors[i, 1]
        north, south, across = u.real**2 + u.imag**2, v.real**2 + v.imag**2, 2 * u * v.conjugate()
        scale = 1 / (north + south)  # a single-precision walker's spinors are normalized only to 1e-7
        directions[i, 0, lane] = across.real * scale
        directions[i, 1, lane] = across.imag * scale
        directions[i, 2, lane] = (north - south) * scale


@inline
def _set_doubled_cosines(directions: Array, cosines: Array) -> None:
    pair = 0
    for i in range(len(directions)):
        x, y, z = load(directions, (i, 0, 0)), load(directions, (i, 1, 0)), load(directions, (i, 2, 0))
        for j in range(i):
            dot = x * load(directions, (j, 0, 0)) + y * load(directions, (j, 1, 0))
            store(cosines, (pair, 0), 2 * (dot + z * load(directions, (j, 2, 0))))
            pair += 1


@inline
def _sum_polynomials(cosines: Array, coupling: Array, sums: Array) -> None:
    """Two pairs at a time, since each recurrence waits on its own last step."""
    zero, one = splat(0.0), splat(1.0)
    for degree in range(len(sums)):
        store(sums, (degree, 0), zero)
    for pair in range(0, len(cosines), 2):
        has_second = pair + 1 < len(cosines)
        x, y = load(cosines, (pair, 0)), load(cosines, (pair + has_second, 0))
        p_before, p, q_before, q = zero, one, zero, one if has_second else zero
        for degree in range(1, len(sums)):
            p_before, p = p, _next_polynomial(x, p, p_before, coupling[degree - 1])
            q_before, q = q, _next_polynomial(y, q, q_before, coupling[degree - 1])
            store(sums, (degree, 0), load(sums, (degree, 0)) + (p + q))


@inline
def _next_polynomial(x: Vector, current: Vector, previous: Vector, coupling: float) -> Vector:
    return x * current + (-coupling) * previous
