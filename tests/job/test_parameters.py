import csv
import json

import numpy as np
import pytest

import hpcmc
from hpcmc.wavefunctions import user_code
from tests.kit.runs import ROOT, identical, quick_run
from tests.kit.states import laughlin
from tests.kit.support import assert_agrees, write_job

MODULE = (ROOT / "jobs/states/tunable.py").read_text()
JOB = """
[state]
name = "custom"
source = "tunable.py"
parameters = { Mix = [0.02, 0.0] }
particles = 5
[run]
samples = 4000
seed = 1
"""


def custom(folder, parameters, text=MODULE, particles=5):
    (folder / "tunable.py").write_text(text)
    return {
        "name": "custom",
        "source": folder / "tunable.py",
        "particles": particles,
        "parameters": parameters,
    }


@pytest.mark.slow
def test_a_scan_compiles_once_extends_and_reaches_every_report(cli, tmp_path, monkeypatch):
    compiled, usual = [], user_code._compiled
    monkeypatch.setattr(user_code, "_compiled", lambda call: compiled.append(call) or usual(call))
    state = custom(tmp_path, {"mix": 0.02})
    write_job(tmp_path, JOB)
    code, out, err = cli("run", "job.toml")
    assert (code, len(compiled), "the energy per particle against mix" in out, "warning" in err) == (
        0,
        1,
        True,
        False,
    ), err
    first = hpcmc.load(tmp_path / "results/job/mix=0.02")[0]
    custom(tmp_path, None, MODULE.replace("mix * ratios", "2 * mix * ratios"))
    code, _, err = cli("run", "job.toml", "--set=state.parameters.mix=-0.02")
    assert (code, "a module that gave other values" in err) == (2, True), err
    custom(tmp_path, None, MODULE + "# a comment\n")
    assert cli("run", "job.toml", "--set=state.parameters.mix=-0.02")[0] == 0
    assert identical(first, hpcmc.load(tmp_path / "results/job/mix=0.02")[0])

    code, out, err = cli("report", "results", "--json", "--interaction=level=1", "--csv=t", "--plots=f")
    data = json.loads(out)
    assert (
        sorted(run["state"]["parameters"]["mix"] for run in data["runs"])
        == data["scans"][0]["values"]
        == [-0.02, 0, 0.02]
    )
    assert ((tmp_path / "f/scan_mix.pdf").exists(), "left out" in err) == (True, False)
    assert len(list(csv.DictReader((tmp_path / "t/scans.csv").read_text().splitlines()))) == 6

    plain = {result.parameters["mix"]: result for result in hpcmc.load(tmp_path / "results/job")}
    exact = quick_run(laughlin(2, 5), {"name": "exact"}).coulomb_energy.value
    assert_agrees(plain[0].coulomb_energy, exact, 3e-4)
    assert first.coulomb_energy.value - exact > 20 * first.coulomb_energy.error
    drawn = hpcmc.draw(state, 20_000, seed=2)
    i, j = np.triu_indices(5, 1)
    chords = abs(drawn.u[:, i] * drawn.v[:, j] - drawn.u[:, j] * drawn.v[:, i])
    sums = (1 / np.hypot(2 * np.sqrt(first.flux / 2) * chords, 1)).sum(axis=1)
    assert_agrees(first.pair_sum("softening=1"), sums.mean(), 0.003, 2 * sums.std() / np.sqrt(len(sums)))


def test_arguments_are_filled_by_name_and_keep_their_defaults(tmp_path):
    text = MODULE.replace("(u, v, mix)", "(u, v, twice=2, B=0.0, a=0.0)").replace(
        "mix * ratios", "twice * (a - B) * ratios"
    )
    u, v = np.random.default_rng(0).normal(size=(2, 3, 5, 2)) @ [1, 1j]
    found = hpcmc.log_amplitude(custom(tmp_path, {"a": 0.03, "b": 0.02}, text), u, v)
    assert found == pytest.approx(hpcmc.log_amplitude(custom(tmp_path, {"mix": 0.02}), u, v))
    assert abs(found - hpcmc.log_amplitude(custom(tmp_path, {"mix": 0}), u, v)).max() > 0.1


def test_a_cluster_can_be_scanned(tmp_path):
    cluster = {key: value for key, value in custom(tmp_path, {"mix": [0, 0.1]}).items() if key != "particles"}
    job = hpcmc.make_job(
        {"name": "clustered", "k": 2, "cluster": cluster, "particles": 8}, run={"samples": 1}
    )
    assert [each.state(8).cluster.parameters.values for each in job.scanned()] == [{"mix": 0}, {"mix": 0.1}]


@pytest.mark.parametrize(
    ("parameters", "phrase"),
    [
        (None, "needs a value for its argument mix"),
        ({"mixx": 1}, "has no argument mixx; did you mean mix"),
        ({"mix": [1, 1.0]}, "repeats one"),
        ({"mix": "0,5"}, "is ambiguous"),
        ({"mix": 1j}, "is not a number"),
        (0.5, "is no table"),
    ],
)
def test_bad_parameters_are_refused(parameters, phrase, tmp_path):
    with pytest.raises(hpcmc.InputError, match=phrase):
        hpcmc.make_job(custom(tmp_path, parameters), run={"samples": 1})


def test_a_value_that_fails_its_check_stops_the_scan_before_it_starts(tmp_path):
    state = custom(tmp_path, {"mix": [0, 1]}, MODULE.replace("mix * ratios", "mix * u[0]"))
    with pytest.raises(hpcmc.InputError, match="with 5 particles, mix = 1: "):
        hpcmc.run(hpcmc.make_job(state, run={"samples": 1}), tmp_path / "out")
    assert not (tmp_path / "out").exists()
