"""The time of every sampler, and of its start from an empty cache, over that in an earlier commit.

The two versions share a core, and each counts its own processor time. Each tunes itself in its own way.

python -m benchmarks.samplers [COMMIT [WORD …]]
"""

import json
import os
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from queue import SimpleQueue

from benchmarks.common import print_header, print_row
from benchmarks.versus_release import start_worker, tree_of
from tests.kit.runs import ROOT
from tests.kit.states import (
    HALPERIN,
    TETRAHEDRON,
    composed,
    jain,
    laughlin,
    moore_read,
    read_rezayi,
    with_holes,
)

BIPARTITE = composed(2, jain(2, 1, 6), 1)
# The state, the method, [measure], and samples for a few seconds.
CASES = {
    "direct, Laughlin": (laughlin(3, 24), {}, {}, 200_000),
    "direct, Moore-Read": (moore_read("fermions", 24), {}, {}, 100_000),
    "direct, Hamiltonian": (jain(2, 2, 42), {}, {}, 5_000),
    "direct, overlap": (
        moore_read("bosons", 12),
        {},
        {"overlap_with": {"name": "moore-read", "statistics": "bosons"}},
        100_000,
    ),
    "direct, quasiholes": (with_holes(2, "bosons", 16, TETRAHEDRON), {}, {}, 25_000),
    "importance, bosons": (read_rezayi(3, "bosons", 24), {}, {}, 30_000),
    "importance, fermions": (read_rezayi(3, "fermions", 30), {}, {}, 15_000),
    "importance, halperin": (read_rezayi(3, "bosons", 18), HALPERIN, {}, 30_000),
    "importance, any cluster": (BIPARTITE, {}, {}, 25_000),
    "importance, quasiholes": (with_holes(3, "bosons", 16, TETRAHEDRON), {}, {}, 15_000),
    "refined": (read_rezayi(3, "bosons", 12), {"name": "refined", "s_rep": 10}, {}, 500_000),
    "refined, any cluster": (BIPARTITE, {"name": "refined", "s_rep": 20}, {}, 60_000),
}

_WORKER = """
import json, os, sys, tempfile, time
os.sched_setaffinity(0, [int(sys.argv[1])])
time.perf_counter = time.process_time
import hpcmc
state, method, measure, samples = json.loads(sys.stdin.readline())
with tempfile.TemporaryDirectory() as out:
    def run(count):
        job = hpcmc.make_job(state, method, {"seed": 1, "samples": count}, measure)
        return hpcmc.run(job, out)[0].core_seconds
    burn_in = run(1)
    print(time.process_time(), flush=True)
    sys.stdin.readline()
    print(run(samples) - burn_in, flush=True)
"""


def times(case: tuple, trees: list[Path], core: int) -> list[list[float]]:
    """The seconds to the first sample, and those of sampling, for each tree."""
    found = []
    with tempfile.TemporaryDirectory() as cache:
        workers = [start_worker(tree, core, _WORKER, f"NUMBA_CACHE_DIR={cache}") for tree in trees]
        for line in (json.dumps(case), "go on"):
            for worker in workers:
                print(line, file=worker.stdin, flush=True)
            found.append([float(worker.stdout.readline()) for worker in workers])
        for worker in workers:
            worker.communicate()
    return found


def main(commit: str = "317b325", *words: str) -> None:
    free: SimpleQueue[int] = SimpleQueue()
    for core in os.sched_getaffinity(0):
        free.put(core)

    def row(name: str) -> list[str]:
        (old_start, start), (old_sampling, sampling) = times(CASES[name], [earlier, ROOT], core := free.get())
        free.put(core)
        return [name, f"{sampling / old_sampling:.2f}", f"{start:.1f}", f"{start / old_start:.2f}"]

    print_header("sampler", "time of a sample, as a ratio", "cold start, in seconds", "as a ratio")
    with tree_of(commit) as earlier, ThreadPoolExecutor(free.qsize()) as pool:
        for cells in pool.map(row, [name for name in CASES if any(word in name for word in words or [""])]):
            print_row(*cells)


if __name__ == "__main__":
    main(*sys.argv[1:])
