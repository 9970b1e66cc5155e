"""The paper's estimator for any cluster function: sample one term H, and weigh by Re Σ_t c_t T_t/H."""

import math
from typing import Any

import numpy as np

from hpcmc.engine.runner.sampler import Share
from hpcmc.engine.simd import (
    LANES,
    Array,
    inline,
    kernel,
    load,
    load_complex,
    splat,
    store,
    store_complex,
    template,
)
from hpcmc.methods.cluster_sweeps import ClusterSweeps
from hpcmc.methods.metropolis import MetropolisWalker, burn_in_sweeps, first_step
from hpcmc.methods.refined.terms import choose_terms
from hpcmc.methods.sampler import Batch, Sampler
from hpcmc.partitions.classes import equivalence_classes
from hpcmc.protocols.observable import Samples
from hpcmc.sphere.spinors import to_lanes
from hpcmc.states import Symmetrized
from hpcmc.wavefunctions.evaluation import value_kernel
from hpcmc.wavefunctions.product import hooks_of
from hpcmc.wavefunctions.terms.any_cluster import Scratch
from hpcmc.wavefunctions.values import new_values, quotient

_TARGET_ACCEPTANCE, _BURN_IN_SWEEPS_PER_BATCH = 0.4, 20
_BATCH_NS, _MOST_STEPS, _MOST_SWEEPS = 2e7, 128, 8


class AnyClusterRefined(Sampler[MetropolisWalker, Batch]):
    walker_type = MetropolisWalker
    interleaved = LANES

    def __init__(self, state: Symmetrized, s_rep: int | None, seed: int, share: Share) -> None:
        classes = equivalence_classes(state.k, state.cluster_size)
        self.state, self.class_count = state, len(classes)
        self.term_count = sum(group.terms(s_rep) for group in classes)
        self.terms = choose_terms(state, s_rep, seed, share.of(self.term_count))
        self.mover = ClusterSweeps(state, state.cluster.factors(), sides=1)
        weighing = self.term_count * state.k * self.mover.value_cost
        # The dearer a measurement is beside a sweep, the more it pays to decorrelate before the next.
        self.sweeps = min(math.ceil(math.sqrt(weighing / self.mover.sweep_cost)), _MOST_SWEEPS)
        self.steps = min(math.ceil(_BATCH_NS / (weighing + self.sweeps * self.mover.sweep_cost)), _MOST_STEPS)

    def start(self, rng: np.random.Generator) -> MetropolisWalker:
        return MetropolisWalker(spinors=self.mover.start(rng), step=first_step(self.state.particles))

    def burning_in(self, walker: MetropolisWalker) -> bool:
        return walker.sweeps < burn_in_sweeps(self.state.particles)

    def advance(self, walker: MetropolisWalker, rng: np.random.Generator) -> Batch:
        tuning, orders = self.burning_in(walker), np.tile(np.arange(self.state.particles), (LANES, 1, 1))
        steps, sweeps = (1, _BURN_IN_SWEEPS_PER_BATCH) if tuning else (self.steps, self.sweeps)
        spinors, _, acceptance = self.mover.sweep(walker.spinors, orders, walker.step, rng, steps, sweeps)
        walker.spinors, walker.sweeps = spinors[-LANES:], walker.sweeps + steps * sweeps
        if tuning:
            walker.steer(acceptance, _TARGET_ACCEPTANCE)
        return Batch(spinors)

    def partial_sums(self, walker: MetropolisWalker, batch: Batch) -> Array:
        lanes = np.ascontiguousarray(to_lanes(batch.spinors.reshape(-1, LANES, self.state.particles, 2)))
        weights, by_class = np.zeros((len(lanes), LANES)), np.zeros((self.class_count, LANES))
        base = np.arange(self.state.particles, dtype=np.uint8), new_values(self.state.k)
        sum_terms = _sum_kernel(value_kernel(hooks_of(self.mover.factors)))
        sum_terms(lanes, *self.terms, *base, self.mover.scratch, weights, by_class)
        self.mover.raise_failure()
        return np.concatenate([weights.ravel(), by_class.sum(axis=1)])

    def weigh(self, walker: MetropolisWalker, batch: Batch, sums: Array) -> Samples:
        return Samples(batch.spinors, weights=sums[: -self.class_count], per_class=sums[-self.class_count :])

    def settings(self, walker: MetropolisWalker) -> dict[str, float]:
        return walker.settings() | {"sweeps": self.sweeps, "terms": self.term_count}


@template
def _sum_kernel(set_value: Any) -> Any:
    @kernel
    def sum_terms(
        lanes: Array,
        members: Array,
        coefficients: Array,
        classes: Array,
        base: Array,
        base_values: Array,
        scratch: Scratch,
        weights: Array,
        by_class: Array,
    ) -> None:
        for step in range(len(lanes)):
            for cluster in range(len(base_values)):
                _gather(lanes[step], base, cluster, scratch.cluster)
                set_value(scratch.work, scratch.cluster, base_values[cluster])
            for term in range(len(members)):
                ratio = splat(complex(coefficients[term]))
                for cluster in range(len(base_values)):
                    _gather(lanes[step], members[term], cluster, scratch.cluster)
                    set_value(scratch.work, scratch.cluster, scratch.value)
                    ratio *= quotient(scratch.value, base_values[cluster])
                store(weights, (step, 0), load(weights, (step, 0)) + ratio.real)
                store(by_class, (classes[term], 0), load(by_class, (classes[term], 0)) + ratio.real)

    return sum_terms


@inline
def _gather(spinors: Array, order: Array, cluster: int, target: Array) -> None:
    for slot in range(len(target)):
        for component in range(2):
            particle = order[cluster * len(target) + slot]
            store_complex(target, (slot, component, 0), load_complex(spinors, (particle, component, 0)))
