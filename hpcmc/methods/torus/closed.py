"""`direct` on the torus, where closed forms have several functions that translations do not relate."""

from dataclasses import replace
from typing import cast

import numpy as np

from hpcmc.engine.simd import LANES, Array
from hpcmc.geometries.torus import Torus
from hpcmc.methods.direct.sampler import GradientBatch, ProductSampler, ThinnedWalker
from hpcmc.methods.sampler import Batch
from hpcmc.protocols.observable import Samples
from hpcmc.states import OnTorus, State
from hpcmc.torus.cell import points_of
from hpcmc.torus.spaces import halperin_weights, state_of

_PFAFFIANS = 3
_MOST_STEPS_IN_TURN = 8  # of one Pfaffian's walkers, so that a short run has samples of all


def over_components(spinors: Array, mixing: Array, weights: Array, gradients: Array) -> Samples:
    """From the weights and gradients of some parts, and how the components mix those."""
    trace = (mixing[:, 0] * weights).sum(axis=1)
    return Samples(
        spinors,
        (mixing[:, 0, :, None] * gradients).sum(axis=1),
        weights=trace,
        levels=weights,
        level_gradients=gradients,
        mixing=mixing,
    )


def blank_components(state: State, batch: Batch) -> Samples:
    mixing, gradients = np.ones((1, len(state.matrix_basis), 1)), np.zeros((1, 1, state.particles), complex)
    return over_components(batch.spinors[:1], mixing, np.ones((1, 1)), gradients)


class HalperinSampler(ProductSampler):
    """It samples the pair factors. Those of the two centres of mass are bounded, and give the weights."""

    state: OnTorus

    def weigh(self, walker: ThinnedWalker, batch: GradientBatch, sums: Array) -> Samples:
        state, (within, between) = self.state, self.state.exponents or (0, 0)
        tau, signs = cast(Torus, state.geometry).cell(state).tau, np.repeat([1, -1], state.components)
        weights, slopes = halperin_weights(
            within, between, tau, (points_of(batch.spinors, tau) * signs).sum(axis=1)
        )
        gradients = weights[..., None] * batch.gradients[:, None] + slopes[..., None] * signs
        return over_components(
            batch.spinors, np.tile(np.eye(weights.shape[1]), (len(weights), 1, 1)), weights, gradients
        )

    def blank_sample(self, batch: GradientBatch) -> Samples:
        return blank_components(self.state, batch)


class PfaffianSampler(ProductSampler):
    """Moore and Read's three Pfaffians differ in momentum, so no operator mixes them. Each has walkers."""

    def __init__(self, state: OnTorus) -> None:
        self.of_labels = [state.factors(label) for label in range(_PFAFFIANS)]
        super().__init__(state, self.of_labels[0])
        states = np.array([state_of((label,)) for label in range(_PFAFFIANS)])
        elements = np.einsum("la,cab,lb->lc", states, state.matrix_basis, states).real
        self.components = elements / elements[:, :1]

    def start(self, rng: np.random.Generator) -> ThinnedWalker:
        walkers = [super(PfaffianSampler, self).start(rng) for _ in range(_PFAFFIANS)]
        return replace(walkers[0], spinors=np.array([each.spinors for each in walkers]))

    def weigh(self, walker: ThinnedWalker, batch: GradientBatch, sums: Array) -> Samples:
        in_turn = LANES * min(len(batch.spinors) // (LANES * _PFAFFIANS), _MOST_STEPS_IN_TURN)
        mixing = self.components[np.arange(len(batch.spinors)) // in_turn % _PFAFFIANS]
        return over_components(
            batch.spinors, mixing[..., None], np.ones((len(mixing), 1)), batch.gradients[:, None]
        )

    def blank_sample(self, batch: GradientBatch) -> Samples:
        return blank_components(self.state, batch)

    def _sweep(
        self, walker: ThinnedWalker, rng: np.random.Generator, steps: int, thinning: int
    ) -> tuple[GradientBatch, float]:
        in_turn = min(steps, _MOST_STEPS_IN_TURN)
        turns, found = max(1, steps // (_PFAFFIANS * in_turn)), []
        for factors, spinors in zip(self.of_labels, walker.spinors, strict=True):
            self.factors = factors
            found.append(super()._sweep(replace(walker, spinors=spinors), rng, turns * in_turn, thinning))

        def in_turns(parts: list[Array]) -> Array:
            stacked = np.stack([part.reshape(turns, -1, *part.shape[1:]) for part in parts], axis=1)
            return stacked.reshape(-1, *parts[0].shape[1:])

        batch = GradientBatch(
            *(in_turns([vars(own)[name] for own, _ in found]) for name in ("spinors", "gradients"))
        )
        return batch, float(np.mean([acceptance for _, acceptance in found]))
