"""Laughlin's state with one quasihole at the south pole, which has L = N/2."""

import numpy as np

filling = "1/3"
fermionic = True


def flux(particles):
    return 3 * (particles - 1) + 1


def angular_momentum(particles):
    return particles / 2


def log_amplitude(u, v):
    total = np.log(u).sum()
    for i in range(1, len(u)):
        total += 3 * np.log(np.prod(u[i] * v[:i] - u[:i] * v[i]))
    return total
