"""The leading observable of a lattice: ⟨S_i·S_j⟩ for all pairs, the chiralities, and from those the energies.

In a singlet, S_i·S_j has the mean of 3 S_z S_z, and also that of the flips (3/2)(S_x S_x + S_y S_y). Their
difference is a control variate, and so is 3 S_z² − S(S + 1).
"""

from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from hpcmc.engine.statistics.estimate import Correlated, Estimate, Floats
from hpcmc.engine.statistics.many import ManyMeans
from hpcmc.engine.statistics.matrices import components, eigenvalues
from hpcmc.engine.statistics.tables import Columns, Table
from hpcmc.interactions.couplings import COUPLINGS, HEISENBERG, Couplings
from hpcmc.interactions.interaction import Interaction, check_suits
from hpcmc.observables.spin_curves import structure_factor
from hpcmc.protocols.observable import Curve, Leading, Samples
from hpcmc.states import SpinLiquid, State

_SINGLE_PRECISION = 3e-7  # the least error of a mean with flips, over its size
_MISSING = ("first neighbours", "second neighbours", "third neighbours", "triangles")


class Spins(Leading):
    """Its fitted quantities are 1, S_i·S_j for each class of pairs, and the chirality of each of triangles.

    The classes of a site with itself have S(S + 1) taken off, so that they are 0.
    """

    name, takes_matrices = "spins", True
    energy_key, energy_name = "heisenberg_energy", "energy of j1=1"

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.sites, self.spin = cast(SpinLiquid, state).sites, cast(SpinLiquid, state).k / 2
        self.pairs, self.edges = int(self.sites.classes.max()) + 1, self.sites.edge_classes
        self.size = 1 + self.pairs + self.sites.flipping - len(self.edges)
        self.on_site = np.unique(self.sites.classes.diagonal())
        # A closed form measures S_i·S_j itself, which varies least. Walks blur the flips.
        self.share_of_flips = 2 / 3 if state.is_closed_form else 0.0

    @property
    def width(self) -> int:
        return (self.size + len(self.edges) + 1) * self.state.functions**2

    @property
    def channels(self) -> int:
        return self.state.functions**2 - 1

    def fill(self, samples: Samples) -> Columns:
        from hpcmc.lattice.products import class_sums

        w, flips = samples.weights[:, None], np.asarray(samples.gradients).real[:, None]
        if self.channels:
            w, flips = (
                components(np.asarray(each)).real for each in (samples.matrices, samples.matrix_gradients)
            )
        products = class_sums(samples.spinors[..., 0].real - self.spin, self.sites.classes) * self._scales
        products[:, self.on_site] -= self.spin * (self.spin + 1)
        pairs, count = w[..., None] * products[:, None], len(self.edges)
        controls = flips[..., :count] - pairs[..., self.edges]
        pairs[..., self.edges] += self.share_of_flips * controls
        first = np.flatnonzero(form := self._forms[0, 1 : 1 + self.pairs])
        columns = {
            "w_energy": (pairs[..., first] * form[first]).sum(axis=-1) / len(self.sites),
            "w_pairs": pairs,
            "w_triangles": flips[..., count:-1],
            "w_flip_controls": np.concatenate([controls, flips[..., -1:] - w[..., None]], axis=-1),
        }
        columns = {name: each for name, each in columns.items() if each.shape[2:] != (0,)}
        others = {f"{name}_ab": each[:, 1:] for name, each in columns.items() if self.channels}
        return {name: each[:, 0] for name, each in columns.items()} | others

    def fit(self, bins: Table) -> ManyMeans:
        longest = self.sites.by_class(
            np.outer(*[self.sites.positions.real - self.sites.positions.real.mean()] * 2)
        )
        watched = np.vstack([self._forms / len(self.sites), np.zeros(self.size)])
        watched[-1, 1 : 1 + self.pairs] = longest / (abs(longest).sum() or 1)
        return _WithSumRules(self, bins, watched)

    def fit_channel(self, bins: Table, starts: NDArray[np.int64]) -> Correlated:
        """The sums of the four couplings."""
        sums = self.sums_in(bins)[:, 1:] @ self._forms[:, 1:].T
        return ManyMeans(bins, sums, self.controls_in(bins), sums[:0]).estimate(starts)

    def sums_in(self, bins: Table) -> Floats:
        triangles = [bins["w_triangles"]] if self.size > 1 + self.pairs else []
        return np.column_stack([bins["w"], bins["w_pairs"], *triangles])

    def controls_in(self, bins: Table) -> Floats:
        """Means over the lattice, of which the energies gain most."""
        counts, of_flips = self.sites.by_class(np.ones(self.sites.classes.shape)), bins["w_flip_controls"]
        forms = np.array([*self._forms[:2, 1 + self.edges], counts[self.edges]])
        means = of_flips[:, :-1] @ forms.T / np.maximum(forms.sum(axis=1), 1)
        on_site = bins["w_pairs"][:, self.on_site] @ counts[self.on_site] / len(self.sites)
        return np.column_stack([on_site, means[:, 0], of_flips[:, -1], means[:, 1:]])

    def coulomb_energy(self, fitted: Correlated) -> Estimate[float]:
        return self.energy(fitted, HEISENBERG)

    def energy(self, fitted: Correlated, interaction: Interaction) -> Estimate[float]:
        found = self.pair_sum(fitted, interaction)
        return Estimate(found.value / len(self.sites), found.error / len(self.sites))

    def pair_sum(self, fitted: Correlated, interaction: Interaction) -> Estimate[float]:
        """The whole energy. It is NaN if a coupling has nothing to act on."""
        if self.cautions(interaction):
            return Estimate(np.nan, np.nan)
        return fitted.scalar(np.dot(cast(Couplings, interaction).strengths, self._forms))

    def levels(
        self, fitted: Correlated, channels: list[Correlated], interaction: Interaction
    ) -> Estimate[Floats] | None:
        if not self.channels:
            return None
        if len(channels) < self.channels or not np.isfinite(self.pair_sum(fitted, interaction).value):
            return Correlated.unknown(self.state.functions).entries()
        strengths, basis = np.array([cast(Couplings, interaction).strengths]), self.state.matrix_basis
        parts = Correlated.side_by_side(
            [each.mapped(strengths) for each in (fitted.mapped(self._forms), *channels)]
        )
        return eigenvalues(parts, basis)

    def cautions(self, interaction: Interaction) -> list[str]:
        check_suits(interaction, self.state)
        where = f"the lattice of {self.state.size_in_words}"
        counts = [*(each.bonds.any() for each in self.sites.shells), self.sites.triangles]
        return [
            f"{interaction.source}: {where} has no {missing}; leave out {name}"
            + ", or run it with measure.triangles" * (name == COUPLINGS[-1])
            for name, missing, count, strength in zip(
                COUPLINGS, _MISSING, counts, cast(Couplings, interaction).strengths, strict=True
            )
            if strength and not count
        ]

    def curves(self, fitted: Correlated) -> dict[str, Curve]:
        return {"structure_factor": structure_factor(cast(SpinLiquid, self.state), fitted[: 1 + self.pairs])}

    def findings(self, fitted: Correlated) -> dict[str, Any]:
        errors, classes = np.sqrt(fitted.variances()), 1 + self.sites.classes
        own, bonds = (
            1 + self.pairs + self.sites.triangle_classes,
            [each.bonds.sum() / 2 or np.nan for each in self.sites.shells],
        )
        means = fitted.curve(self._forms / np.array([*bonds, len(own) or np.nan])[:, None])
        diagonal = self.spin * (self.spin + 1) * np.eye(len(self.sites))
        return {
            "sites": self.sites.positions[:, None].view(float).copy(),
            "triangles": [[site + 1 for site in each] for each in self.sites.triangles],
            "spin_correlation": Estimate(fitted.value[classes] + diagonal, errors[classes]),
            "chirality": Estimate(fitted.value[own], errors[own]),
            "neighbour_correlation": Estimate(means.value[:-1], means.error[:-1]),
            "mean_chirality": Estimate(float(means.value[-1]), float(means.error[-1])),
        }

    @cached_property
    def _scales(self) -> Floats:
        return 3 / self.sites.by_class(np.triu(np.ones(self.sites.classes.shape)))

    @cached_property
    def _forms(self) -> Floats:
        """The sum that each of COUPLINGS multiplies, as a form of the fitted quantities."""
        forms = np.zeros((len(COUPLINGS), self.size))
        for form, (_, bonds) in zip(forms, self.sites.shells, strict=False):
            form[0], form[1 : 1 + self.pairs] = (
                self.spin * (self.spin + 1) * bonds.trace() / 2,
                self.sites.by_class(bonds) / 2,
            )
        np.add.at(forms[-1], 1 + self.pairs + self.sites.triangle_classes, 1)
        return forms


class _WithSumRules(ManyMeans):
    """In a singlet Σ_j S_i·S_j = 0. Each pair takes a share of what is missing, by its variance."""

    def __init__(self, spins: Spins, bins: Table, watched: Floats) -> None:
        super().__init__(bins, spins.sums_in(bins), spins.controls_in(bins), watched)
        self.spins = spins

    def estimate(self, starts: NDArray[np.int64]) -> Correlated:
        found, spins = super().estimate(starts), self.spins
        value, scatter, classes = found.value.copy(), found.scatter.copy(), spins.sites.classes
        value[1 + spins.on_site], scatter[:, 1 + spins.on_site] = 0, 0
        unlike = np.unique(classes.diagonal(), return_index=True)[1]
        rules = np.array([np.bincount(1 + classes[site], minlength=len(value)) for site in unlike], float)
        rules[:, 0] = spins.spin * (spins.spin + 1)
        spread = rules * (scatter**2).sum(axis=0)
        response = np.linalg.pinv(spread @ rules.T, 1e-10, hermitian=True) @ spread
        value, scatter = value - rules @ value @ response, scatter - scatter @ rules.T @ response
        rounding = (
            _SINGLE_PRECISION * spins.spin**2 * ~np.isin(np.arange(len(value)), [0, *(1 + spins.on_site)])
        )
        return replace(Correlated.exact(value), scatter=scatter, prior=np.array([rounding], float))
