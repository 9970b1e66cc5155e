"""What is reported of quasiholes at rest: the Gram matrix, densities, and the splitting of two channels."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hpcmc.engine.statistics.estimate import ComplexEstimate, Correlated, Estimate, Floats
from hpcmc.engine.statistics.tables import Table, joined, names
from hpcmc.observables.density import density_name
from hpcmc.observables.pair_model import amplitude_model
from hpcmc.observables.pairs import Pairs
from hpcmc.observables.space import Gram, gram_matrices, over_the_space
from hpcmc.sphere import profiles
from hpcmc.sphere.amplitudes import moment_matrix
from hpcmc.sphere.paths import sites_of
from hpcmc.states import State, WithHoles
from hpcmc.states.quasiholes import Position
from hpcmc.wavefunctions.groupings import basis_of


@dataclass(frozen=True)
class GramMatrix(ComplexEstimate):
    groupings: list[list[list[int]]]  # for each function, the holes of each cluster, counted from 1


@dataclass(frozen=True)
class Quasihole:
    position: Position
    moments: Estimate[Floats]  # ⟨Σ_i P_L(cos θ_i)⟩ about it, for L = 0 … flux
    r: Floats
    density: Estimate[Floats]  # 2πℓ²ρ
    charge: Estimate[Floats]  # the particles missing within r


def gram_matrix(state: WithHoles, fitted: Mapping[str, Correlated]) -> GramMatrix:
    basis = basis_of(state)
    unknown = Correlated.exact(np.full(len(basis) ** 2 - 1, np.nan))
    entries = fitted.get(Gram.name, unknown).through(
        lambda rows: ComplexEstimate.as_rows(gram_matrices(rows))
    )
    groupings = [[[hole + 1 for hole in cluster] for cluster in grouping] for grouping in basis]
    return GramMatrix(**vars(ComplexEstimate.of(entries, len(basis))), groupings=groupings)


def quasiholes(state: WithHoles, fitted: Mapping[str, Correlated]) -> list[Quasihole]:
    unknown, r = Correlated.exact(np.full(state.flux + 1, np.nan)), profiles.arc_lengths(state.flux)
    forms = profiles.density_form(state.flux), profiles.charge_form(state)
    all_moments = (fitted.get(density_name(site), unknown) for site in sites_of(state.holes))
    return [
        Quasihole(position, moments.entries(), r, *map(moments.curve, forms))
        for position, moments in zip(state.holes, all_moments, strict=True)
    ]


def fit_channels(state: State, chains: list[Table], starts: NDArray[np.int64]) -> list[Correlated]:
    """For two functions, the pair amplitudes' parts along Pauli's matrices; else nothing.

    They obey the constraints with zeros on the right. Adding the prior's mean makes them fit like any others.
    """
    if "w_gram" not in names(chains[0]) or chains[0]["w_gram"].shape[1] != 4:
        return []
    centre, channels = amplitude_model(state).prior_mean, []
    for component in (1, 2, 3):
        bins = joined(over_the_space(chains, component) or [])
        bins["w_moments"] += np.outer(bins["w"], moment_matrix(state.flux)[1:] @ centre)
        channels.append(Pairs(state).fit(bins).estimate(starts).mapped(np.eye(len(centre)), -centre))
    return channels


def splitting(channels: list[Correlated], pseudopotentials: Floats) -> Estimate[float]:
    """2|h|, for H = h·σ. Noise across h only lengthens it, and is taken off.

    That noise also adds to the error while h is no longer than it. Its share is such that simulated pulls
    have an rms of 0.9 to 1.1 at any |h|, and less if one component is far quieter than the others.
    """
    if not channels:
        return Estimate(np.nan, np.nan)
    parts = [channel.mapped(pseudopotentials[None]) for channel in channels]
    # The three share their blocks of samples, so that their rows go side by side.
    h = Correlated(*(np.hstack([vars(part)[name] for part in parts]) for name in vars(parts[0])))
    if not (length := np.linalg.norm(h.value)):  # the interaction acts on no pair of the state
        return Estimate(0.0, 0.0)
    along = h.scalar(h.value / length).error ** 2
    across = np.maximum(np.sum(h.entries().error ** 2) - along, 0)
    squared = np.maximum(length**2 - across, 0)
    variance = along + across / 2 * (across / (across + squared)) ** 2
    return Estimate(2 * float(np.sqrt(squared)), 2 * float(np.sqrt(variance)))
