"""Halperin's (3, 3, 1) state. The first half of the particles is one component, and the rest the other."""

import numpy as np

filling = "1/2"
fermionic = True


def flux(particles):
    return 2 * particles - 3 if particles % 2 == 0 else None


def components(particles):
    return particles // 2, particles // 2


def log_amplitude(u, v):
    total, half = 0j, len(u) // 2
    for i in range(1, len(u)):
        for j in range(i):
            total += (3 if (i < half) == (j < half) else 1) * np.log(u[i] * v[j] - u[j] * v[i])
    return total
