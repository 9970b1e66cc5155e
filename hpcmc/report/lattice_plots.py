"""The figures of a lattice: the correlations on its bonds, and the chiralities of its triangles."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection, LineCollection, PolyCollection
from numpy.typing import NDArray

from hpcmc.analysis.result import Result
from hpcmc.lattice.sites import Sites
from hpcmc.lattice.symmetry import in_cell
from hpcmc.report.map_plots import add_colours, in_panels
from hpcmc.report.style import figure, set_title, verbatim
from hpcmc.states import SpinLiquid

_SHRUNK = 0.4  # triangles overlap on the square lattice
_LEAST_RANGE = 10  # errors; a narrower scale of colours would show noise as a pattern


def write_lattice_plots(results: list[Result], folder: Path, label_of: Callable[[Result], str]) -> None:
    of_spins = [each for each in results if each.state.is_of_spins]
    for name, title, draw, own in (
        ("bonds", r"$\langle S_i\cdot S_j\rangle$", _bonds, of_spins),
        (
            "chiralities",
            r"$\langle S_i\cdot(S_j\times S_k)\rangle$",
            _triangles,
            [each for each in of_spins if each.triangles],
        ),
    ):
        if shown := in_panels(own):
            with figure(folder / name, len(shown)) as panels:
                for axes, result in zip(panels, shown, strict=True):
                    _draw(axes, result, *draw(result, cast(SpinLiquid, result.state).sites))
                    set_title(axes, f"{title}, {verbatim(label_of(result))}, {result.state.size_in_words}")


def _bonds(result: Result, sites: Sites) -> tuple[Collection, NDArray[Any]]:
    ends, found = np.argwhere(np.triu(sites.shells[0].bonds)), result.spin_correlation
    lines = LineCollection(
        list(_corners(sites, ends)), array=found.value[tuple(ends.T)], linewidths=20 / len(sites) ** 0.5
    )
    return lines, found.error[tuple(ends.T)]


def _triangles(result: Result, sites: Sites) -> tuple[Collection, NDArray[Any]]:
    corners = _corners(sites, np.array(sites.triangles))
    shrunk = _SHRUNK * corners + (1 - _SHRUNK) * corners.mean(axis=1, keepdims=True)
    return PolyCollection(list(shrunk), array=result.chirality.value), result.chirality.error


def _corners(sites: Sites, rows: NDArray[Any]) -> NDArray[Any]:
    """As (x, y), with each site at its image nearest to the first of its row."""
    z = sites.positions[rows]
    if sites.periods:
        z = z - in_cell(z - z[:, :1], sites.periods).round() @ sites.periods
    return np.stack([z.real, z.imag], axis=-1)


def _draw(axes: Axes, result: Result, marks: Collection, errors: NDArray[Any]) -> None:
    values = np.asarray(marks.get_array())
    missing = max(0, _LEAST_RANGE * errors.max() - np.ptp(values)) / 2 + 1e-9
    marks.set_clim(values.min() - missing, values.max() + missing)
    axes.add_collection(marks)
    axes.plot(*result.sites.T, "o", color="black", ms=12 / result.particles**0.5)
    axes.set(xlabel="$x$", ylabel="$y$")
    add_colours(axes, marks)
