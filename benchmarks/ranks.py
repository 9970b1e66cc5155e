"""What a second rank gains, in a chain's group or as a chain of its own.

    mpiexec -n 2 python -m benchmarks.ranks

The three layouts take turns, batch by batch. On a shared machine a core's speed wanders and a group waits for
its slower rank, so the table compares the fastest batches as well as the means.
"""

import time

import numpy as np
from mpi4py import MPI

import hpcmc
from benchmarks.common import print_header, print_row
from hpcmc import limits
from hpcmc.engine.runner.chain import ChainStepper
from hpcmc.engine.runner.ranks import Ranks
from hpcmc.engine.runner.sampler import Share
from hpcmc.job import Case
from tests.kit.states import read_rezayi

WORLD, TURNS = MPI.COMM_WORLD, 80
CASES = {
    "refined, k=2, N=30, s_rep=5000": (read_rezayi(2, "bosons", 30), {"name": "refined", "s_rep": 5000}),
    "importance, k=3, N=54": (read_rezayi(3, "bosons", 54), {}),
}


def timed_batches(job: hpcmc.Job, group: Ranks):
    """An endless series of the seconds that a batch takes after burn-in."""
    case = Case(job, job.sizes[0])
    stepper = ChainStepper(case, case.sampler(Share(group.rank, group.size)), group)
    chain = stepper.new_chain(0)
    while True:
        burning_in, started = stepper.burning_in(chain), time.perf_counter()
        stepper.step(chain, limits.SAMPLES)
        if not burning_in:
            yield time.perf_counter() - started


def meet() -> None:
    """A barrier that leaves the core idle."""
    request = WORLD.Ibarrier()
    while not request.Test():
        time.sleep(0.0005)


def speed_ups(job: hpcmc.Job) -> list[str]:
    alone, grouped = timed_batches(job, Ranks()), timed_batches(job, Ranks(WORLD))
    times = np.zeros((TURNS, 3))
    for turn in range(TURNS):
        times[turn, 0] = next(alone) if WORLD.rank == turn % 2 else 0
        meet()
        WORLD.Barrier()
        times[turn, 1:] = next(grouped), next(alone)
        meet()
    both = np.array(WORLD.allgather(times))
    one, group, chains = both[..., 0].max(axis=0), both[0, :, 1], both[..., 2]
    averages = np.min, np.mean
    of_group = [average(one) / average(group) for average in averages]
    of_chains = [sum(average(one) / average(own) for own in chains) for average in averages]
    return ["{:.2f}, {:.2f}".format(*ratios) for ratios in (of_group, of_chains)]


if __name__ == "__main__":
    rows = [(name, *speed_ups(hpcmc.make_job(*tables, {"samples": 1}))) for name, tables in CASES.items()]
    if WORLD.rank == 0:
        print_header("job", "one group of two: fastest, mean", "two chains: fastest, mean")
        for row in rows:
            print_row(*row)
