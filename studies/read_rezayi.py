"""Energies, extrapolations and pair correlations of the k = 3 and k = 4 Read-Rezayi states."""

import numpy as np

from benchmarks.common import cost, print_header, print_row, rounded
from hpcmc.analysis.extrapolation import all_series
from hpcmc.report.plots import draw_extrapolations, draw_plot
from hpcmc.report.style import figure
from studies.common import FIGURES, energy, results_of, written

STATISTICS = ("bosons", "fermions")
PARTS = {3: ("-exact", "", "-large"), 4: ("-exact", "")}


def study(k: int) -> None:
    bosons, fermions = (
        [r for part in PARTS[k] for r in results_of(f"read-rezayi/k{k}-{kind}{part}")] for kind in STATISTICS
    )
    print_header("N", "bosons: Coulomb", "V0", "core-seconds", "fermions: Coulomb", "core-seconds")
    by_size = {result.particles: (energy(result), rounded(result.core_seconds)) for result in fermions}
    for boson in bosons:
        cells = energy(boson), written(boson.v0_energy), rounded(boson.core_seconds)
        print_row(boson.particles, *cells, *by_size.get(boson.particles, ("", "")))
    series = [all_series(own, {})[0] for own in (bosons, fermions)]
    print_row(
        "∞",
        written(series[0].limit),
        written(all_series(bosons, {})[1].limit),
        "",
        written(series[1].limit),
        "",
    )
    sizes, costs = np.array([(result.particles, cost(result)) for result in bosons if result.samples]).T
    print(f"\nThe cost for bosons grows as exp({np.polyfit(sizes, np.log(costs), 1)[0]:.2f} N).")
    with figure(FIGURES / f"read-rezayi-k{k}", 4, ("png",)) as panels:
        for column, own in enumerate((bosons, fermions)):
            draw_extrapolations(panels[column], [series[column]])
            draw_plot(panels[2 + column], [result for result in own if result.particles in (24, 36, 48)])


if __name__ == "__main__":
    for clusters in PARTS:
        study(clusters)
    print_header("k = 3", "N", "Halperin terms", "core-seconds")
    for statistics in STATISTICS:
        for check in results_of(f"read-rezayi/k3-{statistics}-halperin"):
            print_row(statistics, check.particles, energy(check), round(check.core_seconds))
