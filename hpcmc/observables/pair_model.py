"""Pair amplitudes that obey the exact constraints, and the moments that they give.

The amplitudes are n = n₀ + D ξ, where n₀ and the columns of D obey the constraints and ξ has a standard
normal prior. The moments are s = A n. In the basis U of the singular vectors of A D,

    Uᵀ (s − A n₀) = Γ ξ,

which is the form that the regression takes. Most gains are zero or tiny, so most moments serve as controls.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from hpcmc.engine.statistics.estimate import Correlated, Floats
from hpcmc.engine.statistics.regression import constrained_prior, left_to_prior, posterior_mean
from hpcmc.protocols.observable import Curve
from hpcmc.sphere.amplitudes import moment_matrix
from hpcmc.sphere.constraints import constraints_of
from hpcmc.states import State

# The prior's width, in units of an amplitude's uncorrelated value plus the mean of those. Few dilute
# particles gather at a few m, whose amplitudes are then several times the uncorrelated ones.
_PRIOR_WIDTH = 1.5
_REACH = 5.5  # the wave number k, in 1/ℓ, at which the mean of a moment has fallen by exp(−k²/2) = 3 × 10⁻⁷
_LOW_AMPLITUDES = 8
_ROUNDING = 1e-13  # of an exact moment, for each pair


@dataclass(frozen=True)
class AmplitudeModel:
    prior_mean: Floats  # n₀
    directions: Floats  # D, padded with zero columns
    basis: Floats  # U, over the measured moments
    gains: Floats  # of the first directions; no measured moment shows the others
    expected: Floats  # A n₀

    def rotated(self, weighted_moments: Floats, weights: Floats) -> Floats:
        """Σ w Uᵀ (s − A n₀), from the sums Σ w s_L of the measured moments and Σ w."""
        return (weighted_moments - np.multiply.outer(weights, self.expected)) @ self.basis


def highest_moment(state: State) -> int:
    """A state that has several sets of moments leaves out those that no run could resolve."""
    has_several = state.excited or len(state.components) > 1
    return min(state.flux, math.ceil(_REACH * math.sqrt(state.flux / 2)) + 2) if has_several else state.flux


def measured_kinds(state: State) -> Floats:
    """Which kinds of pairs each set of moments counts: all, and with two components those within them."""
    return np.array([[1.0, 1.0], [1.0, 0.0]])[: len(state.components), : len(state.components)]


@lru_cache(maxsize=8)
def amplitude_model(state: State, momentum: float | None) -> AmplitudeModel:
    allowed, centres, rows, values = constraints_of(state, momentum)
    width = _PRIOR_WIDTH * np.concatenate([centre + centre.mean() for centre in centres])
    size = len(centres) * (state.flux + 1)
    prior_mean, directions = np.zeros(size), np.zeros((size, size - len(centres)))
    prior_mean[allowed], free = constrained_prior(np.concatenate(centres), width, rows, values)
    directions[allowed, : free.shape[1]] = free
    measured = np.kron(measured_kinds(state), moment_matrix(state.flux)[1 : highest_moment(state) + 1])
    basis, gains, rotation = np.linalg.svd(measured @ directions)
    return AmplitudeModel(prior_mean, directions @ rotation.T, basis, gains, measured @ prior_mean)


def amplitudes_of_exact(state: State, moments: Floats) -> Correlated:
    """Even exact moments, rounded to double precision, leave single amplitudes at large m unknown."""
    model, unit = amplitude_model(state, state.angular_momentum), np.eye(state.flux)
    response = posterior_mean(model.gains, unit * (_ROUNDING * state.pairs) ** 2, unit)
    fitted = response @ model.rotated(moments[1:], np.ones(()))
    unknowns = replace(Correlated.exact(fitted), prior=left_to_prior(model.gains, response))
    return unknowns.mapped(model.directions, model.prior_mean)


def amplitude_curve(state: State, amplitudes: Correlated, heading: str = "pair amplitudes") -> Curve:
    """The mean number of pairs with the relative angular momentum m = 0 … 7."""
    low = amplitudes.curve(np.eye(len(amplitudes.value))[:_LOW_AMPLITUDES])
    m = np.arange(len(low.value))
    return Curve.of(low, "m", m, heading, m if len(state.components) > 1 else m[int(state.fermionic) :: 2])
