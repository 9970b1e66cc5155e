"""The quick version of benchmarks/calibration."""

from dataclasses import replace

import pytest

from benchmarks.calibration.catalog import Trial, samples
from benchmarks.calibration.seeds import run_seed
from benchmarks.calibration.verdict import judge
from hpcmc.engine.statistics import regression
from tests.kit.runs import quick_run
from tests.kit.states import jain, laughlin, read_rezayi
from tests.kit.support import assert_agrees

DILUTE = Trial(laughlin(7, 6), samples(5000))


@pytest.mark.parametrize(
    "trial",
    [DILUTE, Trial(jain(-2, 2, 8), samples(5000)), Trial(read_rezayi(3, "bosons", 12), samples(2000))],
    ids=lambda trial: trial.name,
)
@pytest.mark.slow
def test_every_observable_has_pulls_of_rms_one(trial):
    verdict = judge(trial, [run_seed(trial, number) for number in range(60)])
    assert verdict.warned <= 6
    assert verdict.pulls["g(r)"].resolved.sum() > 100
    for pulls in verdict.pulls.values():
        assert "a pull beyond chance" not in pulls.problems()
        assert pulls.rms_of_points.max() < 1.45
        assert not pulls.resolved.any() or pulls.rms == pytest.approx(1, abs=0.37)  # four errors of 60 runs


def test_the_calibration_fails_without_the_guard(monkeypatch):
    monkeypatch.setattr(regression, "UNSEEN_IN_FIT", 0.0)
    monkeypatch.setattr(regression, "UNSEEN_IN_ERROR", 0.0)
    seeds = [run_seed(DILUTE, number) for number in range(10)]
    assert "too many warnings" in judge(DILUTE, seeds).problems()
    unwarned = judge(DILUTE, [replace(seed, warnings=[]) for seed in seeds])
    assert "g(r): a pull beyond chance" in unwarned.problems()


@pytest.mark.parametrize("end", [{"samples": 10_000}, {"target_error": 1e-5}], ids=str)
def test_the_laughlin_state_at_one_seventh(end):
    result = quick_run(laughlin(7, 12), {}, seed=8, **end)
    assert not result.warnings
    assert_agrees(result.coulomb_energy, -0.28033, 3e-5, expected_error=1e-5)  # from long runs with no fit
    assert (result.pair_correlation.value >= -4 * result.pair_correlation.error).all()


def test_an_amplitude_that_is_exactly_zero():
    result = quick_run(laughlin(5, 12), {}, samples=20_000, seed=5)
    assert_agrees(result.pair_sum({3: 1}), 0, 0.02)
