"""A state in a higher Landau level, on a shell with as many orbitals: 2l = flux, and Q = l − level."""

from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hpcmc.sphere.observables import pair_correlation_form
from hpcmc.states import State


@lru_cache(maxsize=256)
def form_factors(flux: int, level: int) -> NDArray[np.float64]:
    """f_L = (−1)^n (l L l; n−l 0 l−n)/(l L l; −l 0 l), the factor on each multipole of the density.

    It is the sum ₃F₂(−L, L + 1, −n; 1, −2l; 1), whose terms cancel, so it is done in fractions.
    """

    def factor(degree: int) -> float:
        term = total = Fraction(1)
        for k in range(min(level, degree)):
            term *= Fraction((k - degree) * (k + degree + 1) * (k - level), (k + 1) ** 2 * (k - flux))
            total += term
        return float(total)

    return np.array([factor(degree) for degree in range(flux + 1)])


def filled_level_form(state: State) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Arc lengths, and rows g(r) over the moments, for the state in the second level above a full first.

    The levels are orthogonal, so antisymmetrizing them adds only direct and exchange terms. The latter come
    from the levels' kernels, cos^2Q(θ/2) times 1 and 1 − (2Q + 2) sin²(θ/2).
    """
    lengths, rows = pair_correlation_form(state)
    own, full = state.particles, state.flux - 1
    half_angles = lengths / np.sqrt(2 * state.flux)
    decay = np.cos(half_angles) ** (2 * (state.flux - 2))
    within = full**2 * (1 - decay)
    between = 2 * full * own * (1 - decay * (1 - state.flux * np.sin(half_angles) ** 2))
    rows = own**2 * rows * form_factors(state.flux, 1) ** 2
    rows[:, 0] += (within + between) / state.pairs
    return half_angles * np.sqrt(2 * (state.flux - 2)), rows / (own + full) ** 2
