import json
import shutil

import numpy as np
import pytest

import hpcmc
from hpcmc.engine.statistics.blocking import block_starts
from hpcmc.engine.statistics.plain import PlainMeans
from hpcmc.engine.statistics.tables import merged_by, table_of, weight_columns
from hpcmc.sphere.distances import directions
from hpcmc.sphere.paths import spinors_at
from tests.kit.runs import ROOT, identical, quick_run, rms, run_command
from tests.kit.states import SCATTERED, USERS, composed, jain, laughlin, moore_read, read_rezayi, with_holes
from tests.kit.support import SMALL_JOB, assert_agrees, finished, snapshot, write_job

JOB = SMALL_JOB + '[measure]\nobservables = ["own.py"]\n'


def write(folder, body):
    (folder / "own.py").write_text(f"import numpy as np\n\n\ndef measure(u, v):\n    {body}\n")
    write_job(folder, JOB)


@pytest.mark.parametrize(
    ("state", "method"),
    [
        (laughlin(3, 6), None),
        (jain(2, 2, 26), None),
        (read_rezayi(3, "fermions", 12), None),
        (composed(2, jain(2, 1, 4), 1), None),
        (moore_read("bosons", 6), {"name": "full"}),
    ],
    ids=["sweeps", "trajectories", "importance", "any cluster", "full"],
)
def test_the_dipole_obeys_its_sum_rule_with_every_sampler(state, method):
    result = quick_run(state, method, USERS, samples=40_000 if method else 8000, seed=1)
    exact, counts = 1 / (result.flux / 2 + 1), result.observables["counting"]
    assert_agrees(result.observables["dipole"], exact, 0.06 * exact)
    assert counts.value.sum() == pytest.approx(1)
    assert_agrees(
        result.derived(lambda each: each.observables["counting"].value @ np.arange(each.particles + 1)),
        result.particles / 2,
        0.05,
    )


def test_a_function_of_two_particles_is_averaged_over_all_pairs():
    """The paper's walker keeps particles 0 and 1 in one cluster, and so apart."""

    def first_pair(u, v):
        return abs(u[0] * v[1] - u[1] * v[0]) ** 8

    state = moore_read("bosons", 6)
    exact = quick_run(state, {"name": "exact"}).structure_factor.value
    moments = np.append(15, (exact[1:] - 1) * 3)
    expected = (np.polynomial.Legendre([0.5, -0.5]) ** 4).coef @ moments / 15
    result = quick_run(state, {"name": "naive"}, {"observables": [first_pair]}, samples=100_000, seed=1)
    assert_agrees(result.observables["first_pair"], expected, 0.004)


def test_over_a_space_of_quasiholes_it_is_the_mean_that_the_density_has():
    centre = directions(spinors_at(SCATTERED[:1]))[0]

    def height(u, v):
        return (directions(np.stack([u, v], axis=-1)) @ centre).sum()

    result = quick_run(
        with_holes(3, "bosons", 10, SCATTERED[:4]), None, {"observables": [height]}, samples=20_000, seed=1
    )
    difference = result.derived(
        lambda each: each.observables["height"].value - each.quasiholes[0].moments.value[1]
    )
    assert_agrees(difference, 0, 0.02)
    assert abs(result.observables["height"].value) > 4 * difference.error  # its mean is −0.056


def test_derived_keeps_correlations(caplog):
    def pair(u, v):
        return abs(u[0]) ** 2 * np.array([[1, 3]])

    result = quick_run(laughlin(3, 5), None, {"observables": [pair]}, samples=8000, seed=1)
    found = result.observables["pair"]
    assert found.value.shape == (1, 2)
    assert (
        result.derived(lambda each: each.observables["pair"].value @ [3, -1]).error < 0.1 * found.error[0, 0]
    )
    assert result.derived(lambda each: each.observables["pair"].value @ [3, 1]).error == pytest.approx(
        2 * found.error[0, 1], rel=0.02
    )
    result.derived(lambda each: result.coulomb_energy.value)
    assert "does not vary with the estimates of its argument" in caplog.text
    same = result.derived(lambda each: each.energy("level=1").value)
    assert (same.value, same.error) == pytest.approx(tuple(vars(result.energy("level=1")).values()), rel=1e-3)
    with pytest.raises(hpcmc.InputError, match="must return real numbers"):
        result.derived(lambda each: each.coulomb_energy)
    with pytest.raises(hpcmc.InputError, match="exchanges come from other samples"):
        result.derived(lambda each: each.exchanges)


def test_an_event_that_was_never_seen_has_no_error_of_zero():
    def bands(u, v):
        return np.array([abs(v).min() < 0.1, abs(v).min() < 1e-5])

    def never(u, v):
        return 0

    found = quick_run(laughlin(3, 4), None, {"observables": [bands, never]}, samples=8000, seed=1).observables
    assert (found["bands"].value[1], found["bands"].error[1]) == (0, pytest.approx(2 / 8000, rel=0.1))
    assert np.isnan(found["never"].error[0])


@pytest.mark.parametrize("expected", [4, 12, 400])
def test_rare_events_get_honest_errors(expected):
    pulls, count = [], 20_000
    for seed in range(300):
        seen = np.random.default_rng(seed).random(count) < expected / count
        bins = merged_by(table_of({**weight_columns(np.ones(count)), "w_y": seen}), 10)
        found = PlainMeans(bins, "w_y").estimate(block_starts(bins["samples"], 128)).entries()
        pulls += list((found.value - expected / count) / found.error) if seen.any() else []
    assert 0.6 < rms(pulls) < 1.15
    assert min(pulls) > -3.6


@pytest.mark.parametrize(
    ("body", "phrase"),
    [
        ("return u[100]", "own.py:5: in `return u[100]`: IndexError"),
        (
            "x = np.sqrt(abs(u[0]) - 2)\n    return x",
            "own.py:5: in `x = np.sqrt(abs(u[0]) - 2)`: FloatingPointError",
        ),
        ("return float('nan')", "own.py:5: in `return float('nan')`: the observable own returns NaN"),
        (
            "return np.conj(u[0]) * v[0]",
            "own.py:5: in `return np.conj(u[0]) * v[0]`: the observable own returns a complex",
        ),
        ("return v.real.sum()", "own.py:5: in `return v.real.sum()`: the result changes when"),
        ("abs(u).sum()", "own.py:5: in `abs(u).sum()`: the observable own returns None"),
        ("return [1, [2, 3]]", "the observable own returns [1, [2, 3]]"),
        ("return np.ones(1001)", "returns 1001 numbers"),
        ("return np.random.random()", "gives two results for one configuration"),
        ("return 1e-200 * abs(u[0])", "too small or too large"),
    ],
)
def test_a_faulty_function_is_refused_before_anything_is_written(body, phrase, cli, tmp_path):
    write(tmp_path, body)
    code, _, err = cli("run", "job.toml")
    assert (code, phrase in err, (tmp_path / "results").exists()) == (2, True, False), err


@pytest.mark.parametrize(
    ("rarely", "phrase"),
    [
        (
            "return np.zeros(3)",
            "own.py:6: in `return np.zeros(3)`: the observable own returns the shape (3,) here, and (2,)",
        ),
        (
            "return np.full(2, np.nan)",
            "own.py:6: in `return np.full(2, np.nan)`: the observable own returns NaN",
        ),
        ("raise ValueError('too near')", "own.py:6: in `raise ValueError('too near')`: ValueError: too near"),
    ],
)
def test_a_fault_at_rare_positions_names_its_line(rarely, phrase, cli, tmp_path):
    write(tmp_path, f"if np.abs(v).min() < 0.04:\n        {rarely}\n    return np.ones(2)")
    code, _, err = cli("run", "job.toml")
    assert (code, phrase in err) == (2, True), err


def test_only_the_same_function_extends_a_folder_and_no_report_runs_it(cli, tmp_path):
    write(tmp_path, "return np.abs(v).min() < 0.001, np.abs(u).max()")
    cli("run", "job.toml")
    before = snapshot(tmp_path / "results")
    write(tmp_path, "return np.abs(v).min() < 0.002, np.abs(u).max()")
    code, _, err = cli("run", "job.toml", "--set=run.samples=2000")
    assert (
        code,
        "the observable own has other code, data or values" in err,
        snapshot(tmp_path / "results"),
    ) == (
        2,
        True,
        before,
    )
    write(tmp_path, "return (np.abs(v).min() < 0.001, np.abs(u).max())  # the same")
    assert cli("run", "job.toml", "--set=run.samples=2000")[0] == 0
    (tmp_path / "own.py").unlink()
    (run,) = json.loads(cli("report", "results/job", "--json", "--csv=t", "--plots=f")[1])["runs"]
    assert (run["samples"], len(run["observables"]["own"]["value"])) == (4000, 2)
    assert (len(list(tmp_path.glob("t/own_*.csv"))), (tmp_path / "f/observable_own.png").exists()) == (
        1,
        True,
    )


def test_the_summary_has_a_column_for_a_single_number(cli, tmp_path):
    write(tmp_path, "return 7.5 + np.abs(u[0]) ** 2 / 100")
    cli("run", "job.toml")
    text = cli("report", "results/job", "--summary")[1]
    assert (" own" in text, "7.50" in text) == (True, True)
    (run,) = json.loads(cli("report", "results/job", "--summary", "--json")[1])["runs"]
    assert run["observables"]["own"]["value"] == pytest.approx([7.505], abs=0.001)


def closer_than(limit):
    def close(u, v):
        return abs(u[0] * v[1] - u[1] * v[0]) < limit

    return close


def test_a_threshold_that_no_trial_configuration_passes_is_watched_too(tmp_path, cli):
    def job(*limits):
        return hpcmc.make_job(
            moore_read("bosons", 6), None, {"samples": 500}, {"observables": list(map(closer_than, limits))}
        )

    hpcmc.run(job(0.01), tmp_path / "both/first")
    hpcmc.run(job(0.01), tmp_path / "both/first")
    hpcmc.run(job(0.02), tmp_path / "both/second")
    assert len(hpcmc.load(tmp_path / "both")) == 2
    with pytest.raises(hpcmc.InputError, match="other code, data or values"):
        hpcmc.run(job(0.02), tmp_path / "both/first")
    with pytest.raises(hpcmc.InputError, match="2 of them are called close"):
        job(0.01, 0.02)
    write(tmp_path, "return np.abs(v).min() < helper.limit()\nimport helper")
    for limit, code in (("0.001", 0), ("0.001  # the same", 0), ("0.002", 2)):
        (tmp_path / "helper.py").write_text(f"def limit():\n    return {limit}\n")
        assert cli("run", "job.toml")[0] == code


def test_a_function_may_reuse_its_array_and_keep_a_log():
    array, log = np.zeros(1), []

    def reusing(u, v):
        log.append(1)
        array[:] = abs(u[0]) ** 2
        return array

    result = quick_run(laughlin(3, 4), None, {"observables": [reusing]}, samples=4000, seed=1)
    assert_agrees(result.observables["reusing"], 0.5, 0.01)


def test_functions_need_names_of_their_own_and_are_not_stored(tmp_path):
    def pairs(u, v):
        return 1

    def one(u, v):
        return 1

    for functions, phrase in (
        ([lambda u, v: 1], "define it with `def`"),
        ([pairs], "2 of them are called pairs"),
    ):
        with pytest.raises(hpcmc.InputError, match=phrase):
            hpcmc.make_job(laughlin(3, 3), None, {"samples": 1}, {"observables": functions})
    (result,) = hpcmc.run(
        hpcmc.make_job(laughlin(3, 3), None, {"samples": 4000}, {"observables": [one]}), tmp_path
    )
    assert (result.observables["one"].value, result.observables["one"].error) == (pytest.approx(1), 0)
    with pytest.raises(hpcmc.InputError, match="make the job again with that function"):
        hpcmc.run(hpcmc.load(tmp_path)[0].job, tmp_path)


def test_ranks_that_share_a_chain_give_the_same_bins(tmp_path):
    shutil.copy(ROOT / "jobs/observables/counting.py", tmp_path / "own.py")
    job = write_job(tmp_path, JOB + '[geometry]\nname = "disk"\n')
    done = finished(run_command(job, tmp_path / "two", 2, "run.ranks_per_chain=2"))
    assert done.returncode == 0, done.stderr
    assert identical(hpcmc.load(tmp_path / "two")[0], hpcmc.run(hpcmc.read_job(job), tmp_path / "one")[0])
