"""Running jobs, and comparing their results."""

import os
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

import hpcmc

ROOT = Path(__file__).parents[2]
HPCMC = [sys.executable, "-m", "hpcmc"]
MPIEXEC = str(Path(sys.executable).with_name("mpiexec"))


def quick_run(
    state: dict[str, Any],
    method: dict[str, Any],
    measure: dict[str, Any] | None = None,
    geometry: str | dict[str, Any] | None = None,
    **run: Any,
) -> hpcmc.Result:
    """One size on this process, in a folder that is thrown away."""
    with tempfile.TemporaryDirectory() as folder:
        return hpcmc.run(hpcmc.make_job(state, method, run, measure, geometry), folder)[0]


def run_command(job: Path, out: Path, ranks: int, *overrides: str) -> list[str]:
    settings = [word for override in overrides for word in ("--set", override)]
    return [MPIEXEC, "-n", str(ranks), *HPCMC, "run", str(job), "--out", str(out), *settings]


def rms(values: Iterable[float]) -> float:
    return float(np.sqrt(np.mean(np.square(list(values)))))


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def identical(first: hpcmc.Result, second: hpcmc.Result) -> bool:
    tables = ([bins for chain in result._chains for bins in chain.segments] for result in (first, second))
    return all(one.tobytes() == other.tobytes() for one, other in zip(*tables, strict=True))
