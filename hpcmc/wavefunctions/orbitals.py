"""The determinant of a Jain state's orbitals for any projection, in Gattu and Jain's form.

With X_ij = o_ij/d_ij, let e_k be the elementary symmetric polynomials of particle i's X_ij, each counted
`projection` times. The level with a = l − Q* and b = l + Q* then gives the row

    Σ_k (−1)^k C(a, k) e_k / C(projection (N − 1), k) × o(i, ξ)^(a − k) d(i, ξ)^(b + k),

a polynomial in a spinor ξ. Its values at a + b + 1 nodes serve as well as its coefficients.
"""

import math
from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    aligned_zeros,
    fma,
    inline,
    kernel,
    load_complex,
    splat,
    store_complex,
)
from hpcmc.sphere.spinors import overlap, separation
from hpcmc.sphere.spiral import spiral_spinors
from hpcmc.states import Jain
from hpcmc.wavefunctions.factor import position
from hpcmc.wavefunctions.lane_algebra import triangularize
from hpcmc.wavefunctions.recomputed import Recomputed
from hpcmc.wavefunctions.values import multiply_by_all


class _Work(NamedTuple):
    projection: int
    nodes: Array  # (columns, 2)
    degrees: Array  # (columns, 2): a and b
    coefficients: Array  # (columns, highest a + 1)
    symmetric: Array  # e_k
    matrix: Array
    pivots: Array
    values: Array


class Orbitals(Recomputed):
    """It has poles, which the state's Φ^vortices clears."""

    def __init__(self, state: Jain) -> None:
        q, count, particles = state.effective_flux, state.projection * (state.particles - 1), state.particles
        shells = [(n + max(-q, 0), n + max(q, 0)) for n in range(abs(state.levels))]
        self.projection, orders = state.projection, range(shells[-1][0] + 1)
        self.nodes = np.concatenate([spiral_spinors(a + b + 1) for a, b in shells])
        self.degrees = np.array([(a, b) for a, b in shells for _ in range(a + b + 1)])
        self.coefficients = np.array(
            [
                [(-1) ** k * math.comb(a, k) / math.comb(count, k) for k in orders]
                for a, _ in self.degrees.tolist()
            ]
        )
        super().__init__(
            particles, particles**2 * (1.5 * particles + 15 + 3 * (2 + state.projection) * len(orders))
        )

    def workspace(self, spinors: Array) -> _Work:
        shapes = (self.coefficients.shape[1],), (len(spinors), len(spinors)), (len(spinors),)
        symmetric, matrix, pivots = (aligned_zeros((*shape, 2, LANES), np.float64) for shape in shapes)
        tables = self.nodes, self.degrees, self.coefficients
        return _Work(self.projection, *tables, symmetric, matrix, pivots, self.new_values())

    @staticmethod
    @kernel
    def multiply_value(work: _Work, spinors: Array, value: Array) -> None:
        for i in range(len(spinors)):
            _set_symmetric(work, spinors, i)
            _set_row(work, spinors, i)
        triangularize(work.matrix, len(spinors), work.pivots)
        multiply_by_all(value, work.pivots, 1)


@inline
def _set_symmetric(work: _Work, spinors: Array, i: int) -> None:
    (u, v), e = position(spinors, i), work.symmetric
    for k in range(len(e)):
        store_complex(e, (k, 0), splat(complex(0 if k else 1)))
    for j in range(len(spinors)):
        u_j, v_j = position(spinors, j)
        x = overlap(u, v, u_j, v_j) / separation(u, v, u_j, v_j)
        for _ in range(work.projection if j != i else 0):
            for k in range(len(e) - 1, 0, -1):
                store_complex(e, (k, 0), fma(x, load_complex(e, (k - 1, 0)), load_complex(e, (k, 0))))


@inline
def _set_row(work: _Work, spinors: Array, i: int) -> None:
    u, v = position(spinors, i)
    for column in range(len(spinors)):
        u_node, v_node = splat(work.nodes[column, 0]), splat(work.nodes[column, 1])
        o, d = overlap(u, v, u_node, v_node), separation(u, v, u_node, v_node)
        entry, power_of_d = splat(0j), splat(1 + 0j)
        for _ in range(work.degrees[column, 1]):
            power_of_d *= d
        for k in range(work.degrees[column, 0] + 1):
            entry = fma(
                entry, o, work.coefficients[column, k] * load_complex(work.symmetric, (k, 0)) * power_of_d
            )
            power_of_d *= d
        store_complex(work.matrix, (i, column, 0), entry)
