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
from hpcmc.sphere.spinors import scattered_spinors
from tests.kit.runs import quick_run
from tests.kit.states import TETRAHEDRON, read_rezayi, with_holes
from tests.kit.support import assert_agrees

STRONG = np.array([1.3, 0, 0, 0, 1.0])  # log odds of 0 ± 1


@given(st.integers(0, 100), st.integers(1, 9), st.integers(1, 4))
def test_the_factors_make_up_for_the_odds(seed, count, sweeps):
    rng = np.random.default_rng(seed)
    spinors, coefficients = scattered_spinors(rng, (count * sweeps, 6)), rng.normal(size=guide.FEATURES)
    shares = np.zeros(len(spinors))
    for offset in (np.arange(300) + 0.5) / 300:
        np.add.at(shares, *guide.choose(coefficients, spinors, count, offset))
    assert shares / 300 == pytest.approx(np.full(len(spinors), 1 / sweeps), abs=0.07)


def test_the_odds_favour_slow_walks_unless_nothing_forecasts_them():
    rng = np.random.default_rng(1)
    spinors = scattered_spinors(rng, (2000, 8))
    log_rates = guide._features(spinors) @ [0, 0.3, 0, -0.3, 0.2]
    log_odds, gain = guide.fitted(guide.pilot_sums(spinors, np.exp(log_rates)), weight=0.01)
    expected = 0.75 * np.log(0.01) * (log_rates - log_rates.mean())
    assert guide._features(spinors) @ log_odds == pytest.approx(expected, abs=1e-3)
    assert gain == pytest.approx(np.exp(expected.var()), rel=1e-3)
    assert not guide.fitted(guide.pilot_sums(spinors, rng.uniform(1, 1.2, 2000)), weight=0.01)[0].any()


def test_a_strong_guide_changes_neither_the_energy_nor_the_mean_weight(monkeypatch):
    state = read_rezayi(3, "bosons", 12)
    exact, plain = quick_run(state, {"name": "exact"}), quick_run(state, {}, samples=40_000, seed=1)
    monkeypatch.setattr(guide, "fitted", lambda *_: (STRONG, 2.0))
    guided = quick_run(state, {}, samples=40_000, seed=2)
    assert not guided.warnings
    assert_agrees(guided.coulomb_energy, exact.coulomb_energy.value, 3e-4)
    first, second = (each.diagnostics["mean_weight"] for each in (plain, guided))
    assert abs(first["value"] - second["value"]) < 4 * np.hypot(first["error"], second["error"]) < 0.02


def test_a_strong_guide_leaves_the_density_about_holes(monkeypatch):
    state = with_holes(3, "bosons", 10, TETRAHEDRON)
    plain = quick_run(state, {}, samples=10_000, seed=1).quasiholes[0].moments
    monkeypatch.setattr(guide, "fitted", lambda *_: (STRONG, 2.0))
    guided = quick_run(state, {}, samples=10_000, seed=2)
    assert not guided.warnings
    assert_agrees(guided.quasiholes[0].moments, plain.value, 0.01, plain.error)


def test_the_guide_evens_out_the_weights_of_a_large_state(monkeypatch):
    def effective_samples():
        return quick_run(read_rezayi(3, "bosons", 27), {}, samples=15_000, seed=1).diagnostics[
            "effective_samples"
        ]

    guided = effective_samples()
    monkeypatch.setattr(guide, "choose", lambda _, spinors, count, __: (np.arange(count), np.ones(count)))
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
