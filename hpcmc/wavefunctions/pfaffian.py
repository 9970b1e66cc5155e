"""The factor Pf(A), A_ij = 1/d_ij, followed through the inverse G of A. On a torus A is θ_a/θ₁."""

from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    Vector,
    aligned_zeros,
    conj,
    fma,
    get_complex,
    inline,
    kernel,
    lane,
    load_complex,
    norm2,
    set_complex,
    store_complex,
    total,
    where,
)
from hpcmc.sphere.spinors import from_lanes, overlap, separation
from hpcmc.torus.theta import chords, quotient, quotient_slope
from hpcmc.wavefunctions.factor import Factor, add_to, constant, planar, position
from hpcmc.wavefunctions.lane_algebra import invert_beside, reduce_antisymmetric
from hpcmc.wavefunctions.pivoted import invert, is_safe_pivot, reciprocal
from hpcmc.wavefunctions.values import multiply_by_all


class _Work(NamedTuple):
    inverse: Array  # G_jk for k < j, row after row: one triangle keeps G exactly antisymmetric
    column: Array  # g_j = G_ji for the particle i whose turn it is
    row: Array  # a_j = 1/d_ij at its new position
    response: Array  # w = a G
    matrix: Array  # one lane's A in double precision, and two rows of scratch for the safe route
    pivots: Array
    swapped_with: Array
    in_lanes: Array  # A beside G, for starting from scratch
    thetas: Array | None  # the table of theta.py, on the torus


class Pfaffian(Factor):
    """Pf(1/d) of an even number of particles: O(N) to propose and O(N²) to commit.

    Rounding leaves G the inverse of a slightly wrong A. A commit replaces row i of that matrix by the true
    one, also in lanes that stayed put, so errors last for about a sweep and do not add up.
    A move to or from a node or a close pair would magnify them, and there G is computed afresh.
    """

    def __init__(self, particles: int, thetas: Array | None = None) -> None:
        self.thetas, self.ratio_cost = thetas, (4.0 if thetas is None else 14.0) * particles
        self.commit_cost = 2.5 * particles**2
        self.value_cost = 0.6 * particles**3 + 4.0 * particles**2
        self.gradient_cost = 4.0 * particles**2
        self.refresh_cost = 2.5 * particles**3

    def workspace(self, spinors: Array) -> _Work:
        particles = len(spinors)
        inverse = aligned_zeros((particles * (particles - 1) // 2, 2, LANES), spinors.dtype)
        column, row, response = aligned_zeros((3, particles, 2, LANES), spinors.dtype)
        matrix, pivots = np.zeros((particles, particles), complex), np.zeros(particles, complex)
        in_lanes = aligned_zeros((particles, 2 * particles, 2, LANES), spinors.dtype)
        work = _Work(
            inverse, column, row, response, matrix, pivots, np.zeros(particles, int), in_lanes, self.thetas
        )
        if self.thetas is None:
            inverse[...] = planar(_inverse_triangle(from_lanes(spinors)))
        for each in range(0 if self.thetas is None else LANES):
            _invert_lane(work, spinors, each)
        return work

    @staticmethod
    @inline
    def prepare(work: _Work, spinors: Array, i: int) -> None:
        for j in range(i):
            store_complex(work.column, (j, 0), -load_complex(work.inverse, (_pair(i, j), 0)))
        store_complex(work.column, (i, 0), constant(0, spinors))
        for j in range(i + 1, len(spinors)):
            store_complex(work.column, (j, 0), load_complex(work.inverse, (_pair(j, i), 0)))

    @staticmethod
    @inline
    def ratio(work: _Work, spinors: Array, i: int, u: Vector, v: Vector) -> Vector:
        """Σ_j a_j g_j."""
        result = constant(0, spinors)
        for j in range(len(spinors)):
            if j != i:
                result += _entry(work.thetas, spinors, j, u, v) * load_complex(work.column, (j, 0))
        return result

    @staticmethod
    @inline
    def commit(work: _Work, spinors: Array, i: int, moved: Vector) -> None:
        """With g divided by the ratio w_i: G_jk += w_j g_k − g_j w_k, and G_ji = g_j."""
        u, v = position(spinors, i)
        for j in range(len(spinors)):
            store_complex(
                work.row, (j, 0), constant(0, spinors) if j == i else _entry(work.thetas, spinors, j, u, v)
            )
        _row_times_inverse(work.row, work.inverse, work.response)
        pivot = load_complex(work.response, (i, 0))
        scale = 1 / pivot
        for j in range(len(spinors)):
            store_complex(work.column, (j, 0), load_complex(work.column, (j, 0)) * scale)
        _add_rank_two(work.inverse, work.response, work.column)
        _set_column(work.inverse, i, work.column)
        unsafe = where(is_safe_pivot(norm2(pivot)), 0, constant(1, spinors).real)
        if total(unsafe):
            for each in range(LANES):
                if lane(unsafe, each):
                    _invert_lane(work, spinors, each)

    @staticmethod
    @inline
    def refresh(work: _Work, spinors: Array) -> None:
        _fill_all_lanes(work.in_lanes, spinors, work.thetas)
        invert_beside(work.in_lanes, work.row)
        for j in range(len(spinors)):
            for k in range(j):
                entry = load_complex(work.in_lanes, (j, len(spinors) + k, 0))
                store_complex(work.inverse, (_pair(j, k), 0), entry)

    @staticmethod
    @inline
    def multiply_value(work: _Work, spinors: Array, value: Array) -> None:
        _fill_all_lanes(work.in_lanes, spinors, work.thetas)
        reduce_antisymmetric(work.in_lanes, work.row)
        multiply_by_all(value, work.row[: len(spinors) // 2], 1)

    @staticmethod
    @inline
    def add_gradient(work: _Work, spinors: Array, gradients: Array) -> None:
        """D_i = Σ_j G_ji Λ_i A_ij = Σ_j G_ij o_ij/d_ij²."""
        for i in range(1, len(spinors)):
            u, v = position(spinors, i)
            own = constant(0, spinors)
            for j in range(i):
                u_j, v_j = position(spinors, j)
                of_i, of_j = _slopes(
                    work.thetas, load_complex(work.inverse, (_pair(i, j), 0)), u, v, u_j, v_j
                )
                own += of_i
                add_to(gradients, j, of_j)
            add_to(gradients, i, own)


@inline
def _fill_all_lanes(matrix: Array, spinors: Array, thetas: Array | None) -> None:
    for i in range(len(spinors)):
        u, v = position(spinors, i)
        store_complex(matrix, (i, i, 0), constant(0, spinors))
        for j in range(i):
            entry = _entry(thetas, spinors, j, u, v)
            store_complex(matrix, (i, j, 0), entry)
            store_complex(matrix, (j, i, 0), -entry)


@kernel
def _invert_lane(work: _Work, spinors: Array, each: int) -> None:
    _fill_matrix(work.matrix, spinors, each, work.thetas)
    invert(work.matrix, work.pivots, work.swapped_with)
    for j in range(len(spinors)):
        for k in range(j):
            set_complex(work.inverse, (_pair(j, k), each), (work.matrix[j, k] - work.matrix[k, j]) * 0.5)


@inline
def _fill_matrix(matrix: Array, spinors: Array, each: int, thetas: Array | None) -> None:
    for j in range(len(spinors)):
        u = np.complex128(get_complex(spinors, (j, 0, each)))
        v = np.complex128(get_complex(spinors, (j, 1, each)))
        matrix[j, j] = 0
        for k in range(j):
            u_k, v_k = get_complex(spinors, (k, 0, each)), get_complex(spinors, (k, 1, each))
            if thetas is None:
                entry = reciprocal(u * v_k - u_k * v)
            else:
                entry = np.complex128(lane(_entry(thetas, spinors, k, *position(spinors, j)), each))
            matrix[j, k], matrix[k, j] = entry, -entry


def _inverse_triangle(spinors: Array) -> Array:
    """G below its diagonal, from scratch and in double precision, for spinors (walkers, particles, 2)."""
    identity = np.eye(spinors.shape[1])
    crossed = spinors[:, :, None, 0] * spinors[:, None, :, 1]
    inverse = np.linalg.inv((1 - identity) / (crossed - crossed.swapaxes(1, 2) + identity))
    j, k = np.tril_indices(len(identity), -1)
    return (inverse[:, j, k] - inverse[:, k, j]) / 2


@inline
def _pair(j: int, k: int) -> int:
    return (j * (j - 1) >> 1) + k


@inline
def _entry(thetas: Array | None, spinors: Array, j: int, u: Vector, v: Vector) -> Vector:
    u_j, v_j = position(spinors, j)
    if thetas is None:
        return 1 / separation(u, v, u_j, v_j)
    else:  # spelled out, so that numba prunes it
        return quotient(thetas, *chords(u, v, u_j, v_j))


@inline
def _slopes(
    thetas: Array | None, inverse: Vector, u: Vector, v: Vector, u_j: Vector, v_j: Vector
) -> tuple[Vector, Vector]:
    """What the pair adds to D_i and to D_j, given G_ij."""
    if thetas is None:
        o, entry = overlap(u, v, u_j, v_j), 1 / separation(u, v, u_j, v_j)
        scale = inverse * entry * entry
        return o * scale, -(conj(o) * scale)
    else:
        slope = inverse * quotient_slope(thetas, *chords(u, v, u_j, v_j))
        return -slope, slope


@inline
def _row_times_inverse(a: Array, inverse: Array, w: Array) -> None:
    """w = a G. Two rows of the triangle at a time, since each sum waits on its own last term."""
    for j in range(0, len(a), 2):
        a_first, a_second = load_complex(a, (j, 0)), load_complex(a, (j + 1, 0))
        between = load_complex(inverse, (_pair(j + 1, j), 0))
        w_first, w_second = a_second * between, -(a_first * between)
        for k in range(j):
            first = load_complex(inverse, (_pair(j, k), 0))
            second = load_complex(inverse, (_pair(j + 1, k), 0))
            store_complex(w, (k, 0), fma(a_first, first, fma(a_second, second, load_complex(w, (k, 0)))))
            minus_a = -load_complex(a, (k, 0))
            w_first, w_second = fma(minus_a, first, w_first), fma(minus_a, second, w_second)
        store_complex(w, (j, 0), w_first)
        store_complex(w, (j + 1, 0), w_second)


@inline
def _add_rank_two(inverse: Array, w: Array, g: Array) -> None:
    for j in range(len(g)):
        w_j, minus_g_j = load_complex(w, (j, 0)), -load_complex(g, (j, 0))
        for k in range(j):
            entry = fma(w_j, load_complex(g, (k, 0)), load_complex(inverse, (_pair(j, k), 0)))
            store_complex(inverse, (_pair(j, k), 0), fma(minus_g_j, load_complex(w, (k, 0)), entry))


@inline
def _set_column(inverse: Array, i: int, g: Array) -> None:
    for j in range(i):
        store_complex(inverse, (_pair(i, j), 0), -load_complex(g, (j, 0)))
    for j in range(i + 1, len(g)):
        store_complex(inverse, (_pair(j, i), 0), load_complex(g, (j, 0)))
