"""The keys of a job's tables, and how their values are read."""

import inspect
import math
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any, get_origin

from hpcmc import limits
from hpcmc.errors import InputError
from hpcmc.interactions.interaction import Interaction
from hpcmc.interactions.names import stored_interaction
from hpcmc.job import exchanges
from hpcmc.job.spec import NamedState
from hpcmc.protocols.geometry import GEOMETRIES
from hpcmc.protocols.method import METHODS
from hpcmc.protocols.state import INNER_STATE, STATES
from hpcmc.reading.values import (
    listed,
    nearest_word,
    one_of,
    positive,
    real,
    rows,
    seconds,
    suggest,
    whole,
    word,
)
from hpcmc.usercode.measures import UsersMeasure, stored_measure


def _sizes(value: Any) -> tuple[int, ...]:
    sizes = listed(whole(2, limits.PARTICLES))(value)
    if not sizes or len(set(sizes)) < len(sizes):
        raise ValueError("is empty or repeats a size; list each size once")
    return sizes


def _observables(value: Any) -> tuple[str | UsersMeasure, ...]:
    given = listed(stored_measure)(value)
    found: list[str | UsersMeasure] = [
        *{each for each in given if isinstance(each, str)},
        *(each for each in given if not isinstance(each, str)),
    ]
    return tuple(sorted(found, key=lambda each: getattr(each, "name", str(each))))


def _caps(value: Any) -> tuple[float, ...]:
    angles = () if isinstance(value, bool) else listed(real)(value)
    if isinstance(value, bool) or not all(0 < angle < 180 for angle in angles):
        raise ValueError("is no list of polar angles; give degrees between 0 and 180, as in [90, 60]")
    if angles and all(angle < math.pi and angle % 1 for angle in angles):
        raise ValueError("looks like radians; give degrees, as in [90, 60]")
    if len(set(angles)) < len(angles) or len(angles) > limits.CAPS:
        raise ValueError(f"repeats an angle, or has more than {limits.CAPS}; list fewer")
    return angles


def _triangles(value: Any) -> tuple[tuple[int, ...], ...]:
    example = "[[1, 2, 3], [2, 4, 3]]"
    found = rows(value, lambda each: rows(each, whole(-limits.SAMPLES, limits.SAMPLES), example), example)
    for triangle in found:
        if len(set(triangle)) != 3 or len(triangle) != 3 or min(triangle) < 1:
            raise ValueError(f"has {list(triangle)}; give three different sites for each, counted from 1")
    if len(found) > limits.TRIANGLES:
        raise ValueError(f"has more than the limit of {limits.TRIANGLES}; list fewer")
    return found


def _momentum(value: Any) -> float:
    if (momentum := real(value)) < 0 or 2 * momentum % 1:
        raise ValueError("is no angular momentum; give a multiple of 0.5")
    return momentum


def _inner_state(place: str) -> Callable[[Any], NamedState]:
    def read(table: Any) -> NamedState:
        if not isinstance(table, Mapping):
            raise ValueError('is no table; write one such as { name = "jain", levels = 2, vortices = 1 }')
        if "particles" in table:
            raise InputError(f"{place}.particles follows from state.particles; remove it")
        for key in table.keys() & {"quasiholes", *["excitation"] * place.startswith("state")}:
            raise InputError(f"{place}.{key}: only the job's own state can have this key; remove it")
        return named_state(read_table(place, table), place)

    return read


def _target(stored: Any) -> Interaction:
    with within("run.target_of ="):
        return stored_interaction(stored)


@contextmanager
def within(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place} {error}") from None


def _readers(builder: Callable[..., Any]) -> dict[str, Callable[[Any], Any]]:
    """Those of the keys that a builder takes, from the annotations of its parameters."""
    parameters = inspect.signature(builder, eval_str=True).parameters.items()
    found = {
        key: each.annotation.__metadata__[0]
        for key, each in parameters
        if get_origin(each.annotation) is Annotated
    }
    return {key: _inner_state(f"state.{key}") if read is INNER_STATE else read for key, read in found.items()}


def _keys_of(table: str, name: object = None) -> dict[str, Callable[[Any], Any]]:
    """The keys of all implementations are known, so that one of another gets a better message."""
    if table not in _REGISTRIES:
        return KEYS[table]
    registry = _REGISTRIES[table]
    builders = sorted(registry.items(), key=lambda item: item[0] == word(name))
    readers = {key: read for _, builder in builders for key, read in _readers(builder).items()}
    return {"name": one_of(sorted(registry)), **KEYS[table], **readers}


_REGISTRIES: dict[str, Mapping[str, Callable[..., Any]]] = {"state": STATES, "geometry": GEOMETRIES}
KEYS: dict[str, dict[str, Callable[[Any], Any]]] = {
    "state": {"particles": _sizes},
    "method": {
        "name": one_of(("auto", *METHODS)),
        "s_rep": whole(1, limits.S_REP),
        "terms": one_of(("halperin", "pfaffian")),
        "swaps": whole(1, limits.SWAPS),
    },
    "run": {
        "chains": whole(1, limits.CHAINS),
        "ranks_per_chain": whole(1, limits.CHAINS),
        "seed": whole(0, limits.SEED),
        "samples": whole(1, limits.SAMPLES),
        "target_error": positive,
        "duration": seconds,
        "checkpoint_every": seconds,
        "target_of": _target,
    },
    "measure": {
        "observables": _observables,
        "overlap_with": _inner_state("measure.overlap_with"),
        "exchanges": exchanges.exchanges,
        "path_points": exchanges.path_points,
        "entanglement": _caps,
        "angular_momentum": _momentum,
        "triangles": _triangles,
    },
    "geometry": {},
}

_TWO_COMPONENTS = (
    "for two components, choose the state halperin, or give jain levels = [up, down]; layers=d is a word "
    "of an interaction"
)
# Keys that users expect. The nearest known word would lead them to another state.
_NOT_SUPPORTED = {
    **dict.fromkeys(
        ("quasiparticles", "quasiparticle", "quasielectrons", "exciton", "added", "extra"),
        'write excitation = "quasiparticle", "exciton" or { added = 2, extra = 1 } under [state]',
    ),
    **dict.fromkeys(("layers", "components", "polarization"), _TWO_COMPONENTS),
    **{name: f'write name = "{name}" under [geometry]' for name in ("disk", "torus", "lattice")},
    **dict.fromkeys(
        ("flux", "shift", "filling"), "it follows from the state and its particles, so remove it"
    ),
}


def named_state(values: dict[str, Any], place: str) -> NamedState:
    if "name" not in values:
        raise InputError(f"{place}.name is missing; under [{place}], {suggest('', sorted(STATES))}")
    name = values.pop("name")
    given = arguments(STATES[name], name, values, place)
    return NamedState(name, tuple(sorted(item for item in given.items() if item[1] is not None)))


def arguments(builder: Callable[..., Any], name: str, values: dict[str, Any], place: str) -> dict[str, Any]:
    """The values, with the builder's defaults."""
    parameters = {key: inspect.signature(builder).parameters[key] for key in _readers(builder)}
    check_keys(place, name, values, parameters)
    for key, parameter in parameters.items():
        if values.setdefault(key, parameter.default) is parameter.empty:
            needed = (key for key, each in parameters.items() if each.default is each.empty)
            raise InputError(f"{place}.{key} is missing; {name} needs {', '.join(needed)}")
    return values


def read_table(name: str, table: Mapping[str, Any]) -> dict[str, Any]:
    """A table within another, such as state.cluster, has the keys of [state]."""
    values, readers = {}, _keys_of(name if name in KEYS else "state", table.get("name"))
    builder = STATES.get(word(table.get("name")))
    if "spin" in table and builder and "spin" not in _readers(builder):
        raise InputError(f"{name}.spin is a key of chiral-spin-liquid alone; {_TWO_COMPONENTS}")
    for key, value in table.items():
        if key not in readers:
            is_unlike_all = builder and not nearest_word(str(key), readers)
            known = [*_readers(builder), *KEYS["state"]] if builder and is_unlike_all else readers
            raise InputError(f"{name}.{key} is not a known key; {remedy_for(key, known)}")
        try:
            if value is not None:
                values[key] = readers[key](value)
        except ValueError as error:
            raise InputError(f"{name}.{key} = {str(value)[:80]} {error}") from None
    return values


def remedy_for(key: str, known: Collection[str]) -> str:
    if key in _NOT_SUPPORTED:
        return _NOT_SUPPORTED[key]
    if key in KEYS:
        return f"write [{key}] on a line of its own"
    home = next((name for name in KEYS if key in _keys_of(name)), None)
    return f"move it under [{home}]" if home else suggest(str(key), known)


def check_keys(table: str, name: str, given: Collection[str], allowed: Collection[str]) -> None:
    for key in given:
        if key not in allowed:
            takes = ", ".join(allowed) or "no further keys"
            raise InputError(
                f"{table}.{key} does not apply to {name}, which takes {takes}; "
                f"remove it or change {table}.name"
            )
