"""The Legendre moments of all pairs, from which every two-body observable follows."""

import math

import numpy as np
from scipy.linalg import block_diag

from hpcmc.engine.statistics.estimate import Floats
from hpcmc.engine.statistics.fit import Fit, affordable, heavy_weight
from hpcmc.engine.statistics.regression import Regression
from hpcmc.engine.statistics.tables import Columns, Table, names
from hpcmc.observables.pair_model import amplitude_model
from hpcmc.protocols.observable import Measurement, Samples
from hpcmc.sphere.amplitudes import moment_matrix
from hpcmc.sphere.observables import coulomb_energy_form

_REACH = 4.0  # controls up to L = 4√Q, a wave number of 4/ℓ, give all but a percent of their gain
CONTROL_ROUNDING = 2e-7  # how far single precision may shift a control's mean, for each particle
_NS_PER_SAMPLE, _NS_OF_CONTROLS, _NS_OF_A_MOMENT = 1000, 7.0, 0.08


class Pairs(Measurement):
    """Its fitted quantities are the pair amplitudes n_m."""

    name = "pairs"

    def fill(self, samples: Samples) -> Columns:
        from hpcmc.sphere.moments import legendre_moments

        weighted = samples.weights[:, None] * legendre_moments(samples.spinors, self.state.flux)[:, 1:]
        return {"w_moments": weighted, **_energy_columns(samples, weighted), **_controls(samples, weighted)}

    def fit(self, bins: Table) -> Fit:
        model, flux = amplitude_model(self.state), self.state.flux
        moments = model.rotated(bins["w_moments"], bins["w"])
        controls, unseen = _usable_controls(bins, flux)
        count = controls.shape[1]
        regression = Regression(
            np.hstack([moments, controls]),
            bins["w"],
            np.append(model.gains, np.full(count, CONTROL_ROUNDING * self.state.particles)),
            heavy_weight(bins) * block_diag(single_pairs(flux) @ model.basis, unseen),
        )
        directions = np.pad(model.directions, [(0, 0), (0, count)])
        energy = coulomb_energy_form(self.state) @ moment_matrix(flux)
        roughness = block_diag(model.basis.T * np.arange(flux) @ model.basis, np.diag(np.arange(count) + 0.5))
        return Fit(regression, model.prior_mean, directions, energy[None], roughness)


def measuring_cost(particles: int, flux: int) -> float:
    """Rough nanoseconds for a sample on a Zen 4 core, by which samplers choose how often to take one."""
    return _NS_PER_SAMPLE + particles**2 * (_NS_OF_CONTROLS + _NS_OF_A_MOMENT * flux)


def highest_control(flux: int) -> int:
    return min(flux, math.ceil(_REACH * math.sqrt(flux / 2)))


def single_pairs(highest: int) -> Floats:
    """What one pair adds to the moments L = 1 … highest, at as many distances as they can tell apart."""
    cosines = np.cos(np.linspace(0, np.pi, highest + 1))
    return np.asarray(np.polynomial.legendre.legvander(cosines, highest), float)[:, 1:]


def _controls(samples: Samples, weighted_moments: Floats) -> Columns:
    """Functions whose mean is zero, by an integration by parts; see docs/methods/control-variates.md."""
    from hpcmc.sphere.moments import force_moments
    from hpcmc.sphere.triples import triple_controls

    if samples.gradients is None:
        return {}
    flux = weighted_moments.shape[1]
    degree = np.arange(1, highest_control(flux) + 1)
    forces = force_moments(samples.spinors, samples.gradients, len(degree))
    return {
        # −C_L / 2L(L + 1), which makes it the moment itself plus a counterpart
        "w_pair_controls": weighted_moments[:, : len(degree)] + forces / (degree * (degree + 1)),
        "w_triple_controls": triple_controls(samples.spinors, samples.weights, samples.gradients),
    }


def _usable_controls(bins: Table, flux: int) -> tuple[Floats, Floats]:
    """As many as the bins can fit, the pairs' first; and what unseen samples could add to them."""
    if "w_pair_controls" not in names(bins):
        return np.zeros((len(bins), 0)), np.zeros((0, 0))
    of_pairs, of_triples = bins["w_pair_controls"], bins["w_triple_controls"]
    controls = affordable(np.hstack([of_pairs, of_triples]), flux // 2)
    highest = of_pairs.shape[1]
    unseen = block_diag(single_pairs(highest), np.eye(of_triples.shape[1]))
    return controls, unseen[:, : controls.shape[1]]


def _energy_columns(samples: Samples, weighted_moments: Floats) -> Columns:
    """The diagnostics watch the Coulomb sum e = Σ_{L≥1} s_L: its variance, and its mean in each lane."""
    weighted = weighted_moments.sum(axis=1)
    columns = {"w2_e": samples.weights * weighted, "w2_e2": weighted**2}
    if samples.lanes is not None:
        columns["w_by_lane"] = samples.lanes * samples.weights[:, None]
        columns["w_e_by_lane"] = samples.lanes * weighted[:, None]
    return columns
