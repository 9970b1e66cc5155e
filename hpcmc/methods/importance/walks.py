"""Rejection-free walks over partitions, which average the phase of the term at a frozen configuration.

A walk stays on a term for the time 1/Σ rates, then takes a swap chosen by rate. Its first stay is cut short
by a uniform factor, which makes it stationary from the start: the time average of the phase is unbiased at
any length. The *control*, phase × imbalance, has mean zero because each swap cancels its reverse, and it
follows the noise of the phase closely.

For the gradient controls a walk also averages the term's gradient D, with the phase and without it.
first_cluster.py has another way to the same mean, which needs only the former.
"""

from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    aligned_zeros,
    fma,
    get_complex,
    inline,
    kernel,
    load_complex,
    splat,
    spliced,
    store_complex,
)
from hpcmc.methods.importance.averages import Averages, uniform
from hpcmc.methods.importance.first_cluster import (
    FirstCluster,
    add_cluster_gradient,
    seat_member,
    settle_member,
    swap_member,
)
from hpcmc.methods.importance.lengths import Lengths, second_duration
from hpcmc.methods.importance.rates import Rates, choose_swap, empty_rates, set_rates
from hpcmc.wavefunctions.terms.blocks import Blocks, is_odd
from hpcmc.wavefunctions.terms.gradient import gradient, shared_gradient
from hpcmc.wavefunctions.terms.term import Term, empty_term, exchange_columns, rebuild, seat, swap, unit

JUMPS_BETWEEN_REBUILDS = 512  # bounds the drift of single precision


class Tables(NamedTuple):
    """All that a walk works in, but for the tableaus, which only Pfaffian terms have."""

    blocks: Blocks
    term: Term
    rates: Rates
    sums: Array  # (2, 2, columns), in slot order: phase × D and D, summed over time since the last rebuild


def empty_tables(blocks: Blocks, with_slopes: bool) -> tuple[Tables, Array | None]:
    term, tableaus = empty_term(blocks, with_slopes)
    sums = aligned_zeros(term.points.shape, np.float32, int(blocks.edges[-2]))
    return Tables(blocks, term, empty_rates(term, blocks), sums), tableaus


@kernel
def run_walks(
    spinors: Array,
    orders: Array,
    seeds: Array,
    first: int,
    last: int,
    lengths: Lengths,
    tables: Tables,
    tableaus: Array | None,
    cluster: FirstCluster | None,
    averages: Averages,
) -> None:
    """Run the walks first … last − 1, two to a configuration, into the zeroed `averages`."""
    for walk in range(first, last):
        duration = lengths.duration
        if walk % 2 and lengths.typical:
            phase = averages.phase[walk - 1] + lengths.control * averages.control[walk - 1]
            duration = second_duration(lengths, phase.real**2 + phase.imag**2)
        seat(tables.term, spinors[walk // 2], orders[walk])
        sign = -1 if _antisymmetrized(tableaus, tables.blocks) and is_odd(orders[walk]) else 1
        _walk(tables, tableaus, cluster, lengths.control, duration, seeds[walk], sign, averages, walk)
        if tables.blocks.jastrow:
            _add_shared_gradient(tables, averages, walk)


@spliced
def _walk(
    tables: Tables,
    tableaus: Array | None,
    cluster: FirstCluster | None,
    control: float,
    duration: float,
    seed: int,
    sign: int,
    averages: Averages,
    walk: int,
) -> None:
    blocks, term, rates, sums = tables
    phase, mean_phase, mean_control = 0j, 0j, 0j
    elapsed, jumps, is_sound = 0.0, 0, True  # time is counted in durations
    while True:
        # Only Pfaffian terms can be unsound. So other terms rebuild after an even number of swaps, which
        # leaves the antisymmetrizer's sign alone.
        if jumps % JUMPS_BETWEEN_REBUILDS == 0 or not is_sound:
            _hand_over(sums, cluster, term.order, averages, walk)
            phase = sign * rebuild(term, tableaus, blocks)
            if cluster is not None:
                for member in range(blocks.edges[1]):
                    seat_member(cluster, term, member)
        if cluster is None:
            rate, imbalance = set_rates(term, tableaus, rates, blocks, None)
        else:
            rate, imbalance = set_rates(term, tableaus, rates, blocks, cluster.flows)
        stay = (1 if jumps else uniform(seed, -1)) / (rate * duration)
        is_last = not elapsed + stay < 1  # NaN ends the walk too
        if is_last:
            stay = 1 - elapsed
        elapsed += stay
        mean_phase += stay * phase
        mean_control += stay * phase * imbalance
        if cluster is None:
            _add_gradient(tables, tableaus, stay, phase)
        else:
            add_cluster_gradient(cluster, term, sums, stay * phase, control, imbalance)
        if is_last:
            break
        i, j = choose_swap(rates, blocks, rate * uniform(seed, jumps))
        phase *= unit(np.complex128(get_complex(rates.ratios, (i, j))))
        is_sound = swap(term, tableaus, blocks, i, j)
        if cluster is not None:
            swap_member(cluster, term, sums, i, j)
        exchange_columns(sums, i, j)
        jumps += 1
    _hand_over(sums, cluster, term.order, averages, walk)
    averages.phase[walk], averages.control[walk], averages.jumps[walk] = mean_phase, mean_control, jumps


@inline
def _add_gradient(tables: Tables, tableaus: Array | None, stay: float, phase: complex) -> None:
    blocks, sums, phased = tables.blocks, tables.sums, splat(np.complex64(stay * phase))
    for block in range(len(blocks.exponents)):
        for column in range(blocks.edges[block], blocks.edges[block + 1], LANES):
            now = gradient(tables.term, tableaus, blocks, block, column)
            store_complex(sums, (0, column), fma(phased, now, load_complex(sums, (0, column))))
            store_complex(sums, (1, column), fma(stay, now, load_complex(sums, (1, column))))


@kernel
def _hand_over(
    sums: Array, cluster: FirstCluster | None, order: Array, averages: Averages, walk: int
) -> None:
    """Move the sums from slots to particles, and from single precision to double."""
    if cluster is not None:
        for member in range(len(cluster.flows)):
            settle_member(cluster, sums, member)
    for slot in range(len(order)):
        averages.phased_gradient[walk, order[slot]] += get_complex(sums, (0, slot))
        averages.gradient[walk, order[slot]] += get_complex(sums, (1, slot))
    for column in range(0, sums.shape[-1], LANES):
        for row in range(2):
            store_complex(sums, (row, column), splat(np.complex64(0)))


@inline
def _add_shared_gradient(tables: Tables, averages: Averages, walk: int) -> None:
    for slot in range(len(tables.term.order)):
        shared = shared_gradient(tables.term, tables.blocks, slot)
        averages.phased_gradient[walk, tables.term.order[slot]] += averages.phase[walk] * shared
        averages.gradient[walk, tables.term.order[slot]] += shared


@inline
def _antisymmetrized(tableaus: Array | None, blocks: Blocks) -> bool:
    return tableaus is None and blocks.outer_power % 2 == 1
