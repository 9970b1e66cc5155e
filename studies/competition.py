"""The V0 energies of the bosonic k = 3 Read-Rezayi and Jain states at filling 3/2."""

from benchmarks.common import print_header, print_row
from hpcmc.analysis.extrapolation import all_series
from hpcmc.report.plots import draw_extrapolations, draw_plot
from hpcmc.report.style import figure
from studies.common import FIGURES, results_of, written

if __name__ == "__main__":
    clustered = [
        result for part in ("-exact", "", "-large") for result in results_of(f"read-rezayi/k3-bosons{part}")
    ]
    jain = results_of("paper/competition-jain")
    of_v0 = [series for series in all_series(clustered + jain, {}, 12) if series.quantity == "v0_energy"]
    print_header("state", "linear, χ²/dof", "quadratic, χ²/dof", "recommended")
    for series in of_v0:
        fits = (f"{written(fit.limit)}, {fit.chi2:.1f}/{fit.dof}" for fit in series.fits)
        print_row(series.results[0].job.name, *fits, written(series.limit))
    with figure(FIGURES / "competition", 2, ("png",)) as (energies, correlations):
        draw_extrapolations(energies, of_v0, "V0")
        draw_plot(
            correlations,
            {
                each: each.curves["pair_correlation"]
                for each in [result for result in clustered + jain if result.particles == 48]
            },
        )
