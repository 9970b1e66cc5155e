"""The costs of vectors, of overlaps and of the entanglement entropy. It takes five minutes and 2 GB.

python -m benchmarks.overlaps
"""

import math
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import hpcmc
from benchmarks.common import print_header, print_row, rounded
from hpcmc.driver.pilot import run_pilot
from hpcmc.engine.runner.threads import one_thread
from hpcmc.job import Case
from hpcmc.sphere.spinors import scattered_spinors
from hpcmc.vectors.values import VectorEvaluator
from tests.kit.states import composed, jain, laughlin, read_rezayi
from tests.kit.vectors import inner, plain_value, write_jack

_PEAK = """
import hpcmc, numpy
hpcmc.log_amplitude({table}, *numpy.random.default_rng(0).random((2, {particles})))
print(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1])
"""


def case_for(state: dict, **measure) -> Case:
    job = hpcmc.make_job(state, "direct", {"samples": 1, "seed": 1, "chains": 1}, measure)
    return Case(job, job.sizes[0])


def kernels(folder: Path) -> None:
    print_header("vector", "entries", "ns for each, tuned", "by numpy's determinants", "speed-up")
    for name, shape in {"Laughlin, N=11": (11, 1, 2), "k=3 Read-Rezayi, N=21": (21, 3, 2)}.items():
        fock = case_for(write_jack(folder, *shape, True)).state.expansion()
        z, evaluator = scattered_spinors(np.random.default_rng(0), (32, shape[0])), VectorEvaluator(fock)
        few = replace(fock, rows=fock.rows[:20_000], coefficients=fock.coefficients[:20_000])
        evaluator(z[:1])
        times = [time.process_time()]
        evaluator(z)
        times.append(time.process_time())
        plain_value(few, z[0])
        tuned, plain = (
            (times[1] - times[0]) / len(z) / len(fock.rows),
            (time.process_time() - times[1]) / 20_000,
        )
        print_row(name, f"{len(fock.rows):,}", *map(rounded, (1e9 * tuned, 1e9 * plain, plain / tuned)))


def memory(folder: Path) -> None:
    print_header("Laughlin's state", "file, MB", "peak memory for its values, MB", "ratio")
    for particles in (11, 12, 13):
        table = write_jack(folder, particles, 1, 2, True)
        script = _PEAK.format(table=table, particles=particles)
        peak, size = (
            int(subprocess.check_output([sys.executable, "-c", script])) * 1024,
            Path(table["source"]).stat().st_size,
        )
        print_row(f"N={particles}", *map(rounded, (size / 1e6, peak / 1e6, peak / size)))


def costs(folder: Path) -> None:
    def overlap(state: dict, other: dict) -> Case:
        return case_for(state, overlap_with=inner(other))

    print_header("quantity", "value", "error", "core-seconds to it", "and for burn-in")
    for name, (case, error, seconds) in {
        "Jain 2/5 with the Gaffnian's 4.4 million entries, N=14": (
            overlap(jain(2, 2, 14), write_jack(folder, 14, 2, 3, True)),
            1e-3,
            100,
        ),
        "the bipartite state with Jain's 2/3, N=16": (
            overlap(composed(2, jain(2, 1, 8), 1), jain(-2, 2, 16)),
            0.01,
            30,
        ),
        "S₂ of Laughlin's state, N=20": (case_for(laughlin(3, 20), entanglement=90), 0.02, 5),
        "S₂ of Laughlin's state, N=40": (case_for(laughlin(3, 40), entanglement=90), 0.02, 15),
        "S₂ of k=3 Read-Rezayi bosons, N=15": (
            case_for(read_rezayi(3, "bosons", 15), entanglement=90),
            0.02,
            10,
        ),
    }.items():
        pilot = run_pilot(case, seconds, enough=math.inf)
        cost = pilot.samples_for(error) * pilot.per_sample
        print_row(
            name, f"{pilot.result.targeted.value:.3f}", f"{error:g}", rounded(cost), rounded(pilot.burn_in)
        )


if __name__ == "__main__":
    with one_thread(), tempfile.TemporaryDirectory() as scratch:
        for table in (kernels, memory, costs):
            table(Path(scratch))
