"""An estimate of larger machines, from times measured on two ranks of this one.

mpiexec -n 2 python -m benchmarks.scaling
"""

import math
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from mpi4py import MPI

import hpcmc
from benchmarks.common import best_times, print_header, print_row, read_rezayi
from hpcmc.analysis.completion import sampled_result
from hpcmc.job import Case
from hpcmc.runner.pilot import run_pilot
from hpcmc.store.folder import Folder

GROWTH = 0.22  # of the cost from N = 60 to 84, as in docs/results.md
ALLOCATION, CHECKPOINT_EVERY, START_UP, ROUNDS = 12 * 3600, 300, 30, 10
FILES_AT_ONCE, NETWORK_PENALTY = 64, 10  # assumed of a cluster, which two cores cannot measure


def allreduce_seconds() -> float:
    sent, received, started = np.zeros(200), np.zeros(200), time.perf_counter()
    for _ in range(10_000):
        MPI.COMM_WORLD.Allreduce(sent, received)
    return (time.perf_counter() - started) / 10_000


def main(allreduce: float) -> None:
    job = hpcmc.make_job(read_rezayi(3, "bosons", 60), run={"target_error": 1e-3, "seed": 1, "chains": 1})
    pilot = run_pilot(case := Case(job, 60), 30)
    cost = pilot.samples_for(1e-3) * pilot.per_sample
    with tempfile.TemporaryDirectory() as out:
        write = partial(Folder(Path(out)).write_chain, pilot.chains[0], case, 1)
        checkpoint, look = best_times(
            write, lambda: sampled_result(case, [pilot.chains[0].summary(1, 4096)] * 4096), repeats=3
        )
    print(f"Measured at N=60: {cost:.0f} core-seconds to 0.001, burn-in {pilot.burn_in:.1f} s,")
    print(
        f"allreduce {allreduce * 1e6:.0f} µs, checkpoint {checkpoint * 1e3:.0f} ms, "
        f"analysis of 4,096 chains {look:.2f} s."
    )

    def overhead(ranks: int, particles: int, wall: float) -> float:
        """Seconds in which a rank, with a chain of its own, does not sample."""
        burn_in = pilot.burn_in * math.exp(GROWTH * (particles - 60))
        meetings = ROUNDS * (
            look + 0.5 + NETWORK_PENALTY * allreduce * math.log2(ranks)
        )  # 0.5 s: the last batch
        writes = (1 + wall / CHECKPOINT_EVERY) * checkpoint * max(1, ranks / FILES_AT_ONCE)
        return START_UP + burn_in + meetings + writes

    print_header("ranks", "N", "Coulomb error", "wall time", "efficiency")
    for ranks in (64, 4096):
        for particles, error in ((60, 1e-4), (72, 1e-4), (84, 1e-3)):
            work = cost * math.exp(GROWTH * (particles - 60)) * (1e-3 / error) ** 2 / ranks
            wall = work + overhead(ranks, particles, work)
            print_row(ranks, particles, error, f"{wall / 60:,.0f} min", f"{work / wall:.0%}")
    for ranks in (64, 4096):
        reach = 60 + math.log(ranks * ALLOCATION / cost) / GROWTH
        print(f"{ranks} ranks for 12 hours buy an error of 0.001 at N ≈ {reach:.0f}, if the growth holds.")


if __name__ == "__main__":
    measured = allreduce_seconds()
    if MPI.COMM_WORLD.rank == 0:
        main(measured)
