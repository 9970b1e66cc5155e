"""The Metropolis sweep of every sampler. The geometry proposes the moves, and hooks give the density.

A sweep gives each particle a turn, in order. A turn may have several proposals, which pays where ending a
turn costs far more than a ratio. Any further turns of a sweep are swaps within a partition.
"""

from typing import Any, NamedTuple

from hpcmc.engine.simd import (
    LANES,
    Array,
    Vector,
    kernel,
    load,
    make_complex,
    splat,
    spliced,
    template,
    total,
    where,
    widened,
)
from hpcmc.protocols.state import State


@spliced
def _draw_for_each_lane(draws: Array, step: float) -> tuple[Vector, Vector]:
    kick = make_complex(2 * load(draws, (0, 0)) - 1, 2 * load(draws, (1, 0)) - 1)
    return kick * step, load(draws, (2, 0))


class SweepHooks(NamedTuple):
    """What a sweep needs to know of the sampled density. `work` and `kept` are whatever the hooks need."""

    # (work, i) gives the position (u, v) of particle i.
    begin_turn: Any
    # (work, i, u, v) gives the density with particle i at (u, v), over that at the start of its turn. It is a
    # real vector, and leaves out the geometry's factor for each particle.
    ratio: Any
    # (work, i, u, v, moved) stores the final position. `moved` marks the lanes that took the last proposal.
    end_turn: Any
    # (work, kept, sample) records a sample.
    keep: Any
    # (work, sweep) comes before each sweep. The sweeps of a call are counted from 0.
    begin_sweep: Any = spliced(lambda work, sweep: None)
    # (work, turn, draws) makes one Metropolis step in the partitions.
    try_swap: Any = spliced(lambda work, turn, draws: None)
    # (draws, step) gives the kick, and the number that the ratio must exceed.
    draw: Any = _draw_for_each_lane


def run_sweeps(
    state: State, hooks: SweepHooks, work: Any, step: float, uniform: Array, kept: Any, wide: bool = False
) -> float:
    """Keep a sample after each row of `uniform`, and return the share of moves that were accepted.

    `uniform` is (samples, sweeps, turns, proposals, 3), in the precision of the positions. It has a last axis
    of LANES if each lane holds its own walker.
    """
    run = _sweep_kernel(state.geometry.move(), hooks)
    constants = state.geometry.constants(state)
    return (widened(run) if wide else run)(work, state.particles, constants, step, uniform, kept)


@template
def _sweep_kernel(move: Any, hooks: SweepHooks) -> Any:
    begin_turn, ratio, end_turn, keep, begin_sweep, try_swap, draw = hooks

    @kernel
    def sweep(work: Any, particles: int, constants: Any, step: float, uniform: Array, kept: Any) -> float:
        samples, sweeps, turns, proposals = uniform.shape[:4]
        one, accepted = splat(uniform.dtype.type(1)), splat(0.0)
        for sample in range(samples):
            for index in range(sweeps):
                draws = uniform[sample, index]
                begin_sweep(work, sample * sweeps + index)
                for i in range(particles):
                    u, v = begin_turn(work, i)
                    density, moved = one, one < 0
                    for proposal in range(proposals):
                        kick, chance = draw(draws[i, proposal], step)
                        new_u, new_v, weight = move(constants, u, v, kick)
                        new_density = ratio(work, i, new_u, new_v)
                        # The weight is relative to (u, v), but both densities to the start of the turn.
                        moved = chance * density < new_density * weight
                        u, v = where(moved, new_u, u), where(moved, new_v, v)
                        density = where(moved, new_density, density)
                        accepted += where(moved, splat(1.0), 0)
                    end_turn(work, i, u, v, moved)
                for turn in range(particles, turns):
                    try_swap(work, turn, draws[turn, 0])
            keep(work, kept, sample)
        return total(accepted) / (samples * sweeps * particles * proposals * LANES)

    return sweep
