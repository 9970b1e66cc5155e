"""The values by which a user's wave function is recognized: its ratios between fixed configurations.

Folders store these numbers, so the configurations must never change.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

_CONFIGURATIONS = 4
_NUDGE = 1e-13  # changes how every operation rounds, and Ψ itself by next to nothing
_TOLERANCE, _ROUNDINGS = 1e-9, 100
_MOST_ROUNDING = 1e-5  # beyond it the function vanishes, or is too imprecise to be recognized


@dataclass(frozen=True)
class TrialValues:
    log_ratios: tuple[complex, ...]  # log Ψ at each later configuration, less that at the first
    rounding: float

    @classmethod
    def of(cls, log_amplitude: Callable[..., Any], particles: int) -> "TrialValues | None":
        def at(index: int, nudge: float) -> complex:
            return complex(log_amplitude(*configuration(particles, index, nudge)))

        logs = np.array([at(index, 0) for index in range(_CONFIGURATIONS)])
        rounding = largest_mismatch(logs, np.array([at(index, _NUDGE) for index in range(_CONFIGURATIONS)]))
        return cls(tuple((logs[1:] - logs[0]).tolist()), rounding) if rounding < _MOST_ROUNDING else None

    def agree_with(self, other: "TrialValues") -> bool:
        mismatch = largest_mismatch(np.array(self.log_ratios), np.array(other.log_ratios))
        return mismatch < _TOLERANCE + _ROUNDINGS * (self.rounding + other.rounding)


def largest_mismatch(logs: NDArray[Any], others: NDArray[Any]) -> float:
    """The largest relative difference of their exponentials, which no branch of the logarithm changes."""
    with np.errstate(all="ignore"):
        return float(np.abs(np.expm1(logs - others)).max())


def configuration(particles: int, index: int, nudge: float = 0.0) -> tuple[NDArray[Any], NDArray[Any]]:
    """u and v on a Fibonacci spiral, with each point displaced by a good part of the spacing."""
    i = np.arange(particles)
    south = (i + 0.5 + 0.4 * np.sin((i + 1) * (index + 1.3) ** 2)) / particles
    azimuth = np.pi * (3 - np.sqrt(5)) * i + np.cos((i + 2) ** 2 * (index + 0.7)) / np.sqrt(particles)
    u, v = np.sqrt(1 - south) + 0j, np.sqrt(south) * np.exp(1j * azimuth)
    return u * (1 + nudge * np.cos(i)), v * (1 + nudge * np.sin(i))
