"""The pairs of a state of two components: all of them as for one, and those within and between the two."""

from dataclasses import replace

import numpy as np

from hpcmc.engine.statistics.estimate import Correlated, Estimate, Floats
from hpcmc.engine.statistics.fit import Fit
from hpcmc.engine.statistics.tables import Table
from hpcmc.interactions.interaction import Interaction
from hpcmc.observables.pair_fit import fit_amplitudes
from hpcmc.observables.pair_model import amplitude_curve
from hpcmc.observables.pairs import Pairs
from hpcmc.protocols.observable import Curve, Dispersion, Leading
from hpcmc.protocols.state import State
from hpcmc.sphere import observables as forms
from hpcmc.sphere.amplitudes import moment_matrix
from hpcmc.sphere.constraints import pair_counts

KINDS = ("within", "between")


class ComponentPairs(Pairs):
    """Its fitted quantities are those of `Pairs`, and then the amplitudes of each kind of pair."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.moments, self.size = 2 * self.highest, 2 * self.size
        like = sum(size**2 for size in state.components) / state.particles**2
        self.shares = like, 1 - like  # of the pairs of a uniform charge

    @property
    def width(self) -> int:
        return 2 * super().width

    def fit(self, bins: Table) -> Fit:
        fit, unit = fit_amplitudes(self.state, self.state.angular_momentum, bins), np.eye(self.state.flux + 1)
        of_all = np.tile(np.vstack([unit, moment_matrix(self.state.flux)]), 2)
        watched = np.pad(fit.watched, [(0, 0), (len(of_all), 0)])
        return replace(fit.mapped(np.vstack([of_all, np.eye(len(of_all))])), watched=watched)

    def of_kinds(self, fitted: Correlated) -> Correlated:
        return fitted[self.size // 2 :]

    def energy(self, fitted: Correlated, interaction: Interaction) -> Estimate[float]:
        """Each component has a background of its own, in its own layer."""
        parts = zip((interaction, interaction.between), self.shares, pair_counts(self.state), strict=True)
        form = [
            pseudopotentials + share * background / pairs
            for own, share, pairs in parts
            for pseudopotentials, background in [own.in_bulk(self.state)]
        ]
        return self.of_kinds(fitted).scalar(np.concatenate(form) / self.state.particles)

    def pair_sum(self, fitted: Correlated, interaction: Interaction) -> Estimate[float]:
        return self.of_kinds(fitted).scalar(self._pair_sum_forms(interaction).sum(axis=0))

    def pair_sum_parts(self, fitted: Correlated, interaction: Interaction) -> list[Estimate[float]]:
        return list(map(self.of_kinds(fitted).scalar, self._pair_sum_forms(interaction)))

    def single_mode_energy(self, fitted: Correlated, interaction: Interaction) -> Dispersion:
        """There is none, since its formula holds only for pairs of one parity."""
        return Leading.single_mode_energy(self, fitted, interaction)

    def curves(self, fitted: Correlated) -> dict[str, Curve]:
        """Each g(r) tends to 1. The two parts of S(L) add up to the whole."""
        found, state, size = super().curves(fitted), self.state, self.state.flux + 1
        of_g, whole_g, whole_s = (
            forms.pair_correlation_form(state)[1],
            found["pair_correlation"],
            found["structure_factor"],
        )
        for index, (kind, share) in enumerate(zip(KINDS, self.shares, strict=True)):
            amplitudes = self.of_kinds(fitted)[index * size : (index + 1) * size]
            moments = amplitudes.mapped(moment_matrix(state.flux))
            factor = moments.mapped(np.eye(size) * 2 / state.particles, float(kind == "within")).entries()
            found[f"pair_correlation_{kind}"] = _part_of(whole_g, kind, moments.curve(of_g / share))
            found[f"structure_factor_{kind}"] = _part_of(whole_s, kind, factor)
            found[f"pair_amplitudes_{kind}"] = amplitude_curve(state, amplitudes, f"amplitudes {kind}")
        return found

    def never_negative(self, fitted: Correlated) -> dict[str, Estimate[Floats]]:
        curves = self.curves(fitted)
        parts = {f"g(r) {kind} the components": curves[f"pair_correlation_{kind}"] for kind in KINDS}
        return {**super().never_negative(fitted), **parts}

    def _pair_sum_forms(self, interaction: Interaction) -> Floats:
        within, between = (each.at_flux(self.state.flux) for each in (interaction, interaction.between))
        return np.array([np.append(within, 0 * between), np.append(0 * within, between)])


def _part_of(whole: Curve, kind: str, estimate: Estimate[Floats]) -> Curve:
    plot = whole.plot and whole.plot._replace(
        name=f"{whole.plot.name}_{kind}", ylabel=f"{whole.plot.ylabel} {kind} the components"
    )
    return replace(
        whole, value=estimate.value, error=estimate.error, heading=f"{whole.heading} {kind}", plot=plot
    )
