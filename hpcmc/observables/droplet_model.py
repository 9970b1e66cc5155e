"""Occupations and pair amplitudes on the disk that obey the sum rules, and the splines' means that they give.

As in pair_model.py, each is n = n₀ + D ξ with a standard normal prior on ξ, and the means are A n. The
singular vectors of A D bring that to the form that the regression takes.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import block_diag

from hpcmc.engine.statistics.estimate import Floats
from hpcmc.engine.statistics.regression import constrained_prior
from hpcmc.plane.orbitals import spline_means
from hpcmc.protocols.state import State

_PRIOR_WIDTH = 1.5  # in units of the values in a uniform droplet of uncorrelated particles


@dataclass(frozen=True)
class DropletModel:
    """The quantities are the occupations n_k for k = 0 … flux, and then the amplitudes for m = 0 … 2 flux."""

    counts: tuple[int, int]  # of the splines over radii, and of those over distances
    prior_mean: Floats
    expected: Floats  # the splines' means at the prior's mean
    basis: Floats  # (splines, splines)
    gains: Floats
    directions: Floats  # (quantities, splines)
    unresolved: Floats  # rows: the prior's further directions, which change no spline


@lru_cache(maxsize=8)
def droplet_model(state: State) -> DropletModel:
    radii = _part(spline_means(state.flux + 1, 1), *_occupations(state))
    pairs = _part(spline_means(2 * state.flux + 1, math.sqrt(2)), *_amplitudes(state))
    joined = [np.append(a, b) if a.ndim == 1 else block_diag(a, b) for a, b in zip(radii, pairs, strict=True)]
    return DropletModel((len(radii[1]), len(pairs[1])), *joined)


def _occupations(state: State) -> tuple[Floats, Floats]:
    """The prior's mean and directions. The particles have the angular momentum N flux/2 in all."""
    k, density = np.arange(state.flux + 1), state.particles / (state.flux + 1)
    width = _PRIOR_WIDTH * max(density, float(state.filling)) * np.ones(len(k))
    sums = state.particles * np.array([1, state.flux / 2])
    return constrained_prior(density * np.ones(len(k)), width, np.array([np.ones(len(k)), k], float), sums)


def _amplitudes(state: State) -> tuple[Floats, Floats]:
    """The centre of mass is at rest, so the pairs' relative angular momenta add up to N/2 times the total."""
    m = np.arange(int(state.fermionic), 2 * state.flux + 1, 2)
    x = np.sqrt((m + 1) / (2 * state.flux + 2))  # the pair's distance over the droplet's diameter
    centre = np.arccos(x) - x * np.sqrt(1 - x**2) + 1e-3
    centre *= state.pairs / centre.sum()
    rows = np.array([np.ones(len(m)), m], float)
    sums = np.array([state.pairs, state.particles**2 * state.flux / 4])
    mean, directions = constrained_prior(centre, _PRIOR_WIDTH * (centre + centre.mean()), rows, sums)
    allowed = np.eye(2 * state.flux + 1)[:, m]
    return allowed @ mean, allowed @ directions


def _part(means: Floats, centre: Floats, directions: Floats) -> tuple[Floats, ...]:
    """The fields of `DropletModel` after its counts."""
    count = len(means)
    directions = np.pad(directions, [(0, 0), (0, max(0, count - directions.shape[1]))])
    basis, gains, rotation = np.linalg.svd(means @ directions)
    turned = directions @ rotation.T
    return centre, means @ centre, basis, gains, turned[:, :count], turned[:, count:].T
