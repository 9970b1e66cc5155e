"""The splitting of the energies of two fusion channels."""

import numpy as np
from numpy.typing import NDArray

from hpcmc.engine.statistics.estimate import Correlated, Estimate, Floats
from hpcmc.engine.statistics.tables import Table, joined, names
from hpcmc.observables.pair_model import amplitude_model
from hpcmc.observables.pairs import Pairs
from hpcmc.observables.space import over_the_space
from hpcmc.sphere.amplitudes import moment_matrix
from hpcmc.states import State


def fit_channels(state: State, chains: list[Table], starts: NDArray[np.int64]) -> list[Correlated]:
    """For two functions, the pair amplitudes' parts along Pauli's matrices; else nothing.

    They obey the constraints with zeros on the right. Adding the prior's mean makes them fit like any others.
    """
    if "w_gram" not in names(chains[0]) or chains[0]["w_gram"].shape[1] != 4:
        return []
    centre, channels = amplitude_model(state, None).prior_mean, []
    for component in (1, 2, 3):
        bins = joined(over_the_space(chains, component) or [])
        bins["w_moments"] += np.outer(bins["w"], moment_matrix(state.flux)[1:] @ centre)
        channels.append(
            Pairs(state).fit(bins).estimate(starts)[: len(centre)].mapped(np.eye(len(centre)), -centre)
        )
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
