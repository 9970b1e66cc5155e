import numpy as np
import pytest

import hpcmc
from hpcmc.analysis.extrapolation import all_series
from tests.kit.states import read_rezayi
from tests.kit.support import assert_agrees, small_job


def test_independent_runs_pool_and_a_stream_counts_once(tmp_path, caplog):
    first = hpcmc.run(small_job(seed=1, samples=8000), tmp_path / "a")[0]
    hpcmc.run(small_job(seed=2, samples=8000), tmp_path / "b")
    hpcmc.run(small_job(seed=1, samples=500, chains=3), tmp_path / "c")
    (pooled,) = hpcmc.load(tmp_path / "a", tmp_path / "b")
    assert (pooled.chains, pooled.samples) == (4, 32_000)
    assert pooled.coulomb_energy.error == pytest.approx(first.coulomb_energy.error / np.sqrt(2), rel=0.35)
    assert hpcmc.load(tmp_path / "a", tmp_path / "a")[0].coulomb_energy == first.coulomb_energy
    (overlapping,) = hpcmc.load(tmp_path / "c", tmp_path / "a")
    assert (overlapping.chains, overlapping.samples) == (3, 16_500)
    assert "repeat the random stream" in caplog.text


def test_a_long_run_of_poor_samples_does_not_spoil_a_tuned_one(tmp_path):
    tuned = hpcmc.run(small_job(particles=24, seed=1, samples=2000), tmp_path / "a")[0]
    poor = hpcmc.run(small_job({"swaps": 1}, particles=24, seed=2, samples=8000), tmp_path / "b")[0]
    (pooled,) = hpcmc.load(tmp_path)
    assert pooled.samples == 20_000
    assert poor.coulomb_energy.error > 1.5 * tuned.coulomb_energy.error
    assert pooled.coulomb_energy.error < 1.1 * tuned.coulomb_energy.error
    assert_agrees(pooled.coulomb_energy, -0.425328, 1.5e-3)


def extrapolate(results, min_particles=0):
    return [fit for series in all_series(results, {}, min_particles) for fit in series.fits]


def test_a_size_left_out_of_the_fits_is_named(tmp_path, caplog):
    hpcmc.run(small_job(particles=[9, 12], samples=2000), tmp_path / "a")
    hpcmc.run(small_job(particles=15, samples=20), tmp_path / "b")
    assert [result.particles for result in extrapolate(hpcmc.load(tmp_path))[0].results] == [9, 12]
    assert "leave out N = 15" in caplog.text


def test_one_state_pools_under_any_name_but_methods_stay_apart(tmp_path):
    same = {"name": "clustered", "k": 3, "m": 2, "particles": 9}
    hpcmc.run(small_job(), tmp_path / "a")
    hpcmc.run(hpcmc.make_job(same, run={"seed": 9, "samples": 100}), tmp_path / "b")
    hpcmc.run(small_job({"name": "naive"}), tmp_path / "c")
    assert [(r.job.method.name, r.chains) for r in hpcmc.load(tmp_path)] == [("importance", 3), ("naive", 2)]


def test_extrapolation_is_a_weighted_fit_for_each_energy_and_state(tmp_path):
    sizes = np.array([9, 12, 15, 18])
    results = hpcmc.run(small_job(particles=sizes, samples=2000), tmp_path / "sampled")
    results += hpcmc.run(
        hpcmc.make_job(read_rezayi(2, "fermions", [6, 8, 10]), {"name": "exact"}), tmp_path / "exact"
    )
    fits = extrapolate(results)
    assert [(fit.quantity[:2], fit.fit, fit.dof) for fit in fits] == [
        *[(quantity, *kind) for quantity in ("co", "v0") for kind in (("linear", 2), ("quadratic", 1))],
        ("co", "linear", 1),
        ("co", "quadratic", 0),
    ]
    for fit in fits[:4]:
        values, errors = np.array(
            [(e.value, e.error) for e in (getattr(r, fit.quantity) for r in results[:4])]
        ).T
        plain, covariance = np.polyfit(1 / sizes, values, 3 - fit.dof, w=1 / errors, cov="unscaled")
        chi2 = (((np.polyval(plain, 1 / sizes) - values) / errors) ** 2).sum()
        expected = plain[-1], np.sqrt(covariance[-1, -1] * max(1, chi2 / fit.dof)), chi2
        assert (fit.limit.value, fit.limit.error, fit.chi2) == pytest.approx(expected)
    assert 0 < fits[4].limit.error < 0.01
    assert [result.particles for result in extrapolate(results, min_particles=12)[0].results] == [12, 15, 18]
