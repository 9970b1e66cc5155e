"""What a user waits for besides sampling: memory, start-up, signals, reports, plans, exact sizes.

python -m benchmarks.operations
"""

import contextlib
import json
import os
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import hpcmc
from benchmarks.common import print_header, print_row
from tests.kit.runs import HPCMC, ROOT, quick_run, run_command
from tests.kit.states import read_rezayi

QUICKSTART = ROOT / "jobs/quickstart.toml"
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def seconds_of(command: list, **options) -> float:
    started = time.perf_counter()
    subprocess.run(command, check=True, **QUIET, **options)
    return time.perf_counter() - started


def print_start_up(scratch: Path) -> None:
    """Each job starts from a cold cache, as the compiler sets the peak of memory."""
    for job in (
        ROOT / "jobs/paper/table1-full.toml",
        ROOT / "jobs/paper/table2-k3-fermions-refined.toml",
        QUICKSTART,
        ROOT / "jobs/read-rezayi/k3-bosons-72.toml",
    ):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(scratch / f"cache-{job.stem}")}
        cold, warm = (
            run_command(job, scratch / f"{job.stem}-{name}", 2, "run.samples=1") for name in ("cold", "warm")
        )
        started, launcher, peak = time.perf_counter(), psutil.Popen(cold, env=environment, **QUIET), 0
        while launcher.poll() is None:
            with contextlib.suppress(psutil.NoSuchProcess):
                peak = max(
                    [peak, *(process.memory_info().rss for process in launcher.children(recursive=True))]
                )
            time.sleep(0.1)
        times = f"{time.perf_counter() - started:.0f} s, {seconds_of(warm, env=environment):.1f} s"
        print_row(
            f"{job.stem}, one sample: cold, warm, and peak memory of a rank", f"{times}, {peak / 1e6:.0f} MB"
        )


def print_signal_delay(scratch: Path) -> None:
    delays = []
    for wait in (2.5, 3, 5):  # in burn-in, and after it
        launcher = subprocess.Popen(
            run_command(QUICKSTART, scratch / "signal", 2, "state.particles=60"), **QUIET
        )
        time.sleep(wait)
        started = time.perf_counter()
        launcher.send_signal(signal.SIGUSR1)
        delays.append(time.perf_counter() - started if launcher.wait() == 75 else np.inf)
    print_row("from USR1 to exit 75 at N=60, longest of three", f"{max(delays):.1f} s")


def print_report_time(scratch: Path) -> None:
    seconds_of(run_command(QUICKSTART, scratch / "many", 2, "run.chains=1000", "run.samples=200"))
    print_row("report of 1,000 chains", f"{seconds_of([*HPCMC, 'report', scratch / 'many']):.1f} s")


def print_interactions_time(scratch: Path) -> None:
    state = {"name": "laughlin", "m": 3, "particles": list(range(6, 66, 3))}
    hpcmc.run(hpcmc.make_job(state, run={"samples": 8000, "chains": 2, "seed": 1}), scratch / "sizes")
    names = [f"level=1,well={width}" for width in range(1, 6)]
    names += ["level=1", "level=2,softening=1", "gates=5", "well=2,gates=10", "graphene,level=1"]
    seconds = seconds_of([*HPCMC, "report", scratch / "sizes", *(f"--interaction={name}" for name in names)])
    print_row("report of ten interactions on twenty sizes, up to flux 186", f"{seconds:.1f} s")


def planned_over_actual(statistics: str, particles: int, target: float, seed: int) -> float:
    """The pilot and the run have different seeds."""
    settings = [f"state.statistics={statistics}", f"state.particles={particles}"]
    settings += [f"run.target_error={target}", f"run.seed={seed}"]
    command = [*HPCMC, "plan", QUICKSTART, "--json", *(f"--set={setting}" for setting in settings)]
    (plan,) = json.loads(subprocess.check_output(command))["plans"]
    actual = quick_run(read_rezayi(3, statistics, particles), {}, target_error=target, seed=seed + 1)
    return plan["core_seconds"] / actual.core_seconds


def print_plans() -> None:
    """The fermions meet their target long before their error can be trusted."""
    for statistics, particles, target in (("bosons", 24, 4e-4), ("bosons", 36, 1e-3), ("fermions", 48, 1e-3)):
        ratios = [planned_over_actual(statistics, particles, target, seed) for seed in range(1, 6)]
        spread = f"{np.median(ratios):.2f}, {min(ratios):.2f} to {max(ratios):.2f}"
        print_row(
            f"plan over actual cost, k=3 {statistics}, N={particles}: median and range of five seeds", spread
        )


if __name__ == "__main__":
    print_header("measurement", "result")
    with tempfile.TemporaryDirectory() as name:
        print_start_up(Path(name))
        print_signal_delay(Path(name))
        print_report_time(Path(name))
        print_interactions_time(Path(name))
    print_plans()
    for statistics in ("bosons", "fermions"):
        seconds = quick_run(read_rezayi(3, statistics, 21), {"name": "exact"}).core_seconds
        print_row(f"exact, k=3 {statistics}, N=21", f"{seconds:.1f} s")
