"""Evenly spread points on the sphere."""

import math

import numpy as np

from hpcmc.engine.simd import Array
from hpcmc.sphere.spinors import scattered_spinors

_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def spiral_spinors(count: int) -> Array:
    """The Fibonacci spiral, of shape (count, 2)."""
    index = np.arange(count)
    south = (index + 0.5) / count
    return np.stack([np.sqrt(1 - south), np.sqrt(south) * np.exp(1j * _GOLDEN_ANGLE * index)], axis=-1)


def shaken_spiral(rng: np.random.Generator, count: int) -> Array:
    """The spiral with every point kicked by about the spacing, then shuffled and turned at random.

    Independent points would leave voids and clumps, where determinants lose all their digits at large N.
    """
    spinors = rng.permutation(spiral_spinors(count)) + scattered_spinors(rng, (count,)) / math.sqrt(count)
    a, b = scattered_spinors(rng, ())
    spinors = spinors @ np.array([[a, b], [-b.conjugate(), a.conjugate()]])
    return spinors / np.linalg.norm(spinors, axis=-1, keepdims=True)
