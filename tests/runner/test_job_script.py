"""What job.sbatch decides, with stand-ins for SLURM and the launcher. test_slurm.py has the real ones."""

import os
import signal
import sys

import pytest

from tests.kit.runs import MPIEXEC, ROOT
from tests.kit.support import wait_until
from tests.runner.starting import COMMAND, ending, python, samples_on_disk


@pytest.fixture
def allocation(starter, tmp_path):
    """Start the script with a launcher that runs the given shell line. `scontrol` only prints its words."""
    programs = tmp_path / "bin"
    programs.mkdir()

    def program(name, line):
        (programs / name).write_text(f"#!/bin/sh\n{line}\n")
        (programs / name).chmod(0o755)

    def start(line, restarts=0, out="out", **environment):
        program("launcher", line)
        environment |= {
            "PATH": f"{programs}:{os.environ['PATH']}",
            "HPCMC_LAUNCHER": "launcher",
            "SLURM_JOB_ID": "7",
            "SLURM_RESTART_COUNT": str(restarts),
        }
        return starter(["bash", ROOT / "slurm/job.sbatch", "job.toml", out], environment)

    program("scontrol", 'echo "$@"')
    (tmp_path / "run.py").write_text(python(COMMAND)[-1])
    return start


# Like Intel MPI's mpirun, this launcher is a shell script that passes no signal on.
RUN = f"{MPIEXEC} -n 2 {sys.executable} run.py; exit $?"
PROGRESS = "mkdir -p out; mktemp out/XXXXXX.h5 >/dev/null;"


def test_a_warning_reaches_the_ranks_behind_a_wrapper(allocation, starter, tmp_path):
    script = allocation(RUN)
    starter.sampling(2)
    script.send_signal(signal.SIGUSR1)
    assert script.wait(30) == 0
    assert "requeue 7" in ending(script)[1]
    assert samples_on_disk(tmp_path / "out") > 0
    assert not (tmp_path / "out/stop").exists()


def test_a_warning_before_the_run_has_started_is_not_lost(allocation, tmp_path):
    (tmp_path / "out").mkdir()
    script = allocation(f"touch launched; until [ -e out/stop ]; do sleep 0.1; done; {sys.executable} run.py")
    wait_until((tmp_path / "launched").exists)
    script.send_signal(signal.SIGUSR1)
    assert "stopped; the same command resumes" in ending(script)[2]


def test_a_job_that_the_user_stopped_is_not_requeued(allocation):
    code, out, err = ending(allocation(f"{PROGRESS} touch out/stop; exit 75"))
    assert (code, out, "stopped on request" in err) == (75, "", True)


@pytest.mark.parametrize(
    ("endings", "requeued"),
    [
        ([f"{PROGRESS} exit 2"], [False]),
        (["exit 1"], [False]),
        ([f"{PROGRESS} exit 1", "exit 1"], [True, False]),
        (["exit 137", "exit 137"], [True, False]),
        (["exit 69", f"{PROGRESS} exit 75", "exit 69"], [True, True, True]),
        ([f"{PROGRESS} exit 137"] * 4, [True, True, True, False]),
    ],
    ids=["bad input", "failure", "repeated failure", "killed twice", "lost now and then", "never sound"],
)
def test_a_failure_is_requeued_only_while_another_try_may_help(endings, requeued, allocation):
    outputs = [ending(allocation(line, restarts))[1] for restarts, line in enumerate(endings)]
    assert [output == "requeue 7\n" for output in outputs] == requeued


def test_a_quoted_tilde_is_the_home_folder(allocation, tmp_path):
    out = ending(allocation('echo "$3"', out="~/a $(b)", HOME=str(tmp_path)))[1]
    assert out == f"--out={tmp_path}/a $(b)\n"
