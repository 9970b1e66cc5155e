"""The paper's own method on the rows of its Table II, each until the paper's error or two core-hours.

Name rows to run only those, as in `python -m studies.table2_refined k2-bosons`. A row takes one core, and
the same command resumes it.
"""

import math
import sys
from dataclasses import replace

import hpcmc
from benchmarks.common import print_header, print_row
from studies.common import energy, written
from tests.kit.runs import ROOT

ROWS = ("k2-bosons", "k2-fermions", "k3-bosons", "k3-fermions")
MOST_CORE_SECONDS = 7200
FIRST_SAMPLES, GROWTH = 100_000, 1.1  # the samples per chain at which the error is looked at


def run_row(row: str) -> tuple[hpcmc.Result, float]:
    """The result, and the paper's error. Unlike `target_error`, this stops on a result that is warned of."""
    job = hpcmc.read_job(ROOT / f"jobs/paper/table2-{row}-refined.toml")
    papers_error, out = job.run.target_error or math.nan, ROOT / "results" / f"table2-{row}-two-hours"
    samples, spent = FIRST_SAMPLES, 0.0
    while True:
        step = replace(job, run=replace(job.run, samples=samples, target_error=None, duration=None))
        (result,) = hpcmc.run(step, out, wall_time=MOST_CORE_SECONDS - spent)
        spent = result.core_seconds
        print(row, f"{spent:.0f} s", energy(result), file=sys.stderr)
        if spent >= MOST_CORE_SECONDS - 1 or (
            result.complete and result.coulomb_energy.error <= papers_error
        ):
            return result, papers_error
        if result.complete:
            samples = round(samples * GROWTH)


if __name__ == "__main__":
    results = {row: run_row(row) for row in sys.argv[1:] or ROWS}
    print_header("state", "refined", "without the fit", "samples", "core-hours", "to the paper's error")
    for row, (result, papers_error) in results.items():
        hours = result.core_seconds / 3600
        print_row(
            row,
            energy(result),
            written(result.diagnostics["unconstrained"]["coulomb_energy"]),
            f"{result.samples:.1e}",
            f"{hours:.2f}",
            f"{hours * (result.coulomb_energy.error / papers_error) ** 2:.1f}",
        )
    for row, (result, _) in results.items():
        for warning in result.warnings:
            print(f"{row}: {warning}")
