"""What the benchmarks share: timing, and tables in Markdown."""

import math
import time
from collections.abc import Callable
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np

import hpcmc
from hpcmc.driver.pilot import run_pilot
from hpcmc.engine.runner.sampler import Share
from hpcmc.job import Case


def case_of(state: dict, method: dict | None = None, seed: int = 1, **tables: object) -> Case:
    return Case(hpcmc.make_job(state, method, {"samples": 1, "seed": seed}, **tables), state["particles"])


def compare_costs(rivals: list[dict], error: float, seconds: float, seeds: int = 6) -> list[str]:
    """The core-seconds to this error for two sets of arguments of `case_of`, and their ratio with its error.

    Burn-in is left out. The two take turns, so that a slow spell of the machine hits both.
    """
    pilots = [
        [run_pilot(case_of(**each, seed=seed), seconds, enough=math.inf) for each in rivals]
        for seed in range(1, seeds + 1)
    ]
    costs = np.array([[pilot.samples_for(error) * pilot.per_sample for pilot in row] for row in pilots])
    first, second = costs.mean(axis=0)
    spread = np.std(costs[:, 0] - costs[:, 1] * first / second, ddof=1) / (second * math.sqrt(seeds))
    return [rounded(first), rounded(second), f"{first / second:.2f} ± {spread:.2f}"]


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
