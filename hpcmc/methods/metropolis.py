"""Burn-in and step-size tuning, shared by every walker that moves one particle at a time."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcmc.engine.runner.sampler import Walker
from hpcmc.engine.simd import LANES
from hpcmc.protocols.state import State
from hpcmc.sphere.spiral import shaken_spiral

_LARGEST_STEP = 1.5  # kicks this large already land almost anywhere on the sphere
_MOST_DAMPING = 0.85
_STEERING = 1.5  # the change of log(step) for each unit by which the acceptance misses its target


@dataclass(kw_only=True)
class MetropolisWalker(Walker):
    spinors: NDArray[Any]
    step: float
    sweeps: int = 0
    acceptance: float = 0.0

    def steer(self, acceptance: float, target: float, settled: float = 0.0) -> None:
        """Only while burning in: afterwards it would break detailed balance.

        Where each acceptance is noisy, `settled` should rise to 1 over the burn-in, which averages them.
        """
        weight = 1 - _MOST_DAMPING * min(settled, 1)
        self.step = min(_LARGEST_STEP, self.step * math.exp(weight * _STEERING * (acceptance - target)))
        self.acceptance += weight * (acceptance - self.acceptance)

    def settings(self) -> dict[str, float]:
        return {"step": self.step, "acceptance": self.acceptance}


def spread_in_lanes(state: State, rng: np.random.Generator) -> NDArray[np.complex128]:
    """An evenly spread first configuration for each lane, as (LANES, particles, 2)."""
    return state.geometry.start(state, np.array([shaken_spiral(rng, state.particles) for _ in range(LANES)]))


def first_step(particles: int) -> float:
    return 1 / math.sqrt(particles)


def burn_in_sweeps(particles: int) -> int:
    """The slowest density mode diffuses across the sphere, which takes a time proportional to N."""
    return 200 + 10 * particles
