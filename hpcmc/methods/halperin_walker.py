"""Metropolis on one Halperin term, |Φ^M Π_c Φ_c^m|², with an independent walker in every vector lane."""

from dataclasses import dataclass

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    Vector,
    inline,
    kernel,
    load,
    load_complex,
    make_complex,
    norm2,
    power,
    splat,
    store_complex,
    total,
    where,
)
from hpcmc.methods.metropolis import MetropolisWalker, burn_in_sweeps, first_step
from hpcmc.methods.sampler import Batch, Sampler
from hpcmc.sphere.spinors import displaced, from_lanes, scattered_spinors, separation, to_lanes
from hpcmc.states import Clustered

_TARGET_ACCEPTANCE = 0.4
_BURN_IN_SWEEPS_PER_BATCH = 40


@dataclass(frozen=True)
class LaneBatch(Batch):
    lanes: Array  # the same configurations as kernels take them: (steps, particles, 2, 2, LANES)


class HalperinWalker(Sampler[MetropolisWalker, LaneBatch]):
    """Samples the base term, whose clusters are runs of consecutive particles. For k = 1 that is Ψ itself."""

    walker_type = MetropolisWalker
    interleaved = LANES

    def __init__(self, state: Clustered, steps_per_batch: int = 128, sweeps_per_step: int = 2) -> None:
        self.state = state
        self.steps_per_batch = steps_per_batch
        self.sweeps_per_step = sweeps_per_step

    def start(self, rng: np.random.Generator) -> MetropolisWalker:
        spinors = to_lanes(scattered_spinors(rng, (LANES, self.state.particles)))
        return MetropolisWalker(
            spinors=np.ascontiguousarray(spinors, np.float32), step=first_step(self.state.particles)
        )

    def burning_in(self, walker: MetropolisWalker) -> bool:
        return walker.sweeps < burn_in_sweeps(self.state.particles)

    def advance(self, walker: MetropolisWalker, rng: np.random.Generator) -> LaneBatch:
        state, tuning = self.state, self.burning_in(walker)
        steps, sweeps = (
            (1, _BURN_IN_SWEEPS_PER_BATCH) if tuning else (self.steps_per_batch, self.sweeps_per_step)
        )
        uniform = rng.random((steps, sweeps, state.particles, 3, LANES), np.float32)
        kept = np.empty((steps, *walker.spinors.shape), np.float32)
        accepted = run_sweeps(
            walker.spinors,
            state.cluster_size,
            state.m,
            state.jastrow,
            walker.step,
            uniform,
            kept,
        )
        walker.sweeps += steps * sweeps
        if tuning:
            walker.steer(3 * accepted / uniform.size, _TARGET_ACCEPTANCE)
        return LaneBatch(from_lanes(kept), kept)

    def settings(self, walker: MetropolisWalker) -> dict[str, float]:
        return walker.settings() | {"sweeps": self.sweeps_per_step}


@kernel
def run_sweeps(
    spinors: Array, size: int, m: int, jastrow: int, step: float, uniform: Array, kept: Array
) -> int:
    """Sweep `spinors` (particles, 2, 2, LANES), copy them to `kept` after each step, and count moves."""
    accepted = 0
    for index in range(len(uniform)):
        for sweep in range(uniform.shape[1]):
            for i in range(len(spinors)):
                accepted += _try_move(spinors, i, size, m, jastrow, step, uniform[index, sweep, i])
        for i in range(len(spinors)):
            for component in range(2):
                store_complex(kept, (index, i, component, 0), load_complex(spinors, (i, component, 0)))
    return accepted


@inline
def _try_move(spinors: Array, i: int, size: int, m: int, jastrow: int, step: float, draws: Array) -> int:
    u, v = load_complex(spinors, (i, 0, 0)), load_complex(spinors, (i, 1, 0))
    kick = make_complex(2 * load(draws, (0, 0)) - 1, 2 * load(draws, (1, 0)) - 1) * step
    new_u, new_v = displaced(u, v, kick)
    first = i - i % size
    ratio = power(_distance_ratio(spinors, i, new_u, new_v, first, first + size), m + jastrow)
    if jastrow:
        others = _distance_ratio(spinors, i, new_u, new_v, 0, first)
        ratio *= power(
            others * _distance_ratio(spinors, i, new_u, new_v, first + size, len(spinors)), jastrow
        )
    accept = load(draws, (2, 0)) < ratio
    store_complex(spinors, (i, 0, 0), where(accept, new_u, u))
    store_complex(spinors, (i, 1, 0), where(accept, new_v, v))
    return int(total(where(accept, splat(np.float32(1)), 0)))


@inline
def _distance_ratio(spinors: Array, i: int, new_u: Vector, new_v: Vector, first: int, last: int) -> Vector:
    """Π |d(new, j)|² / |d(i, j)|² over the particles j ≠ i from first to last."""
    u, v = load_complex(spinors, (i, 0, 0)), load_complex(spinors, (i, 1, 0))
    ratio = splat(np.float32(1))
    for j in range(first, last):
        if j != i:
            u_j, v_j = load_complex(spinors, (j, 0, 0)), load_complex(spinors, (j, 1, 0))
            ratio *= norm2(separation(new_u, new_v, u_j, v_j)) / norm2(separation(u, v, u_j, v_j))
    return ratio
