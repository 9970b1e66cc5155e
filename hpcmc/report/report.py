"""A report in every form. The command and the Python API both make it here."""

import json
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hpcmc.analysis.result import Result
from hpcmc.errors import InputError
from hpcmc.interactions.names import interaction_of
from hpcmc.interactions.ranges import range_in
from hpcmc.report.contents import Contents
from hpcmc.report.data import json_report
from hpcmc.report.summary import summary_report, write_latex
from hpcmc.report.tables import write_tables
from hpcmc.report.text import text_report


class Report(Contents):
    """What `hpcmc report` prints and writes. Make one with `make_report`."""

    def text(self, summary: bool = False) -> str:
        """The whole report, or with `summary` only the limits, comparisons, one line a run and warnings."""
        return summary_report(self) if summary else text_report(self)

    def data(self, summary: bool = False) -> dict[str, Any]:
        """The JSON report, as dictionaries and lists."""
        return json.loads(json_report(self, summary))

    def write_csv(self, folder: str | os.PathLike[str]) -> None:
        """Write every table and curve to the folder, which is created if need be."""
        with writing(folder) as path:
            write_tables(self, path)

    def write_latex(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables of the summary to the folder, each as a LaTeX tabular."""
        with writing(folder) as path:
            write_latex(self, path)

    def write_plots(self, folder: str | os.PathLike[str], summary: bool = False) -> None:
        """Write the figures to the folder, as PDF and PNG. A summary has none of the single-mode energy."""
        _import_matplotlib()
        from hpcmc.report.plots import write_plots

        with writing(folder) as path:
            write_plots(self, path, summary)


def make_report(
    results: Iterable[Result],
    interactions: str | Iterable[str] = (),
    *,
    min_particles: int = 0,
    filled_level: bool = False,
) -> Report:
    """A report on results from `run` or `load`. The other arguments are the options of `hpcmc report`.

    Each interaction is a string as for `--interaction`, and may hold a range, as in "level=1,well=0:6:0.5".
    """
    typed = dict.fromkeys([interactions] if isinstance(interactions, str) else map(os.fspath, interactions))
    ranges = {name: span for name in typed if (span := range_in(name))}
    names = [each for name in typed for each in (ranges[name].interactions if name in ranges else [name])]
    given = {name: interaction_of(name) for name in names}
    return Report(
        list(results),
        given,
        min_particles,
        filled_level,
        tuple(ranges.values()),
        frozenset(given.keys() - typed),
    )


@contextmanager
def writing(folder: str | os.PathLike[str]) -> Iterator[Path]:
    path = Path(os.path.expanduser(folder))
    try:
        path.mkdir(parents=True, exist_ok=True)
        yield path
    except OSError as error:
        raise InputError(
            f"{error.filename or path}: cannot be written ({error.strerror}); choose another place"
        ) from None


def _import_matplotlib() -> None:
    """Its import fails if MPLBACKEND names a backend that it lacks, though writing files needs none."""
    if "matplotlib" in sys.modules or not (backend := os.environ.pop("MPLBACKEND", None)):
        return
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = backend
    with suppress(ValueError):  # a notebook will still want it
        matplotlib.rcParams["backend"] = backend
