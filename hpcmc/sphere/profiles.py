"""The density about a hole, as linear functions of the moments ⟨Σ_i P_L(cos θ_i)⟩ for L = 0 … flux."""

import numpy as np
from numpy.polynomial import legendre

from hpcmc.engine.statistics.estimate import Floats
from hpcmc.states import WithHoles

_ANGLES = np.linspace(0, np.pi, 201)


def arc_lengths(flux: int) -> Floats:
    return _ANGLES * np.sqrt(flux / 2)


def density_form(flux: int) -> Floats:
    """Rows 2πℓ²ρ."""
    return _polynomials(flux) * (2 * np.arange(flux + 1) + 1) / flux


def charge_form(state: WithHoles) -> Floats:
    """Rows of the particles that are missing within each arc length, against the far density."""
    p = _polynomials(state.flux + 1)
    cap = (p[:, 0] - p[:, 1]) / 2  # its share of the sphere
    return np.column_stack(
        [(state.particles_without_holes / state.particles - 1) * cap, (p[:, 2:] - p[:, :-2]) / 2]
    )


def _polynomials(highest: int) -> Floats:
    return np.asarray(legendre.legvander(np.cos(_ANGLES), highest), float)
