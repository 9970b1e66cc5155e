"""What is sampled is what was checked, a state is known by its values, and a file is a real module."""

import json
import os
import pickle
import shutil
import sys

import pytest

import hpcmc
from hpcmc.analysis.extrapolation import by_state
from hpcmc.analysis.grouping import grouped
from tests.kit.runs import HPCMC, MPIEXEC, ROOT
from tests.kit.support import assert_agrees, finished, snapshot

# Four bosons at flux 6 have two singlets. The energies are those of the plain module, from long runs.
ENERGIES = {0.0: -0.48999, 0.05: -0.3315}
MODULE = """
import numpy as np
{top}
filling, fermionic = "1/2", False

def flux(particles):
    return 6 if particles == 4 else None

{decorator}
def log_amplitude(u, v):
    d = np.outer(u, v) - np.outer(v, u)
    x, y, z = d[0, 1] * d[2, 3], d[0, 2] * d[1, 3], d[0, 3] * d[1, 2]
    mix = {mix}
    return np.log((x * y * z) ** 2 + mix * (x * x + y * y + z * z) ** 3)
"""
JOB = "[state]\nname = custom\nsource = state.py\nparticles = 4\n[run]\nsamples = 8000\nseed = 1\n"
FROM_FILE = "from pathlib import Path\nMIX = float(Path(__file__).with_name('mix.txt').read_text())"
FACTORIAL = (
    "def factorial(n):\n    total = 1\n    for i in range(1, n + 1):\n        total *= i\n    return total"
)
CACHED_HELPER = "import numba\n@numba.njit(cache=True)\ndef the_mix():\n    return MIX"


def write(folder, mix="MIX", top="", decorator="", **files):
    folder.mkdir(exist_ok=True)
    texts = {name.replace("_", "."): text for name, text in files.items()}
    texts |= {"state.py": MODULE.format(mix=mix, top=top, decorator=decorator), "job.toml": JOB}
    for name, text in texts.items():
        (folder / name).write_text(text)
    return folder / "job.toml"


def assert_is_the_state(results, mix):
    (result,) = results
    assert_agrees(result.coulomb_energy, ENERGIES[mix], 2e-3, 3e-4)


@pytest.mark.parametrize(
    ("mix", "top", "line", "cause"),
    [
        ("0.8 * len(u) ** -2", "", "mix = 0.8 * len(u) ** -2", "a negative power of an integer"),
        ("1.25 * factorial(24) / factorial(25)", FACTORIAL, "for i in range", "passes 2⁶³"),
        ("weight(4)", "import numba\nweight = numba.njit(lambda n: 0.8 * n**-2)", "n**-2", "negative power"),
    ],
    ids=["power", "factorial", "the user's own numba"],
)
def test_a_module_that_numba_would_change_is_refused(mix, top, line, cause, cli, tmp_path):
    code, _, err = cli("run", write(tmp_path, mix, top))
    assert (code, line in err, cause in err, (tmp_path / "results").exists()) == (2, True, True, False), err


def test_a_difference_that_only_sampling_meets_ends_the_run(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("hpcmc.wavefunctions.user_factor._SAMPLING_PER_COMPARING", 0)
    job = write(tmp_path, "0.8 * len(u) ** -2 if np.abs(u).min() < 0.1 else 0.0")
    code, _, err = cli("run", job, "--set=run.samples=3e6")
    assert (code, "another state would be sampled" in err) == (2, True), err
    assert (tmp_path / "results").exists()


def test_an_overflow_in_a_constant_factor_does_no_harm(tmp_path):
    job = write(tmp_path, "0.05", FACTORIAL)
    text = (tmp_path / "state.py").read_text().rstrip() + " + np.log(factorial(22) * (1 + 0j))\n"
    (tmp_path / "state.py").write_text(text)
    assert_is_the_state(hpcmc.run(hpcmc.read_job(job), tmp_path / "out"), 0.05)


@pytest.mark.parametrize(
    ("mix", "top", "file", "text"),
    [
        ("MIX", FROM_FILE, "mix.txt", "{:.2f}"),
        ("knobs.MIX", "import knobs", "knobs.py", "MIX = {:.2f}"),
        ("twice() / 2", "from knobs import twice", "knobs.py", "def twice():\n    return 2 * {:.2f}"),
        ("the_mix()", f"{FROM_FILE}\n{CACHED_HELPER}", "mix.txt", "{:.2f}"),
        ("MIX", "import os\nMIX = float(os.environ['MIX'])", None, "{}"),
    ],
    ids=["data", "neighbour", "neighbour's function", "stale cache", "environment"],
)
@pytest.mark.slow
def test_one_text_that_gives_two_states(mix, top, file, text, cli, tmp_path, monkeypatch):
    job, jobs = write(tmp_path, mix, top), {}
    for value in ENERGIES:
        (tmp_path / file).write_text(text.format(value)) if file else monkeypatch.setenv("MIX", str(value))
        jobs[value] = hpcmc.read_job(job)
    for value, each in jobs.items():
        assert_is_the_state(hpcmc.run(each, f"out/{value}"), value)
    before = snapshot(tmp_path / "out")
    code, _, err = cli("run", job, "--out=out/0.0")
    assert (code, "it gives other values of Ψ" in err, snapshot(tmp_path / "out")) == (2, True, before)
    assert len(hpcmc.load("out")) == len(by_state(hpcmc.load("out"))) == 2


def test_a_job_does_not_become_another_state_in_another_process(tmp_path):
    job = write(tmp_path, top=FROM_FILE, mix_txt="0")
    (tmp_path / "job.pickle").write_bytes(pickle.dumps(hpcmc.read_job(job)))
    (tmp_path / "mix.txt").write_text("0.05")
    script = "import hpcmc, pickle; hpcmc.run(pickle.load(open('job.pickle', 'rb')), 'out')"
    assert "than when the job was read" in finished([sys.executable, "-c", script], cwd=tmp_path).stderr


@pytest.mark.parametrize(
    "start",
    [
        [*HPCMC, "run", "job.toml"],
        [sys.executable, "-c", "import hpcmc as h; h.run(h.read_job('job.toml'), 'a')"],
    ],
    ids=["command", "script"],
)
def test_ranks_that_each_draw_a_parameter_are_refused(start, tmp_path):
    write(tmp_path, top="MIX = np.random.default_rng().random()")
    done = finished([MPIEXEC, "-n", 2, *start], cwd=tmp_path)
    assert (done.returncode > 0, "values of Ψ" in done.stderr) == (True, True), done.stderr
    assert not list(tmp_path.rglob("job.json"))


def test_a_function_that_changes_during_the_run_ends_it(tmp_path, monkeypatch):
    monkeypatch.setattr("hpcmc.wavefunctions.user_factor._SAMPLING_PER_COMPARING", 0)
    top = "import os\ncalls = []"
    job = write(tmp_path, "0.05 * (calls.append(os.getpid()) or len(calls) > 3000)", top)
    with pytest.raises(hpcmc.InputError, match="has changed during the run"):
        hpcmc.run(hpcmc.read_job(job), tmp_path / "out")


@pytest.mark.slow
def test_another_text_of_one_state_continues_and_pools(cli, tmp_path):
    assert cli("run", write(tmp_path, "0.05"))[0] == 0
    job = write(tmp_path, "1 / 20", "# a comment")
    assert cli("run", job, "--set=run.samples=9000")[0] == 0
    assert cli("run", write(tmp_path, "0.2 / 4"), "--set=run.seed=2", "--out=results/other")[0] == 0
    assert [result.samples for result in hpcmc.load("results")] == [17_000]


def test_a_key_that_equals_two_others_does_not_join_them():
    class Near(int):
        __hash__ = lambda self: 0  # noqa: E731
        __eq__ = lambda self, other: abs(self - other) <= 1  # noqa: E731

    assert grouped([1, 0, 2], Near) == [[1, 0], [2]]


@pytest.mark.parametrize(
    ("top", "decorator"),
    [
        ("from numba import njit\nMIX = 0.05", "@njit(cache=True)"),
        (
            "from dataclasses import *\n@dataclass\nclass Knobs:\n    mix: 'float' = 0.05\nMIX = Knobs().mix",
            "",
        ),
        ("from package.knobs import MIX", ""),
    ],
    ids=["numba's cache", "dataclass", "package"],
)
@pytest.mark.slow
def test_a_users_file_is_a_real_module_at_every_start(top, decorator, tmp_path):
    (tmp_path / "my states/package").mkdir(parents=True)
    (tmp_path / "my states/package/knobs.py").write_text("MIX = 0.05")
    job = write(tmp_path / "my states", top=top, decorator=decorator)
    command = [os.path.join(os.path.dirname(sys.executable), "hpcmc"), "run", job]
    for samples in (4000, 8000):
        done = finished([*command, f"--set=run.samples={samples}"], cwd=tmp_path)
        assert (done.returncode, "cannot compile" in done.stderr) == (0, False), done.stderr
    assert_is_the_state(hpcmc.load(tmp_path / "results/job"), 0.05)


def test_each_module_gets_its_own_neighbours_and_leaves_none_behind(tmp_path, monkeypatch):
    jobs = {
        mix: write(tmp_path / f"{mix}", "knobs.MIX", "import knobs", knobs_py=f"MIX = {mix}")
        for mix in ENERGIES
    }
    monkeypatch.syspath_prepend(tmp_path / "0.0")
    scripts_own, path = __import__("knobs"), list(sys.path)
    for mix, job in jobs.items():
        assert_is_the_state(hpcmc.run(hpcmc.read_job(job), tmp_path / f"out{mix}"), mix)
    assert (sys.modules.pop("knobs"), "state" in sys.modules, sys.path) == (scripts_own, False, path)


def test_a_failure_in_a_neighbour_points_at_its_line(cli, tmp_path):
    code, _, err = cli("run", write(tmp_path, top="import knobs", knobs_py="\nMIX = 1 / 0\n"))
    assert (code, "knobs.py:2: in `MIX = 1 / 0`: ZeroDivisionError" in err) == (2, True), err


def test_a_folder_without_values_extends_and_is_then_known_by_them(cli, tmp_path):
    """Its release knew a module by its text alone."""
    shutil.copytree(ROOT / "tests/data/format-2/module", "out")
    text = json.loads((tmp_path / "out/job.json").read_text())["state"]["source"]["text"]
    (tmp_path / "job.toml").write_text(
        JOB.replace("8000", "1500").replace("seed = 1", "") + "[measure]\nobservables = nearest-neighbour"
    )

    def run(edit, *options):
        (tmp_path / "state.py").write_text(text + edit)
        code, _, err = cli("run", "job.toml", "--out=out", *options)
        return code, "earlier hpcmc" in err

    assert [run("# edited"), run(""), run("# edited"), run("# again")] == [
        (2, True),
        (0, True),
        *[(0, False)] * 2,
    ]
    assert run("# and again", "--set=run.samples=3000") == (0, False)
    assert hpcmc.load("out")[0].samples == 3000
