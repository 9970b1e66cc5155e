"""The factors' kernels, driven along chosen paths, against plain numpy and exact symmetries."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcmc.engine.simd import LANES, inline
from hpcmc.errors import HpcmcError
from hpcmc.methods.direct.sampler import ProductSampler
from hpcmc.methods.direct.sweeps import product_sweep
from hpcmc.methods.sweep import run_sweeps
from hpcmc.sphere.spinors import from_lanes
from hpcmc.states import BondersonSlingerland, Clustered, Jain
from hpcmc.wavefunctions.coupling import coupling_table
from hpcmc.wavefunctions.elimination import eliminate, new_elimination
from hpcmc.wavefunctions.factor import Factor, planar, position
from hpcmc.wavefunctions.jain import JainDeterminant
from hpcmc.wavefunctions.jastrow import Jastrow
from hpcmc.wavefunctions.product import hooks_of, product_workspace
from tests.kit.plain import derivative_orbitals, log_psi, plain_ratio
from tests.wavefunctions.conformance import assert_conforms, configurations, in_lanes, ratio_along, shaken


def direct_sampler(state):
    return ProductSampler(state, state.factors())


def tolerance(sampler):
    return 3e-3 if sampler.precision == np.float32 else 1e-8


def room(spinors, rows):
    """For the samples and the gradients of `run_sweeps`."""
    return np.empty((rows, *spinors.shape), spinors.dtype), np.zeros(
        (rows, len(spinors), 2, LANES), spinors.dtype
    )


def moore_read(particles, jastrow):
    return Clustered(particles, 2, 2, jastrow)


SMALL = [
    moore_read(4, 0),
    moore_read(10, 1),
    moore_read(8, 3),
    BondersonSlingerland(8),
    Clustered(7, 1, 3, 0),
]
SMALL += [Jain(*each) for each in [(6, 1, 1), (6, 1, 2), (6, -1, 2), (5, -1, 3), (4, 2, 1), (8, 2, 2)]]
SMALL += [Jain(*each) for each in [(6, -2, 1), (8, -2, 2), (8, -2, 4), (9, -3, 1), (15, -3, 1), (12, 3, 3)]]
LARGE = [moore_read(60, 0), moore_read(60, 1), BondersonSlingerland(60)]
LARGE += [Jain(60, *each) for each in [(-3, 1), (-3, 2), (2, 2), (3, 1), (-5, 2)]]


@pytest.mark.parametrize("state", SMALL, ids=str)
def test_ratio_value_and_gradient_match_the_derivative_form(state):
    rng = np.random.default_rng(1)
    path = [configurations(rng, state.particles) for _ in range(2)]
    assert_conforms(state.factors(), partial(log_psi, state, orbitals=derivative_orbitals), path)


@pytest.mark.parametrize("state", LARGE, ids=str)
def test_ratios_match_the_gattu_jain_form_at_sixty_particles(state):
    rng, sampler = np.random.default_rng(2), direct_sampler(state)
    first = configurations(rng, state.particles)
    last = shaken(rng, first)
    found, expected = ratio_along(sampler.factors, first, last), plain_ratio(state, first[:2], last[:2])
    assert found[:2] == pytest.approx(expected, rel=tolerance(sampler), abs=0)


@pytest.mark.parametrize("state", SMALL + LARGE, ids=str)
def test_exchange_gives_the_sign_of_the_statistics(state):
    rng, sampler = np.random.default_rng(3), direct_sampler(state)
    first = configurations(rng, state.particles)
    exchanged = first[:, [2, 1, 0, *range(3, state.particles)]]
    found = ratio_along(sampler.factors, first, shaken(rng, first), exchanged)
    assert found == pytest.approx(np.full(LANES, -1 if state.fermionic else 1), rel=tolerance(sampler))


@pytest.mark.parametrize("state", SMALL + LARGE, ids=str)
def test_rotation_changes_nothing(state):
    rng, sampler = np.random.default_rng(4), direct_sampler(state)
    a, b = shaken(rng, np.tile([1, 0], (state.particles, 1)))[0]
    turn, first = np.array([[a, b], [-b.conjugate(), a.conjugate()]]), configurations(rng, state.particles)
    path = [first @ np.linalg.matrix_power(turn, count) for count in range(4)]
    assert ratio_along(sampler.factors, *path) == pytest.approx(np.ones(LANES), rel=tolerance(sampler))


@pytest.mark.parametrize("state", SMALL, ids=str)
def test_degree_in_each_spinor_is_the_flux(state):
    rng, sampler = np.random.default_rng(5), direct_sampler(state)
    first = configurations(rng, state.particles)
    last = first.copy()
    last[:, 1] *= np.exp(0.1j)
    expected = np.full(LANES, np.exp(0.1j * state.flux))
    assert ratio_along(sampler.factors, first, last) == pytest.approx(expected, rel=tolerance(sampler))


@pytest.mark.parametrize(
    "state", [moore_read(30, 0), moore_read(40, 1), Jain(21, -3, 1), BondersonSlingerland(12)], ids=str
)
def test_workspace_is_still_true_after_many_sweeps_without_a_refresh(state):
    rng, sampler = np.random.default_rng(6), direct_sampler(state)
    spinors = sampler.start(rng).spinors
    work, before = product_workspace(sampler.factors, spinors), spinors.copy()
    uniform = rng.random((1, 1000, state.particles, sampler.schedule.proposals, 3, LANES), spinors.dtype)
    run_sweeps(
        state, product_sweep(hooks_of(sampler.factors)), (work, spinors), 0.3, uniform, room(spinors, 1)
    )
    assert (spinors != before).all()
    first = from_lanes(spinors)
    last = shaken(rng, first)
    found = ratio_along(sampler.factors, first, last, work=work)
    assert found == pytest.approx(plain_ratio(state, first, last), rel=tolerance(sampler), abs=0)


def test_sweeps_decide_as_plain_metropolis_does():
    state, step, rng = moore_read(6, 1), 0.4, np.random.default_rng(7)
    factors, z = direct_sampler(state).factors, configurations(rng, 6)
    spinors, uniform = in_lanes(z, factors), rng.random((4, 6, 3, 3, LANES), np.float32)
    (kept, gradients), work = room(spinors, 2), product_workspace(factors, spinors)
    hooks, in_samples = product_sweep(hooks_of(factors)), uniform.reshape(2, 2, *uniform.shape[1:])
    acceptance = run_sweeps(state, hooks, (work, spinors), step, in_samples, (kept, gradients))
    accepted, history = round(acceptance * uniform.size / 3), []
    for sweep, i, proposal in np.ndindex(4, 6, 3):
        x, y, chance = uniform[sweep, i, proposal]
        trial = z.copy()
        trial[:, i] += step * (2 * x - 1 + 1j * (2 * y - 1))[:, None] * z[:, i, ::-1].conj() * [-1, 1]
        trial /= np.linalg.norm(trial, axis=-1, keepdims=True)
        accept = chance < abs(plain_ratio(state, z, trial)) ** 2
        z, accepted = np.where(accept[:, None, None], trial, z), accepted - accept.sum()
        history.append(z)
    assert accepted == 0
    assert from_lanes(kept) == pytest.approx(np.concatenate([history[35], history[71]]), abs=1e-5)


@given(size=st.integers(1, 12), seed=st.integers(0, 2**32))
def test_pivots_multiply_to_the_determinant(size, seed):
    rng = np.random.default_rng(seed)
    coupling, offset = rng.normal(size=(size, size)), rng.integers(size - 1, 2 * size, size)
    components = np.append(rng.normal(size=(LANES, 2 * size, 2)) @ [1, 1j], np.ones((LANES, 1)), axis=1)
    work = new_elimination(coupling, offset, unit=2 * size)
    eliminate(work, np.ascontiguousarray(planar(components)))
    expected = np.linalg.det(coupling * components[:, offset[:, None] - np.arange(size)])
    assert np.prod(work.pivots[:, 0] + 1j * work.pivots[:, 1], axis=0) == pytest.approx(expected, rel=1e-8)


@given(levels=st.sampled_from([-4, -3, -2, 2, 3, 4]), shell=st.integers(0, 12))
def test_coupling_is_square_with_orthonormal_rows(levels, shell):
    state = Jain(levels**2 + abs(levels) * shell, levels, 1)
    coupling, offset = coupling_table(state)
    overlaps = (coupling @ coupling.T) * (offset[:, None] == offset)
    assert overlaps == pytest.approx(np.eye(state.flux), abs=1e-12)


@given(levels=st.sampled_from([-3, -2, 2, 3]), shell=st.integers(0, 3), seed=st.integers(0, 2**32))
def test_any_permutation_leaves_the_bosonic_jain_state_alone(levels, shell, seed):
    state, rng = Jain(levels**2 + abs(levels) * shell, levels, 1), np.random.default_rng(seed)
    first = configurations(rng, state.particles)
    found = ratio_along([JainDeterminant(state)], first, shaken(rng, first), rng.permutation(first, axis=1))
    assert found == pytest.approx(np.ones(LANES), rel=1e-7)


def test_a_determinant_that_is_rounding_noise_is_refused():
    factors, rng = [JainDeterminant(Jain(30, -3, 1))], np.random.default_rng(8)
    spinors = configurations(rng, 30)
    spinors[5] = shaken(rng, np.tile([1, 0], (30, 1)))
    with pytest.raises(HpcmcError, match="lost its digits"):
        product_workspace(factors, in_lanes(spinors, factors))


class PolarQuasihole(Factor):
    """Π v_i: the least that a new factor has to say."""

    ratio_cost = 10

    def workspace(self, spinors):
        return ()

    @staticmethod
    @inline
    def ratio(work, spinors, i, u, v):
        return v / position(spinors, i)[1]


def test_a_new_factor_combines_with_the_others():
    rng = np.random.default_rng(9)
    first, last = configurations(rng, 5), configurations(rng, 5)
    expected = plain_ratio(Jain(5, 1, 2), first, last) * np.prod(last[..., 1] / first[..., 1], axis=1)
    found = ratio_along([Jastrow(5, 3), PolarQuasihole()], first, last)
    assert found == pytest.approx(expected, rel=1e-4, abs=0)
