"""The lock on file systems that have no locks, or mandatory ones."""

import builtins
import errno
import io
import os
import time

import pytest

import hpcmc
from hpcmc.engine.store import lock
from tests.kit.support import snapshot, wait_until
from tests.runner.starting import COMMAND, cheap_job, ending, python

NO_LOCKS = """
import errno, fcntl
def unsupported(*arguments): raise OSError(errno.ENOLCK, "no locks")
fcntl.flock = unsupported
"""


@pytest.fixture(autouse=True)
def quick_beats(monkeypatch):
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 0.05)


@pytest.fixture
def cifs(monkeypatch):
    """While one descriptor holds the lock, the file cannot be read through any other."""
    holders, usual = set(), {"flock": lock.fcntl.flock, "close": os.close, "open": builtins.open}

    def flock(descriptor, operation):
        usual["flock"](descriptor, operation)
        holders.add(descriptor)

    def close(descriptor):
        holders.discard(descriptor)
        usual["close"](descriptor)

    def open_unless_locked(path, *arguments, **options):
        if holders and str(path).endswith("/lock"):
            raise PermissionError(errno.EACCES, "Permission denied")
        return usual["open"](path, *arguments, **options)

    monkeypatch.setattr(lock.fcntl, "flock", flock)
    monkeypatch.setattr(os, "close", close)
    monkeypatch.setattr(io, "open", open_unless_locked)


@pytest.mark.parametrize("left_behind", ["", "other-node 123 7"])
def test_cifs_lets_one_run_in_and_refuses_the_second(left_behind, cifs, tmp_path):
    (tmp_path / "lock").write_text(left_behind)
    with lock.locked(tmp_path), pytest.raises(hpcmc.InputError, match="another run"), lock.locked(tmp_path):
        pass
    assert (tmp_path / "lock").read_text() == ""


def test_no_rank_of_a_suspended_run_writes_once_another_has_had_the_folder(starter, tmp_path):
    # Rank 0, which has the lock, sleeps on: rank 1 must find out by itself.
    first = starter(python(NO_LOCKS + COMMAND, 2))
    ranks = starter.sampling(2)
    holder = int((tmp_path / "out/lock").read_text().split()[1])
    for rank in ranks:
        rank.suspend()
    (tmp_path / "out/lock").write_text("other-node 123 7")
    hpcmc.run(cheap_job(samples=100), tmp_path / "out")
    before = snapshot(tmp_path / "out")
    (other,) = (rank for rank in ranks if rank.pid != holder)
    other.terminate()  # asks for a checkpoint
    other.resume()
    wait_until(lambda: first.poll() is not None or snapshot(tmp_path / "out") != before, 30)
    assert snapshot(tmp_path / "out") == before
    code, _, err = ending(first)
    assert (code not in (0, 75), "another run took this folder" in err) == (True, True)


def test_a_displaced_holder_leaves_the_new_holders_lock_alone(tmp_path):
    with lock.locked(tmp_path):
        for _ in range(3):  # or a beat already under way could overwrite it
            (tmp_path / "lock").write_text("other-node 123 7")
            time.sleep(0.1)
    assert (tmp_path / "lock").read_text() == "other-node 123 7"


def test_a_run_whose_folder_is_taken_ends_before_its_next_checkpoint(starter, tmp_path):
    run = starter(python(NO_LOCKS + COMMAND))
    starter.sampling()
    for claim in tmp_path.glob("out/claim-*.lock"):
        claim.unlink()
    code, _, err = ending(run)
    assert (code, "another run took this folder" in err) == (1, True)
