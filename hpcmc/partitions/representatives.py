"""Distinct, seeded members of a class. Each follows from its number alone, so a rank builds only its own."""

import math
import random
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcmc.partitions.classes import EquivalenceClass, Matrix, column_symmetry, ordered_partitions

_ARRANGEMENTS = 120  # every one up to k = 5; beyond that only as many as are needed


def representatives(group: EquivalenceClass, count: int, wanted: range, seed: str) -> NDArray[np.uint8]:
    """Members `wanted` of `count` distinct ones, as rows of particles: cluster by cluster, each ascending."""
    per_arrangement = ordered_partitions(group.matrix) // column_symmetry(group.matrix)
    arrangements = _arrangements(group.matrix, max(-(-count // per_arrangement), min(count, _ARRANGEMENTS)))
    available = len(arrangements) * per_arrangement
    # t → offset + stride·t visits each number once, since the stride shares no factor with their count.
    rng = random.Random(seed)
    offset, stride = rng.randrange(available), rng.randrange(available)
    while math.gcd(stride, available) != 1:
        stride += 1
    numbers = (offset + stride * np.arange(wanted.start, wanted.stop).astype(object)) % available
    matrices = np.array(arrangements)[(numbers % len(arrangements)).astype(int)]
    labels = _unrank(matrices, numbers // len(arrangements), per_arrangement)
    return np.argsort(labels, axis=1, kind="stable").astype(np.uint8)


def parities(members: NDArray[np.uint8]) -> NDArray[np.int64]:
    """The sign of each row as a permutation."""
    inversions = np.zeros(len(members), np.int64)
    for position in range(members.shape[1]):
        inversions += (members[:, :position] > members[:, position, None]).sum(axis=1)
    return 1 - 2 * (inversions % 2)


def _arrangements(matrix: Matrix, most: int) -> list[Matrix]:
    """Row orders of the matrix that differ by more than the order of columns."""
    found, seen = [matrix], {matrix}
    for known in found:
        for i in range(len(matrix) - 1):
            rows = (*known[:i], known[i + 1], known[i], *known[i + 2 :])
            candidate = tuple(zip(*sorted(zip(*rows, strict=True)), strict=True))
            if len(found) < most and candidate not in seen:
                seen.add(candidate)
                found.append(candidate)
    return found


def _unrank(matrices: NDArray[Any], numbers: NDArray[Any], total: int) -> NDArray[np.uint8]:
    """Each particle's cluster, in the partition with that number among the `total` of its matrix.

    Particles are dealt in turn, and each choice of cluster claims as many numbers as it has completions.
    Clusters with equal columns are interchangeable, so they must receive their first particles in order.
    """
    count, k, _ = matrices.shape
    size = int(matrices[:1, 0].sum())
    integer = np.int64 if total * size * k < 2**63 else object
    numbers, completions = numbers.astype(integer), np.full(count, total, integer)
    twins = (matrices[:, :, :, None] == matrices[:, :, None, :]).all(axis=1)
    earlier_twins = twins & np.tri(k, k, -1, dtype=bool)
    has_twins, everyone = earlier_twins.any(), np.arange(count)
    left, empty = matrices.copy(), np.ones((count, k), bool)
    labels = np.empty((count, k * size), np.uint8)
    for particle in range(k * size):
        base, dealt = divmod(particle, size)
        ways = left[:, base]
        if has_twins:
            is_next = ~(earlier_twins & empty[:, None]).any(axis=2)
            ways = ways * np.where(empty, is_next * (twins & empty[:, None]).sum(axis=2), 1)
        claims = completions[:, None] * ways // (size - dealt)
        ends = np.cumsum(claims, axis=1)
        choice = (ends <= numbers[:, None]).sum(axis=1)
        completions = claims[everyone, choice]
        numbers = numbers - ends[everyone, choice] + completions
        labels[:, particle], empty[everyone, choice] = choice, False
        left[everyone, base, choice] -= 1
    return labels
