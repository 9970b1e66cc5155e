"""The module of a user's state: read from its file and asked for its facts, or stored as plain data."""

import contextlib
import math
import numbers
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from hpcmc import limits
from hpcmc.errors import InputError
from hpcmc.reading.text import read_as_typed
from hpcmc.reading.values import nearest_word, word
from hpcmc.usercode.parameters import Parameters, spelled_as_in, with_parameters
from hpcmc.usercode.quantum_numbers import first_components_of, momenta_of
from hpcmc.usercode.source import Source
from hpcmc.usercode.trial_values import TrialValues

_NEEDED = {
    "filling": 'filling = "1/3"',
    "fermionic": "fermionic = True",
    "flux": "def flux(particles):",
    "log_amplitude": "def log_amplitude(u, v):",
}
_SLOPE_TOLERANCE = 0.03
_ALWAYS_TRIED = 12  # particles. Values at all small sizes let folders with different sizes be compared

CAUSES_OF_CHANGE = "its text, a file that it reads or imports, the environment, or a random number"


@dataclass(frozen=True, eq=False)
class Module:
    """Two modules are equal if they are the same wave function, whatever their texts.

    Only their values can tell, since a text may read a file or the environment. Folders of hpcmc 0.1 hold no
    values, and there the text has to do.
    """

    source: Source
    filling: Fraction
    fermionic: bool
    fluxes: tuple[int, ...] = field(repr=False)  # for 0, 1, … particles; 0 where the state does not exist
    values: Mapping[int, TrialValues] = field(default_factory=dict, repr=False)  # by the number of particles
    earlier_texts: tuple[str, ...] = ()  # the digests under which the folder holds files without values
    momenta: tuple[float, ...] = field(default=(), repr=False)  # L, like `fluxes`; empty if it is always 0
    first_components: tuple[int, ...] = field(default=(), repr=False)  # likewise; empty for one component

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Module) or self._facts != other._facts:
            return False
        if sizes := self.values.keys() & other.values.keys():
            return all(self.values[size].agree_with(other.values[size]) for size in sizes)
        return not {self.source.digest, *self.earlier_texts}.isdisjoint(
            {other.source.digest, *other.earlier_texts}
        )

    def __hash__(self) -> int:
        return hash(self._facts)

    @property
    def polarization(self) -> Fraction:
        """From how the components grow between the first size and the last."""
        first, *_, last = [particles for particles, flux in enumerate(self.fluxes) if flux] * 2
        if not (sizes := self.first_components):
            return Fraction(1)
        share = (
            Fraction(sizes[last] - sizes[first], last - first)
            if last > first
            else Fraction(sizes[last], last)
        )
        return abs(2 * share.limit_denominator(30) - 1)

    @property
    def _facts(self) -> tuple[object, ...]:
        return self.filling, self.fermionic, self.fluxes, self.momenta, self.first_components


def module_table(module: Module) -> dict[str, Any]:
    facts = {"filling": str(module.filling), "fermionic": module.fermionic, "fluxes": list(module.fluxes)}
    values = {
        str(size): {"log_ratios": [[z.real, z.imag] for z in each.log_ratios], "rounding": each.rounding}
        for size, each in module.values.items()
    }
    earlier = {"earlier_texts": list(module.earlier_texts)} if module.earlier_texts else {}
    optional = {"angular_momenta": module.momenta, "first_components": module.first_components}
    facts |= {key: list(each) for key, each in optional.items() if each}
    return {"file": module.source.name, "text": module.source.text, **facts, "values": values, **earlier}


def stored_module(table: Any) -> Module:
    """The reader of the key `source`. It executes nothing, and so takes no file name."""
    if isinstance(table, Module):
        return table
    try:
        fluxes = tuple(map(int, table["fluxes"]))
        source = Source(str(table["file"]), str(table["text"]))
        values = {
            int(size): TrialValues(tuple(complex(*z) for z in each["log_ratios"]), float(each["rounding"]))
            for size, each in table.get("values", {}).items()
        }
        facts = Fraction(table["filling"]), bool(table["fermionic"]), fluxes
        module = Module(source, *facts, values, tuple(map(str, table.get("earlier_texts", ()))))
        module = replace(module, momenta=tuple(map(float, table.get("angular_momenta", ()))))
        module = replace(module, first_components=tuple(map(int, table.get("first_components", ()))))
    except (TypeError, KeyError, ValueError, ZeroDivisionError, AttributeError):
        raise ValueError('is no module; give the name of a Python file, as in "my_state.py"') from None
    if (
        len(fluxes) <= limits.PARTICLES
        or module.filling <= 0
        or {len(module.momenta), len(module.first_components)} - {0, len(fluxes)}
    ):
        raise ValueError("is a damaged copy of a module; restore job.json, or remove it")
    return module


def with_modules_executed(table: Any, folder: Path) -> Any:
    """The job's tables, with each custom state's `source` as a Module."""
    if not isinstance(table, Mapping):
        return table
    found = {
        key: value if key == "source" else with_modules_executed(value, folder)
        for key, value in table.items()
    }
    if word(found.get("name")) != "custom":
        return found
    if isinstance(source := found.get("source"), str | os.PathLike):
        path = folder / os.path.expanduser(source)
        found["source"] = _ask(Source(str(path), read_as_typed(path)))
    elif isinstance(source, Mapping) and "text" in source:
        found["source"] = _ask(Source(str(source.get("file")), str(source["text"])))
    if isinstance(module := found.get("source"), Module) and module is not source:
        found["parameters"] = spelled_as_in(module.source, found.get("parameters"))
    return found


def with_trial_values(module: Module, sizes: Collection[int], parameters: Parameters) -> Module:
    """The module with its values at these sizes and at smaller ones. They must agree with any that it has."""
    source, values = module.source, {}
    small = [size for size, flux in enumerate(module.fluxes[: max(sizes)]) if flux]
    small = [size for size in small if size <= _ALWAYS_TRIED or size == small[0]]
    function = with_parameters(source, "log_amplitude", parameters)
    for size in sorted({*sizes, *small}):
        # The check before the run explains a failure at the job's own sizes, and the others do not matter.
        with contextlib.suppress(InputError), source.blamed(), np.errstate(all="ignore"):
            if found := TrialValues.of(function, size):
                values[size] = found
    if replace(module, values=values) != module:
        raise InputError(
            f"{source.name}: gives other values of Ψ in this process than when the job was read. That may "
            f"come from {CAUSES_OF_CHANGE}; make the module give the same function each time, on every rank"
        )
    return replace(module, values={**values, **module.values})


def _ask(source: Source) -> Module:
    names = source.names
    for name, example in _NEEDED.items():
        if name not in names or callable(names[name]) != example.startswith("def"):
            nearest = nearest_word(name, names.keys() - _NEEDED.keys())
            remedy = f"is {nearest} meant for it? Write" if nearest else "write"
            raise InputError(f"{source.name}: does not define {name}; {remedy} `{example}`")
    if names["fermionic"] not in (True, False):
        raise InputError(f"{source.name}: has fermionic = {names['fermionic']!r}; write True or False")
    module = Module(source, _filling(source, names["filling"]), bool(names["fermionic"]), _fluxes(source))
    _check_slope(module)
    return replace(
        module,
        momenta=momenta_of(source, module.fluxes),
        first_components=first_components_of(source, module.fluxes),
    )


def _filling(source: Source, given: Any) -> Fraction:
    try:
        exact = Fraction(given.replace(" ", "") if isinstance(given, str) else given)
    except (TypeError, ValueError, ZeroDivisionError, OverflowError):
        exact = Fraction(0)
    if not (filling := exact.limit_denominator(200)) > 0 or not math.isclose(filling, exact):
        raise InputError(f'{source.name}: has filling = {given!r}; write a positive fraction, as in "2/5"')
    return filling


def _fluxes(source: Source) -> tuple[int, ...]:
    """A module refuses a size by a ValueError, a failed assertion, None, or a flux that is not whole."""
    fluxes = [0] * (limits.PARTICLES + 1)
    flux_at = source.names["flux"]
    with source.blamed():
        refusal: Exception = ValueError("flux(particles) gives no positive whole number at any size")
        for particles in range(2, len(fluxes)):
            try:
                flux = flux_at(particles)
            except (ValueError, AssertionError, LookupError) as error:
                refusal = error
                continue
            if isinstance(flux, numbers.Real) and abs(float(flux) - round(float(flux))) < 1e-9:
                fluxes[particles] = max(0, round(float(flux)))
        if not any(fluxes):
            raise refusal
    return tuple(fluxes)


def _check_slope(module: Module) -> None:
    """The density correction rests on the filling, and nothing later could show it to be wrong."""
    first, *_, last = [particles for particles, flux in enumerate(module.fluxes) if flux] * 2
    slope = Fraction(module.fluxes[last] - module.fluxes[first], last - first) if last > first else None
    if slope and abs(slope * module.filling - 1) > _SLOPE_TOLERANCE + module.filling / (last - first):
        raise InputError(
            f"{module.source.name}: has filling = {module.filling}, but its flux grows as for the filling "
            f"{(1 / slope).limit_denominator(30)}; correct one of the two"
        )
