"""The determinant of filled levels of composite fermions, for any projection and for one component of two."""

from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import LANES, Array, aligned_zeros, inline, kernel
from hpcmc.excitations.orbitals import level_degrees
from hpcmc.wavefunctions.factor import copy_positions, stays
from hpcmc.wavefunctions.orbitals import OrbitalTables, add_row_gradient, orbital_tables, set_pairs, set_row
from hpcmc.wavefunctions.recomputed import Recomputed
from hpcmc.wavefunctions.solver import factorize, solve
from hpcmc.wavefunctions.values import multiply_by_all

_MOST_BYTES = 4e6  # of the tables of all rows. Beyond, the gradient makes each row again


class _Work(NamedTuple):
    first: int
    orbitals: OrbitalTables
    order: Array  # the solver's
    spinors: Array  # those to which the pivots belong
    matrix: Array
    pivots: Array
    inverse: Array  # transposed
    values: Array


class FilledLevels(Recomputed):
    """Its rows are the particles from `first` on, and J_i runs over all. Φ^vortices clears its poles."""

    remembers_value = True

    def __init__(
        self, particles: int, effective_flux: int, levels: int, projection: int, first: int = 0
    ) -> None:
        degrees = level_degrees(effective_flux, abs(levels))
        size, tables = sum(a + b + 1 for a, b in degrees), orbital_tables(particles, degrees, projection, 1)
        if size * (tables.terms.nbytes + tables.symmetric.nbytes) < _MOST_BYTES:
            tables = orbital_tables(particles, degrees, projection, size)
        shapes = (particles, 2), (size, size), (size,), (size + 1, size)
        planar = [*(aligned_zeros((*shape, 2, LANES), np.float64) for shape in shapes), self.new_values()]
        self.work = _Work(first, tables, np.zeros((size, LANES), int), *planar)
        rows = size * (6 * tables.terms.shape[1] + 2 * tables.symmetric[0].size / (2 * LANES) + 15 * size)
        super().__init__(particles, rows + 5 * particles**2 + 0.8 * size**3)
        self.use_gradient(_add_gradient, self.value_cost + rows + 2 * size**3)

    @staticmethod
    @inline
    def multiply_value(work: _Work, spinors: Array, value: Array) -> None:
        if not stays(work.spinors, spinors):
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
    copy_positions(spinors, work.spinors)
    _set_matrix(work, spinors)
    solve(work.matrix, work.pivots, work.order, work.inverse)
    for row in range(len(work.matrix)):
        if len(work.orbitals.terms) == 1:
            set_row(work.orbitals, spinors, work.first + row, work.matrix[row])
        add_row_gradient(work.orbitals, work.first + row, work.inverse[row], gradients)
