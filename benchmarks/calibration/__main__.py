"""Run the calibration on all cores, and update results.csv. The same command resumes, until hpcmc is edited.

python -m benchmarks.calibration [WORD …]     only the trials whose names hold one of the words
"""

import csv
import hashlib
import pickle
import sys
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.calibration.catalog import TRIALS, Trial
from benchmarks.calibration.seeds import Seed, run_seed
from benchmarks.calibration.verdict import FEWEST_RUNS, Pulls, Verdict, judge
from hpcmc.report.tables import write_table
from tests.kit.runs import ROOT, cores

# An rms from 150 runs is uncertain by 0.06, and so would often miss by chance. Such a trial gets more seeds.
SEEDS = (150, 400, 1000)
_SEEDS_BETWEEN_SAVES = 50
_COLUMNS = ("Coulomb", "V0", "second level", "S(L)", "g(r)", "amplitudes", "Gram", "density", "charge")
_COLUMNS += ("splitting", "phases", "channel overlaps", "levels", "short-range levels", "gaps", "layers")
_COLUMNS += ("overlap", "Rényi entropy", "cap probabilities", "spin correlations", "chiralities", "couplings")
RESULTS = Path(__file__).with_name("results.csv")


def folder() -> Path:
    sources = b"".join(path.read_bytes() for path in sorted((ROOT / "hpcmc").rglob("*.py")))
    return ROOT / "results/calibration" / hashlib.sha256(sources).hexdigest()[:12]


def seeds_of(trial: Trial, count: int, pool: Executor) -> list[Seed]:
    path = folder() / f"{trial.name}.pickle"
    path.parent.mkdir(parents=True, exist_ok=True)
    seeds = pickle.loads(path.read_bytes()) if path.exists() else []
    while len(seeds) < count:
        seeds += pool.map(partial(run_seed, trial), range(len(seeds), len(seeds) + _SEEDS_BETWEEN_SAVES))
        path.with_suffix(".partial").write_bytes(pickle.dumps(seeds))
        path.with_suffix(".partial").replace(path)
    return seeds


def calibrate(trial: Trial, pool: Executor) -> Verdict:
    for count in SEEDS:
        verdict = judge(trial, seeds_of(trial, count, pool))
        if not verdict.problems():
            break
    return verdict


def cell(pulls: Pulls | None) -> str:
    """Where no point is resolved, the largest rms of any is in brackets."""
    if pulls is None or len(pulls.values) < FEWEST_RUNS:
        return ""
    return f"{pulls.rms:.2f}" if pulls.resolved.any() else f"({pulls.rms_of_points.max():.2f})"


def row_of(verdict: Verdict) -> dict[str, object]:
    pulls = verdict.pulls
    others = [each.rms for name, each in pulls.items() if name not in _COLUMNS and cell(each)[:1].isdigit()]
    return {
        "trial": verdict.trial.name,
        "seeds": verdict.runs,
        "warned": verdict.warned,
        **{name: cell(pulls.get(name)) for name in _COLUMNS},
        "all others": f"{min(others):.2f}–{max(others):.2f}" if others else "",
        "largest pull": f"{max(np.nanmax(abs(each.values)) for each in pulls.values()):.1f}" if pulls else "",
    }


def store(row: dict[str, object]) -> None:
    """In the order of the trials, and beside the rows of those that were not run."""
    rows = {each["trial"]: each for each in (*csv.DictReader(RESULTS.read_text().splitlines()), row)}
    write_table(
        RESULTS,
        [{key: rows[trial.name].get(key, "") for key in row} for trial in TRIALS if trial.name in rows],
    )


if __name__ == "__main__":
    chosen = [trial for trial in TRIALS if any(word in trial.name for word in sys.argv[1:] or [""])]
    failed = False
    with ProcessPoolExecutor(cores()) as workers:
        for trial in chosen:
            store(row := row_of(outcome := calibrate(trial, workers)))
            print(", ".join(f"{key}: {value}" for key, value in row.items() if value != ""), flush=True)
            for problem in outcome.problems():
                failed = True
                print(f"  FAILED: {problem}", flush=True)
    sys.exit(failed)
