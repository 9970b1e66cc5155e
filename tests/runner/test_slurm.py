"""The shipped batch scripts on a real one-node SLURM, inside a network namespace that has only loopback."""

import psutil
import pytest

import hpcmc
from tests.kit.runs import ROOT, identical
from tests.kit.support import SMALL_JOB, small_job, wait_until
from tests.runner.slurm import running_cluster
from tests.runner.starting import CHEAP_JOB


@pytest.fixture(scope="module")
def slurm(tmp_path_factory):
    with running_cluster(hosts=1) as cluster:
        hpcmc.run(small_job(), tmp_path_factory.mktemp("compile"))
        yield cluster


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
    wait_until((out / "stop").exists)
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


@pytest.mark.parametrize("plugin", ["none", "pmi2"])
def test_one_shell_of_a_step_of_four_runs_alone(plugin, slurm, tmp_path):
    (tmp_path / "job.toml").write_text(CHEAP_JOB)
    srun = ["srun", "--ntasks=4", f"--mpi={plugin}", "--pty", "bash", "--norc"]
    slurm.type_into(srun, '"$HPCMC" run job.toml --set run.samples=100 2>log; echo $? >code; exit', tmp_path)
    assert (tmp_path / "code").read_text() == "0\n", (tmp_path / "log").read_text()
    assert hpcmc.load(tmp_path / "results/job")[0].complete
