"""Four states at 12/5, in the second Landau level and against the width of the well.

python -m studies.twelve_fifths [--up-to N]
"""

import numpy as np

import hpcmc
from benchmarks.common import print_header, print_row
from hpcmc.analysis.extrapolation import RESOLVED
from hpcmc.engine.statistics.estimate import Estimate
from hpcmc.report.style import COLOURS, figure
from studies.common import FIGURES, written
from studies.tables import Table, tabulated

WIDTHS = range(7)
RIVALS = {
    "conjugate Read-Rezayi": ["read-rezayi-exact", "read-rezayi", "read-rezayi-large", "read-rezayi-largest"],
    "Bonderson-Slingerland": ["bonderson-slingerland"],
    "parton": ["parton"],
    "Jain": ["jain"],
}
SIZE = "N at 2/5"


def energies(result: hpcmc.Result) -> dict[str, Estimate | float]:
    own = result.conjugate() if result.state.filling > 0.5 else result
    wells = {f"well={width}": own.energy(f"level=1,well={width}") for width in WIDTHS}
    return {SIZE: own.particles, "coulomb": own.coulomb_energy, **wells}


def difference(first: Estimate, second: Estimate) -> Estimate:
    return Estimate(first.value - second.value, np.hypot(first.error, second.error))


def draw(tables: dict[str, Table], limits: dict[str, list[Estimate]]) -> None:
    with figure(FIGURES / "twelve-fifths", 2, ("png",)) as (by_size, by_width):
        for (name, table), colour in zip(tables.items(), COLOURS, strict=False):
            marks, thin, shown = {"color": colour, "ls": "", "capsize": 2}, limits[name][0], table[SIZE] >= 8
            points = 1 / table[SIZE], table["well=0"], table["well=0 error"]
            by_size.errorbar(*np.array(points)[:, shown], marker="o", label=name, **marks)
            by_size.errorbar(0, thin.value, thin.error, marker="s", mfc="white", **marks)
            if name != "Bonderson-Slingerland":
                gaps = [
                    vars(each).values()
                    for each in map(difference, limits[name], limits["Bonderson-Slingerland"])
                ]
                by_width.errorbar(WIDTHS, *np.array(list(map(list, gaps))).T, marker="s", label=name, **marks)
        by_width.axhline(0, color=COLOURS[1], lw=0.8)
        by_size.set(xlabel="$1/N$", ylabel=r"energy per particle at zero width ($e^2/\epsilon\ell$)")
        by_width.set(
            xlabel=r"width of the well, $w/\ell$", ylabel="limit, less that of Bonderson-Slingerland"
        )
        by_size.legend()


if __name__ == "__main__":
    laughlin = tabulated(["twelve-fifths/laughlin"], lambda result: {"coulomb": result.coulomb_energy})
    tables = {
        name: tabulated([f"twelve-fifths/{job}" for job in jobs], energies)
        for name, jobs in reversed(RIVALS.items())
    }
    tables = {name: tables[name] for name in RIVALS}
    limits = {
        name: [table.limit(f"well={width}", SIZE) for width in WIDTHS] for name, table in tables.items()
    }
    print_header("width/ℓ", *RIVALS, "first less second", "resolved")
    for width, row in zip(WIDTHS, zip(*limits.values(), strict=True), strict=True):
        gap = difference(*row[:2])
        print_row(
            width, *map(written, row), written(gap), "yes" if abs(gap.value) > RESOLVED * gap.error else "no"
        )
    print_row("N", *(f"{table[SIZE][0]:.0f} to {table[SIZE][-1]:.0f}" for table in tables.values()), "", "")
    print_row(
        "core-hours", *(f"{table['core-seconds'].sum() / 3600:.2f}" for table in tables.values()), "", ""
    )
    print(
        f"\nLowest level: Laughlin {written(laughlin.limit('coulomb'))}, Jain "
        f"{written(tables['Jain'].limit('coulomb'))}"
    )
    draw(tables, limits)
