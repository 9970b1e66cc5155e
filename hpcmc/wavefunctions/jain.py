"""The factor det K = det(orbitals) Φ of a Jain state; coupling.py says what K is."""

from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    Vector,
    aligned_zeros,
    inline,
    load_complex,
    power,
    store_complex,
    where,
)
from hpcmc.errors import HpcmcError, InputError
from hpcmc.sphere.spinors import from_lanes, to_lanes
from hpcmc.states import Jain
from hpcmc.wavefunctions.coupling import coupling_table
from hpcmc.wavefunctions.elimination import Elimination, differentiate, eliminate, new_elimination
from hpcmc.wavefunctions.factor import Factor, constant, position
from hpcmc.wavefunctions.polynomial import (
    Interpolation,
    Polynomial,
    add_polynomial_gradient,
    interpolate,
    set_components,
    times_separations,
)
from hpcmc.wavefunctions.values import multiply_by_all

_LOST = 0.1  # a relative error of det K that chance alone never gives; the usual one is near 1e-13
_ALWAYS_DIGITS = 40  # up to so many particles, only a determinant that is zero has no digits in any lane
_TURN = np.array([[0.6 + 0.48j, 0.64], [-0.64, 0.6 - 0.48j]])  # any rotation will do


class _Work(NamedTuple):
    exponent: int
    polynomial: Polynomial
    before: Array  # at each node, Π d(ξ, j) over the particles before the one whose turn it is
    after: Array  # [i]: the same over the particles after i
    others: Array  # the same over all but that one
    elimination: Elimination  # of the last proposal
    pivots: Array  # of the current configuration


class JainDeterminant(Factor):
    """The bosonic state of one vortex, for |levels| ≥ 2. A proposal changes all of K, and costs O(N³)."""

    precision = np.float64
    one_proposal = True

    def __init__(self, state: Jain, exponent: int = 1) -> None:
        self.state, self.exponent = state, exponent
        self.coupling, self.offset = coupling_table(state)
        self.interpolation = Interpolation(state.particles)
        self.ratio_cost = 0.55 * (len(self.coupling) ** 3 + 10 * state.particles**2)
        self.value_cost = self.ratio_cost + 3.0 * state.particles**2
        self.gradient_cost = 1.9 * len(self.coupling) ** 3 + 45 * state.particles**2

    def workspace(self, spinors: Array) -> _Work:
        polynomial, count = self.interpolation.new_polynomial(), len(spinors) + 1
        before, others = aligned_zeros((2, count, 2, LANES), np.float64)
        after = aligned_zeros((len(spinors), count, 2, LANES), np.float64)
        after[-1, :, 0] = 1
        elimination = new_elimination(self.coupling, self.offset, unit=len(polynomial.components) - 1)
        pivots = aligned_zeros(elimination.pivots.shape, np.float64)
        work = _Work(self.exponent, polynomial, before, after, others, elimination, pivots)
        positions = from_lanes(spinors)
        turned, current = _pivots(work, positions @ _TURN), _pivots(work, positions)
        self._check_digits(turned, current)
        pivots[...] = elimination.pivots
        return work

    def log_value(self, spinors: Array) -> complex:
        """log det K at one configuration, with no kernel."""
        places = np.clip(self.offset[:, None] - np.arange(len(self.offset)), 0, len(spinors))
        sign, size = np.linalg.slogdet(self.coupling * self.interpolation.components(spinors)[places])
        return size + np.log(sign)

    def _check_digits(self, turned: Array, current: Array) -> None:
        """A rotation keeps det K but not its rounding. No pivoting mends a K that is itself mere noise."""
        with np.errstate(all="ignore"):
            is_sound = abs(np.prod(turned / current, axis=0) - 1) < _LOST
        if not is_sound.any() and self.state.particles <= _ALWAYS_DIGITS:
            raise InputError(
                f"the Jain determinant with levels = {self.state.levels} vanishes identically at "
                f"{self.state.particles} particles, and so does the state; try another size"
            )
        if not is_sound.all():
            raise HpcmcError(
                f"the Jain determinant with levels = {self.state.levels} has lost its digits at "
                f"{self.state.particles} particles; try fewer particles"
            )

    @staticmethod
    @inline
    def prepare(work: _Work, spinors: Array, i: int) -> None:
        """Products from both ends leave particle i out with no division, so nothing drifts."""
        if i == 0:
            for j in range(len(spinors) - 1, 0, -1):
                u, v = position(spinors, j)
                times_separations(work.after[j], work.polynomial.nodes, u, v, work.after[j - 1])
            for node in range(len(work.before)):
                store_complex(work.before, (node, 0), constant(1, spinors))
        for node in range(len(work.before)):
            others = load_complex(work.before, (node, 0)) * load_complex(work.after, (i, node, 0))
            store_complex(work.others, (node, 0), others)

    @staticmethod
    @inline
    def ratio(work: _Work, spinors: Array, i: int, u: Vector, v: Vector) -> Vector:
        polynomial = work.polynomial
        times_separations(work.others, polynomial.nodes, u, v, polynomial.values)
        interpolate(polynomial.interpolation, polynomial.values, polynomial.components)
        eliminate(work.elimination, polynomial.components)
        result = constant(1, spinors)
        for k in range(len(work.pivots)):  # pivot by pivot, since det K itself may be out of range
            result *= load_complex(work.elimination.pivots, (k, 0)) / load_complex(work.pivots, (k, 0))
        return power(result, work.exponent)

    @staticmethod
    @inline
    def commit(work: _Work, spinors: Array, i: int, moved: Vector) -> None:
        for k in range(len(work.pivots)):
            new, old = load_complex(work.elimination.pivots, (k, 0)), load_complex(work.pivots, (k, 0))
            store_complex(work.pivots, (k, 0), where(moved, new, old))
        u, v = position(spinors, i)
        times_separations(work.before, work.polynomial.nodes, u, v, work.before)

    @staticmethod
    @inline
    def multiply_value(work: _Work, spinors: Array, value: Array) -> None:
        eliminate_afresh(work, spinors)
        multiply_by_all(value, work.elimination.pivots, work.exponent)

    @staticmethod
    @inline
    def add_gradient(work: _Work, spinors: Array, gradients: Array) -> None:
        eliminate_afresh(work, spinors)
        differentiate(work.elimination, work.polynomial.components, work.polynomial.by_component)
        add_polynomial_gradient(work.polynomial, work.exponent, spinors, gradients)


@inline
def eliminate_afresh(work: _Work, spinors: Array) -> None:
    set_components(work.polynomial, spinors)
    eliminate(work.elimination, work.polynomial.components)


def _pivots(work: _Work, positions: Array) -> Array:
    """Eliminate from scratch, for positions of shape (LANES, particles, 2)."""
    set_components(work.polynomial, np.ascontiguousarray(to_lanes(positions)))
    eliminate(work.elimination, work.polynomial.components)
    return work.elimination.pivots[:, 0] + 1j * work.elimination.pivots[:, 1]
