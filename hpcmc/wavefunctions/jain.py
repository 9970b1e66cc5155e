"""The factor det K = det(orbitals) Φ of a Jain state; coupling.py says what K is."""

from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    Vector,
    aligned_zeros,
    fma,
    inline,
    kernel,
    load_complex,
    power,
    splat,
    store_complex,
    where,
)
from hpcmc.errors import HpcmcError, InputError
from hpcmc.sphere.spinors import SEPARATION_SCALE, from_lanes, overlap, separation, to_lanes
from hpcmc.sphere.spiral import spiral_spinors
from hpcmc.states import Jain
from hpcmc.wavefunctions.coupling import coupling_table, interpolation_matrix
from hpcmc.wavefunctions.elimination import Elimination, differentiate, eliminate, new_elimination
from hpcmc.wavefunctions.factor import Factor, add_to, constant, position
from hpcmc.wavefunctions.values import multiply_by_all

_LOST = 0.1  # a relative error of det K that chance alone never gives; the usual one is near 1e-13
_ALWAYS_DIGITS = 40  # up to so many particles, only a determinant that is zero has no digits in any lane
_TURN = np.array([[0.6 + 0.48j, 0.64], [-0.64, 0.6 - 0.48j]])  # any rotation will do


class _Work(NamedTuple):
    exponent: int
    nodes: Array  # the spinors ξ at which P is evaluated, scaled so that P stays near 1
    interpolation: Array
    before: Array  # Π d(ξ, j) over the particles before the one whose turn it is
    after: Array  # [i]: the same over the particles after i
    others: Array  # the same over all but that one
    values: Array  # P(ξ)
    components: Array  # P_x, then a 1
    elimination: Elimination  # of the last proposal
    pivots: Array  # of the current configuration
    transposed: Array  # the interpolation's transpose
    by_component: Array  # ∂ log det K/∂P_x
    by_node: Array  # ∂ log det K/∂P(ξ)


class JainDeterminant(Factor):
    """The bosonic state of one vortex, for |levels| ≥ 2. A proposal changes all of K, and costs O(N³).

    P is built from its values, which are products and lose no digits; multiplying out its factors would.
    """

    precision = np.float64
    one_proposal = True

    def __init__(self, state: Jain, exponent: int = 1) -> None:
        self.state, self.exponent = state, exponent
        self.coupling, self.offset = coupling_table(state)
        self.nodes = spiral_spinors(state.particles + 1)
        self.interpolation = interpolation_matrix(self.nodes)
        self.ratio_cost = 0.55 * (len(self.coupling) ** 3 + 10 * state.particles**2)
        self.value_cost = self.ratio_cost + 3.0 * state.particles**2
        self.gradient_cost = 1.9 * len(self.coupling) ** 3 + 45 * state.particles**2

    def workspace(self, spinors: Array) -> _Work:
        nodes, count = self.nodes * SEPARATION_SCALE, len(self.nodes)
        interpolation = np.pad(self.interpolation, [(0, count % 2), (0, 0)])
        before, others, values = aligned_zeros((3, count, 2, LANES), np.float64)
        after = aligned_zeros((len(spinors), count, 2, LANES), np.float64)
        components = aligned_zeros((len(interpolation) + 1, 2, LANES), np.float64)
        after[-1, :, 0] = components[-1, 0] = 1
        elimination = new_elimination(self.coupling, self.offset, unit=len(interpolation))
        pivots = aligned_zeros(elimination.pivots.shape, np.float64)
        transposed = np.pad(self.interpolation.T, [(0, count % 2), (0, 0)]).copy()
        slopes = transposed, *aligned_zeros((2, *components.shape), np.float64)
        products = before, after, others, values
        work = _Work(self.exponent, nodes, interpolation, *products, components, elimination, pivots, *slopes)
        positions = from_lanes(spinors)
        turned, current = _pivots(work, positions @ _TURN), _pivots(work, positions)
        self._check_digits(turned, current)
        pivots[...] = elimination.pivots
        return work

    def log_value(self, spinors: Array) -> complex:
        """log det K at one configuration, with no kernel."""
        (u, v), (node_u, node_v) = spinors.T, (self.nodes * SEPARATION_SCALE).T
        components = self.interpolation @ np.prod(np.outer(node_u, v) - np.outer(node_v, u), axis=1)
        places = np.clip(self.offset[:, None] - np.arange(len(self.offset)), 0, len(spinors))
        sign, size = np.linalg.slogdet(self.coupling * components[places])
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
                _times_separations(work.after[j], work.nodes, u, v, work.after[j - 1])
            for node in range(len(work.nodes)):
                store_complex(work.before, (node, 0), constant(1, spinors))
        for node in range(len(work.nodes)):
            others = load_complex(work.before, (node, 0)) * load_complex(work.after, (i, node, 0))
            store_complex(work.others, (node, 0), others)

    @staticmethod
    @inline
    def ratio(work: _Work, spinors: Array, i: int, u: Vector, v: Vector) -> Vector:
        _times_separations(work.others, work.nodes, u, v, work.values)
        interpolate(work.interpolation, work.values, work.components)
        eliminate(work.elimination, work.components)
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
        _times_separations(work.before, work.nodes, u, v, work.before)

    @staticmethod
    @inline
    def multiply_value(work: _Work, spinors: Array, value: Array) -> None:
        _eliminate_afresh(work, spinors)
        multiply_by_all(value, work.elimination.pivots, work.exponent)

    @staticmethod
    @inline
    def add_gradient(work: _Work, spinors: Array, gradients: Array) -> None:
        """D_i = Σ_ξ (∂ log det K/∂P(ξ)) P(ξ) Λ_i log d(ξ, i)."""
        _eliminate_afresh(work, spinors)
        differentiate(work.elimination, work.components, work.by_component)
        interpolate(work.transposed, work.by_component[: len(work.nodes)], work.by_node)
        for node in range(len(work.nodes)):
            slope = work.exponent * load_complex(work.by_node, (node, 0))
            share = slope * load_complex(work.values, (node, 0))
            u_node, v_node = splat(work.nodes[node, 0]), splat(work.nodes[node, 1])
            for i in range(len(spinors)):
                u, v = position(spinors, i)
                add_to(gradients, i, share * overlap(u, v, u_node, v_node) / separation(u, v, u_node, v_node))


@kernel
def _eliminate_afresh(work: _Work, spinors: Array) -> None:
    for node in range(len(work.nodes)):
        store_complex(work.values, (node, 0), constant(1, spinors))
    for i in range(len(spinors)):
        u, v = position(spinors, i)
        _times_separations(work.values, work.nodes, u, v, work.values)
    interpolate(work.interpolation, work.values, work.components)
    eliminate(work.elimination, work.components)


def _pivots(work: _Work, positions: Array) -> Array:
    """Eliminate from scratch, for positions of shape (LANES, particles, 2)."""
    _eliminate_afresh(work, np.ascontiguousarray(to_lanes(positions)))
    return work.elimination.pivots[:, 0] + 1j * work.elimination.pivots[:, 1]


@inline
def _times_separations(values: Array, nodes: Array, u: Vector, v: Vector, result: Array) -> None:
    """Multiply the value at each node by the node's d to (u, v)."""
    for node in range(len(nodes)):
        d = separation(nodes[node, 0], nodes[node, 1], u, v)
        store_complex(result, (node, 0), load_complex(values, (node, 0)) * d)


@kernel
def interpolate(matrix: Array, values: Array, components: Array) -> None:
    """components = matrix @ values. Two rows at a time, since each sum waits on its own last term."""
    for row in range(0, len(matrix), 2):
        first_row, second_row = matrix[row], matrix[row + 1]
        first = second = constant(0, values)
        for node in range(len(values)):
            value = load_complex(values, (node, 0))
            first, second = fma(first_row[node], value, first), fma(second_row[node], value, second)
        store_complex(components, (row, 0), first)
        store_complex(components, (row + 1, 0), second)
