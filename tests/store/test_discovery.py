"""Nothing is left out of a report in silence."""

import os
import shutil

import pytest

import hpcmc
from tests.kit.support import small_job


@pytest.fixture(scope="module")
def whole_scan(tmp_path_factory):
    scan = tmp_path_factory.mktemp("scan")
    for particles in (6, 9):
        hpcmc.run(small_job(particles=particles, samples=300), scan / f"size{particles}")
    return scan


@pytest.fixture
def scan(whole_scan, tmp_path):
    return shutil.copytree(whole_scan, tmp_path / "scan")


def sizes(folder):
    return [result.particles for result in hpcmc.load(folder)]


def test_a_size_whose_job_file_is_lost_is_recovered(scan, caplog):
    (scan / "size9/job.json").unlink()
    assert sizes(scan) == [6, 9]
    assert "size9/job.json is missing" in caplog.text


def test_an_unreadable_folder_is_named(scan, caplog, monkeypatch):
    def listdir(path, usual=os.listdir):  # root may read anything, so a change of mode would not do
        if str(path).endswith("size9"):
            raise PermissionError(13, "Permission denied")
        return usual(path)

    monkeypatch.setattr(os, "listdir", listdir)
    assert sizes(scan) == [6]
    assert "size9 is left out, as it cannot be read" in caplog.text


@pytest.mark.parametrize("mishap", ["dangling", "too deep", "emptied"])
def test_a_folder_that_may_hold_a_run_is_named(mishap, scan, caplog):
    moved = (scan / "size9").rename(scan.parent / "moved")
    if mishap == "dangling":
        (scan / "size9").symlink_to(scan.parent / "unmounted")
    else:
        (scan / "size9").mkdir()
        moved.rename(scan / "size9/inner") if mishap == "too deep" else (scan / "size9/lock").touch()
    assert sizes(scan) == [6]
    assert "size9" in caplog.text


def test_a_job_file_older_than_the_data_hides_no_chain_or_size(scan, caplog):
    out = scan / "size9"
    old = (out / "job.json").read_bytes()
    hpcmc.run(small_job(particles=[9, 12], chains=8, samples=300), out)
    (out / "job.json").write_bytes(old)
    assert [(result.particles, result.chains) for result in hpcmc.load(out)] == [(9, 8), (12, 8)]
    assert "older than the data" in caplog.text
