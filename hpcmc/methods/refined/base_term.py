"""Metropolis on one Halperin term, |Φ^M Π_c Φ_c^m|², with an independent walker in every vector lane."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import LANES, Array, Vector, inline, norm2, power, splat, spliced
from hpcmc.methods.metropolis import MetropolisWalker, burn_in_sweeps, first_step
from hpcmc.methods.sampler import Batch, Sampler
from hpcmc.methods.sweep import SweepHooks, run_sweeps
from hpcmc.sphere.spinors import from_lanes, scattered_spinors, separation, to_lanes
from hpcmc.states import Clustered
from hpcmc.wavefunctions.factor import copy_positions, place, position

_TARGET_ACCEPTANCE = 0.4
_BURN_IN_SWEEPS_PER_BATCH = 40


@dataclass(frozen=True)
class LaneBatch(Batch):
    lanes: Array  # the same configurations as kernels take them: (steps, particles, 2, 2, LANES)


class BaseTermSampler(Sampler[MetropolisWalker, LaneBatch]):
    """Samples the base term, whose clusters are runs of consecutive particles. For k = 1 that is Ψ itself."""

    walker_type = MetropolisWalker
    interleaved = LANES

    def __init__(self, state: Clustered, steps_per_batch: int = 128, sweeps_per_step: int = 2) -> None:
        self.state = state
        self.steps_per_batch = steps_per_batch
        self.sweeps_per_step = sweeps_per_step

    def start(self, rng: np.random.Generator) -> MetropolisWalker:
        points = scattered_spinors(rng, (LANES, self.state.particles))
        spinors = np.ascontiguousarray(to_lanes(self.state.geometry.start(self.state, points)), np.float32)
        return MetropolisWalker(spinors=spinors, step=first_step(self.state.particles))

    def burning_in(self, walker: MetropolisWalker) -> bool:
        return walker.sweeps < burn_in_sweeps(self.state.particles)

    def advance(self, walker: MetropolisWalker, rng: np.random.Generator) -> LaneBatch:
        state, tuning = self.state, self.burning_in(walker)
        steps = 1 if tuning else self.steps_per_batch
        sweeps = _BURN_IN_SWEEPS_PER_BATCH if tuning else self.sweeps_per_step
        uniform = rng.random((steps, sweeps, state.particles, 1, 3, LANES), np.float32)
        kept = np.empty((steps, *walker.spinors.shape), np.float32)
        work = BaseTerm(walker.spinors, state.cluster_size, state.m, state.jastrow)
        acceptance = run_sweeps(state, BASE_TERM_SWEEP, work, walker.step, uniform, kept)
        walker.sweeps += steps * sweeps
        if tuning:
            walker.steer(acceptance, _TARGET_ACCEPTANCE)
        return LaneBatch(from_lanes(kept), kept)

    def settings(self, walker: MetropolisWalker) -> dict[str, float]:
        return walker.settings() | {"sweeps": self.sweeps_per_step}


class BaseTerm(NamedTuple):
    spinors: Array  # (particles, 2, 2, LANES)
    size: int  # of a cluster
    m: int
    jastrow: int


@spliced
def _begin_turn(term: BaseTerm, i: int) -> tuple[Vector, Vector]:
    return position(term.spinors, i)


@spliced
def _ratio(term: BaseTerm, i: int, u: Vector, v: Vector) -> Vector:
    spinors, size, m, jastrow = term
    first = i - i % size
    ratio = power(_distance_ratio(spinors, i, u, v, first, first + size), m + jastrow)
    if jastrow:
        others = _distance_ratio(spinors, i, u, v, 0, first)
        ratio *= power(others * _distance_ratio(spinors, i, u, v, first + size, len(spinors)), jastrow)
    return ratio


@spliced
def _end_turn(term: BaseTerm, i: int, u: Vector, v: Vector, moved: Vector) -> None:
    place(term.spinors, i, u, v)


@spliced
def _keep(term: BaseTerm, kept: Array, sample: int) -> None:
    copy_positions(term.spinors, kept[sample])


BASE_TERM_SWEEP = SweepHooks(_begin_turn, _ratio, _end_turn, _keep)


@inline
def _distance_ratio(spinors: Array, i: int, new_u: Vector, new_v: Vector, first: int, last: int) -> Vector:
    """Π |d(new, j)|² / |d(i, j)|² over the particles j ≠ i from first to last."""
    u, v = position(spinors, i)
    ratio = splat(np.float32(1))
    for j in range(first, last):
        if j != i:
            u_j, v_j = position(spinors, j)
            ratio *= norm2(separation(new_u, new_v, u_j, v_j)) / norm2(separation(u, v, u_j, v_j))
    return ratio
