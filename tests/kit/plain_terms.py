"""Terms and their sums, straight from the definitions."""

import itertools

import numpy as np

from tests.kit.support import separations


def signature(order):
    return round(np.linalg.det(np.eye(len(order))[list(order)]))


def jastrow(d):
    return d[np.triu_indices(len(d), 1)].prod()


def pfaffian(matrix):
    """By elimination with pivoting."""
    if len(matrix) == 0:
        return 1
    partner = 1 + np.argmax(abs(matrix[0, 1:]))
    rest = [i for i in range(1, len(matrix)) if i != partner]
    cross = np.outer(matrix[partner, rest], matrix[0, rest]) / matrix[0, partner]
    return (-1) ** (partner - 1) * matrix[0, partner] * pfaffian(matrix[np.ix_(rest, rest)] + cross - cross.T)


def inverse_separations(d):
    return 1 / (d + np.eye(len(d))) - np.eye(len(d))


def plain_term(state, kind, spinors, order):
    """T for the particles in this order, without the common factor Φ^jastrow."""
    d, size = 1.6 * separations(spinors[list(order)]), state.cluster_size  # scaled against underflow
    singles = state.k % 2 if kind == "pfaffian" else state.k
    value = signature(order) ** state.m
    for first in range(0, singles * size, size):
        value *= jastrow(d[first : first + size, first : first + size]) ** state.m
    for first in range(singles * size, state.particles, 2 * size):
        block = d[first : first + 2 * size, first : first + 2 * size]
        value *= jastrow(block) * pfaffian(inverse_separations(block))
    return value


def symmetrized(state, spinors):
    """The sum over all N! permutations."""
    return sum(
        plain_term(state, "halperin", spinors, order)
        for order in itertools.permutations(range(state.particles))
    )


def all_orders(particles, sizes):
    """Every way to deal the particles into blocks of these sizes."""
    if not sizes:
        return [()]
    return [
        (*block, *rest)
        for block in itertools.combinations(particles, sizes[0])
        for rest in all_orders([p for p in particles if p not in block], sizes[1:])
    ]
