"""Long studies keep each size's numbers in studies/data/, and run only the sizes that are not there.

So a study can be stopped, shared among machines, or redrawn without its runs. Delete a table to redo it.
`--up-to N` leaves larger sizes for later.
"""

import csv
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import hpcmc
from hpcmc.engine.statistics.estimate import Estimate
from hpcmc.engine.statistics.limit import recommended_limit
from hpcmc.report.tables import write_table
from studies.common import run_on_all_cores
from tests.kit.runs import ROOT

Row = dict[str, float]
Reader = Callable[[hpcmc.Result], dict[str, Estimate | float]]


@dataclass(frozen=True)
class Table:
    rows: list[Row]

    def __getitem__(self, name: str) -> np.ndarray:
        return np.array([row[name] for row in self.rows])

    def beyond(self, size: int) -> "Table":
        """The rows from this N on."""
        return Table([row for row in self.rows if row["N"] >= size])

    def estimates(self, name: str) -> Estimate:
        return Estimate(self[name], self[f"{name} error"])

    def by_size(self, name: str, size: str = "N") -> dict[int, Estimate]:
        return {int(row[size]): Estimate(row[name], row[f"{name} error"]) for row in self.rows}

    def limit(self, name: str, size: str = "N") -> Estimate:
        return recommended_limit(self[size], self[name], self[f"{name} error"])


def tabulated(jobs: Iterable[str], read: Reader) -> Table:
    """The sizes of jobs/`job`.toml, for each job in turn."""
    return Table([row for job in jobs for row in _completed(job, read)])


def _completed(job: str, read: Reader) -> list[Row]:
    path = ROOT / "studies/data" / f"{job.replace('/', '-')}.csv"
    rows = {row["N"]: row for row in _stored(path)}
    largest = int(sys.argv[sys.argv.index("--up-to") + 1]) if "--up-to" in sys.argv else np.inf
    for size in hpcmc.read_job(ROOT / f"jobs/{job}.toml").sizes:
        if size not in rows and size <= largest:
            (result,) = run_on_all_cores(
                job, ROOT / "results" / job / f"size-{size}", f"state.particles={size}"
            )
            if result.warnings:
                sys.exit(f"{job}, N = {size}: {result.warnings[0]}")
            rows[size] = _row(result, read)
            path.parent.mkdir(exist_ok=True)
            write_table(
                path, [{key: f"{value:.8g}" for key, value in rows[each].items()} for each in sorted(rows)]
            )
    return [rows[size] for size in sorted(rows)]


def _row(result: hpcmc.Result, read: Reader) -> Row:
    row = {"N": result.particles, "core-seconds": round(result.core_seconds, 1)}
    for name, each in read(result).items():
        row |= (
            {name: each.value, f"{name} error": float(f"{each.error:.3g}")}
            if isinstance(each, Estimate)
            else {name: each}
        )
    return row


def _stored(path: Path) -> list[Row]:
    lines = path.read_text().splitlines() if path.exists() else []
    return [{key: float(value) for key, value in row.items()} for row in csv.DictReader(lines)]
