"""What states, methods and files are called in reports."""

import itertools
import os
import re
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from hpcmc.analysis.result import Result
from hpcmc.analysis.scans import Scan
from hpcmc.job import Job
from hpcmc.states import State

_COMMON_NOUNS = ("clustered", "parton")  # the other states are named after people
_PROPER_NAMES = {"fermi-sea": "Fermi sea"}
_LONGEST_KEYS = 40


def state_name(job: Job) -> str:
    surface = f" {spelled(named)}" if (named := job.geometry_table()) else ""
    return spelled(job.named_state.table(whole_modules=False)) + surface


def name_of(result: Result) -> str:
    return _with_conjugation(result.job, result.state)


def labels_of(results: list[Result]) -> list[str]:
    """Short names such as `Jain 2/5`, for results of different states. Keys are added only where needed."""
    tables = [
        result.job.geometry_table() | result.job.named_state.table(whole_modules=False) for result in results
    ]
    short = [_short_name(result, table) for result, table in zip(results, tables, strict=True)]
    labels = []
    for name, table in zip(short, tables, strict=True):
        alike = [other for other, its_name in zip(tables, short, strict=True) if its_name == name]
        keys = {key: value for key, value in table.items() if any(other.get(key) != value for other in alike)}
        keys.pop("sha256", None)
        words = spelled(keys.pop("parameters", {}) | keys)
        labels.append(f"{name} ({words})" if 0 < len(words) <= _LONGEST_KEYS else name)
    return [
        f"{label} ({labels[: index + 1].count(label)})" if labels.count(label) > 1 else label
        for index, label in enumerate(labels)
    ]


def scan_label(scan: Scan) -> str:
    first = scan.results[0]
    return ", ".join(filter(None, [labels_of([first])[0], f"N = {first.particles}", spelled(scan.fixed)]))


def _short_name(result: Result, table: dict[str, Any]) -> str:
    name = table["name"]
    if result.state.is_of_spins:
        return ", ".join(
            [f"spin {table['spin']}", *["periodic"] * table["periodic"], table.get("shape", "own sites")]
        )
    if "source" in table:
        name = printable(os.path.basename(table["source"]))
    elif name not in _COMMON_NOUNS:
        name = _PROPER_NAMES.get(name, name.title())
    holes = len(table.get("quasiholes", ()))
    besides = f", {holes} quasihole{'s' * (holes > 1)}" if holes else ""
    if excitation := table.get("excitation"):
        besides = f", {spelled(excitation) if isinstance(excitation, dict) else excitation.replace('-', ' ')}"
    if result.components[1] and "source" not in table:  # its rivals are mostly told apart by this
        besides = f", P = {result.state.polarization}"
    filling = result.state.filling if result.state.filling.denominator > 1 else f"ν={result.state.filling}"
    if "within" in table:  # Halperin's states go by their exponents
        filling, besides = "({within},{within},{between})".format(**table), ""
    surface = f", {result.job.geometry.name}" if result.job.geometry_table() else ""
    return f"{'conjugate ' * result.is_conjugate}{name} {filling}{besides}{surface}"


def printable(text: str) -> str:
    """A file's name may hold a line break, or a terminal's escape codes."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def file_stem(typed: str) -> str:
    """Fit for any file system."""
    return re.sub(r"[^a-z0-9.-]+", "_", typed.lower().replace("=", "")).strip("_.")[-80:]


def distinct(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """The names, with a number added to each repeat. Letter case does not count, as on some file systems."""
    given, used, found = list(names), {name.lower() for name in taken}, []
    wanted = {name.lower() for name in given}
    for name in given:
        numbered = (new for number in itertools.count(2) if (new := f"{name}_{number}").lower() not in wanted)
        found.append(next(new for new in itertools.chain([name], numbered) if new.lower() not in used))
        used.add(found[-1].lower())
    return found


def spelled(table: dict[str, Any]) -> str:
    def word(key: str, value: Any) -> str:
        if isinstance(value, dict):
            return f"{key}=({spelled(value)})"
        if isinstance(value, list):
            return f"{key}={_listed(value)}"
        if key == "spin":
            return f"spin={value}"
        if key == "periodic":
            return "periodic" if value else "open"
        return printable(os.path.basename(value)) if isinstance(value, str) else f"{key}={value}"

    return " ".join(itertools.starmap(word, table.items()))


def _listed(values: list[Any]) -> str:
    if any(isinstance(value, list) for value in values):
        return "".join(f"({_listed(value)})" for value in values)
    return ",".join(f"{value:g}" for value in values)


def method_name(job: Job) -> str:
    choices = [f"{key}={value}" for key, value in asdict(job.method).items() if key != "name" and value]
    return " ".join([job.method.name, *choices])


def title(job: Job, state: State, name: str | None = None) -> str:
    parts = " = " + " + ".join(map(str, state.components)) if len(state.components) > 1 else ""
    size = f"N = {state.particles}{parts} (flux {state.flux}, ν = {state.filling})"
    size = state.size_in_words if state.is_of_spins else size
    return f"{name or _with_conjugation(job, state)}, {size}, {method_name(job)}"


def _with_conjugation(job: Job, state: State) -> str:
    return f"conjugate {state_name(job)}" if state.is_conjugate else state_name(job)
