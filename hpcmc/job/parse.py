"""From a job file, or the same tables in Python, to a checked Job."""

import inspect
import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, get_origin

from hpcmc import limits
from hpcmc.errors import InputError
from hpcmc.interactions.interaction import Interaction
from hpcmc.interactions.names import interaction_of, interaction_table, stored_interaction
from hpcmc.job import exchanges
from hpcmc.job.feasibility import check_overlap, check_room, check_size, check_target, choose_method
from hpcmc.job.spec import DEFAULT_GEOMETRY, Job, Measure, NamedState, RunSettings
from hpcmc.observables.catalog import further_observables
from hpcmc.protocols.geometry import GEOMETRIES
from hpcmc.protocols.method import METHODS
from hpcmc.protocols.observable import OBSERVABLES
from hpcmc.protocols.state import INNER_STATE, STATES, State
from hpcmc.reading.text import read_as_typed
from hpcmc.reading.toml import parse_toml
from hpcmc.reading.values import listed, one_of, positive, seconds, suggest, whole, word
from hpcmc.usercode.measures import UsersMeasure, measure_from, stored_measure
from hpcmc.usercode.state_modules import with_modules_executed


def _sizes(value: Any) -> tuple[int, ...]:
    sizes = listed(whole(2, limits.PARTICLES))(value)
    if not sizes or len(set(sizes)) < len(sizes):
        raise ValueError("is empty or repeats a size; list each size once")
    return sizes


def _observables(value: Any) -> tuple[str | UsersMeasure, ...]:
    found = dict.fromkeys(listed(stored_measure)(value))
    return tuple(sorted(found, key=lambda each: getattr(each, "name", str(each))))


def _inner_state(place: str) -> Callable[[Any], NamedState]:
    def read(table: Any) -> NamedState:
        if not isinstance(table, Mapping):
            raise ValueError('is no table; write one such as { name = "jain", levels = 2, vortices = 1 }')
        if "particles" in table:
            raise InputError(f"{place}.particles follows from state.particles; remove it")
        if "quasiholes" in table:
            raise InputError(f"{place}.quasiholes: only the job's own state can have them; remove it")
        return _named_state(_read_table(place, table), place)

    return read


def _target(stored: Any) -> Interaction:
    with _within("run.target_of ="):
        return stored_interaction(stored)


@contextmanager
def _within(place: str) -> Iterator[None]:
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
        return _KEYS[table]
    registry = _REGISTRIES[table]
    builders = sorted(registry.items(), key=lambda item: item[0] == word(name))
    readers = {key: read for _, builder in builders for key, read in _readers(builder).items()}
    return {"name": one_of(sorted(registry)), **_KEYS[table], **readers}


_REGISTRIES: dict[str, Mapping[str, Callable[..., Any]]] = {"state": STATES, "geometry": GEOMETRIES}
_KEYS: dict[str, dict[str, Callable[[Any], Any]]] = {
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
    },
    "geometry": {},
}

# Keys that users expect. The nearest known word would lead them to another state.
_NOT_SUPPORTED = {
    **dict.fromkeys(
        ("quasiparticles", "quasiparticle", "quasielectrons", "excitation", "exciton"),
        "hpcmc has no states with quasiparticles or excitons, only ground states and pinned state.quasiholes",
    ),
    **dict.fromkeys(
        ("spin", "layers", "components", "polarization"),
        "hpcmc has only states of one component, which are fully polarized and lie in one layer",
    ),
    "disk": 'write name = "disk" under [geometry]',
    "torus": "hpcmc works only on the sphere and the disk",
    **dict.fromkeys(
        ("flux", "shift", "filling"), "it follows from the state and its particles, so remove it"
    ),
}


def make_job(
    state: Mapping[str, Any],
    method: Mapping[str, Any] | None = None,
    run: Mapping[str, Any] | None = None,
    measure: Mapping[str, Any] | None = None,
    geometry: Mapping[str, Any] | str | None = None,
) -> Job:
    """A job from the tables of a job file. Raises InputError if it cannot run."""
    tables = {"state": state, "method": method or {}, "run": run or {}, "measure": measure or {}}
    surface = {"name": geometry} if isinstance(geometry, str) else geometry or {}
    return _runnable(tables | {"geometry": surface}, "job", Path())


def read_job(path: str | PathLike[str], overrides: Iterable[str] = ()) -> Job:
    """A job from a file, with overrides such as "run.samples=1000". Raises InputError if it cannot run."""
    file, place = Path(os.path.expanduser(path)), str(path)
    tables = parse_toml(read_as_typed(file), place)
    for override in overrides:
        if not (match := re.fullmatch(r"\s*(\w+(?:\.[\w-]+)+)\s*=(.*)", override)):
            raise InputError(f"--set {override}: is not of the form table.key=value, as in run.samples=1000")
        (*outer, key), table = match[1].lower().split("."), tables
        for name in outer:
            table = table.setdefault(name, {}) if isinstance(table, dict) else table
        if isinstance(table, dict):
            table[key] = (
                parse_toml(f"{key} = {match[2]}", f"--set {override}")[key] if match[2].strip() else None
            )
        place = f"{path} with --set"
    return _runnable(tables, place, file.parent)


def _runnable(tables: Mapping[str, Any], place: str, folder: Path) -> Job:
    """Unlike a stored job, this reads its files and executes its modules, named relative to the folder."""
    tables = with_modules_executed(tables, folder)
    with _within(f"{place}:"):
        job = _job(_with_observables_read(_with_target_read(tables, folder), folder))
        for name in (each for each in job.measure.observables if isinstance(each, str)):
            if name not in OBSERVABLES:
                raise InputError(
                    f"measure.observables = {name} is unknown, and no file that ends in .py; "
                    f"{suggest(name, OBSERVABLES)}"
                )
            if OBSERVABLES[name].needs_the_sphere and not job.geometry.is_isotropic:
                raise InputError(
                    f"measure.observables = {name} works only on the sphere; write your own as a file"
                )
        further_observables(job.state(job.sizes[0]), job.measure.observables, bool(job.measure.overlap_with))
        for particles in job.sizes:
            check_room(job.state, particles)
            with _within("run.target_of ="):
                check_target(job.state(particles), job.run.target_of)
    return job.with_trial_values()


def _with_target_read(tables: Mapping[str, Any], folder: Path) -> Mapping[str, Any]:
    run = tables.get("run")
    if not isinstance(run, Mapping) or not isinstance(run.get("target_of"), str | PathLike):
        return tables
    with _within("run.target_of ="):
        return {
            **tables,
            "run": {
                **run,
                "target_of": interaction_table(interaction_of(os.fspath(run["target_of"]).strip(), folder)),
            },
        }


def _with_observables_read(tables: Mapping[str, Any], folder: Path) -> Mapping[str, Any]:
    measure = tables.get("measure")
    if not isinstance(measure, Mapping) or measure.get("observables") is None:
        return tables
    found = listed(lambda each: measure_from(each, folder))(measure["observables"])
    return {**tables, "measure": {**measure, "observables": found}}


def job_from_tables(tables: Mapping[str, Any], place: str) -> Job:
    """It also serves for stored jobs, which must open even where they could not run."""
    with _within(f"{place}:"):
        return _job(tables)


def _job(tables: Mapping[str, Any]) -> Job:
    for name, table in tables.items():
        if name not in _KEYS or not isinstance(table, Mapping):
            raise InputError(f"{name} is not one of the job's tables; {_remedy(name, _KEYS)}")
    state, method, run, measure, surface = (_read_table(name, tables.get(name, {})) for name in _KEYS)
    sizes = state.pop("particles", None)
    named = _named_state(state, "state")
    if sizes is None:
        raise InputError("state.particles is missing; give a number, or a list of sizes")
    kind = GEOMETRIES[surface.pop("name", DEFAULT_GEOMETRY.name)]
    geometry = kind(**_arguments(kind, kind.name, surface, "geometry"))

    def build(particles: int) -> State:
        return replace(named.at(particles), geometry=geometry)

    method_name = method.pop("name", "auto")
    _check_keys("method", method_name, method, METHODS.get(method_name, METHODS["importance"]).keys)
    chosen = choose_method(build(sizes[0]), method_name, method)
    for particles in sizes:
        check_size(build, particles, chosen)
        if other := measure.get("overlap_with"):
            check_overlap(build(particles), other.at(particles), chosen)
    if measure.get("exchanges"):
        measure.setdefault("path_points", exchanges.points_for(named.at(sizes[0]), measure["exchanges"]))
    elif "path_points" in measure:
        raise InputError("measure.path_points needs measure.exchanges; give those, or remove it")
    if chosen.is_sampled and not run.keys() & {"samples", "target_error", "duration"}:
        raise InputError("nothing says when to stop; give run.samples, run.target_error or run.duration")
    if not chosen.is_sampled and any(measure.values()):
        raise InputError("[measure] needs samples, which method exact does not take; use method auto")
    return Job(named.name, named.parameters, sizes, chosen, RunSettings(**run), Measure(**measure), geometry)


def _named_state(values: dict[str, Any], place: str) -> NamedState:
    if "name" not in values:
        raise InputError(f"{place}.name is missing; under [{place}], {suggest('', sorted(STATES))}")
    name = values.pop("name")
    given = _arguments(STATES[name], name, values, place)
    return NamedState(name, tuple(sorted(item for item in given.items() if item[1] is not None)))


def _arguments(builder: Callable[..., Any], name: str, values: dict[str, Any], place: str) -> dict[str, Any]:
    """The values, with the builder's defaults."""
    parameters = {key: inspect.signature(builder).parameters[key] for key in _readers(builder)}
    _check_keys(place, name, values, parameters)
    for key, parameter in parameters.items():
        if values.setdefault(key, parameter.default) is parameter.empty:
            needed = (key for key, each in parameters.items() if each.default is each.empty)
            raise InputError(f"{place}.{key} is missing; {name} needs {', '.join(needed)}")
    return values


def _read_table(name: str, table: Mapping[str, Any]) -> dict[str, Any]:
    """A table within another, such as state.cluster, has the keys of [state]."""
    values, readers = {}, _keys_of(name if name in _KEYS else "state", table.get("name"))
    for key, value in table.items():
        if key not in readers:
            raise InputError(f"{name}.{key} is not a known key; {_remedy(key, readers)}")
        try:
            if value is not None:
                values[key] = readers[key](value)
        except ValueError as error:
            raise InputError(f"{name}.{key} = {str(value)[:80]} {error}") from None
    return values


def _remedy(key: str, known: Collection[str]) -> str:
    if key in _NOT_SUPPORTED:
        return _NOT_SUPPORTED[key]
    if key in _KEYS:
        return f"write [{key}] on a line of its own"
    home = next((name for name in _KEYS if key in _keys_of(name)), None)
    return f"move it under [{home}]" if home else suggest(str(key), known)


def _check_keys(table: str, name: str, given: Collection[str], allowed: Collection[str]) -> None:
    for key in given:
        if key not in allowed:
            takes = ", ".join(allowed) or "no further keys"
            raise InputError(
                f"{table}.{key} does not apply to {name}, which takes {takes}; "
                f"remove it or change {table}.name"
            )
