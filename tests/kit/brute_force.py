"""Small states with quasiholes as tensors over orbitals, and their terms from the definitions."""

import itertools
import math

import numpy as np

from hpcmc.exact.solver import orbital_moments
from tests.kit.fock import pair_operator
from tests.kit.plain_terms import inverse_separations, jastrow, pfaffian
from tests.kit.support import separations


def tensor_of(state, grouping, holes):
    """For bosons. Axis i has the powers of v_i."""
    shape, edges = (state.flux + 1,) * state.particles, np.cumsum([0, *state.cluster_sizes])
    tensor = np.zeros(shape, complex)
    tensor[(0,) * state.particles] = 1
    for own, first, last in zip(grouping, edges, edges[1:], strict=False):
        for i, j in list(itertools.combinations(range(first, last), 2)) * state.m:
            tensor = np.roll(tensor, 1, j) - np.roll(tensor, 1, i)
        for i, hole in itertools.product(range(first, last), own):
            tensor = holes[hole, 1] * tensor - holes[hole, 0] * np.roll(tensor, 1, i)
    occupations = sum(np.ix_(*[(state.particles + 1) ** np.arange(state.flux + 1)] * state.particles))
    _, kinds, counts = np.unique(occupations.ravel(), return_inverse=True, return_counts=True)
    means = (np.bincount(kinds, tensor.real.ravel()) + 1j * np.bincount(kinds, tensor.imag.ravel())) / counts
    norms = np.sqrt([math.comb(state.flux, k) for k in range(state.flux + 1)])
    return means[kinds].reshape(shape) / math.prod(np.ix_(*[norms] * state.particles))


def functions(state, basis, holes):
    """As columns."""
    return np.array([tensor_of(state, grouping, holes).ravel() for grouping in basis]).T


def pair_energies(state, space, pseudopotentials):
    """The eigenvalues in the space that the columns span."""
    frame, size = np.linalg.qr(space)[0], (state.flux + 1) ** 2
    acted = pair_operator(pseudopotentials).reshape(size, size) @ frame.reshape(size, -1)
    return state.pairs * np.linalg.eigvalsh(frame.conj().T @ acted.reshape(frame.shape))


def polar_moments(state, space):
    """About the north pole, as means over the space."""
    occupations = (abs(np.linalg.qr(space)[0]) ** 2).reshape(state.flux + 1, -1).sum(axis=1) / space.shape[1]
    return state.particles * orbital_moments(state.flux) @ occupations


def berry_phases(state, basis, exchange, steps):
    """Project from each point of the path on to the next. It needs no connection or relabelling."""
    frames = [np.linalg.qr(functions(state, basis, exchange.spinors(t)))[0] for t in np.arange(steps) / steps]
    carried = frames[0]
    for frame in [*frames[1:], frames[0]]:
        carried = frame @ (frame.conj().T @ carried)
    return np.angle(np.linalg.eigvals(frames[0].conj().T @ carried))


def plain_terms(blocks, holes, spinors):
    """T^a for particles in slot order, without Φ^jastrow."""
    to_holes = np.outer(spinors[:, 0], holes.spinors[:, 1]) - np.outer(spinors[:, 1], holes.spinors[:, 0])
    d, values = 1.6 * separations(spinors), np.ones(len(holes.rows), complex)
    for function, rows in enumerate(holes.rows):
        factors = (
            to_holes[:, rows == row].prod(axis=1) for row in itertools.count(function * holes.clusters)
        )
        for block, own in enumerate(map(slice, blocks.edges[:-1], blocks.edges[1:])):
            values[function] *= jastrow(d[own, own]) ** (blocks.exponents[block] * blocks.outer_power)
            if block < blocks.first_pfaffian:
                values[function] *= next(factors)[own].prod()
            else:
                both = np.outer(next(factors)[own], next(factors)[own])
                values[function] *= pfaffian((both + both.T) * inverse_separations(d[own, own]))
    return values
