"""Sample Σ_a c_a |Ψ_a|², and weigh by the matrix conj(Ψ_a) Ψ_b over that."""

from typing import cast

import numpy as np
from scipy.special import expit

from hpcmc.engine.simd import Array
from hpcmc.methods.direct.sampler import BalancedWalker, GradientBatch, ProductSampler
from hpcmc.protocols.observable import Samples
from hpcmc.states import State
from hpcmc.wavefunctions.mixture import Mixture

_BALANCING_BATCHES = 60
_STEERING = 4.0  # the first change of log c_a, for each unit by which the share of Ψ_a misses its target


class OverlapSampler(ProductSampler):
    walker_type = BalancedWalker

    def __init__(self, state: State, *others: State) -> None:
        self.mixture = Mixture([each.factors() for each in (state, *others)], state.particles)
        self.functions = 1 + len(others)
        super().__init__(state, [self.mixture])
        schedule = self.schedule
        schedule.burn_in_sweeps = max(schedule.burn_in_sweeps, _BALANCING_BATCHES * schedule.tuning_sweeps)

    def start(self, rng: np.random.Generator) -> BalancedWalker:
        walker = cast(BalancedWalker, super().start(rng))
        if self.functions > 2:
            walker.log_balance = np.zeros(self.functions - 1)
        return walker

    def advance(self, walker: BalancedWalker, rng: np.random.Generator) -> GradientBatch:  # type: ignore[override]
        self.mixture.log_balances[1:], tuning = walker.log_balance, self.burning_in(walker)
        batch = super().advance(walker, rng)
        if tuning:
            odds = self.mixture.log_odds(self.mixture.log_quotients(batch.spinors))
            rest = [np.logaddexp.reduce(np.delete(odds, a, axis=0)) for a in range(1, self.functions)]
            shares = expit(odds[1:] - rest).mean(axis=1).squeeze()
            left = max(1 - walker.sweeps / self.schedule.burn_in_sweeps, 0.05)
            walker.log_balance -= _STEERING * left * (shares - 1 / self.functions)
        return batch

    def weigh(self, walker: BalancedWalker, batch: GradientBatch, sums: Array) -> Samples:  # type: ignore[override]
        self.mixture.log_balances[1:] = walker.log_balance
        logs = self.mixture.log_quotients(batch.spinors)
        log_share = -np.logaddexp.reduce(self.mixture.log_odds(logs))  # that of Ψ_0
        amplitudes = np.exp(log_share[:, None] / 2 + logs.T)
        matrices, weights = amplitudes.conj()[:, :, None] * amplitudes[:, None, :], np.exp(log_share)
        return Samples(batch.spinors, weights[:, None] * batch.gradients, matrices, weights=weights)
