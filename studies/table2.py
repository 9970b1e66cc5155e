"""Table II of the paper and its four pair correlations, against Pfaffian Monte Carlo and exact curves."""

from benchmarks.common import print_header, print_row
from hpcmc.report.plots import draw_plot
from hpcmc.report.style import figure
from studies.common import FIGURES, energy, results_of

if __name__ == "__main__":
    rows = {
        row: [
            *results_of(f"paper/table2-{row}-refined", "run.duration=30s"),
            *results_of(f"paper/table2-{row}-importance"),
            *results_of(f"paper/table2-{row}-reference"),
        ]
        for row in ("k2-bosons", "k3-bosons", "k2-fermions", "k3-fermions")
    }
    print_header("state", "refined", "importance", "direct or exact", "core-seconds of each")
    with figure(FIGURES / "table2", 4, ("png",)) as panels:
        for axes, (row, results) in zip(panels, rows.items(), strict=True):
            print_row(
                row, *map(energy, results), ", ".join(f"{result.core_seconds:.0f}" for result in results)
            )
            draw_plot(axes, {each: each.curves["pair_correlation"] for each in results})
            axes.set_ylim(0, 1.25)
