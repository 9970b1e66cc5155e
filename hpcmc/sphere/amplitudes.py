"""The exact linear map from pair amplitudes n_m to Legendre moments s_L."""

from functools import cache
from math import factorial

import numpy as np
from numpy.typing import NDArray


@cache
def moment_matrix(flux: int) -> NDArray[np.float64]:
    """A[L, m] = ⟨P_L(cos θ)⟩ for a pair with relative angular momentum m, so that ⟨s_L⟩ = Σ_m A[L, m] n_m.

    Its 6j symbol is a Racah polynomial of degree L in m(m − 2·flux − 1). The three-term recurrence runs in
    whole numbers, since it cancels catastrophically in floating point. Rows fall off like exp(−L²/Q):
    never invert A.
    """
    m = np.arange(flux + 1).astype(object)
    argument = m * (m - 2 * flux - 1)
    previous, current, denominator, last_up = 0 * m, 0 * m + 1, 1, 0
    matrix = np.empty((flux + 1, flux + 1))
    for degree in range(flux + 1):
        # top/bottom is ⟨P_L⟩ in the polar orbital, whose square is A[L, 0].
        top = factorial(flux) * factorial(flux + 1)
        bottom = factorial(flux - degree) * factorial(flux + degree + 1)
        matrix[degree] = current * top**2 / (denominator * bottom**2)
        up, down = (degree + 1) * (flux - degree) ** 2, degree * (flux + degree + 1) ** 2
        following = (2 * (2 * degree + 1) * argument + up + down) * current - down * last_up * previous
        previous, current, denominator, last_up = current, following, denominator * up, up
    matrix.flags.writeable = False
    return matrix
