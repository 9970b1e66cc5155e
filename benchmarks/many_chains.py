"""What many chains cost in burn-in and in files, and a first run in waiting, over an earlier commit.

python -m benchmarks.many_chains [COMMIT]
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.common import print_header, print_row, rounded
from benchmarks.versus_release import tree_of
from tests.kit.runs import HPCMC, MPIEXEC, ROOT

JOB = ROOT / "jobs/quickstart.toml"
SIZED = "run.target_error= state.particles={} run.chains={} run.samples={}"


class Run(NamedTuple):
    wall_seconds: float
    core_seconds: float
    stored_megabytes: float
    report_seconds: float


def run(tree: Path, cache: str, *settings: str) -> Run:
    """The quick start on two ranks."""
    options = {
        "cwd": tree,
        "env": os.environ | {"PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": cache},
        "check": True,
    }
    with tempfile.TemporaryDirectory() as out:
        command, started = [MPIEXEC, "-n", "2", *HPCMC, "run", JOB, "--out", out], time.perf_counter()
        subprocess.run([*command, *(f"--set={each}" for each in settings)], capture_output=True, **options)
        wall = time.perf_counter() - started
        report = subprocess.run([*HPCMC, "report", out, "--json"], capture_output=True, **options).stdout
        reporting = time.perf_counter() - started - wall
        size = sum(path.stat().st_size for path in Path(out).rglob("*.h5"))
    return Run(wall, json.loads(report)["runs"][0]["core_seconds"], size / 1e6, reporting)


def figures(tree: Path) -> list[float]:
    with tempfile.TemporaryDirectory() as cache:
        cold = run(tree, cache).wall_seconds
        # A chain ends with a whole batch, which has 64 samples at this size.
        # Burn-in is a small difference of two runs, so each counts by the fastest of three.
        jobs = [SIZED.format(54, 32, samples).split() for samples in (64, 128)]
        one, two = np.min([[run(tree, cache, *job).core_seconds for job in jobs] for _ in range(3)], axis=0)
        return [cold, 2 * one - two, run(tree, cache, *SIZED.format(24, 256, 500).split()).stored_megabytes]


if __name__ == "__main__":
    names = [
        "seconds of `make run` with an empty cache",
        "core-seconds to burn in 32 chains, N=54",
        "MB of 256 chains with 500 samples each, N=24",
    ]
    # Short walks leave the bins as wide. Rank 0 holds half the chains here, and only one on 256 ranks.
    with tempfile.TemporaryDirectory() as empty:
        large = run(ROOT, empty, *SIZED.format(72, 256, 64).split(), "method.swaps=100")
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3
    print(
        f"256 chains at N=72: at most {peak:.0f} MB on a rank, and {large.report_seconds:.1f} s for a report"
    )
    with tree_of((*sys.argv[1:], "317b325")[0]) as earlier:
        print_header("k=3 bosons", "earlier", "now", "ratio")
        for name, old, new in zip(names, figures(earlier), figures(ROOT), strict=True):
            print_row(name, *map(rounded, (old, new, new / old)))
