"""What a walk of either kind gives, and its random numbers."""

from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import Array, inline

FEWEST_ROWS = 2  # the columns of fewer would be contiguous, for which numba compiles a kernel anew


class Averages(NamedTuple):
    """Over the time of each walk. All are complex, and parts of one array that ranks can add."""

    phase: Array  # (walks,)
    control: Array
    jumps: Array  # a count, and no average
    phased_gradient: Array  # (walks, particles): phase × D
    gradient: Array

    @classmethod
    def within(cls, numbers: Array, particles: int) -> "Averages":
        rows = numbers.view(complex).reshape(-1, 3 + 2 * particles)
        return cls(rows[:, 0], rows[:, 1], rows[:, 2], rows[:, 3 : 3 + particles], rows[:, 3 + particles :])


def empty_averages(walks: int, particles: int) -> tuple[Array, Averages]:
    """The array, and its parts for a kernel to fill."""
    numbers = np.zeros((max(walks, FEWEST_ROWS), (3 + 2 * particles) * 2))
    return numbers[:walks].ravel(), Averages.within(numbers, particles)


@inline
def uniform(seed: int, index: int) -> float:
    """SplitMix64. Each walk needs its own stream, and seeding numpy's takes longer than a short walk."""
    x = np.uint64(seed) + np.uint64(index) * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((x ^ (x >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53
