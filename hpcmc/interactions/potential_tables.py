"""A user's table of V(r): reading it, and judging whether it will do for a sphere or a droplet."""

import re
from pathlib import Path

import numpy as np

from hpcmc.errors import InputError
from hpcmc.interactions.potentials import Tabulated
from hpcmc.reading import columns
from hpcmc.reading.columns import Columns, Row

IN_MAGNETIC_LENGTHS = "divide by the magnetic length, ℓ = 25.66 nm/√(B/T)"
OTHER_LENGTH = r"(?:[nµμupcm]?m|nanomet\w+|å|aa?|angstr\w+|bohr|a_?[0b]|a\.u\.)(?![\w^])"

_DISTANCE = r"(?:r|x|d|rho|ρ|dist\w*|chord|separation|radius)(?![a-z])"
_POTENTIAL = r"(?:v|u|w|e|phi|φ|pot\w*|energy|interaction)(?![a-z])|v(?:r|eff)"
_FEWEST_ROWS = 8
_FARTHEST_START = 1.0  # in ℓ. Nothing in a table shows how wrong its extrapolation to r = 0 is
_NEGLIGIBLE = 1e-9  # r V at the table's end, over its largest value


def read_potential(path: Path) -> Tabulated:
    lines = columns.read_lines(path)
    for line in lines:
        stated = rf"(?<![\w(]){_DISTANCE}\s*(?:in(?: units of)?\s|[(\[/_ ])\s*({OTHER_LENGTH})"
        if unit := re.search(stated, f"{line.text} # {line.comment}"):
            raise InputError(f"{line.place}: gives r in {unit[1]}; {IN_MAGNETIC_LENGTHS}")
    points: dict[float, float] = {}
    for place, (distance, *value) in _two_columns(columns.columns_of(lines)):
        if (r := columns.number(distance, place)) < 0:
            raise InputError(
                f"{place}: r = {r:g} is negative; give r in the first column, and V in the second"
            )
        if r == 0:  # V may be infinite there, and counts for nothing
            continue
        if len(value) != 1:
            raise InputError(f"{place}: has {len(value) + 1} columns; write r and V(r), or head them r and V")
        if points.setdefault(r, found := columns.number(value[0], place)) != found:
            raise InputError(f"{place}: gives r = {r:g} a second time; keep one, or print r with more digits")
    if len(points) < _FEWEST_ROWS:
        raise InputError(
            f"{path}: is too short, with {len(points)} rows; give lines of r and V(r), in "
            "steps of about 0.1 ℓ up to the sphere's diameter"
        )
    return Tabulated(*zip(*sorted(points.items()), strict=True))


def coverage_problem(table: Tabulated, radius: float, body: str = "sphere") -> str | None:
    r, sizes = table.r, np.abs(np.multiply(table.r, table.values))
    if r[-1] < 2 * radius * (1 - 1e-9) and sizes[-2:].max() > _NEGLIGIBLE * sizes.max():
        return (
            f"is too short: it ends at r = {r[-1]:g}, and the {body}'s diameter is {2 * radius:.4g} ℓ; "
            f"extend it to {np.ceil(2 * radius):g}"
        )
    if r[0] > _FARTHEST_START:
        return f"begins only at r = {r[0]:g}, which leaves V unknown where pairs feel it most; begin near 0"
    return None


def _two_columns(table: Columns) -> list[Row]:
    rows = table.rows
    if len(rows) == 2 and len(rows[0].words) == len(rows[1].words) >= _FEWEST_ROWS:  # a row each for r and V
        return [Row(rows[0].place, list(pair)) for pair in zip(rows[0].words, rows[1].words, strict=True)]
    if not table.headings:
        return rows
    names = [columns.heading_name(word) for word in table.headings.words]
    if names[0] in ("q", "k", "m", "l") or re.match(r"[qk]\W", names[0]):
        remedy = "name the file without `potential=`" if names[0] in "ml" else "transform it to V(r)"
        raise InputError(f"{table.headings.place}: gives V against {names[0]}, and not against r; {remedy}")
    of_r, of_v = (
        [i for i, name in enumerate(names) if re.match(kind, name)] for kind in (_DISTANCE, _POTENTIAL)
    )
    if len(of_r) == len(of_v) == 1 and len(names) == len(rows[-1].words if rows else ()):
        return [
            Row(place, [words[i] for i in (*of_r, *of_v)] if len(words) == len(names) else words[:1])
            for place, words in rows
        ]
    return rows
