"""The series of torus/centres.py along a walk: at the present term, and after each of its swaps.

When slot j takes the place of slot i, v changes by z_j − z_i. Up to a Gaussian in y_j − y_i, each term of a
series is then a product of one number for i and one for j, which we call their *parts*.
"""

from typing import Any, NamedTuple

import numpy as np

from hpcmc import limits
from hpcmc.engine.simd import (
    LANES,
    WIDEST,
    Array,
    Vector,
    conj,
    exp,
    fma,
    inline,
    load,
    load_complex,
    make_complex,
    padded,
    power,
    splat,
    spliced,
    sqrt,
    store,
    template,
    whole_power,
)
from hpcmc.methods.importance.walks import Tables
from hpcmc.torus.centres import Series, set_terms
from hpcmc.torus.theta import theta_tables
from hpcmc.wavefunctions.terms.term import Term, aligned_like, seat

_LEAVING, _ENTERING = range(2)
# The length of a row of parts. As a constant, it lets a loop reach all rows through one pointer.
_ROW = padded(limits.PARTICLES_ON_A_TORUS, WIDEST) + 2 * WIDEST


class Centres(NamedTuple):
    series: Series
    thetas: Array  # by label
    labels: Array  # (choices, blocks)
    choice: Array  # (1,): the last entry of the walk's order
    points: Array  # (particles,): z
    phase: Array  # (1,): that of the term without its series
    values: Array  # (series, F): ψ
    slopes: Array  # (series, F): ∂ψ/∂v, with the Gaussian's share
    excesses: Array  # (series, F): μ + Im v/Im τ, for each function's first term
    terms: Array  # scratch
    parts: Array  # (series, leaving or entering, ·): planar rows for each term of each function


def empty_centres(term: Term, series: Series, labels: Array) -> Centres:
    count, functions = len(series.levels), series.functions
    return Centres(
        series,
        theta_tables(series.tau).astype(np.complex64),
        labels,
        np.zeros(1, int),
        np.zeros(len(term.order), complex),
        np.zeros(1, complex),
        np.zeros((count, functions), complex),
        np.zeros((count, functions), complex),
        np.zeros((count, functions), np.float32),
        np.zeros(functions * series.terms, complex),
        aligned_like(term, (count, 2, functions * series.terms * 2 * _ROW)),
    )


@spliced
def seat_on_torus(tables: Tables, own: tuple[Any, Centres], spinors: Array, order: Array) -> None:
    term, centres = tables.term, own[1]
    seat(term, spinors, order[:-1])
    _set_labels_and_points(term.thetas, centres, spinors, order[-1])


@inline
def _set_labels_and_points(thetas: Array, own: Centres, spinors: Array, choice: int) -> None:
    own.choice[0] = choice
    for i in range(len(spinors)):
        u, y = spinors[i, 0], spinors[i, 1].imag
        own.points[i] = complex(np.arctan2(u.imag, u.real) / np.pi, own.series.tau.imag * y)
    for block in range(len(thetas)):
        table = own.thetas[own.labels[choice, block] % len(own.thetas)]
        for row in range(len(table)):
            for column in range(table.shape[1]):
                thetas[block, row, column] = table[row, column]


class SeriesHooks(NamedTuple):
    # (tables, centres, index, column) sets a series' values, slopes and parts. The slots of the block `index`
    # would leave, and those from `column` on enter.
    set_series: Any
    # (centres, index, function, i, column, enters) gives ψ without the Gaussian, after slot i has left the
    # series' block for each slot of a vector, or entered it. It also gives Σ k × the function's k-th term.
    after_swaps: Any


@template
def series_hooks(functions: int, terms: int) -> SeriesHooks:
    """For F functions of so many terms each. As constants, these let the compiler unroll every short loop."""

    @inline
    def set_series(tables: Tables, own: Centres, index: int, first_column: int) -> None:
        series, edges, order, v = own.series, tables.blocks.edges, tables.term.order, 0j
        for block in range(len(edges) - 1):
            centre = 0j
            for slot in range(edges[block], edges[block + 1]):
                centre += own.points[np.uintp(order[np.uintp(slot)])]
            v += centre * series.slopes[index, block]
        level, choice = series.levels[index], own.choice[0]
        n, excess = set_terms(series, choice, index, v, functions, own.terms)
        for place in range(functions):
            value = slope = 0j
            for each in range(place, functions * terms, functions):
                value, slope = value + own.terms[each], slope + own.terms[each] * (excess + each / functions)
            own.values[index, (n + place) % functions] = value
            own.excesses[index, (n + place) % functions] = excess + place / functions
            own.slopes[index, (n + place) % functions] = complex(-slope.imag, slope.real) * (
                2 * np.pi * level
            )
        exponent = int(np.rint(2 * level * (series.offsets[choice, index] + n / functions)))
        decay = np.float32(2 * np.pi * series.tau.imag * level * excess)
        leaving, entering, step = (
            own.parts[index, _LEAVING],
            own.parts[index, _ENTERING],
            2 * level // functions,
        )
        for column in range(edges[index], edges[index + 1], LANES):
            u, other = (
                load_complex(tables.term.points, (0, column)),
                load_complex(tables.term.points, (1, column)),
            )
            part, factor = (
                _turns(u, other, -exponent) * exp(other.imag * decay),
                power(conj(u) * other.real, step),
            )
            for each in range(terms):
                for place in range(functions):
                    term = np.complex64(own.terms[each * functions + place])
                    _set_parts(leaving, (n + place) % functions * terms + each, column, part * term)
                    part *= factor
        for column in range(first_column, len(order), LANES):
            u, other = (
                load_complex(tables.term.points, (0, column)),
                load_complex(tables.term.points, (1, column)),
            )
            part, factor = _turns(u, other, exponent) * exp(other.imag * -decay), power(u, step)
            for each in range(terms):
                for place in range(functions):
                    _set_parts(entering, (n + place) % functions * terms + each, column, part)
                    part *= factor

    @inline
    def after_swaps(
        own: Centres, index: int, function: int, i: int, column: int, enters: bool
    ) -> tuple[Vector, Vector]:
        of_i, of_vector = own.parts[index, int(enters)], own.parts[index, int(not enters)]
        first = function * terms
        found = moment = _parts(of_vector, first + terms - 1, column) * _part(of_i, first + terms - 1, i)
        for each in range(terms - 2, -1, -1):
            found = fma(_part(of_i, first + each, i), _parts(of_vector, first + each, column), found)
            moment = moment + found if each else moment
        return found, moment

    return SeriesHooks(set_series, after_swaps)


@inline
def _set_parts(parts: Array, row: int, column: int, value: Vector) -> None:
    store(parts, column + 2 * row * _ROW, value.real)
    store(parts, column + (2 * row + 1) * _ROW, value.imag)


@inline
def _parts(parts: Array, row: int, column: int) -> Vector:
    return make_complex(load(parts, column + 2 * row * _ROW), load(parts, column + (2 * row + 1) * _ROW))


@inline
def _part(parts: Array, row: int, slot: int) -> complex:
    return complex(parts[np.uintp(slot + 2 * row * _ROW)], parts[np.uintp(slot + (2 * row + 1) * _ROW)])


@inline
def _turns(u: Vector, v: Vector, exponent: int) -> Vector:
    """(u/|u|)^exponent."""
    if exponent == 0:
        return splat(np.complex64(1))
    return whole_power((u if exponent > 0 else conj(u)) * sqrt(v.real), abs(exponent))
