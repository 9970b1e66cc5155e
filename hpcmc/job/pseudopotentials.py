"""Pseudopotentials from Python or a file: DiagHam's `Pseudopotentials = V0 V1 …`, a list, or columns."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hpcmc.errors import InputError
from hpcmc.job import columns
from hpcmc.job.columns import Line, Row
from hpcmc.job.values import nearest_word, suggest, whole
from hpcmc.states import State
from hpcmc.statistics.estimate import Floats

_KEY = "pseudopotentials"
_FLUX = r"(?:2\s*\*?\s*[sql]|n_?phi|lz_?max|(?:nbr_?)?flux(?:_?quanta)?)"
# DiagHam's other terms: ThreebodyPseudopotentials, NbrNBody, Weights, OneBodyPotentialUpUp and their like.
_CHANGES_THE_HAMILTONIAN = r"potential|body|weight|factor|tunnel|zeeman|delta|impurit|matrix"
_read_m = whole(0, 10**6)
_LONG_LIST, _SLOW_DECAY = 4, 0.6  # values, and V_{m+2}/V_m at their end; Coulomb's is above 0.7


@dataclass(frozen=True)
class Pseudopotentials:
    values: Mapping[int, float]  # those left out are zero
    source: str = ""
    by_total_momentum: bool = False  # the keys are flux − m
    stated_flux: int | None = None
    ignored_keys: tuple[str, ...] = ()

    unit = "in the file's units"

    def in_bulk(self, state: State) -> tuple[Floats, float]:
        """V_m, and no background: a file says nothing of its sphere."""
        return self.at_flux(state.flux), 0.0

    def at_flux(self, flux: int) -> Floats:
        """V_m for m = 0 … flux."""
        return np.array(
            [self.values.get(flux - m if self.by_total_momentum else m, 0.0) for m in range(flux + 1)]
        )

    def cautions(self, state: State) -> list[str]:
        flux = state.flux
        found = [f"its key {key} is not known, and is ignored" for key in self.ignored_keys]
        if problem := self._flux_problem(flux):
            found.append(f"{problem}, but the run has flux {flux}; use pseudopotentials made for that flux")
        return [f"{self.source}: {caution}" for caution in found]

    def _flux_problem(self, flux: int) -> str | None:
        given = sorted(m for m, value in self.values.items() if value)
        if self.stated_flux not in (None, flux):
            return f"is made for flux {self.stated_flux}"
        if given and given[-1] > flux:
            return f"has values up to {given[-1]}"
        if (
            self.stated_flux is None
            and len(given) >= _LONG_LIST
            and given[-1] < flux - (given[-1] - 1 not in given)
        ):
            last, before = abs(self.values[given[-1]]), abs(self.values.get(given[-1] - 2, np.inf))
            if self.by_total_momentum or last > _SLOW_DECAY * before:
                return f"breaks off at {given[-1]} as if made for a smaller sphere"
        return None


def checked_pseudopotentials(given: object) -> Pseudopotentials:
    """From {m: V_m}, whose keys JSON turns into strings, or from [V_0, V_1, …]."""
    if isinstance(given, Pseudopotentials):
        return given
    if hasattr(given, "items"):
        items = list(given.items())
    elif isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim == 1):
        items = list(enumerate(given))
    else:
        raise InputError(f"pair_sum: cannot use {str(given)[:40]}; give {{m: V_m}}, or [V_0, V_1, …]")
    return Pseudopotentials(_by_m(Row("pair_sum", [str(m), str(value)]) for m, value in items))


def read_pseudopotentials(path: Path) -> Pseudopotentials:
    lines = columns.read_lines(path)
    assigns = any(re.match(r"\w*potential\w*\s*=|[a-z_]\w*\s*=.*\d\s+[\d.+-]", line.text) for line in lines)
    found = _assigned(lines) if assigns else _tabulated(lines)
    if not found.values:
        raise InputError(f"{path}: holds no values; write Pseudopotentials = V0 V1 …, or lines of m V_m")
    return replace(found, source=str(path), stated_flux=_stated_flux(lines))


def _stated_flux(lines: list[Line]) -> int | None:
    pattern = rf"(?<![\w.]){_FLUX}\s*[=:]?\s*(\d+)(?![.\d]*[*/n])\b|\b(\d+) flux quanta"
    matches = (re.search(pattern, f"{line.text} # {line.comment}") for line in lines)
    return next((int(match[1] or match[2]) for match in matches if match), None)


def _assigned(lines: list[Line]) -> Pseudopotentials:
    values, ignored = None, []
    for key, parts in _assignments(lines):
        place, commas_separate = parts[0].place, columns.commas_are_separators(parts)
        words = [
            (word, part.place) for part in parts for word in columns.split_numbers(part.text, commas_separate)
        ]
        if key == _KEY:
            if values is not None:
                raise InputError(f"{place}: gives Pseudopotentials a second time; keep one")
            values = {m: columns.number(*word) for m, word in enumerate(words)}
        elif re.fullmatch(_FLUX, key) or all(re.fullmatch(r"[+-]?[0.]+", word) for word, _ in words):
            continue
        elif re.search(_CHANGES_THE_HAMILTONIAN, key):
            if nearest_word(key, [_KEY]) and not re.search(r"body|up|down", key):
                raise InputError(f"{place}: {key[:40]} is not a known key; did you mean Pseudopotentials?")
            raise InputError(
                f"{place}: {key[:40]} adds a term that hpcmc cannot evaluate, which has only spinless "
                "two-body Pseudopotentials; remove the line to get the energy without it"
            )
        elif any(re.match(r"[+-]?\.?\d", word) for word, _ in words) and key not in ("name", "title"):
            ignored.append(key[:40])
    if values is None:
        key, parts = next(_assignments(lines))
        raise InputError(
            f"{parts[0].place}: gives {key[:40]} but no Pseudopotentials; {suggest(key, [_KEY])}"
        )
    return Pseudopotentials(values, ignored_keys=tuple(ignored))


def _assignments(lines: list[Line]) -> Iterator[tuple[str, list[Line]]]:
    """Each key with the lines of its value. DiagHam continues a line with a backslash."""
    remaining = (line for line in lines if line.text)
    for line in remaining:
        key, equals, rest = (part.strip() for part in line.text.partition("="))
        if not equals:
            raise InputError(
                f"{line.place}: has no `=`; keep all values on the Pseudopotentials line, or end it with \\"
            )
        parts = [line._replace(text=rest)]
        while parts[-1].text.endswith("\\") or parts[-1].comment.endswith("\\"):
            parts[-1] = parts[-1]._replace(text=parts[-1].text.removesuffix("\\"))
            if (following := next(remaining, None)) is None:
                break
            parts.append(following)
        yield key, parts


def _tabulated(lines: list[Line]) -> Pseudopotentials:
    table = columns.columns_of(lines)
    rows, names = (
        table.rows,
        [columns.heading_name(word) for word in table.headings.words] if table.headings else [],
    )
    if not rows:
        return Pseudopotentials({})
    if names and all(re.fullmatch(r"v_?\{?\d+\}?", name) for name in names) and len(rows) == 1:  # V1 V3
        named = [
            Row(rows[0].place, [re.sub(r"\D", "", name), word])
            for name, word in zip(names, rows[0].words, strict=False)
        ]
        _check_width(rows, len(names))
        return Pseudopotentials(_by_m(named))
    if (len(rows) == 1 and len(rows[0].words) > 2 and "m" not in names) or _is_one_list(lines):
        rows = [Row(place, [word]) for place, words in rows for word in words]
    of_values = [index for index, name in enumerate(names) if name.startswith(("v", "pseudo"))]
    if len(names) > 2 and "m" in names and len(of_values) == 1:  # the other columns are remarks or errors
        wanted = names.index("m"), of_values[0]
        rows = [Row(place, [words[i] for i in wanted if i < len(words)]) for place, words in rows]
        names = ["m", "v"]
    width = 2 if "m" in names else min(len(rows[0].words), 2)
    _check_width(rows, width)
    if width == 1:
        return Pseudopotentials(_by_m(Row(place, [str(m), *words]) for m, (place, words) in enumerate(rows)))
    if names[1:] == ["m"]:
        rows, names = [Row(place, words[::-1]) for place, words in rows], names[::-1]
    if len(rows) == 1 and not names and not rows[0].words[0].isdecimal():
        raise InputError(
            f"{rows[0].place}: is ambiguous, as it may give m and V_m, or V_0 and V_1; "
            "write m as a whole number, or start the line with `Pseudopotentials =`"
        )
    by_total = bool(table.headings) and _counts_total_momentum(table.headings or rows[0], names)
    return Pseudopotentials(_by_m(rows), by_total_momentum=by_total)


def _is_one_list(lines: list[Line]) -> bool:
    return bool(re.fullmatch(r"[{\[][^{\[:]*[}\]]", "".join(line.text for line in lines)))


def _counts_total_momentum(headings: Row, names: list[str]) -> bool:
    if re.search(r"\b(total|pair)|_tot", headings.words[0]):
        return True
    if names[0] in ("l", "j", "ℓ"):
        raise InputError(
            f"{headings.place}: {names[0].upper()} may be the pair's relative or its total angular momentum; "
            "head the column m for the relative one, or total_L for flux − m"
        )
    if names[0] in ("r", "q", "k", "distance"):
        raise InputError(
            f"{headings.place}: gives V against {names[0]}, and no pseudopotentials; write m V_m, or name a "
            "table of V(r) as potential=FILE"
        )
    return False


def _check_width(rows: list[Row], width: int) -> None:
    for place, words in rows:
        if len(words) != width:
            expected = {1: "V_m alone", 2: "m and V_m"}.get(width, f"{width} values")
            raise InputError(f"{place}: has {len(words)} columns; write {expected} on every line")


def _by_m(rows: Iterable[Row]) -> dict[int, float]:
    values: dict[int, float] = {}
    for place, (index, value) in rows:
        m = columns.read_word(_read_m, re.sub(r"\.0*$", "", index), f"{place}: in the column of m")
        if m in values:
            raise InputError(
                f"{place}: gives m = {m} a second time; keep one, and write decimals with a point"
            )
        values[m] = columns.number(value, place)
    return values
