"""Configurations made on purpose to give the fast kernels a tiny pivot. Rounding must not decide there."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcmc.engine.runner.sampler import Share
from hpcmc.engine.simd import LANES
from hpcmc.methods.importance.of_blocks import ImportanceSampler
from hpcmc.sphere.spinors import SEPARATION_SCALE, scattered_spinors
from hpcmc.states import Clustered, Jain
from hpcmc.wavefunctions import lane_algebra
from hpcmc.wavefunctions.elimination import eliminate, new_elimination
from hpcmc.wavefunctions.factor import planar
from hpcmc.wavefunctions.jain import JainDeterminant
from hpcmc.wavefunctions.product import product_workspace
from tests.kit.plain import log_psi
from tests.kit.plain_terms import inverse_separations, pfaffian
from tests.kit.support import separations
from tests.methods.walking import make_swap, seat, tabulated_and_plain_ratios
from tests.wavefunctions.conformance import assert_conforms, configurations, follow, in_lanes, shaken


def at_a_zero(function, z, particle, distance):
    """z with the particle moved to this distance from a zero of a function, found by the secant method."""

    def placed(x):
        moved = z.copy()
        moved[particle] += x * z[particle, ::-1].conj() * [1, -1]
        return moved

    before, now = 0.0, 0.05 + 0.02j
    for _ in range(500):
        if abs(now - before) < 1e-9:
            moved = placed(now + distance)
            return moved / np.linalg.norm(moved, axis=-1, keepdims=True)
        old, new = function(placed(before)), function(placed(now))
        change = new * (now - before) / (new - old)
        before, now = now, now - change / max(1, 5 * abs(change))
    raise AssertionError("found no zero")


@given(size=st.integers(4, 12), tiny=st.sampled_from([0, 1e-13, 1e-10, 1e-7]), seed=st.integers(0, 99))
def test_a_determinant_whose_first_block_is_singular(size, tiny, seed):
    rng = np.random.default_rng(seed)
    coupling, offset = rng.normal(size=(size, size)), rng.permutation(size) + size - 1
    offset[1], coupling[1, :2] = offset[0], coupling[0, :2] + [tiny, 0]
    components = np.append(rng.normal(size=(LANES, 2 * size, 2)) @ [1, 1j], np.ones((LANES, 1)), axis=1)
    work = new_elimination(coupling, offset, unit=2 * size)
    eliminate(work, np.ascontiguousarray(planar(components)))
    expected = np.linalg.det(coupling * components[:, offset[:, None] - np.arange(size)])
    assert np.prod(work.pivots[:, 0] + 1j * work.pivots[:, 1], axis=0) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("state", [Jain(12, 3, 1), Jain(10, 2, 2), Jain(12, -2, 2)], ids=str)
@pytest.mark.parametrize("distance", [1e-5, 1e-11])
def test_a_jain_state_whose_first_pivot_all_but_vanishes(state, distance):
    factors, rng = [JainDeterminant(state), *state.factors()[1:]], np.random.default_rng(1)
    work = factors[0].workspace(in_lanes(configurations(rng, state.particles), factors))

    def first_pivot(z):
        components = factors[0].interpolation.components(z)
        block = (
            work.elimination.coupling[:2, :2] * np.append(components, [0, 0])[work.elimination.source[:2, :2]]
        )
        return np.linalg.det(block)

    first = configurations(rng, state.particles)
    last = np.array([at_a_zero(first_pivot, z, 0, distance) for z in first])
    assert_conforms(factors, partial(log_psi, state), [first, last], lanes=4)
    product_workspace(factors, in_lanes(last, factors))  # a walker stored there resumes


@pytest.mark.parametrize("state", [Jain(12, 3, 1), Jain(12, 2, 1)], ids=str)
def test_a_jain_state_with_particles_at_both_poles(state):
    rng = np.random.default_rng(2)
    first, last = configurations(rng, 12), configurations(rng, 12)
    last[:, :2] = np.eye(2)
    assert_conforms(state.factors(), partial(log_psi, state), [first, last])


@pytest.mark.parametrize("near", ["node", "pair"])
def test_the_pfaffians_inverse_after_a_visit_to(near):
    """Single precision loses the ratios into such a place and out of it, but must lose no later one."""
    state, rng = Clustered(10, 2, 2, 0), np.random.default_rng(3)
    factors, first = state.factors(), configurations(rng, 10)
    visit, left = first.copy(), first.copy()
    if near == "pair":
        visit[:, 9] = first[:, 4] + 3e-7 * scattered_spinors(rng, (LANES,))
    else:
        visit[:] = [at_a_zero(plain_pfaffian, z, 9, 3e-7) for z in first]
    left[:, 9] = scattered_spinors(rng, (LANES,))  # last in its sweep, so that no later commit mends G
    work = product_workspace(factors, in_lanes(first, factors))
    follow(factors, first, visit, left, work=work)
    last = shaken(rng, left)
    expected = np.exp(
        [log_psi(state, new) - log_psi(state, old) for old, new in zip(left, last, strict=True)]
    )
    assert follow(factors, left, last, work=work)[0] == pytest.approx(expected, rel=3e-3, abs=0)


def plain_pfaffian(z):
    """Times Φ, which clears its poles."""
    d = SEPARATION_SCALE * separations(z)
    return pfaffian(inverse_separations(d)) * d[np.triu_indices(len(z), 1)].prod()


def test_a_walk_is_told_to_rebuild_after_a_swap_through_a_node():
    state, rng = Clustered(12, 3, 2, 0), np.random.default_rng(4)
    sampler, z = ImportanceSampler(state, "pfaffian", None, Share()), configurations(rng, 12)[0]
    swapped = [0, *range(5, 12)]
    z[swapped] = at_a_zero(plain_pfaffian, z[swapped], 0, 1e-6)
    seat(sampler, z)
    assert not make_swap(sampler, 0, 4)
    assert not make_swap(sampler, 0, 4)
    tabulated, plain = tabulated_and_plain_ratios(sampler, "pfaffian")
    assert abs(tabulated - plain).max() > 1e-2  # which the walk would go on with
    seat(sampler, z)
    assert make_swap(sampler, 1, 6)


@given(size=st.integers(1, 6), zeros=st.booleans(), seed=st.integers(0, 99))
def test_lane_algebra_matches_numpy_whatever_the_leading_entry(size, zeros, seed):
    size, rng = 2 * size, np.random.default_rng(seed)
    matrices = rng.normal(size=(LANES, size, size, 2)) @ [1, 1j]
    if zeros and size > 2:
        matrices[:, :2, :2] = 0

    def reduced(kernel, given):
        both = np.concatenate([given, given], axis=2).transpose(1, 2, 0)
        in_planes, pivots = np.stack([both.real, both.imag], axis=2).copy(), np.zeros((size, 2, LANES))
        kernel(in_planes, pivots)
        right = in_planes[:, size:, 0] + 1j * in_planes[:, size:, 1]
        return right.transpose(2, 0, 1), pivots[:, 0] + 1j * pivots[:, 1]

    inverses, pivots = reduced(lane_algebra.invert_beside, matrices)
    assert pivots.prod(axis=0) == pytest.approx(np.linalg.det(matrices), rel=1e-9)
    assert inverses == pytest.approx(np.linalg.inv(matrices), abs=1e-8)
    skew = matrices - matrices.swapaxes(1, 2)
    pivots = reduced(lane_algebra.reduce_antisymmetric, skew)[1][: size // 2]
    assert pivots.prod(axis=0) == pytest.approx([pfaffian(each) for each in skew], rel=1e-9)
