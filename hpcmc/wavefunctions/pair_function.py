"""A cheap stand-in for |Ψ|², whose logarithm is a sum of adjustable terms.

With x = |d_ij|², the terms are Σ log(x + a) over like pairs and over unlike pairs, for a few widths a, and
Σ cos^n θ over the particles. Like fermions also get the fixed factor x. Any Ψ of fermions vanishes at least
as fast as that, so that |Ψ|² over the stand-in is bounded.
"""

from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    Vector,
    aligned_zeros,
    exp,
    inline,
    load,
    log,
    make_complex,
    norm2,
    splat,
    store,
)
from hpcmc.sphere.spinors import separation
from hpcmc.states import State
from hpcmc.wavefunctions.factor import Factor, position

_SQUARED_LENGTHS = 0.0, 0.7, 2.0, 5.0, 12.0, 30.0  # in ℓ²; a seventh width spans the sphere
_POWERS = 4
_PRIOR_WIDTH = 2.0  # of a change of an exponent


class PairWork(NamedTuple):
    widths: Array
    of_pairs: Array  # (kinds, widths): the exponents
    of_particles: Array  # (powers,)
    first: int  # the particles of the first component
    squares: Array  # (particles, LANES): the x of one particle
    before: Array  # (LANES,): its part of the logarithm, where its turn began


class PairFunction(Factor):
    """Its square is the stand-in. Set `exponents`, which multiply the `terms`."""

    precision = np.float64

    def __init__(self, state: State, is_uniform: bool) -> None:
        self.widths = np.append(np.array(_SQUARED_LENGTHS) / (2 * max(state.flux, 1)), 2.0)
        self.kinds, self.first = len(state.components), state.components[0]
        self.powers = 0 if is_uniform else _POWERS
        self.ratio_cost = self.commit_cost = len(self.widths) * (50.0 * self.kinds + state.particles)
        # At long distances, start as Laughlin's plasma of this density.
        of_pairs = np.zeros((self.kinds, len(self.widths)))
        of_pairs[0, 0] = state.fermionic
        of_pairs[:, 2] = state.flux / max(state.particles - 1, 1) - of_pairs[:, 0]
        self.exponents = np.append(of_pairs, np.zeros(self.powers))
        self.is_adjustable = np.append(np.tile(self.widths > 0, self.kinds), np.ones(self.powers, bool))

    def terms(self, spinors: Array) -> Array:
        """(configurations, terms)."""
        (u, v), (i, j) = np.moveaxis(spinors, -1, 0), np.triu_indices(spinors.shape[1], 1)
        squares, is_unlike = (
            abs(u[:, i] * v[:, j] - u[:, j] * v[:, i]) ** 2,
            (i < self.first) != (j < self.first),
        )
        of_kinds = [squares[:, is_unlike == kind] for kind in range(self.kinds)]
        of_pairs = [np.log(own + width).sum(axis=1) for own in of_kinds for width in self.widths]
        cosines = abs(u) ** 2 - abs(v) ** 2
        return np.column_stack([*of_pairs, *((cosines ** (n + 1)).sum(axis=1) for n in range(self.powers))])

    def fitted(self, terms: Array, log_squares: Array) -> Array:
        """The exponents that match these log |Ψ|² best, up to a constant, by least squares."""
        free, exponents = terms[:, self.is_adjustable], self.exponents.copy()
        free, misfit = free - free.mean(axis=0), log_squares - terms @ exponents
        exponents[self.is_adjustable] += np.linalg.solve(curvature_of(free), free.T @ misfit)
        return exponents

    def workspace(self, spinors: Array) -> PairWork:
        of_pairs, of_particles = np.split(self.exponents, [self.kinds * len(self.widths)])
        squares, before = (aligned_zeros((*rows, LANES), np.float64) for rows in ((len(spinors),), ()))
        return PairWork(
            self.widths, of_pairs.reshape(self.kinds, -1), of_particles, self.first, squares, before
        )

    @staticmethod
    @inline
    def prepare(work: PairWork, spinors: Array, i: int) -> None:
        u, v = position(spinors, i)
        store(work.before, 0, logarithm_at(work, spinors, i, u, v))

    @staticmethod
    @inline
    def ratio(work: PairWork, spinors: Array, i: int, u: Vector, v: Vector) -> Vector:
        return make_complex(exp((logarithm_at(work, spinors, i, u, v) - load(work.before, 0)) * 0.5), 0)


def curvature_of(terms: Array) -> Array:
    """That of a fit by these centred terms. A prior holds the exponents that the samples leave open."""
    return terms.T @ terms + np.eye(terms.shape[1]) / _PRIOR_WIDTH**2


@inline
def logarithm_at(work: PairWork, spinors: Array, i: int, u: Vector, v: Vector) -> Vector:
    """The terms that hold particle i, with that particle at (u, v)."""
    summed, cosine = splat(0.0), norm2(u) - norm2(v)
    for n in range(len(work.of_particles) - 1, -1, -1):
        summed = (summed + work.of_particles[n]) * cosine
    for kind in range(len(work.of_pairs)):
        start, stop = (0, work.first) if (i < work.first) == (kind == 0) else (work.first, len(spinors))
        product, count, exponents = splat(1.0), 0, work.of_pairs[kind]
        for j in range(start, stop):
            if j != i:
                u_j, v_j = position(spinors, j)
                square = norm2(separation(u, v, u_j, v_j))
                store(work.squares, (count, 0), square)
                product, count = product * square, count + 1
        summed += log(product) * exponents[0]
        for width in range(1, len(work.widths), 3):  # three products at once hide each one's latency
            first = second = third = splat(1.0)
            for j in range(count):
                square = load(work.squares, (j, 0))
                first *= square + work.widths[width]
                second *= square + work.widths[width + 1]
                third *= square + work.widths[width + 2]
            summed += log(first) * exponents[width] + log(second) * exponents[width + 1]
            summed += log(third) * exponents[width + 2]
    return summed
