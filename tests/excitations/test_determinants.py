"""The basis of composite fermions and its kernels, against whole determinants."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hpcmc
from hpcmc.engine.runner.sampler import Share
from hpcmc.engine.simd import LANES, aligned_zeros
from hpcmc.excitations.basis import basis_of
from hpcmc.excitations.determinants import count_determinants, count_multiplets, level_starts
from hpcmc.methods.direct.levels import LevelSampler
from hpcmc.methods.direct.sampler import GradientBatch
from hpcmc.sphere.spiral import shaken_spiral
from hpcmc.states import ExcitedJain, Jain
from hpcmc.wavefunctions.evaluation import log_gradients, log_values
from hpcmc.wavefunctions.solver import solve
from tests.kit import plain, plain_excitations
from tests.kit.states import added, excited, jain, laughlin

# Parallel and reverse flux, bosons, another projection, several holes, and a basis beyond the first orbital.
STATES = [
    ExcitedJain(6, Jain(0, 1, 2), 0, 1),
    ExcitedJain(7, Jain(0, 2, 1), 1, 1),
    ExcitedJain(10, Jain(0, -2, 2), 0, 1),
    ExcitedJain(6, Jain(0, -2, 2), -2, 1),
    ExcitedJain(5, Jain(0, 1, 4, 2), 0, 2),
    ExcitedJain(7, Jain(0, 1, 2), 3, 0),
    ExcitedJain(4, Jain(0, 2, 2), 0, 1),
]
each_state = pytest.mark.parametrize(
    "state", STATES, ids=lambda each: f"{each.particles}-{each.added}-{each.extra}"
)


def configurations(state, count=LANES):
    rng = np.random.default_rng(1)
    return np.array([shaken_spiral(rng, state.particles) for _ in range(count)])


def plain_members(state, z):
    basis = basis_of(state)
    minors = np.zeros(basis.minors.count, complex)
    minors[basis.minors.of_determinant] = basis.minors.signs * plain_excitations.determinants(state, z)
    return np.split(
        basis.members @ minors, np.cumsum(2 * np.array(basis.multiplets.kept) + 1).astype(int)[:-1]
    )


def plain_size(state, z, log_balances):
    basis = basis_of(state)
    return np.sqrt(
        (np.exp(log_balances) / basis.norms)[basis.groups]
        @ abs(plain_excitations.determinants(state, z)) ** 2
    )


def test_the_orbitals_are_those_of_jain_and_kamilla():
    """Up to a factor for each orbital, which no position changes."""
    for state in STATES[1:3]:
        z, filled = configurations(state, 1)[0], Jain(state.particles, state.family.levels, 2)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Jain, "effective_flux", state.effective_flux)
            theirs = np.array(
                [plain.derivative_orbitals(filled, *z[i], np.delete(z, i, 0)) for i in range(len(z))]
            )
        levels = np.split(plain_excitations.orbitals(state, z), level_starts(state)[1:], axis=1)
        quotients = np.hstack([each[:, ::-1] for each in levels[: abs(filled.levels)]]) / theirs
        assert quotients / quotients[0] == pytest.approx(1)


@each_state
def test_each_multiplet_turns_into_itself(state):
    """A rotation about z gives each member its own phase, and any rotation keeps the overlaps in one L."""
    z, kept = configurations(state, 1)[0], basis_of(state).multiplets.kept
    before, about_z, rotated = (
        plain_members(state, each)
        for each in (z, z * np.exp([0.15j, -0.15j]), z @ [[0.6, 0.8j], [0.8j, 0.6]])
    )
    for momentum, old, new in zip(kept, before, about_z, strict=True):
        assert new / old == pytest.approx(np.exp(0.3j * np.arange(momentum, -momentum - 1, -1)))
    for a, b in basis_of(state).multiplets.entries:
        assert np.vdot(rotated[a], rotated[b]) / np.vdot(before[a], before[b]) == pytest.approx(1)


@each_state
def test_the_basis_spans_what_the_determinants_span(state):
    multiplets, count = basis_of(state).multiplets, count_determinants(state)
    assert len(multiplets.kept + multiplets.vanishing) == count_multiplets(state)
    assert sum(2 * each + 1 for each in multiplets.kept + multiplets.vanishing) == count
    values = np.array([plain_excitations.determinants(state, z) for z in configurations(state, count + 10)])
    values /= np.linalg.norm(values, axis=1, keepdims=True)
    assert np.linalg.matrix_rank(values, 1e-10) == sum(2 * each + 1 for each in multiplets.kept)


def test_two_quasiparticles_with_one_extra_unit_lose_two_states_at_three():
    multiplets = basis_of(ExcitedJain(6, Jain(0, 1, 2), 2, 1)).multiplets
    assert (multiplets.kept.count(3), multiplets.vanishing.count(3)) == (2, 2)


def test_a_tiny_size_keeps_no_more_states_than_the_level_has():
    """Three fermions with flux 6 have L = 0, 2, 3, 4 and 6. Most orbitals here vanish, or whole groups."""
    assert basis_of(ExcitedJain(3, Jain(0, 1, 2), 0, 4)).multiplets.kept == (0, 2, 3, 4, 6)


@each_state
def test_the_sampled_size_and_its_gradient(state):
    sampler, z = LevelSampler(state, Share()), configurations(state)
    log_balances = np.linspace(0, 1, len(basis_of(state).norms))
    sampler.determinants.balance(log_balances)
    logs = log_values(sampler.factors, z).real - np.log([plain_size(state, each, log_balances) for each in z])
    assert logs == pytest.approx(logs[0])

    def log_overlap(moved):
        shares = (np.exp(log_balances) / basis_of(state).norms)[basis_of(state).groups]
        return np.log(np.vdot(shares * at_rest, plain_excitations.determinants(state, moved)))

    at_rest = plain_excitations.determinants(state, z[-1])
    expected = plain.finite_gradient(log_overlap, z[-1])
    assert log_gradients(sampler.factors, z)[-1] == pytest.approx(expected, rel=1e-5)


@each_state
def test_the_weights_of_the_levels_and_their_gradients(state):
    sampler, z = LevelSampler(state, Share()), configurations(state)
    batch = GradientBatch(z, None)
    samples = sampler.weigh(None, batch, sampler.partial_sums(None, batch))
    members, size = plain_members(state, z[3]), plain_size(state, z[3], np.zeros(len(basis_of(state).norms)))

    def weights(moved):
        kets = plain_members(state, moved)
        both = [
            np.vdot(members[a], kets[b]) + np.vdot(members[b], kets[a]) for a, b in state.multiplets.entries
        ]
        return np.array(both) / (2 * size**2)

    assert samples.levels[3] == pytest.approx(weights(z[3]).real)
    assert samples.weights[3] == samples.levels[3, state.leading_entry]
    for row, entry in list(enumerate(sampler.with_gradients))[:: 1 + len(sampler.with_gradients) // 4]:
        expected = plain.finite_gradient(lambda moved, entry=entry: np.log(weights(moved)[entry]), z[3])
        found = samples.gradients[3] if samples.level_gradients is None else samples.level_gradients[3, row]
        assert found == pytest.approx(expected * samples.levels[3, entry], rel=1e-5, abs=1e-7)


@given(st.integers(1, 9), st.integers(0, 4), st.integers(0, 1000))
def test_the_solver_pivots_in_each_lane(size, others, seed):
    rng = np.random.default_rng(seed)
    matrices = rng.standard_normal((LANES, size, size + others, 2)) @ [1, 1j]
    matrices[0, 0, 0] *= size == 1  # which no fixed order could divide by
    matrix, pivots, solutions = (
        aligned_zeros((*shape, 2, LANES), float)
        for shape in (matrices.shape[1:], (size,), (size + others + 1, size))
    )
    matrix[...] = np.moveaxis([matrices.real, matrices.imag], (0, 1), (2, 3))
    solve(matrix, pivots, np.zeros((size, LANES), int), solutions)
    inverses = np.linalg.inv(matrices[..., :size])
    expected = np.concatenate([inverses @ matrices[..., size:], inverses], axis=2)
    assert pytest.approx(expected) == (solutions[:-1, :, 0] + 1j * solutions[:-1, :, 1]).T
    assert (pivots[:, 0] + 1j * pivots[:, 1]).prod(axis=0) == pytest.approx(
        np.linalg.det(matrices[..., :size])
    )


def test_a_quasihole_of_the_largest_m_sits_at_the_south_pole():
    u, v = np.moveaxis(configurations(STATES[0], 3), -1, 0)
    ground, hole = (
        hpcmc.log_amplitude(each, u, v) for each in (laughlin(3, 6), excited(laughlin(3, 6), "quasihole"))
    )
    quotients = np.exp(hole - ground) / u.prod(axis=1)
    assert quotients == pytest.approx(quotients[0])


def test_the_basis_of_stored_runs_never_changes():
    """Bins of one folder would else belong to other multiplets. The number only records the basis."""
    z = np.exp(np.arange(14).reshape(2, 7) ** 2 * (0.003 + 1j))
    logs = hpcmc.log_amplitude(added(jain(2, 2, 7), 1, 1), *z)
    assert np.exp(logs - logs[0]).sum() == pytest.approx(-0.98622247 + 0.28140720j)
