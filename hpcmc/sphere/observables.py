"""Two-body observables as linear functions of the Legendre moments s_L, L = 0 … flux."""

import numpy as np
from numpy.typing import NDArray

from hpcmc.sphere.amplitudes import moment_matrix
from hpcmc.states import State

_POINTS = 201


def bulk_radius(state: State) -> float:
    """That at which the state has its bulk density. For Coulomb it gives the density correction."""
    return np.sqrt(state.particles / (2 * float(state.filling)))


def coulomb_energy_form(state: State) -> NDArray[np.float64]:
    """Per particle, with the background and the density correction; both lean on s_0 being the pair count."""
    form = np.ones(state.flux + 1)
    form[0] -= state.particles**2 / 2 / state.pairs
    return form / (bulk_radius(state) * state.particles)


def contact_form(flux: int) -> NDArray[np.float64]:
    """The delta function whose pseudopotential V_0 is 1."""
    delta = 2.0 * np.arange(flux + 1) + 1
    return delta / (delta @ moment_matrix(flux)[:, 0])


def structure_factor_form(state: State) -> NDArray[np.float64]:
    """Rows S(L) = 1 + 2 s_L/N."""
    form = np.eye(state.flux + 1) * 2 / state.particles
    form[:, 0] += 1 / state.pairs
    return form


def pair_correlation_form(state: State) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Arc lengths from pole to pole, and rows g(r) at each."""
    angles = np.linspace(0, np.pi, _POINTS)
    legendre = np.polynomial.legendre.legvander(np.cos(angles), state.flux)
    return angles * np.sqrt(state.flux / 2), legendre * (
        2 * np.arange(state.flux + 1) + 1
    ) * 2 / state.particles**2


def allowed_momenta(state: State) -> NDArray[np.int64]:
    """The relative angular momenta m that the statistics allows."""
    return np.arange(int(state.fermionic), state.flux + 1, 2)
