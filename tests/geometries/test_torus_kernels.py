import itertools

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcmc.engine.simd import LANES, kernel, load_complex, store_complex
from hpcmc.torus import theta
from hpcmc.torus.cell import Cell, reduced, spinors_at
from hpcmc.torus.triples import triple_controls
from hpcmc.torus.waves import in_lanes, plan_for, wave_sums
from hpcmc.wavefunctions.factor import planar

SHAPES = st.builds(complex, st.floats(-0.5, 0.5), st.floats(0.87, 3))
SEEDS = st.integers(0, 99)


def jacobi(n, z, tau, derivative=0):
    return complex(mpmath.jtheta(n, mpmath.pi * z, mpmath.expjpi(tau), derivative)) * np.pi**derivative


def points(seed, tau, *shape):
    return (np.random.default_rng(seed).random((*shape, 2)) - 0.5) @ [1, tau]


@kernel
def _thetas(table, numbers):
    u1, v1, u2, v2 = (
        load_complex(numbers, (0, 0)),
        load_complex(numbers, (1, 0)),
        load_complex(numbers, (2, 0)),
        load_complex(numbers, (3, 0)),
    )
    d, c = theta.chords(u1, v1, u2, v2)
    store_complex(numbers, (0, 0), theta.odd_theta(table, d))
    store_complex(numbers, (1, 0), theta.odd_slope(table, d, c))
    store_complex(numbers, (2, 0), theta.quotient(table, d, c))
    store_complex(numbers, (3, 0), theta.quotient_slope(table, d, c))


@given(SHAPES, SEEDS, st.integers(0, 2))
def test_theta_functions_against_mpmath(tau, seed, label):
    z, even = points(seed, tau, LANES, 2), (3, 4, 2)[label]
    numbers = np.ascontiguousarray(planar(spinors_at(z, tau).reshape(LANES, 4)))
    _thetas(theta.theta_tables(tau)[label], numbers)
    odd, slope, top, top_slope = (
        np.array([jacobi(n, each, tau, order) for each in z[:, 0] - z[:, 1]])
        for n in (1, even)
        for order in (0, 1)
    )
    found = numbers[:, 0] + 1j * numbers[:, 1]
    scale, at_zero = found[0, 0] / odd[0], jacobi(even, 0, tau)
    assert abs(scale) == pytest.approx(1 / abs(jacobi(1, 0, tau, 1) / (2 * np.pi)) ** (1 / 3))
    assert found[:2] == pytest.approx(scale * np.array([odd, slope]), rel=1e-8)
    expected = np.array([top / odd, (top_slope * odd - top * slope) / odd**2]) / (scale * at_zero)
    assert found[2:] == pytest.approx(expected, rel=1e-7, abs=1e-9)


@given(st.builds(complex, st.floats(-5, 5), st.floats(0.05, 5)))
def test_a_reduced_shape_is_the_same_lattice(tau):
    own, first = reduced(tau)
    basis = np.linalg.solve(
        [[1, tau.real], [0, tau.imag]], np.array([first, first * own]).view(float).reshape(2, 2).T
    )
    assert (basis, np.linalg.det(basis)) == (pytest.approx(basis.round(), abs=1e-7), pytest.approx(1))
    assert min(abs(own) - 1, 0.5 - abs(own.real)) > -1e-8


@given(SHAPES, SEEDS)
def test_the_sums_over_waves_against_plain_ones(tau, seed):
    count = 19  # more samples than a vector holds
    cell, w = Cell.of(tau, 12), np.linspace(-0.5, 2, count)
    z, gradients = points(seed, 1j, count, 5), points(seed + 1, 1j, count, 5)
    waves = cell.waves(2.5)
    forms = np.random.default_rng(seed).random((5, len(waves)))
    q = waves @ cell.reciprocal
    angles = (q.conj() * (z[:, :, None] - z[:, None])[..., None]).real
    sums = w[:, None] * (np.cos(angles).sum(axis=(1, 2)) - 5)
    controls = sums + 2 / abs(q) ** 2 * ((q * gradients[..., None]).real * np.sin(angles).sum(axis=2)).sum(
        axis=1
    )
    plan, origins = plan_for(cell, waves, forms, forms[:1, :7]), np.arange(len(waves)) / 7
    found = wave_sums(cell, plan, *in_lanes(cell.tau, z, w, gradients), (4, 3), origins)
    sums -= w[:, None] * origins
    expected = np.hstack([sums @ forms.T, controls[:, :7] @ forms[:1, :7].T, sums[:, :4], controls[:, :3]])
    assert found[:count] == pytest.approx(expected, abs=2e-3)


def plain_fields(z, tau, p, other):
    """(kinds, particles): the fields f_i of triples.py."""
    images = np.array([a + b * tau for a in range(-2, 3) for b in range(-2, 3)])
    apart = ((z - z[:, None])[..., None] + images) * 2 / min(1, tau.imag)
    zeta = np.take_along_axis(apart, abs(apart).argmin(axis=2)[..., None], 2)[..., 0]
    t = np.maximum(1 - abs(zeta) ** 2, 0) * (1 - np.eye(len(z)))
    s, v = (each.sum(axis=1, keepdims=True) - each for each in (t ** (other + 2), t ** (other + 1) * zeta))
    whole = (t ** (other + 1) * zeta).sum(axis=1)
    at_centre = (t ** (p + 2)).sum(axis=1) * whole, (t**p * zeta**2).sum(axis=1) * whole.conj()
    at_neighbour = t ** (p + 1) * zeta * s, t ** (p + 1) * v, t**p * zeta**2 * v.conj()
    return np.array([*at_centre, *(each.sum(axis=0) for each in at_neighbour)])


@pytest.mark.parametrize("tau", [0.2 + 1.1j, 0.5 + 0.87j])
def test_the_triple_controls_against_finite_differences(tau):
    step = 1e-5
    z, gradients = points(0, tau, 9), 8 * points(1, 1j, 9)
    expected = []
    for a, b in itertools.product((2, 6), repeat=2):
        slopes = sum(
            plain_fields(z + step * way * np.eye(9)[i], tau, a, b)[:, i] / way
            for i in range(9)
            for way in (1, -1, 1j, -1j)
        ) / (4 * step)
        expected += list(
            (0.7 * slopes + plain_fields(z, tau, a, b) @ gradients).real
            * min(1, tau.imag)
            / 2
            * np.sqrt([1, a * b, 1, b / a, a * b])
        )
    found = triple_controls(tau, *in_lanes(tau, z[None], np.array([0.7]), gradients[None]))[0]
    assert found == pytest.approx(expected, rel=1e-3, abs=1e-4)
