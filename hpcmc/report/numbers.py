"""Numbers as physicists write them."""

import math

from hpcmc.engine.statistics.estimate import Estimate

_PLAIN_EXPONENTS = range(-9, 9)  # of numbers that are written out


def with_error(value: float, error: float) -> str:
    """-0.42533(12): two digits of the error, in the last places of the value."""
    if not math.isfinite(value):
        return "not known"
    if not math.isfinite(error):
        return f"{value:.6g}(?)"
    exponent = _exponent(max(abs(value), error))
    if error == 0:
        return f"{(round(value, 10) if abs(value) >= 1e-4 else value) + 0.0:.10g}"
    if exponent not in _PLAIN_EXPONENTS:
        return f"{with_error(value / 10.0**exponent, error / 10.0**exponent)}e{exponent:+03}"
    places = 1 - _exponent(error)
    if places <= 0:
        return f"{round(value, places):.0f}({round(error, places):.0f})"
    digits = f"{error:.1f}" if places == 1 else round(error * 10**places)
    return f"{value:.{places}f}({digits})"


def _exponent(number: float) -> int:
    return int(f"{number:.1e}".split("e")[1])


def written(estimate: Estimate[float]) -> str:
    return with_error(estimate.value, estimate.error)


def in_columns(entries: list[str]) -> str:
    """Three to a line, under each other in a section of the text report."""
    lines = (
        " ".join(each.ljust(26) for each in entries[first : first + 3]) for first in range(0, len(entries), 3)
    )
    return f"\n{'':21}".join(map(str.rstrip, lines))


def duration(seconds: float) -> str:
    if not math.isfinite(seconds):
        return "an unknown time"
    for unit, size in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds:.1f} s"
