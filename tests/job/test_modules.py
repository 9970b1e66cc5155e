"""Users' modules: their mistakes, and what a run keeps of them."""

import json

import pytest

from tests.kit.runs import ROOT
from tests.kit.support import snapshot

GOOD = (ROOT / "jobs/states/laughlin.py").read_text()
FAST = (ROOT / "jobs/states/laughlin_fast.py").read_text()
JOB = '[state]\nname = custom\nsource = "My State.py"\nparticles = 5\n[run]\nsamples = 400\nseed = 1\n'
RETURN = "    return total"


@pytest.fixture
def run(cli, tmp_path):
    (tmp_path / "jobs").mkdir()
    (tmp_path / "jobs/job.toml").write_text(JOB)

    def with_module(text, *options):
        (tmp_path / "jobs/My State.py").write_bytes(text if isinstance(text, bytes) else text.encode())
        return cli("run", "jobs/job.toml", *options)

    return with_module


@pytest.mark.parametrize(
    ("module", "old", "new", "message"),
    [
        (
            GOOD,
            "3 * (particles - 1)",
            "3 * particles - 1",
            "the degree 12 in particle 0's (u, v), but flux gives 14",
        ),
        (GOOD, RETURN, RETURN + ".real", "return the complex logarithm"),
        (GOOD, "True", "False", "antisymmetric under exchange, but fermionic is False"),
        (GOOD, RETURN, RETURN + " + np.log(u[0] * v[1] / (u[1] * v[0]) + 2)", "neither symmetric nor"),
        (GOOD, RETURN, RETURN + " + np.log(np.sum(u / v))", "not rotationally invariant"),
        (GOOD, RETURN, RETURN + " + np.sum(np.abs(u) ** 2)", "not in the lowest Landau level"),
        (GOOD, RETURN, "    return np.log(0j)", "vanishes identically"),
        (
            GOOD,
            RETURN,
            "    return np.log(np.linalg.det(np.outer(u, v) - np.outer(v, u)))",
            "vanishes identically",
        ),
        (GOOD, RETURN, "    return np.complex64(total)", "as in single precision"),
        (
            GOOD,
            "    total = 0j",
            "    total, u, v = 0j, u.astype('F'), v.astype('F')",
            "as in single precision",
        ),
        (GOOD, RETURN, "    return u", "return one complex number"),
        (GOOD, RETURN, "    pass", "returns None"),
        (GOOD, '"1/3"', '"2/5"', "grows as for the filling 1/3"),
        (GOOD, '"1/3"', '"third"', "write a positive fraction"),
        (GOOD, "log_amplitude", "log_amplitud", "does not define log_amplitude; is log_amplitud meant"),
        (GOOD, "3 * (particles - 1)", "3 * (particles - 1) + particles % 2 / 2", "try 4 or 6"),
        (
            GOOD,
            "u[:i]",
            "w[:i]",
            "My State.py:14: in `total += 3 * np.log(np.prod(u[i] * v[:i] - w[:i] * v[i]))`: NameError",
        ),
        (GOOD, "(u, v):", "(u, v)", "My State.py:11: in `def log_amplitude(u, v)`: SyntaxError"),
        (GOOD, "(u, v):", "(z):", "takes 1 positional argument but 2 were given"),
        (GOOD, "import numpy", "import nunpy", "My State.py:1: in `import nunpy as np`: ModuleNotFoundError"),
        (GOOD, "(particles - 1)", "(particle - 1)", "My State.py:8"),
        (FAST, "(new / old) ** 3", "(new / old) ** 2", "ratio gives"),
        (FAST, "return by_u, by_v", "return by_v, by_u", "gradient does not match"),
    ],
    ids=lambda value: "" if value in (GOOD, FAST) else value[:25],
)
def test_a_mistake_is_named_before_anything_is_written(module, old, new, message, run, tmp_path):
    assert old in module
    code, _, err = run(module.replace(old, new))
    assert (code, message in err) == (2, True), err
    assert not (tmp_path / "results").exists()


def test_a_failure_that_only_sampling_meets_points_at_the_line(run):
    rare = "    if abs(u[0]) < 0.05:\n        total += u[99]\n"
    code, _, err = run(GOOD.replace(RETURN, rare + RETURN), "--set=run.samples=1e5")
    assert (code, "My State.py:16: in `total += u[99]`: IndexError" in err) == (2, True), err


def test_what_numba_cannot_compile_runs_in_python_with_a_warning(run):
    helper = "def cube(d):\n    return sum(map(np.log, list(np.unique(d, return_index=True)[0]))) * 3\n"
    text = GOOD.replace(
        "3 * np.log(np.prod(u[i] * v[:i] - u[:i] * v[i]))", "cube(u[i] * v[:i] - u[:i] * v[i])"
    )
    code, out, err = run(text + helper, "--set=state.particles=2", "--set=run.samples=200")
    assert (code, "numba cannot compile log_amplitude" in err, "My State.py:" in err) == (0, True, True), err
    assert "Coulomb energy" in out


def test_the_run_keeps_the_text_refuses_a_change_and_a_report_executes_nothing(run, cli, tmp_path):
    module = GOOD + f"open({str(tmp_path / 'executed')!r}, 'w').close()\n"
    assert run(module)[0] == 0
    assert run(module.replace("\n", "\r\n").encode("utf-8-sig"), "--set=state.particles=[5,6]")[0] == 0
    before = snapshot(tmp_path / "results")
    cubed = module.replace("3 * np.log(", "5 * np.log(").replace("3 * (p", "5 * (p").replace("1/3", "1/5")
    code, _, err = run(cubed, "--set=state.particles=[5,6]")
    assert (code, "the module has changed" in err, snapshot(tmp_path / "results")) == (2, True, before)
    stored = tmp_path / "results/job/job.json"
    assert json.loads(stored.read_text())["state"]["source"]["text"] == module
    for path in ("executed", "jobs/My State.py"):
        (tmp_path / path).unlink()
    first, _ = json.loads(cli("report", "results/job", "--json", "--csv", "t")[1])["runs"]
    assert (first["state"]["flux"], first["state"]["filling"]) == (12, "1/3")
    stored.unlink()
    assert cli("status", "results/job")[0] == 0
    assert not (tmp_path / "executed").exists()


def test_a_stored_job_that_names_a_file_is_not_followed(cli, tmp_path):
    (tmp_path / "trap.py").write_text(GOOD + "open('executed', 'w').close()\n")
    state = {"name": "custom", "source": "trap.py", "particles": 5}
    (tmp_path / "job.json").write_text(
        json.dumps({"format_version": 2, "state": state, "run": {"samples": 1}})
    )
    assert cli("report", ".")[0] == 2
    assert not (tmp_path / "executed").exists()
