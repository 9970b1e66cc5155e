"""The exact pairs and overlaps of Laughlin and Read-Rezayi states, and of vectors."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hpcmc.errors import HpcmcError, InputError
from hpcmc.exact.expansion import expand
from hpcmc.exact.jack import as_jack
from hpcmc.exact.size import size_problem
from hpcmc.sphere.amplitudes import moment_matrix
from hpcmc.states import State
from hpcmc.vectors.pairs import pair_amplitudes

TOLERANCE = 1e-9


def solve(
    state: State, other: State | None, tick: Callable[[float], None]
) -> tuple[dict[str, NDArray[np.float64]], float]:
    """The pairs of a Jack polynomial or a vector, its overlap with another, and the seconds taken."""
    if jack := as_jack(state):
        pair_moments(replace(state, particles=2 * jack.k))  # compiles, off the clock
    started = time.perf_counter()
    vector = state.expansion() if other or not jack else None
    if vector and not jack:
        amplitudes = pair_amplitudes(vector, tick)
        found = {"moments": moment_matrix(state.flux) @ amplitudes.sum(axis=0), "amplitudes": amplitudes}
    else:
        found = {"moments": pair_moments(state, tick)}
    if vector and other:
        found["overlap"] = np.array([abs(vector.overlap(other.expansion()))])
    return found, time.perf_counter() - started


def pair_moments(state: State, tick: Callable[[float], None] = lambda fraction: None) -> NDArray[np.float64]:
    """⟨s_L⟩ for L = 0 … flux. `tick` gets the fraction done many times a second, and may raise."""
    jack, problem = as_jack(state), state.size_problem() or size_problem(state, math.inf)
    if jack is None or problem:
        raise InputError(f"method exact: {state} {problem}")
    # In an invariant state one particle of each pair may be put at the pole, where only orbital 0 is nonzero.
    moments = (state.flux + 1) / 2 * orbital_moments(state.flux) @ expand(jack, tick).correlators
    _check_invariance(state, moments)
    return moments


def orbital_moments(flux: int) -> NDArray[np.float64]:
    """[L, o] = ⟨P_L(cos θ)⟩ in orbital o: a discrete Chebyshev polynomial, by its recurrence in integers."""
    twice_lz = flux - 2 * np.arange(flux + 1).astype(object)
    previous, current, denominator = 0 * twice_lz, 0 * twice_lz + 1, 1
    matrix = np.empty((flux + 1, flux + 1))
    for degree in range(flux + 1):
        matrix[degree] = current / denominator
        following = (2 * degree + 1) * twice_lz * current - degree * ((flux + 1) ** 2 - degree**2) * previous
        previous, current = current, following // (degree + 1)
        denominator *= flux + degree + 2
    return matrix


def _check_invariance(state: State, moments: NDArray[np.float64]) -> None:
    """S(1) = 1/(Q + 1) holds only if the pole has the mean density, which nothing above imposes."""
    if state.flux == 0:
        return
    error = 1 + 2 * moments[1] / state.particles - 2 / (state.flux + 2)
    if not abs(error) < TOLERANCE:
        raise HpcmcError(
            f"method exact: rounding errors grew too large for {state}, whose S(1) misses 1/(Q+1) by "
            f"{error:.1e}; use fewer particles or a Monte Carlo method"
        )
