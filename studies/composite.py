"""Bipartite and tripartite composite fermions in two Landau levels, beside the Jain states of their fillings.

python -m studies.composite [--up-to N]
"""

import hpcmc
from benchmarks.common import print_header, print_row, rounded
from hpcmc.engine.statistics.estimate import Estimate
from studies.common import written
from studies.tables import tabulated

LEVELS = ("level=0", "level=1")
RIVALS = {
    "bipartite": (["bipartite"], ["jain-4-7"]),
    "tripartite": (["tripartite", "tripartite-large"], ["jain-2-3"]),
}


def energies(result: hpcmc.Result) -> dict[str, Estimate | float]:
    return {level: result.energy(level) for level in LEVELS}


if __name__ == "__main__":
    for name, rivals in RIVALS.items():
        tables = [tabulated([f"states/{job}" for job in jobs], energies) for jobs in rivals]
        columns = [table.by_size(level) for level in LEVELS for table in tables]
        seconds = dict(zip(tables[0]["N"], map(rounded, tables[0]["core-seconds"]), strict=True))
        print_header(
            "N", f"lowest level: {name}", "Jain", f"second level: {name}", "Jain", f"core-seconds, {name}"
        )
        for size in sorted(columns[0] | columns[1]):
            print_row(
                size, *(written(own[size]) if size in own else "" for own in columns), seconds.get(size, "")
            )
        print_row("∞", *(written(table.limit(level)) for level in LEVELS for table in tables), "")
