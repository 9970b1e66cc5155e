"""The cost of an error of 0.001 now, and in an earlier commit.

The two share a core, and each counts its own processor time. So a slow spell hits both alike. The seeds are
spread over the cores.

python -m benchmarks.versus_release [--commit 88d3f85] [--seeds 6] [NAME …]
python -m benchmarks.versus_release --commit 317b325 --dear
python -m benchmarks.versus_release --commit 317b325 --large --seeds 2
python -m benchmarks.versus_release --scatter --seeds 300 "k=3 bosons, N=24"
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import print_header, print_row, rounded
from tests.kit.runs import ROOT
from tests.kit.states import composed, custom, jain, read_rezayi

# Each with the seconds for which the two sample with one seed: long enough for errors that carry no warning.
CASES = {
    **{
        f"k=3 {statistics}, N={particles}": (read_rezayi(3, statistics, particles), seconds)
        for statistics in ("bosons", "fermions")
        for particles, seconds in ((24, 12), (36, 40), (48, 120))
    },
    "Laughlin 1/3, N=24": ({"name": "laughlin", "m": 3, "particles": 24}, 1),
    "Moore-Read bosons, N=24": (read_rezayi(2, "bosons", 24), 1),
    "Moore-Read fermions, N=24": (read_rezayi(2, "fermions", 24), 1),
    "Jain 2/5, N=24": ({"name": "jain", "levels": 2, "vortices": 2, "particles": 24}, 3),
    "Jain 2/3, N=24": ({"name": "jain", "levels": -2, "vortices": 2, "particles": 24}, 1),
    "Bonderson-Slingerland, N=24": ({"name": "bonderson-slingerland", "particles": 24}, 2),
}
# Commit 88d3f85 does not have them all.
DEAR_VALUES = {
    "the bipartite state, N=24": (composed(2, jain(2, 1, 12), 1), 20),
    "a module with `log_amplitude` alone, N=20": (custom("laughlin.py", 20), 3),
    "Jain 2/5, N=20": (jain(2, 2, 20), 3),
    "Jain 2/5, N=40": (jain(2, 2, 40), 12),
}
LARGE = {
    f"k=3 {statistics}, N={particles}": (read_rezayi(3, statistics, particles), seconds)
    for statistics, lengths in (("bosons", (2, 4, 25, 45)), ("fermions", (2, 5, 60, 150)))
    for particles, seconds in zip((24, 36, 54, 60), lengths, strict=True)
}

# It uses only what every release has. The first run takes the burn-in, which no later sample repeats.
_WORKER = """
import json, os, sys, tempfile, time, hpcmc
os.sched_setaffinity(0, [int(sys.argv[1])])
time.perf_counter = time.process_time
for line in sys.stdin:
    state, seconds, seed = json.loads(line)
    with tempfile.TemporaryDirectory() as out:
        first, last = (
            hpcmc.run(hpcmc.make_job(state, run={"seed": seed} | end), out)[0]
            for end in ({"samples": 1}, {"duration": f"{seconds}s"})
        )
    energies = last.coulomb_energy, last.pair_sum("second-level")
    numbers = [[e.value / n, e.error / n] for e, n in zip(energies, (1, last.particles))]
    print(json.dumps([[last.core_seconds - first.core_seconds, last.core_seconds], numbers,
                      bool(last.warnings)]), flush=True)
"""


@contextmanager
def tree_of(commit: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit, "hpcmc"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder)


def start_worker(tree: Path, core: int, script: str = _WORKER, *settings: str) -> subprocess.Popen:
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = ["env", f"PYTHONPATH={tree}", "OPENBLAS_NUM_THREADS=1", *settings, sys.executable, "-c", script]
    return subprocess.Popen([*command, str(core)], cwd=tree, **pipes)


def ask(pairs: list[list[subprocess.Popen]], state: dict, seconds: float, seeds: int) -> list[list[Any]]:
    """For each seed, the earlier commit's answer and the present one's."""
    runs = []
    for first in range(0, seeds, len(pairs)):
        busy = pairs[: seeds - first]
        for seed, pair in enumerate(busy, first):
            for worker in pair:
                print(json.dumps([state, seconds, seed]), file=worker.stdin, flush=True)
        runs += [[json.loads(worker.stdout.readline()) for worker in pair] for pair in busy]
    return runs


def costs(runs: list[Any], by_scatter: bool, with_burn_in: bool) -> np.ndarray:
    """For the Coulomb energy and the second level, both per particle."""
    seconds, energies, _ = (np.array(column) for column in zip(*runs, strict=True))
    variances = energies[..., 0].var(axis=0, ddof=1) if by_scatter else (energies[..., 1] ** 2).mean(axis=0)
    return seconds[:, int(with_burn_in)].mean() * variances / 1e-3**2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[])
    parser.add_argument("--dear", action="store_true", help="the states whose values are dear, with burn-in")
    parser.add_argument("--large", action="store_true", help="k = 3 up to N = 60, with burn-in")
    parser.add_argument("--commit", default="88d3f85")
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--scatter", action="store_true", help="short runs, and errors from their scatter")
    arguments = parser.parse_args()
    print_header("state", "cost then", "cost now", "Coulomb: gain", "second level: gain", "warned")
    with tree_of(arguments.commit) as earlier, ExitStack() as workers:
        pairs = [
            [workers.enter_context(start_worker(tree, core)) for tree in (earlier, ROOT)]
            for core in sorted(os.sched_getaffinity(0))[: arguments.seeds]
        ]
        cases = DEAR_VALUES if arguments.dear else LARGE if arguments.large else CASES
        for name in arguments.names or cases:
            state, seconds = cases[name]
            seconds /= 8 if arguments.scatter else 1
            ask(pairs, state, 0.01, len(pairs))  # compiles
            runs = ask(pairs, state, seconds, arguments.seeds)
            then, now = (costs(own, arguments.scatter, cases is not CASES) for own in zip(*runs, strict=True))
            gains, warned = (
                (f"{gain:.1f}" for gain in then / now),
                sum(run[2] for pair in runs for run in pair),
            )
            print_row(name, rounded(then[0]), rounded(now[0]), *gains, f"{warned}/{2 * len(runs)}")


if __name__ == "__main__":
    main()
