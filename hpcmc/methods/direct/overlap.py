"""Sample |Ψ_0|² + c |Ψ_1|², and weigh by the matrix conj(Ψ_a) Ψ_b over that."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from hpcmc.engine.simd import Array
from hpcmc.methods.direct.sampler import GradientBatch, ProductSampler, ThinnedWalker
from hpcmc.protocols.observable import Samples
from hpcmc.states import State
from hpcmc.wavefunctions.catalog import factors_of
from hpcmc.wavefunctions.mixture import Mixture

_BALANCING_BATCHES = 60
_STEERING = 4.0  # the first change of log c, for each unit by which Ψ_1's share misses a half


@dataclass(kw_only=True)
class BalancedWalker(ThinnedWalker):
    log_balance: float = 0.0  # log c, which burn-in steers until both states have half of the samples


class OverlapSampler(ProductSampler):
    walker_type = BalancedWalker
    functions = 2

    def __init__(self, state: State, other: State) -> None:
        self.mixture = Mixture(factors_of(state), factors_of(other), state.particles)
        super().__init__(state, [self.mixture])
        schedule = self.schedule
        schedule.burn_in_sweeps = max(schedule.burn_in_sweeps, _BALANCING_BATCHES * schedule.tuning_sweeps)

    def advance(self, walker: BalancedWalker, rng: np.random.Generator) -> GradientBatch:  # type: ignore[override]
        self.mixture.log_balance, tuning = walker.log_balance, self.burning_in(walker)
        batch = super().advance(walker, rng)
        if tuning:
            share = expit(2 * self.mixture.log_quotients(batch.spinors).real + walker.log_balance).mean()
            left = max(1 - walker.sweeps / self.schedule.burn_in_sweeps, 0.05)
            walker.log_balance -= _STEERING * left * (share - 0.5)
        return batch

    def weigh(self, walker: BalancedWalker, batch: GradientBatch, sums: Array) -> Samples:  # type: ignore[override]
        logs = self.mixture.log_quotients(batch.spinors)
        log_share = -np.logaddexp(0, 2 * logs.real + walker.log_balance)  # that of Ψ_0
        amplitudes = np.exp(log_share[:, None] / 2 + logs[:, None] * [0, 1])
        matrices, weights = amplitudes.conj()[:, :, None] * amplitudes[:, None, :], np.exp(log_share)
        return Samples(batch.spinors, weights[:, None] * batch.gradients, matrices, weights=weights)
