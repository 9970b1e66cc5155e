"""Whether a job may continue what a folder holds, and what it inherits from it."""

import logging
import secrets
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from hpcmc.engine.runner.layout import Layout
from hpcmc.errors import InputError
from hpcmc.job import Case, Job
from hpcmc.job.folder import Folder
from hpcmc.job.spec import Measure
from hpcmc.usercode.state_modules import CAUSES_OF_CHANGE, Module

logger = logging.getLogger(__name__)


def continued(job: Job, folder: Folder, ranks: int) -> Job:
    """The job with its seed and number of chains settled. Changes nothing."""
    stored = folder.read_job()
    if stored and (differences := _changed_modules(stored, job) + _differences(stored, job, folder)):
        raise InputError(
            f"{folder.path}: holds a different job, which this one cannot continue:\n"
            + "".join(f"  {difference}\n" for difference in differences)
            + "restore what is stored, or choose another folder with --out"
        )
    if stored and len(stored.modules) == len(job.modules):
        earlier = iter(stored.modules)
        job = job.with_modules(lambda module: _succeeding(next(earlier), module))
    seed = stored.run.seed if stored else job.run.seed
    chains = job.run.chains or (stored.run.chains if stored else None)
    chains = chains or Layout.of(job.run, ranks, job.measure.cases).chains
    run = replace(job.run, seed=secrets.randbits(48) if seed is None else seed, chains=chains)
    return replace(job, run=run)


def rest_of_scan(jobs: list[Job], out: Path) -> dict[Folder, Job]:
    """The folder's other values of the parameters, with the module's present text. It must still fit them."""
    job, own, found = jobs[0], {each.subfolder for each in jobs}, {}
    for folder in (Folder(path.parent) for path in sorted(out.glob("*=*/job.json")) if job.subfolder):
        if folder.path.name in own or not (stored := folder.read_job()) or not stored.users_parameters:
            continue
        source = job.modules[0].source
        state = stored.named_state.with_each(Module, partial(replace, source=source))
        found[folder] = replace(stored, parameters=state.parameters)
        try:
            if stored.users_parameters.values.keys() != job.users_parameters.values.keys():
                raise InputError
            replace(found[folder], measure=Measure()).with_trial_values()
        except InputError:
            raise InputError(
                f"{folder.path}: is of a scan with other parameters, or with a module that gave other values "
                f"of Ψ than {source.name} does now; choose another folder with --out"
            ) from None
    return found


def warn_of_modules_without_values(folder: Folder) -> None:
    stored = folder.read_job()
    for module in (module for module in (stored.modules if stored else ()) if not module.values):
        logger.warning(
            "%s: an earlier hpcmc stored only the text of %s, which is unchanged. If the module reads files "
            "or the environment, make sure that those are unchanged too; from now on its values are checked",
            folder.path,
            module.source.name,
        )


def _succeeding(stored: Module, module: Module) -> Module:
    """Files that hold no values stay recognizable, even after a later edit of a comment."""
    return replace(module, earlier_texts=stored.earlier_texts if stored.values else (stored.source.digest,))


def _changed_modules(stored: Job, job: Job) -> list[str]:
    def how(old: Module) -> str:
        if old.values:
            return f"it gives other values of Ψ, which may come from {CAUSES_OF_CHANGE}"
        return "an earlier hpcmc knew it by its text alone, so run once with that text before you edit it"

    earlier = {each.name: each for each in stored.measure.observables if not isinstance(each, str)}
    return [
        f"{new.source.name}: the module has changed: {how(old)}. job.json holds the text that was run"
        for old, new in zip(stored.modules, job.modules, strict=False)
        if old != new
    ] + [
        f"{new.source.name}: the observable {new.name} has other code, data or values. job.json holds the "
        "text that was run"
        for new in job.measure.observables
        if not isinstance(new, str) and earlier.get(new.name, new) != new
    ]


def _shown(job: Job) -> dict[str, dict[str, Any]]:
    """Its tables, with each module as its name and digest."""
    other = job.measure.overlap_with
    measure = job.measure.table() | ({"overlap_with": other.table(False)} if other else {})
    if own := [each if isinstance(each, str) else each.name for each in job.measure.observables]:
        measure["observables"] = own
    return job.tables() | {
        "geometry": {"name": job.geometry.name} | job.geometry_table(whole=True),
        "state": job.named_state.table(False) | {"particles": list(job.sizes)},
        "measure": measure,
    }


def _differences(stored: Job, job: Job, folder: Folder) -> list[str]:
    """A job may add sizes and chains, and change when it ends; it may drop none that has data."""
    size, sampled = job.sizes[0], job.method.is_sampled
    keys = []
    if stored.named_state.at(size) != job.named_state.at(size):
        keys += [("state", key) for key in stored.named_state.table(False) | job.named_state.table(False)]
    if any(folder.has_data(particles) for particles in set(stored.sizes) - set(job.sizes)):
        keys.append(("state", "particles"))
    old, new = _shown(stored), _shown(job)
    keys += [(table, key) for table in ("method", "geometry") for key in old[table] | new[table]]
    shared = set(stored.sizes) & set(job.sizes)
    if all(stored.state(each).geometry == job.state(each).geometry for each in shared):
        keys = [key for key in keys if key != ("geometry", "size")]  # a lattice may get more sizes
    if Case(stored, size).physics[1:] != Case(job, size).physics[1:]:
        keys += [("measure", key) for key in old["measure"] | new["measure"]]
    if sampled and job.run.seed is not None:
        keys.append(("run", "seed"))
    if sampled and job.run.chains and any(folder.has_data(each, job.run.chains) for each in stored.sizes):
        keys.append(("run", "chains"))
    values = [
        (f"{table}.{key}", old[table].get(key, "none"), new[table].get(key, "none")) for table, key in keys
    ]
    return [f"{key}: stored {before}, given {now}" for key, before, now in values if before != now]
