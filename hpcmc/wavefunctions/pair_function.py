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

_SQUARED_LENGTHS = 0.0, 0.7, 2.0, 5.0, 12.0, 30.0  # in ℓ²; a last width spans the sphere
_POWERS = 4


class _Work(NamedTuple):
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
        self.widths = np.append(np.array(_SQUARED_LENGTHS) / (2 * state.flux), 2.0)
        self.kinds, self.first = len(state.components), state.components[0]
        self.powers = 0 if is_uniform else _POWERS
        self.ratio_cost = self.commit_cost = len(self.widths) * (50.0 * self.kinds + state.particles)
        # At long distances, start as Laughlin's plasma of this density.
        of_pairs = np.zeros((self.kinds, len(self.widths)))
        of_pairs[0, 0] = state.fermionic
        of_pairs[:, 2] = state.flux / (state.particles - 1) - of_pairs[:, 0]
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

    def workspace(self, spinors: Array) -> _Work:
        of_pairs, of_particles = np.split(self.exponents, [self.kinds * len(self.widths)])
        squares, before = (aligned_zeros((*rows, LANES), np.float64) for rows in ((len(spinors),), ()))
        return _Work(self.widths, of_pairs.reshape(self.kinds, -1), of_particles, self.first, squares, before)

    @staticmethod
    @inline
    def prepare(work: _Work, spinors: Array, i: int) -> None:
        u, v = position(spinors, i)
        store(work.before, 0, _logarithm(work, spinors, i, u, v))

    @staticmethod
    @inline
    def ratio(work: _Work, spinors: Array, i: int, u: Vector, v: Vector) -> Vector:
        return make_complex(exp((_logarithm(work, spinors, i, u, v) - load(work.before, 0)) * 0.5), 0)


@inline
def _logarithm(work: _Work, spinors: Array, i: int, u: Vector, v: Vector) -> Vector:
    """The terms that hold particle i, with that particle at (u, v)."""
    for j in range(len(spinors)):
        u_j, v_j = position(spinors, j)
        store(work.squares, (j, 0), norm2(separation(u, v, u_j, v_j)))
    summed, cosine = splat(0.0), norm2(u) - norm2(v)
    for n in range(len(work.of_particles) - 1, -1, -1):
        summed = (summed + work.of_particles[n]) * cosine
    for kind in range(len(work.of_pairs)):
        start, stop = (0, work.first) if (i < work.first) == (kind == 0) else (work.first, len(spinors))
        for width in range(len(work.widths)):
            product = splat(1.0)
            for j in range(start, stop):
                if j != i:
                    product *= load(work.squares, (j, 0)) + work.widths[width]
            summed += log(product) * work.of_pairs[kind, width]
    return summed
