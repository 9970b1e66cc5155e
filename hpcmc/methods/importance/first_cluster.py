"""At k = 3, the gradient of Ψ from the first cluster of each Pfaffian term, with its own control variate.

Ψ does not care how its clusters are numbered. So Λ_i Ψ = 3 Σ T h_i, where h_i is the term's D_i for a
*member* of the first cluster, and 0 for any other particle. That needs no Pfaffian, and a swap changes it by
two terms X. So the control of the phase carries over to h: each swap's flow r |r|/(1 + |r|)² takes the h
after that swap.
"""

from typing import Any, NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    WIDEST,
    Array,
    aligned_zeros,
    conj,
    fma,
    get_complex,
    inline,
    kernel,
    lane_numbers,
    load_complex,
    set_complex,
    splat,
    spliced,
    store_complex,
    total,
    where,
)
from hpcmc.methods.importance.rates import set_rates
from hpcmc.methods.importance.term_walks import TERM_WALK, rebuild_term, swap_term
from hpcmc.methods.importance.walks import Tables, WalkHooks
from hpcmc.states import Clustered
from hpcmc.wavefunctions.terms.blocks import Blocks, count_columns
from hpcmc.wavefunctions.terms.pairs import overlaps, separations
from hpcmc.wavefunctions.terms.term import Term, exchange_columns

_CLUSTERS_TIMES_POWER = 3 * 2
_FEWEST_PARTICLES = 27  # in a smaller cluster, one swap changes h too much for the control


class FirstCluster(NamedTuple):
    """Planar, in slot order. p is a member, and l any slot."""

    tableaus: Any
    on_slots: Array  # (members, 2, columns): X(l, p) at [p, l]
    on_members: Array  # likewise X(p, l)
    flows: Array  # likewise of the swap of p and l
    summed_flows: Array  # (2, 2, columns): into the cluster, and out of it
    unsummed: Array  # (members, 2, lanes): parts of the walk's sums, whose lanes are added when p leaves


def first_cluster_pays(state: Clustered, terms: str) -> bool:
    """Without a Jastrow factor, close pairs make h noisier than the whole term's gradient."""
    return terms == "pfaffian" and state.k == 3 and state.jastrow > 0 and state.particles >= _FEWEST_PARTICLES


def empty_first_cluster(blocks: Blocks, tableaus: Array | None) -> FirstCluster:
    members, columns = int(blocks.edges[1]), count_columns(blocks)
    on_slots, on_members, flows, summed = (
        aligned_zeros((rows, 2, columns), np.float32, members) for rows in (members, members, members, 2)
    )
    return FirstCluster(
        tableaus, on_slots, on_members, flows, summed, aligned_zeros((members, 2, WIDEST), np.float32)
    )


@kernel
def _seat_member(cluster: FirstCluster, term: Term, p: int) -> None:
    slots = len(term.order)
    for column in range(0, slots, LANES):
        inverse, o = (
            1 / separations(term.points, p, column, slots, None),
            overlaps(term.points, p, column, None),
        )
        store_complex(cluster.on_slots, (p, column), o * inverse)
        store_complex(cluster.on_members, (p, column), -(conj(o) * inverse))


@spliced
def _rebuild(tables: Tables, cluster: FirstCluster) -> None:
    rebuild_term(tables, cluster.tableaus)
    for member in range(len(cluster.flows)):
        _seat_member(cluster, tables.term, member)


@spliced
def _set_rates(tables: Tables, cluster: FirstCluster) -> float:
    blocks, term, rates = tables[:3]
    rate, tables.imbalances[0] = set_rates(term, cluster.tableaus, rates, blocks, cluster.flows, None)
    return rate


@spliced
def _swap(tables: Tables, cluster: FirstCluster, p: int, other: int) -> bool:
    is_sound = swap_term(tables, cluster.tableaus, p, other)
    _settle_member(cluster, tables.sums, p)
    exchange_columns(cluster.on_slots, p, other)
    exchange_columns(cluster.on_members, p, other)
    _seat_member(cluster, tables.term, p)
    return is_sound


@spliced
def _complete_sums(tables: Tables, cluster: FirstCluster) -> None:
    for member in range(len(cluster.flows)):
        _settle_member(cluster, tables.sums, member)


@inline
def _settle_member(cluster: FirstCluster, sums: Array, p: int) -> None:
    set_complex(sums, (0, p), get_complex(sums, (0, p)) + total(load_complex(cluster.unsummed, (p, 0))))
    store_complex(cluster.unsummed, (p, 0), splat(np.complex64(0)))


@inline
def _add_gradient(tables: Tables, cluster: FirstCluster, stay: float, control: float, _: Array) -> None:
    """Add 3 × phase × (h + control × (imbalance × h + Σ_swaps flow × (h' − h))) to row 0 of the sums."""
    term, sums, phase, imbalance = tables.term, tables.sums, stay * tables.phases[0], tables.imbalances[0]
    members, slots = len(cluster.on_slots), len(term.order)
    zero, weight = splat(np.complex64(0)), splat(np.complex64(_CLUSTERS_TIMES_POWER * phase * control))
    now = splat(np.complex64(_CLUSTERS_TIMES_POWER * phase * (1 + control * imbalance)))
    for column in range(members, slots, LANES):  # one who joins feels all members but the one who leaves
        inflow = missing = zero
        for p in range(members):
            flow = load_complex(cluster.flows, (p, column))
            inflow, missing = inflow + flow, fma(flow, load_complex(cluster.on_slots, (p, column)), missing)
        store_complex(cluster.summed_flows, (0, column), inflow)
        gained = inflow * load_complex(term.field_gradients, (0, column)) - missing
        store_complex(sums, (0, column), fma(weight, gained, load_complex(sums, (0, column))))
    for p in range(members):  # one who stays feels the one who joins
        outflow = gained = zero
        for column in range(members, slots, LANES):
            flow = load_complex(cluster.flows, (p, column))
            of_others = load_complex(cluster.summed_flows, (0, column)) - flow
            outflow, gained = (
                outflow + flow,
                fma(of_others, load_complex(cluster.on_members, (p, column)), gained),
            )
        store_complex(cluster.unsummed, (p, 0), fma(weight, gained, load_complex(cluster.unsummed, (p, 0))))
        set_complex(cluster.summed_flows, (1, p), total(outflow))
    for column in range(0, members, LANES):  # one who leaves loses all, and is missed by the rest
        lost = zero
        for p in range(members):
            lost = fma(
                get_complex(cluster.summed_flows, (1, p)), load_complex(cluster.on_slots, (p, column)), lost
            )
        own = load_complex(term.field_gradients, (0, column))
        lost = fma(load_complex(cluster.summed_flows, (1, column)), own, lost)
        change = where(lane_numbers() < members - column, now * own - weight * lost, 0)
        store_complex(sums, (0, column), load_complex(sums, (0, column)) + change)


FIRST_CLUSTER_WALK = WalkHooks(TERM_WALK.seat, _rebuild, _set_rates, _add_gradient, _swap, _complete_sums)
