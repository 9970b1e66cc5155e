"""Progress on standard error: a bar on a terminal, and in a log a plain line now and then."""

import contextlib
import sys
import time

from tqdm import tqdm

from hpcmc.analysis.completion import fraction_done, sampling_seconds, target_name
from hpcmc.analysis.result import Result
from hpcmc.report.numbers import duration, written

_PIPED_WIDTH, _BAR_WIDTH = 79, len("N = 100 100%|123456789012| ")


def status_line(result: Result) -> str:
    """The present energy, time left and rate."""
    if not result.samples and not result.complete:
        return "burning in" if result.core_seconds else "no checkpoint yet"
    if result.complete and not result.has_values:
        return f"no result from {result.samples:,} samples"
    fraction, seconds, name = fraction_done(result), sampling_seconds(result), target_name(result)
    parts = [
        f"{name} = {written(result.targeted)}" + (" (error not yet trustworthy)" if result.warnings else "")
    ]
    if result.complete:
        parts.append("complete")
    elif fraction > 0:
        # The forecast reaches to the round's end, and a warning may outlast that.
        held = result.warnings and result.targeted.error <= (result.job.run.target_error or -1)
        parts.append(f"{'at least ' if held else ''}{duration(seconds * (1 / fraction - 1))} left")
    if seconds:
        parts.append(f"{result.samples:,} samples at {result.samples / seconds:,.0f}/s")
    return ", ".join(parts)


def progress_line(result: Result) -> str:
    return f"N = {result.particles}: {int(100 * fraction_done(result))}%, {status_line(result)}"


class Progress(contextlib.AbstractContextManager["Progress"]):
    """The style is bar, lines or none."""

    def __init__(self, style: str, particles: int) -> None:
        self.style, self.particles = style, particles
        self._interval = 1.0 if self.style == "bar" else 5.0
        self._due = time.monotonic() + self._interval
        self._bar: tqdm | None = None

    def __exit__(self, *failure: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def announce(self, text: str) -> None:
        if self.style != "none":
            print(text, file=sys.stderr, flush=True)

    def is_due(self) -> bool:
        return self.style != "none" and time.monotonic() >= self._due

    def show(self, result: Result, cost: float) -> None:
        """`cost` is how long the result took; looking stays under 2% of the run."""
        self._display(fraction_done(result), status_line(result), progress_line(result), 50 * cost)

    def show_fraction(self, fraction: float) -> None:
        self._display(fraction, "", f"N = {self.particles}: {int(100 * fraction)}%", 0)

    def _display(self, fraction: float, beside_bar: str, line: str, least_wait: float) -> None:
        if not self.is_due():
            return
        if self.style == "lines":
            self.announce(line)
            self._interval = min(2 * self._interval, 600)
        else:
            if self._bar is None:
                layout = f"N = {self.particles} {{percentage:3.0f}}%|{{bar:12}}| {{desc}}"
                width = None if sys.stderr.isatty() else _PIPED_WIDTH
                self._bar = tqdm(total=1, bar_format=layout, leave=False, ncols=width, file=sys.stderr)
            while len(beside_bar) > (self._bar.ncols or _PIPED_WIDTH) - _BAR_WIDTH and ", " in beside_bar:
                beside_bar = beside_bar.rpartition(", ")[0]  # tqdm would cut a number short
            self._bar.n = fraction
            self._bar.set_description_str(beside_bar)
        self._due = time.monotonic() + max(self._interval, least_wait)
