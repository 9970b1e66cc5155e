"""The parameters of a user's state: further arguments of its functions, which a job fills by name."""

import inspect
import itertools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from hpcmc import limits
from hpcmc.errors import InputError
from hpcmc.reading.values import listed, real, suggest
from hpcmc.usercode.source import Source

# The functions that a state's module may define, with the arguments that hpcmc itself gives them.
OWN_ARGUMENTS = {"log_amplitude": 2, "ratio": 5, "gradient": 2}


@dataclass(frozen=True)
class Parameters:
    """Each name with its values. A job may scan over several, and a state that is sampled has one each."""

    items: tuple[tuple[str, tuple[float, ...]], ...] = ()

    def __bool__(self) -> bool:
        return bool(self.items)

    @property
    def values(self) -> dict[str, float]:
        """The first of each."""
        return {name: values[0] for name, values in self.items}

    def scanned(self) -> list["Parameters"]:
        """Every combination of the values."""
        choices = ([(name, (value,)) for value in values] for name, values in self.items)
        return list(map(Parameters, itertools.product(*choices)))

    def table(self) -> dict[str, Any]:
        return {name: list(values) if values[1:] else values[0] for name, values in self.items}


def read_parameters(table: Any) -> Parameters | None:
    if not isinstance(table, Mapping):
        raise ValueError("is no table; write one such as { mix = 0.1 }, or { mix = [0.0, 0.1] } for a scan")
    items, runs = [], 1
    for name, given in table.items():
        values = tuple(value + 0.0 for value in listed(real)(given))  # which makes −0 the same as 0
        if not str(name).isidentifier():
            raise ValueError(f"has the name {name!r}, which no argument of a function can have; rename it")
        if not values or len(set(values)) < len(values):
            raise ValueError(f"has an empty list for `{name}`, or repeats one of its values; list each once")
        items.append((name, values))
        runs *= len(values)
    if len(items) > limits.PARAMETERS or runs > limits.SCAN:
        raise ValueError(
            f"passes the limit of {limits.PARAMETERS} names or {limits.SCAN} combinations; use fewer"
        )
    return Parameters(tuple(sorted(items))) or None


def further_arguments(source: Source, function: str) -> list[inspect.Parameter]:
    """Those after hpcmc's own, in order."""
    try:
        arguments = list(inspect.signature(source.names[function]).parameters.values())
    except (TypeError, ValueError, KeyError):
        return []
    return [each for each in arguments[OWN_ARGUMENTS[function] :] if each.kind <= each.POSITIONAL_OR_KEYWORD]


def spelled_as_in(source: Source, given: Any) -> Any:
    """The table with the module's own letter case, which job files lose. It must fit the module."""
    if not isinstance(given, Mapping | None):
        return given
    known = [each.name for each in further_arguments(source, "log_amplitude")]
    table = {
        _spelling(source, str(name), known): value
        for name, value in (given or {}).items()
        if value is not None
    }
    for function in OWN_ARGUMENTS:
        for each in further_arguments(source, function):
            if each.default is each.empty and each.name not in table:
                raise InputError(
                    f"{source.name}: {function} needs a value for its argument {each.name}; "
                    f"give state.parameters = {{ {each.name} = 0.5 }}, or a default in the module"
                )
    return table or None


def with_parameters(source: Source, function: str, parameters: Parameters) -> Callable[..., Any]:
    """The module's function in plain Python, as a function of hpcmc's own arguments alone."""
    given = parameters.values
    values = [given.get(each.name, each.default) for each in filled(source, function, given)]
    return lambda *arguments: source.names[function](*arguments, *values)


def filled(source: Source, function: str, names: Iterable[str]) -> list[inspect.Parameter]:
    """The further arguments up to the last that has one of the names."""
    arguments = further_arguments(source, function)
    return arguments[: max((i + 1 for i, each in enumerate(arguments) if each.name in names), default=0)]


def _spelling(source: Source, name: str, known: list[str]) -> str:
    matches = [each for each in known if each.lower() == name.lower()]
    if len(matches) > 1:
        raise InputError(
            f"{source.name}: the arguments {' and '.join(matches)} differ only in letter case; rename one"
        )
    if not matches:
        remedy = suggest(name, known) if known else f"write `def log_amplitude(u, v, {name}):`"
        raise InputError(f"state.parameters: log_amplitude in {source.name} has no argument {name}; {remedy}")
    return matches[0]
