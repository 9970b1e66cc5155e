"""The sums from which the walk of first_cluster.py gets its gradient, in the symbols of that file.

Q is never formed. The walk sums Δ = Σ (½ a n + b δ) and Σ b F, and *settles* a particle's pairs when it joins
or leaves, which takes O(N) operations. Each function that the walk carries has sums of its own.
"""

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    Vector,
    fma,
    get_complex,
    inline,
    lane_numbers,
    load,
    load_complex,
    set_complex,
    splat,
    store,
    store_complex,
    total,
    where,
)
from hpcmc.methods.importance.member_records import (
    DELTA,
    FLOW,
    FLOW_COLUMN,
    MEMBERSHIP,
    OF_JOINING,
    OF_LEAVING,
    RECORD,
    SUMMED_FLOW,
    FirstCluster,
    crowd,
    neighbours,
    place,
    read,
    start,
    write,
)
from hpcmc.methods.importance.walks import Tables
from hpcmc.wavefunctions.terms.pairs import overlaps, reverse_overlaps
from hpcmc.wavefunctions.terms.term import Term

_CLUSTERS_TIMES_POWER = 3 * 2
_REACH_OF_REPULSION = 0.5  # a value of N|d|², which is not critical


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
            write(pairs, at, SUMMED_FLOW, fma(factor, flow, read(pairs, at, SUMMED_FLOW)))
            outflow -= flow
        set_complex(own.changes, (function, p), total(outflow))
    for column in range(start(0, slots), slots, LANES):
        if_member = where(lane_numbers() < members - column, half_a, 0)
        delta, membership = (DELTA + 2 * function, column), (MEMBERSHIP + 2 * function, column)
        changed = fma(factor, load_complex(own.changes, (function, column)), load_complex(own.by_slot, delta))
        store_complex(own.by_slot, delta, changed + if_member)
        store_complex(own.by_slot, membership, load_complex(own.by_slot, membership) + if_member)


@inline
def forces(term: Term, slot: int, column: int, inverse: Vector) -> tuple[Vector, Vector]:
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
def settle_two(tables: Tables, own: FirstCluster, function: int, p: int, other: int) -> None:
    members, slots, pairs, scratch = own.members, len(tables.term.order), own.pairs[function], own.scratch
    top, step = np.uintp(place(own, 0, other)), np.uintp(RECORD * LANES)
    for member in range(members):
        if member != p:  # the pair of the two is settled with p
            record = pairs[top + np.uintp(member) * step :]
            flow = complex(record[SUMMED_FLOW * LANES], record[(SUMMED_FLOW + 1) * LANES])
            set_complex(scratch, (FLOW_COLUMN, member), flow)
            record[SUMMED_FLOW * LANES] = record[(SUMMED_FLOW + 1) * LANES] = 0
    set_complex(scratch, (FLOW_COLUMN, p), 0)
    of_leaving = of_joining = zero = splat(np.complex64(0))
    for column in range(start(0, slots), slots, LANES):
        delta, flows = load_complex(own.by_slot, (DELTA + 2 * function, column)), zero
        if column + LANES > members:
            flows = read(pairs, place(own, p, column), SUMMED_FLOW)
            write(pairs, place(own, p, column), SUMMED_FLOW, zero)
        of_leaving += _settle(tables, function, column, _two_rows(scratch, OF_LEAVING, column), delta - flows)
        joined = -(delta + load_complex(scratch, (FLOW_COLUMN, column)))
        of_joining += _settle(tables, function, column, _two_rows(scratch, OF_JOINING, column), joined)
    _add_to_gradient(tables, function, p, of_leaving)
    _add_to_gradient(tables, function, other, of_joining)


@inline
def settle_all(tables: Tables, own: FirstCluster) -> None:
    """It also subtracts ⅓ (m_i + m_j) from Q_ij, except at close pairs, which are seldom both members."""
    term, members, slots, scratch = tables.term, own.members, len(tables.term.order), own.scratch
    for function in range(len(own.pairs)):  # the memberships become −m/3
        deltas, memberships, summed_a = DELTA + 2 * function, MEMBERSHIP + 2 * function, 0j
        for slot in range(slots):
            summed_a += get_complex(own.by_slot, (memberships, slot)) * (2 / members)
        for slot in range(slots):
            m = get_complex(own.by_slot, (deltas, slot)) + get_complex(own.by_slot, (memberships, slot))
            set_complex(own.by_slot, (memberships, slot), (m - summed_a * (1 / 3)) * (-1 / 3))
    for slot in range(slots):
        for column in range(start(0, slots), slots, LANES):
            d = neighbours(term, slot, column)
            both = forces(term, slot, column, 1 / d)
            for side in range(2):
                store_complex(scratch, (OF_LEAVING + side, column), both[side])
            store(scratch, (OF_JOINING, 0, column), crowd(term, d) / (_REACH_OF_REPULSION + crowd(term, d)))
        for function in range(len(own.pairs)):
            lanes, third = (
                splat(np.complex64(0)),
                get_complex(own.by_slot, (MEMBERSHIP + 2 * function, slot)),
            )
            for column in range(start(0, slots), slots, LANES):
                pairs = splat(third) * load(scratch, (OF_JOINING, 0, column))
                if slot < members:
                    pairs += load_complex(own.by_slot, (DELTA + 2 * function, column))
                if slot < members < column + LANES:
                    pairs -= read(own.pairs[function], place(own, slot, column), SUMMED_FLOW)
                lanes += _settle(tables, function, column, _two_rows(scratch, OF_LEAVING, column), pairs)
            _add_to_gradient(tables, function, slot, lanes)
