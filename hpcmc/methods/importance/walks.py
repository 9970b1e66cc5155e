"""Rejection-free walks over partitions, which average the phase of the term at a frozen configuration.

A walk stays on a term for the time 1/Σ rates, then takes a swap chosen by rate. Its first stay is cut short
by a uniform factor, which makes it stationary from the start: the time average of the phase is unbiased at
any length. The *control*, phase × imbalance, has mean zero because each swap cancels its reverse, and it
follows the noise of the phase closely.

For the gradient controls a walk also averages the term's gradient D, with the phase and without it. With
several functions the phase is the vector T^a/W, where W = √(Σ_a |T^a|²).
"""

from typing import Any, NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    get_complex,
    inline,
    kernel,
    splat,
    spliced,
    store_complex,
    template,
)
from hpcmc.methods.importance.averages import Averages, uniform
from hpcmc.methods.importance.lengths import Lengths, duration_of
from hpcmc.methods.importance.rates import Rates, choose_swap, empty_rates
from hpcmc.wavefunctions.terms.blocks import Blocks
from hpcmc.wavefunctions.terms.gradient import shared_gradient
from hpcmc.wavefunctions.terms.term import Term, aligned_like, exchange_columns

JUMPS_BETWEEN_REBUILDS = 512  # bounds the drift of single precision


class Tables(NamedTuple):
    """What every walk works in."""

    blocks: Blocks
    term: Term
    rates: Rates
    sums: Array  # (functions + 1, 2, columns): the rows of D in slot order, summed since the last rebuild
    phases: Array  # (functions,): of the present term
    imbalances: Array  # (functions,)


class WalkHooks(NamedTuple):
    """What a walk needs to know of its terms. Each takes the `Tables`, and `own`: any further workspace."""

    seat: Any  # (…, spinors, order) puts the particles in their slots
    rebuild: Any  # computes the phases and all tables afresh
    set_rates: Any  # sets the rates and the imbalances, and gives the total rate
    add_derivatives: Any  # (…, stay, control, derivatives) adds a stay to the sums, or to the walk's averages
    swap: Any  # (…, i, j) updates the phases and the tables, and says whether rounding is still small
    complete_sums: Any = spliced(lambda tables, own: None)  # is called before the sums are read
    # (…, target) gives the swap (i, j) at which the running sum of the rates passes the target.
    choose: Any = spliced(lambda tables, own, target: choose_swap(tables.rates, tables.blocks, target))


def empty_tables(blocks: Blocks, term: Term, phases: Array) -> Tables:
    sums = aligned_like(term, (len(phases) + 1, *term.points.shape[1:]))
    return Tables(blocks, term, empty_rates(term), sums, phases, np.zeros_like(phases))


@template
def walk_kernel(hooks: WalkHooks) -> Any:
    seat, rebuild, set_rates, add_derivatives, swap, complete_sums, choose = hooks

    @kernel
    def run_walks(
        batch: tuple[Array, ...],
        mine: tuple[int, int],
        lengths: Lengths,
        tables: Tables,
        own: Any,
        averages: Averages,
    ) -> None:
        """Run a range of walks, two to a configuration, into the zeroed `averages`."""
        (spinors, orders, seeds), (blocks, term, _, sums, phases, imbalances) = batch, tables
        for walk in range(mine[0], mine[1]):
            duration, derivatives = duration_of(walk, lengths, averages), averages.derivatives[walk]
            seat(tables, own, spinors[walk // 2], orders[walk])
            elapsed, jumps, is_last = 0.0, 0, False  # time is counted in durations
            while not is_last:
                rebuild(tables, own)
                while True:
                    rate = set_rates(tables, own)
                    stay = (1 if jumps else uniform(seeds[walk], -1)) / (rate * duration)
                    is_last = not elapsed + stay < 1  # NaN ends the walk too
                    if is_last:
                        stay = 1 - elapsed
                    elapsed += stay
                    for function in range(len(phases)):
                        averages.phase[walk, function] += stay * phases[function]
                        averages.control[walk, function] += stay * phases[function] * imbalances[function]
                    add_derivatives(tables, own, stay, lengths.control, derivatives)
                    if is_last:
                        break
                    i, j = choose(tables, own, rate * uniform(seeds[walk], jumps))
                    is_sound = swap(tables, own, i, j)
                    exchange_columns(sums, i, j)
                    jumps += 1
                    if jumps % JUMPS_BETWEEN_REBUILDS == 0 or not is_sound:
                        break
                complete_sums(tables, own)
                hand_over(sums, term.order, derivatives)
            averages.jumps[walk] = jumps
            add_shared_gradient(term, blocks, averages.phase[walk], derivatives)

    return run_walks


@inline
def hand_over(sums: Array, order: Array, derivatives: Array) -> None:
    """Move the sums from slots to particles, and from single precision to double."""
    for row in range(len(sums)):
        for slot in range(len(order)):
            derivatives[row, order[slot]] += get_complex(sums, (row, slot))
        for column in range(0, sums.shape[-1], LANES):
            store_complex(sums, (row, column), splat(np.complex64(0)))


@inline
def add_shared_gradient(term: Term, blocks: Blocks, phases: Array, derivatives: Array) -> None:
    """Add the gradient of Φ^jastrow, given the mean phases."""
    for slot in range(len(term.order) if blocks.jastrow else 0):
        shared = shared_gradient(term, blocks, slot)
        for function in range(len(phases)):
            derivatives[function, term.order[slot]] += phases[function] * shared
        derivatives[-1, term.order[slot]] += shared
