"""The figure of convergence: running means, inside the funnel that a healthy run stays in."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from hpcmc.analysis.result import Result
from hpcmc.engine.statistics.estimate import Floats
from hpcmc.report.labels import with_unit
from hpcmc.report.style import COLOURS, add_legend, figure, set_title, verbatim

_MOST_CHAINS, _MOST_PANELS = 14, 12
_POINTS, _FIRST_SHARE = 200, 0.05  # of a chain; before that its mean is all noise
_FUNNEL = {"color": "0.88", "lw": 0}
_FUNNEL_LABEL = r"expected scatter, $\pm 2\sigma$"


def write_convergence(sampled: list[Result], folder: Path, label_of: Callable[[Result], str]) -> None:
    if len(sampled) > _MOST_PANELS:
        with figure(folder / "convergence") as (axes,):
            _draw_all_runs(axes, sampled)
    elif sampled:
        with figure(folder / "convergence", len(sampled)) as panels:
            for axes, result in zip(panels, sampled, strict=True):
                _draw_run(axes, result)
                set_title(axes, f"{verbatim(label_of(result))}, $N$ = {result.particles}")


def _running_means(result: Result) -> tuple[list[tuple[Floats, Floats]], float]:
    """Each chain's sample counts and plain mean energies, and the standard deviation for a single sample."""
    chains, total = [], 0.0
    for bins in result.bins:
        counts, sums, weights = map(np.cumsum, (bins["samples"], bins["weighted_energy"], bins["weight"]))
        shown = np.unique(np.linspace(_FIRST_SHARE * len(counts), len(counts) - 1, _POINTS).astype(int))
        chains.append((counts[shown], sums[shown] / weights[shown]))
        total += counts[-1]
    error = result.diagnostics["unconstrained"][result._lead.energy_key]["error"]
    return chains[:_MOST_CHAINS], error * np.sqrt(total)


def _draw_run(axes: Axes, result: Result) -> None:
    """A plain mean has no control variates, and so scatters far more than the reported value does."""
    (chains, deviation), energy = _running_means(result), result.main_energy.value
    counts = np.linspace(min(own[0] for own, _ in chains), max(own[-1] for own, _ in chains), _POINTS)
    width = 2 * deviation / np.sqrt(counts)
    funnel = axes.fill_between(counts, energy - width, energy + width, **_FUNNEL)  # type: ignore[arg-type]
    lines = [axes.plot(*chain, lw=0.8)[0] for chain in chains]
    reported = axes.axhline(energy, color="black", lw=0.8)
    axes.set(
        xlabel="samples in the chain",
        ylabel=with_unit("running mean of $E/N$", "J" if result.state.is_of_spins else "e²/εℓ"),
        xlim=(0, None),
    )
    of_chains = (
        f"the first {_MOST_CHAINS} chains" if result.chains > _MOST_CHAINS else "each chain's plain mean"
    )
    add_legend(axes, [(lines[0], of_chains), (funnel, _FUNNEL_LABEL), (reported, "reported energy")])


def _draw_all_runs(axes: Axes, results: list[Result]) -> None:
    """In one panel, with each chain scaled by its own length and its own final error."""
    shares = np.linspace(_FIRST_SHARE, 1, _POINTS)
    funnel = axes.fill_between(shares, -2 / np.sqrt(shares), 2 / np.sqrt(shares), **_FUNNEL)  # type: ignore[arg-type]
    entries: dict[str, object] = {_FUNNEL_LABEL: funnel}
    for result in results:
        (chains, deviation), warned = _running_means(result), bool(result.warnings)
        for counts, means in chains if deviation > 0 else ():
            pulls = (means - result.main_energy.value) * np.sqrt(counts[-1]) / deviation
            (line,) = axes.plot(counts / counts[-1], pulls, ls="-", lw=0.4, alpha=0.7, color=COLOURS[warned])
            entries["chains of runs with a warning" if warned else "chains"] = line
    axes.set(
        xlabel="fraction of the chain", ylabel=r"(running mean $-$ reported $E$)/final $\sigma$", xlim=(0, 1)
    )
    set_title(axes, f"all {len(results)} runs")
    add_legend(axes, [(handle, label) for label, handle in entries.items()])
