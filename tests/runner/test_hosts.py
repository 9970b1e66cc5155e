"""One chain's group across two hosts under real SLURM, with MPI over TCP: make test-hosts."""

import contextlib
import os

import psutil
import pytest

import hpcmc
from tests.kit.runs import ROOT, identical
from tests.kit.support import SMALL_JOB, small_job, wait_until
from tests.runner.slurm import LINK, running_cluster

pytestmark = pytest.mark.hosts

SAMPLES = 60_000
JOB = SMALL_JOB.replace("chains = 2", "chains = 1\nranks_per_chain = 2").replace(
    "samples = 1000", f'samples = {SAMPLES}\ncheckpoint_every = "0.5s"'
)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    """On one rank. It also fills the kernel cache."""
    return hpcmc.run(small_job(chains=1, samples=SAMPLES), tmp_path_factory.mktemp("unbroken"))[0]


@pytest.fixture(scope="module")
def slurm(unbroken):
    with running_cluster(hosts=2) as cluster:
        yield cluster


def ranks_on(host):
    network, found = os.readlink(f"/proc/{host.holder}/ns/net"), []
    for process in psutil.Process(1).children(recursive=True):
        with contextlib.suppress(psutil.Error, OSError):
            if os.readlink(f"/proc/{process.pid}/ns/net") == network and "SLURM_STEP_ID" in process.environ():
                found.append(process)
    return found


def bytes_sent(host):
    return int(host.run(f"cat /sys/class/net/{LINK}/statistics/tx_bytes"))


def warn(slurm, number, out, log):
    """SLURM looks at time limits only twice a minute, so hold the job until it does."""
    (rank,) = ranks_on(slurm.hosts[0])
    rank.suspend()
    slurm("scontrol", "update", f"JobId={number}", "TimeLimit=3")
    wait_until(lambda: "the time limit is near" in log.read_text())
    slurm("scontrol", "update", f"JobId={number}", "TimeLimit=60")
    wait_until((out / "stop").exists)
    rank.resume()
    return "stopped; the same command resumes"


def kill_one_hosts_ranks(slurm, number, out, log):
    (rank,) = ranks_on(slurm.hosts[1])
    rank.kill()
    return "which may not happen again"


def cut_the_link(slurm, number, out, log):
    slurm.hosts[1].run(f"ip link set {LINK} down")
    try:
        wait_until(lambda: not ranks_on(slurm.hosts[0]) and not ranks_on(slurm.hosts[1]))
    finally:
        slurm.hosts[1].run(f"ip link set {LINK} up")
    return "has heard nothing from the others"


@pytest.mark.parametrize("mishap", [warn, kill_one_hosts_ranks, cut_the_link])
def test_a_group_on_two_hosts_is_requeued_and_ends_at_the_unbroken_result(mishap, slurm, unbroken, tmp_path):
    (tmp_path / "job.toml").write_text(JOB)
    out, sent = tmp_path / "out", bytes_sent(slurm.hosts[1])
    patience = {"HPCMC_PATIENCE": "2m" if mishap is warn else "10s", "SLURM_WAIT": "5"}
    number = slurm.submit(
        tmp_path, "--nodes=2", "--ntasks=2", ROOT / "slurm/job.sbatch", "job.toml", out, **patience
    )
    log = tmp_path / f"log-{number}"
    wait_until(lambda: (out / "N9/chain-0000.h5").exists() and hpcmc.load(out)[0].samples)
    trace = mishap(slurm, number, out, log)
    state = slurm.wait(number, 240)
    assert ("JobState=COMPLETED" in state, "Restarts=1" in state) == (True, True), log.read_text()
    assert trace in log.read_text()
    assert bytes_sent(slurm.hosts[1]) - sent > 100 * SAMPLES  # the sums did cross the link
    assert identical(hpcmc.load(out)[0], unbroken)
