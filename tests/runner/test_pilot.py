"""Forecasts of a run's samples. Those of its seconds are left to the benchmarks."""

from dataclasses import replace

import pytest

import hpcmc
from hpcmc.driver.pilot import run_pilot
from hpcmc.engine.runner.layout import Layout
from hpcmc.job import Case
from tests.kit.states import read_rezayi

DILUTE = {"name": "laughlin", "m": 9, "particles": 30}
WITH_HOLES = read_rezayi(2, "bosons", 8) | {"quasiholes": [[45, 0], [45, 180], [135, 90], [135, 270]]}


def job_of(state, measure=None, **run):
    return hpcmc.make_job(state, None, {"seed": 1, "chains": 1, "target_error": 0.05} | run, measure)


def pilot_of(job, seconds=60):
    return run_pilot(Case(job, job.sizes[0]), seconds)


@pytest.mark.parametrize(
    ("state", "measure", "run"),
    [
        pytest.param(read_rezayi(3, "fermions", 12), None, {}, id="the first round"),
        pytest.param(read_rezayi(3, "fermions", 12), None, {"chains": 32}, id="that of many chains"),
        pytest.param(read_rezayi(3, "fermions", 12), None, {"samples": 500}, id="an earlier end"),
        pytest.param(read_rezayi(3, "bosons", 12), None, {"target_error": 1.5e-4}, id="the error"),
        pytest.param(DILUTE, None, {}, id="a warning"),
        pytest.param(WITH_HOLES, {"exchanges": [[1, 2]]}, {"target_error": 0.5}, id="every point's round"),
    ],
)
def test_the_forecast_follows_what_ends_a_run(state, measure, run, tmp_path):
    job = job_of(state, measure, **run)
    forecast = pilot_of(job).samples_needed(Layout.of(job.run, 1, job.measure.cases))
    (result,) = hpcmc.run(job_of(state, measure, **run, seed=2), tmp_path)
    assert 0.5 < forecast / result.samples < 2


def test_a_pilot_that_ends_warned_foresees_the_effective_samples():
    pilot = pilot_of(job_of(DILUTE | {"m": 11}), seconds=1e-9)
    assert pilot.result.warnings
    assert pilot.trusted_from == pytest.approx(8 * pilot.result.flux)


def test_a_short_job_on_many_ranks_is_spared_the_first_rounds_of_many_chains():
    pilot = pilot_of(job_of(read_rezayi(3, "fermions", 12)))
    assert replace(pilot, burn_in=0.0, serial_fraction=0.01).best_layout(64).chains == 8
