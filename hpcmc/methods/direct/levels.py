"""The direct method for a basis of composite fermions. It samples the sum of all |Ψ|², which has no nodes."""

from dataclasses import replace
from typing import cast

import numpy as np

from hpcmc.engine.runner.sampler import Share
from hpcmc.engine.simd import LANES, Array
from hpcmc.methods.direct.hamiltonian import HamiltonianSampler
from hpcmc.methods.direct.sampler import BalancedWalker, GradientBatch, ThinnedWalker
from hpcmc.methods.sampler import Batch
from hpcmc.observables.levels import has_gradients
from hpcmc.protocols.observable import Samples
from hpcmc.states import ExcitedJain
from hpcmc.wavefunctions.evaluation import in_lanes, log_gradients
from hpcmc.wavefunctions.excited.determinants import AllDeterminants, evaluate
from hpcmc.wavefunctions.excited.weights import members_of, weigh_entries
from hpcmc.wavefunctions.factor import from_planar
from hpcmc.wavefunctions.jastrow import Jastrow

_MOST_NUMBERS = 2 * 10**6  # in the rows of a batch


class LevelSampler(HamiltonianSampler):
    walker_type = BalancedWalker

    def __init__(self, state: ExcitedJain, share: Share) -> None:
        self.determinants, self.jastrow = (
            AllDeterminants(state),
            Jastrow(state.particles, state.family.vortices),
        )
        super().__init__(state, [self.determinants, self.jastrow])
        self.share, self.members, self.leading = (
            share,
            members_of(self.determinants.basis),
            state.leading_entry,
        )
        self.entries = len(self.members.entries)
        self.with_gradients = np.arange(self.entries) if has_gradients(state) else np.array([self.leading])
        self.rows = max(1, min(self.rows, _MOST_NUMBERS // (LANES * self.entries * (state.flux + 40))))

    def start(self, rng: np.random.Generator) -> ThinnedWalker:
        walker = cast(BalancedWalker, super().start(rng))
        walker.log_balance = np.zeros(len(self.determinants.basis.norms) - 1)
        return walker

    def advance(self, walker: BalancedWalker, rng: np.random.Generator) -> GradientBatch:  # type: ignore[override]
        self.determinants.balance(np.append(0, walker.log_balance))
        tuning, batch = self.burning_in(walker), super().advance(walker, rng)
        if tuning:
            shares, left = self._shares(batch), max(1 - walker.trajectories / self.burn_in, 0.1)
            walker.log_balance -= left * np.log(shares[1:] / shares[0])
        return batch

    def partial_sums(self, walker: ThinnedWalker, batch: GradientBatch) -> Array:
        """Each step of the eight walkers is one rank's, and zero on the others."""
        lanes, particles = in_lanes(batch.spinors), self.state.particles
        sums = np.zeros((len(lanes), self.entries + 2 * particles * len(self.with_gradients), LANES))
        for step in self.share.of(len(lanes)):
            weights, gradients = np.split(sums[step], [self.entries])
            gradients = gradients.reshape(-1, particles, 2, LANES)
            weigh_entries(
                self.determinants.work, self.members, lanes[step], self.with_gradients, weights, gradients
            )
        return sums.ravel()

    def weigh(self, walker: ThinnedWalker, batch: GradientBatch, sums: Array) -> Samples:
        samples, particles = batch.spinors.shape[:2]
        in_steps, planar = np.split(sums.reshape(samples // LANES, -1, LANES), [self.entries], axis=1)
        weights = in_steps.swapaxes(1, 2).reshape(samples, -1)
        gradients = from_planar(planar.reshape(len(planar), -1, 2, LANES)).reshape(samples, -1, particles)
        gradients += (
            weights[:, self.with_gradients, None] * log_gradients([self.jastrow], batch.spinors)[:, None]
        )
        return self._samples(batch.spinors, weights, gradients)

    def blank_sample(self, batch: Batch) -> Samples:
        gradients = np.zeros((1, len(self.with_gradients), self.state.particles), complex)
        gradients += log_gradients([self.jastrow], batch.spinors)[:1, None]  # as in `weigh`, so it compiles
        return self._samples(batch.spinors[:1], np.ones((1, self.entries)), gradients)

    def _samples(self, spinors: Array, weights: Array, gradients: Array) -> Samples:
        samples = Samples(spinors, gradients[:, 0], weights=weights[:, self.leading], levels=weights)
        if len(self.with_gradients) < self.entries:
            return samples
        return replace(samples, gradients=gradients[:, self.leading], level_gradients=gradients)

    def _shares(self, batch: GradientBatch) -> Array:
        """Those of the groups of determinants in W², summed over the batch."""
        basis, work = self.determinants.basis, self.determinants.work
        summed = np.zeros(len(work.minors))
        for spinors in in_lanes(batch.spinors):
            evaluate(work, spinors)
            squares = work.balances[:, None] * (work.minors**2).sum(axis=1)
            summed += (squares / squares.sum(axis=0)).sum(axis=1)
        return np.bincount(basis.groups + 1, summed[basis.minors.of_determinant])[1:]
