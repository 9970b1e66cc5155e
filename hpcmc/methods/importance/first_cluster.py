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

On the sphere the walk has one function. That of methods/torus has three, and reuses most of these steps.
"""

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    Vector,
    fma,
    get_complex,
    inline,
    inverse_sqrt,
    lane_numbers,
    load,
    load_complex,
    minimum,
    splat,
    spliced,
    store,
    store_complex,
    total,
    where,
)
from hpcmc.methods.importance.member_records import (
    CLOSENESS,
    CLOSENESS_COLUMN,
    COUPLING,
    COUPLING_COLUMN,
    FIELD,
    FLOW,
    OF_JOINING,
    OF_LEAVING,
    RATE,
    RECORD,
    FirstCluster,
    closeness_of,
    entry,
    neighbours,
    place,
    read,
    rebuild,
    start,
    write,
)
from hpcmc.methods.importance.member_sums import add_flows, forces, settle_all, settle_two
from hpcmc.methods.importance.term_walks import TERM_WALK
from hpcmc.methods.importance.walks import Tables, WalkHooks
from hpcmc.states import Clustered
from hpcmc.wavefunctions.terms.tableau import pivot
from hpcmc.wavefunctions.terms.term import exchange_columns, unit

_FEWEST_PARTICLES = 18  # in a smaller cluster, one swap changes the gradient too much for the control
_MOST_FLOW, RATE_SCALE = 0.2, 0.4  # the second gives about as many jumps in a given time as rates.py does


def first_cluster_pays(state: Clustered, terms: str) -> bool:
    return terms == "pfaffian" and state.k == 3 and state.particles >= _FEWEST_PARTICLES


@inline
def invert_fields(tables: Tables, own: FirstCluster) -> None:
    for column in range(start(0, len(tables.term.order)), own.members, LANES):
        store_complex(tables.rates.row_factors, column, 1 / load_complex(own.by_slot, (FIELD, column)))


@inline
def set_ratios(tables: Tables, own: FirstCluster, column: int, target: Array) -> None:
    """Put the r of all members with a vector of slots in the place of the flows. It needs `invert_fields`."""
    is_member, first = lane_numbers() < own.members - column, place(own, 0, column)
    factors, tableau = load_complex(own.by_slot, (FIELD, column)), own.tableaus[0]
    for p in range(own.members):
        at = first + p * (RECORD * LANES)
        pair = read(own.pairs[0], at, COUPLING) * load_complex(tableau, (p, column))
        write(
            target, at, FLOW, where(is_member, 0, factors * get_complex(tables.rates.row_factors, p) * pair)
        )


@inline
def sizes_of(own: FirstCluster, at: int, ratio: Vector) -> tuple[Vector, Vector, Vector]:
    """|r|, 1/|r| and g."""
    squared = fma(ratio.real, ratio.real, fma(ratio.imag, ratio.imag, 1e-30))
    inverse = inverse_sqrt(squared)
    size, most = squared * inverse, splat(np.float32(_MOST_FLOW))
    return size, inverse, minimum(minimum(size, inverse), most) * load(own.pairs[0], at + CLOSENESS * LANES)


@inline
def _set_rates(tables: Tables, own: FirstCluster) -> float:
    """Like that of rates.py, with the rate min(|r|, 1) (1.2 − cos arg r)², which needs only 1/|r|."""
    pairs, slots, zero = own.pairs[0], len(tables.term.order), splat(np.float32(0))
    invert_fields(tables, own)
    all_rates, backflow, all_flows = zero, zero, splat(np.complex64(0))
    for column in range(start(own.members, slots), slots, LANES):
        # The ratios have a loop of their own, so that fewer operations wait for the root.
        set_ratios(tables, own, column, pairs)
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


@spliced
def _add_stay(tables: Tables, own: FirstCluster, stay: float, control: float, _: Array) -> None:
    phase = stay * tables.phases[0]
    add_flows(tables, own, np.int64(0), phase * (1 + control * tables.imbalances[0]), phase * control)


@spliced
def _swap(tables: Tables, own: FirstCluster, p: int, other: int) -> bool:
    tables.phases[0] *= unit(np.complex128(entry(own, own.pairs[0], p, other, FLOW)))
    return swap(tables, own, p, other)


@inline
def swap(tables: Tables, own: FirstCluster, p: int, other: int) -> bool:
    """The member in slot p leaves, and the particle in the other slot joins. This leaves the phases."""
    term, pairs, scratch = tables.term, own.pairs[0], own.scratch
    members, slots = own.members, len(term.order)
    is_sound = pivot(own.tableaus[0], other, p, p < other, term.rows, start(0, slots), start(0, slots))
    for column in range(start(0, slots), slots, LANES):
        to_leaving, to_joining = neighbours(term, p, column), neighbours(term, other, column)
        by_leaving, by_joining = 1 / to_leaving, 1 / to_joining
        of_leaving, of_joining = (
            forces(term, p, column, by_leaving),
            forces(term, other, column, by_joining),
        )
        for side in range(2):
            store_complex(scratch, (OF_LEAVING + side, column), of_leaving[side])
            store_complex(scratch, (OF_JOINING + side, column), of_joining[side])
        if column + LANES > members:
            at = place(own, p, column)
            write(pairs, at, COUPLING, by_joining * by_joining * by_joining)
            store(pairs, at + CLOSENESS * LANES, closeness_of(term, to_joining))
        if column < members:
            is_own = lane_numbers() + column == p
            inverse = where(is_own, by_joining, -by_leaving)
            store_complex(scratch, (COUPLING_COLUMN, column), inverse * inverse * inverse)
            store(
                scratch,
                (CLOSENESS_COLUMN, 0, column),
                closeness_of(term, where(is_own, to_joining, to_leaving)),
            )
        quotient, field = to_joining * by_leaving, load_complex(own.by_slot, (FIELD, column))
        store_complex(own.by_slot, (FIELD, column), (field * quotient) * (quotient * quotient))
    top, step = np.uintp(place(own, 0, other)), np.uintp(RECORD * LANES)  # of the other slot's column
    for member in range(members):
        record = pairs[top + np.uintp(member) * step :]
        record[COUPLING * LANES] = scratch[COUPLING_COLUMN, 0, member]
        record[(COUPLING + 1) * LANES] = scratch[COUPLING_COLUMN, 1, member]
        record[CLOSENESS * LANES] = scratch[CLOSENESS_COLUMN, 0, member]
    for function in range(len(own.pairs)):
        settle_two(tables, own, function, p, other)
    term.order[p], term.order[other] = term.order[other], term.order[p]
    exchange_columns(term.points, p, other)
    exchange_columns(term.field_gradients, p, other)  # their sum over the blocks stays right
    exchange_columns(own.by_slot, p, other)
    return is_sound


FIRST_CLUSTER_WALK = WalkHooks(TERM_WALK.seat, rebuild, _set_rates, _add_stay, _swap, settle_all, choose)
