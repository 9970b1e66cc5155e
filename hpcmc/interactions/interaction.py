"""What an interaction gives the analysis: pseudopotentials for a sphere or the plane, and a background."""

from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import TypeAlias

import numpy as np
from scipy import special

from hpcmc.engine.statistics.estimate import Floats
from hpcmc.errors import InputError
from hpcmc.interactions.couplings import Couplings
from hpcmc.interactions.potential_tables import coverage_problem
from hpcmc.interactions.potentials import Layer, Tabulated
from hpcmc.interactions.pseudopotentials import Pseudopotentials
from hpcmc.plane.energies import PlanarEnergy, planar_energy
from hpcmc.plane.orbitals import reach
from hpcmc.sphere.amplitudes import moment_matrix
from hpcmc.sphere.levels import form_factors
from hpcmc.sphere.observables import bulk_radius
from hpcmc.states import State

_COARSE = 1e-4  # the error of a table's V_m, over the largest, that brings a warning
_THINNING = 20  # dropping every other row raises a cubic spline's error about so many times


@dataclass(frozen=True)
class Potential:
    """V(r) in one Landau level. A shell too small to be that level gets NaN."""

    source: str = field(compare=False)  # as typed
    shape: Layer | Tabulated
    level: int = 0
    graphene: bool = False

    has_background = True

    @property
    def unit(self) -> str:
        return "e²/εℓ" if isinstance(self.shape, Layer) else "in the file's units"

    @property
    def between(self) -> "Potential":
        """That between particles of different components."""
        return (
            replace(self, shape=replace(self.shape, across=True))
            if isinstance(self.shape, Layer) and self.shape.layers
            else self
        )

    @property
    def has_layers(self) -> bool:
        return self.between is not self

    def in_bulk(self, state: State) -> tuple[Floats, float]:
        """V_m on the sphere that has the state's bulk density, and the energy of the background."""
        radius = bulk_radius(state)
        if problem := self._problem(radius):
            raise InputError(f"{self.source}: for N = {state.particles} the table {problem}")
        coefficients = self.shape.coefficients(radius, state.flux)
        return self._projected(coefficients), -coefficients[0] * state.particles**2 / 2

    def at(self, distance: float) -> float:
        """Between two point charges."""
        return self.shape.at(distance)

    def at_flux(self, flux: int) -> Floats:
        """V_m on the sphere of radius √Q, where Q = flux/2 − level, as DiagHam has it."""
        if flux <= 2 * self.level or self._problem(radius := np.sqrt(flux / 2 - self.level)):
            return np.full(flux + 1, np.nan)
        return self._projected(self.shape.coefficients(radius, flux))

    def cautions(self, state: State) -> list[str]:
        if state.flux < 2 * self.level:
            return [
                f"{self.source}: no sphere has only {state.flux + 1} orbitals in that level; use more "
                "particles"
            ]
        is_coherent = len(state.components) > 1 and state.spin == state.particles / 2
        if isinstance(self.shape, Layer) and is_coherent and self.shape.layers > 2 * bulk_radius(state):
            return [
                f"{self.source}: the layers lie further apart than the sphere is wide, so the energy of this "
                "state does not yet near its limit as 1/N; use more particles, or the torus"
            ]
        if isinstance(self.shape, Layer) or (error := self._table_error(self.shape, state)) <= _COARSE:
            return []
        return [
            f"{self.source}: the table is too coarse: interpolating it may shift its pseudopotentials by "
            f"{error:.0e} of the largest, and the errors leave that out; use smaller steps where V changes "
            "fast, or more digits"
        ]

    def suits(self, state: State) -> bool:
        """Whether its energy at this size may enter a limit."""
        return not self.cautions(state)

    def in_plane(self, state: State) -> PlanarEnergy:
        if isinstance(self.shape, Tabulated) and (
            problem := coverage_problem(self.shape, _span(state) / 2, "droplet")
        ):
            raise InputError(f"{self.source}: for N = {state.particles} the table {problem}")
        return _in_plane(self, state.flux, droplet_radius(state), _span(state))

    def planar_cautions(self, state: State) -> list[str]:
        """A table is judged by the sphere of the same flux, whose pseudopotentials are as sensitive."""
        return [] if isinstance(self.shape, Layer) or state.flux < 2 * self.level else self.cautions(state)

    def in_fourier(self, q: Floats, of_points: bool = False) -> Floats:
        """V(q) on the plane, with the level's form factor unless it is that between two point charges."""
        if not isinstance(self.shape, Layer):
            raise InputError(
                f"{self.source}: a table of V(r) ends, and the torus needs all its images; give a named "
                "interaction, or planar pseudopotentials"
            )
        return (
            2 * np.pi * self.shape.transform(q, np.inf) / q * (1 if of_points else self.form_factor(q) ** 2)
        )

    def form_factor(self, q: Floats) -> Floats:
        """That of the level on the plane."""
        levels = {self.level, max(self.level - self.graphene, 0)}
        return np.mean([special.eval_laguerre(level, q**2 / 2) for level in levels], axis=0)

    def _table_error(self, table: Tabulated, state: State) -> float:
        """A quintic spline shows the error across gaps and at the ends, and thinning that at kinks."""
        allowed, sphere = slice(int(state.fermionic), None, 2), (bulk_radius(state), state.flux)
        cubic, quintic, thinned = (
            self._projected(each.coefficients(*sphere, degree))[allowed]
            for each, degree in ((table, 3), (table, 5), (table.thinned(), 3))
        )
        error = max(2 * np.abs(quintic - cubic).max(), np.abs(thinned - cubic).max() / _THINNING)
        return error and error / np.abs(cubic).max()

    def _problem(self, radius: float) -> str | None:
        return coverage_problem(self.shape, radius) if isinstance(self.shape, Tabulated) else None

    def _projected(self, coefficients: Floats) -> Floats:
        flux = len(coefficients) - 1
        if flux < 2 * self.level:
            return np.full(flux + 1, np.nan)
        factors = form_factors(flux, self.level)
        if self.graphene and self.level:  # half of it lies on each sublattice
            factors = (factors + form_factors(flux, self.level - 1)) / 2
        return (coefficients * factors * factors) @ moment_matrix(flux)


def droplet_radius(state: State) -> float:
    """That of the background on the plane, which has the state's bulk density."""
    return np.sqrt(2 * state.particles / float(state.filling))


def _span(state: State) -> float:
    """The largest distance that matters on the plane: that between the tails of the outermost orbital."""
    return 2 * max(reach(state.flux + 1, 1), droplet_radius(state))


@lru_cache(maxsize=1024)
def _in_plane(potential: Potential, flux: int, radius: float, span: float) -> PlanarEnergy:
    return planar_energy(
        partial(potential.shape.transform, farthest=span), potential.form_factor, flux, radius
    )


Interaction: TypeAlias = Potential | Pseudopotentials | Couplings


def check_suits(interaction: Interaction, state: State) -> None:
    if isinstance(interaction, Couplings) and not state.is_of_spins:
        interaction.refuse()
    if state.is_of_spins and not isinstance(interaction, Couplings):
        raise InputError(
            f"{interaction.source}: does not act on spins; give couplings such as j1=1,j2=0.5,chirality=0.2"
        )
