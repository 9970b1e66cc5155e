"""The regression's parts, each on data made to need it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcmc.engine.statistics import regression
from hpcmc.engine.statistics.estimate import ratio_estimate
from hpcmc.engine.statistics.regression import Regression
from tests.kit.runs import rms

FREE = 1e4


def fitted(sums, weights, gains, unseen=None):
    unseen = np.zeros((1, len(gains))) if unseen is None else np.array(unseen, float)
    found = Regression(sums, weights, np.array(gains, float), unseen).estimate(np.arange(len(sums)))
    return found.mapped(np.diag(gains)).curve(np.eye(len(gains)))


def test_the_jackknife_removes_the_bias_of_a_ratio():
    """1/⟨w⟩ from 16 exponential weights is too large by 1/15; the wrong sign would make that 2/15."""
    weights = np.random.default_rng(1).exponential(size=(3000, 16))
    ratios = [ratio_estimate(np.ones((16, 1)), w).value[0] for w in weights]
    fits = [fitted(np.ones((16, 1)), w, [FREE]).value[0] for w in weights]
    error = np.std(ratios) / np.sqrt(len(ratios))
    assert error < 0.006
    assert [np.mean(ratios), np.mean(fits)] == pytest.approx([1, 1], abs=4 * error)


def test_what_the_samples_cannot_resolve_keeps_the_priors_error():
    rng, gains, pulls = np.random.default_rng(2), np.array([1, 0.1, 0.01]), []
    for _ in range(400):
        truth = gains * rng.standard_normal(3)
        estimate = fitted(truth + rng.standard_normal((64, 3)), np.ones(64), gains)
        pulls.append((estimate.value - truth) / estimate.error)
    assert [rms(column) for column in np.transpose(pulls)] == pytest.approx([1, 1, 1], abs=0.15)


def test_a_control_removes_the_noise_that_it_shares():
    shared, own = np.random.default_rng(3).standard_normal((2, 200))
    estimate = fitted(np.column_stack([5 + shared + 0.01 * own, shared]), np.ones(200), [FREE, 0])
    assert estimate.error[0] == pytest.approx(0.01 / np.sqrt(200), rel=0.25)
    assert estimate.value[0] == pytest.approx(5, abs=4 * estimate.error[0])


@pytest.mark.parametrize("guarded", [True, False])
def test_a_control_that_owes_its_zero_mean_to_an_unseen_tail(guarded, monkeypatch):
    """It is −0.001 wherever samples fell, and 1 in a place with the chance 0.001."""
    monkeypatch.setattr(regression, "UNSEEN_IN_FIT", regression.UNSEEN_IN_FIT * guarded)
    monkeypatch.setattr(regression, "UNSEEN_IN_ERROR", regression.UNSEEN_IN_ERROR * guarded)
    noise = np.random.default_rng(4).standard_normal(200)
    estimate = fitted(np.column_stack([noise, 1e-6 * noise - 1e-3]), np.ones(200), [FREE, 0], [[0, 1]])
    assert (abs(estimate.value[0]) < 4 * estimate.error[0] < 0.4) == guarded


@given(st.integers(0, 99), st.integers(0, 3))
def test_no_unseen_sample_moves_a_value_by_more_than_its_error(seed, row):
    rng = np.random.default_rng(seed)
    sums, unseen = (
        rng.normal(size=(100, 4)) @ np.diag([1, 1e-1, 1e-2, 1e-5]) @ rng.normal(size=(4, 4)),
        np.eye(4),
    )
    before = fitted(sums, np.ones(100), [FREE, 0, 0, 0], unseen)
    after = fitted(np.vstack([sums, sums.mean(axis=0) + unseen[row]]), np.ones(101), [FREE, 0, 0, 0], unseen)
    assert abs(after.value[0] - before.value[0]) <= before.error[0]
