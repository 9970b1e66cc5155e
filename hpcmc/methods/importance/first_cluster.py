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
    conj,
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
    store,
    store_complex,
    total,
    where,
)
from hpcmc.methods.importance.term_walks import TERM_WALK, rebuild_term
from hpcmc.methods.importance.walks import Tables, WalkHooks
from hpcmc.sphere.spinors import SEPARATION_SCALE
from hpcmc.states import Clustered
from hpcmc.wavefunctions.terms.pairs import overlaps, separations
from hpcmc.wavefunctions.terms.tableau import pivot
from hpcmc.wavefunctions.terms.term import Term, aligned_like, exchange_columns, unit

_CLUSTERS_TIMES_POWER = 3 * 2
_FEWEST_PARTICLES = 18  # in a smaller cluster, one swap changes the gradient too much for the control
# Two values of N|d|², the number of particles nearer than a pair's distance. Neither is critical.
_REACH_OF_FLOWS, _REACH_OF_REPULSION = 4.0, 0.5
_MOST_FLOW, _RATE_SCALE = 0.2, 0.4  # the second gives about as many jumps in a given time as rates.py does
_FIELD, _DELTA, _MEMBERSHIP = range(3)  # the rows U of term.py, Δ, and Σ ½ a n
# A member and a vector of other slots have a record of eight vectors. The complex parts take two each.
_COUPLING, _FLOW, _SUMMED_FLOW, _CLOSENESS, _RATE, _RECORD = 0, 2, 4, 6, 7, 8


class FirstCluster(NamedTuple):
    """In slot order."""

    tableaus: Any
    members: int
    pairs: Array  # the records, in one flat array so that a loop needs only one pointer
    by_slot: Array  # (3, 2, columns), planar
    changes: Array  # (2, columns): δ
    scratch: Array  # (3, 2, columns)


def first_cluster_pays(state: Clustered, terms: str) -> bool:
    return terms == "pfaffian" and state.k == 3 and state.particles >= _FEWEST_PARTICLES


def empty_first_cluster(term: Term, tableaus: Array | None) -> FirstCluster:
    members, row = len(term.order) // 3, term.points.shape[1:]
    pairs = aligned_zeros((members * padded(2 * members, WIDEST) * _RECORD,), np.float32)
    tables = (aligned_like(term, shape) for shape in ((3, *row), row, (3, *row)))
    return FirstCluster(tableaus, members, pairs, *tables)


@inline
def _place(own: FirstCluster, p: int, slot: int) -> int:
    """The index in `pairs` of member p and the slot, within the first vector of their record."""
    index = slot - _start(own.members, 3 * own.members)
    return (index // LANES * own.members + p) * (_RECORD * LANES) + index % LANES


@inline
def _read(pairs: Array, at: int, part: int) -> Vector:
    return make_complex(load(pairs, at + part * LANES), load(pairs, at + (part + 1) * LANES))


@inline
def _write(pairs: Array, at: int, part: int, value: Vector) -> None:
    store(pairs, at + part * LANES, value.real)
    store(pairs, at + (part + 1) * LANES, value.imag)


@inline
def _start(first: int, slots: int) -> int:
    """The column of the vector that holds the slot `first`."""
    return first - (first - slots) % LANES


@inline
def _neighbours(term: Term, slot: int, column: int) -> Vector:
    """Like `separations`, and also 1 at negative columns."""
    return where(lane_numbers() < -column, 1, separations(term.points, slot, column, len(term.order), None))


@inline
def _crowd(term: Term, d: Vector) -> Vector:
    return norm2(d) * np.float32(len(term.order) / SEPARATION_SCALE**2)


@inline
def _closeness(term: Term, d: Vector) -> Vector:
    """Swaps of close pairs say most about the noise of the phase. The mean factor is about 1."""
    return _REACH_OF_FLOWS**2 / (_REACH_OF_FLOWS + _crowd(term, d))


@inline
def _rebuild(tables: Tables, own: FirstCluster) -> None:
    rebuild_term(tables, own.tableaus)
    term, slots, zero = tables.term, len(tables.term.order), splat(np.complex64(0))
    for column in range(_start(0, slots), slots, LANES):
        inside = load_complex(term.fields, (0, column))
        field = inside * inside / load_complex(term.fields, (1, column))
        store_complex(own.by_slot, (_FIELD, column), where(lane_numbers() < -column, 1, field))
        store_complex(own.by_slot, (_DELTA, column), zero)
        store_complex(own.by_slot, (_MEMBERSHIP, column), zero)
    for column in range(_start(own.members, slots), slots, LANES):
        for p in range(own.members):
            at = _place(own, p, column)
            _write(own.pairs, at, _COUPLING, load_complex(term.couplings, (p, column)))
            _write(own.pairs, at, _SUMMED_FLOW, zero)
            store(own.pairs, at + _CLOSENESS * LANES, _closeness(term, _neighbours(term, p, column)))


@inline
def _set_rates(tables: Tables, own: FirstCluster) -> float:
    """Like that of rates.py, with the rate min(|r|, 1) (1.2 − cos arg r)², which needs only 1/|r|."""
    rates, tableau, pairs = tables.rates, own.tableaus[0], own.pairs
    members, slots, zero = own.members, len(tables.term.order), splat(np.float32(0))
    for column in range(_start(0, slots), members, LANES):
        store_complex(rates.row_factors, column, 1 / load_complex(own.by_slot, (_FIELD, column)))
    all_rates, backflow, all_flows = zero, zero, splat(np.complex64(0))
    for column in range(_start(members, slots), slots, LANES):
        is_member, first = lane_numbers() < members - column, _place(own, 0, column)
        factors = load_complex(own.by_slot, (_FIELD, column))
        for p in range(members):
            at = first + p * (_RECORD * LANES)
            pair = _read(pairs, at, _COUPLING) * load_complex(tableau, (p, column))
            _write(pairs, at, _FLOW, where(is_member, 0, factors * get_complex(rates.row_factors, p) * pair))
        column_rates, inflow = zero, splat(np.complex64(0))
        for p in range(members):  # apart from the loop above, so that fewer operations wait for the root
            at = first + p * (_RECORD * LANES)
            ratio = _read(pairs, at, _FLOW)
            squared = fma(ratio.real, ratio.real, fma(ratio.imag, ratio.imag, 1e-30))
            inverse = inverse_sqrt(squared)
            size, turn = squared * inverse, 1.2 - ratio.real * inverse
            rate = minimum(size, zero + 1) * (turn * turn)
            g = minimum(minimum(size, inverse), zero + _MOST_FLOW) * load(pairs, at + _CLOSENESS * LANES)
            store(pairs, at + _RATE * LANES, rate)
            _write(pairs, at, _FLOW, ratio * g)
            column_rates, backflow, inflow = column_rates + rate, backflow + g, inflow + ratio * g
        store(rates.of_column, column, column_rates)
        store_complex(own.changes, column, inflow)
        all_rates, all_flows = all_rates + column_rates, all_flows + inflow
    tables.imbalances[0] = total(all_flows - backflow)
    return total(all_rates) * _RATE_SCALE


@inline
def _choose(tables: Tables, own: FirstCluster, target: float) -> tuple[int, int]:
    of_column, p, other, left = tables.rates.of_column, 0, own.members, target * (1 / _RATE_SCALE)
    while other + 1 < len(tables.term.order) and left >= of_column[np.uintp(other)]:
        left, other = left - of_column[np.uintp(other)], other + 1
    at = _place(own, 0, other) + _RATE * LANES
    while p + 1 < own.members and left >= own.pairs[np.uintp(at)]:
        left, p, at = left - own.pairs[np.uintp(at)], p + 1, at + _RECORD * LANES
    return p, other


@inline
def _add_stay(tables: Tables, own: FirstCluster, stay: float, control: float, _: Array) -> None:
    members, slots, phase = own.members, len(tables.term.order), stay * tables.phases[0]
    half_a = splat(np.complex64(phase * (1 + control * tables.imbalances[0]) * 0.5))
    b, vectors = splat(np.complex64(phase * control)), (2 * members + LANES - 1) // LANES
    for p in range(members):
        outflow = splat(np.complex64(0))
        for vector in range(vectors):
            at = (vector * members + p) * (_RECORD * LANES)
            flow = _read(own.pairs, at, _FLOW)
            _write(own.pairs, at, _SUMMED_FLOW, fma(b, flow, _read(own.pairs, at, _SUMMED_FLOW)))
            outflow -= flow
        set_complex(own.changes, p, total(outflow))
    for column in range(_start(0, slots), slots, LANES):
        if_member = where(lane_numbers() < members - column, half_a, 0)
        delta = fma(b, load_complex(own.changes, column), load_complex(own.by_slot, (_DELTA, column)))
        membership = load_complex(own.by_slot, (_MEMBERSHIP, column))
        store_complex(own.by_slot, (_DELTA, column), delta + if_member)
        store_complex(own.by_slot, (_MEMBERSHIP, column), membership + if_member)


@inline
def _settle(tables: Tables, slot: int, column: int, inverse: Vector, pairs: Vector) -> Vector:
    """Add `pairs` to Q[slot, l] and Q[l, slot]. Return the lanes of what the gradient of the slot gains."""
    o, scaled = overlaps(tables.term.points, slot, column, None), pairs * inverse * _CLUSTERS_TIMES_POWER
    store_complex(tables.sums, (0, column), fma(o, scaled, load_complex(tables.sums, (0, column))))
    return -(conj(o) * scaled)


@inline
def _add_to_gradient(tables: Tables, slot: int, lanes: Vector) -> None:
    set_complex(tables.sums, (0, slot), get_complex(tables.sums, (0, slot)) + total(lanes))


@inline
def _swap(tables: Tables, own: FirstCluster, p: int, other: int) -> bool:
    """The member in slot p leaves, and the particle in the other slot joins."""
    term, members, slots, pairs, scratch = (
        tables.term,
        own.members,
        len(tables.term.order),
        own.pairs,
        own.scratch,
    )
    top, step = np.uintp(_place(own, 0, other)), np.uintp(_RECORD * LANES)  # of the other slot's column
    record = pairs[top + np.uintp(p) * step :]
    tables.phases[0] *= unit(np.complex128(complex(record[_FLOW * LANES], record[(_FLOW + 1) * LANES])))
    for member in range(members):
        record = pairs[top + np.uintp(member) * step :]
        set_complex(
            scratch, (0, member), complex(record[_SUMMED_FLOW * LANES], record[(_SUMMED_FLOW + 1) * LANES])
        )
    set_complex(scratch, (0, p), 0)  # the pair of the two is settled with p
    is_sound = pivot(own.tableaus[0], other, p, p < other, term.rows, _start(0, slots), _start(0, slots))
    of_leaving = of_joining = zero = splat(np.complex64(0))
    for column in range(_start(0, slots), slots, LANES):
        to_leaving, to_joining = _neighbours(term, p, column), _neighbours(term, other, column)
        by_leaving, by_joining = 1 / to_leaving, 1 / to_joining
        delta, flows = load_complex(own.by_slot, (_DELTA, column)), zero
        if column + LANES > members:
            at = _place(own, p, column)
            flows = _read(pairs, at, _SUMMED_FLOW)
            _write(pairs, at, _SUMMED_FLOW, zero)
            _write(pairs, at, _COUPLING, by_joining * by_joining * by_joining)
            store(pairs, at + _CLOSENESS * LANES, _closeness(term, to_joining))
        if column < members:
            is_own = lane_numbers() + column == p
            inverse = where(is_own, by_joining, -by_leaving)
            store_complex(scratch, (1, column), inverse * inverse * inverse)
            store(scratch, (2, 0, column), _closeness(term, where(is_own, to_joining, to_leaving)))
        of_leaving += _settle(tables, p, column, by_leaving, delta - flows)
        of_joining += _settle(
            tables, other, column, by_joining, -(delta + load_complex(scratch, (0, column)))
        )
        quotient, field = to_joining * by_leaving, load_complex(own.by_slot, (_FIELD, column))
        store_complex(own.by_slot, (_FIELD, column), (field * quotient) * (quotient * quotient))
    _add_to_gradient(tables, p, of_leaving)
    _add_to_gradient(tables, other, of_joining)
    for member in range(members):
        record = pairs[top + np.uintp(member) * step :]
        record[_COUPLING * LANES], record[(_COUPLING + 1) * LANES] = (
            scratch[1, 0, member],
            scratch[1, 1, member],
        )
        record[_SUMMED_FLOW * LANES] = record[(_SUMMED_FLOW + 1) * LANES] = 0
        record[_CLOSENESS * LANES] = scratch[2, 0, member]
    term.order[p], term.order[other] = term.order[other], term.order[p]
    exchange_columns(term.points, p, other)
    exchange_columns(term.field_gradients, p, other)  # their sum over the blocks stays right
    exchange_columns(own.by_slot, p, other)
    return is_sound


@inline
def _settle_all(tables: Tables, own: FirstCluster) -> None:
    """It also subtracts ⅓ (m_i + m_j) from Q_ij, except at close pairs, which are seldom both members."""
    term, members, slots = tables.term, own.members, len(tables.term.order)
    summed_a = 0j
    for slot in range(slots):
        summed_a += get_complex(own.by_slot, (_MEMBERSHIP, slot)) * (2 / members)
    for slot in range(slots):
        m = (
            get_complex(own.by_slot, (_DELTA, slot))
            + get_complex(own.by_slot, (_MEMBERSHIP, slot))
            - summed_a * (1 / 3)
        )
        lanes, third = splat(np.complex64(0)), splat(np.complex64(m * (-1 / 3)))
        for column in range(_start(0, slots), slots, LANES):
            d = _neighbours(term, slot, column)
            pairs = third * (_crowd(term, d) / (_REACH_OF_REPULSION + _crowd(term, d)))
            if slot < members:
                pairs += load_complex(own.by_slot, (_DELTA, column))
            if slot < members < column + LANES:
                pairs -= _read(own.pairs, _place(own, slot, column), _SUMMED_FLOW)
            lanes += _settle(tables, slot, column, 1 / d, pairs)
        _add_to_gradient(tables, slot, lanes)


FIRST_CLUSTER_WALK = WalkHooks(TERM_WALK.seat, _rebuild, _set_rates, _add_stay, _swap, _settle_all, _choose)
