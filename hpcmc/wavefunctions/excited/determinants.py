"""The factor W = √(Σ_α c_α |D_α|²), over all determinants of a basis, as excitations/minors.py finds them.

A group of determinants shares one c, so W is invariant under rotations. Coupling them to multiplets is
unitary, and so W² is also a sum over all members of all multiplets, which a sampler need not form.
"""

from typing import NamedTuple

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
    make_complex,
    norm2,
    splat,
    sqrt,
    store_complex,
)
from hpcmc.excitations.basis import basis_of
from hpcmc.excitations.orbitals import degrees_of
from hpcmc.states import ExcitedJain
from hpcmc.wavefunctions.factor import add_to, stays
from hpcmc.wavefunctions.orbitals import OrbitalTables, add_row_gradient, orbital_tables, set_pairs, set_row
from hpcmc.wavefunctions.recomputed import Recomputed
from hpcmc.wavefunctions.solver import solve, two_dots
from hpcmc.wavefunctions.values import multiply_by, multiply_by_all


class Determinants(NamedTuple):
    orbitals: OrbitalTables
    terms: Array  # as in `Minors`
    first_hole: int  # the first row of R that any minor has
    balances: Array  # c of each minor
    order: Array  # the solver's
    # The rest is planar.
    spinors: Array  # those last evaluated
    matrix: Array  # (particles, orbitals): [A | B]
    pivots: Array
    solutions: Array  # the columns of R, and then those of A⁻¹
    ratios: Array  # (particles, columns of R): R
    minors: Array
    of_minors: Array  # their slopes, as orbitals.py uses the word
    of_ratios: Array  # (columns of R, particles): the slopes of R, transposed
    of_rows: Array  # (2, orbitals): those of two rows of [A | B]
    values: Array


class AllDeterminants(Recomputed):
    """It has poles, which the state's Φ^vortices clears. Its gradient is Σ c conj(D) Λ D / W²."""

    remembers_value = True

    def __init__(self, state: ExcitedJain) -> None:
        self.basis, particles = basis_of(state), state.particles
        minors = self.basis.minors
        count, columns = len(minors.orbitals), len(minors.orbitals) - particles
        shapes = [(particles, 2), (particles, count), (particles,), (count + 1, particles)]
        shapes += [(particles, columns), (minors.count,), (minors.count,), (columns, particles), (2, count)]
        planar = [*(aligned_zeros((*shape, 2, LANES), np.float64) for shape in shapes), self.new_values()]
        tables, first_hole = (
            orbital_tables(particles, degrees_of(state), state.family.projection, particles, minors.orbitals),
            int(minors.terms[:, 1].min(initial=particles)),
        )
        order = np.zeros((particles, LANES), int)
        self.work = Determinants(tables, minors.terms, first_hole, np.zeros(minors.count), order, *planar)
        self.balance(np.zeros(len(self.basis.norms)))
        terms = particles * self.work.orbitals.terms.shape[1]
        super().__init__(particles, 3.0 * particles**2 * count + 8 * terms + 3 * len(minors.terms))
        self.slope_cost = 4.0 * particles**2 * (columns + 2) + 2 * terms + 6 * len(minors.terms)
        self.use_gradient(_add_gradient, self.value_cost + self.slope_cost)

    def balance(self, log_balances: Array) -> None:
        """Set the c of each group, over the value that would suit the basis's fixed configurations."""
        balances = np.append(np.exp(log_balances) / self.basis.norms, 0.0)
        self.work.balances[self.basis.minors.of_determinant] = balances[self.basis.groups]

    @staticmethod
    @inline
    def multiply_value(work: Determinants, spinors: Array, value: Array) -> None:
        evaluate(work, spinors)
        multiply_by_all(value, work.pivots, 1)
        multiply_by(value, make_complex(sqrt(squared_size(work)), 0), 1)


@inline
def _add_gradient(work: Determinants, spinors: Array, gradients: Array) -> None:
    evaluate(work, spinors)
    scale = 1 / squared_size(work)
    for minor in range(len(work.minors)):
        slope = conj(load_complex(work.minors, (minor, 0))) * (scale * work.balances[minor])
        store_complex(work.of_minors, (minor, 0), slope)
    add_gradient_of_sum(work, gradients)


@kernel
def evaluate(work: Determinants, spinors: Array) -> None:
    """The pivots of A, and all minors. A trajectory asks for the value where it has just had the gradient."""
    if stays(work.spinors, spinors):
        return
    set_pairs(work.orbitals.pairs, spinors)
    for i in range(len(spinors)):
        set_row(work.orbitals, spinors, i, work.matrix[i])
    solve(work.matrix, work.pivots, work.order, work.solutions)
    for row in range(len(spinors)):
        for column in range(len(work.of_ratios)):
            store_complex(work.ratios, (row, column, 0), load_complex(work.solutions, (column, row, 0)))
    for minor in range(len(work.minors)):
        store_complex(work.minors, (minor, 0), splat(complex(0 if minor else 1)))
    for index in range(len(work.terms)):
        minor, row, column, smaller, sign = _term(work, index)
        ratio = load_complex(work.ratios, (row, column, 0))
        add_to(work.minors, minor, (sign * ratio) * load_complex(work.minors, (smaller, 0)))


@inline
def squared_size(work: Determinants) -> Vector:
    """W²/|det A|²."""
    summed = splat(0.0)
    for minor in range(len(work.minors)):
        summed += work.balances[minor] * norm2(load_complex(work.minors, (minor, 0)))
    return summed


@kernel
def add_gradient_of_sum(work: Determinants, gradients: Array) -> None:
    """After `evaluate`: add Σ_α s_α Λ D_α/det A, for the constants s in `of_minors`, which this uses up.

    It follows from δR = A⁻¹(δB − δA R) and δ log det A = tr A⁻¹ δA.
    """
    particles, columns = len(work.pivots), len(work.of_ratios)
    summed = splat(0j)
    for minor in range(len(work.minors)):
        summed = fma(load_complex(work.of_minors, (minor, 0)), load_complex(work.minors, (minor, 0)), summed)
    _set_slopes_of_ratios(work)
    first, second = work.of_rows[0], work.of_rows[1]
    for i in range(0, particles, 2):
        left, right = work.solutions[columns + i], work.solutions[columns + i + 1]
        for column in range(columns):
            of_first, of_second = two_dots(work.of_ratios[column], left, right, work.first_hole, particles)
            store_complex(first, (particles + column, 0), of_first)
            store_complex(second, (particles + column, 0), of_second)
        for row in range(particles):
            of_first, of_second = two_dots(
                work.ratios[row], first[particles:], second[particles:], 0, columns
            )
            store_complex(first, (row, 0), summed * load_complex(left, (row, 0)) - of_first)
            store_complex(second, (row, 0), summed * load_complex(right, (row, 0)) - of_second)
        for row in range(min(2, particles - i)):
            add_row_gradient(work.orbitals, i + row, work.of_rows[row], gradients)


@inline
def _set_slopes_of_ratios(work: Determinants) -> None:
    particles = len(work.pivots)
    for column in range(len(work.of_ratios)):
        for row in range(work.first_hole, particles):
            store_complex(work.of_ratios, (column, row, 0), splat(0j))
    for index in range(len(work.terms) - 1, -1, -1):
        minor, row, column, smaller, sign = _term(work, index)
        slope = sign * load_complex(work.of_minors, (minor, 0))
        add_to(work.of_ratios[column], row, slope * load_complex(work.minors, (smaller, 0)))
        if smaller:
            add_to(work.of_minors, smaller, slope * load_complex(work.ratios, (row, column, 0)))


@inline
def _term(work: Determinants, index: int) -> tuple[int, int, int, int, int]:
    term = work.terms[index]
    return term[0], term[1], term[2], term[3], term[4]
