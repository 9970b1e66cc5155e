"""Brute force for a few particles: Laughlin's state as a tensor over orbitals, and operators on it."""

import itertools
import math
from collections import defaultdict

import numpy as np
from scipy.linalg import expm


def laughlin_tensor(m, particles):
    """Normalized, with an axis for each particle, over the orbitals of falling L_z."""
    flux = m * (particles - 1)
    tensor = np.zeros((flux + 1,) * particles)
    tensor[(0,) * particles] = 1
    for i, j in list(itertools.combinations(range(particles), 2)) * m:
        tensor = np.roll(tensor, 1, i) - np.roll(tensor, 1, j)
    norms = np.sqrt([math.comb(flux, k) for k in range(flux + 1)])
    tensor /= math.prod(np.ix_(*[norms] * particles))
    return tensor / np.linalg.norm(tensor)


def spin_matrices(flux):
    m = flux / 2 - np.arange(flux + 1)
    raising = np.diag(np.sqrt(flux / 2 * (flux / 2 + 1) - m[1:] * (m[1:] + 1)), 1)
    return (raising + raising.T) / 2, (raising - raising.T) / 2j, np.diag(m)


def pair_operator(pseudopotentials):
    flux = len(pseudopotentials) - 1
    unit = np.eye(flux + 1)
    totals = [np.kron(spin, unit) + np.kron(unit, spin) for spin in spin_matrices(flux)]
    squares, vectors = np.linalg.eigh(sum(total @ total for total in totals).real)
    momenta = np.rint(np.sqrt(squares + 0.25) - 0.5).astype(int)
    return (vectors * pseudopotentials[flux - momenta] @ vectors.T).reshape((flux + 1,) * 4)


def energy(tensor, operator):
    """Of a tensor with either exchange symmetry."""
    pairs = math.comb(tensor.ndim, 2)
    return pairs * np.vdot(tensor, np.tensordot(operator, tensor, 2)).real


def single_mode_energy(tensor, pseudopotentials, multipole):
    """½⟨[ρ, [H, ρ]]⟩/⟨ρ²⟩, for the component of ρ that is diagonal in the orbitals."""
    density, operator = sum(np.ix_(*[multipole] * tensor.ndim)), pair_operator(pseudopotentials)
    wave = density * tensor
    crossed = math.comb(tensor.ndim, 2) * np.vdot(density * wave, np.tensordot(operator, tensor, 2))
    return (energy(wave, operator) - crossed) / np.vdot(wave, wave)


def pair_correlation_above_full_level(tensor, angles):
    """|ψ(θ) ψ(0) Ψ|² over the squared density, in a Fock space that holds both levels."""
    flux, full = len(tensor) - 1, len(tensor) - 2
    state = {
        (*range(full), *(full + k for k in occupied)): tensor[occupied] * math.factorial(tensor.ndim) ** 0.5
        for occupied in itertools.combinations(range(flux + 1), tensor.ndim)
    }

    def annihilated(state, angle):
        orbitals = np.concatenate(
            [
                np.sqrt(size + 1) * expm(-1j * angle * spin_matrices(size)[1]).real[:, level]
                for level, size in enumerate((flux - 2, flux))
            ]
        )
        left = defaultdict(float)
        for occupied, amplitude in state.items():
            for place, orbital in enumerate(occupied):
                left[occupied[:place] + occupied[place + 1 :]] += (
                    (-1) ** place * orbitals[orbital] * amplitude
                )
        return left

    once = annihilated(state, 0.0)
    densities = [sum(amplitude**2 for amplitude in annihilated(once, angle).values()) for angle in angles]
    return np.array(densities) / (full + tensor.ndim) ** 2
