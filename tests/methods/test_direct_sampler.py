"""Whole chains of the direct method against reference values, and what the runner relies on."""

import math

import numpy as np
import pytest

from hpcmc.engine.simd import LANES
from hpcmc.methods.catalog import direct_sampler
from hpcmc.methods.direct.hamiltonian import HamiltonianSampler
from hpcmc.methods.direct.sampler import ProductSampler
from hpcmc.methods.direct.stand_in import StandInSampler
from hpcmc.sphere.amplitudes import moment_matrix
from hpcmc.sphere.moments import legendre_moments
from hpcmc.sphere.spinors import from_lanes
from hpcmc.states import BondersonSlingerland, Clustered, Jain
from tests.kit.reference import REFERENCE, exact_entry, read_rezayi


def equilibrated(sampler, rng):
    walker = sampler.start(rng)
    while sampler.burning_in(walker):
        sampler.advance(walker, rng)
    return walker


def binned_moments(state, batches):
    """One bin for each lane of each batch."""
    sampler, rng = direct_sampler(state), np.random.default_rng(1)
    walker = equilibrated(sampler, rng)
    moments = [legendre_moments(sampler.advance(walker, rng).spinors, state.flux) for _ in range(batches)]
    return np.reshape(moments, (batches, -1, LANES, state.flux + 1)).mean(axis=1).reshape(-1, state.flux + 1)


def coulomb_energy(state, moments):
    radius, particles = math.sqrt(state.flux / 2), state.particles
    correction = math.sqrt(state.flux * state.filling / particles)
    return correction * (moments.sum(axis=1) - particles**2 / 2) / (radius * particles)


def v0_energy(state, moments):
    """The contact interaction Σ (2L + 1) P_L, scaled to V_0 = 1."""
    contact = 2 * np.arange(state.flux + 1) + 1
    return moments @ contact / (contact @ moment_matrix(state.flux)[:, 0]) / state.particles


def structure_factor(state, moments):
    return 1 + 2 * moments / state.particles


def assert_agrees(bins, expected, largest_error, expected_error=0.0):
    error = bins.std(axis=0, ddof=1) / math.sqrt(len(bins))
    assert np.all(error < largest_error)
    assert np.all(abs(bins.mean(axis=0) - expected) < 4 * np.hypot(error, expected_error))


@pytest.mark.parametrize(
    ("statistics", "particles"), [("bosons", 8), ("bosons", 16), ("fermions", 8), ("fermions", 14)]
)
def test_moore_read_matches_exact_values(statistics, particles):
    state, exact = read_rezayi(2, statistics, particles), exact_entry(2, statistics, particles)
    moments = binned_moments(state, 60)
    assert_agrees(coulomb_energy(state, moments), exact["coulomb_energy"], 5e-4)
    assert_agrees(structure_factor(state, moments)[:, 1:], exact["structure_factor"][1:], 3e-3)
    if statistics == "bosons":
        assert_agrees(v0_energy(state, moments), exact["v0_energy"], 4e-3)


@pytest.mark.parametrize("entry", [e for e in REFERENCE["monte_carlo"] if e["state"]["name"] == "jain"])
def test_jain_matches_outside_monte_carlo(entry):
    state = Jain(*(entry["state"][key] for key in ("particles", "levels", "vortices")))
    moments = binned_moments(state, 40)
    for key, energy in {"coulomb_energy": coulomb_energy, "v0_energy": v0_energy}.items():
        if key in entry:
            value, error = entry[key]
            assert_agrees(energy(state, moments), value, 2 * error, error)


@pytest.mark.parametrize(
    "state",
    [
        BondersonSlingerland(10),
        Clustered(10, 2, 2, 2),
        Clustered(30, 2, 2, 0),
        Clustered(9, 1, 3, 0),
        Jain(10, 1, 1),
        Jain(10, -1, 2),
        Jain(12, -3, 1),
        Jain(18, -3, 1),
        Jain(12, -2, 2),
        Jain(10, 2, 3),
    ],
    ids=str,
)
def test_dipole_sum_rule(state):
    expected = 1 / (state.flux / 2 + 1)
    assert_agrees(structure_factor(state, binned_moments(state, 20))[:, 1], expected, 0.01 * expected)


@pytest.mark.parametrize(
    ("state", "kind"),
    [
        (Jain(12, 2, 2), ProductSampler),
        (Jain(20, 2, 2), StandInSampler),
        (Jain(50, 2, 2), HamiltonianSampler),
        (Clustered(40, 2, 2, 1), ProductSampler),
        (BondersonSlingerland(40), ProductSampler),
    ],
    ids=str,
)
def test_dear_determinants_get_moves_of_many_particles(state, kind):
    assert type(direct_sampler(state)) is kind


@pytest.mark.parametrize(("kind", "acceptance"), [(HamiltonianSampler, 0.7), (StandInSampler, 0.45)])
@pytest.mark.parametrize("state", [Jain(8, 2, 2), BondersonSlingerland(8)], ids=str)
def test_such_moves_sample_what_sweeps_do_and_take_over_their_walker(state, kind, acceptance):
    sampler, rng = kind(state, state.factors()), np.random.default_rng(4)
    walker = sampler.walker_type.restored(equilibrated(direct_sampler(state), rng).stored())
    while sampler.burning_in(walker):
        sampler.advance(walker, rng)
    moments = [
        legendre_moments(sampler.advance(walker, rng).spinors, state.flux).mean(axis=0) for _ in range(70)
    ]
    swept = coulomb_energy(state, binned_moments(state, 20))
    assert_agrees(
        coulomb_energy(state, np.array(moments)), swept.mean(), 2e-4, swept.std() / math.sqrt(len(swept))
    )
    assert walker.acceptance == pytest.approx(acceptance, abs=0.15)


@pytest.mark.parametrize(("sweeps", "excursions"), [(1, 3), (3, 1)])
def test_excursions_under_a_wrong_stand_in_still_sample_the_state(sweeps, excursions):
    """The stand-in is that of 1/2, and would give the dipole sum rule of another flux."""
    state = Clustered(4, 1, 2, 1)
    sampler, rng = StandInSampler(state, state.factors()), np.random.default_rng(0)
    walker = equilibrated(sampler, rng)
    walker.exponents, walker.thinning, walker.excursions = np.eye(7)[0] * 2, sweeps, excursions
    moments = [
        legendre_moments(sampler.advance(walker, rng).spinors, state.flux).mean(axis=0) for _ in range(30)
    ]
    expected = 1 / (state.flux / 2 + 1)
    assert_agrees(structure_factor(state, np.array(moments))[:, 1], expected, 0.005 * expected)


@pytest.mark.parametrize("state", [Clustered(9, 3, 2, 0), Clustered(8, 2, 3, 0), Jain(6, -1, 1)], ids=str)
def test_other_states_are_refused(state):
    with pytest.raises(ValueError, match="no closed form"):
        direct_sampler(state)


def unaligned_copy(array):
    raw = np.empty(array.nbytes + 8, np.uint8)[8:]
    copy = raw.view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy


@pytest.mark.parametrize("state", [Clustered(12, 2, 2, 1), BondersonSlingerland(8), Jain(42, 2, 2)], ids=str)
def test_a_restored_walker_continues_bit_for_bit(state):
    sampler = direct_sampler(state)
    walker, other_chain = (sampler.start(np.random.default_rng(seed)) for seed in (0, 1))
    restored, layout = walker, {key: (value.shape, value.dtype) for key, value in walker.stored().items()}
    sizes = []
    for seed in range(20 if state.particles < 20 else 65):
        restored = walker.restored({key: unaligned_copy(value) for key, value in restored.stored().items()})
        tuning = sampler.burning_in(walker)
        sampler.advance(other_chain, np.random.default_rng(100 + seed))
        batch = sampler.advance(walker, np.random.default_rng(seed))
        again = direct_sampler(state).advance(restored, np.random.default_rng(seed))
        assert np.array_equal(batch.spinors, again.spinors)
        sizes += [] if tuning else [len(batch.spinors)]
    assert len(sizes) > 1 and len(set(sizes)) == 1
    assert {key: (value.shape, value.dtype) for key, value in walker.stored().items()} == layout


def test_tuning_finds_the_acceptance_and_then_stops():
    sampler, rng = direct_sampler(Clustered(20, 2, 2, 3)), np.random.default_rng(2)
    walker = equilibrated(sampler, rng)
    settings = sampler.settings(walker)
    assert settings["acceptance"] == pytest.approx(0.45, abs=0.02)
    sampler.advance(walker, rng)
    assert sampler.settings(walker) == settings


def test_thinning_grows_when_moves_are_rare_or_measuring_is_dear():
    cheap, dear = (direct_sampler(Jain(40, 1, vortices)).schedule for vortices in (1, 40))
    assert cheap.thinning(0.45) < cheap.thinning(0.05)
    assert cheap.thinning(0.45) < dear.thinning(0.45)


@pytest.mark.parametrize(
    "state", [Clustered(200, 2, 2, 0), Clustered(200, 2, 2, 4), Jain(201, -3, 1)], ids=str
)
def test_a_large_start_neither_overflows_nor_sticks(state):
    sampler, rng = direct_sampler(state), np.random.default_rng(3)
    walker = sampler.start(rng)
    first = from_lanes(walker.spinors)
    for _ in range(3):
        last = sampler.advance(walker, rng).spinors[-LANES:]
    assert np.linalg.norm(last, axis=-1) == pytest.approx(1, abs=1e-6)
    assert ((first != last).any(axis=-1).mean(axis=1) > 0.7).all()
    assert 0.05 < sampler.settings(walker)["acceptance"] < 1
