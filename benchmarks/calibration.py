"""Are the errors honest? Over many seeds, (value − exact)/error should have mean 0 and rms 1.

python -m benchmarks.calibration [seeds] [scatter] [bias] [others]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from benchmarks.common import cores, print_header, print_row, quick_run, read_rezayi, rms
from hpcmc import Result
from hpcmc.report.numbers import with_error

SEEDS = 300
ENERGIES = ("Coulomb", "V0", "second level")


def energies(result: Result) -> np.ndarray:
    """Rows of (value, error), in the order of ENERGIES."""
    estimates = result.coulomb_energy, result.v0_energy, result.pair_sum("second-level")
    return np.array([(e.value, e.error) if e else (np.nan, np.nan) for e in estimates])


def measure(
    state: dict[str, Any], method: dict[str, Any], run: dict[str, Any], seed: int
) -> tuple[np.ndarray, bool]:
    result = quick_run(state, method, seed=seed, **run)
    return energies(result), bool(result.warnings)


def pulls(
    state: dict[str, Any], method: dict[str, Any], run: dict[str, Any], seeds: range, mapper: Any = map
) -> tuple[np.ndarray, np.ndarray]:
    """(value − exact)/error for each seed and energy, and which runs carried a warning.

    Beyond the reach of the exact solver, the mean over seeds stands in for the exact value.
    """
    measured, warned = map(np.array, zip(*mapper(partial(measure, state, method, run), seeds), strict=True))
    small = state["particles"] <= 18
    truth = energies(quick_run(state, {"name": "exact"}))[:, 0] if small else measured[..., 0].mean(axis=0)
    return (measured[..., 0] - truth) / measured[..., 1], warned


def print_cases(cases: list[tuple[dict[str, Any], dict[str, Any], dict[str, Any]]], seeds: int) -> None:
    print_header("state", "method", "run", "warned", *(f"{name}: mean, rms" for name in ENERGIES))
    with ProcessPoolExecutor(cores()) as pool:
        for number, (state, method, run) in enumerate(cases):
            values, warned = pulls(state, method, run, range(1000 * number, 1000 * number + seeds), pool.map)
            # Judge the runs that claim to be trustworthy; where hardly any does, show them all.
            shown, mark = (values[~warned], "{}") if (~warned).sum() >= 30 else (values, "({})")
            cells = [
                mark.format(f"{z.mean():+.2f}, {rms(z):.2f}") if np.isfinite(z).all() else "" for z in shown.T
            ]
            name = "k={k} {statistics} N={particles}".format(**state)
            length = ", ".join(f"{key} {value:g}" for key, value in run.items())
            print_row(name, " ".join(map(str, method.values())), length, f"{warned.sum()}/{seeds}", *cells)


def over_seeds() -> None:
    lengths = [{"samples": 100}, {"samples": 500}, {"samples": 2000}, {"samples": 5000, "chains": 4}]
    pfaffian, halperin = {"terms": "pfaffian"}, {"terms": "halperin"}
    cases = [(read_rezayi(3, kind, 15), pfaffian, run) for kind in ("bosons", "fermions") for run in lengths]
    cases += [(read_rezayi(2, kind, 14), halperin, {"samples": 5000}) for kind in ("bosons", "fermions")]
    print_cases([*cases, (read_rezayi(3, "bosons", 15), pfaffian, {"target_error": 2e-3})], SEEDS)


def other_methods() -> None:
    refined, direct = {"name": "refined", "s_rep": 20}, {"name": "direct"}
    cases = [(read_rezayi(2, "bosons", 12), refined, {"samples": count}) for count in (3000, 100_000)]
    cases += [(read_rezayi(2, "bosons", 12), {"name": "naive"}, {"samples": 100_000})]
    print_cases([*cases, (read_rezayi(2, "fermions", 14), direct, {"samples": 10_000})], 200)


def scatter_at_36() -> None:
    cases = [
        (read_rezayi(3, kind, 36), {"terms": "pfaffian"}, {"samples": 4000})
        for kind in ("bosons", "fermions")
    ]
    print_cases(cases, 200)


def long_run(state: dict[str, Any], terms: str, seed: int) -> tuple[float, float]:
    target = 3e-5 if state["statistics"] == "bosons" else 1.5e-5
    energy = quick_run(state, {"terms": terms}, target_error=target, seed=seed).coulomb_energy
    return energy.value - quick_run(state, {"name": "exact"}).coulomb_energy.value, energy.error


def bias() -> None:
    cases = [(read_rezayi(3, "bosons", 12), "pfaffian", 5), (read_rezayi(2, "bosons", 8), "halperin", 1)]
    cases += [
        (read_rezayi(3, "fermions", 15), "pfaffian", 1),
        (read_rezayi(3, "fermions", 12), "halperin", 1),
    ]
    print_header("state", "terms", "Coulomb energy − exact, in 10⁻⁵", "by seed")
    with ProcessPoolExecutor(cores()) as pool:
        runs = [
            pool.map(partial(long_run, state, terms), range(1, count + 1)) for state, terms, count in cases
        ]
        for (state, terms, count), own in zip(cases, runs, strict=True):
            values, errors = 1e5 * np.array(list(own)).T
            mean = with_error(values.mean(), rms(errors) / np.sqrt(count))
            each = ", ".join(map(with_error, values, errors)) if count > 1 else ""
            print_row("k={k} {statistics} N={particles}".format(**state), terms, mean, each)


if __name__ == "__main__":
    parts = {"seeds": over_seeds, "others": other_methods, "scatter": scatter_at_36, "bias": bias}
    for part in sys.argv[1:] or parts:
        parts[part]()
