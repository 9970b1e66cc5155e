"""The walk over the Pfaffian terms of k = 3, which takes the gradient of Ψ from their first cluster alone.

Ψ does not care how its clusters are numbered. Let n_i be 1 for a *member* of the first cluster, and else 0.
With X_ij = o_ij/d_ij, the gradient is then D̂_i = 6 Σ_j X_ij Q_ij, where Q_ij is the mean of phase × n_i n_j.
That needs no Pfaffian, and allows two control variates; see docs/methods/control-variates.md.

1. The walk's control variate, which walks.py explains, carries over to Q. The swap of a member p with another
   particle l has the ratio r and the *flow* F_pl = g r, where g is the same for the reverse swap. Let δ_i be
   the flow that brings i in, less that which takes it out. With the coefficient c of the control variate and
   the imbalance Σ g (r − 1), the time `stay` on one term adds to Q

       a n nᵀ + b (δ nᵀ + n δᵀ − F − Fᵀ),    a = stay × phase × (1 + c × imbalance),    b = stay × phase × c.

2. The terms in which i is a member add up to Ψ/3, so m = Σ a (n − ⅓) + b δ has the mean zero.

Q is never formed. The walk sums Δ = Σ (½ a n + b δ) and Σ b F, and *settles* a particle's pairs when it joins
or leaves, which takes O(N) operations.

A walk may carry several functions, each with its own phase, flows and sums, as methods/torus does.

The last SIMD vector of a row ends with the last slot, which covers the tableau's upper triangle with the
fewest vectors. So the first one starts at a negative column, in the padding of the row before.
"""

from typing import Any, NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    WIDEST,
    Array,
    Vector,
    aligned_zeros,
    fma,
    get_complex,
    inline,
    inverse_sqrt,
    lane_numbers,
    load,
    load_complex,
    make_complex,
    minimum,
    norm2,
    padded,
    set_complex,
    splat,
    spliced,
    store,
    store_complex,
    total,
    where,
)
from hpcmc.methods.importance.term_walks import TERM_WALK, rebuild_term
from hpcmc.methods.importance.walks import Tables, WalkHooks
from hpcmc.sphere.spinors import SEPARATION_SCALE
from hpcmc.states import Clustered
from hpcmc.wavefunctions.terms.pairs import overlaps, reverse_overlaps, separations
from hpcmc.wavefunctions.terms.tableau import pivot
from hpcmc.wavefunctions.terms.term import Term, aligned_like, exchange_columns, unit

_CLUSTERS_TIMES_POWER = 3 * 2
_FEWEST_PARTICLES = 18  # in a smaller cluster, one swap changes the gradient too much for the control
# Two values of N|d|², the number of particles nearer than a pair's distance. Neither is critical.
_REACH_OF_FLOWS, _REACH_OF_REPULSION = 4.0, 0.5
_MOST_FLOW, RATE_SCALE = 0.2, 0.4  # the second gives about as many jumps in a given time as rates.py does
_FIELD, _DELTA, _MEMBERSHIP = range(
    3
)  # the rows U of term.py, Δ, and Σ ½ a n. Each function has the last two
# A member and a vector of other slots have a record of eight vectors. The complex parts take two each.
_COUPLING, FLOW, _SUMMED_FLOW, _CLOSENESS, RATE, RECORD = 0, 2, 4, 6, 7, 8
_FLOW_COLUMN, _COUPLING_COLUMN, _CLOSENESS_COLUMN, _OF_LEAVING, _OF_JOINING = 0, 1, 2, 3, 5  # scratch rows


class FirstCluster(NamedTuple):
    """In slot order."""

    tableaus: Any
    members: int
    # Each function's records are one flat array, so that a loop needs only one pointer. What all functions
    # share is in the first.
    pairs: tuple[Array, ...]
    by_slot: Array  # (1 + 2 functions, 2, columns), planar
    changes: Array  # (functions, 2, columns): δ
    scratch: Array  # (7, 2, columns)


def first_cluster_pays(state: Clustered, terms: str) -> bool:
    return terms == "pfaffian" and state.k == 3 and state.particles >= _FEWEST_PARTICLES


def empty_first_cluster(term: Term, tableaus: Array | None, functions: int = 1) -> FirstCluster:
    members, row = len(term.order) // 3, term.points.shape[1:]
    pairs = aligned_zeros((functions, members * padded(2 * members, WIDEST) * RECORD), np.float32)
    tables = (aligned_like(term, (rows, *row)) for rows in (1 + 2 * functions, functions, 7))
    return FirstCluster(tableaus, members, tuple(pairs), *tables)


@inline
def place(own: FirstCluster, p: int, slot: int) -> int:
    """The index in `pairs` of member p and the slot, within the first vector of their record."""
    index = slot - start(own.members, 3 * own.members)
    return (index // LANES * own.members + p) * (RECORD * LANES) + index % LANES


@inline
def read(pairs: Array, at: int, part: int) -> Vector:
    return make_complex(load(pairs, at + part * LANES), load(pairs, at + (part + 1) * LANES))


@inline
def write(pairs: Array, at: int, part: int, value: Vector) -> None:
    store(pairs, at + part * LANES, value.real)
    store(pairs, at + (part + 1) * LANES, value.imag)


@inline
def start(first: int, slots: int) -> int:
    """The column of the vector that holds the slot `first`."""
    return first - (first - slots) % LANES


@inline
def _neighbours(term: Term, slot: int, column: int) -> Vector:
    """Like `separations`, and also 1 at negative columns."""
    d = separations(term.points, slot, column, len(term.order), term.thetas)
    return where(lane_numbers() < -column, 1, d)


@inline
def _crowd(term: Term, d: Vector) -> Vector:
    return norm2(d) * np.float32(len(term.order) / SEPARATION_SCALE**2)


@inline
def _closeness(term: Term, d: Vector) -> Vector:
    """Swaps of close pairs say most about the noise of the phase. The mean factor is about 1."""
    return _REACH_OF_FLOWS**2 / (_REACH_OF_FLOWS + _crowd(term, d))


@inline
def rebuild(tables: Tables, own: FirstCluster) -> None:
    rebuild_term(tables, own.tableaus)
    term, slots, zero = tables.term, len(tables.term.order), splat(np.complex64(0))
    for column in range(start(0, slots), slots, LANES):
        inside = load_complex(term.fields, (0, column))
        field = inside * inside / load_complex(term.fields, (1, column))
        store_complex(own.by_slot, (_FIELD, column), where(lane_numbers() < -column, 1, field))
        for row in range(_DELTA, len(own.by_slot)):
            store_complex(own.by_slot, (row, column), zero)
    for column in range(start(own.members, slots), slots, LANES):
        for p in range(own.members):
            at, closeness = place(own, p, column), _closeness(term, _neighbours(term, p, column))
            write(own.pairs[0], at, _COUPLING, load_complex(term.couplings, (p, column)))
            store(own.pairs[0], at + _CLOSENESS * LANES, closeness)
            for pairs in own.pairs:
                write(pairs, at, _SUMMED_FLOW, zero)


@inline
def invert_fields(tables: Tables, own: FirstCluster) -> None:
    for column in range(start(0, len(tables.term.order)), own.members, LANES):
        store_complex(tables.rates.row_factors, column, 1 / load_complex(own.by_slot, (_FIELD, column)))


@inline
def set_ratios(tables: Tables, own: FirstCluster, column: int, target: Array) -> None:
    """Put the r of all members with a vector of slots in the place of the flows. It needs `invert_fields`."""
    is_member, first = lane_numbers() < own.members - column, place(own, 0, column)
    factors, tableau = load_complex(own.by_slot, (_FIELD, column)), own.tableaus[0]
    for p in range(own.members):
        at = first + p * (RECORD * LANES)
        pair = read(own.pairs[0], at, _COUPLING) * load_complex(tableau, (p, column))
        write(
            target, at, FLOW, where(is_member, 0, factors * get_complex(tables.rates.row_factors, p) * pair)
        )


@inline
def sizes_of(own: FirstCluster, at: int, ratio: Vector) -> tuple[Vector, Vector, Vector]:
    """|r|, 1/|r| and g."""
    squared = fma(ratio.real, ratio.real, fma(ratio.imag, ratio.imag, 1e-30))
    inverse = inverse_sqrt(squared)
    size, most = squared * inverse, splat(np.float32(_MOST_FLOW))
    return size, inverse, minimum(minimum(size, inverse), most) * load(own.pairs[0], at + _CLOSENESS * LANES)


@inline
def _set_rates(tables: Tables, own: FirstCluster) -> float:
    """Like that of rates.py, with the rate min(|r|, 1) (1.2 − cos arg r)², which needs only 1/|r|."""
    pairs, slots, zero = own.pairs[0], len(tables.term.order), splat(np.float32(0))
    invert_fields(tables, own)
    all_rates, backflow, all_flows = zero, zero, splat(np.complex64(0))
    for column in range(start(own.members, slots), slots, LANES):
        set_ratios(
            tables, own, column, pairs
        )  # a loop of its own, so that fewer operations wait for the root
        first, column_rates, inflow = place(own, 0, column), zero, splat(np.complex64(0))
        for p in range(own.members):
            at = first + p * (RECORD * LANES)
            ratio = read(pairs, at, FLOW)
            size, inverse, g = sizes_of(own, at, ratio)
            turn = 1.2 - ratio.real * inverse
            rate = minimum(size, zero + 1) * (turn * turn)
            store(pairs, at + RATE * LANES, rate)
            write(pairs, at, FLOW, ratio * g)
            column_rates, backflow, inflow = column_rates + rate, backflow + g, inflow + ratio * g
        store(tables.rates.of_column, column, column_rates)
        store_complex(own.changes, (0, column), inflow)
        all_rates, all_flows = all_rates + column_rates, all_flows + inflow
    tables.imbalances[0] = total(all_flows - backflow)
    return total(all_rates) * RATE_SCALE


@inline
def choose(tables: Tables, own: FirstCluster, target: float) -> tuple[int, int]:
    of_column, p, other, left = tables.rates.of_column, 0, own.members, target * (1 / RATE_SCALE)
    while other + 1 < len(tables.term.order) and left >= of_column[np.uintp(other)]:
        left, other = left - of_column[np.uintp(other)], other + 1
    pairs, at = own.pairs[0], place(own, 0, other) + RATE * LANES
    while p + 1 < own.members and left >= pairs[np.uintp(at)]:
        left, p, at = left - pairs[np.uintp(at)], p + 1, at + RECORD * LANES
    return p, other


@inline
def add_flows(tables: Tables, own: FirstCluster, function: int, a: complex, b: complex) -> None:
    """Add a stay to the sums of one function."""
    members, slots, pairs = own.members, len(tables.term.order), own.pairs[function]
    half_a, factor = splat(np.complex64(a * 0.5)), splat(np.complex64(b))
    for p in range(members):
        outflow = splat(np.complex64(0))
        for vector in range((2 * members + LANES - 1) // LANES):
            at = (vector * members + p) * (RECORD * LANES)
            flow = read(pairs, at, FLOW)
            write(pairs, at, _SUMMED_FLOW, fma(factor, flow, read(pairs, at, _SUMMED_FLOW)))
            outflow -= flow
        set_complex(own.changes, (function, p), total(outflow))
    for column in range(start(0, slots), slots, LANES):
        if_member = where(lane_numbers() < members - column, half_a, 0)
        delta, membership = (_DELTA + 2 * function, column), (_MEMBERSHIP + 2 * function, column)
        changed = fma(factor, load_complex(own.changes, (function, column)), load_complex(own.by_slot, delta))
        store_complex(own.by_slot, delta, changed + if_member)
        store_complex(own.by_slot, membership, load_complex(own.by_slot, membership) + if_member)


@spliced
def _add_stay(tables: Tables, own: FirstCluster, stay: float, control: float, _: Array) -> None:
    phase = stay * tables.phases[0]
    add_flows(tables, own, np.int64(0), phase * (1 + control * tables.imbalances[0]), phase * control)


@inline
def _forces(term: Term, slot: int, column: int, inverse: Vector) -> tuple[Vector, Vector]:
    """6 X[l, slot] and 6 X[slot, l]."""
    o, scaled = overlaps(term.points, slot, column, term.thetas), inverse * _CLUSTERS_TIMES_POWER
    return o * scaled, -(reverse_overlaps(o, term.thetas) * scaled)


@inline
def _settle(
    tables: Tables, function: int, column: int, forces: tuple[Vector, Vector], pairs: Vector
) -> Vector:
    """Add `pairs` to Q[slot, l] and Q[l, slot]. Return the lanes of what the gradient of the slot gains."""
    where_to = function, column
    store_complex(tables.sums, where_to, fma(forces[0], pairs, load_complex(tables.sums, where_to)))
    return forces[1] * pairs


@inline
def _add_to_gradient(tables: Tables, function: int, slot: int, lanes: Vector) -> None:
    set_complex(tables.sums, (function, slot), get_complex(tables.sums, (function, slot)) + total(lanes))


@inline
def _two_rows(planar: Array, row: int, column: int) -> tuple[Vector, Vector]:
    return load_complex(planar, (row, column)), load_complex(planar, (row + 1, column))


@inline
def entry(own: FirstCluster, pairs: Array, p: int, other: int, part: int) -> complex:
    record = pairs[np.uintp(place(own, p, other)) :]
    return complex(record[part * LANES], record[(part + 1) * LANES])


@spliced
def _swap(tables: Tables, own: FirstCluster, p: int, other: int) -> bool:
    tables.phases[0] *= unit(np.complex128(entry(own, own.pairs[0], p, other, FLOW)))
    return swap(tables, own, p, other)


@inline
def swap(tables: Tables, own: FirstCluster, p: int, other: int) -> bool:
    """The member in slot p leaves, and the particle in the other slot joins. This leaves the phases."""
    term, members, slots, pairs, scratch = (
        tables.term,
        own.members,
        len(tables.term.order),
        own.pairs[0],
        own.scratch,
    )
    is_sound = pivot(own.tableaus[0], other, p, p < other, term.rows, start(0, slots), start(0, slots))
    for column in range(start(0, slots), slots, LANES):
        to_leaving, to_joining = _neighbours(term, p, column), _neighbours(term, other, column)
        by_leaving, by_joining = 1 / to_leaving, 1 / to_joining
        of_leaving, of_joining = (
            _forces(term, p, column, by_leaving),
            _forces(term, other, column, by_joining),
        )
        for side in range(2):
            store_complex(scratch, (_OF_LEAVING + side, column), of_leaving[side])
            store_complex(scratch, (_OF_JOINING + side, column), of_joining[side])
        if column + LANES > members:
            at = place(own, p, column)
            write(pairs, at, _COUPLING, by_joining * by_joining * by_joining)
            store(pairs, at + _CLOSENESS * LANES, _closeness(term, to_joining))
        if column < members:
            is_own = lane_numbers() + column == p
            inverse = where(is_own, by_joining, -by_leaving)
            store_complex(scratch, (_COUPLING_COLUMN, column), inverse * inverse * inverse)
            store(
                scratch,
                (_CLOSENESS_COLUMN, 0, column),
                _closeness(term, where(is_own, to_joining, to_leaving)),
            )
        quotient, field = to_joining * by_leaving, load_complex(own.by_slot, (_FIELD, column))
        store_complex(own.by_slot, (_FIELD, column), (field * quotient) * (quotient * quotient))
    top, step = np.uintp(place(own, 0, other)), np.uintp(RECORD * LANES)  # of the other slot's column
    for member in range(members):
        record = pairs[top + np.uintp(member) * step :]
        record[_COUPLING * LANES] = scratch[_COUPLING_COLUMN, 0, member]
        record[(_COUPLING + 1) * LANES] = scratch[_COUPLING_COLUMN, 1, member]
        record[_CLOSENESS * LANES] = scratch[_CLOSENESS_COLUMN, 0, member]
    for function in range(len(own.pairs)):
        _settle_two(tables, own, function, p, other)
    term.order[p], term.order[other] = term.order[other], term.order[p]
    exchange_columns(term.points, p, other)
    exchange_columns(term.field_gradients, p, other)  # their sum over the blocks stays right
    exchange_columns(own.by_slot, p, other)
    return is_sound


@inline
def _settle_two(tables: Tables, own: FirstCluster, function: int, p: int, other: int) -> None:
    members, slots, pairs, scratch = own.members, len(tables.term.order), own.pairs[function], own.scratch
    top, step = np.uintp(place(own, 0, other)), np.uintp(RECORD * LANES)
    for member in range(members):
        if member != p:  # the pair of the two is settled with p
            record = pairs[top + np.uintp(member) * step :]
            flow = complex(record[_SUMMED_FLOW * LANES], record[(_SUMMED_FLOW + 1) * LANES])
            set_complex(scratch, (_FLOW_COLUMN, member), flow)
            record[_SUMMED_FLOW * LANES] = record[(_SUMMED_FLOW + 1) * LANES] = 0
    set_complex(scratch, (_FLOW_COLUMN, p), 0)
    of_leaving = of_joining = zero = splat(np.complex64(0))
    for column in range(start(0, slots), slots, LANES):
        delta, flows = load_complex(own.by_slot, (_DELTA + 2 * function, column)), zero
        if column + LANES > members:
            flows = read(pairs, place(own, p, column), _SUMMED_FLOW)
            write(pairs, place(own, p, column), _SUMMED_FLOW, zero)
        of_leaving += _settle(
            tables, function, column, _two_rows(scratch, _OF_LEAVING, column), delta - flows
        )
        joined = -(delta + load_complex(scratch, (_FLOW_COLUMN, column)))
        of_joining += _settle(tables, function, column, _two_rows(scratch, _OF_JOINING, column), joined)
    _add_to_gradient(tables, function, p, of_leaving)
    _add_to_gradient(tables, function, other, of_joining)


@inline
def settle_all(tables: Tables, own: FirstCluster) -> None:
    """It also subtracts ⅓ (m_i + m_j) from Q_ij, except at close pairs, which are seldom both members."""
    term, members, slots, scratch = tables.term, own.members, len(tables.term.order), own.scratch
    for function in range(len(own.pairs)):  # the memberships become −m/3
        deltas, memberships, summed_a = _DELTA + 2 * function, _MEMBERSHIP + 2 * function, 0j
        for slot in range(slots):
            summed_a += get_complex(own.by_slot, (memberships, slot)) * (2 / members)
        for slot in range(slots):
            m = get_complex(own.by_slot, (deltas, slot)) + get_complex(own.by_slot, (memberships, slot))
            set_complex(own.by_slot, (memberships, slot), (m - summed_a * (1 / 3)) * (-1 / 3))
    for slot in range(slots):
        for column in range(start(0, slots), slots, LANES):
            d = _neighbours(term, slot, column)
            forces = _forces(term, slot, column, 1 / d)
            for side in range(2):
                store_complex(scratch, (_OF_LEAVING + side, column), forces[side])
            store(
                scratch, (_OF_JOINING, 0, column), _crowd(term, d) / (_REACH_OF_REPULSION + _crowd(term, d))
            )
        for function in range(len(own.pairs)):
            lanes, third = (
                splat(np.complex64(0)),
                get_complex(own.by_slot, (_MEMBERSHIP + 2 * function, slot)),
            )
            for column in range(start(0, slots), slots, LANES):
                pairs = splat(third) * load(scratch, (_OF_JOINING, 0, column))
                if slot < members:
                    pairs += load_complex(own.by_slot, (_DELTA + 2 * function, column))
                if slot < members < column + LANES:
                    pairs -= read(own.pairs[function], place(own, slot, column), _SUMMED_FLOW)
                lanes += _settle(tables, function, column, _two_rows(scratch, _OF_LEAVING, column), pairs)
            _add_to_gradient(tables, function, slot, lanes)


FIRST_CLUSTER_WALK = WalkHooks(TERM_WALK.seat, rebuild, _set_rates, _add_stay, _swap, settle_all, choose)
