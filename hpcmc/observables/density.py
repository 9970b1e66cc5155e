"""The density about one hole, by its Legendre moments."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from hpcmc.engine.statistics.estimate import Correlated, Estimate, Floats
from hpcmc.engine.statistics.fit import Fit, affordable, heavy_weight
from hpcmc.engine.statistics.regression import Regression
from hpcmc.engine.statistics.tables import Columns, Table
from hpcmc.observables.pair_fit import CONTROL_ROUNDING, highest_control, single_pairs
from hpcmc.protocols.observable import Observable, Samples
from hpcmc.protocols.state import Position
from hpcmc.sphere.amplitudes import polar_moments
from hpcmc.sphere.distances import directions
from hpcmc.sphere.paths import sites_of, spinors_at
from hpcmc.sphere.profiles import arc_lengths, charge_form, density_form
from hpcmc.states import WithHoles

_PRIOR_WIDTH = 1.5  # of each orbital's occupation, in units of the filling


@dataclass(frozen=True)
class Quasihole:
    position: Position
    moments: Estimate[Floats]  # ⟨Σ_i P_L(cos θ_i)⟩ about it, for L = 0 … flux
    r: Floats
    density: Estimate[Floats]  # 2πℓ²ρ
    charge: Estimate[Floats]  # the particles missing within r


class Density(Observable):
    """Its fitted quantities are ⟨Σ_i P_L(cos θ_i)⟩ for L = 0 … flux.

    Orbitals are smooth, so any occupations give tiny moments at large L, which then serve as controls.
    """

    def __init__(self, state: WithHoles, hole: int) -> None:
        super().__init__(state)
        self.name, self.centre = f"density_{hole + 1}", directions(spinors_at(state.holes))[hole]
        self.site, self.size, self.with_holes = hole, state.flux + 1, state

    @property
    def width(self) -> int:
        return self.state.flux + highest_control(self.state.flux)

    def fill(self, samples: Samples) -> Columns:
        return self.fill_each(samples, samples.weights[:, None], np.asarray(samples.gradients)[:, None])[0]

    def fill_each(self, samples: Samples, weights: Floats, gradients: NDArray[Any]) -> list[Columns]:
        from hpcmc.sphere.harmonics import OneBodySums

        sums, highest = OneBodySums(samples.spinors, weights, gradients), highest_control(self.state.flux)
        moments = sums.moments(self.centre, self.state.flux)
        controls = moments[..., :highest] + sums.counterparts(self.centre, highest)
        names = f"w_{self.name}", f"w_{self.name}_controls"
        return [
            dict(zip(names, (moments[:, k], controls[:, k]), strict=True)) for k in range(weights.shape[1])
        ]

    def fit(self, bins: Table) -> Fit:
        flux, degree = self.state.flux, np.arange(1, self.state.flux + 1)
        width = _PRIOR_WIDTH * max(float(self.state.filling), self.state.particles / (flux + 1))
        gains = width * np.sqrt(polar_moments(flux)[1:] * (flux + 1) / (2 * degree + 1))
        controls = affordable(bins[f"w_{self.name}_controls"], flux // 2)
        count = controls.shape[1]
        regression = Regression(
            np.hstack([bins[f"w_{self.name}"], controls]),
            bins["w"],
            np.append(gains, np.full(count, CONTROL_ROUNDING * self.state.particles)),
            heavy_weight(bins)
            * block_diag(single_pairs(flux), single_pairs(highest_control(flux))[:, :count]),
        )
        uniform = self.state.particles * np.eye(flux + 1)[0]
        watched = np.vstack([np.eye(flux + 1)[1:3], density_form(flux)[:1]])
        roughness = np.diag(np.append(degree, degree[:count] + 0.5))
        return Fit(regression, uniform, np.pad(np.diag(gains), [(1, 0), (0, count)]), watched, roughness)

    def estimates(self, fitted: Correlated) -> dict[str, Estimate[Floats]]:
        return {}

    def findings(self, fitted: Correlated) -> dict[str, Any]:
        """For every hole that lies at its place."""
        flux, positions = self.state.flux, self.state.quasiholes
        profiles = fitted.curve(density_form(flux)), fitted.curve(charge_form(self.with_holes))
        return {
            f"quasihole {hole}": Quasihole(positions[hole], fitted.entries(), arc_lengths(flux), *profiles)
            for hole, site in enumerate(sites_of(positions))
            if site == self.site
        }
