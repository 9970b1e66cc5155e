"""The determinant of filled levels of composite fermions, for any projection and for one component of two."""

from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import LANES, Array, aligned_zeros, inline, kernel
from hpcmc.excitations.orbitals import level_degrees
from hpcmc.wavefunctions.orbitals import OrbitalTables, add_row_gradient, orbital_tables, set_pairs, set_row
from hpcmc.wavefunctions.recomputed import Recomputed
from hpcmc.wavefunctions.solver import factorize, solve
from hpcmc.wavefunctions.values import multiply_by_all


class _Work(NamedTuple):
    first: int
    orbitals: OrbitalTables
    order: Array  # the solver's
    matrix: Array
    pivots: Array
    inverse: Array  # transposed
    values: Array


class FilledLevels(Recomputed):
    """Its rows are the particles from `first` on, and J_i runs over all. Φ^vortices clears its poles."""

    def __init__(
        self, particles: int, effective_flux: int, levels: int, projection: int, first: int = 0
    ) -> None:
        degrees = level_degrees(effective_flux, abs(levels))
        tables, size = orbital_tables(particles, degrees, projection), sum(a + b + 1 for a, b in degrees)
        shapes = (size, size), (size,), (size + 1, size)
        planar = [*(aligned_zeros((*shape, 2, LANES), np.float64) for shape in shapes), self.new_values()]
        self.work = _Work(first, tables, np.zeros((size, LANES), int), *planar)
        rows = size * (6 * tables.terms.shape[1] + 2 * tables.symmetric[0].size / (2 * LANES) + 15 * size)
        super().__init__(particles, rows + 5 * particles**2 + 0.8 * size**3)
        self.gradient_cost = self.value_cost + 2 * rows + 2 * size**3
        vars(self)["add_gradient"] = _add_gradient

    def workspace(self, spinors: Array) -> _Work:
        return self.work

    @staticmethod
    @inline
    def multiply_value(work: _Work, spinors: Array, value: Array) -> None:
        _set_matrix(work, spinors)
        factorize(work.matrix, work.pivots, work.order, work.inverse[0])
        multiply_by_all(value, work.pivots, 1)


@kernel
def _set_matrix(work: _Work, spinors: Array) -> None:
    set_pairs(work.orbitals.pairs, spinors)
    for row in range(len(work.matrix)):
        set_row(work.orbitals, spinors, work.first + row, work.matrix[row])


@inline
def _add_gradient(work: _Work, spinors: Array, gradients: Array) -> None:
    """Each row is made again, which costs less than keeping the tables of all."""
    _set_matrix(work, spinors)
    solve(work.matrix, work.pivots, work.order, work.inverse)
    for row in range(len(work.matrix)):
        set_row(work.orbitals, spinors, work.first + row, work.matrix[row])
        add_row_gradient(work.orbitals, work.first + row, work.inverse[row], gradients)
