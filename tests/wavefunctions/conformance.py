"""One check for any product of factors, and the means to drive its kernels along chosen paths."""

import math

import numpy as np
import pytest

from hpcmc.engine.simd import LANES, kernel, store_complex, template
from hpcmc.sphere.spinors import from_lanes, scattered_spinors, to_lanes
from hpcmc.sphere.spiral import shaken_spiral
from hpcmc.wavefunctions.evaluation import log_gradients, log_values
from hpcmc.wavefunctions.factor import from_planar, place, position
from hpcmc.wavefunctions.product import hooks_of, product_workspace
from tests.kit.plain import finite_gradient


@template
def forced_sweep(hooks):
    prepare, ratio, commit, _, _, add_gradient = hooks

    @kernel
    def run(work, spinors, targets, ratios, gradients):
        for i in range(len(spinors)):
            prepare(work, spinors, i)
            u, v = position(targets, i)
            store_complex(ratios, (i, 0), ratio(work, spinors, i, u, v))
            place(spinors, i, u, v)
            commit(work, spinors, i, u.real > -2)
        add_gradient(work, spinors, gradients)

    return run


def in_lanes(spinors, factors):
    return np.ascontiguousarray(to_lanes(spinors), np.result_type(*(each.precision for each in factors)))


def follow(factors, first, *later, work=None):
    """Ψ(last)/Ψ(first) in each lane, as the product of the kernels' ratios; and their gradient at the end."""
    spinors, result = in_lanes(first, factors), np.ones(LANES, complex)
    work = work or product_workspace(factors, spinors)
    for target in later:
        ratios, gradients = np.zeros((2, len(spinors), 2, LANES), spinors.dtype)
        forced_sweep(hooks_of(factors))(work, spinors, in_lanes(target, factors), ratios, gradients)
        result *= np.prod(ratios[:, 0] + 1j * ratios[:, 1].astype(float), axis=0)
    return result, from_planar(gradients)


def ratio_along(factors, *path, work=None):
    return follow(factors, *path, work=work)[0]


def shaken(rng, spinors):
    moved = spinors + 0.5 * scattered_spinors(rng, spinors.shape[:-1]) / math.sqrt(spinors.shape[-2])
    return moved / np.linalg.norm(moved, axis=-1, keepdims=True)


def configurations(rng, particles):
    return np.array([shaken_spiral(rng, particles) for _ in range(LANES)])


def assert_conforms(factors, log_value, path, tolerance=None, lanes=2):
    """Hold ratios, values and gradients along a path of configurations to a plain `log_value(z)`.

    The path is first rounded to the precision in which the factors run.
    """
    path = [from_lanes(in_lanes(each, factors)) for each in path]
    is_single = in_lanes(path[0], factors).dtype == np.float32
    tolerance = tolerance or (3e-3 if is_single else 1e-6)
    first, last = path[0][:lanes], path[-1][:lanes]
    expected = np.exp([log_value(new) - log_value(old) for old, new in zip(first, last, strict=True)])
    ratios, gradients = follow(factors, *path)
    assert ratios[:lanes] == pytest.approx(expected, rel=tolerance, abs=0)
    if all(factor.has_value for factor in factors):
        afresh = np.exp(log_values(factors, last) - log_values(factors, first))
        assert afresh == pytest.approx(expected, rel=1e-6, abs=0)
    if all(factor.has_gradient for factor in factors):
        plain = np.array([finite_gradient(log_value, z) for z in last])
        assert gradients[:lanes] == pytest.approx(plain, abs=10 * tolerance * abs(plain).mean())
        assert log_gradients(factors, last) == pytest.approx(plain, abs=1e-4 * abs(plain).mean())
