"""The splitting of the energies of two fusion channels."""

import numpy as np
from numpy.typing import NDArray

from hpcmc.engine.statistics.estimate import Correlated, Estimate, Floats
from hpcmc.engine.statistics.tables import Table, joined
from hpcmc.observables.space import over_the_space
from hpcmc.protocols.observable import Leading


def fit_channels(lead: Leading, chains: list[Table], starts: NDArray[np.int64]) -> list[Correlated]:
    """The leading observable's parts along the later matrices of the state's basis, where it has any."""
    basis, wanted = lead.state.matrix_basis, range(1, 1 + lead.channels)
    return [lead.fit_channel(joined(over_the_space(chains, basis, each) or []), starts) for each in wanted]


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
