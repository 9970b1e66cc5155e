import json
import re
import sys

import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hpcmc
from hpcmc.report.numbers import with_error
from hpcmc.report.progress import Progress
from tests.kit.reference import REFERENCE, exact_entry
from tests.kit.states import laughlin, read_rezayi
from tests.kit.support import finished, small_job, write_job


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    root = tmp_path_factory.mktemp("runs")
    hpcmc.run(small_job(particles=[9, 12, 15]), root / "sampled")
    hpcmc.run(hpcmc.make_job(read_rezayi(3, "fermions", 9), {"name": "exact"}), root / "exact")
    hpcmc.run(small_job({"name": "naive"}, samples=1), root / "short")
    hpcmc.run(small_job(particles=18), root / "unstarted", wall_time=1e-6)
    return [root / name for name in ("sampled", "exact", "short", "unstarted")]


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (-0.425331, 0.000118, "-0.42533(12)"),
        (1.23456, 0.0996, "1.23(10)"),
        (58.91, 1.26, "58.9(1.3)"),
        (1234.5, 490, "1230(490)"),
        (0.125, 0, "0.125"),
        (float("nan"), float("nan"), "not known"),
    ],
)
def test_values_as_physicists_write_them(value, error, text):
    assert with_error(value, error) == text


@given(st.floats(-100, 100), st.floats(1e-9, 0.9))
def test_a_written_value_reads_back_within_its_last_digit(value, error):
    number, places, digits = re.fullmatch(r"(-?\d+\.(\d+))\((\d\d)\)", with_error(value, error)).groups()
    assert abs(float(number) - value) <= error / 15
    assert int(digits) * 10.0 ** -len(places) == pytest.approx(error, rel=0.06)


def test_json_is_strict_and_has_the_promised_keys(folders, cli, tmp_path):
    (tmp_path / "coulomb.dat").write_text("\n".join(map(str, REFERENCE["pseudopotentials"][0]["values"])))
    code, out, err = cli(
        "report", *folders, "--json", "--interaction", "second-level", "--interaction", "coulomb.dat"
    )
    data = json.loads(out, parse_constant=pytest.fail)
    sampled, exact, short, unstarted = data["runs"][0], *data["runs"][3:]
    assert (code, len(data["extrapolations"])) == (0, 6)  # the file is for another flux, and gets no fit
    assert (
        sampled["state"].items()
        >= {"name": "read-rezayi", "particles": 9, "flux": 4, "filling": "3/2"}.items()
    )
    assert [sampled[key] for key in ("complete", "chains", "samples", "warnings")] == [True, 2, 2000, []]
    assert sampled["method"] == {"name": "importance", "terms": "pfaffian"}
    assert sampled["structure_factor"]["value"][:2] == pytest.approx([9, 1 / 3])
    assert sampled["structure_factor"]["error"][:2] == [0, 0]
    assert {len(column) for column in sampled["pair_correlation"].values()} == {201}
    assert sampled["core_seconds"] > 0
    entry = exact_entry(3, "fermions", 9)
    assert exact["v0_energy"] is None
    for name, key in (("second-level", "second_level_pair_sum"), ("coulomb.dat", "coulomb_pair_sum")):
        assert exact["interactions"][name]["pair_sum"] == {
            "value": pytest.approx(entry[key], abs=1e-6),
            "error": 0,
        }
    assert short["coulomb_energy"] == {"value": None, "error": None}
    assert short["warnings"][0] in err
    assert (unstarted["complete"], unstarted["samples"]) == (False, 0)


def test_text_tables_and_figures(folders, cli, tmp_path):
    code, out, _ = cli("report", *folders, "--csv", "tables", "--plots", "figures")
    energy = hpcmc.load(folders[0])[0].coulomb_energy
    assert code == 0
    assert f"{with_error(energy.value, energy.error)} e²/εℓ per particle" in out
    tables = {path.stem: pandas.read_csv(path) for path in (tmp_path / "tables").iterdir()}
    assert tables["energies"].coulomb_energy[0] == pytest.approx(energy.value)
    assert tables["energies"].v0_energy.isna().tolist() == [False] * 3 + [True] * 3
    assert tables["structure_factor_read-rezayi_k3_fermions_N9_exact"].value.tolist() == pytest.approx(
        exact_entry(3, "fermions", 9)["structure_factor"]
    )
    names = ("pair_correlation", "structure_factor", "coulomb_energy", "v0_energy", "convergence")
    assert {path.name for path in (tmp_path / "figures").iterdir()} == {
        f"{name}.{kind}" for name in names for kind in ("pdf", "png")
    }


def test_status_gives_progress_error_rate_and_time_left(cli, tmp_path):
    hpcmc.run(small_job(), tmp_path / "out")
    hpcmc.run(small_job(samples=4000), tmp_path / "out", wall_time=1e-6)
    assert re.search(
        r"N = 9: 25%, E = -0\.4\d+\(\d\d\), [\d.]+ s left, 2,000 samples at [\d,]+/s", cli("status", "out")[1]
    )


@pytest.mark.parametrize(("target", "is_held"), [(0.1, True), (1e-4, False)])
def test_the_time_left_is_a_lower_bound_where_a_warning_holds_the_run(target, is_held, cli, tmp_path):
    hpcmc.run(small_job(samples=60), tmp_path)
    hpcmc.run(small_job(samples=None, target_error=target), tmp_path, wall_time=1e-6)
    line = cli("status", tmp_path)[1]
    assert "not yet trustworthy" in line
    assert (" left" in line, "at least" in line) == (True, is_held)


@pytest.mark.parametrize(("style", "mark"), [("bar", "\rN = 9 "), ("lines", "N = 9: ")])
def test_progress_goes_to_standard_error(style, mark, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(Progress, "is_due", lambda self: True)
    monkeypatch.setattr("hpcmc.report.progress._PIPED_WIDTH", 200)
    _, out, err = cli("run", write_job(tmp_path), "--set=run.samples=20000", "--progress", style)
    assert mark in err
    assert " left, " in err
    assert ("\r" in err) == (style == "bar")
    assert "left" not in out


def test_a_narrow_bar_never_cuts_the_rate_short(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(Progress, "is_due", lambda self: True)
    _, _, err = cli("run", write_job(tmp_path), "--set=run.samples=20000", "--progress", "bar")
    assert " left" in err
    assert err.count(" samples at") == err.count("/s")


def test_plan_predicts_the_error_and_writes_nothing(cli, tmp_path):
    job = write_job(tmp_path)
    (plan,) = json.loads(cli("plan", job, "--json", "--ranks", 2, "--set=run.samples=20000")[1])["plans"]
    assert list(tmp_path.iterdir()) == [job]
    assert plan["good_layout"] == {"chains": 2, "ranks_per_chain": 1}
    assert plan["coulomb_error"] == pytest.approx(
        hpcmc.run(small_job(samples=20_000), "out")[0].coulomb_energy.error, rel=0.4
    )


def test_plan_allows_for_the_weaker_fit_of_a_short_run(cli, tmp_path):
    job = write_job(
        tmp_path, '[state]\nname = "laughlin"\nm = 3\nparticles = 20\n[run]\nsamples = 1500\nseed = 1\n'
    )
    (plan,) = json.loads(cli("plan", job, "--json")[1])["plans"]
    found = hpcmc.run(hpcmc.make_job(laughlin(3, 20), None, {"samples": 1500, "seed": 2}), "out")[0]
    assert plan["coulomb_error"] == pytest.approx(found.coulomb_energy.error, rel=0.5)


def test_the_advice_of_plan_keeps_the_total_of_samples(cli, tmp_path):
    settings = "--set=run.samples=1e9", "--set=run.chains=2", "--ranks", 8
    (plan,) = json.loads(cli("plan", write_job(tmp_path), "--json", *settings)[1])["plans"]
    assert plan["good_layout"] == {"chains": 8, "ranks_per_chain": 1, "samples": 250_000_000}


@pytest.mark.parametrize(
    ("target", "phrase"), [(1e-2, "would only burn in or wait; ask for"), (1e-200, "loosen run.target_error")]
)
def test_plan_says_when_a_target_suits_no_such_allocation(cli, tmp_path, target, phrase):
    settings = "--set=run.samples=", "--set=run.chains=", f"--set=run.target_error={target}", "--ranks", 256
    assert phrase in cli("plan", write_job(tmp_path), *settings)[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("init job.toml", "exists already"),
        ("run missing.toml", "cannot be read"),
        ("run job.toml --out job.toml", "cannot be used for output"),
        ("run job.toml --wall-time soon", "--wall-time soon is not a time"),
        ("report .", "holds no hpcmc run"),
        ("status missing", "is not a folder"),
        ("report . --interaction second-levl", "is no file"),
        ("classes -k 3 -N 16", "try 15 or 18"),
        ("classes -k 8 -N 64", "above the limit"),
    ],
)
def test_bad_arguments_exit_2(arguments, message, cli, tmp_path):
    write_job(tmp_path)
    code, _, err = cli(*arguments.split())
    assert (code, message in err) == (2, True)


@pytest.mark.parametrize("command", ["init", "plan", "run", "status", "report", "classes"])
def test_help_has_an_example(command, cli, capsys):
    with pytest.raises(SystemExit, match="0"):
        cli(command, "--help")
    assert re.search(f"example:\n.*hpcmc {command}", capsys.readouterr().out)


def test_reading_results_needs_neither_mpi_nor_the_compiler(folders):
    script = "import sys; from hpcmc.cli import main; main(sys.argv[1:]); print(*sys.modules)"
    for command in ("status", "report"):
        modules = finished([sys.executable, "-c", script, command, folders[0]]).stdout.split()
        assert {"h5py", "numba", "mpi4py"} & set(modules) == {"h5py"}
