"""What every run on the disk measures: the distributions of the particles' radii and of their distances."""

import numpy as np
from scipy.linalg import block_diag

from hpcmc.engine.statistics.estimate import Correlated, Estimate, Floats
from hpcmc.engine.statistics.fit import Fit, affordable, heavy_weight
from hpcmc.engine.statistics.regression import Regression
from hpcmc.engine.statistics.tables import Columns, Table, names
from hpcmc.geometries.disk import projection_scale
from hpcmc.interactions.interaction import Interaction, Potential, droplet_radius
from hpcmc.interactions.potentials import Layer
from hpcmc.observables.droplet_model import droplet_model
from hpcmc.observables.pair_fit import CONTROL_ROUNDING
from hpcmc.observables.pair_model import amplitude_curve
from hpcmc.plane import orbitals
from hpcmc.plane.energies import coulomb_attraction
from hpcmc.protocols.observable import Curve, Leading, Plot, Samples
from hpcmc.protocols.state import State

_COULOMB = Potential("coulomb", Layer())
_RADII = 201
_CONTROL_OF_ONE = 3.0  # about what one particle or pair adds to a control variate


class Droplet(Leading):
    """Its fitted quantities are those of `DropletModel`. One fit holds both kinds, since their noise cancels
    between the repulsion of the pairs and the attraction of the background.
    """

    name = "droplet"

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.orbitals, self.size = state.flux + 1, 3 * state.flux + 2
        self.model = droplet_model(state)
        self.moments = sum(self.model.counts)

    @property
    def width(self) -> int:
        return 2 * self.moments + 24

    def fill(self, samples: Samples) -> Columns:
        from hpcmc.plane.kernels import spline_sums

        state, (u, v), w = self.state, np.moveaxis(samples.spinors, -1, 0), samples.weights
        scale, radius = projection_scale(state), droplet_radius(state)
        z = slopes = scale * v / u
        if samples.gradients is not None:  # for a polynomial u^flux P(v/u), D = flux v̄/u − (log P)'/u²
            norms = abs(u) ** 2 + abs(v) ** 2  # single precision leaves them off 1 by 10⁻⁷
            slopes = u * (w[:, None] * state.flux * v.conj() - u * samples.gradients) / (scale * norms)
        splines, controls, repulsion = spline_sums(z, w, slopes, self.model.counts)
        energy = repulsion / state.particles + coulomb_attraction(abs(z), radius).sum(axis=1)
        energy += 8 * state.particles / (3 * np.pi * radius)  # of the background with itself
        columns = {"w_energy": w * energy, "w_splines": splines}
        return columns if samples.gradients is None else columns | {"w_spline_controls": controls}

    def fit(self, bins: Table) -> Fit:
        model = self.model
        rotated = (bins["w_splines"] - np.outer(bins["w"], model.expected)) @ model.basis
        controls = bins["w_spline_controls"] if "w_spline_controls" in names(bins) else rotated[:, :0]
        controls = affordable(controls, self.moments // 2)
        count = controls.shape[1]
        knots = (orbitals.SPACING * np.arange(each, dtype=float) for each in model.counts)
        at_knots = block_diag(*(orbitals.splines(r, len(r)) for r in knots))
        regression = Regression(
            np.hstack([rotated, controls]),
            bins["w"],
            np.append(model.gains, np.full(count, CONTROL_ROUNDING * self.state.particles)),
            heavy_weight(bins) * block_diag(at_knots @ model.basis, _CONTROL_OF_ONE * np.eye(count)),
        )
        places = droplet_radius(self.state) * np.array([0, 0.5, 1])
        watched = np.vstack([self._energy_form(_COULOMB), self._density_forms(places)])
        roughness = block_diag(model.basis.T @ _roughness(self.moments) @ model.basis, _roughness(count))
        directions = np.pad(model.directions, [(0, 0), (0, count)])
        return Fit(regression, model.prior_mean, directions, watched, roughness, model.unresolved)

    def curves(self, fitted: Correlated) -> dict[str, Curve]:
        r, k = np.linspace(0, orbitals.reach(self.orbitals, 1), _RADII), np.arange(self.orbitals)
        plot = Plot("disk_density", r"$r/\ell$", r"$2\pi\ell^2\rho$")
        density = fitted.curve(self._density_forms(r))
        return {
            "density": Curve.over_lengths(density, r, "density 2πℓ²ρ", plot, r[-1]),
            "occupations": Curve.of(fitted[: self.orbitals].entries(), "k", k, "occupations"),
            "pair_amplitudes": amplitude_curve(self.state, fitted[self.orbitals :]),
        }

    def never_negative(self, fitted: Correlated) -> dict[str, Estimate[Floats]]:
        return {
            "the density": self.curves(fitted)["density"],
            "an occupation or a pair amplitude": fitted.entries(),
        }

    def coulomb_energy(self, fitted: Correlated) -> Estimate[float]:
        return self.energy(fitted, _COULOMB)

    def v0_energy(self, fitted: Correlated) -> Estimate[float] | None:
        if self.state.fermionic:
            return None
        return fitted[self.orbitals : self.orbitals + 1].scalar(np.ones(1) / self.state.particles)

    def energy(self, fitted: Correlated, interaction: Interaction) -> Estimate[float]:
        return fitted.scalar(self._energy_form(interaction))

    def pair_sum(self, fitted: Correlated, interaction: Interaction) -> Estimate[float]:
        return fitted[self.orbitals :].scalar(interaction.in_plane(self.state).pseudopotentials)

    def cautions(self, interaction: Interaction) -> list[str]:
        return interaction.planar_cautions(self.state)

    def _energy_form(self, interaction: Interaction) -> Floats:
        """Per particle. The occupations add up to N, and so can carry the background's own energy."""
        pseudopotentials, attraction, background = interaction.in_plane(self.state)
        return np.append(attraction + background, pseudopotentials / self.state.particles)

    def _density_forms(self, r: Floats) -> Floats:
        return np.pad(orbitals.densities(r, self.orbitals), [(0, 0), (0, self.size - self.orbitals)])


def _roughness(count: int) -> Floats:
    """The sum of the squared differences of neighbours."""
    differences = np.diff(np.eye(count), axis=0, prepend=0, append=0)
    return differences.T @ differences
