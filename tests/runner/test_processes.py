"""Real launchers, signals and kills."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys

import psutil
import pytest

import hpcmc
from benchmarks.soak import soak
from tests.kit.reference import exact_entry
from tests.kit.runs import HPCMC, MPIEXEC, ROOT, identical, run_command
from tests.kit.support import assert_agrees, finished, small_job, snapshot, wait_until, write_job

ENDLESS = ["run.samples=1e12", "run.checkpoint_every=0.05s"]
PROMPTLY = 15  # seconds; a limit against hanging, which a busy machine still meets


@pytest.fixture
def start(tmp_path):
    """Start a job that never ends, and return its launcher and ranks once it has a checkpoint."""
    started = []

    def launch(ranks, *overrides):
        command = run_command(write_job(tmp_path), tmp_path / "out", ranks, *ENDLESS, *overrides)
        launcher = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
        started.append(launcher)
        wait_until(lambda: any(tmp_path.glob("out/N*/*.h5")))
        started.extend(family := launcher.children(recursive=True))
        return launcher, sorted((p for p in family if "hpcmc" in p.cmdline()), key=lambda p: p.pid)

    yield launch
    for process in started:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()


@pytest.mark.parametrize(
    "number", [signal.SIGUSR1, signal.SIGTERM, signal.SIGINT], ids=lambda number: number.name
)
def test_a_signal_checkpoints_and_exits_75(number, start, tmp_path):
    launcher, ranks = start(2)
    for process in [launcher] if number == signal.SIGUSR1 else ranks * 2:  # TERM may come twice
        process.send_signal(number)
    assert launcher.wait(PROMPTLY) == 75
    assert "Traceback" not in launcher.stderr.read()
    samples = (
        100 + max(int(chain["samples"].sum()) for chain in hpcmc.load(tmp_path / "out")[0].bins)
        if hpcmc.load(tmp_path / "out")[0].bins
        else 100
    )
    assert identical(
        *(hpcmc.run(small_job(samples=samples), tmp_path / folder)[0] for folder in ("out", "unbroken"))
    )


def test_a_signal_to_one_follower_stops_every_group_even_during_burn_in_at_60(start, tmp_path):
    launcher, ranks = start(4, "state.particles=60", "run.ranks_per_chain=2")
    ranks[-1].send_signal(signal.SIGUSR1)
    assert launcher.wait(PROMPTLY) == 75
    (result,) = hpcmc.load(tmp_path / "out")
    assert (result.samples, result.complete) == (0, False)
    assert [path.name for path in tmp_path.glob("out/N60/*.h5")] == [
        "chain-0000.h5"
    ]  # the other awaits its tuning


@pytest.mark.parametrize(
    "overrides", [ENDLESS, ["method.name=exact", "state.particles=24"]], ids=["sampling", "exact"]
)
def test_wall_time_exits_75_on_every_rank(overrides, tmp_path):
    command = run_command(write_job(tmp_path), tmp_path / "out", 2, *overrides)
    done = finished(
        [*command[:3], "sh", "-c", '"$@"; echo "code $?"', "sh", *command[3:], "--wall-time", "3s"]
    )
    assert done.stdout.count("code 75") == 2


def test_a_second_run_is_refused_while_status_works_and_a_killed_run_blocks_nobody(start, tmp_path, cli):
    launcher, (rank,) = start(1)
    code, _, err = cli("run", "job.toml", "--out", "out")
    assert (code, f"{rank.pid}); wait for it" in err) == (2, True)
    assert {cli("status", "out")[0] for _ in range(20)} == {0}
    rank.kill()
    launcher.wait(PROMPTLY)
    assert cli("run", "job.toml", "--out", "out")[0] == 0


def test_a_rank_that_dies_ends_the_job(start):
    launcher, ranks = start(2, "run.ranks_per_chain=2")
    ranks[1].kill()
    assert launcher.wait(PROMPTLY) not in (0, 75)


def test_a_rank_that_raises_ends_the_job_and_is_named(tmp_path):
    faulty = (
        "from mpi4py import MPI\nfrom hpcmc.cli import main\n"
        "from hpcmc.engine.runner.chain import ChainStepper\n"
        "if MPI.COMM_WORLD.rank == 1: ChainStepper.run_batch = lambda *_: 1 / 0\nraise SystemExit(main())"
    )
    done = finished(
        [MPIEXEC, "-n", 2, sys.executable, "-c", faulty, "run", write_job(tmp_path), "--set", ENDLESS[0]],
        cwd=tmp_path,
    )
    assert done.returncode == 1
    assert "rank 1 failed" in done.stderr
    assert "ZeroDivisionError" in done.stderr


def test_bad_input_under_mpi_is_said_once(tmp_path):
    done = finished(run_command(write_job(tmp_path), tmp_path / "out", 2, "state.particles=10"))
    assert (done.returncode, done.stderr.count("try 9 or 12")) == (2, 1)


@pytest.mark.parametrize(
    ("library", "message"),
    [({}, "launcher does not match"), ({"MPI4PY_LIBMPI": "/none.so"}, "no MPI library")],
)
def test_a_wrong_launcher_is_caught_before_anything_is_written(library, message, tmp_path):
    job = write_job(tmp_path)
    done = finished(
        [*HPCMC, "run", job], cwd=tmp_path, env=os.environ | library | {"SLURM_STEP_NUM_TASKS": "2"}
    )
    assert (done.returncode, message in done.stderr) == (2, True)
    assert list(tmp_path.iterdir()) == [job]


@pytest.mark.slow
def test_it_runs_with_no_mpi_library_and_on_a_cpu_with_no_avx(tmp_path):
    settings = {
        "MPI4PY_LIBMPI": "/none.so",
        "SLURM_NTASKS": "8",
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
    }
    done = finished(
        [*HPCMC, "run", write_job(tmp_path), "--set=run.samples=20000"],
        cwd=tmp_path,
        env=os.environ | settings,
    )
    assert done.returncode == 0
    assert_agrees(
        hpcmc.load(tmp_path / "results/job")[0].coulomb_energy,
        exact_entry(3, "bosons", 9)["coulomb_energy"],
        1e-3,
    )
    compiled = {path.parent.name.split("_")[0] for path in tmp_path.glob("cache/**/*.nbi")}
    assert compiled == {"methods", "importance", "sphere", "runner"}  # and no other method's kernels


@pytest.mark.slow
def test_eight_ranks_start_from_a_cold_cache_and_leave_the_install_untouched(tmp_path):
    install = shutil.copytree(
        ROOT / "hpcmc", tmp_path / "site/hpcmc", ignore=shutil.ignore_patterns("__pycache__")
    ).parent
    # Root ignores permissions, so put a file in the way of every cache folder instead.
    for package in install.rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    before = snapshot(install)
    command = run_command(write_job(tmp_path), tmp_path / "out", 8, "method.name=full", "run.chains=4")
    done = finished(
        command,
        cwd=install,
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_DEBUG_CACHE": "1"},
    )
    assert done.returncode == 0
    assert done.stdout.count("data loaded from") == 7 * done.stdout.count("data saved to") > 0
    assert snapshot(install) == before


def test_kills_at_random_moments_change_nothing(tmp_path):
    _, killed, unbroken = soak(8, tmp_path)
    assert killed.samples > 2000
    assert identical(killed, unbroken)
