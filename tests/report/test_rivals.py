"""Interactions, conjugates and limits in every form of the report."""

import json

import pandas
import pytest

import hpcmc
from tests.kit.reference import REFERENCE
from tests.kit.runs import ROOT
from tests.kit.states import jain, read_rezayi

WELL = "Level=1, well=2"


@pytest.fixture(scope="module")
def arguments(tmp_path_factory):
    root = tmp_path_factory.mktemp("runs")
    hpcmc.run(hpcmc.make_job(read_rezayi(3, "fermions", [9, 12, 15, 18]), {"name": "exact"}), root / "rr")
    hpcmc.run(hpcmc.make_job(jain(2, 2, [6, 8, 10, 12]), run={"samples": 10_000, "seed": 1}), root / "jain")
    return "report", root / "jain", "--conjugate", root / "rr", "--interaction", WELL, "--filled-level"


def test_json(arguments, cli):
    code, out, _ = cli(*arguments, "--json")
    data = json.loads(out, parse_constant=pytest.fail)
    assert (code, [run["state"].get("conjugate") for run in data["runs"]]) == (0, [None] * 4 + [True] * 4)
    smallest, entry = data["runs"][4], REFERENCE["interactions"][2]
    assert smallest["state"].items() >= {"particles": 4, "flux": 12, "filling": "2/5"}.items()
    assert smallest["interactions"][WELL]["energy"] == {
        "value": pytest.approx(entry["conjugate_energies"]["level=1,well=2"], abs=1e-6),
        "error": 0,
    }
    assert smallest["interactions"][WELL]["single_mode_energy"]["L"][0] == 2
    assert smallest["filled_level_pair_correlation"]["value"][0] == pytest.approx(0, abs=1e-9)
    assert [fit["quantity"] for fit in data["extrapolations"]] == (["coulomb_energy"] * 2 + [WELL] * 2) * 2
    of_jain, of_conjugate = (each for each in data["limits"] if each["quantity"] == "coulomb_energy")
    assert of_conjugate["particles"] == [4, 6, 8, 10]
    coulomb = data["comparisons"][0]
    assert coulomb["value"] == pytest.approx(abs(of_jain["value"] - of_conjugate["value"]))
    assert coulomb["error"] ** 2 == pytest.approx(of_jain["error"] ** 2 + of_conjugate["error"] ** 2)
    assert coulomb["resolved"] == (coulomb["value"] > 3 * coulomb["error"])
    assert coulomb["lower"] == min(of_jain, of_conjugate, key=lambda each: each["value"])["state"]


def test_text_tables_and_figures(arguments, cli, tmp_path):
    _, out, _ = cli(*arguments, "--csv", "tables", "--plots", "figures")
    for part in (
        "conjugate read-rezayi k=3 fermions, N = 4 (flux 12, ν = 2/5)",
        "-0.32881965",
        "single mode",
    ):
        assert part in out
    assert (out.count("recommended"), out.count("ν = 2/5, side by side"), out.count(" below ")) == (4, 1, 2)
    tables = {path.stem: pandas.read_csv(path) for path in (tmp_path / "tables").iterdir()}
    assert tables["energies"][f"{WELL}_energy"][4] == pytest.approx(-0.32881965)
    assert [len(tables[name]) for name in ("extrapolations", "limits", "comparisons")] == [8, 4, 2]
    assert set(tables["single_mode_energies"].particles) == {4, 6, 8, 10, 12}
    assert "filled_level_pair_correlation_conjugate_read-rezayi_k3_fermions_N4_exact" in tables
    figures = {path.stem for path in (tmp_path / "figures").iterdir()}
    assert figures >= {"energy_level1_well2", "single_mode_level1_well2", "filled_level_pair_correlation"}


def test_folders_of_the_first_release_have_conjugates_and_interactions(cli):
    folder = ROOT / "tests/data/format-1/bonderson-slingerland"
    code, out, _ = cli("report", "--conjugate", folder, "--interaction", "coulomb", "--json")
    (run,) = json.loads(out)["runs"]
    assert (code, run["state"]["filling"]) == (0, "3/5")
    assert run["interactions"]["coulomb"]["energy"] == pytest.approx(run["coulomb_energy"])


@pytest.mark.parametrize(
    ("option", "message"), [(["--conjugate"], "bosons have no"), (["--filled-level"], "bosons fill no")]
)
def test_bosons_are_refused_with_the_reason(option, message, cli, tmp_path):
    code, _, err = cli("report", "--csv", "tables", *option, ROOT / "tests/data/format-1/importance")
    assert (code, message in err, list(tmp_path.iterdir())) == (2, True, [])


def test_a_report_needs_a_folder(cli):
    assert cli("report")[0] == 2
