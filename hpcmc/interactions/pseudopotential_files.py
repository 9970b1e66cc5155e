"""Files of pseudopotentials: DiagHam's `Pseudopotentials = V0 V1 …`, a list, or columns."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from hpcmc.errors import InputError
from hpcmc.interactions.pseudopotentials import Pseudopotentials, by_m
from hpcmc.reading import columns
from hpcmc.reading.columns import Line, Row
from hpcmc.reading.values import nearest_word, suggest

_KEY = "pseudopotentials"
_FLUX = r"(?:2\s*\*?\s*[sql]|n_?phi|lz_?max|(?:nbr_?)?flux(?:_?quanta)?)"
_STATED_FLUX = rf"(?<![\w.]){_FLUX}\s*[=:]?\s*(\d+)(?![.\d]*[*/n])\b|\b(\d+) flux quanta"
_STATED_LEVEL = r"landau[ _]?level\s*(?:n\s*)?[=:]?\s*(\d+)"
_PLACES = "dis[kc]|plane|torus|cylinder"
_OTHER_GEOMETRY = (
    rf"\b(?:on|for|in) (?:the |an? )?(?:infinite )?({_PLACES})\b|\b({_PLACES}) (?:geometry|pseudo)"
)
# DiagHam's other terms: ThreebodyPseudopotentials, NbrNBody, Weights, OneBodyPotentialUpUp and their like.
_CHANGES_THE_HAMILTONIAN = r"potential|body|weight|factor|tunnel|zeeman|delta|impurit|matrix"


def read_pseudopotentials(path: Path) -> Pseudopotentials:
    lines = columns.read_lines(path)
    assigns = any(re.match(r"\w*potential\w*\s*=|[a-z_]\w*\s*=.*\d\s+[\d.+-]", line.text) for line in lines)
    found = _assigned(lines) if assigns else _tabulated(lines)
    if not found.values:
        raise InputError(f"{path}: holds no values; write Pseudopotentials = V0 V1 …, or lines of m V_m")
    notes = found.notes
    if geometry := _stated(_OTHER_GEOMETRY, lines):
        notes += (
            f"is made for the {geometry}, whose pseudopotentials differ from a sphere's by terms in 1/flux, "
            "so that only limits at N → ∞ can be compared; for the sphere's, name the interaction, as in "
            "level=1",
        )
    return replace(found, source=str(path), stated_flux=_stated_flux(lines, found), notes=notes)


def _stated(pattern: str, lines: list[Line]) -> str | None:
    """The group of the pattern that first matches, in the text or in a comment."""
    matches = (re.search(pattern, f"{line.text} # {line.comment}") for line in lines)
    return next((next(filter(None, match.groups())) for match in matches if match), None)


def _stated_flux(lines: list[Line], found: Pseudopotentials) -> int | None:
    """DiagHam states the physical flux. Level n has 2n more orbitals, which the list's length shows."""
    if (flux := _stated(_STATED_FLUX, lines)) is None:
        return None
    of_level = int(flux) + 2 * int(_stated(_STATED_LEVEL, lines) or 0)
    return of_level if max(found.values) in (of_level - 1, of_level) else int(flux)


def _assigned(lines: list[Line]) -> Pseudopotentials:
    values, notes = None, []
    for key, parts in _assignments(lines):
        place, entries = parts[0].place, columns.split_list(parts)
        words = [word for _, (word,) in entries if word]
        if key == _KEY:
            if values is not None:
                raise InputError(f"{place}: gives Pseudopotentials a second time; keep one")
            values = _listed(entries)
        elif re.fullmatch(_FLUX, key) or all(re.fullmatch(r"[+-]?[0.]+", word) for word in words):
            continue
        elif re.search(_CHANGES_THE_HAMILTONIAN, key):
            if nearest_word(key, [_KEY]) and not re.search(r"body|up|down", key):
                raise InputError(f"{place}: {key[:40]} is not a known key; did you mean Pseudopotentials?")
            raise InputError(
                f"{place}: {key[:40]} adds a term that hpcmc cannot evaluate, which has only spinless "
                "two-body Pseudopotentials; remove the line to get the energy without it"
            )
        elif any(re.match(r"[+-]?\.?\d", word) for word in words) and key not in ("name", "title"):
            notes.append(f"its key {key[:40]} is not known, and is ignored")
    if values is None:
        key, parts = next(_assignments(lines))
        raise InputError(
            f"{parts[0].place}: gives {key[:40]} but no Pseudopotentials; {suggest(key, [_KEY])}"
        )
    return replace(values, notes=(*values.notes, *notes))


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
    rows, names = table.rows, [columns.heading_name(word) for word in (table.headings or Row("", [])).words]
    if not rows:
        return Pseudopotentials({})
    place, first = rows[0]
    if names and all(re.fullmatch(r"v_?\{?\d+\}?", name) for name in names) and len(rows) == 1:  # V1 V3
        _check_width(rows, len(names))
        numbered = zip((re.sub(r"\D", "", name) for name in names), first, strict=True)
        return Pseudopotentials(by_m(Row(place, list(pair)) for pair in numbered))
    if _is_one_list(lines):
        return _listed(columns.split_list(lines))
    is_headed = "m" in names or (len(names) == len(first) == 2 and names[1].startswith(("v", "pseudo")))
    if len(rows) == 1 and not is_headed and (len(first) > 2 or not first[0]):
        return _listed([Row(place, [word]) for word in first])
    of_values = [index for index, name in enumerate(names) if name.startswith(("v", "pseudo"))]
    if len(names) > 2 and "m" in names and len(of_values) == 1:  # the other columns are remarks or errors
        wanted = names.index("m"), of_values[0]
        rows = [Row(place, [words[i] for i in wanted if i < len(words)]) for place, words in rows]
        names = ["m", "v"]
    if "m" not in names and (len(first) == 1 or (len(rows) == 1 and first[1:] == [""])):
        _check_width(rows[1:], 1)
        return _down_a_column(lines, rows)
    if not any(all(words) for _, words in rows):
        rows = [Row(place, list(filter(None, words))) for place, words in rows]
    _check_width(rows, 2)
    if names[1:] == ["m"]:
        rows, names = [Row(place, words[::-1]) for place, words in rows], names[::-1]
    by_total = table.headings is not None and _counts_total_momentum(table.headings, names)
    if len(rows) == 1 and not is_headed:
        return _lone_pair(rows[0])
    return Pseudopotentials(by_m(rows), by_total_momentum=by_total)


def _listed(entries: list[Row]) -> Pseudopotentials:
    """V_0, V_1, … in their order."""
    values = by_m(Row(place, [str(m), word]) for m, (place, (word,)) in enumerate(entries))
    words, notes = [word for _, (word,) in entries], []
    if words and not words[0]:
        notes.append(
            "begins with an empty cell, which is read as V_0 = 0; write 0 there, or remove the cell if the "
            "list begins after it"
        )
    elif "" in words and sum(map(bool, words)) == 2 and words[0].isdecimal():
        notes.append(
            "has two numbers and empty cells, which are read as V_0, V_1, …; write 0 in those cells, or put "
            "the headings m and V above the numbers if they are one m and its V_m"
        )
    return Pseudopotentials(values, notes=tuple(notes))


def _lone_pair(row: Row) -> Pseudopotentials:
    m, value = row.words
    if not m.isdecimal():
        raise InputError(
            f"{row.place}: is ambiguous, as it may give m and V_m, or V_0 and V_1; "
            "write m as a whole number, or start the line with `Pseudopotentials =`"
        )
    note = (
        f"its one line is read as m and V_m, so V_{m} = {value}. To mean V_0 = {m} and V_1 = {value}, write "
        f"`Pseudopotentials = {m} {value}`; to confirm the first reading, put the line `m V` above it"
    )
    return Pseudopotentials(by_m([row]), notes=(note,))


def _down_a_column(lines: list[Line], rows: list[Row]) -> Pseudopotentials:
    """A spreadsheet saves an empty cell as "", as separators, or as a blank line, like mere spacing."""
    words, first = {place: words[:1] for place, words in rows}, columns.first_row(lines)
    start = next((i + 1 for i in reversed(range(first)) if lines[i].text or lines[i].is_remark), 0)
    if start and lines[start - 1].comment and not any(line.cells for line in lines[start:first]):
        start = first  # spreadsheets write no comments, so the blank lines after one are spacing
    end = max(i for i, line in enumerate(lines) if line.place in words) + 1
    cells = [line for line in lines[start:end] if not line.is_remark]
    blank = [line.place for line in cells if not line.cells.strip()]
    entries = [Row(line.place, words.get(line.place, [""])) for line in cells]
    if start and cells[0].place not in words and cells[0].cells != '""':  # the gap below a title, perhaps
        blank.insert(0, cells[0].place)
    if not blank:
        return _listed(entries)
    remedy = "write 0 for each empty cell, and remove the other blank lines"
    is_double_spaced = blank == [line.place for line in cells[1::2]]
    has_zeros = any(columns.number(word, place) == 0 for place, (word,) in words.items())
    if is_double_spaced and has_zeros and len(lines) > end + 1:  # who writes zeros leaves no cell empty
        return replace(_listed(entries[::2]), notes=(f"its blank lines are read as mere spacing; {remedy}",))
    if is_double_spaced or blank[0] == cells[0].place:
        raise InputError(f"{blank[0]}: is blank, and may be an empty cell or mere spacing; {remedy}")
    note = f"its blank line {blank[0].rpartition(':')[2]} is read as an empty cell, with V_m = 0; {remedy}"
    return replace(_listed(entries), notes=(note,))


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
