"""From a job file, or the same tables in Python, to a checked Job."""

import inspect
import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from hpcmc import limits
from hpcmc.errors import InputError
from hpcmc.interactions.interaction import Interaction
from hpcmc.interactions.names import interaction_of, interaction_table, stored_interaction
from hpcmc.job import holes
from hpcmc.job.feasibility import check_overlap, check_room, check_size, check_target, choose_method
from hpcmc.job.modules import stored_module, with_modules_executed
from hpcmc.job.spec import Job, Measure, NamedState, RunSettings
from hpcmc.methods.catalog import METHOD_KEYS
from hpcmc.observables.catalog import optional_names
from hpcmc.reading.text import read_as_typed
from hpcmc.reading.toml import parse_toml
from hpcmc.reading.values import listed, one_of, positive, seconds, suggest, whole, word
from hpcmc.states.catalog import NAMED_STATES


def _sizes(value: Any) -> tuple[int, ...]:
    sizes = listed(whole(2, limits.PARTICLES))(value)
    if not sizes or len(set(sizes)) < len(sizes):
        raise ValueError("is empty or repeats a size; list each size once")
    return sizes


def _levels(value: Any) -> int | tuple[int, ...]:
    levels = listed(whole(-limits.CLUSTERS, limits.CLUSTERS))(value)
    if len(levels) > limits.PARTONS:
        raise ValueError(f"is too long; give at most {limits.PARTONS} partons")
    return levels[0] if isinstance(value, str) or not isinstance(value, Iterable) else levels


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


_KEYS: dict[str, dict[str, Callable[[Any], Any]]] = {
    "state": {
        "name": one_of(NAMED_STATES),
        "particles": _sizes,
        "statistics": one_of(("bosons", "fermions")),
        "k": whole(1, limits.CLUSTERS),
        "m": whole(1, limits.EXPONENT),
        "jastrow": whole(0, limits.EXPONENT),
        "levels": _levels,
        "projection": whole(1, limits.EXPONENT),
        "cluster": _inner_state("state.cluster"),
        "source": stored_module,
        "vortices": whole(1, limits.EXPONENT),
        "quasiholes": holes.positions,
        "groupings": holes.groupings,
    },
    "method": {
        "name": one_of(METHOD_KEYS),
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
        "observables": lambda value: tuple(sorted(set(listed(word)(value)))),
        "overlap_with": _inner_state("measure.overlap_with"),
        "exchanges": holes.exchanges,
        "path_points": holes.path_points,
    },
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
    **dict.fromkeys(("geometry", "torus", "disk"), "hpcmc works only on the sphere"),
    **dict.fromkeys(
        ("flux", "shift", "filling"), "it follows from the state and its particles, so remove it"
    ),
}


def make_job(
    state: Mapping[str, Any],
    method: Mapping[str, Any] | None = None,
    run: Mapping[str, Any] | None = None,
    measure: Mapping[str, Any] | None = None,
) -> Job:
    """A job from the tables of a job file. Raises InputError if it cannot run."""
    tables = {"state": state, "method": method or {}, "run": run or {}, "measure": measure or {}}
    return _runnable(tables, "job", Path())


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
        job = _job(_with_target_read(tables, folder))
        for name in job.measure.observables:
            if name not in optional_names():
                raise InputError(
                    f"measure.observables = {name} is unknown; {suggest(name, optional_names())}"
                )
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


def job_from_tables(tables: Mapping[str, Any], place: str) -> Job:
    """It also serves for stored jobs, which must open even where they could not run."""
    with _within(f"{place}:"):
        return _job(tables)


def _job(tables: Mapping[str, Any]) -> Job:
    for name, table in tables.items():
        if name not in _KEYS or not isinstance(table, Mapping):
            raise InputError(f"{name} is not one of the job's tables; {_remedy(name, _KEYS)}")
    state, method, run, measure = (_read_table(name, tables.get(name, {})) for name in _KEYS)
    sizes = state.pop("particles", None)
    named = _named_state(state, "state")
    if sizes is None:
        raise InputError("state.particles is missing; give a number, or a list of sizes")
    method_name = method.pop("name", "auto")
    _check_keys("method", method_name, method, METHOD_KEYS[method_name])
    chosen = choose_method(named.at(sizes[0]), method_name, **method)
    for particles in sizes:
        check_size(named.at, particles, chosen)
        if other := measure.get("overlap_with"):
            check_overlap(named.at(particles), other.at(particles), chosen)
    if measure.get("exchanges"):
        measure.setdefault("path_points", holes.points_for(named.at(sizes[0]), measure["exchanges"]))
    elif "path_points" in measure:
        raise InputError("measure.path_points needs measure.exchanges; give those, or remove it")
    if chosen.name != "exact" and not run.keys() & {"samples", "target_error", "duration"}:
        raise InputError("nothing says when to stop; give run.samples, run.target_error or run.duration")
    if chosen.name == "exact" and any(measure.values()):
        raise InputError("[measure] needs samples, which method exact does not take; use method auto")
    return Job(named.name, named.parameters, sizes, chosen, RunSettings(**run), Measure(**measure))


def _named_state(values: dict[str, Any], place: str) -> NamedState:
    if "name" not in values:
        raise InputError(f"{place}.name is missing; under [{place}], {suggest('', NAMED_STATES)}")
    name = values.pop("name")
    parameters = dict(inspect.signature(NAMED_STATES[name]).parameters)
    del parameters["particles"]
    _check_keys(place, name, values, parameters)
    for key, parameter in parameters.items():
        if values.setdefault(key, parameter.default) is parameter.empty:
            needed = (key for key, each in parameters.items() if each.default is each.empty)
            raise InputError(f"{place}.{key} is missing; {name} needs {', '.join(needed)}")
    return NamedState(name, tuple(sorted(item for item in values.items() if item[1] is not None)))


def _read_table(name: str, table: Mapping[str, Any]) -> dict[str, Any]:
    """A table within another, such as state.cluster, has the keys of [state]."""
    values, readers = {}, _KEYS.get(name, _KEYS["state"])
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
    home = next((name for name, keys in _KEYS.items() if key in keys), None)
    return f"move it under [{home}]" if home else suggest(str(key), known)


def _check_keys(table: str, name: str, given: Collection[str], allowed: Collection[str]) -> None:
    for key in given:
        if key not in allowed:
            takes = ", ".join(allowed) or "no further keys"
            raise InputError(
                f"{table}.{key} does not apply to {name}, which takes {takes}; "
                f"remove it or change {table}.name"
            )
