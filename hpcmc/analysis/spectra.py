"""The levels and gaps of any interaction, from the fitted pair amplitudes between multiplets."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from hpcmc.engine.statistics.estimate import Correlated, Estimate, Floats
from hpcmc.engine.statistics.matrices import without_repulsion
from hpcmc.interactions.interaction import Interaction
from hpcmc.observables.levels import Block, Levels
from hpcmc.protocols.observable import Dispersion
from hpcmc.protocols.state import State
from hpcmc.sphere.amplitudes import conjugation_shift
from hpcmc.sphere.observables import allowed_momenta, bulk_radius

if TYPE_CHECKING:
    from hpcmc.analysis.result import Result

_PARTICLES_EXCITED = 3  # about so many differ between two levels, and so does their share of the prior


@dataclass(frozen=True)
class Spectrum(Estimate[Floats]):
    L: Floats  # rising, and repeated for the levels of one L, which rise in energy


@dataclass(frozen=True)
class Spectra:
    """Those of one run. `state` is the one that was sampled, or its conjugate."""

    state: State
    observable: Levels
    fitted: Correlated

    @property
    def momenta(self) -> Floats:
        return np.array(self.observable.state.multiplets.kept)

    def pair_sums(self, interaction: Interaction) -> Spectrum:
        levels, repulsion = self._levels(interaction.at_flux(self.state.flux))
        return Spectrum(levels.value, np.sqrt(levels.variances() + repulsion), self.momenta)

    def energies(self, interaction: Interaction) -> Spectrum:
        """Total energies at the bulk density, with the background."""
        pseudopotentials, background = interaction.in_bulk(self.state)
        levels, repulsion = self._levels(pseudopotentials)
        return Spectrum(levels.value + background, np.sqrt(levels.variances() + repulsion), self.momenta)

    def gaps(self, interaction: Interaction) -> Dispersion:
        """From the first level, which must be the ground state."""
        levels, repulsion = self._levels(interaction.in_bulk(self.state)[0])
        gaps = Correlated(*(part[..., 1:] - part[..., :1] for part in vars(levels).values()))
        share = min(1, _PARTICLES_EXCITED / self.observable.state.particles)
        own = replace(levels, scatter=0 * levels.scatter, prior=share * levels.prior)  # what does not cancel
        variances = replace(gaps, unseen=0 * gaps.unseen).variances() + (own.variances() + repulsion)[1:]
        return self._dispersion(gaps.value, variances + repulsion[0], self.momenta[1:])

    def gaps_beside(self, interaction: Interaction, others: Iterable["Result"]) -> Dispersion | None:
        """As `Result.gaps` describes them."""
        sampled, particles = self.observable.state, self.state.particles
        if sampled.holds_the_ground_state:
            return self.gaps(interaction)
        of_family = [
            each for each in others if _ground_family(each.state) == _ground_family(self.state, True)
        ]
        grounds = [
            min(own, key=lambda each: (bool(each.warnings), each.coulomb_energy.error)).energy(interaction)
            for size in (particles - 1, particles + 1)
            if (own := [each for each in of_family if each.particles == size and each.has_values])
        ]
        if not sampled.is_neutral_fermion or len(grounds) < 2:
            return None
        levels, (smaller, larger) = self.energies(interaction), grounds
        ground = ((particles - 1) * smaller.value + (particles + 1) * larger.value) / 2
        variance = (((particles - 1) * smaller.error) ** 2 + ((particles + 1) * larger.error) ** 2) / 4
        return self._dispersion(levels.value - ground, levels.error**2 + variance, levels.L)

    def least_precise(self, interaction: Interaction) -> Estimate[float]:
        """The gap with the largest error. Without a ground state it is a level's energy per particle."""
        has_gaps = self.observable.state.holds_the_ground_state and len(self.momenta) > 1
        found, unit = (
            (self.gaps(interaction), 1) if has_gaps else (self.energies(interaction), self.state.particles)
        )
        index = np.argmax(found.error)
        return Estimate(float(found.value[index] / unit), float(found.error[index] / unit))

    def charge_gap(self, interaction: Interaction) -> Estimate[float] | None:
        """The exciton of the largest L has its two charges at opposite poles, where they still attract."""
        if (charge := self.observable.state.exciton_charge) is None or len(self.momenta) < 2:
            return None
        gaps, attraction = self.gaps(interaction), charge**2 * interaction.at(2 * bulk_radius(self.state))
        return Estimate(float(gaps.value[-1] + attraction), float(gaps.error[-1]))

    def roton_gap(self, interaction: Interaction) -> Estimate[float] | None:
        if not self.observable.state.holds_the_ground_state or len(self.momenta) < 2:
            return None
        return lowest(self.gaps(interaction))

    def _dispersion(self, values: Floats, variances: Floats, momenta: Floats) -> Dispersion:
        return Dispersion(values, np.sqrt(variances), momenta, momenta / bulk_radius(self.state))

    def _levels(self, pseudopotentials: Floats) -> tuple[Correlated, Floats]:
        """The eigenvalues to first order in the noise, and the variance that the higher orders add."""
        allowed, sampled = allowed_momenta(self.state), self.observable.state
        entries = [
            part.reshape(*part.shape[:-1], -1, len(allowed)) @ pseudopotentials[allowed]
            for part in vars(self.fitted).values()
        ]
        of_blocks = (_diagonalized(block, entries) for block in self.observable.blocks)
        value, scatter, prior, unseen, repulsion = (
            np.concatenate(own, axis=-1) for own in zip(*of_blocks, strict=True)
        )
        if self.state.is_conjugate:
            value = value + conjugation_shift(sampled.particles, sampled.flux) @ pseudopotentials
        return Correlated(value, scatter, prior, unseen), repulsion


def lowest(levels: Estimate[Floats]) -> Estimate[float]:
    """It is unknown while any level is."""
    index = np.argmin(levels.value)
    return Estimate(float(levels.value[index]), float(levels.error[index]))


def _ground_family(state: State, at_any_momentum: bool = False) -> tuple[State, bool] | None:
    """The ground state that its scalar weights describe, at any size, and whether it is conjugated."""
    sampled = getattr(state, "original", state)
    if excited := sampled.excited:
        return (
            (excited.family, state.is_conjugate)
            if at_any_momentum or excited.holds_the_ground_state
            else None
        )
    return sampled.without_size(), state.is_conjugate


def _diagonalized(block: Block, entries: list[Floats]) -> list[Any]:
    matrix, *rows = (block.matrices(part[..., block.entries]) for part in entries)
    if np.isfinite(matrix).all():
        values, vectors = np.linalg.eigh(matrix)
    else:
        values, vectors = np.diag(matrix), np.eye(block.size)
    turned = [vectors.T @ each @ vectors for each in rows]
    diagonals = (np.einsum("raa->ra", each) for each in turned)
    values, variances = without_repulsion(values, (turned[0] ** 2).sum(axis=0))
    return [each[..., np.argsort(values)] for each in (values, *diagonals, variances)]
