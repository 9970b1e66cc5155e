"""Spin liquids as whole vectors, from their layers."""

import itertools
import math
from functools import cache

import mpmath
import numpy as np


def layer(z, periods, label):
    """Kalmeyer and Laughlin's state, with an axis for each site."""
    count, apart = len(z), z[:, None] - z
    if periods:
        tau = periods[1] / periods[0]
        theta = cache(lambda n, z, tau: complex(mpmath.jtheta(n, mpmath.pi * z, mpmath.expjpi(tau))))
        apart = np.array([[theta(1, each, tau) for each in row] for row in (apart / periods[0]).round(12)])
    np.fill_diagonal(apart, 1)
    vector, alone = np.zeros((2,) * count, complex), 1 / apart.prod(axis=1)
    for up in itertools.combinations(range(count), count // 2):
        is_up = np.isin(range(count), up)
        value = np.prod(alone[is_up]) * np.prod(apart[np.ix_(up, up)][np.triu_indices(len(up), 1)] ** 2)
        if periods:
            value *= theta(3 - label, complex(np.round((2 * is_up - 1) @ z / periods[0], 12)), 2 * tau)
        vector[tuple(is_up.astype(int))] = value
    return vector


def symmetrized(z, k, periods=None):
    """As (functions, n_1, n_2, …), where the function j has j layers with the second label."""
    layers, vectors = [layer(z, periods, label) for label in range(2 if periods else 1)], []
    for first, *others in itertools.combinations_with_replacement(layers, k):
        for other in others:
            grown = np.zeros(np.add(first.shape, 1), complex)
            for shifts in np.argwhere(other):
                grown[tuple(slice(each, each + len(first)) for each in shifts)] += (
                    other[tuple(shifts)] * first
                )
            first = grown
        for site in range(len(z)):
            first = along(np.diag([math.comb(k, n) ** -0.5 for n in range(k + 1)]), site, first[None])[0]
        vectors.append(first)
    return np.array(vectors)


def space(z, k, periods):
    """An orthonormal basis."""
    vectors = symmetrized(z, k, periods)
    return np.linalg.qr(vectors.reshape(len(vectors), -1).T)[0].T.reshape(vectors.shape)


def along(matrix, site, vectors):
    return np.moveaxis(np.tensordot(matrix, vectors, (1, site + 1)), 0, site + 1)


def spins(site, vectors):
    """S_x, S_y and S_z of the site, applied to the vectors."""
    k = vectors.shape[1] - 1
    rising = np.diag([math.sqrt((n + 1) * (k - n)) for n in range(k)], -1)
    matrices = (rising + rising.T) / 2, (rising - rising.T) / 2j, np.diag(np.arange(k + 1) - k / 2)
    return np.array([along(each, site, vectors) for each in matrices])


def correlations(vectors):
    """[i, j, a, b]: ⟨a|S_i·S_j|b⟩."""
    applied = np.array([spins(site, vectors) for site in range(vectors.ndim - 1)]).reshape(
        vectors.ndim - 1, 3, len(vectors), -1
    )
    return np.einsum("ixan,jxbn->ijab", applied.conj(), applied, optimize=True)


def chirality(vectors, triangle):
    """The matrix, for sites that count from 1."""
    i, j, k = (site - 1 for site in triangle)
    bra, twice = spins(i, vectors), [spins(j, each) for each in spins(k, vectors)]
    ket = np.array([twice[(x + 2) % 3][(x + 1) % 3] - twice[(x + 1) % 3][(x + 2) % 3] for x in range(3)])
    return np.einsum("xan,xbn->ab", bra.reshape(3, len(vectors), -1).conj(), ket.reshape(3, len(vectors), -1))
