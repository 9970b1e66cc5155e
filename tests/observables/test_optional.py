import json

import numpy as np
import pytest

import hpcmc
from hpcmc.observables import catalog
from hpcmc.observables.nearest_neighbour import NearestNeighbour
from tests.kit.runs import quick_run
from tests.kit.states import NEAREST, laughlin
from tests.kit.support import SMALL_JOB, assert_agrees, write_job


def test_the_nearest_neighbour_of_two_particles_is_the_other():
    angles = np.linspace(0, np.pi, 2001)
    density = np.sin(angles / 2) ** 6 * np.sin(angles)
    result = quick_run(laughlin(3, 2), {}, NEAREST, samples=20_000, seed=1)
    assert_agrees(
        result.observables["nearest_neighbour"], np.sqrt(1.5) * np.average(angles, weights=density), 0.01
    )


def test_an_observable_reaches_every_report_and_cannot_be_dropped(cli, tmp_path):
    write_job(tmp_path, SMALL_JOB + '[measure]\nobservables = ["Nearest neighbour"]\n')
    assert "nearest neighbour" in cli("run", "job.toml")[1]
    run = json.loads(cli("report", "results/job", "--json", "--csv", "tables")[1])["runs"][0]
    assert run["observables"]["nearest_neighbour"]["value"][0] > 0
    assert len(list(tmp_path.glob("tables/nearest_neighbour_*.csv"))) == 1
    assert "measure.observables: stored" in cli("run", "job.toml", "--set=measure.observables=")[2]
    assert (
        "did you mean nearest-neighbour?"
        in cli("run", "job.toml", "--set=measure.observables=nearest-neighbor")[2]
    )


@pytest.mark.parametrize("column", ["w_moments", "w", "w_nearest_neighbour"])
def test_two_observables_cannot_fill_one_column(column, monkeypatch):
    class Twin(NearestNeighbour):
        name = "twin"

        def fill(self, samples):
            return {column: samples.weights}

    monkeypatch.setattr(catalog, "_named", lambda name: [NearestNeighbour, Twin])
    with pytest.raises(hpcmc.InputError, match=f"twin fills the column {column}, which another"):
        quick_run(laughlin(3, 3), {}, NEAREST, samples=10)


def test_two_observables_cannot_share_a_name(monkeypatch):
    monkeypatch.setattr(catalog, "_named", lambda name: [NearestNeighbour] * 2)
    with pytest.raises(hpcmc.InputError, match="2 of them are called nearest_neighbour"):
        quick_run(laughlin(3, 3), {}, NEAREST, samples=10)
