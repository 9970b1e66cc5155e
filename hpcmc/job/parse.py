"""From a job file, or the same tables in Python, to a checked Job."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, cast

from hpcmc.errors import InputError
from hpcmc.interactions.names import interaction_of, interaction_table
from hpcmc.job import exchanges
from hpcmc.job.feasibility import (
    check_family,
    check_method,
    check_room,
    check_size,
    check_target,
    check_values,
    choose_method,
)
from hpcmc.job.keys import KEYS, arguments, check_keys, named_state, read_table, remedy_for, within
from hpcmc.job.spec import DEFAULT_GEOMETRY, Job, Measure, RunSettings
from hpcmc.protocols.geometry import GEOMETRIES
from hpcmc.protocols.method import METHODS, Wanted
from hpcmc.protocols.observable import OBSERVABLES
from hpcmc.reading.points import read_points
from hpcmc.reading.text import read_as_typed
from hpcmc.reading.toml import parse_toml
from hpcmc.reading.values import listed, suggest, word
from hpcmc.states import Vector
from hpcmc.usercode.measures import measure_from
from hpcmc.usercode.state_modules import with_modules_executed


def make_job(
    state: Mapping[str, Any],
    method: Mapping[str, Any] | str | None = None,
    run: Mapping[str, Any] | None = None,
    measure: Mapping[str, Any] | None = None,
    geometry: Mapping[str, Any] | str | None = None,
) -> Job:
    """A job from the tables of a job file. Raises InputError if it cannot run."""
    tables = {
        "state": state,
        "method": {"name": method} if isinstance(method, str) else method or {},
        "run": run or {},
        "measure": measure or {},
    }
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
    with within(f"{place}:"):
        tables = _with_sites_read(_with_vectors_read(tables, folder), folder)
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
        job.measure.further(job.state(job.sizes[0]))
        for particles in job.sizes:
            check_room(job.state, particles)
            with within("run.target_of ="):
                check_target(job.state(particles), job.run.target_of)
    return job.with_trial_values()


def _with_vectors_read(tables: Mapping[str, Any], folder: Path) -> Mapping[str, Any]:
    """A vector also gives the job its size."""

    def read(table: Any, place: str) -> Any:
        if (
            not isinstance(table, Mapping)
            or word(table.get("name")) != "vector"
            or isinstance(table.get("source"), Mapping)
        ):
            return None
        from hpcmc.vectors.describing import with_vector_read

        return with_vector_read(table, place, folder)

    found, measure, sizes = dict(tables), tables.get("measure"), []
    if isinstance(measure, Mapping) and (other := read(measure.get("overlap_with"), "measure.overlap_with")):
        found["measure"], sizes = (
            {**measure, "overlap_with": other},
            [_size_of(other, "measure.overlap_with")],
        )
    if own := read(tables.get("state"), "state"):
        found["state"], sizes = own, [_size_of(own, "state")]
    if sizes and isinstance(found.get("state"), Mapping) and found["state"].get("particles") is None:
        found["state"] = {**found["state"], "particles": sizes}
    return found


def _size_of(table: Mapping[str, Any], place: str) -> int:
    vector = cast(Vector, named_state(read_table(place, table), place).at(0))
    if problem := vector.parameter_problem():
        raise InputError(f"{place} {problem}")
    return vector.file_size


def _with_sites_read(tables: Mapping[str, Any], folder: Path) -> Mapping[str, Any]:
    surface = tables.get("geometry")
    if not isinstance(surface, Mapping) or not isinstance(surface.get("sites"), str | PathLike):
        return tables
    with within("geometry.sites ="):
        return {
            **tables,
            "geometry": {**surface, "sites": read_points(folder / os.path.expanduser(surface["sites"]))},
        }


def _with_target_read(tables: Mapping[str, Any], folder: Path) -> Mapping[str, Any]:
    run = tables.get("run")
    if not isinstance(run, Mapping) or not isinstance(run.get("target_of"), str | PathLike):
        return tables
    with within("run.target_of ="):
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
    with within(f"{place}:"):
        return _job(tables)


def _job(tables: Mapping[str, Any]) -> Job:
    for name, table in tables.items():
        if name not in KEYS or not isinstance(table, Mapping):
            raise InputError(f"{name} is not one of the job's tables; {remedy_for(name, KEYS)}")
    state, method, run, measure, surface = (read_table(name, tables.get(name, {})) for name in KEYS)
    sizes = state.pop("particles", None)
    named = named_state(state, "state")
    kind = GEOMETRIES[surface.pop("name", DEFAULT_GEOMETRY.name)]
    geometry = kind(**arguments(kind, kind.name, surface, "geometry"))
    if (blank := named.at(0)).is_of_spins != geometry.is_discrete:
        check_family(replace(blank, geometry=geometry))
    if geometry.sizes and sizes not in (None, geometry.sizes):
        raise InputError("state.particles follows from the sites of the lattice; remove it")
    if not (sizes := geometry.sizes or sizes):
        raise InputError("state.particles is missing; give a number, or a list of sizes")

    method_name = method.pop("name", "auto")
    check_keys("method", method_name, method, METHODS.get(method_name, METHODS["importance"]).keys)
    job = Job(
        named.name,
        named.parameters,
        sizes,
        METHODS["direct"]("direct"),
        RunSettings(**run),
        Measure(**measure),
        geometry,
    )
    check_family(job.as_named(sizes[0])[0])
    for particles in sizes:
        check_size(lambda size: job.as_named(size)[0], particles)
        check_values(*job.as_named(particles), job.measure)
    chosen = choose_method(job.state(sizes[0]), method_name, method, _wanted(job, sizes[0]))
    for particles in sizes:
        check_method(job.state(particles), chosen, _wanted(job, particles))
    if measure.get("exchanges"):
        measure.setdefault("path_points", exchanges.points_for(named.at(sizes[0]), measure["exchanges"]))
    elif "path_points" in measure:
        raise InputError("measure.path_points needs measure.exchanges; give those, or remove it")
    if chosen.is_sampled and not run.keys() & {"samples", "target_error", "duration"}:
        raise InputError("nothing says when to stop; give run.samples, run.target_error or run.duration")
    return replace(job, method=chosen, measure=Measure(**measure))


def _wanted(job: Job, particles: int) -> Wanted:
    measure = job.measure
    return Wanted(
        job.other_state(particles), bool(measure.entanglement), bool(measure.observables or measure.exchanges)
    )
