"""What many chains cost in burn-in and in files, and a first run in waiting, over an earlier commit.

python -m benchmarks.many_chains [COMMIT]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common import print_header, print_row, rounded
from benchmarks.versus_release import tree_of
from tests.kit.runs import HPCMC, MPIEXEC, ROOT

JOB = ROOT / "jobs/quickstart.toml"


def run(tree: Path, cache: str, *settings: str) -> tuple[float, float, float]:
    """The quick start on two ranks: its wall time, its core-seconds, and the megabytes of its files."""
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
        size = sum(path.stat().st_size for path in Path(out).rglob("*.h5"))
    return wall, json.loads(report)["runs"][0]["core_seconds"], size / 1e6


def figures(tree: Path) -> list[float]:
    with tempfile.TemporaryDirectory() as cache:
        cold, sized = run(tree, cache)[0], "run.target_error= state.particles={} run.chains={} run.samples={}"
        # A chain ends with a whole batch, which has 64 samples at this size.
        one, two = (run(tree, cache, *sized.format(54, 32, samples).split())[1] for samples in (64, 128))
        return [cold, 2 * one - two, run(tree, cache, *sized.format(24, 256, 500).split())[2]]


if __name__ == "__main__":
    names = [
        "seconds of `make run` with an empty cache",
        "core-seconds to burn in 32 chains, N=54",
        "MB of 256 chains with 500 samples each, N=24",
    ]
    with tree_of((*sys.argv[1:], "317b325")[0]) as earlier:
        print_header("k=3 bosons", "earlier", "now", "ratio")
        for name, old, new in zip(names, figures(earlier), figures(ROOT), strict=True):
            print_row(name, *map(rounded, (old, new, new / old)))
