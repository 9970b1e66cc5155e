"""What the benchmarks share: timing, and tables in Markdown."""

import time
from collections.abc import Callable
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np

import hpcmc
from hpcmc.engine.runner.sampler import Share
from hpcmc.job import Case


def case_of(state: dict, method: dict | None = None, **tables: object) -> Case:
    return Case(hpcmc.make_job(state, method, {"samples": 1, "seed": 1}, **tables), state["particles"])


def burnt_in(case: Case) -> tuple[Any, Any, Any]:
    """A sampler, its walker and a batch."""
    sampler = case.sampler(Share())
    return sampler, *walker_and_batch(sampler)


def walker_and_batch(sampler: Any) -> tuple[Any, Any]:
    """A walker after its burn-in, and its first batch."""
    rng = np.random.default_rng(0)
    walker = sampler.start(rng)
    while sampler.burning_in(walker):
        batch = sampler.advance(walker, rng)
        sampler.weigh(walker, batch, sampler.partial_sums(walker, batch))
    return walker, sampler.advance(walker, rng)


def moves_of(sampler: Any, walker: Any) -> tuple[Callable[[], object], int]:
    """Advancing a batch, and the single-particle moves in that."""
    sampler.advance(later := deepcopy(walker), rng := np.random.default_rng(0))
    count = (later.sweeps - walker.sweeps) * sampler.interleaved * sampler.state.particles
    return partial(sampler.advance, walker, rng), count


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


def rounded(value: float) -> str:
    """Two significant digits, with no exponent."""
    return np.format_float_positional(value, precision=2, fractional=False, trim="-")


def print_header(*headings: str) -> None:
    print()
    print_row(*headings)
    print_row(*["---"] * len(headings))


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
