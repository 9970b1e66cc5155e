"""The values of one member |L, M⟩ of an excitation."""

from dataclasses import replace

import numpy as np

from hpcmc.engine.simd import Array
from hpcmc.excitations.basis import first_members, log_members
from hpcmc.partitions.listing import subsets
from hpcmc.states import ExcitedCluster, ExcitedJain, Jain
from hpcmc.wavefunctions.coupling import clebsch_gordan
from hpcmc.wavefunctions.evaluation import Evaluator
from hpcmc.wavefunctions.partition_sum import PartitionSum

_LAUGHLIN_OF_BOSONS = Jain(0, 1, 1)
_NS_PER_PAIR = 500
_SETS_AT_A_TIME = 2048


class MemberEvaluator(Evaluator):
    def __init__(self, state: ExcitedJain, momentum: float, twice_m: int) -> None:
        super().__init__(state.particles)
        self.state, self.cost = state, _NS_PER_PAIR * state.particles**2
        self.row = first_members(state)[state.multiplets.kept.index(momentum)] + round(momentum - twice_m / 2)

    def log_piece(self, spinors: Array, piece: int) -> Array:
        return log_members(self.state, spinors, [self.row])[:, 0]


class NeutralFermionEvaluator(Evaluator):
    """A quasiparticle of spin (n + 1)/2 among n + 1 particles, coupled to a quasihole of spin n/2 among n."""

    together = 1

    def __init__(self, state: ExcitedCluster, momentum: float, twice_m: int) -> None:
        super().__init__(state.particles, state.family.jastrow)
        sizes = larger, smaller = state.cluster_sizes
        self.clusters = [
            ExcitedJain(size, _LAUGHLIN_OF_BOSONS, added, 0)
            for size, added in zip(sizes, (1, -1), strict=True)
        ]
        self.sets = subsets(range(state.particles), larger), subsets(range(state.particles), smaller)[::-1]
        lowered, k = (state.particles - twice_m) // 2, round(state.particles / 2 - momentum)
        second = np.arange(max(0, lowered - larger), min(smaller, lowered) + 1)
        self.rows = lowered - second, second
        self.coupling = [clebsch_gordan(larger, smaller, k, lowered - y, y) for y in second.tolist()]
        self.cost = 2 * _NS_PER_PAIR * larger**2 * len(self.sets[0])

    def log_piece(self, spinors: Array, piece: int) -> Array:
        return np.log([self._value(points) for points in spinors])

    def _value(self, points: Array) -> complex:
        total = 0j
        for start in range(0, len(self.sets[0]), _SETS_AT_A_TIME):
            first, second = (
                log_members(cluster, points[sets[start : start + _SETS_AT_A_TIME]], rows)
                for cluster, sets, rows in zip(self.clusters, self.sets, self.rows, strict=True)
            )
            total += np.exp(first + second).sum(axis=0) @ self.coupling
        return total


def of_excited_clusters(state: ExcitedCluster, momentum: float, twice_m: int) -> Evaluator:
    if state.is_neutral_fermion:
        return NeutralFermionEvaluator(state, momentum, twice_m)
    ground = replace(state.family, particles=state.particles)
    if momentum == 0:
        return ground.evaluator()
    exciton = MemberEvaluator(ExcitedJain(state.cluster_size, _LAUGHLIN_OF_BOSONS, 0, 1), momentum, twice_m)
    return PartitionSum(ground.k, ground.cluster, ground.jastrow, exciton)
