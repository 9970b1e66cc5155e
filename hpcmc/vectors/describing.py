"""Reading a job's vector for the first time: what it is, and whether it can have been misread."""

import itertools
import logging
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from hpcmc import limits
from hpcmc.errors import InputError
from hpcmc.reading.values import one_of, suggest, truth, whole
from hpcmc.states.vector import VectorFile
from hpcmc.vectors.binary import is_binary, read_coefficients
from hpcmc.vectors.loading import about, checksum, from_coefficients, from_listing
from hpcmc.vectors.momentum import angular_momentum
from hpcmc.vectors.names import facts_in_name, read_root
from hpcmc.vectors.text import Listing, read_listing

logger = logging.getLogger(__name__)

_READERS: dict[str, Any] = {
    "particles": whole(2, limits.PARTICLES),
    "flux": whole(1, limits.SLOTS - 2),
    "statistics": one_of(("bosons", "fermions")),
    "lz": whole(-limits.PARTICLES * limits.SLOTS, limits.PARTICLES * limits.SLOTS),
    "sz": whole(-limits.PARTICLES, limits.PARTICLES),
    "lz_symmetrized": truth,
    "normalization": one_of(("orbitals", "monomials")),
}
_OF_THE_STATE = ("name", "source", "conjugate", "filling")
_EXAMPLE = 'as in particles = 6, flux = 15, statistics = "fermions", lz = 0'


def with_vector_read(table: Mapping[str, Any], place: str, folder: Path) -> dict[str, Any]:
    """A vector's table, with all that describes the file gathered under `source`."""
    if not isinstance(table.get("source"), str | os.PathLike):
        raise InputError(f'{place}.source is missing or no name; give a file, as in source = "ground.vec"')
    keys: dict[str, Any] = {}
    for key, value in table.items():
        try:
            if key == "particles" and isinstance(value, list | tuple):
                if len(value) != 1:
                    raise ValueError("is a list, and a file holds one size; write a job for each")
                value = value[0]
            if value is None or key in _OF_THE_STATE:
                continue
            if key == "reference":
                keys["root"] = read_root(folder / os.path.expanduser(str(value)))
            elif key in _READERS:
                keys[key] = _READERS[key](value)
            else:
                known = [*_OF_THE_STATE, *_READERS, "reference"]
                raise InputError(f"{place}.{key} does not apply to a vector; {suggest(str(key), known)}")
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"{place}.{key} = {str(value)[:80]} {error}") from None
    with about(path := Path(os.path.abspath(folder / os.path.expanduser(table["source"])))):
        file = _described(path, keys, table.get("conjugate") in (True, "true"))
    return {key: table[key] for key in _OF_THE_STATE if key in table} | {"source": file}


def _described(path: Path, keys: dict[str, Any], is_conjugated: bool) -> VectorFile:
    facts, digest = facts_in_name(path.name), checksum(path)
    if is_conjugated and keys.get("particles") == facts.get("flux", 0) + 1 - facts.get("particles", 0):
        del keys["particles"]  # it counts the holes
    if is_binary(path):
        coefficients = read_coefficients(path)
        file = _file(path, digest, _with_root(facts | keys), coefficients)
        momentum = angular_momentum(from_coefficients(file, coefficients))
        if momentum is None:
            _check_other_readings(file, coefficients)
    else:
        listing = read_listing(path)
        file = _file(path, digest, _with_listing(facts, keys, listing), listing.coefficients)
        momentum = angular_momentum(from_listing(file, listing))
    if momentum is None and file.lz_symmetrized:
        raise InputError(
            "has no definite angular momentum when it is read as even under L_z → −L_z, and hpcmc does not "
            "read odd vectors; convert it to the full basis"
        )
    if momentum is None:
        logger.warning(
            "%s: read as %s, it has no definite angular momentum. That is right only for a superposition; "
            "otherwise check its name, its keys and its normalization",
            path,
            file.system,
        )
    return replace(file, angular_momentum=momentum)


def _with_root(facts: dict[str, Any]) -> dict[str, Any]:
    if not (root := facts.get("root")):
        if facts.get("is_squeezed"):
            raise InputError("is in a squeezed basis, by its name; name the file of its root as `reference`")
        return facts
    flux = len(root) - 1
    own = {"particles": sum(root), "flux": flux, "lz": sum((2 * k - flux) * n for k, n in enumerate(root))}
    return _agreeing(facts, own | ({"statistics": "bosons"} if max(root) > 1 else {}), "its reference has")


def _with_listing(facts: dict[str, Any], keys: dict[str, Any], listing: Listing) -> dict[str, Any]:
    """The text says more than any name can."""
    rows, flux = listing.rows, listing.flux
    if "sz" in facts | keys or facts.get("has_spin"):
        raise InputError("is text with spin, which hpcmc does not read; give DiagHam's binary file")
    degrees, own = rows.sum(axis=1, dtype=int), {"particles": rows.shape[1], "flux": flux}
    lz = 2 * int(degrees[0]) - rows.shape[1] * flux if (degrees == degrees[0]).all() else None
    if listing.is_counted:
        if (facts | keys).get("statistics") == "bosons":
            raise InputError(
                "has strings of 0 and 1, which are ambiguous for bosons; write their occupations"
            )
        facts = facts | {"statistics": "fermions"}
    elif (rows[:, 1:] == rows[:, :-1]).any():
        facts = {"statistics": "bosons"} | facts
    return _agreeing(facts | own | {"lz": lz} | keys, own | {"lz": lz}, "its lines have") | {"root": None}


def _agreeing(facts: dict[str, Any], own: dict[str, Any], whose: str) -> dict[str, Any]:
    for key, value in own.items():
        if facts.get(key, value) != value:
            raise InputError(
                f"{whose} {key} = {value}, and its name or key {facts[key]}; correct one of them"
            )
    return facts | own


def _file(path: Path, digest: str, facts: dict[str, Any], coefficients: NDArray[Any]) -> VectorFile:
    needed = ["particles", "flux", "statistics", "lz", *["sz"] * facts.get("has_spin", False)]
    if missing := [key for key in needed if key not in facts]:
        raise InputError(
            f"does not give its {', '.join(missing)} in its name, as fermions_n_6_2s_15_lz_0.0.vec "
            f"would; give them as keys beside `source`, {_EXAMPLE}"
        )
    for key in needed:
        try:
            if facts[key] is not None:
                _READERS[key](facts[key])
        except ValueError as error:
            raise InputError(f"has {key} = {facts[key]}, which {error}") from None
    file = VectorFile(
        str(path),
        digest,
        facts["particles"],
        facts["flux"],
        facts["statistics"] == "fermions",
        facts["lz"],
        facts.get("sz"),
        facts.get("root"),
        facts.get("lz_symmetrized", False),
        facts.get("normalization"),
        len(coefficients) * (1 + facts.get("lz_symmetrized", False)),
        coefficients.dtype == complex,
    )
    if problem := _impossible(file):
        raise InputError(f"would be of {file.system}, but {problem}; check its name and keys")
    return file


def _impossible(file: VectorFile) -> str | None:
    if file.lz is not None and (file.lz + file.particles * file.flux) % 2:
        return "lz, which is twice L_z, must have the parity of particles × flux"
    if file.lz is not None and abs(file.lz) > file.particles * file.flux:
        return "L_z cannot be so large"
    if file.lz_symmetrized and file.lz != 0:
        return "only lz = 0 can be symmetrized"
    if file.sz is None:
        return None
    if not file.fermionic or file.root or file.lz_symmetrized:
        return "with spin, hpcmc reads only the full basis of fermions"
    if abs(file.sz) > file.particles or (file.sz + file.particles) % 2:
        return "sz must be the number of spins up less that of spins down"
    return (
        f"with spin the flux can be {limits.SLOTS // 2 - 2} at most"
        if 2 * file.flux + 3 > limits.SLOTS
        else None
    )


def _check_other_readings(file: VectorFile, coefficients: NDArray[Any]) -> None:
    """Bosons and fermions, particles and holes, and ±L_z can all have one dimension."""
    sides = file.particles, file.flux - file.fermionic * (file.particles - 1)
    systems = itertools.product({sides, sides[::-1]}, (True, False), {file.lz or 0, -(file.lz or 0)})
    for (particles, room), fermionic, lz in systems if file.sz is None and not file.root else ():
        flux = room + fermionic * (particles - 1)
        other = replace(file, particles=particles, flux=flux, fermionic=fermionic, lz=lz)
        momentum = None
        with suppress(InputError):
            if other != file and particles > 1 and flux < limits.SLOTS:
                momentum = angular_momentum(from_coefficients(other, coefficients))
        if momentum is not None:
            raise InputError(
                f"has no definite angular momentum as {file.system}, but has L = {momentum:g} as "
                f"{other.system}; if it was renamed, restore its name, or give these as keys"
            )
