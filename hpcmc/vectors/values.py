"""The value of a vector, Σ c × determinant, at eight configurations at a time.

Neighbouring rows begin with the same orbitals. Gaussian elimination of those is done once for all of them,
which leaves each row a determinant of order 3. A fixed unitary matrix first mixes the particles, so that no
pivot is small by design, and no lane needs pivots of its own.
"""

import math
from dataclasses import replace

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    Vector,
    aligned_zeros,
    conj,
    fma,
    inline,
    kernel,
    load_complex,
    norm2,
    splat,
    store_complex,
)
from hpcmc.vectors.fock import FockVector, holes_of, log_binomials, sum_signs
from hpcmc.vectors.schur import times_phi
from hpcmc.wavefunctions.evaluation import Evaluator
from hpcmc.wavefunctions.factor import from_planar

_TAIL = 3
_ROWS_PER_PIECE = 2**18
_NS_PER_ROW, _NS_PER_ENTRY = 5.0, 30.0  # for one configuration; the entries are those of its matrix


class VectorEvaluator(Evaluator):
    def __init__(self, vector: FockVector, jastrow: int = 0) -> None:
        """Of the vector times Φ^jastrow."""
        if not vector.fermionic:
            vector, jastrow = times_phi(vector), jastrow - 1
        self.flux, self.components = vector.flux, vector.components
        holes = vector.flux + 1 - vector.particles
        self.by_holes = len(vector.components) == 1 and _TAIL <= holes < vector.particles
        if self.by_holes:
            signed = vector.coefficients * sum_signs(vector.rows)
            vector = replace(vector, rows=holes_of(vector.rows, vector.flux)[::-1], coefficients=signed[::-1])
        super().__init__(sum(self.components), jastrow + self.by_holes)
        slots, self.padding = len(self.components) * (self.flux + 1), max(0, _TAIL - vector.particles)
        self.rows, self.coefficients = map(np.ascontiguousarray, (vector.rows, vector.coefficients))
        if self.padding:  # two particles get a third, alone in a slot of its own
            self.rows = np.pad(self.rows, [(0, 0), (1, 0)], constant_values=slots)
        order = self.rows.shape[1]
        self.mixing = np.linalg.qr(np.exp(1j * np.arange(order**2).reshape(order, order) ** 2))[0]
        self.reduced = aligned_zeros((order - _TAIL + 1, slots + self.padding, order, 2, LANES), np.float64)
        self.pieces = math.ceil(len(self.rows) / _ROWS_PER_PIECE)
        self.together = LANES * min(32, max(1, _ROWS_PER_PIECE // len(self.rows)))
        self.cost = _NS_PER_ROW * len(self.rows) + _NS_PER_ENTRY * order * slots

    def log_piece(self, spinors: Array, piece: int) -> Array:
        whole = np.pad(spinors, [(0, -len(spinors) % LANES), (0, 0), (0, 0)], "edge")
        mixed = self.mixing @ (self._of_holes(whole) if self.by_holes else self._of_particles(whole))
        columns = mixed.reshape(-1, LANES, *mixed.shape[1:]).transpose(0, 3, 2, 1)
        own = slice(piece * _ROWS_PER_PIECE, (piece + 1) * _ROWS_PER_PIECE)
        values, scales = np.zeros((len(columns), 1, 2, LANES)), np.zeros((len(self.reduced), 2, LANES))
        for matrix, value in zip(columns, values, strict=True):
            self.reduced[0, :, :, 0], self.reduced[0, :, :, 1] = matrix.real, matrix.imag
            _sum_determinants(self.rows[own], self.coefficients[own], self.reduced, scales, value)
        with np.errstate(divide="ignore"):
            return np.log(from_planar(values)[: len(spinors), 0])

    def _of_particles(self, spinors: Array) -> Array:
        """(configurations, particles, slots): each particle's orbitals, in the slots of its component."""
        powers = np.ones((*spinors.shape, self.flux + 1), complex)
        powers[..., 1:] = spinors[..., None]
        u, v = np.moveaxis(np.cumprod(powers, axis=-1), 2, 0)
        orbitals, first = u * v[..., ::-1] * np.exp(log_binomials(self.flux) / 2), self.components[0]
        matrix = np.zeros((len(spinors), *self.reduced.shape[2:0:-1]), complex)
        start = (len(self.components) - 1) * (self.flux + 1)
        matrix[:, :first, start : start + self.flux + 1] = orbitals[:, :first]
        matrix[:, first : self.particles, : self.flux + 1] = orbitals[:, first:]
        matrix[:, self.particles :, -1] = 1
        return matrix

    def _of_holes(self, spinors: Array) -> Array:
        """The functions that vanish at all particles. Their minors are those of the particles, over Φ."""
        holes, product = self.rows.shape[1], np.zeros((len(spinors), self.particles + 1), complex)
        product[:, 0] = 1
        for u, v in spinors.transpose(1, 2, 0)[..., None]:
            product = np.roll(product, 1, axis=1) * v - product * u
        matrix = np.zeros((len(spinors), holes, self.flux + 1), complex)
        for j, norm in enumerate(np.exp(log_binomials(holes - 1) / 2)):
            matrix[:, j, j : j + self.particles + 1] = norm * product
        return matrix * np.exp(-log_binomials(self.flux) / 2)


@kernel
def _sum_determinants(rows: Array, coefficients: Array, reduced: Array, scales: Array, value: Array) -> None:
    """`reduced[d]` is the matrix with a row's first d orbitals eliminated, and `scales[d]` their pivots."""
    last, zero = len(reduced) - 1, splat(0j)
    tail, total, row, shared = reduced[last], zero, 0, 0
    store_complex(scales, (0, 0), splat(1 + 0j))
    while row < len(rows):
        for depth in range(shared, last):
            _eliminate(reduced, scales, depth, rows[row, depth], rows[row, depth + 1])
        x, y, z, shared = zero, zero, zero, last + 1
        a_x, a_y, a_z = _column(tail, rows[row, last])
        while shared > last:  # these rows differ only in their last two orbitals
            b_x, b_y, b_z = _column(tail, rows[row, last + 1])
            c_x, c_y, c_z = _column(tail, rows[row, last + 2])
            x += fma(b_y, c_z, -(b_z * c_y)) * coefficients[row]
            y += fma(b_z, c_x, -(b_x * c_z)) * coefficients[row]
            z += fma(b_x, c_y, -(b_y * c_x)) * coefficients[row]
            row, shared = row + 1, 0
            while row < len(rows) and shared <= last and rows[row, shared] == rows[row - 1, shared]:
                shared += 1
        total = fma(fma(a_x, x, fma(a_y, y, a_z * z)), load_complex(scales, (last, 0)), total)
    store_complex(value, (0, 0), total)


@inline
def _column(matrix: Array, slot: int) -> tuple[Vector, Vector, Vector]:
    at = np.int64(slot)
    return (
        load_complex(matrix, (at, 0, 0)),
        load_complex(matrix, (at, 1, 0)),
        load_complex(matrix, (at, 2, 0)),
    )


@inline
def _eliminate(reduced: Array, scales: Array, depth: int, slot: int, highest: int) -> None:
    """Rows descend, so none that shares this step needs a slot above `highest`."""
    size, at = reduced.shape[2] - depth - 1, np.int64(slot)
    pivot = load_complex(reduced, (depth, at, size, 0))
    store_complex(scales, (depth + 1, 0), load_complex(scales, (depth, 0)) * pivot)
    inverse = conj(pivot) * (-1 / (norm2(pivot) + 1e-290))
    for i in range(size):
        multiplier = load_complex(reduced, (depth, at, i, 0)) * inverse
        for other in range(np.int64(highest) + 1):
            top, own = (
                load_complex(reduced, (depth, other, size, 0)),
                load_complex(reduced, (depth, other, i, 0)),
            )
            store_complex(reduced, (depth + 1, other, i, 0), fma(multiplier, top, own))
