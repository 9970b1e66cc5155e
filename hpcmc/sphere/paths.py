"""Holes as spinors, and the path on which two of them trade places."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hpcmc.protocols.state import Position
from hpcmc.sphere.distances import directions

_SAME_PLACE = 1e-9


def spinors_at(positions: Sequence[Position]) -> NDArray[np.complex128]:
    polar, azimuth = np.radians(positions).T / 2
    return np.stack([np.cos(polar) * np.exp(-1j * azimuth), np.sin(polar) * np.exp(1j * azimuth)], axis=-1)


def sites_of(positions: Sequence[Position]) -> list[int]:
    """For each hole, the first that lies at its place."""
    points = directions(spinors_at(positions))
    return [int(np.argmax(np.linalg.norm(points - point, axis=1) < _SAME_PLACE)) for point in points]


@dataclass(frozen=True)
class Exchange:
    """Two holes turn about their midpoint by the angle πt, counter-clockwise as seen from outside."""

    positions: tuple[Position, ...]
    moving: tuple[int, int]  # counted from 0

    @cached_property
    def half_angle(self) -> float:
        """The angular radius of their circle. They have no midpoint at π/2."""
        first, second = self._ends
        return float(np.arctan2(np.linalg.norm(first - second), np.linalg.norm(first + second)))

    @cached_property
    def axis(self) -> NDArray[np.float64]:
        return self._ends.sum(axis=0) / (2 * np.cos(self.half_angle))

    @property
    def solid_angle(self) -> float:
        return 2 * np.pi * (1 - np.cos(self.half_angle))

    def spinors(self, t: float) -> NDArray[np.complex128]:
        """Of all holes, with phases that make them return at t = 2."""
        return spinors_at(self.positions) + (np.exp(1j * np.pi * t) - 1) * self._turning

    def velocities(self, t: float) -> NDArray[np.complex128]:
        return 1j * np.pi * np.exp(1j * np.pi * t) * self._turning

    def clearances(self) -> dict[int, float]:
        """How far each other hole is from the circle, as |log| of the ratio of their stereographic radii.

        Fourier coefficients along the path fall by about that exponent from each harmonic to the next.
        """
        cosines = np.clip(directions(spinors_at(self.positions)) @ self.axis, 1e-15 - 1, 1 - 1e-15)
        heights = np.abs(np.arctanh(cosines) - np.arctanh(cosines[self.moving[0]]))
        return {hole: float(height) for hole, height in enumerate(heights) if hole not in self.moving}

    @property
    def clearance(self) -> float:
        return min(self.clearances().values(), default=np.inf)

    @property
    def _ends(self) -> NDArray[np.float64]:
        return directions(spinors_at(self.positions))[list(self.moving)]

    @cached_property
    def _turning(self) -> NDArray[np.complex128]:
        """The part of each moving spinor that is orthogonal to that of the axis; zero for the others."""
        x, y, z = self.axis
        away = np.array([[1 - z, -x + 1j * y], [-x - 1j * y, 1 + z]]) / 2
        moves = np.isin(np.arange(len(self.positions)), self.moving)
        return moves[:, None] * (spinors_at(self.positions) @ away.T)
