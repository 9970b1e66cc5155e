import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hpcmc
from benchmarks import limits
from hpcmc.engine.statistics.limit import recommended_limit
from tests.kit.runs import ROOT
from tests.kit.states import excited, jain, laughlin
from tests.kit.support import assert_agrees


@pytest.mark.parametrize("shell", limits.SHELL_EFFECTS)
def test_the_error_covers_the_truth_about_as_often_as_it_claims(shell):
    pulls = abs(limits.pulls(np.arange(9, 43, 3), shell, 200))
    assert 0.55 <= np.mean(pulls < 1) <= 0.92  # 0.68 ± four errors, and more where shell effects dominate
    assert np.mean(pulls < 2) >= 0.89


@given(st.floats(-5, 5), st.floats(1e-3, 1e3))
def test_the_limit_follows_a_change_of_units(shift, factor):
    sizes = np.arange(8.0, 30, 4)
    values, errors = limits.made_up_series(np.random.default_rng(0), sizes, 1e-3)
    plain, changed = (
        recommended_limit(sizes, values, errors),
        recommended_limit(sizes, shift - factor * values, factor * errors),
    )
    assert (changed.value, changed.error) == pytest.approx(
        (shift - factor * plain.value, factor * plain.error)
    )


def test_a_constant_series_of_exact_values():
    found = recommended_limit(np.array([4.0, 5, 6]), np.full(3, 0.5), np.zeros(3))
    assert (found.value, found.error) == pytest.approx((0.5, 0), abs=1e-9)


@pytest.mark.parametrize(
    ("state", "known"),
    [(laughlin(3, list(range(6, 31, 4))), -0.4098), (jain(2, 2, list(range(8, 29, 4))), -0.4328)],
    ids=["1/3", "2/5"],
)
@pytest.mark.slow
def test_known_limits(state, known, tmp_path):
    results = hpcmc.run(
        hpcmc.make_job(state, run={"target_error": 2e-5 if known > -0.42 else 5e-5, "seed": 1}), tmp_path
    )
    assert_agrees(hpcmc.recommended_limit(results), known, 6e-4, 5e-5)
    with pytest.raises(hpcmc.InputError, match="needs 3 sizes"):
        hpcmc.recommended_limit(results[:2])
    with pytest.raises(hpcmc.InputError, match="several states"):
        hpcmc.recommended_limit([*results, results[0].conjugate()])


def test_the_charge_of_a_quasihole_does_not_spoil_the_limit(tmp_path):
    job = hpcmc.make_job(
        excited(laughlin(3, [6, 8, 10, 12, 14, 16]), "quasihole"), run={"samples": 40_000, "seed": 1}
    )
    limit = hpcmc.recommended_limit(hpcmc.run(job, tmp_path))
    assert abs(limit.value + 0.40974) < 2 * limit.error < 6e-4  # its error is mostly that of the model


def test_many_exact_sizes_have_a_limit(tmp_path):
    """A filled level has the energy −√(π/8)."""
    results = hpcmc.run(hpcmc.make_job(laughlin(1, list(range(2, 51))), {"name": "exact"}), tmp_path)
    assert_agrees(hpcmc.recommended_limit(results), -np.sqrt(np.pi / 8), 1e-5, 0)


def test_a_failed_fit_leaves_the_rest_of_the_report(cli, monkeypatch):
    monkeypatch.setattr(np.linalg, "cholesky", lambda matrices: np.linalg.inv(0 * matrices))
    code, out, err = cli("report", ROOT / "tests/data/sizes", "--plots", "figures", "--csv", "tables")
    assert (code, "quadratic in 1/N" in out, "recommended" in out) == (0, True, False)
    assert "the recommended limit has failed" in err
