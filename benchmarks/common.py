"""What the benchmarks share: quick runs, timing, and tables in Markdown."""

import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

import hpcmc

ROOT = Path(__file__).parents[1]
HPCMC = [sys.executable, "-m", "hpcmc"]
MPIEXEC = str(Path(sys.executable).with_name("mpiexec"))


def read_rezayi(k: int, statistics: str, particles: int) -> dict[str, Any]:
    return {"name": "read-rezayi", "k": k, "statistics": statistics, "particles": particles}


def quick_run(
    state: dict[str, Any],
    method: dict[str, Any],
    measure: dict[str, Any] | None = None,
    geometry: str | None = None,
    **run: Any,
) -> hpcmc.Result:
    """One size on this process, in a folder that is thrown away."""
    with tempfile.TemporaryDirectory() as folder:
        return hpcmc.run(hpcmc.make_job(state, method, run, measure, geometry), folder)[0]


def run_command(job: Path, out: Path, ranks: int, *overrides: str) -> list[str]:
    settings = [word for override in overrides for word in ("--set", override)]
    return [MPIEXEC, "-n", str(ranks), *HPCMC, "run", str(job), "--out", str(out), *settings]


def cost(result: hpcmc.Result) -> float:
    """Core-seconds to a Coulomb error of 0.001."""
    return result.core_seconds * (result.coulomb_energy.error / 1e-3) ** 2


def best_times(*actions: Callable[[], object], repeats: int = 7) -> list[float]:
    """The shortest time of each action. They take turns, so that a slow spell of the machine hits all."""
    times = np.zeros((repeats + 1, len(actions)))
    for repeat in range(repeats + 1):  # the first round compiles
        for index, action in enumerate(actions):
            started = time.perf_counter()
            action()
            times[repeat, index] = time.perf_counter() - started
    return list(times[1:].min(axis=0))


def rms(values: Iterable[float]) -> float:
    return float(np.sqrt(np.mean(np.square(list(values)))))


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def rounded(value: float) -> str:
    """Two significant digits, with no exponent."""
    return np.format_float_positional(value, precision=2, fractional=False, trim="-")


def print_header(*headings: str) -> None:
    print()
    print_row(*headings)
    print_row(*["---"] * len(headings))


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
