import errno
import json
import os
import resource
import shutil
import threading

import h5py
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hpcmc
from hpcmc.engine.store import hdf5, lock
from tests.kit.runs import HPCMC, ROOT, identical
from tests.kit.support import finished, small_job, snapshot, write_job

CHAIN = "N9/chain-0001.h5"


@pytest.fixture(scope="module")
def pristine(tmp_path_factory):
    """A folder with a present and a previous checkpoint, and the result of going on to 1500 samples."""
    folder = tmp_path_factory.mktemp("pristine")
    for samples in (500, 1000):
        hpcmc.run(small_job(samples=samples), folder / "out")
    return folder / "out", hpcmc.run(small_job(samples=1500), folder / "unbroken")[0]


@pytest.fixture
def out(pristine, tmp_path):
    write_job(tmp_path)
    return shutil.copytree(pristine[0], tmp_path / "results/job")


def truncate(path):
    path.write_bytes(path.read_bytes()[:5000])


def flip(path, position=20_000):
    data = bytearray(path.read_bytes())
    data[position % len(data)] ^= 0x10
    path.write_bytes(data)


@pytest.mark.parametrize("damage", [truncate, flip, os.remove, lambda path: path.write_bytes(b"")])
def test_a_damaged_checkpoint_falls_back_to_the_previous_one(damage, out, pristine, cli):
    damage(out / CHAIN)
    code, _, err = cli("run", "job.toml", "--set=run.samples=1500")
    assert code == 0
    assert CHAIN in err
    assert "using the previous checkpoint" in err
    assert identical(hpcmc.load(out)[0], pristine[1])
    assert hdf5.read_chain(out / f"{CHAIN}.previous", with_walker=False)[0].bins.rows == 500


@given(st.one_of(st.integers(0, 3000), st.integers(0, 10**5)))
def test_a_flipped_bit_anywhere_is_noticed(pristine, tmp_path_factory, position):
    path = tmp_path_factory.mktemp("flip") / "chain.h5"
    shutil.copy(pristine[0] / CHAIN, path)
    flip(path, position)
    with pytest.raises(hdf5.DamagedFileError):
        hdf5.read_chain(path, with_walker=True)


@pytest.mark.parametrize("command", [("run", "job.toml"), ("report", "results/job")])
def test_with_no_whole_checkpoint_left_it_stops_and_names_the_file(command, out, cli):
    flip(out / CHAIN)
    truncate(out / f"{CHAIN}.previous")
    before = snapshot(out)
    code, _, err = cli(*command)
    assert code == 1
    assert f"{CHAIN} is damaged" in err
    assert snapshot(out) == before


def test_a_deleted_chain_is_redone_with_a_warning(out, pristine, cli):
    for path in out.glob(f"{CHAIN}*"):
        path.unlink()
    assert "start from the beginning: [1]" in cli("run", "job.toml", "--set=run.samples=1500")[2]
    assert identical(hpcmc.load(out)[0], pristine[1])


def test_a_lost_job_file_is_recovered_from_the_chains(out, pristine, cli):
    (out / "job.json").write_text("{")
    assert cli("run", "job.toml", "--set=run.samples=1500", "--set=run.seed=")[0] == 0
    assert identical(hpcmc.load(out)[0], pristine[1])


def test_a_copied_chain_is_not_counted_twice(out, cli):
    shutil.copy(out / "N9/chain-0000.h5", out / CHAIN)
    assert "belongs to another job" in cli("report", out)[2]


def test_an_exact_result_of_another_state_is_refused(tmp_path):
    hpcmc.run(small_job({"name": "exact"}), tmp_path / "a")
    hpcmc.run(hpcmc.make_job({"name": "laughlin", "m": 2, "particles": 3}, {"name": "exact"}), tmp_path / "b")
    shutil.copy(tmp_path / "b/N3/exact.h5", tmp_path / "a/N9")
    with pytest.raises(hpcmc.HpcmcError, match="belongs to another job"):
        hpcmc.load(tmp_path / "a")


def test_a_write_that_runs_out_of_room_leaves_the_last_checkpoint_whole(out, pristine, tmp_path):
    before = snapshot(out / "N9")
    command = [*HPCMC, "run", "job.toml", "--set=run.samples=1500"]
    done = finished(
        command, cwd=tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))
    )
    assert done.returncode == 1
    assert "chain-0000.h5: cannot be written" in done.stderr
    assert "Traceback" not in done.stderr
    assert snapshot(out / "N9") == before
    assert identical(hpcmc.run(small_job(samples=1500), out)[0], pristine[1])


def test_a_full_disk_that_shows_only_at_the_flush_changes_nothing(out, cli, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    before = snapshot(out)
    monkeypatch.setattr(os, "fsync", full)
    code, _, err = cli("run", "job.toml", "--set=run.samples=1500")
    assert (code, "No space left" in err) == (1, True)
    assert snapshot(out) == before


@pytest.mark.parametrize(
    "command", [("run", "job.toml"), ("report", "results/job"), ("status", "results/job")]
)
@pytest.mark.parametrize("name", ["job.json", CHAIN])
def test_a_newer_format_is_refused(name, command, out, cli):
    if name == "job.json":
        (out / name).write_text(json.dumps({"format_version": 99}))
    else:
        with h5py.File(out / name, "r+") as file:
            file.attrs["format_version"] = 99
    before = snapshot(out)
    code, _, err = cli(*command)
    assert (code, "format version 99" in err) == (2, True)
    assert snapshot(out) == before


@pytest.mark.parametrize(
    ("override", "difference"),
    [
        ("state.statistics=fermions", "state.statistics: stored bosons, given fermions"),
        ("state.particles=12", "state.particles: stored [9], given [12]"),
        ("method.terms=halperin", "method.terms: stored pfaffian, given halperin"),
        ("method.name=full", "method.name: stored importance, given full"),
        ("run.seed=6", "run.seed: stored 5, given 6"),
        ("run.chains=1", "run.chains: stored 2, given 1"),
    ],
)
def test_a_different_job_is_refused_with_the_difference(override, difference, out, cli):
    before = snapshot(out)
    code, _, err = cli("run", "job.toml", "--set", override)
    assert (code, difference in err) == (2, True)
    assert snapshot(out) == before


def test_a_file_holds_its_job_and_provenance_for_any_hdf5_reader(out):
    with h5py.File(out / CHAIN) as file:
        assert json.loads(file.attrs["job"])["run"]["seed"] == 5
        assert json.loads(file.attrs["provenance"])["hpcmc"] == hpcmc.__version__
        assert file["bins"]["samples"].sum() == 1000


def repack(path):
    """What h5repack does: the same content, laid out anew."""
    with h5py.File(path) as old, h5py.File(path.with_suffix(".new"), "w") as new:
        new.attrs.update(old.attrs)
        for name in old:
            old.copy(name, new)
    path.with_suffix(".new").replace(path)


def test_a_file_rewritten_without_loss_is_read_as_it_is(out, pristine, cli):
    repack(out / CHAIN)
    code, _, err = cli("run", "job.toml", "--set=run.samples=1500")
    assert (code, "damaged" in err) == (0, False)
    assert identical(hpcmc.load(out)[0], pristine[1])


def test_a_rewrite_that_changed_a_number_is_noticed(out):
    repack(out / CHAIN)
    with h5py.File(out / CHAIN, "r+") as file:
        file.attrs["batches"] += 1
    with pytest.raises(hdf5.DamagedFileError):
        hdf5.read_chain(out / CHAIN, with_walker=True)


def test_a_rewritten_file_of_format_1_is_kept_by_resealing(cli, tmp_path):
    out = shutil.copytree(ROOT / "tests/data/format-1/direct", tmp_path / "out")
    before = hpcmc.load(out)[0]
    repack(out / "N8/chain-0000.h5")
    code, _, err = cli("report", out)
    assert (code, "h5repack" in err, "hpcmc reseal" in err) == (1, True, True)
    assert "chain-0000.h5: resealed" in cli("reseal", out)[1]
    assert identical(hpcmc.load(out)[0], before)


@pytest.mark.parametrize("has_locks", [True, False])
def test_a_live_holder_blocks_the_folder_and_a_dead_one_does_not(has_locks, tmp_path, monkeypatch):
    def unsupported(descriptor, operation):
        raise OSError(errno.ENOLCK, "no locks on this file system")

    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 0.1)
    if not has_locks:
        monkeypatch.setattr(lock.fcntl, "flock", unsupported)
    refused = pytest.raises(hpcmc.InputError, match=f"another run.*{os.getpid()}")
    with lock.locked(tmp_path), refused, lock.locked(tmp_path):
        pass
    (tmp_path / "lock").write_text("other-node 123 7")
    with lock.locked(tmp_path):
        assert str(os.getpid()) in (tmp_path / "lock").read_text()


def test_a_holder_on_another_node_is_noticed_where_locks_are_local(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 0.1)
    (tmp_path / "lock").write_text("other-node 123 7")
    beat = threading.Timer(0.2, (tmp_path / "lock").write_text, ["other-node 123 8"])
    beat.start()
    with pytest.raises(hpcmc.InputError, match="other-node 123"), lock.locked(tmp_path):
        pass
    beat.join()


def test_a_job_beyond_the_64_kilobytes_of_a_plain_attribute(pristine, tmp_path):
    """A job stores the text of the user's module."""
    record, origin = hdf5.read_chain(pristine[0] / CHAIN, with_walker=True)
    origin = origin._replace(tables=origin.tables | {"long": "ψ" * 100_000})
    (tmp_path / "chain.h5").write_bytes(hdf5.encode(record, origin, ranks=1))
    assert hdf5.read_origin(tmp_path / "chain.h5") == origin
