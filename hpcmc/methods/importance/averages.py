"""What a walk of any kind gives, and its random numbers."""

from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import Array, inline

_FEWEST_ROWS = 2  # the columns of fewer would be contiguous, for which numba compiles a kernel anew


class Averages(NamedTuple):
    """Over the time of each walk. All are complex, and parts of one array that ranks can add.

    The phase of the function a is T^a/W, which for one function is the phase of T. The derivatives have a row
    for each function, with that factor, and a last row with |T^a/W|², summed over the functions.
    """

    phase: Array  # (walks, functions)
    control: Array
    jumps: Array  # (walks,): a count, and no average
    derivatives: Array  # (walks, functions + 1, particles + 1): D_i, and then ∂_t log T along a path

    @classmethod
    def within(cls, numbers: Array, functions: int, particles: int) -> "Averages":
        rows = numbers.view(complex).reshape(-1, functions + 1, particles + 3)
        return cls(rows[:, :-1, 0], rows[:, :-1, 1], rows[:, -1, 0], rows[:, :, 2:])


def empty_averages(walks: int, functions: int, particles: int) -> tuple[Array, Averages]:
    """The array, and its parts for a kernel to fill."""
    numbers = np.zeros((max(walks, _FEWEST_ROWS), (functions + 1) * (particles + 3) * 2))
    return numbers[:walks].ravel(), Averages.within(numbers, functions, particles)


@inline
def uniform(seed: int, index: int) -> float:
    """SplitMix64. Each walk needs its own stream, and seeding numpy's takes longer than a short walk."""
    x = np.uint64(seed) + np.uint64(index) * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((x ^ (x >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53
