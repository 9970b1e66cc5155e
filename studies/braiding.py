"""Are the quasiholes of k = 3 bosons Fibonacci anyons? Moore-Read's and Laughlin's are the controls.

python -m studies.braiding [--up-to N]

Differences of eigenphases, channel overlaps and the Gram matrix are measured with no input from theory.
"""

import numpy as np
from matplotlib.axes import Axes

import hpcmc
from benchmarks.common import print_header, print_row
from hpcmc.engine.statistics.estimate import Estimate
from hpcmc.report.hole_plots import draw_charge
from hpcmc.report.style import COLOURS, figure
from hpcmc.states import WithHoles, predictions
from studies.common import FIGURES, results_of, written
from studies.tables import Table, tabulated
from tests.kit.runs import ROOT

# Each column of the study: its table, and its name there.
COLUMNS = {
    "difference/π, far": ("far", "difference"),
    "difference/π, square": ("square", "difference"),
    "channel overlap": ("square", "overlap"),
    "Gram share": ("share", "share"),
}
# For each k, the job files whose sizes make up each of those tables.
JOBS = {
    2: {"share": ["share"], "far": ["far"], "square": ["square"]},
    3: {"share": ["share"], "far": ["far", "far-large"], "square": ["square", "square-large"]},
}
SHARES = {2: 0.667, 3: 0.711}  # from the Knizhnik-Zamolodchikov equation
THEORIES = {2: "Ising", 3: "Fibonacci"}
SHARE_LEVELS_OFF = 25  # the N from which it is averaged


def entry(estimate: Estimate, index: object) -> Estimate:
    return Estimate(float(estimate.value[index]), float(estimate.error[index]))


def measured(result: hpcmc.Result) -> dict[str, Estimate | float]:
    """A square's two exchanges are alike by symmetry, and independent."""
    if not result.exchanges:
        return {"share": entry(result.gram.real, (0, 0))}
    values, errors = np.hstack(
        [(each.differences.value, each.differences.error) for each in result.exchanges]
    )
    found = {"difference": Estimate(values.mean(), np.linalg.norm(errors) / len(errors))}
    if overlaps := result.channel_overlaps:
        found["overlap"] = entry(overlaps, overlaps.channels.argmin())
    return found


def of_laughlin(result: hpcmc.Result) -> dict[str, Estimate | float]:
    """The charge is that within 60°, half-way to the other hole."""
    hole = result.quasiholes[0]
    return {"charge": entry(hole.charge, len(hole.r) // 3), "phase": entry(result.exchanges[0].phases, 0)}


def predicted(k: int) -> list[float]:
    first, second = predictions.eigenphases(WithHoles(0, k, 2, 0, ()))
    return [first - second, first - second, predictions.same_channel_overlap(k), SHARES[k]]


def print_table(k: int, tables: dict[str, Table]) -> None:
    columns = [tables[job].by_size(name) for job, name in COLUMNS.values()]
    print_header("N", *COLUMNS)
    for size in sorted(set().union(*columns)):
        print_row(size, *(written(own[size]) if size in own else "" for own in columns))
    for theory in THEORIES if k == 3 else [k]:
        print_row(THEORIES[theory], *(f"{value:.3f}" for value in predicted(theory)))
    print(f"\n{sum(table['core-seconds'].sum() for table in tables.values()) / 3600:.2f} core-hours")


def print_mean_share(table: Table) -> None:
    shares = table.beyond(SHARE_LEVELS_OFF).estimates("share")
    weights = shares.error**-2
    mean = Estimate(np.average(shares.value, weights=weights), weights.sum() ** -0.5)
    print(
        f"Gram share from N = {SHARE_LEVELS_OFF} on: {written(mean)},",
        f"with χ² = {weights @ (shares.value - mean.value) ** 2:.0f} for {len(weights)} sizes",
    )


def print_forecast(square: Table) -> None:
    """Carry the cost of the largest squares on to the cluster job, which asks for the others' error."""
    job = hpcmc.read_job(ROOT / "jobs/quasiholes/k3-cluster.toml")
    large = square.beyond(min(hpcmc.read_job(ROOT / "jobs/quasiholes/k3-square-large.toml").sizes))
    wanted = np.median(square["difference error"])
    cost = large["core-seconds"] * (large["difference error"] / wanted) ** 2
    fit = np.polyfit(large["N"], np.log(cost), 1)
    hours = np.exp(np.polyval(fit, job.sizes)).sum() / 3600
    print(f"The square's cost grows as exp({fit[0]:.2f} N): {hours:,.0f} core-hours for the cluster job")


def draw(axes: Axes, index: int, tables: dict[int, dict[str, Table]]) -> None:
    label, (job, name) = list(COLUMNS.items())[index]
    for (k, own), colour in zip(tables.items(), COLOURS, strict=False):
        found = own[job].estimates(name)
        axes.errorbar(
            own[job]["N"], found.value, found.error, color=colour, marker="o", lw=0.6, label=f"$k$ = {k}"
        )
        axes.axhline(predicted(k)[index], color=colour, ls="--", lw=0.8, label=THEORIES[k])
    axes.set(xlabel="$N$", ylabel=label)


if __name__ == "__main__":
    laughlin = tabulated(["quasiholes/laughlin"], of_laughlin)
    print_header("N", "Laughlin 1/3: charge", "phase/π")
    for size, charge in laughlin.by_size("charge").items():
        print_row(size, written(charge), written(laughlin.by_size("phase")[size]))
    tables = {
        k: {
            name: tabulated([f"quasiholes/k{k}-{job}" for job in jobs], measured)
            for name, jobs in own.items()
        }
        for k, own in JOBS.items()
    }
    for k, own in tables.items():
        print_table(k, own)
        print_mean_share(own["share"])
    print_forecast(tables[3]["square"])
    with figure(FIGURES / "braiding", 4, ("png",)) as panels:
        for index, axes in enumerate(panels):
            draw(axes, index, tables)
        panels[0].legend(ncols=2)
    with figure(FIGURES / "charge", 1, ("png",)) as (axes,):
        results = results_of("quasiholes/k3-charge")
        draw_charge(axes, results, results[0].state, 0)
