"""The walk of importance/first_cluster.py on the torus, where it carries the three functions ψ_f.

Ψ is symmetric in its clusters only as a sum over the labels, and `label_pairs` makes that sum. The series
adds the mean of 2 (n_i − ⅓) ∂φ_f/∂v to the gradient, and that has flows of its own for its control variate.
The rates are those of the sphere, with ½ Σ_f |φ'_f − φ_f|² in the place of 1 − cos arg r.
"""

from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    WIDEST,
    Array,
    Vector,
    aligned_zeros,
    exp,
    fma,
    inline,
    lane_numbers,
    load,
    load_complex,
    minimum,
    norm2,
    set_complex,
    splat,
    spliced,
    store,
    store_complex,
    template,
    total,
    where,
)
from hpcmc.methods.importance.first_cluster import (
    RATE_SCALE,
    choose,
    invert_fields,
    set_ratios,
    sizes_of,
    swap,
)
from hpcmc.methods.importance.member_records import (
    CLOSENESS_COLUMN,
    FLOW,
    RATE,
    RECORD,
    FirstCluster,
    entry,
    place,
    read,
    rebuild,
    start,
    write,
)
from hpcmc.methods.importance.member_sums import add_flows, settle_all
from hpcmc.methods.importance.walks import Tables, WalkHooks
from hpcmc.methods.torus.series import Centres, seat_on_torus, series_hooks
from hpcmc.wavefunctions.pivoted import reciprocal
from hpcmc.wavefunctions.terms.term import Term, aligned_like, unit

_FUNCTIONS = _LEVEL = 3
_LEAST_TURN = 0.2  # as on the sphere
_OF_MOMENTS = 2j * np.pi * _LEVEL  # turns a series' moment of μ into its slope
# The records of the second function have room for r/|r| times the Gaussian, for min(|r|, 1) and for g|r|.
_TURN, _SIZE, _FLOWING = 0, 6, 7
_GAUSSIAN = 0  # the records of the third function keep the Gaussian itself from jump to jump


class SlopeFlows(NamedTuple):
    """The flows with the slope of ψ_f in the place of ψ_f, over `_OF_MOMENTS`."""

    changes: Array  # (F, 2, columns): δ
    outflows: Array  # (F, members, 2, lanes)
    imbalances: Array  # (F,): for the phase 1, and with that factor


_Own = tuple[FirstCluster, Centres, SlopeFlows]


def empty_slope_flows(term: Term) -> SlopeFlows:
    outflows = aligned_zeros((_FUNCTIONS, len(term.order) // 3, 2, WIDEST), np.float32)
    return SlopeFlows(
        aligned_like(term, (_FUNCTIONS, *term.points.shape[1:])), outflows, np.zeros(_FUNCTIONS, complex)
    )


@inline
def _gaussians(tables: Tables, centres: Centres, slot: int, column: int) -> Vector:
    """What the parts of series.py leave out of ψ_f, after a swap of the slot with each of a vector."""
    points, decay = tables.term.points, np.float32(-np.pi * _LEVEL * centres.series.tau.imag)
    return exp(norm2(load(points, (1, 1, column)) - points[1, 1, slot]) * decay)


@inline
def _set_gaussians(tables: Tables, own: _Own, p: int) -> None:
    cluster, slots = own[0], len(tables.term.order)
    for column in range(start(cluster.members, slots), slots, LANES):
        at = place(cluster, p, column) + _GAUSSIAN * LANES
        store(cluster.pairs[2], at, _gaussians(tables, own[1], p, column))


@spliced
def _rebuild(tables: Tables, own: _Own) -> None:
    rebuild(tables, own[0])
    own[1].phase[0] = tables.phases[0]
    for p in range(own[0].members):
        _set_gaussians(tables, own, p)


@inline
def _set_sizes(tables: Tables, cluster: FirstCluster, column: int) -> Vector:
    """Fill in what the functions share, and start the rates. Return Σ g."""
    rates, shared, gaussians = cluster.pairs
    set_ratios(tables, cluster, column, shared)
    first, backflow = place(cluster, 0, column), splat(np.float32(0))
    for p in range(cluster.members):
        at = first + p * (RECORD * LANES)
        ratio = read(shared, at, FLOW)
        size, inverse, g = sizes_of(cluster, at, ratio)
        store(shared, at + _SIZE * LANES, minimum(size, splat(np.float32(1))))
        store(shared, at + _FLOWING * LANES, g * size)
        write(shared, at, _TURN, ratio * (inverse * load(gaussians, at + _GAUSSIAN * LANES)))
        store(rates, at + RATE * LANES, splat(np.float32(2 * _LEAST_TURN)))
        backflow += g
    return backflow


@inline
def _finish_rates(tables: Tables, cluster: FirstCluster, column: int) -> Vector:
    rates, first, column_rates = cluster.pairs[0], place(cluster, 0, column), splat(np.float32(0))
    for p in range(cluster.members):
        at = first + p * (RECORD * LANES)
        rate = norm2(load(rates, at + RATE * LANES)) * load(cluster.pairs[1], at + _SIZE * LANES) * 0.25
        store(rates, at + RATE * LANES, rate)
        column_rates += rate
    store(tables.rates.of_column, column, column_rates)
    return column_rates


@inline
def _set_imbalances(tables: Tables, own: _Own, backflow: float) -> None:
    (cluster, centres, slopes), slots = own, len(tables.term.order)
    for function in range(_FUNCTIONS):
        inflow = of_slope = splat(np.complex64(0))
        for column in range(start(cluster.members, slots), slots, LANES):
            inflow += load_complex(cluster.changes, (function, column))
            of_slope += load_complex(slopes.changes, (function, column))
        tables.phases[function] = centres.phase[0] * centres.values[0, function]
        tables.imbalances[function] = total(inflow) * reciprocal(centres.values[0, function]) - backflow
        slopes.imbalances[function] = total(of_slope) * _OF_MOMENTS - centres.slopes[0, function] * backflow


@inline
def _add_stay(tables: Tables, own: _Own, stay: float, control: float, _: Array) -> None:
    (cluster, centres, slopes), slots, sums = own, len(tables.term.order), tables.sums
    b = centres.phase[0] * (stay * control)
    for function in range(_FUNCTIONS):
        a = stay * tables.phases[function] * (1 + control * tables.imbalances[function])
        add_flows(tables, cluster, function, a, b)
        for p in range(cluster.members):
            set_complex(
                slopes.changes, (function, p), -total(load_complex(slopes.outflows, (function, p, 0)))
            )
        a = centres.phase[0] * centres.slopes[0, function] * stay + b * slopes.imbalances[function]
        third, of_changes = splat(np.complex64(a * (2 / 3))), splat(np.complex64(b * (2 * _OF_MOMENTS)))
        for column in range(start(0, slots), slots, LANES):
            share = where(lane_numbers() < cluster.members - column, third * 2, -third)
            share = fma(of_changes, load_complex(slopes.changes, (function, column)), share)
            store_complex(sums, (function, column), load_complex(sums, (function, column)) + share)


@spliced
def _swap(tables: Tables, own: _Own, p: int, other: int) -> bool:
    own[1].phase[0] *= unit(np.complex128(entry(own[0], own[0].pairs[1], p, other, _TURN)))
    cluster, is_sound = own[0], swap(tables, own[0], p, other)
    _set_gaussians(tables, own, p)
    for column in range(0, cluster.members, LANES):  # `swap` is done with this row of scratch
        store(cluster.scratch, (CLOSENESS_COLUMN, 0, column), _gaussians(tables, own[1], other, column))
    top = place(cluster, 0, other) + _GAUSSIAN * LANES
    for member in range(cluster.members):
        gaussian = cluster.scratch[CLOSENESS_COLUMN, 0, member]
        cluster.pairs[2][np.uintp(top + member * (RECORD * LANES))] = gaussian
    return is_sound


@template
def torus_first_cluster(terms: int) -> WalkHooks:
    set_series, after_swaps = series_hooks(_FUNCTIONS, terms)

    @inline
    def set_flows(tables: Tables, own: _Own, function: int, column: int, is_first: bool) -> None:
        (cluster, centres, slopes), points = own, tables.term.points
        rates, shared, flows = cluster.pairs[0], cluster.pairs[1], cluster.pairs[function]
        now, first = np.complex64(centres.values[0, function]), place(cluster, 0, column)
        excess = load(points, (1, 1, column)) + centres.excesses[0, function]
        inflow = slope_inflow = splat(np.complex64(0))
        for p in range(cluster.members):
            at = first + p * (RECORD * LANES)
            value, moment = after_swaps(centres, 0, function, p, column, False)
            turn, flowing = read(shared, at, _TURN), load(shared, at + _FLOWING * LANES)
            new, slope_flow = turn * value, (turn * flowing) * fma(value, excess - points[1, 1, p], moment)
            store(rates, at + RATE * LANES, load(rates, at + RATE * LANES) + norm2(new - now))
            write(flows, at, FLOW, new * flowing)
            inflow, slope_inflow = inflow + new * flowing, slope_inflow + slope_flow
            if not is_first:
                slope_flow += load_complex(slopes.outflows, (function, p, 0))
            store_complex(slopes.outflows, (function, p, 0), slope_flow)
        store_complex(cluster.changes, (function, column), inflow)
        store_complex(slopes.changes, (function, column), slope_inflow)

    @inline
    def set_rates(tables: Tables, own: _Own) -> float:
        cluster, centres, slots = own[0], own[1], len(tables.term.order)
        first_column = start(cluster.members, slots)
        set_series(tables, centres, np.int64(0), first_column)
        invert_fields(tables, cluster)
        all_rates = backflow = splat(np.float32(0))
        for column in range(first_column, slots, LANES):
            backflow += _set_sizes(tables, cluster, column)
            for function in range(_FUNCTIONS):
                set_flows(tables, own, function, column, column == first_column)
            all_rates += _finish_rates(tables, cluster, column)
        _set_imbalances(tables, own, total(backflow))
        return total(all_rates) * RATE_SCALE

    settle = spliced(lambda tables, own: settle_all(tables, own[0]))
    chosen = spliced(lambda tables, own, target: choose(tables, own[0], target))
    return WalkHooks(seat_on_torus, _rebuild, set_rates, _add_stay, _swap, settle, chosen)
