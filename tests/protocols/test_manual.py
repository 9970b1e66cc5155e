"""The manual adds a state, an observable and a geometry in one file each."""

import json
import re
import shutil
import sys

import numpy as np
import pytest

import hpcmc
from tests.kit.runs import ROOT
from tests.kit.support import SMALL_JOB, finished, write_job

HAFFNIAN = """
import itertools, numpy as np, hpcmc
from tests.protocols import conformance

state = {"name": "haffnian", "q": 2, "particles": 6}
conformance.assert_state_conforms(state)
conformance.assert_geometry_conforms({"name": "cylinder", "circumference": 9})
conformance.assert_observables_conform(conformance.case_of(state, measure={"observables": ["bands"]}))

def plain(z):
    orders = z[np.array(list(itertools.permutations(range(6))))]
    hafnian = ((orders[:, ::2] - orders[:, 1::2]) ** -2).prod(axis=1).sum()
    return hafnian * np.prod([(a - b) ** 2 for a, b in itertools.combinations(z, 2)]) * np.exp(-sum(abs(z) **
    2) / 4)

z = np.random.default_rng(0).normal(size=(2, 6, 2)) @ [1, 1j]
logs = hpcmc.log_amplitude(state, 1, z, "disk")
assert np.isclose(np.exp(logs[1] - logs[0]), plain(z[1]) / plain(z[0]), atol=0)
"""
CYLINDER = """
[state]
name = "laughlin"
m = 1
particles = 5
[geometry]
name = "cylinder"
circumference = 9
[measure]
observables = ["width.py"]
[run]
samples = 20_000
seed = 1
"""


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    folder = tmp_path_factory.mktemp("extended")
    shutil.copytree(ROOT / "hpcmc", folder / "hpcmc")
    for name in ("tests", "benchmarks"):
        (folder / name).symlink_to(ROOT / name)
    files = re.findall(
        r"as `(hpcmc/[\w/]+\.py)`:\s+```python\n(.*?)```", (ROOT / "docs/extending.md").read_text(), re.DOTALL
    )
    assert [name.split("/")[1] for name, _ in files] == ["states", "observables", "geometries"]
    for name, text in files:
        (folder / name).write_text(text)
    shutil.copy(
        ROOT / "tests/data/releases/dipole-observable.txt", folder / "hpcmc/measurements/optional/dipole.py"
    )
    return folder


def report_of(job, folder, out):
    write_job(folder, job)
    for command in (["run", "job.toml", "--out", out], ["report", out, "--json", "--plots", out / "figures"]):
        done = finished([sys.executable, "-m", "hpcmc", *command], cwd=folder)
        assert done.returncode == 0, done.stderr
    (run,) = json.loads(done.stdout)["runs"]
    assert run["warnings"] == []
    return run


def assert_near(estimate, expected, largest_error):
    assert np.max(estimate["error"]) < largest_error
    assert (abs(np.array(estimate["value"]) - expected) < 4 * np.array(estimate["error"])).all()


def test_the_examples_conform_and_the_state_is_the_haffnian(extended):
    done = finished([sys.executable, "-c", HAFFNIAN], cwd=extended)
    assert done.returncode == 0, done.stderr


def test_the_state_is_uniform_by_the_observable(extended, tmp_path):
    job = '[state]\nname = "haffnian"\nq = 2\nparticles = 6\n[run]\nsamples = 20_000\nseed = 1\n'
    run = report_of(job + '[measure]\nobservables = ["bands"]\n', extended, tmp_path)
    assert_near(run["band_counts"], 1, 0.02)
    assert (tmp_path / "figures/bands.pdf").exists()


def test_a_filled_level_on_the_cylinder_has_its_exact_width(extended, tmp_path):
    (extended / "width.py").write_text("def measure(u, v):\n    return (v.imag**2).sum()\n")
    centres = 2 * np.pi / 9 * np.arange(-2, 3)
    assert_near(
        report_of(CYLINDER, extended, tmp_path)["observables"]["width"], (centres**2 + 0.5).sum(), 0.05
    )


def test_an_observable_from_the_manual_of_the_last_release_still_works(extended, tmp_path, caplog):
    job = SMALL_JOB.replace("1000", "5000") + '[measure]\nobservables = ["dipole"]\n'
    assert_near(report_of(job, extended, tmp_path)["observables"]["dipole"], 1 / 3, 0.02)  # 1/(Q + 1)
    assert hpcmc.load(tmp_path)[0].has_values  # in an hpcmc that lacks the file
    assert "the observable dipole is left out" in caplog.text
