"""The direct method by trajectories, for states where moving one particle costs a whole determinant."""

import math
from collections.abc import Sequence

import numpy as np

from hpcmc.engine.simd import LANES, aligned_zeros
from hpcmc.methods.direct.sampler import GradientBatch, ProductSampler, ThinnedWalker
from hpcmc.methods.direct.schedule import Schedule
from hpcmc.methods.direct.trajectories import Draws, new_trial, trajectory_kernel
from hpcmc.sphere.spinors import from_lanes
from hpcmc.states import State
from hpcmc.wavefunctions.factor import Factor, from_planar
from hpcmc.wavefunctions.product import hooks_of, product_workspace

_TARGET_ACCEPTANCE, _ACCEPTANCE_IF_SPLIT = 0.7, 0.8
_LEAPS = 4
_SAMPLES_PER_SWEEP = 1.6  # trajectories give as much as one sample after sweeps does
_FIRST_STEP = 0.2  # times the spinors' distance 1/√flux, which is ℓ/√2
_TUNING_BATCHES, _TRAJECTORIES_TO_JUDGE_A_STEP = 30, 4
_BATCH_NS, _FEWEST_TRAJECTORIES = 2e7, 4  # a batch must evaluate its start


def trajectories_pay(state: State, factors: Sequence[Factor]) -> bool:
    schedule = Schedule(state, factors)
    possible = state.geometry.is_isotropic and all(
        factor.has_value and factor.has_gradient for factor in factors
    )
    return possible and _SAMPLES_PER_SWEEP * _sample_cost(schedule, factors) < schedule.step_cost(1)


def _sample_cost(schedule: Schedule, factors: Sequence[Factor]) -> float:
    leap = sum(factor.refresh_cost + factor.gradient_cost for factor in factors)
    return (
        _LEAPS * leap
        + sum(factor.value_cost for factor in factors if not factor.remembers_value)
        + schedule.measuring_cost
    )


class HamiltonianSampler(ProductSampler):
    def __init__(self, state: State, factors: Sequence[Factor]) -> None:
        super().__init__(state, factors)
        # A sample takes `thinning` trajectories. Two short ones are less often both rejected than one long
        # one, and cost no more where the value at their end comes with the last gradient.
        is_split = any(factor.remembers_value for factor in factors)
        self.leaps, self.thinning = (_LEAPS // 2, 2) if is_split else (_LEAPS, 1)
        self.acceptance = _ACCEPTANCE_IF_SPLIT if is_split else _TARGET_ACCEPTANCE
        self.rows = max(_FEWEST_TRAJECTORIES, round(_BATCH_NS / _sample_cost(self.schedule, factors)))
        # The slowest density mode diffuses across the sphere, in a time proportional to N.
        self.burn_in = self.thinning * (_TUNING_BATCHES * _TRAJECTORIES_TO_JUDGE_A_STEP + 3 * state.particles)

    def burning_in(self, walker: ThinnedWalker) -> bool:
        return walker.trajectories < self.burn_in

    def advance(self, walker: ThinnedWalker, rng: np.random.Generator) -> GradientBatch:
        tuning, particles = self.burning_in(walker), self.state.particles
        if not walker.trajectories:  # also for a stored walker that has only swept so far
            walker.step = _FIRST_STEP / math.sqrt(self.state.flux)
        rows = _TRAJECTORIES_TO_JUDGE_A_STEP if tuning else self.rows * self.thinning
        kept = aligned_zeros((rows + 1, particles, 2, 2, LANES), np.float64)
        gradients = aligned_zeros((rows + 1, particles, 2, LANES), np.float64)
        kept[0] = walker.spinors
        # Short steps now and then free a walker from beside a node, where the force is huge.
        steps = walker.step * np.sqrt(rng.random((rows, LANES)))
        draws = Draws(rng.standard_normal(gradients[1:].shape), steps, rng.random((rows, LANES)))
        work, run = product_workspace(self.factors, kept[0]), trajectory_kernel(hooks_of(self.factors))
        accepted = run(work, new_trial(kept[0]), self.leaps, draws, kept, gradients)
        self.raise_failure()
        walker.spinors, walker.trajectories = kept[-1].copy(), walker.trajectories + rows
        if tuning:
            walker.steer(accepted / steps.size, self.acceptance, settled=walker.trajectories / self.burn_in)
        taken = slice(self.thinning, None, self.thinning)
        return GradientBatch(from_lanes(kept[taken]), from_planar(gradients[taken]))

    def settings(self, walker: ThinnedWalker) -> dict[str, float]:
        return walker.settings() | {"sweeps": self.thinning, "proposals": 1, "leaps": self.leaps}
