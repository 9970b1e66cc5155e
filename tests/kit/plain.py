"""Closed forms straight from their definitions."""

import math
from types import SimpleNamespace

import numpy as np

from hpcmc.states import BondersonSlingerland, Clustered, Halperin, Jain, Parton, SpinfulJain
from tests.kit.support import separations


def log_phi(z):
    return np.log(separations(z)[np.triu_indices(len(z), 1)]).sum()


def log_pfaffian(z):
    a, result = 1 / (separations(z) + np.eye(len(z))) - np.eye(len(z)), 0j
    while len(a):
        order, pivot = np.arange(len(a)), abs(a[0, 1:]).argmax() + 1
        order[[1, pivot]] = pivot, 1
        a = a[np.ix_(order, order)]
        result += np.log(a[0, 1] if pivot == 1 else -a[0, 1])
        a = a[2:, 2:] + (np.outer(a[1, 2:], a[0, 2:]) - np.outer(a[0, 2:], a[1, 2:])) / a[0, 1]
    return result


def shells(state):
    """(l − Q*, l + Q*) of each filled level."""
    q = state.effective_flux
    return [(n + max(-q, 0), n + max(q, 0)) for n in range(abs(state.levels))]


def expand(linear_forms):
    result = np.ones(1, complex)
    for form in linear_forms:
        result = np.convolve(result, form)
    return result


def derivative_orbitals(state, u, v, others):
    """Jain and Kamilla's own form, with the derivatives of J_i taken term by term."""
    terms, degree = list(enumerate(expand(others[:, ::-1] * [1, -1]))), len(others)

    def derivative(s, t):
        return sum(
            c * math.perm(degree - x, s) * math.perm(x, t) * u ** (degree - x - s) * v ** (x - t)
            for x, c in terms
        )

    def term(a, b, j, s):
        count = (-1) ** s * math.comb(a, s) * math.comb(b, j - s)
        return count * u ** (b - j + s) * v ** (j - s) * derivative(s, a - s) / derivative(0, 0)

    return [
        sum(term(a, b, j, s) for s in range(min(a, j) + 1))
        for a, b in shells(state)
        for j in range(a + b + 1)
    ]


def gattu_jain_orbitals(state, u, v, others):
    """Gattu and Jain's form. Expanding the rotated monomials gives Wigner's D, up to constants."""
    x = (others @ np.conj([u, v])) / (others @ [-v, u])
    e = expand([1, each] for each in x)
    e = e / [float(math.comb(len(x), r)) for r in range(len(e))]

    def term(a, b, r):
        return (-1) ** r * math.comb(a, r) * e[r] * expand([np.conj([u, v])] * (a - r) + [[-v, u]] * (b + r))

    return np.concatenate([sum(term(a, b, r) for r in range(a + 1)) for a, b in shells(state)])


def log_psi(state, z, orbitals=gattu_jain_orbitals):
    if isinstance(state, Clustered):
        if state.k == 1:
            return (state.m + state.jastrow) * log_phi(z)
        return log_pfaffian(z) + (state.jastrow + 1) * log_phi(z)
    if isinstance(state, BondersonSlingerland):
        return log_pfaffian(z) + log_phi(z) + log_psi(state.jain, z, orbitals)
    if isinstance(state, Halperin):
        up, down = np.split(z, 2)
        between = np.log(np.outer(up[:, 0], down[:, 1]) - np.outer(up[:, 1], down[:, 0])).sum()
        return state.within * (log_phi(up) + log_phi(down)) + state.between * between
    if isinstance(state, SpinfulJain):
        spins = (SimpleNamespace(levels=n, effective_flux=state.effective_flux) for n in state.levels)
        logs = (
            _log_determinant(each, state.projection, z, own, orbitals)
            for each, own in zip(spins, state.members, strict=True)
        )
        return sum(logs) + state.vortices * log_phi(z)
    if isinstance(state, Parton):
        return sum(log_psi(Jain(len(z), levels, 0), z, orbitals) for levels in state.levels)
    return _log_determinant(state, state.projection, z, range(len(z)), orbitals) + state.vortices * log_phi(z)


def _log_determinant(state, projection, z, rows, orbitals):
    phase, modulus = np.linalg.slogdet(
        [orbitals(state, *z[i], np.repeat(np.delete(z, i, 0), projection, axis=0)) for i in rows]
    )
    return np.log(phase) + modulus


def plain_ratio(state, first, last, orbitals=gattu_jain_orbitals):
    pairs = zip(first, last, strict=True)
    return np.exp([log_psi(state, new, orbitals) - log_psi(state, old, orbitals) for old, new in pairs])


def finite_gradient(log_value, z, step=1e-5):
    """D_i = Λ_i log Ψ, by central differences along (v̄, −ū)."""

    def moved(i, by):
        shifted = z.copy()
        shifted[i] += by * z[i, ::-1].conj() * [1, -1]
        shifted[i] /= np.linalg.norm(shifted[i])
        return np.exp(log_value(shifted) - centre)

    centre = log_value(z)
    return np.array([moved(i, step) - moved(i, -step) for i in range(len(z))]) / (2 * step)
