"""Spending the walks where the weight is changes the noise, and no mean."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hpcmc
from hpcmc.engine.runner.sampler import Share
from hpcmc.job import Case
from hpcmc.methods.importance import guide
from hpcmc.sphere.spinors import scattered_spinors, squared_chords
from hpcmc.torus.cell import spinors_at, squared_distances
from tests.kit.runs import quick_run
from tests.kit.states import TETRAHEDRON, excited, read_rezayi, singlet, with_holes
from tests.kit.support import assert_agrees, separations


def features(spinors):
    return guide.features_of(squared_chords(spinors))


def strong_guide(sums, _):
    """Log odds of 0 ± 0.6, by the distances to the second neighbours."""
    mean, square = sums[[0, 2], 2] / sums[0, 0]
    return np.append([-mean, 0, 1], np.zeros(guide.FEATURES - 3)) * 0.6 / np.sqrt(square - mean**2), 100.0


def test_the_features_follow_the_nearest_neighbours():
    spinors = scattered_spinors(np.random.default_rng(0), (1, 7))
    r = np.sort(2 * abs(separations(spinors[0])))[:, 1:6]
    plain = [1, *r.sum(axis=0), *(r**2).sum(axis=0), *(r[:, 1:] * r[:, :-1]).sum(axis=0)]
    assert features(spinors)[0] == pytest.approx(plain, rel=1e-5)


def test_close_pairs_on_a_torus_are_measured_across_its_edges():
    tau, rng = 0.4 + 1.1j, np.random.default_rng(0)
    z = rng.random(30) + tau * rng.random(30)
    images = [m + n * tau for m in range(-2, 3) for n in range(-2, 3)]
    plain = abs(np.add.outer(np.subtract.outer(z, z), images)).min(axis=-1) ** 2
    assert squared_distances(spinors_at(z[None], tau), tau)[0][plain < 0.2] == pytest.approx(
        plain[plain < 0.2], abs=1e-6
    )


@given(st.integers(0, 100), st.integers(1, 9), st.integers(1, 4))
def test_the_factors_make_up_for_the_odds(seed, count, sweeps):
    rng = np.random.default_rng(seed)
    spinors, coefficients = scattered_spinors(rng, (count * sweeps, 6)), rng.normal(size=guide.FEATURES) / 20
    shares = np.zeros(len(spinors))
    for offset in (np.arange(300) + 0.5) / 300:
        np.add.at(shares, *guide.choose(coefficients, features(spinors), count, offset))
    assert shares / 300 == pytest.approx(np.full(len(spinors), 1 / sweeps), abs=0.07)


def test_the_odds_favour_slow_walks_unless_nothing_forecasts_them():
    rng = np.random.default_rng(1)
    known = features(scattered_spinors(rng, (192, 8)))
    log_rates = known @ rng.normal(size=guide.FEATURES) / 100
    log_odds, gain = guide.fitted(guide.pilot_sums(known, np.exp(log_rates)), weight=0.01)
    expected = 0.85 * np.log(0.01) * (log_rates - log_rates.mean())
    assert known @ log_odds == pytest.approx(expected, abs=1e-3)
    assert gain == pytest.approx(np.exp(expected.var()), rel=1e-3)
    assert not guide.fitted(guide.pilot_sums(known, rng.uniform(1, 1.7, 192)), weight=0.01)[0].any()


def test_a_strong_guide_changes_neither_the_energy_nor_the_mean_weight(monkeypatch):
    state = read_rezayi(3, "bosons", 12)
    exact, plain = quick_run(state, {"name": "exact"}), quick_run(state, {}, samples=40_000, seed=1)
    monkeypatch.setattr(guide, "fitted", strong_guide)
    guided = quick_run(state, {}, samples=40_000, seed=2)
    assert not guided.warnings
    assert_agrees(guided.coulomb_energy, exact.coulomb_energy.value, 3e-4)
    first, second = (each.diagnostics["mean_weight"] for each in (plain, guided))
    assert abs(first["value"] - second["value"]) < 4 * np.hypot(first["error"], second["error"]) < 0.02


@pytest.mark.parametrize(
    ("state", "geometry"),
    [
        (read_rezayi(3, "bosons", 9), "torus"),
        (read_rezayi(3, "bosons", 9), "disk"),
        (excited(read_rezayi(3, "bosons", 9)), None),
        (singlet(2, 1, 8), None),
    ],
    ids=str,
)
def test_every_guided_sampler_makes_up_for_the_odds(state, geometry):
    job = hpcmc.make_job(state, run={"samples": 1}, geometry=geometry)
    sampler, rng = Case(job, job.sizes[0]).sampler(Share()), np.random.default_rng(1)
    walker = sampler.start(rng)
    while sampler.burning_in(walker):
        batch = sampler.advance(walker, rng)
        sampler.weigh(walker, batch, sampler.partial_sums(walker, batch))
    walker.log_odds[1] += 0.3
    sums = sampler.partial_sums(walker, batch := sampler.advance(walker, rng))
    guided, plain = (sampler.weigh(walker, each, sums) for each in (batch, replace(batch, factors=None)))
    assert batch.factors.std() > 0.01
    assert guided.weights == pytest.approx(plain.weights * batch.factors)
    assert guided.gradients == pytest.approx(plain.gradients * batch.factors[:, None])


def test_a_strong_guide_leaves_the_energy_on_the_torus(monkeypatch):
    state = read_rezayi(3, "bosons", 9)
    plain = quick_run(state, {}, samples=20_000, seed=1, geometry="torus").coulomb_energy
    monkeypatch.setattr(guide, "fitted", strong_guide)
    guided = quick_run(state, {}, samples=20_000, seed=2, geometry="torus")
    assert not guided.warnings
    assert_agrees(guided.coulomb_energy, plain.value, 1e-3, plain.error)


def test_a_strong_guide_leaves_the_density_about_holes(monkeypatch):
    state = with_holes(3, "bosons", 10, TETRAHEDRON)
    plain = quick_run(state, {}, samples=10_000, seed=1).quasiholes[0].moments
    monkeypatch.setattr(guide, "fitted", strong_guide)
    guided = quick_run(state, {}, samples=20_000, seed=2)
    assert not guided.warnings
    assert_agrees(guided.quasiholes[0].moments, plain.value, 0.01, plain.error)


def test_the_guide_evens_out_the_weights_of_a_large_state(monkeypatch):
    def effective_samples():
        return quick_run(read_rezayi(3, "bosons", 36), {}, samples=8_000, seed=1).diagnostics[
            "effective_samples"
        ]

    guided = effective_samples()
    monkeypatch.setattr(guide, "choose", lambda _, known, count, __: (np.arange(count), np.ones(count)))
    assert guided > 1.08 * effective_samples()


@pytest.mark.parametrize("state", [read_rezayi(3, "bosons", 15), with_holes(3, "bosons", 10, TETRAHEDRON)])
def test_a_second_walk_follows_the_first_ones_phase_on_one_rank(state):
    case, rng = Case(hpcmc.make_job(state, run={"samples": 1}), state["particles"]), np.random.default_rng(1)
    sampler = case.sampler(Share())
    walker = sampler.start(rng)
    while sampler.burning_in(walker):
        batch = sampler.advance(walker, rng)
        sampler.weigh(walker, batch, sampler.partial_sums(walker, batch))
    batch = sampler.advance(walker, rng)
    usual, longest, shortest = (
        sampler.partial_sums(replace(walker, typical=typical), batch).reshape(len(batch.spinors), 2, -1)
        for typical in (walker.typical, 1e-30, 1e30)
    )
    for rows, stretch in ((longest, 3), (shortest, np.sqrt(0.2))):
        alike = sampler.partial_sums(replace(walker, typical=0, swaps=stretch * walker.swaps), batch)
        assert np.array_equal(rows[:, 0], usual[:, 0])
        assert rows[:, 1] == pytest.approx(alike.reshape(rows.shape)[:, 1], abs=1e-4)
    parts = [case.sampler(Share(rank, 7)).partial_sums(walker, batch) for rank in range(7)]
    assert np.array_equal(sum(parts), usual.ravel())
