"""The V0 energies of the bosonic k = 3 Read-Rezayi and Jain states at filling 3/2."""

from benchmarks.common import FIGURES, print_header, print_row
from hpcmc.analysis.extrapolation import extrapolate
from hpcmc.report.plots import draw_extrapolations, draw_pair_correlation, figure
from studies.common import results_of, written

if __name__ == "__main__":
    clustered = [
        result for part in ("-exact", "", "-large") for result in results_of(f"read-rezayi/k3-bosons{part}")
    ]
    jain = results_of("paper/competition-jain")
    print_header("state", "sizes", "fit", "V0 energy at N → ∞", "χ²/dof")
    for least in (12, 24):
        for fit in extrapolate(clustered + jain, least):
            if fit.quantity == "v0_energy":
                sizes = f"{least}–{fit.results[-1].particles}"
                print_row(
                    fit.results[0].job.name, sizes, fit.fit, written(fit.limit), f"{fit.chi2:.1f}/{fit.dof}"
                )
    with figure(FIGURES / "competition", 2, ("png",)) as (energies, correlations):
        draw_extrapolations(
            energies, [fit for fit in extrapolate(clustered + jain, 12) if fit.quantity == "v0_energy"]
        )
        draw_pair_correlation(correlations, [result for result in clustered + jain if result.particles == 48])
