"""The walk over the Pfaffian terms of k = 3, which takes the gradient of Ψ from their first cluster alone.

Ψ does not care how its clusters are numbered. Let n_i be 1 for a *member* of the first cluster, and else 0.
With X_ij = o_ij/d_ij, the gradient is then D̂_i = 6 Σ_j X_ij Q_ij, where Q_ij is the mean of phase × n_i n_j.
That needs no Pfaffian, and allows two control variates; see docs/methods/control-variates.md.

1. The control of the phase carries over to Q. If the swaps have the *flows* F_pl, and δ_i is the flow that
   brings i in less that which takes it out, a stay adds

       a n nᵀ + b (δ nᵀ + n δᵀ − F − Fᵀ),    a = stay × phase × (1 + c × imbalance),    b = stay × phase × c.

2. Each particle is a member a third of the time, so m = Σ a (n − ⅓) + b δ has the mean zero.

Q is never formed. The walk sums Δ = Σ (½ a n + b δ) and Σ b F, and *settles* a particle's pairs when it joins
or leaves, which takes O(N) operations.

Vectors end with the last slot, which leaves the fewest of them in the tableau's triangle. So the first one
starts at a negative column, in the padding of the row before.
"""

from typing import Any, NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    Vector,
    conj,
    fma,
    get_complex,
    inline,
    lane_numbers,
    load,
    load_complex,
    norm2,
    set_complex,
    splat,
    sqrt,
    store,
    store_complex,
    total,
    where,
)
from hpcmc.methods.importance.rates import rate_by_size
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
_FIELD, _DELTA, _MEMBERSHIP = range(3)  # the rows U of term.py, Δ, and Σ ½ a n


class FirstCluster(NamedTuple):
    """In slot order, and planar unless real. Entries [p, l] are for a member p and another slot l."""

    tableaus: Any
    by_slot: Array  # (3, 2, columns)
    closeness: Array  # (members, columns), real: a factor on each flow
    flows: Array  # (members, 2, columns)
    summed_flows: Array  # likewise Σ b F, since the pair was last settled
    changes: Array  # (2, columns): δ
    scratch: Array  # (3, 2, columns)


def first_cluster_pays(state: Clustered, terms: str) -> bool:
    return terms == "pfaffian" and state.k == 3 and state.particles >= _FEWEST_PARTICLES


def empty_first_cluster(term: Term, tableaus: Array | None) -> FirstCluster:
    members, row = len(term.order) // 3, term.points.shape[1:]
    shapes = (3, *row), (members, row[1]), (members, *row), (members, *row), row, (3, *row)
    return FirstCluster(tableaus, *(aligned_like(term, shape) for shape in shapes))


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
        for p in range(len(own.flows)):
            store(own.closeness, (p, column), _closeness(term, _neighbours(term, p, column)))
            store_complex(own.summed_flows, (p, column), zero)


@inline
def _set_rates(tables: Tables, own: FirstCluster) -> float:
    """As in rates.py, except that the flows are kept, and the ratios are not."""
    term, rates, tableau = tables.term, tables.rates, own.tableaus[0]
    members, slots = len(own.flows), len(term.order)
    for column in range(_start(0, slots), members, LANES):
        store_complex(rates.row_factors, column, 1 / load_complex(own.by_slot, (_FIELD, column)))
    all_rates, backflow, all_flows = splat(np.float32(0)), splat(np.float32(0)), splat(np.complex64(0))
    for column in range(_start(members, slots), slots, LANES):
        is_member = lane_numbers() < members - column
        factors = load_complex(own.by_slot, (_FIELD, column))
        for p in range(members):
            pair = load_complex(term.couplings, (p, column)) * load_complex(tableau, (p, column))
            ratio = where(is_member, 0, factors * get_complex(rates.row_factors, p) * pair)
            store_complex(own.flows, (p, column), ratio)
            store(rates.of_swap, (p, column), sqrt(norm2(ratio)))
        column_rates, column_backflow, inflow = (
            splat(np.float32(0)),
            splat(np.float32(0)),
            splat(np.complex64(0)),
        )
        for p in range(members):  # in one loop with the last, too many operations would wait for the division
            ratio = load_complex(own.flows, (p, column))
            rate, symmetric = rate_by_size(load(rates.of_swap, (p, column)), ratio.real)
            symmetric *= load(own.closeness, (p, column))
            flow = ratio * symmetric
            store(rates.of_swap, (p, column), rate)
            store_complex(own.flows, (p, column), flow)
            column_rates, column_backflow, inflow = (
                column_rates + rate,
                column_backflow + symmetric,
                inflow + flow,
            )
        store(rates.of_column, column, column_rates)
        store_complex(own.changes, column, inflow)
        all_rates, backflow, all_flows = (
            all_rates + column_rates,
            backflow + column_backflow,
            all_flows + inflow,
        )
    tables.imbalances[0] = total(all_flows - backflow)
    return total(all_rates)


@inline
def _add_stay(tables: Tables, own: FirstCluster, stay: float, control: float, _: Array) -> None:
    members, slots, phase = len(own.flows), len(tables.term.order), stay * tables.phases[0]
    half_a = splat(np.complex64(phase * (1 + control * tables.imbalances[0]) * 0.5))
    b = splat(np.complex64(phase * control))
    for p in range(members):
        outflow = splat(np.complex64(0))
        for column in range(_start(members, slots), slots, LANES):
            flow = load_complex(own.flows, (p, column))
            store_complex(
                own.summed_flows, (p, column), fma(b, flow, load_complex(own.summed_flows, (p, column)))
            )
            outflow -= flow
        set_complex(own.changes, p, total(outflow))
    for column in range(_start(0, slots), slots, LANES):
        if_member = where(lane_numbers() < members - column, half_a, 0)
        delta = fma(b, load_complex(own.changes, column), load_complex(own.by_slot, (_DELTA, column)))
        store_complex(own.by_slot, (_DELTA, column), delta + if_member)
        store_complex(
            own.by_slot, (_MEMBERSHIP, column), load_complex(own.by_slot, (_MEMBERSHIP, column)) + if_member
        )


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
    term, members, slots = tables.term, len(own.flows), len(tables.term.order)
    tables.phases[0] *= unit(np.complex128(get_complex(own.flows, (p, other))))
    for member in range(members):  # the pair of the two is settled with p
        set_complex(own.scratch, (0, member), get_complex(own.summed_flows, (member, other)))
    set_complex(own.scratch, (0, p), 0)
    is_sound = pivot(own.tableaus[0], other, p, p < other, term.rows, _start(0, slots), _start(0, slots))
    of_leaving = of_joining = zero = splat(np.complex64(0))
    for column in range(_start(0, slots), slots, LANES):
        to_leaving, to_joining = _neighbours(term, p, column), _neighbours(term, other, column)
        by_leaving, by_joining = 1 / to_leaving, 1 / to_joining
        delta = load_complex(own.by_slot, (_DELTA, column))
        of_leaving += _settle(
            tables, p, column, by_leaving, delta - load_complex(own.summed_flows, (p, column))
        )
        of_joining += _settle(
            tables, other, column, by_joining, -(delta + load_complex(own.scratch, (0, column)))
        )
        store_complex(own.summed_flows, (p, column), zero)
        quotient, field = to_joining * by_leaving, load_complex(own.by_slot, (_FIELD, column))
        store_complex(own.by_slot, (_FIELD, column), (field * quotient) * (quotient * quotient))
        store_complex(term.couplings, (p, column), by_joining * by_joining * by_joining)
        store(own.closeness, (p, column), _closeness(term, to_joining))
        if column < members:
            store_complex(own.scratch, (1, column), -(by_leaving * by_leaving * by_leaving))
            store(own.scratch, (2, 0, column), _closeness(term, to_leaving))
    _add_to_gradient(tables, p, of_leaving)
    _add_to_gradient(tables, other, of_joining)
    set_complex(own.scratch, (1, p), get_complex(term.couplings, (p, p)))
    own.scratch[2, 0, p] = own.closeness[p, p]
    for member in range(members):
        set_complex(term.couplings, (member, other), get_complex(own.scratch, (1, member)))
        set_complex(own.summed_flows, (member, other), 0)
        own.closeness[member, other] = own.scratch[2, 0, member]
    term.order[p], term.order[other] = term.order[other], term.order[p]
    exchange_columns(term.points, p, other)
    exchange_columns(term.field_gradients, p, other)  # their sum over the blocks stays right
    exchange_columns(own.by_slot, p, other)
    return is_sound


@inline
def _settle_all(tables: Tables, own: FirstCluster) -> None:
    """It also subtracts ⅓ (m_i + m_j) from Q_ij, except at close pairs, which are seldom both members."""
    term, members, slots = tables.term, len(own.flows), len(tables.term.order)
    summed_a = 0j
    for slot in range(slots):
        summed_a += get_complex(own.by_slot, (_MEMBERSHIP, slot)) * (2 / members)
    for slot in range(slots):
        m = (
            get_complex(own.by_slot, (_DELTA, slot))
            + get_complex(own.by_slot, (_MEMBERSHIP, slot))
            - summed_a / 3
        )
        lanes, third = splat(np.complex64(0)), splat(np.complex64(m * (-1 / 3)))
        for column in range(_start(0, slots), slots, LANES):
            d = _neighbours(term, slot, column)
            pairs = third * (_crowd(term, d) / (_REACH_OF_REPULSION + _crowd(term, d)))
            if slot < members:
                pairs += load_complex(own.by_slot, (_DELTA, column)) - load_complex(
                    own.summed_flows, (slot, column)
                )
            lanes += _settle(tables, slot, column, 1 / d, pairs)
        _add_to_gradient(tables, slot, lanes)


FIRST_CLUSTER_WALK = WalkHooks(TERM_WALK.seat, _rebuild, _set_rates, _add_stay, _swap, _settle_all)
