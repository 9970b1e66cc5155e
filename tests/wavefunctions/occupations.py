"""Expand a small state in occupation numbers, by least squares on its values at random configurations."""

import itertools
import math

import numpy as np

from hpcmc.partitions.representatives import parities
from hpcmc.sphere.spinors import scattered_spinors
from hpcmc.states import Composed
from hpcmc.wavefunctions.evaluation import log_values
from tests.kit.plain_terms import all_orders, jastrow
from tests.kit.support import separations


def values(state, spinors):
    """From the kernels' own values; a sum over partitions is done in full."""
    if not isinstance(state, Composed):
        return np.exp(log_values(state.factors(), spinors))
    orders = np.array(all_orders(range(state.particles), [state.cluster_size] * state.k), np.uint8)
    clusters = spinors[:, orders].reshape(-1, state.cluster_size, 2)
    terms = values(state.cluster, clusters).reshape(len(spinors), len(orders), state.k).prod(axis=2)
    common = np.array([jastrow(separations(z)) ** state.jastrow for z in spinors])
    return common * (terms @ (parities(orders) if state.cluster.fermionic else np.ones(len(orders))))


def basis_values(spinors, flux, fermionic):
    """Of the normalized determinants or permanents with L_z = 0, as (configurations, basis states)."""
    count, m = spinors.shape[1], np.arange(flux + 1)
    choose = itertools.combinations if fermionic else itertools.combinations_with_replacement
    basis = [each for each in choose(m, count) if 2 * sum(each) == count * flux]
    orbitals = (
        np.sqrt([float(math.comb(flux, k)) for k in m])
        * spinors[..., :1] ** (flux - m)
        * spinors[..., 1:] ** m
    )
    if fermionic:
        return np.array([np.linalg.det(orbitals[:, :, each]) for each in basis]).T
    signs = np.array([(1, *rest) for rest in itertools.product((1, -1), repeat=count - 1)])
    sums = np.einsum("si,cim->csm", signs, orbitals)  # Glynn's formula
    norms = [math.prod(math.factorial(each.count(k)) for k in set(each)) ** 0.5 for each in basis]
    return np.array([sums[:, :, each].prod(axis=2) @ signs.prod(axis=1) for each in basis]).T / norms


def expand(state, flux=None):
    """The normalized coefficients, and the share of the values that they miss."""
    rng, flux = np.random.default_rng(1), flux or state.flux
    size = basis_values(scattered_spinors(rng, (1, state.particles)), flux, state.fermionic).shape[1]
    spinors = scattered_spinors(rng, (2 * size + 20, state.particles))
    design = basis_values(spinors, flux, state.fermionic)
    scale = np.linalg.norm(design, axis=1)
    design, given = design / scale[:, None], values(state, spinors) / scale
    coefficients = np.linalg.lstsq(design, given)[0]
    return coefficients / np.linalg.norm(coefficients), np.linalg.norm(
        design @ coefficients - given
    ) / np.linalg.norm(given)
