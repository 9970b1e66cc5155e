"""The exact linear maps from pair amplitudes n_m to Legendre moments s_L."""

from functools import cache
from math import perm
from typing import Any

import numpy as np
from numpy.typing import NDArray


@cache
def moment_matrix(flux: int) -> NDArray[np.float64]:
    """A[L, m] = ⟨P_L(cos θ)⟩ for a pair with relative angular momentum m, so that ⟨s_L⟩ = Σ_m A[L, m] n_m.

    Rows fall off like exp(−L²/Q): never invert A.
    """
    matrix = polar_moments(flux)[:, None] * tensor_products(flux)
    matrix.flags.writeable = False
    return matrix


@cache
def tensor_products(flux: int) -> NDArray[np.float64]:
    """w[L, m] = T_L(1)·T_L(2) for unit tensors, T_L·T_L = 1. At m = 0 it is the polar moment.

    This 6j symbol is a Racah polynomial of degree L in m(m − 2·flux − 1). Its recurrence runs in whole
    numbers, since it cancels catastrophically in floating point.
    """
    m: Any = np.arange(flux + 1).astype(object)
    argument = m * (m - 2 * flux - 1)
    previous, current, denominator, last_up = 0 * m, 0 * m + 1, 1, 0
    matrix = np.empty((flux + 1, flux + 1))
    for degree in range(flux + 1):
        matrix[degree] = current / denominator
        up, down = (degree + 1) * (flux - degree) ** 2, degree * (flux + degree + 1) ** 2
        following = (2 * (2 * degree + 1) * argument + up + down) * current - down * last_up * previous
        denominator *= (degree + 1) * (flux - degree) * (flux + degree + 2)
        previous, current, last_up = current, following, up
    matrix.flags.writeable = False
    return matrix


def polar_moments(flux: int) -> NDArray[np.float64]:
    """⟨P_L⟩ in the polar orbital."""
    return np.array([perm(flux, degree) / perm(flux + degree + 1, degree) for degree in range(flux + 1)])


def conjugation_shift(particles: int, flux: int) -> NDArray[np.float64]:
    """What the amplitudes of uniform fermions gain when particles and holes trade places."""
    m = np.arange(flux + 1)
    return (m % 2) * (1 - 2 * particles / (flux + 1)) * (2 * (flux - m) + 1)
