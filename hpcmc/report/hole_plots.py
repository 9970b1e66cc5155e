"""The figures of states with quasiholes."""

import itertools
from collections import defaultdict
from pathlib import Path
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from hpcmc.analysis.result import Result
from hpcmc.engine.statistics.estimate import Floats
from hpcmc.job.exchanges import exchange_of
from hpcmc.report.names import labels_of
from hpcmc.report.style import COLOURS, draw_curves, figure, set_title
from hpcmc.sphere.distances import directions
from hpcmc.sphere.paths import sites_of, spinors_at
from hpcmc.states import WithHoles, predictions

_VIEW = (70.0, 20.0)  # where the eye is, as a position on the sphere
_THEORY = {"color": "0.4", "ls": "--", "lw": 0.8}


def write_hole_plots(results: list[Result], folder: Path) -> None:
    """A set of figures for each arrangement of holes, over its sizes. Later sets are numbered."""
    families = defaultdict(list)
    for result in results:
        if result.state.quasiholes:
            state = cast(WithHoles, result.state.without_size())
            families[state, result.job.measure.exchanges].append(result)
    for number, ((state, exchanges), own) in enumerate(families.items(), 1):
        suffix, sites = f"_{number}" if number > 1 else "", sorted(set(sites_of(state.holes)))
        with figure(folder / f"quasiholes{suffix}") as (axes,):
            draw_sphere(axes, state, exchanges)
        for name, draw in (("density", draw_density), ("charge", draw_charge)):
            with figure(folder / f"{name}{suffix}", len(sites)) as panels:
                for axes, site in zip(panels, sites, strict=True):
                    draw(axes, own, state, site)
                    axes.set(xlabel=rf"arc length from hole {site + 1}, $r/\ell$", xlim=(0, None))
        if exchanges:
            with figure(folder / f"eigenphases{suffix}", len(exchanges)) as panels:
                for index, axes in enumerate(panels):
                    draw_eigenphases(axes, own, state, index)


def draw_density(axes: Axes, results: list[Result], state: WithHoles, hole: int) -> None:
    draw_curves(axes, results, lambda result: (result.quasiholes[hole].r, result.quasiholes[hole].density))
    axes.set_ylabel(r"$2\pi\ell^2\rho$")


def draw_charge(axes: Axes, results: list[Result], state: WithHoles, hole: int) -> None:
    charge = sites_of(state.holes).count(hole) * state.hole_charge
    axes.axhline(float(charge), label=f"predicted: {charge}", **_THEORY)  # type: ignore[arg-type]
    draw_curves(axes, results, lambda result: (result.quasiholes[hole].r, result.quasiholes[hole].charge))
    axes.set_ylabel("particles missing within $r$")


def draw_eigenphases(axes: Axes, results: list[Result], state: WithHoles, index: int) -> None:
    """Hollow marks are results with a warning."""
    for phase, label in zip(predictions.eigenphases(state), ("predicted", None), strict=False):
        axes.axhline(phase, label=label, **_THEORY)  # type: ignore[arg-type]
    for result in results:
        phases, fill = result.exchanges[index].phases, "white" if result.warnings else COLOURS[0]
        sizes = np.full(len(phases.value), result.particles)
        axes.errorbar(
            sizes, phases.value, phases.error, ls="", marker="o", color=COLOURS[0], mfc=fill, capsize=2
        )
    first, second = results[0].exchanges[index].holes
    axes.set(xlabel="$N$", ylabel=rf"eigenphases$/\pi$ of the exchange {first}, {second}")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    set_title(axes, labels_of(results[:1])[0])
    axes.legend()


def draw_sphere(axes: Axes, state: WithHoles, exchanges: tuple[tuple[int, int], ...]) -> None:
    """Seen from outside. What lies behind is dotted or hollow."""
    around = np.linspace(0, 360, 181)
    axes.plot(np.cos(np.radians(around)), np.sin(np.radians(around)), color="black", ls="-", lw=0.8)
    parallels = ([(polar, azimuth) for azimuth in around] for polar in (45, 90, 135))
    meridians = ([(polar, azimuth) for polar in around] for azimuth in (0, 90))
    for line in itertools.chain(parallels, meridians):
        _draw_line(axes, _seen(spinors_at(line)), "0.75", 0.5)
    for pair, colour in zip(exchanges, itertools.cycle(COLOURS)):
        exchange = exchange_of(state, pair)
        for hole in exchange.moving:
            path = _seen(np.array([exchange.spinors(t)[hole] for t in np.linspace(0, 1, 61)]))
            _draw_line(axes, path, colour, 1.3)
            arrow = {"arrowstyle": "-|>", "color": colour}
            axes.annotate("", tuple(path[32, :2]), tuple(path[29, :2]), arrowprops=arrow)
    sites = sites_of(state.holes)
    for site, (x, y, depth) in enumerate(_seen(spinors_at(state.holes))):
        if numbers := ",".join(str(hole + 1) for hole, own in enumerate(sites) if own == site):
            axes.plot(x, y, "o", color="black", mfc="black" if depth >= 0 else "white", markersize=6)
            axes.annotate(numbers, (x, y), (5, 5), textcoords="offset points")
    axes.set_aspect("equal")
    axes.set_axis_off()


def _seen(spinors: np.ndarray) -> Floats:
    """Right, up, and towards the eye."""
    eye, up = directions(spinors_at([_VIEW, (_VIEW[0] - 90, _VIEW[1])]))
    return directions(spinors) @ np.array([np.cross(up, eye), up, eye]).T


def _draw_line(axes: Axes, points: Floats, colour: str, width: float) -> None:
    for style, shown in (("-", points[:, 2] >= -0.02), (":", points[:, 2] <= 0.02)):
        axes.plot(*np.where(shown, points[:, :2].T, np.nan), color=colour, ls=style, lw=width)
