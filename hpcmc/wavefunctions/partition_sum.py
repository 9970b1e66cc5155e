"""The value of a symmetrized state, as the sum over all its partitions.

Every set of particles that can be a cluster is evaluated once. For each choice of the first cluster, one
fixed list of patterns then deals out the remaining particles.
"""

from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import Array, kernel
from hpcmc.partitions.listing import all_clusters, all_partitions
from hpcmc.partitions.representatives import parities
from hpcmc.states import State
from hpcmc.wavefunctions.evaluation import Evaluator

_CLUSTERS_AT_A_TIME = 4096
_NS_PER_FACTOR = 2.0


class _Patterns(NamedTuple):
    """The partitions of the particles that the first cluster leaves, by their places among those."""

    clusters: Array  # (count, size)
    partitions: Array  # (count, k − 1): rows of `clusters`
    signs: Array
    rest: Array  # room for the bit of each remaining particle, and one more
    values: Array  # room for those of the `clusters`


class PartitionSum(Evaluator):
    together = 1

    def __init__(self, k: int, cluster: State, jastrow: int, first: Evaluator | None = None) -> None:
        """`first` is the function of the first cluster, if it differs from the others, which are bosons."""
        super().__init__(k * cluster.particles, jastrow)
        self.cluster, self.first, self.fermionic = cluster.evaluator(), first, cluster.fermionic
        self.sets = all_clusters(k, cluster.components)
        self.index = np.zeros(2**self.particles, np.int32)  # of each set, by its bits
        self.index[_bits(self.sets)] = np.arange(len(self.sets))
        self.firsts = np.flatnonzero((self.sets[:, 0] == 0) | bool(first))  # like clusters have no order
        orders, own = all_partitions(k - 1, cluster.components), all_clusters(k - 1, cluster.components)
        by_bits = np.argsort(bits := _bits(own))
        places = by_bits[np.searchsorted(bits[by_bits], _bits(orders.reshape(-1, cluster.particles)))]
        signs = parities(orders) ** cluster.fermionic
        self.patterns = _Patterns(
            own,
            places.reshape(len(orders), -1),
            signs.astype(float),
            np.zeros(self.particles + 1, int),
            np.zeros(len(own), complex),
        )
        self.cost = len(self.sets) * (self.cluster.cost + (first.cost if first else 0))
        self.cost += _NS_PER_FACTOR * len(self.firsts) * (places.size + own.size)

    def log_piece(self, spinors: Array, piece: int) -> Array:
        return np.array([self._log_sum(points) for points in spinors])

    def _log_sum(self, points: Array) -> complex:
        values, scale = scaled_values(self.cluster, points, self.sets)
        of_first, first_scale = (
            scaled_values(self.first, points, self.sets) if self.first else (values, scale)
        )
        total = _sum_terms(
            self.sets, self.index, self.firsts, self.patterns, self.fermionic, of_first, values
        )
        with np.errstate(divide="ignore"):
            return np.log(total) + first_scale + scale * self.patterns.partitions.shape[1]


def scaled_values(evaluator: Evaluator, points: Array, sets: Array) -> tuple[Array, float]:
    """The values of all sets of these points over the largest, and the logarithm of that."""
    starts = range(0, len(sets), _CLUSTERS_AT_A_TIME)
    logs = np.concatenate([evaluator(points[sets[start : start + _CLUSTERS_AT_A_TIME]]) for start in starts])
    largest = logs.real.max()
    return np.exp(logs - largest), largest


def _bits(sets: Array) -> Array:
    return sum(1 << column.astype(np.int64) for column in sets.T)  # type: ignore[return-value]


@kernel
def _sum_terms(
    sets: Array,
    index: Array,
    firsts: Array,
    patterns: _Patterns,
    fermionic: bool,
    of_first: Array,
    values: Array,
) -> complex:
    size, total = sets.shape[1], 0j
    rest, local = patterns.rest, patterns.values
    for first in firsts:
        taken, inversions, count = 0, 0, 0
        for i in range(size):
            taken += 1 << int(sets[first, i])
            inversions += sets[first, i] - i
        for particle in range(len(rest) - 1):
            rest[count] = 1 << particle
            count += 1 - (taken >> particle & 1)
        for cluster in range(len(local)):
            bits = 0
            for place in patterns.clusters[cluster]:
                bits += rest[place]
            local[cluster] = values[index[bits]]
        summed = 0j
        for partition in range(len(patterns.signs)):
            term = local[patterns.partitions[partition, 0]] * patterns.signs[partition]
            for later in range(1, patterns.partitions.shape[1]):
                term *= local[patterns.partitions[partition, later]]
            summed += term
        total += of_first[first] * summed * (1 - 2 * (inversions & fermionic))
    return total
