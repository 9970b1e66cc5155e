"""The hooks of sweeps under a cheap stand-in g for |Ψ|², whose moves Ψ then accepts or rejects all at once.

An *excursion* is a run of Metropolis turns under g. Its order of particles is as likely as the reverse order,
so it obeys detailed balance for g. Accepting it by the change of |Ψ|²/g then gives detailed balance for |Ψ|².
This is Liu's surrogate transition method.
"""

from typing import Any, NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    Vector,
    aligned_zeros,
    exp,
    load,
    splat,
    spliced,
    store,
    template,
    where,
)
from hpcmc.methods.sweep import SweepHooks
from hpcmc.wavefunctions.evaluation import gradient_kernel, value_kernel
from hpcmc.wavefunctions.factor import copy_positions, place, position
from hpcmc.wavefunctions.pair_function import PairFunction, PairWork, logarithm_at
from hpcmc.wavefunctions.product import FactorHooks
from hpcmc.wavefunctions.values import log_modulus, new_values

# The rows of `Excursions.tallies`.
_LOG_SQUARE, _CHANGE_OF_G, _OF_PROPOSAL, ACCEPTED = range(4)
_prepare = PairFunction.prepare


class Excursions(NamedTuple):
    stand_in: PairWork
    factors: Any  # their workspace
    spinors: Array
    origin: Array  # the spinors where the excursion began
    value: Array
    tallies: Array  # (4, LANES)
    movers: Array  # (turns,): the particle of each
    ends: Array  # (excursions,): the number of turns before the end of each
    chances: Array  # (excursions, LANES)
    done: Array  # the turns and the excursions


class Kept(NamedTuple):
    spinors: Array
    gradients: Array  # none are taken if this is empty
    log_squares: Array  # (samples, LANES): log |Ψ|²


def planned_excursions(
    stand_in: PairWork, factors: Any, spinors: Array, turns: int, count: int, rng: np.random.Generator
) -> Excursions:
    """`count` excursions share the turns evenly. Each goes round and round in a random order of its own."""
    particles, ends = len(spinors), np.arange(1, count + 1) * turns // count
    orders = rng.permuted(np.tile(np.arange(particles), (count, 1)), axis=1)
    movers = orders[np.searchsorted(ends, np.arange(turns), side="right"), np.arange(turns) % particles]
    scratch = (
        aligned_zeros(spinors.shape, np.float64),
        new_values(1)[0],
        aligned_zeros((4, LANES), np.float64),
    )
    draws = movers, ends, rng.random((count, LANES))
    return Excursions(stand_in, factors, spinors, *scratch, *draws, np.zeros(2, int))


@template
def excursion_sweep(hooks: FactorHooks) -> SweepHooks:
    """A sample must come at the end of an excursion."""
    set_value, set_gradients = value_kernel(hooks), gradient_kernel(hooks)

    @spliced
    def begin_sweep(work: Excursions, sweep: int) -> None:
        if sweep == 0:
            set_value(work.factors, work.spinors, work.value)
            store(work.tallies, (_LOG_SQUARE, 0), 2 * log_modulus(work.value))
            copy_positions(work.spinors, work.origin)

    @spliced
    def end_turn(work: Excursions, turn: int, u: Vector, v: Vector, moved: Vector) -> None:
        place(work.spinors, work.movers[work.done[0]], u, v)
        change = load(work.tallies, (_CHANGE_OF_G, 0)) + where(
            moved, load(work.tallies, (_OF_PROPOSAL, 0)), 0
        )
        store(work.tallies, (_CHANGE_OF_G, 0), change)
        work.done[0] += 1
        if work.done[0] == work.ends[work.done[1]]:
            set_value(work.factors, work.spinors, work.value)
            _accept_or_return(work)

    @spliced
    def keep(work: Excursions, kept: Kept, sample: int) -> None:
        copy_positions(work.spinors, kept.spinors[sample])
        store(kept.log_squares, (sample, 0), load(work.tallies, (_LOG_SQUARE, 0)))
        if len(kept.gradients):
            set_gradients(work.factors, work.spinors, kept.gradients[sample])

    return SweepHooks(_begin_turn, _ratio, end_turn, keep, begin_sweep)


@spliced
def _begin_turn(work: Excursions, turn: int) -> tuple[Vector, Vector]:
    i = work.movers[work.done[0]]
    _prepare(work.stand_in, work.spinors, i)
    return position(work.spinors, i)


@spliced
def _ratio(work: Excursions, turn: int, u: Vector, v: Vector) -> Vector:
    after = logarithm_at(work.stand_in, work.spinors, work.movers[work.done[0]], u, v)
    store(work.tallies, (_OF_PROPOSAL, 0), after - load(work.stand_in.before, 0))
    return exp(load(work.tallies, (_OF_PROPOSAL, 0)))


@spliced
def _accept_or_return(work: Excursions) -> None:
    old, new = load(work.tallies, (_LOG_SQUARE, 0)), 2 * log_modulus(work.value)
    accepted = load(work.chances, (work.done[1], 0)) < exp(new - old - load(work.tallies, (_CHANGE_OF_G, 0)))
    for i in range(len(work.spinors)):
        (u, v), (old_u, old_v) = position(work.spinors, i), position(work.origin, i)
        place(work.spinors, i, where(accepted, u, old_u), where(accepted, v, old_v))
    copy_positions(work.spinors, work.origin)
    store(work.tallies, (_LOG_SQUARE, 0), where(accepted, new, old))
    store(work.tallies, (_CHANGE_OF_G, 0), splat(0.0))
    store(work.tallies, (ACCEPTED, 0), load(work.tallies, (ACCEPTED, 0)) + where(accepted, splat(1.0), 0))
    work.done[1] += 1
