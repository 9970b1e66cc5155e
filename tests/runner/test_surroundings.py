"""What a run takes from the shell, the launcher and the script around it."""

import os
import sys

import pytest
import threadpoolctl

import hpcmc
from hpcmc.engine.runner.chain import ChainStepper
from tests.kit.runs import HPCMC, MPIEXEC, cores
from tests.kit.support import finished
from tests.runner.starting import cheap_job, ending


def test_a_process_taken_for_one_of_four_is_told_how_to_run_alone(starter, cli, monkeypatch):
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "4")
    code, _, err = ending(starter([*HPCMC, "run", "job.toml"]))
    assert (code, "set HPCMC_ALONE=1" in err, "I_MPI_PMI_LIBRARY" in err) == (2, True, True)
    monkeypatch.setenv("HPCMC_ALONE", "1")
    assert cli("run", "job.toml", "--set=run.samples=10")[0] == 0


@pytest.mark.parametrize("launcher", ["PALS_RANKID=1", "PMI_ID=0 MPI_LOCALNRANKS=2"])
def test_a_mismatched_launcher_inside_a_step_of_one_task_is_refused(launcher, starter, tmp_path):
    command = ["env", "SLURM_STEP_NUM_TASKS=1", *launcher.split(), *HPCMC, "run", "job.toml"]
    code, _, err = ending(starter([*command, "--set=run.samples=10"]))
    assert (code, "launcher does not match" in err) == (2, True)
    assert not (tmp_path / "results").exists()


def test_a_launcher_that_gives_no_count_inside_a_step_of_one_task_makes_one_world(starter):
    if "HYDRA" not in ending(starter([MPIEXEC, "--version"]))[1]:
        pytest.skip("-pmi-port is an option of MPICH's launcher")
    command = [MPIEXEC, "-pmi-port", "-n", 2, *HPCMC, "run", "job.toml", "--set=run.samples=10"]
    code, _, err = ending(starter(command, {"SLURM_STEP_NUM_TASKS": "1"}))
    assert (code, err.count("at a time: 2")) == (0, 1)


@pytest.mark.parametrize(("chosen", "during"), [(None, 1), ("2", 2)])
def test_a_script_gets_one_blas_thread_for_the_run_unless_it_chose(chosen, during, tmp_path, monkeypatch):
    def threads():
        return {pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"}

    hpcmc.run(cheap_job(samples=1), tmp_path / "loads-every-library")
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        monkeypatch.setenv(variable, chosen or "")
    seen, usual = set(), ChainStepper.new_chain
    monkeypatch.setattr(ChainStepper, "new_chain", lambda *both: seen.update(threads()) or usual(*both))
    with threadpoolctl.threadpool_limits(2):
        hpcmc.run(cheap_job(samples=1), tmp_path / "out")
        assert (seen, threads()) == ({during}, {2})


@pytest.mark.parametrize(("chosen", "threads"), [({}, 1), ({"OMP_NUM_THREADS": "2"}, min(2, cores()))])
def test_the_command_gets_one_blas_thread_unless_omp_num_threads_says_otherwise(chosen, threads):
    script = (
        "import threadpoolctl; from hpcmc.cli import main; main(['classes', '-k', '2', '-N', '4']);"
        "print({pool['num_threads'] for pool in threadpoolctl.threadpool_info()})"
    )
    others = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    assert finished([sys.executable, "-c", script], env=others | chosen).stdout.endswith(f"{{{threads}}}\n")


def test_a_tilde_is_the_home_folder_in_every_path(cli, tmp_path, monkeypatch):
    home = tmp_path / "home"
    home.mkdir()
    hpcmc.run(cheap_job(samples=1), home / "finds-the-kernel-cache")
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.setattr("hpcmc.report.plots.write_plots", lambda *arguments: None)
    (home / "v.dat").write_text("0\n1\n")
    hpcmc.run(cheap_job(samples=100), "~/script")
    commands = [
        "init ~/job.toml",
        "run ~/job.toml --out=~/res --wall-time=1e-6s",
        "status ~/res",
        "stop ~/res",
        "report ~/script --csv=~/tables --plots=~/figures --interaction=~/v.dat",
    ]
    assert [cli(*command.split())[0] for command in commands] == [0, 75, 0, 0, 0]
    assert {"job.toml", "res", "script", "tables", "figures"} <= set(os.listdir(home))
    assert os.listdir(tmp_path) == ["home"]
