"""Table I of the paper and its figure: N = 20 Moore-Read bosons by each method, at equal cost."""

from benchmarks.common import print_header, print_row
from hpcmc.report.plots import draw_plot
from hpcmc.report.style import figure
from studies.common import FIGURES, energy, results_of, written

if __name__ == "__main__":
    (exact,) = results_of("paper/table1-exact")
    sampled = [
        results_of(f"paper/table1-{name}", "run.duration=20s")[0]
        for name in ("naive", "refined", "full", "importance")
    ]
    print_header("method", "energy", "without the fit", "samples", "core-seconds")
    for result in (exact, *sampled):
        plain = written(result.diagnostics["unconstrained"]["coulomb_energy"]) if result.samples else ""
        print_row(
            result.job.method.name, energy(result), plain, f"{result.samples:,}", round(result.core_seconds)
        )
    with figure(FIGURES / "table1", 2, ("png",)) as (whole, difference):
        draw_plot(whole, {each: each.curves["pair_correlation"] for each in [*sampled, exact]})
        for result in sampled:
            excess, error = (
                result.pair_correlation.value - exact.pair_correlation.value,
                result.pair_correlation.error,
            )
            (line,) = difference.plot(result.r, excess)
            difference.fill_between(
                result.r, excess - error, excess + error, color=line.get_color(), alpha=0.2, lw=0
            )
        difference.set(xlabel=whole.get_xlabel(), ylabel="$g(r)$ − exact", xlim=whole.get_xlim())
