"""Sums of Legendre polynomials over a configuration's pairs or particles, eight configurations at a time."""

import math
from functools import cache

import numpy as np

from hpcmc.engine.simd import LANES, Array, Vector, aligned_zeros, inline, kernel, load, padded, splat, store

_NO_GRADIENTS = np.zeros((0, 0), complex)  # with None, the kernel would be compiled twice


def legendre_moments(spinors: Array, flux: int, first_component: int = 0) -> Array:
    """s_L = Σ_{i<j} P_L(cos θ_ij) as (samples, flux + 1), for spinors of shape (samples, particles, 2).

    Given the size of the first of two components, a new first axis has all pairs and the like ones.
    """
    leading, coupling = _recurrence(0, flux + 1)
    return leading * _pair_sums(spinors, _NO_GRADIENTS, coupling, first_component)


def force_moments(spinors: Array, gradients: Array, highest: int, first_component: int = 0) -> Array:
    """Re Σ_i G_i Σ_{j≠i} P'_L(cos θ_ij) d_ij ō_ij for L = 1 … highest, for G (samples, particles)."""
    leading, coupling = _recurrence(1, highest)
    return leading * _pair_sums(spinors, np.ascontiguousarray(gradients), coupling, first_component)


def legendre_sums(cosines: Array, factors: Array | float, order: int, highest: int) -> Array:
    """Σ_i b_i P_L(x_i), or its derivative of this order, for L = 0 … highest and x (samples, particles)."""
    (samples, particles), (leading, coupling) = cosines.shape, _recurrence(order, highest + 1 - order)
    terms = np.zeros((padded(samples), particles + 1, 2))
    terms[:samples, :-1, 0], terms[:samples, :-1, 1] = 2 * cosines, factors
    in_lanes = np.ascontiguousarray(np.moveaxis(terms.reshape(-1, LANES, particles + 1, 2), 1, -1))
    sums = np.zeros((len(in_lanes), highest + 1, LANES))
    _sum_each(in_lanes, coupling, sums, order)
    return np.append(np.zeros(order), leading) * sums.swapaxes(1, 2).reshape(-1, highest + 1)[:samples]


@cache
def _recurrence(order: int, count: int) -> tuple[Array, Array]:
    """For the derivatives of P_L of this order, by degree: their factors over q_n, and the couplings."""
    n = np.arange(float(count))
    ratios = np.append(math.prod(range(1, 2 * order, 2)), (2 * n[1:] + 2 * order - 1) / (2 * n[1:]))
    return np.cumprod(ratios)[:count], 4 * n * (n + 2 * order) / (4 * (n + order) ** 2 - 1)


@kernel
def _sum_each(terms: Array, coupling: Array, sums: Array, order: int) -> None:
    for group in range(len(terms)):
        _sum_polynomials(terms[group], coupling, sums[group, order:])


def _pair_sums(spinors: Array, gradients: Array, coupling: Array, first_component: int) -> Array:
    """Σ_{i<j} b_ij q_n(2 cos θ_ij), where q_{n+1}(x) = x q_n − coupling[n] q_{n−1} and q_0 = 1.

    This monic recurrence costs one product less than Legendre's own, and its factor 2 keeps it in range.
    """
    samples, particles, _ = spinors.shape
    vectors = aligned_zeros((2, particles, 3, LANES), np.float64)
    pairs = aligned_zeros((particles * (particles - 1) // 2 + 2, 2, LANES), np.float64)  # with two of zeros
    sums = aligned_zeros((len(coupling), LANES), np.float64)
    results = np.empty((2 if first_component else 1, samples, len(coupling)))
    _sum_over_pairs(
        np.ascontiguousarray(spinors), gradients, coupling, first_component, vectors, pairs, sums, results
    )
    return results if first_component else results[0]


@kernel
def _sum_over_pairs(
    spinors: Array,
    gradients: Array,
    coupling: Array,
    first_component: int,
    vectors: Array,
    pairs: Array,
    sums: Array,
    results: Array,
) -> None:
    """b_ij is 1, or with gradients F_i·r_j + F_j·r_i, where F_i·r_j = Re(G_i d_ij ō_ij)."""
    directions, forces = vectors[0], vectors[1]
    for first in range(0, len(spinors), LANES):
        used = min(LANES, len(spinors) - first)
        for lane in range(used):
            _set_directions(spinors[first + lane], directions, lane)
            if len(gradients):
                _set_forces(spinors[first + lane], gradients[first + lane], forces, lane)
        like, unlike = 0, len(pairs) - 1 - first_component * (len(directions) - first_component)
        first_unlike = unlike
        for i in range(len(directions)):
            for j in range(i):
                is_unlike = j < first_component <= i
                pair, like, unlike = (
                    (unlike if is_unlike else like),
                    like + (not is_unlike),
                    unlike + is_unlike,
                )
                store(pairs, (pair, 0, 0), 2 * _dot(directions, i, directions, j))
                factor = splat(1.0)
                if len(gradients):
                    factor = _dot(forces, i, directions, j) + _dot(forces, j, directions, i)
                store(pairs, (pair, 1, 0), factor)
        for kind in range(len(results) - 1, -1, -1):
            is_rest = kind < len(results) - 1
            _sum_polynomials(pairs[first_unlike:] if is_rest else pairs[:first_unlike], coupling, sums)
            for lane in range(used):
                for degree in range(len(sums)):
                    results[kind, first + lane, degree] = sums[degree, lane] + (
                        results[1, first + lane, degree] if is_rest else 0
                    )


@inline
def _set_directions(spinors: Array, directions: Array, lane: int) -> None:
    for i in range(len(spinors)):
        u, v = spinors[i, 0], spinors[i, 1]
        north, south = _times(u, u.conjugate()).real, _times(v, v.conjugate()).real
        across = _times(u, v.conjugate())
        scale = 1 / (north + south)  # a single-precision walker's spinors are normalized only to 1e-7
        directions[i, 0, lane] = 2 * across.real * scale
        directions[i, 1, lane] = 2 * across.imag * scale
        directions[i, 2, lane] = (north - south) * scale


@inline
def _set_forces(spinors: Array, gradients: Array, forces: Array, lane: int) -> None:
    """d_ij ō_ij = ½ (u² − v², −i (u² + v²), −2uv) · r_j, with u and v those of particle i."""
    for i in range(len(spinors)):
        u, v, g = spinors[i, 0], spinors[i, 1], gradients[i]
        uu, vv = _times(u, u), _times(v, v)
        forces[i, 0, lane] = 0.5 * _times(g, uu - vv).real
        forces[i, 1, lane] = 0.5 * _times(g, uu + vv).imag
        forces[i, 2, lane] = -_times(_times(g, u), v).real


@inline
def _times(a: complex, b: complex) -> complex:
    """numba's own product also treats infinities, and compiling that would slow every cold start."""
    return complex(a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real)


@inline
def _dot(a: Array, i: int, b: Array, j: int) -> Vector:
    across = load(a, (i, 0, 0)) * load(b, (j, 0, 0)) + load(a, (i, 1, 0)) * load(b, (j, 1, 0))
    return across + load(a, (i, 2, 0)) * load(b, (j, 2, 0))


@inline
def _sum_polynomials(pairs: Array, coupling: Array, sums: Array) -> None:
    """Two pairs at a time, since each recurrence waits on its own last step."""
    zero = splat(0.0)
    for degree in range(len(sums)):
        store(sums, (degree, 0), zero)
    for pair in range(0, len(pairs) - 1, 2):
        x, p, p_before = load(pairs, (pair, 0, 0)), load(pairs, (pair, 1, 0)), zero
        y, q, q_before = load(pairs, (pair + 1, 0, 0)), load(pairs, (pair + 1, 1, 0)), zero
        for degree in range(len(sums)):
            store(sums, (degree, 0), load(sums, (degree, 0)) + (p + q))
            p_before, p = p, x * p + (-coupling[degree]) * p_before
            q_before, q = q, y * q + (-coupling[degree]) * q_before
