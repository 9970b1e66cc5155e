"""The energy of a density wave in the single-mode approximation, from the pair amplitudes."""

import numpy as np

from hpcmc.engine.statistics.estimate import Correlated
from hpcmc.interactions.interaction import Interaction
from hpcmc.protocols.observable import Dispersion
from hpcmc.sphere.observables import bulk_radius
from hpcmc.sphere.single_mode import commutator_forms, norm_forms
from hpcmc.states import State

# The errors by which a mode's norm must exceed zero, for a quotient to be nearly linear in them. The stricter
# test is on the norm of uncorrelated particles: one on the measured norm keeps those that came out large.
_RESOLVED, _RESOLVED_IF_UNCORRELATED = 10, 20
_LEAST_NORM = 1e-6


def single_mode_energy(state: State, amplitudes: Correlated, interaction: Interaction) -> Dispersion:
    """It is empty for a state that is not uniform, whose density waves are not orthogonal to it."""
    of_norm, of_commutator = norm_forms(state), commutator_forms(state, interaction.in_bulk(state)[0])
    norm = amplitudes.curve(of_norm)
    uncorrelated = state.particles * (1 + (-1) ** state.fermionic * state.particles / (state.flux + 1))
    resolved = (
        (norm.value > _RESOLVED * norm.error + _LEAST_NORM)
        & (uncorrelated > _RESOLVED_IF_UNCORRELATED * norm.error)
        & np.isfinite(of_commutator[:, 0])
    )
    degrees = np.flatnonzero(resolved & (np.arange(state.flux + 1) >= 2) & state.is_uniform)
    of_norm, of_commutator = (
        forms[degrees] / norm.value[degrees, None] for forms in (of_norm, of_commutator)
    )
    energies = of_commutator @ amplitudes.value
    errors = amplitudes.curve(of_commutator - energies[:, None] * of_norm).error
    return Dispersion(energies, errors, degrees, degrees / bulk_radius(state))
