"""Exact diagonalization on a small torus. It knows the states only as zero modes of their Hamiltonians."""

import itertools
from functools import cache, reduce

import numpy as np
from scipy import linalg, special


@cache
def annihilators(orbitals, particles, fermionic):
    """[orbital, state of one particle fewer, state]."""
    choose = itertools.combinations if fermionic else itertools.combinations_with_replacement
    fewer, states = (
        {own: i for i, own in enumerate(choose(range(orbitals), n))} for n in (particles - 1, particles)
    )
    found = np.zeros((orbitals, len(fewer), len(states)))
    for state, column in states.items():
        for place, orbital in enumerate(state):
            element = (-1) ** place if fermionic else np.sqrt(state.count(orbital))
            found[orbital, fewer[state[:place] + state[place + 1 :]], column] = element
    return found


class PlainTorus:
    def __init__(self, tau, flux):
        self.tau, self.flux, self.area = tau, flux, 2 * np.pi * flux
        n1, n2 = np.mgrid[-24:25, -24:25].reshape(2, -1)
        vectors = 2j * np.pi * (n2 - tau * n1) / np.sqrt(self.area * tau.imag)
        kept = (abs(vectors) > 0) & (abs(vectors) < 8)
        self.vectors, self.q = vectors[kept], abs(vectors[kept])
        x, y = np.mgrid[:64, :64].reshape(2, -1) / 64
        values = self.orbitals(x + tau * y) * np.exp(-np.pi * flux * tau.imag * y**2)
        values /= np.linalg.norm(values[0])
        products = np.fft.ifft2((values.conj()[:, None] * values).reshape(flux, flux, 64, 64)) * 64**2
        self.waves = np.moveaxis(products[:, :, n1[kept], n2[kept]], -1, 0)  # ⟨j| exp(iq·r) |j'⟩

    def orbitals(self, z, derivative=0):
        m = np.arange(self.flux)[:, None, None] + self.flux * np.arange(-5, 5)[:, None]
        return (m**derivative * np.exp(1j * np.pi * (self.tau * m**2 / self.flux + 2 * m * z))).sum(axis=1)

    def densities(self, particles, fermionic):
        a = annihilators(self.flux, particles, fermionic)
        return np.tensordot(self.waves, np.einsum("jfa,kfb->jkab", a, a, optimize=True), 2)

    def within(self, potential, particles, fermionic):
        """Σ_{i<j} V, from V(q) at `q`, and without q = 0."""
        rho = self.densities(particles, fermionic)
        squares = np.tensordot(potential[:, None, None] * rho.conj(), rho, ((0, 1), (0, 1)))
        return (squares - particles * potential @ np.exp(-(self.q**2) / 2) * np.eye(len(squares))) / (
            2 * self.area
        )

    def of_two(self, within, between, each, fermionic):
        """The parts within and between two components of `each` particles."""
        own, rho = self.within(within, each, fermionic), self.densities(each, fermionic)
        across = np.einsum("q,qab,qdc->acbd", between / self.area, rho, rho.conj(), optimize=True)
        return np.kron(own, np.eye(len(own))) + np.kron(np.eye(len(own)), own), across.reshape(
            len(own) ** 2, -1
        )

    def hard_core(self, below):
        """V(q) of the pseudopotentials V_m = 1 for m < below."""
        return sum((4 * np.pi * special.eval_laguerre(m, self.q**2) for m in range(below)), 0 * self.q)

    def clustered(self, k, particles, fermionic):
        """The states in which no k + 1 particles come as close as their statistics allow."""
        rows, z = [], np.random.default_rng(0).random((6 * self.flux, 2)) @ [1, self.tau]
        for point in z[:, None]:
            steps = [
                np.tensordot(
                    self.orbitals(point, n * fermionic)[:, 0],
                    annihilators(self.flux, particles - n, fermionic),
                    1,
                )
                for n in range(k + 1)
            ]
            rows.append((row := reduce(np.matmul, steps[::-1])) / np.linalg.norm(row))
        return linalg.null_space(np.linalg.qr(np.vstack(rows), "r"), 1e-9)


def lowest_space(hamiltonian):
    values, vectors = np.linalg.eigh(hamiltonian)
    return vectors[:, values < values[0] + 1e-6]


def levels_in(space, operator):
    return np.linalg.eigvalsh(space.conj().T @ operator @ space)
