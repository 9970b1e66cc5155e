"""Excitations straight from their definitions: whole determinants, and sums over all partitions."""

import itertools

import numpy as np
from sympy import Rational
from sympy.physics.wigner import clebsch_gordan

from hpcmc.excitations.determinants import determinants_with, occupations_of
from hpcmc.excitations.orbitals import degrees_of, norms_of
from hpcmc.states import ExcitedJain, Jain
from tests.kit.plain import expand, log_phi


def orbitals(state, z):
    """Gattu and Jain's form, with every polynomial multiplied out."""
    rows = []
    for i, (u, v) in enumerate(z):
        others = np.repeat(np.delete(z, i, 0), state.family.projection, axis=0)
        e = expand([1, each] for each in (others @ np.conj([u, v])) / (others @ [-v, u]))
        ones = expand([[1, 1]] * len(others))

        def term(a, b, k, e=e, ones=ones, u=u, v=v):
            of_level = expand([[1, -1]] * a)[k] * e[k] / ones[k]
            return of_level * expand([np.conj([u, v])] * (a - k) + [[-v, u]] * (b + k))

        levels = [norms_of(a, b) * sum(term(a, b, k) for k in range(a + 1)) for a, b in degrees_of(state)]
        rows.append(np.concatenate(levels))
    return np.array(rows)


def determinants(state, z):
    """All of the basis, times Φ^vortices."""
    chosen = [list(each) for own in occupations_of(state) for each in determinants_with(state, own)]
    return np.linalg.det(orbitals(state, z)[:, chosen].swapaxes(0, 1)) * np.exp(
        state.family.vortices * log_phi(z)
    )


def _laughlin(z, added, extra):
    return determinants(ExcitedJain(len(z), Jain(0, 1, 1), added, extra), z)


def hole_and_particle(state, z, order):
    """The term of one partition, with the excitation in its first cluster, as (hole's m, particle's m).

    Determinants come with their holes in falling order. A hole of m is a particle of −m, with a phase.
    """
    size = state.cluster_size
    first, *others = np.split(z[list(order)], np.cumsum(state.cluster_sizes)[:-1])
    if state.unpaired:
        table = np.outer(_laughlin(others.pop(), -1, 0), _laughlin(first, 1, 0))
    else:
        table = _laughlin(first, 0, 1)[1:].reshape(size, size + 2)
    # The hole's phase (−1)^(l − m) cancels the sign that it takes to move its orbital to the end.
    return table * np.prod([np.exp(2 * log_phi(each)) for each in others])


def coupled(table, momentum):
    """The members M = L … −L, for a table over m = −l … l of two spins."""
    spins = [Rational(count - 1, 2) for count in table.shape]
    total = Rational(round(2 * momentum), 2)
    members = np.zeros(round(2 * momentum) + 1, complex)
    for x, y in np.ndindex(table.shape):
        if abs(m := x + y - sum(spins)) <= total:
            members[int(total - m)] += (
                float(clebsch_gordan(*spins, total, x - spins[0], y - spins[1], m)) * table[x, y]
            )
    return members


def partitions(state):
    """Every order of the particles that is rising within each cluster."""

    def dealt(free, sizes):
        for own in itertools.combinations(free, sizes[0]) if sizes else ():
            rest = [each for each in free if each not in own]
            yield from (own + later for later in (dealt(rest, sizes[1:]) if rest else [()]))

    return list(dealt(range(state.particles), state.cluster_sizes))


def symmetrized_table(state, z):
    return sum(hole_and_particle(state, z, order) for order in partitions(state))
