"""The shipped batch scripts on a real one-node SLURM, inside a network namespace that has only loopback."""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest

import hpcmc
from benchmarks.common import MPIEXEC
from benchmarks.soak import identical
from tests.reference import ROOT
from tests.support import SMALL_JOB, finished, skip_unless_in_ci, small_job, wait_until


def configuration(folder, host):
    settings = {
        "ClusterName": "hpcmc",
        "SlurmctldHost": f"{host}(127.0.0.1)",
        "SlurmUser": "root",
        "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",
        "AuthInfo": f"socket={folder}/munge,cred_expire=5",  # or a requeued job waits two minutes
        "StateSaveLocation": folder,
        "SlurmdSpoolDir": folder,
        "SlurmctldPidFile": folder / "controller.pid",
        "SlurmdPidFile": folder / "node.pid",
        "ProctrackType": "proctrack/linuxproc",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_CPU",
        "SlurmdParameters": "config_overrides",
        "SchedulerParameters": "sched_interval=1,batch_sched_delay=0",
        "MailProg": "/bin/true",
        "ReturnToService": 2,
        "NodeName": f"{host} NodeAddr=127.0.0.1 CPUs=8",
        "PartitionName": f"all Nodes={host} Default=YES State=UP",
    }
    return "".join(f"{key}={value}\n" for key, value in settings.items())


class Cluster:
    def __init__(self, folder, namespace):
        self.enter = ["nsenter", f"--net=/proc/{namespace}/ns/net"]
        self.environment = os.environ | {
            "SLURM_CONF": str(folder / "slurm.conf"),
            "HPCMC": str(Path(sys.executable).with_name("hpcmc")),
        }
        if "Open MPI" in finished([MPIEXEC, "--version"]).stdout:
            self.environment["HPCMC_LAUNCHER"] = MPIEXEC

    def __call__(self, *command, cwd=None, **environment):
        return finished([*self.enter, *command], cwd=cwd, env=self.environment | environment).stdout.strip()

    def submit(self, folder, *arguments, **environment):
        return self("sbatch", "--parsable", "--output=log-%j", *arguments, cwd=folder, **environment)

    def wait(self, job):
        wait_until(lambda: not self("squeue", "--noheader", "--jobs", job), 180)
        return self("scontrol", "show", "job", job)


@pytest.fixture(scope="module")
def slurm():
    tools = all(map(shutil.which, ("slurmctld", "slurmd", "sbatch", "munged", "ip", "unshare", "nsenter")))
    if not tools or os.geteuid() or finished(["unshare", "--net", "true"]).returncode:
        skip_unless_in_ci("the SLURM tests need root, and the packages that .ci/run installs")
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as stack:
        folder = Path(name)
        folder.chmod(0o755)

        def daemon(*command, **options):
            process = subprocess.Popen(list(map(str, command)), stderr=subprocess.DEVNULL, **options)
            stack.callback(process.wait)
            stack.callback(process.terminate)
            return process

        # A second address makes the resolver believe that the machine has IPv4.
        loopback = "ip link set lo up && ip addr add 127.0.0.2/8 dev lo && echo ready && exec sleep 3600"
        holder = daemon("unshare", "--net", "sh", "-c", loopback, stdout=subprocess.PIPE)
        assert holder.stdout.readline() == b"ready\n"
        cluster = Cluster(folder, holder.pid)
        (folder / "slurm.conf").write_text(configuration(folder, socket.gethostname().split(".")[0]))
        (folder / "key").write_bytes(os.urandom(64))
        files = [f"--{option}={folder / option}" for option in ("pid-file", "seed-file")]
        daemon(
            "munged",
            "--foreground",
            "--force",
            f"--key-file={folder}/key",
            f"--socket={folder}/munge",
            *files,
        )
        wait_until((folder / "munge").exists)
        for command in (["slurmctld", "-D", "-c"], ["slurmd", "-D"]):
            daemon(*cluster.enter, *command, env=cluster.environment, stdout=subprocess.DEVNULL)
        wait_until(lambda: "idle" in cluster("sinfo"))
        hpcmc.run(small_job(), folder / "compile")
        yield cluster
        cluster("scancel", "--partition=all")
        wait_until(lambda: not cluster("squeue", "--noheader"))


def test_a_job_is_warned_checkpoints_requeues_and_ends_at_the_unbroken_result(slurm, tmp_path):
    job, out = tmp_path / 'it\'s a "job" $(touch hit).toml', tmp_path / "out; `touch hit` 'x'"
    job.write_text(SMALL_JOB.replace("samples = 1000", 'samples = 300_000\ncheckpoint_every = "0.1s"'))
    number = slurm.submit(tmp_path, ROOT / "slurm/job.sbatch", job, out)
    log = tmp_path / f"log-{number}"
    wait_until((out / "N9/chain-0000.h5").exists)
    # SLURM looks at time limits only twice a minute, so hold the job until it does.
    first_rank = psutil.Process(int((out / "lock").read_text().split()[1]))
    first_rank.suspend()
    slurm("scontrol", "update", f"JobId={number}", "TimeLimit=3")
    wait_until(lambda: "the time limit is near" in log.read_text())
    slurm("scontrol", "update", f"JobId={number}", "TimeLimit=60")
    first_rank.resume()
    state = slurm.wait(number)
    assert "JobState=COMPLETED" in state
    assert "Restarts=1" in state
    assert "stopped; the same command resumes" in log.read_text()
    assert identical(hpcmc.load(out)[0], hpcmc.run(small_job(samples=300_000), tmp_path / "unbroken")[0])
    assert not (tmp_path / "hit").exists()


def test_the_array_scans_sizes_and_its_tasks_requeue(slurm, tmp_path):
    (tmp_path / "my job.toml").write_text(SMALL_JOB.replace("samples = 1000", 'duration = "6s"'))
    scan = [
        "--array=6,9",
        "--ntasks=1",
        ROOT / "slurm/scan.sbatch",
        "my job.toml",
        "my scan",
        "--wall-time=6s",
    ]
    state = slurm.wait(slurm.submit(tmp_path, *scan))
    assert state.count("JobState=COMPLETED") == 2
    assert "Restarts=0" not in state
    assert [(result.particles, result.complete) for result in hpcmc.load(tmp_path / "my scan")] == [
        (6, True),
        (9, True),
    ]


@pytest.mark.parametrize(
    ("options", "launcher", "message"),
    [
        (["--set=state.particles=10"], {}, "failed with exit code 2"),
        ([], {"HPCMC_LAUNCHER": "srun --mpi=none"}, "launcher does not match"),
        (["--wall-time=0.01s"], {}, "no progress"),
    ],
    ids=["bad job", "wrong launcher", "no progress"],
)
def test_a_job_that_gets_nowhere_is_not_requeued(options, launcher, message, slurm, tmp_path):
    (tmp_path / "job.toml").write_text(SMALL_JOB)
    number = slurm.submit(tmp_path, ROOT / "slurm/job.sbatch", "job.toml", "out", *options, **launcher)
    state = slurm.wait(number)
    assert "JobState=FAILED" in state
    assert "Restarts=0" in state
    assert message in (tmp_path / f"log-{number}").read_text()
    assert not any(tmp_path.glob("out/*/*.h5"))
