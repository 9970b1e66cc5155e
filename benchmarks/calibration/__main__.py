"""Run the calibration on all cores, and print its table. The same command resumes, until hpcmc is edited.

python -m benchmarks.calibration [WORD …]     only the trials whose names hold one of the words
"""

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
from benchmarks.common import ROOT, cores, print_header, print_row

# An rms from 150 runs is uncertain by 0.06, and so would often miss by chance. Such a trial gets more seeds.
SEEDS = (150, 400, 1000)
_SEEDS_BETWEEN_SAVES = 50
_COLUMNS = ("Coulomb", "V0", "second level", "S(L)", "g(r)", "amplitudes")
_COLUMNS_WITH_HOLES = ("Coulomb", "Gram", "density", "charge", "splitting", "phases", "channel overlaps")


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


def print_verdict(verdict: Verdict, columns: tuple[str, ...]) -> None:
    pulls = verdict.pulls
    others = [each.rms for name, each in pulls.items() if name not in columns and cell(each)[:1].isdigit()]
    largest = max((np.nanmax(abs(each.values)) for each in pulls.values()), default=0)
    print_row(
        verdict.trial.name,
        f"{verdict.warned}/{verdict.runs}",
        *(cell(pulls.get(name)) for name in columns),
        f"{min(others):.2f}–{max(others):.2f}" if others else "",
        "; ".join([f"{largest:.1f}" if pulls else "", *(f"**{problem}**" for problem in verdict.problems())]),
    )


if __name__ == "__main__":
    chosen = [trial for trial in TRIALS if any(word in trial.name for word in sys.argv[1:] or [""])]
    failed = False
    with ProcessPoolExecutor(cores()) as workers:
        for with_holes, columns in enumerate((_COLUMNS, _COLUMNS_WITH_HOLES)):
            if trials := [trial for trial in chosen if ("quasiholes" in trial.state) == with_holes]:
                print_header("runs", "warned", *columns, "all others", "largest pull")
            for trial in trials:
                print_verdict(outcome := calibrate(trial, workers), columns)
                failed |= bool(outcome.problems())
    sys.exit(failed)
