"""The direct method's sampler: eight independent Metropolis walkers on |Ψ|², so every weight is 1."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from hpcmc.engine.simd import LANES, Array, aligned_zeros
from hpcmc.methods.direct.schedule import Schedule
from hpcmc.methods.direct.sweeps import product_sweep
from hpcmc.methods.metropolis import MetropolisWalker, first_step, spread_in_lanes
from hpcmc.methods.sampler import Batch, Sampler
from hpcmc.methods.sweep import run_sweeps
from hpcmc.protocols.observable import Samples
from hpcmc.sphere.spinors import from_lanes, to_lanes
from hpcmc.states import State
from hpcmc.wavefunctions.factor import Factor, from_planar
from hpcmc.wavefunctions.product import hooks_of, product_workspace


@dataclass(kw_only=True)
class ThinnedWalker(MetropolisWalker):
    thinning: int = 1  # sweeps between samples
    trajectories: int = 0  # made in place of sweeps

    @classmethod
    def restored(cls, stored: dict[str, Array]) -> Self:
        """An earlier release may have chosen a kind of move with further fields. Burn-in then starts anew."""
        own = {field.name: stored[field.name] for field in fields(cls) if field.name in stored}
        return super().restored(own if len(own) == len(stored) else own | {"sweeps": np.array(0)})


@dataclass(kw_only=True)
class BalancedWalker(ThinnedWalker):
    """That of Σ_a c_a |Ψ_a|²."""

    # log c_a for a ≥ 1, which burn-in steers until all terms have equal shares. For two it may be one number.
    log_balance: float | Array = 0.0


@dataclass(frozen=True)
class GradientBatch(Batch):
    gradients: Array  # (samples, particles)


class ProductSampler(Sampler[ThinnedWalker, GradientBatch]):
    """Samples the squared modulus of a product of factors. A walker holds only positions and counters."""

    walker_type: type[ThinnedWalker] = ThinnedWalker
    interleaved = LANES
    acceptance = 0.45  # at which burn-in aims

    def __init__(self, state: State, factors: Sequence[Factor]) -> None:
        self.state = state
        self.factors = factors
        self.precision = np.result_type(*(factor.precision for factor in factors))
        self.gives_gradients = all(factor.has_gradient for factor in factors)
        self.schedule = Schedule(state, factors)

    def start(self, rng: np.random.Generator) -> ThinnedWalker:
        spinors = to_lanes(spread_in_lanes(self.state, rng))
        return self.walker_type(
            spinors=np.ascontiguousarray(spinors, self.precision), step=first_step(self.state.particles)
        )

    def burning_in(self, walker: ThinnedWalker) -> bool:
        return walker.sweeps < self.schedule.burn_in_sweeps or walker.trajectories > 0

    def advance(self, walker: ThinnedWalker, rng: np.random.Generator) -> GradientBatch:
        if walker.trajectories:  # a stored walker, whose step is that of a leap
            walker.trajectories, walker.sweeps, walker.step = 0, 0, first_step(self.state.particles)
        schedule, tuning = self.schedule, self.burning_in(walker)
        thinning = schedule.tuning_sweeps if tuning else walker.thinning
        steps = 1 if tuning else schedule.steps(thinning)
        batch, acceptance = self._sweep(walker, rng, steps, thinning)
        walker.sweeps += steps * thinning
        if tuning:
            walker.steer(acceptance, self.acceptance)
            walker.thinning = schedule.thinning(acceptance)
        return batch

    def weigh(self, walker: ThinnedWalker, batch: GradientBatch, sums: Array) -> Samples:
        return Samples(
            batch.spinors,
            batch.gradients if self.gives_gradients else None,
            weights=np.ones(len(batch.spinors)),
        )

    def settings(self, walker: ThinnedWalker) -> dict[str, float]:
        return walker.settings() | {"sweeps": walker.thinning, "proposals": self.schedule.proposals}

    def raise_failure(self) -> None:
        for factor in self.factors:
            factor.raise_failure()

    def _sweep(
        self, walker: ThinnedWalker, rng: np.random.Generator, steps: int, thinning: int
    ) -> tuple[GradientBatch, float]:
        """The samples, and the share of proposals accepted."""
        spinors = aligned_zeros(walker.spinors.shape, self.precision)
        spinors[...] = walker.spinors
        shape = (steps, thinning, len(spinors), self.schedule.proposals, 3, LANES)
        uniform = rng.random(shape, self.precision)
        kept = np.empty((steps, *spinors.shape), self.precision)
        gradients = aligned_zeros((steps, len(spinors), 2, LANES), self.precision)
        work, hooks = (
            (product_workspace(self.factors, spinors), spinors),
            product_sweep(hooks_of(self.factors)),
        )
        acceptance = run_sweeps(self.state, hooks, work, walker.step, uniform, (kept, gradients))
        walker.spinors[...] = spinors
        self.raise_failure()
        return GradientBatch(from_lanes(kept), from_planar(gradients)), acceptance
