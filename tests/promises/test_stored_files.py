"""What users stored with a release opens, whole, in every later one.

Each folder in tests/data/format-V was written by the release that brought in format V. `expected.json` has
what that release reported of it.
"""

import json
import os
import shutil
from dataclasses import replace

import numpy as np
import pytest

import hpcmc
from hpcmc.engine.store import hdf5
from tests.kit.runs import ROOT, identical
from tests.kit.support import assert_agrees, snapshot

DATA = ROOT / "tests/data"
FOLDERS = sorted(DATA.glob("format-*/*/"))
each_folder = pytest.mark.parametrize("folder", FOLDERS, ids=lambda path: f"{path.parent.name}-{path.name}")


def rerun(result, out, **settings):
    job = replace(result.job, run=replace(result.job.run, **settings))
    return hpcmc.run(job, out)[0]


def test_the_present_format_has_its_files():
    assert {folder.parent.name for folder in FOLDERS} == {
        f"format-{n + 1}" for n in range(hdf5.FORMAT_VERSION)
    }


@each_folder
def test_it_opens_and_reports_without_being_touched(folder, cli):
    expected, before = (
        json.loads((folder.parent / "expected.json").read_text())[folder.name],
        snapshot(folder),
    )
    code, out, _ = cli("report", folder, "--json")
    (run,) = json.loads(out)["runs"]
    energies = run["diagnostics"].get("unconstrained", run)
    plain = energies.get("coulomb_energy") or energies["heisenberg_energy"]
    assert (code, run["samples"]) == (0, expected["samples"])
    assert plain["value"] == pytest.approx(expected["energy"], abs=0.02 * plain["error"] + 1e-9)
    assert snapshot(folder) == before


@each_folder
def test_it_extends_and_keeps_every_old_sample(folder, tmp_path):
    (stored,) = hpcmc.load(folder)
    cases = stored.job.measure.cases
    longer = (stored.samples // max(stored.chains, 1) + 12_000) // cases
    extended = rerun(stored, out := shutil.copytree(folder, tmp_path / "out"), samples=longer)
    assert identical(extended, hpcmc.load(out)[0])
    if stored.samples:
        assert extended.samples == stored.chains * cases * longer
        fresh = rerun(stored, tmp_path / "fresh", samples=12_000 // cases, seed=77).main_energy
        assert_agrees(extended.main_energy, fresh.value, 0.01, expected_error=fresh.error)
    if folder.parent.name == "format-1" and stored.samples:
        old = stored.bins[0]["weighted_moments"]
        assert np.array_equal(extended.bins[0]["weighted_moments"][: len(old)], old)


@pytest.mark.parametrize("name", ["importance", "direct"])
def test_old_samples_count_beside_new_ones_that_have_controls(name, tmp_path):
    (old,) = hpcmc.load(DATA / "format-1" / name)
    few = rerun(old, tmp_path / "few", samples=40, seed=78)
    many = rerun(old, tmp_path / "many", samples=20_000, seed=79)
    with_few, with_many = (hpcmc.load(DATA / "format-1" / name, tmp_path / new)[0] for new in ("few", "many"))
    assert with_few.samples == old.samples + few.samples
    assert with_few.coulomb_energy.error < min(
        1.15 * old.coulomb_energy.error, 0.7 * few.coulomb_energy.error
    )
    assert with_many.coulomb_energy.error < 1.15 * many.coulomb_energy.error
    assert_agrees(with_many.coulomb_energy, many.coulomb_energy.value, 1e-3)


@pytest.mark.parametrize("renames", range(3))
def test_a_migration_that_is_cut_short_loses_nothing(renames, tmp_path, monkeypatch):
    """The renames are those of job.json, of the old chain file to `.previous`, and of the new one."""
    out, whole = (shutil.copytree(DATA / "format-1/importance", tmp_path / name) for name in ("out", "whole"))
    (stored,), allowed = hpcmc.load(out), iter(range(renames))

    def replace_or_die(source, target, usual=os.replace):
        if next(allowed, None) is None:
            raise KeyboardInterrupt
        usual(source, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(os, "replace", replace_or_die)
        rerun(stored, out, samples=3000)
    assert identical(hpcmc.load(out)[0], stored)
    assert identical(rerun(stored, out, samples=3000), rerun(stored, whole, samples=3000))


def test_a_stored_dilute_run_gets_the_corrected_value():
    """Its release reported −0.281340(56)."""
    (result,) = hpcmc.load(DATA / "format-1/dilute")
    assert not result.warnings
    assert_agrees(result.coulomb_energy, -0.28033, 1e-4, expected_error=1e-5)
