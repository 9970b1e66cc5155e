"""Errors, diagnostics and warnings, on data whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

import hpcmc
from benchmarks import tails
from hpcmc.analysis import warnings
from hpcmc.analysis.completion import sampled_result
from hpcmc.engine.statistics.blocking import integrated_time
from hpcmc.engine.statistics.tables import merged_by, table_of, weight_columns
from hpcmc.engine.store.records import ChainSummary
from hpcmc.job import Case
from hpcmc.methods.direct.sampler import ProductSampler
from hpcmc.methods.importance import of_blocks
from hpcmc.observables.catalog import _judging
from hpcmc.protocols.observable import Samples
from hpcmc.sphere.amplitudes import moment_matrix
from hpcmc.sphere.spinors import scattered_spinors
from hpcmc.sphere.spiral import shaken_spiral
from tests.kit.reference import exact_entry
from tests.kit.runs import ROOT, quick_run, rms
from tests.kit.states import read_rezayi
from tests.kit.support import small_job, write_job

JOB, ENTRY = small_job(particles=12), exact_entry(3, "bosons", 12)
MOMENTS = (np.array(ENTRY["structure_factor"]) - 1) * 6


def correlated_noise(rng, samples, tau, columns):
    memory = (2 * tau - 1) / (2 * tau + 1)
    return lfilter(
        [np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal((samples + 2000, columns)), axis=0
    )[2000:]


def synthetic_chain(seed, samples=40_000, tau=0.5, weights=None, shift=0, lanes=None):
    rng = np.random.default_rng(seed)
    moments = MOMENTS + correlated_noise(rng, samples, tau, 7) + shift
    w = rng.uniform(0, 1, samples) if weights is None else weights(rng, samples)
    given, weighted = Samples(None, weights=w, lanes=lanes), w[:, None] * moments[:, 1:]
    rows = table_of({**weight_columns(w), "w_moments": weighted, **_judging(given, weighted.sum(axis=1))})
    bins = merged_by(rows, -(-samples // 512))
    return ChainSummary((seed, 0), [bins], bins[:0], 1.0, 1.0, {})


def analysed(*chains):
    return sampled_result(Case(JOB, 12), list(chains))


@pytest.mark.parametrize("tau", [0.5, 3, 20])
def test_tau_of_a_known_series(tau):
    assert integrated_time(
        correlated_noise(np.random.default_rng(0), 400_000, tau, 1)[:, 0]
    ) == pytest.approx(tau, rel=0.15)
    chains = [synthetic_chain(seed, tau=tau, weights=lambda rng, count: np.ones(count)) for seed in range(8)]
    diagnostics = analysed(*chains).diagnostics
    assert diagnostics["tau"] == pytest.approx(tau, rel=0.5)  # four errors of a variance from 128 blocks
    assert diagnostics["r_hat"] == pytest.approx(1, abs=0.005)


def test_errors_and_chi2_are_honest_for_correlated_weighted_data():
    results = [analysed(synthetic_chain(seed, tau=15)) for seed in range(200)]
    deviations = [
        (r.coulomb_energy.value - ENTRY["coulomb_energy"]) / r.coulomb_energy.error for r in results
    ]
    assert rms(deviations) == pytest.approx(1, abs=0.2)
    assert np.mean([r.diagnostics["constraints"]["p_value"] for r in results]) == pytest.approx(0.5, abs=0.08)
    assert sum(bool(result.warnings) for result in results) < 10


@pytest.mark.parametrize(
    ("chains", "phrase"),
    [
        (lambda: [synthetic_chain(1, samples=3)], "too few samples"),
        (lambda: [synthetic_chain(1, samples=5000, tau=200)], "independent blocks"),
        (lambda: [synthetic_chain(1, weights=lambda rng, count: rng.normal(0.001, 1, count))], "mean weight"),
        (
            lambda: [synthetic_chain(1, weights=lambda rng, count: rng.pareto(2.2, count))],
            "a few samples carry",
        ),
        (lambda: [synthetic_chain(seed, shift=0.03 * (-1) ** seed) for seed in range(40)], "chains disagree"),
        (lambda: [synthetic_chain(1, shift=0.05 * np.eye(7)[1])], "exact constraints"),
    ],
)
def test_untrustworthy_data_carry_a_warning(chains, phrase):
    assert any(phrase in warning for warning in analysed(*chains()).warnings)


def test_a_mean_weight_that_may_be_zero_gives_no_energy():
    result = analysed(synthetic_chain(1, weights=lambda rng, count: rng.normal(0, 1, count)))
    assert (result.has_values, "vanishes identically" in result.warnings[0]) == (False, True)


def test_r_hat_sees_a_chain_that_is_stuck_elsewhere():
    assert analysed(synthetic_chain(1), synthetic_chain(2, shift=0.5)).diagnostics["r_hat"] > 1.1


def test_one_stuck_lane_of_eight_is_seen_though_it_shares_its_bins():
    lanes = np.tile(np.eye(8, dtype=bool), (5000, 1))
    assert not analysed(synthetic_chain(1, lanes=lanes)).warnings
    result = analysed(synthetic_chain(1, lanes=lanes, shift=1.5 * lanes[:, [3]]))
    assert result.diagnostics["r_hat"] > 1.1
    assert any("walkers of the chains disagree" in warning for warning in result.warnings)


def test_a_walker_of_direct_that_stands_still_raises_r_hat(monkeypatch):
    sweep, spiral = ProductSampler._sweep, shaken_spiral(np.random.default_rng(0), 10)

    def with_one_lane_stuck(*arguments):
        batch, acceptance = sweep(*arguments)
        batch.spinors[3::8] = spiral
        return batch, acceptance

    monkeypatch.setattr(ProductSampler, "_sweep", with_one_lane_stuck)
    assert quick_run(read_rezayi(2, "bosons", 10), {}, samples=20_000, seed=1).diagnostics["r_hat"] > 1.05


@pytest.mark.parametrize(
    ("change", "phrase"),
    [
        (lambda value: value - 5 * np.eye(7)[0], "a pair amplitude is negative"),
        (lambda value: value * [-1, 1, 1, 1, 1, 1, 1], "g(r) is negative"),
        (
            lambda value: value + 0.2 * np.eye(7)[0] - 0.2 * np.eye(7)[4],
            "errors from its unconstrained value",
        ),
    ],
)
def test_a_fitted_value_that_is_impossible_or_far_from_the_plain_one_is_warned_of(change, phrase):
    analysis = analysed(synthetic_chain(1, samples=200_000))._analysis
    wrong = change(analysis.leading.value[:7]) - 20 * ("amplitude" in phrase)
    fitted = replace(analysis.leading, value=np.append(wrong, moment_matrix(6) @ wrong))
    found = warnings.about_values(analysis.lead, fitted, analysis.diagnostics)
    assert not analysis.warnings
    assert any(phrase in warning for warning in found)


def test_too_few_samples_are_said_to_be_no_result(cli, tmp_path):
    write_job(tmp_path)
    code, out, err = cli("run", "job.toml", "--set=run.samples=2")
    assert (code, "NO RESULT" in out, "hpcmc: no result for N = 9" in err) == (0, True, True)
    assert "no result" in cli("status", "results/job")[1]


def test_the_constraints_expose_a_sampler_that_never_swaps(monkeypatch):
    monkeypatch.setattr(of_blocks.ImportanceSampler, "swaps_per_move", 0)
    # How wrong that is depends on the two partitions that it is stuck with, so make them one.
    start = scattered_spinors(np.random.default_rng(0), (9,)), np.tile(np.arange(9), (2, 1))
    monkeypatch.setattr(of_blocks.ImportanceSampler, "scatter", lambda *_: start)
    result = quick_run(
        read_rezayi(3, "bosons", 9), {"terms": "halperin", "swaps": 20}, samples=30_000, seed=1
    )
    assert any("exact constraints" in warning for warning in result.warnings)


def test_sound_controls_do_not_hide_a_broken_constraint():
    chain = synthetic_chain(1, shift=0.029 * np.eye(7)[1])
    (bins,) = chain.segments
    noise = np.random.default_rng(2).normal(size=(len(bins), 26)) * bins["w"].mean() ** 0.5
    controls = {"w_pair_controls": noise[:, :6], "w_triple_controls": noise[:, 6:]}
    bins = table_of({name: bins[name] for name in bins.dtype.names} | controls)
    result = analysed(replace(chain, segments=[bins]))
    assert result.diagnostics["constraints"]["p_value"] > 1e-4
    assert any("exact constraints" in warning for warning in result.warnings)


def test_the_papers_estimator_warns_where_it_fails():
    assert quick_run(
        read_rezayi(3, "bosons", 24), {"name": "refined", "s_rep": 10**6}, samples=100_000, seed=1
    ).warnings


def test_the_fit_removes_most_of_the_noise():
    result = quick_run(read_rezayi(3, "bosons", 15), {}, samples=20_000, seed=1)
    assert result.coulomb_energy.error < result.diagnostics["unconstrained"]["coulomb_energy"]["error"] / 4


def test_a_size_that_the_constraints_fix_is_exact():
    result = quick_run(read_rezayi(4, "bosons", 8), {}, target_error=1e-9, seed=1)
    assert (result.complete, result.coulomb_energy.error) == (True, 0)
    assert result.coulomb_energy.value == pytest.approx(exact_entry(4, "bosons", 8)["coulomb_energy"])


def test_plain_errors_allow_for_heavy_samples_that_all_lie_on_one_side():
    """The logarithm of the weight rises with the energy, as it does for Read-Rezayi states."""
    energy, noise = np.random.default_rng(0).standard_normal((2, 400_000))
    w = np.exp(0.7 * energy + 0.3 * noise)
    bins = merged_by(table_of({"w": w, "w2": w**2, "w4": w**4, "w_e": w * energy}), 16)
    plain, widened = tails.pulls(bins, 64, 8000)
    too_low = np.mean(plain < -2.6)
    assert too_low > 0.01  # where Student's t has 0.6%
    assert np.mean(widened < -2.6) < 0.85 * too_low
    assert 0.85 < np.sqrt(np.mean(widened**2)) < 1.05


def test_the_unconstrained_energy_has_that_allowance(monkeypatch):
    def error():
        (result,) = hpcmc.load(ROOT / "tests/data/format-2/importance")
        return result.diagnostics["unconstrained"]["coulomb_energy"]["error"]

    widened = error()
    monkeypatch.setattr("hpcmc.engine.statistics.fit._UNSEEN_DEVIATIONS", 0)
    assert 1.005 < widened / error() < 1.2
