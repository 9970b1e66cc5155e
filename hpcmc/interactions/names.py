"""From what users type to an interaction: a file of pseudopotentials, or words such as `level=1,well=2`."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from hpcmc import limits
from hpcmc.errors import InputError
from hpcmc.interactions.couplings import COUPLINGS, Couplings
from hpcmc.interactions.interaction import Interaction, Potential
from hpcmc.interactions.potential_tables import IN_MAGNETIC_LENGTHS, OTHER_LENGTH, read_potential
from hpcmc.interactions.potentials import Layer, Tabulated
from hpcmc.interactions.pseudopotential_files import read_pseudopotentials
from hpcmc.interactions.pseudopotentials import Pseudopotentials, checked_pseudopotentials
from hpcmc.reading.text import plain
from hpcmc.reading.values import real, suggest, whole, word


def _length(text: object) -> float:
    if re.search(rf"[\d.]\s*{OTHER_LENGTH}$", str(text).lower()):
        raise ValueError(f"is not in units of ℓ; {IN_MAGNETIC_LENGTHS}")
    length = real(re.sub(r"\s*\*?\s*(?:ℓ|l|ell)_?[b0]?$", "", str(text).lower()))
    if not 0 <= length <= limits.LENGTH:
        raise ValueError(f"is outside the limits; give a length from 0 to {limits.LENGTH:.0e}, in units of ℓ")
    return length


_VALUES: dict[str, Callable[[object], Any]] = {
    "level": whole(0, limits.LEVEL),
    "softening": _length,
    "well": _length,
    "gates": _length,
    "layers": _length,
    "potential": str,
    **dict.fromkeys(COUPLINGS, real),
}
_FLAGS: dict[str, dict[str, Any]] = {
    "coulomb": {},
    "graphene": {"graphene": True},
    "second-level": {"level": 1},
}
_KNOWN = "|".join([*_VALUES, *_FLAGS]).replace("-", "[ _-]")
_FILE = re.compile(rf"\bpotential\s*[=:]\s*(.*?)\s*(?=[,;]\s*(?:{_KNOWN})\b|[,;]?\s*$)", re.IGNORECASE)
_NUMBER = r"[+-]?\.?\d[\d.]*(?:[ed][+-]?\d+)?"
RANGE = re.compile(rf"(j[123]|(?!j\d)[a-z]+)\s*[=:]?\s*({_NUMBER}(?:\s*:\s*{_NUMBER})+)", re.IGNORECASE)
_ITEM = re.compile(r"(j\d|[^=:]*?)\s*(?:[=:]\s*(.*)|(?<![\d.])([+-]?\.?\d.*))?", re.DOTALL)


def interaction_of(given: object, folder: Path = Path()) -> Interaction:
    """From a description, a file's name relative to the folder, {m: V_m} or [V_0, V_1, …]."""
    if isinstance(given, Potential | Couplings):
        return given
    if not isinstance(given, str | os.PathLike):
        return checked_pseudopotentials(given)
    text = os.fspath(given)
    # `second-level` has always come before a file of that name.
    if word(text) != "second-level" and text and is_file(path := folder / os.path.expanduser(text)):
        return read_pseudopotentials(path)
    return _described(text, lambda name: read_potential(folder / os.path.expanduser(name)))


def is_file(path: Path) -> bool:
    """A pipe counts, as from the shell's <(…). A folder of results may well be called `coulomb`."""
    return os.path.exists(path) and not os.path.isdir(path)


def without_file_names(text: str) -> str:
    """With every other letter in its place."""
    return _FILE.sub(lambda file: " " * len(file[0]), text)


def interaction_table(interaction: Interaction) -> str | dict[str, Any]:
    """As a job stores it: with the numbers of its file, which may be gone when the job is next read."""
    if isinstance(interaction, Pseudopotentials):
        values = {str(m): value for m, value in interaction.values.items()}
        return {
            "name": interaction.source,
            "values": values,
            "by_total_momentum": interaction.by_total_momentum,
            "stated_flux": interaction.stated_flux,
            "notes": list(interaction.notes),
        }
    if isinstance(interaction, Couplings) or isinstance(shape := interaction.shape, Layer):
        return interaction.source
    return {"name": interaction.source, "r": list(shape.r), "values": list(shape.values)}


def stored_interaction(stored: Any) -> Interaction:
    """The inverse of `interaction_table`. It opens no file."""
    table = stored if isinstance(stored, Mapping) else {"name": stored}
    try:
        if "by_total_momentum" in table:
            return replace(
                checked_pseudopotentials(table["values"]),
                source=str(table["name"]),
                by_total_momentum=bool(table["by_total_momentum"]),
                stated_flux=table.get("stated_flux"),
                notes=tuple(table.get("notes", ())),
            )
        return _described(
            table["name"], lambda _: Tabulated(*(tuple(map(float, table[key])) for key in ("r", "values")))
        )
    except (KeyError, TypeError, AttributeError):
        raise ValueError('is no interaction; write one such as "level=1,well=2"') from None


def _described(text: str, read_table: Callable[[str], Tabulated]) -> Potential | Couplings:
    given: dict[str, Any] = {}
    try:
        for key, value in _settings(text):
            if given.setdefault(key, value) != value:
                raise ValueError(f"gives {key} twice; keep one, or give two interactions")
        if given.keys() & set(COUPLINGS):
            for key in sorted(given.keys() - set(COUPLINGS)):
                raise ValueError(f"mixes the couplings of spins with {key}; keep one kind")
            return Couplings(text, tuple(given.get(key, 0.0) for key in COUPLINGS))
        level, graphene = given.pop("level", 0), given.pop("graphene", False)
        shape = _layer(**given) if "potential" not in given else read_table(_only_file(given))
    except ValueError as error:
        raise InputError(f"{text or repr(text)}: {error}") from None
    return Potential(text, shape, level, graphene)


def _settings(text: str) -> Iterator[tuple[str, Any]]:
    if RANGE.search(without_file_names(text)):
        raise ValueError("has a range, which stands for several interactions; only a report takes one")
    for file in _FILE.findall(text):
        if not file:
            raise ValueError("potential has no value; name a table of r and V(r), as in potential=table.csv")
        yield "potential", file.strip("\"'")
    words = plain(_FILE.sub("coulomb", text)).lower().replace("second level", "second-level")
    parts = re.split(rf"[,;]|\s(?=(?:{_KNOWN})\b)", words)
    items = [item for part in parts if (item := part.strip(" \t\n\"'"))]
    if not items:
        raise ValueError("names no interaction; give one such as coulomb, or level=1,well=2")
    for item in items:
        name, assigned, appended = match.groups() if (match := _ITEM.fullmatch(item)) else (item, None, None)
        yield from _setting(word(name), assigned or appended, item).items()


def _setting(name: str, value: str | None, item: str) -> Mapping[str, Any]:
    if name in _FLAGS and value is None:
        return _FLAGS[name]
    if name in _FLAGS:
        raise ValueError(f"{name} takes no value; for a Landau level, add one as in {name},level=1")
    if not name:
        raise ValueError(f"{item} stands alone; write decimals with a point, and each value as in well=1.5")
    if name not in _VALUES:
        raise ValueError(f"{item} is no file and no known word; {suggest(name, [*_FLAGS, *_VALUES])}")
    if value is None:
        raise ValueError(f"{name} has no value; write {name}={'table.csv' if name == 'potential' else 1}")
    try:
        return {name: _VALUES[name](value)}
    except ValueError as error:
        raise ValueError(f"{name} = {value} {error}") from None


def _layer(
    softening: float = 0.0, well: float = 0.0, gates: float | None = None, layers: float = 0.0
) -> Layer:
    if gates is not None and well / 2 <= gates < limits.LEAST_GATES and gates:
        raise ValueError(
            f"puts the gates so close that rounding swamps V; give {limits.LEAST_GATES:.0e} or more"
        )
    if gates is not None and (gates == 0 or gates < (well + layers) / 2 or 2 * gates == layers):
        raise ValueError(
            "puts the gates inside the layer; their distance counts from its middle, so raise it"
        )
    return Layer(softening, well, gates, layers)


def _only_file(given: dict[str, Any]) -> str:
    if others := sorted(given.keys() - {"potential"}):
        raise ValueError(
            f"{others[0]} changes Coulomb's potential, and no table; put its effect in the table"
        )
    return given["potential"]
