"""Sample the base Halperin term H, and weigh each configuration by Re Σ_t c_t H_t/H."""

import math

import numpy as np

from hpcmc.engine.runner.sampler import Share
from hpcmc.engine.simd import LANES, Array, aligned_zeros
from hpcmc.methods.metropolis import MetropolisWalker
from hpcmc.methods.refined.base_term import BaseTermSampler, LaneBatch
from hpcmc.methods.refined.kernels import sum_terms
from hpcmc.methods.refined.terms import build_terms
from hpcmc.partitions.classes import equivalence_classes
from hpcmc.protocols.observable import Samples
from hpcmc.states import Clustered

_FACTORS_PER_BATCH = 5e7  # some tens of milliseconds on one rank


class RefinedSampler(BaseTermSampler):
    """s_rep = 1 keeps every partition (`full`), and s_rep = None one of each class (`naive`)."""

    def __init__(self, state: Clustered, s_rep: int | None, seed: int, share: Share) -> None:
        classes = equivalence_classes(state.k, state.cluster_size)
        self.class_count = len(classes)
        self.term_count = sum(group.terms(s_rep) for group in classes)
        self.terms = build_terms(state, s_rep, seed, share)
        self.table = aligned_zeros((1 + state.pairs + len(self.terms.operands), 2, LANES), np.float32)
        factors = self.term_count * self.terms.factors.shape[1]
        # The dearer a measurement is beside a sweep, the more it pays to decorrelate before the next.
        sweeps = round(math.sqrt(factors / (5 * state.particles**2)))
        super().__init__(state, min(max(int(_FACTORS_PER_BATCH / factors), 1), 128), min(max(sweeps, 1), 8))

    def partial_sums(self, walker: MetropolisWalker, batch: LaneBatch) -> Array:
        lanes = batch.lanes
        weights, by_class = np.empty((len(lanes), LANES)), np.zeros((self.class_count, LANES))
        sum_terms(lanes, self.terms, self.state.cluster_size, self.state.m, self.table, weights, by_class)
        return np.concatenate([weights.ravel(), by_class.sum(axis=1)])

    def weigh(self, walker: MetropolisWalker, batch: LaneBatch, sums: Array) -> Samples:
        return Samples(batch.spinors, weights=sums[: -self.class_count], per_class=sums[-self.class_count :])

    def settings(self, walker: MetropolisWalker) -> dict[str, float]:
        return super().settings(walker) | {"terms": self.term_count}
