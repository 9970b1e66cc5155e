"""The hooks of a walk on the torus: those of Sym Π Φ², and the factor of each block's centre of mass.

When slot j takes the place of slot i, U = exp(iπZ) gains the factor u_j/u_i. So the ratio of a block's series
is a short sum of products, of one number for i and one for j.
"""

from typing import Any, NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    aligned_zeros,
    fma,
    get_complex,
    inline,
    lane_numbers,
    load,
    load_complex,
    power,
    splat,
    spliced,
    store_complex,
    where,
)
from hpcmc.methods.importance.rates import set_rates
from hpcmc.methods.importance.term_walks import add_stay, rebuild_term, swap_term
from hpcmc.methods.importance.walks import Tables, WalkHooks
from hpcmc.torus.centres import MOST_TERMS, Series, centre_series, near_the_axis, signed_power, sum_series
from hpcmc.torus.spaces import LabelPairs
from hpcmc.torus.theta import theta_tables
from hpcmc.wavefunctions.terms.blocks import Blocks
from hpcmc.wavefunctions.terms.gradient import gradient
from hpcmc.wavefunctions.terms.term import Term, seat, unit

_ENTERING, _LEAVING = 0, 1


class Centres(NamedTuple):
    tableaus: Array | None
    series: Series
    thetas: Array  # by label
    choices: Array  # (2 × pairs, blocks): the labels, by the last entry of an order
    labels: Array  # (blocks,)
    heights: Array  # (particles,): y
    slopes: Array  # (blocks,): ∂ log/∂Z of each block's factor
    terms: Array  # scratch
    parts: Array  # (blocks, entering or leaving, terms, 2, columns)
    ratios: Array  # (slots, 2, columns): the factor on the ratio of each swap


def empty_centres(
    term: Term, tableaus: Array | None, blocks: Blocks, tau: complex, pairs: LabelPairs
) -> Centres:
    (slots, _, columns), count = term.couplings.shape, len(blocks.exponents)
    shapes = (count, 2, MOST_TERMS, 2, columns), (slots, 2, columns)
    return Centres(
        tableaus,
        centre_series(tau),
        theta_tables(tau).astype(np.complex64),
        pairs.labels.reshape(-1, count),
        np.zeros(count, int),
        np.zeros(slots),
        np.zeros(count, complex),
        np.zeros(MOST_TERMS, complex),
        *(aligned_zeros(shape, np.float32, int(blocks.edges[-2])) for shape in shapes),
    )


@inline
def _seat(tables: Tables, own: Centres, spinors: Array, order: Array) -> None:
    term: Any = tables.term
    seat(term, spinors, order[:-1])
    for slot in range(len(spinors)):
        y = own.heights[order[slot]] = spinors[order[slot], 1].imag
        term.points[1, 1, slot] = np.exp(-np.pi * own.series.tau.imag * y * y)
    for block in range(len(own.labels)):
        label = own.labels[block] = own.choices[order[-1], block]
        for row in range(own.thetas.shape[1]):
            for column in range(own.thetas.shape[2]):
                term.thetas[block, row, column] = own.thetas[label % len(own.thetas), row, column]


@inline
def _centre(tables: Tables, own: Centres, block: int) -> tuple[complex, complex, int]:
    """The series at Z − mτ, exp(iπ Re(Z − mτ)), and m."""
    phase, y = 1 + 0j, 0.0
    for slot in range(tables.blocks.edges[block], tables.blocks.edges[block + 1]):
        phase, y = (
            phase * get_complex(tables.term.points, (0, slot)),
            y + own.heights[tables.term.order[slot]],
        )
    phase, y, m = near_the_axis(own.series.tau, unit(phase), y)
    return sum_series(own.series, own.labels[block], phase, y, own.terms), phase, m


@spliced
def _rebuild(tables: Tables, own: Centres) -> None:
    rebuild_term(tables, own.tableaus)
    for block in range(len(own.labels)):
        (value, phase, m), label = _centre(tables, own, block), own.labels[block]
        angle = -np.pi * own.series.tau.real * own.series.levels[label] * m * m
        shift = complex(np.cos(angle), np.sin(angle)) * signed_power(phase, -2 * own.series.levels[label] * m)
        tables.phases[0] *= unit(value) * shift * (own.series.signs[label] if m & 1 else 1)


@inline
def _set_parts(tables: Tables, own: Centres, block: int) -> None:
    (value, _, m), label, points = _centre(tables, own, block), own.labels[block], tables.term.points
    level, count, edges = own.series.levels[label], own.series.terms[label], tables.blocks.edges
    lowest, inverse, slope = own.series.lowest[label] - 2 * level * m, 1 / value, 0j
    for n in range(count):
        own.terms[n] *= inverse
        slope += own.terms[n] * (lowest + 2 * level * n)
    own.slopes[block] = 1j * np.pi * slope
    for other in range(len(own.labels)):
        for column in range(edges[other], edges[other + 1], LANES):
            u, gaussian = load_complex(points, (0, column)), power(load(points, (1, 1, column)), level)
            if other == block:
                u, gaussian = 1 / u, 1 / gaussian
            part, step = signed_power(u, lowest) * gaussian, power(u, 2 * level)
            for n in range(count):
                if other == block:
                    store_complex(own.parts, (block, _LEAVING, n, column), part * np.complex64(own.terms[n]))
                else:
                    store_complex(own.parts, (block, _ENTERING, n, column), part)
                part *= step


@inline
def _set_ratios(tables: Tables, own: Centres) -> None:
    edges, terms = tables.blocks.edges, own.series.terms
    for block in range(len(own.labels)):
        _set_parts(tables, own, block)
    for b in range(1, len(own.labels)):
        for a in range(b):
            of_a, of_b, in_a, in_b = own.parts[a], own.parts[b], terms[own.labels[a]], terms[own.labels[b]]
            for column in range(edges[b], edges[b + 1], LANES):
                is_inside = lane_numbers() < edges[b + 1] - column
                for i in range(edges[a], edges[a + 1]):
                    first = second = splat(np.complex64(0))
                    for n in range(in_a):
                        first = fma(
                            get_complex(of_a, (_LEAVING, n, i)),
                            load_complex(of_a, (_ENTERING, n, column)),
                            first,
                        )
                    for n in range(in_b):
                        second = fma(
                            get_complex(of_b, (_ENTERING, n, i)),
                            load_complex(of_b, (_LEAVING, n, column)),
                            second,
                        )
                    store_complex(own.ratios, (i, column), where(is_inside, first * second, 0))


@spliced
def _set_rates(tables: Tables, own: Centres) -> float:
    _set_ratios(tables, own)
    rate, tables.imbalances[0] = set_rates(tables.term, own.tableaus, tables.rates, tables.blocks, own.ratios)
    return rate


@spliced
def _add_gradient(tables: Tables, own: Centres, stay: float, control: float, _: Array) -> None:
    blocks = tables.blocks
    for block in range(len(blocks.exponents)):
        for column in range(blocks.edges[block], blocks.edges[block + 1], LANES):
            of_centre = where(
                lane_numbers() < blocks.edges[block + 1] - column, splat(np.complex64(own.slopes[block])), 0
            )
            add_stay(
                tables, column, stay, gradient(tables.term, own.tableaus, blocks, block, column) + of_centre
            )


@spliced
def _swap(tables: Tables, own: Centres, i: int, j: int) -> bool:
    return swap_term(tables, own.tableaus, i, j)


TORUS_WALK = WalkHooks(_seat, _rebuild, _set_rates, _add_gradient, _swap)
