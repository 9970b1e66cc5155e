"""The periods of a torus, and its wave vectors.

All kernels work with z = x + τy in units of the shortest period, where τ is reduced to the fundamental
domain. Shapes that a modular transformation relates therefore give the same samples.
"""

import cmath
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcmc.engine.statistics.estimate import Floats

_ROUNDING = 1e-9


@lru_cache(maxsize=64)
def reduced(tau: complex) -> tuple[complex, complex]:
    """The equivalent τ with −½ < Re τ ≤ ½ and |τ| ≥ 1, and the shortest period in units of the first side."""
    first, second = 1 + 0j, tau
    while True:
        second -= math.ceil((second / first).real - 0.5 - _ROUNDING) * first
        ratio = second / first
        if abs(ratio) > 1 + _ROUNDING or (abs(ratio) > 1 - _ROUNDING and ratio.real > -_ROUNDING):
            return complex(round(ratio.real, 12) + 0.0, round(ratio.imag, 12)), first
        first, second = second, -first


@dataclass(frozen=True)
class Cell:
    tau: complex  # reduced
    side: complex  # the shortest period, in ℓ and in the user's frame

    @classmethod
    def of(cls, tau: complex, flux: int) -> "Cell":
        own, first = reduced(tau)
        return cls(own, cmath.rect(math.sqrt(2 * math.pi * flux / own.imag), cmath.phase(first)))

    @property
    def length(self) -> float:
        return abs(self.side)

    @property
    def area(self) -> float:
        return self.length**2 * self.tau.imag

    @property
    def reciprocal(self) -> NDArray[Any]:
        """The two vectors, as complex numbers in units of 1/side, for which q·r is 2πx and 2πy."""
        return 2 * np.pi * np.array([-1j * self.tau, 1j]) / self.tau.imag

    def waves(self, largest: float) -> NDArray[np.int64]:
        """The whole numbers (n₁, n₂) of one of each pair ±q with 0 < |q| ≤ largest, by rising |q|."""
        most = np.floor(largest * self.length * np.array([1, abs(self.tau)]) / (2 * np.pi)).astype(int)
        numbers = np.mgrid[: most[0] + 1, -most[1] : most[1] + 1].reshape(2, -1).T[most[1] + 1 :]
        lengths = self.lengths(numbers)
        return numbers[np.argsort(lengths.round(9), kind="stable")[: np.sum(lengths.round(9) <= largest)]]

    def lengths(self, numbers: NDArray[np.int64]) -> Floats:
        """|q| in 1/ℓ."""
        return np.abs(numbers @ self.reciprocal) / self.length

    def vectors(self, numbers: NDArray[np.int64]) -> Floats:
        """q in 1/ℓ and in the user's frame."""
        return (numbers @ self.reciprocal / self.side.conjugate())[:, None].view(float)


def spinors_at(z: NDArray[Any], tau: complex) -> NDArray[np.complex128]:
    """On the torus, u is exp(iπz), and v holds 1/|u|² and y. Each point is first moved to −½ ≤ y ≤ ½."""
    z = z - tau * np.round(z.imag / tau.imag)
    return np.stack([np.exp(1j * np.pi * z), np.exp(2 * np.pi * z.imag) + 1j * z.imag / tau.imag], axis=-1)


def points_of(spinors: NDArray[Any], tau: complex) -> NDArray[np.complex128]:
    """The inverse of `spinors_at`."""
    return np.angle(spinors[..., 0]) / np.pi + 1j * tau.imag * spinors[..., 1].imag


def squared_distances(spinors: NDArray[Any], tau: complex) -> NDArray[np.float32]:
    """Between all points of each configuration. A far pair may miss its nearest image."""
    z = points_of(spinors, tau)
    x, y = (each[:, :, None] - each[:, None] for each in np.array([z.real, z.imag / tau.imag], np.float32))
    wraps = np.rint(y)
    x -= np.float32(tau.real) * wraps
    return (x - np.rint(x)) ** 2 + (np.float32(tau.imag) * (y - wraps)) ** 2
