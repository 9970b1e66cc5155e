"""Burn-in and step-size tuning, shared by every walker that moves one particle at a time."""

import math

import numpy as np

from hpcmc.methods.sampler import Walker

_LARGEST_STEP = 1.5  # kicks this large already land almost anywhere on the sphere


def new_counters(particles: int) -> Walker:
    return {"step": np.array(1 / math.sqrt(particles)), "sweeps": np.array(0), "acceptance": np.array(0.0)}


def burn_in_sweeps(particles: int) -> int:
    """The slowest density mode diffuses across the sphere, which takes a time proportional to N."""
    return 200 + 10 * particles


def record_sweeps(walker: Walker, sweeps: int, acceptance: float, target: float | None) -> None:
    """Count a batch's sweeps and, while burning in, steer the step towards the target acceptance."""
    walker["sweeps"] += sweeps
    if target is not None:
        walker["step"][...] = min(_LARGEST_STEP, walker["step"] * math.exp(1.5 * (acceptance - target)))
        walker["acceptance"][...] = acceptance


def move_settings(walker: Walker) -> dict[str, float]:
    return {"step": float(walker["step"]), "acceptance": float(walker["acceptance"])}
