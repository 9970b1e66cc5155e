"""The HDF5 format of chain files and exact results; docs/format.md describes it.

Files are built and parsed in memory, so HDF5's own locks, which fail on NFS and Lustre, play no part. The
user block holds a SHA-256 of the rest, which catches damage anywhere before the data are believed.
"""

import hashlib
import io
import json
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from hpcmc.errors import HpcmcError, InputError
from hpcmc.job import Job, job_from_tables
from hpcmc.store.records import Bins, ChainRecord, ExactRecord
from hpcmc.version import VERSION

FORMAT_VERSION = 1
_USER_BLOCK = 512
_CHAIN_NUMBERS = ("index", "batches", "already_binned", "goal", "core_seconds", "clock")


class Origin(NamedTuple):
    """Who wrote a file."""

    job: Job
    particles: int
    chain: int

    @property
    def identity(self) -> tuple[object, ...]:
        seed = None if self.job.method.name == "exact" else self.job.run.seed
        return self.job.state(self.particles), self.job.method, seed, self.chain


class DamagedFileError(HpcmcError):
    pass


def check_version(found: int, path: Path) -> None:
    if found > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format version {found}, and hpcmc {VERSION} reads up to {FORMAT_VERSION}; "
            "it was written by a newer hpcmc, so upgrade to that"
        )


def encode(record: ChainRecord | ExactRecord, job: Job, particles: int, ranks: int) -> bytes:
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", userblock_size=_USER_BLOCK, libver=("v110", "v110")) as file:
        written = {"written": datetime.now(UTC).isoformat(timespec="seconds"), "ranks": ranks}
        file.attrs.update(format_version=FORMAT_VERSION, particles=particles, job=json.dumps(job.tables()))
        file.attrs["provenance"] = json.dumps(_software() | written)
        if isinstance(record, ExactRecord):
            file["moments"], file.attrs["core_seconds"] = record.moments, record.core_seconds
        else:
            file.attrs.update({name: getattr(record, name) for name in _CHAIN_NUMBERS})
            file.attrs["settings"] = json.dumps(record.settings)
            for name, bins in (("bins", record.bins), ("class_bins", record.class_bins)):
                file.create_dataset(name, data=bins.sums).attrs.update(size=bins.size, rows=bins.rows)
            for name, array in record.walker.items():
                file[f"walker/{name}"] = array
    body = buffer.getvalue()[_USER_BLOCK:]
    return _user_block(body) + body


def read_chain(path: Path, with_walker: bool) -> tuple[ChainRecord, Origin]:
    with _opened(path) as file:
        bins, class_bins = (
            Bins(data[...], int(data.attrs["size"]), int(data.attrs["rows"]))
            for data in (file["bins"], file["class_bins"])
        )
        walker = {name: np.array(data) for name, data in file["walker"].items()} if with_walker else {}
        attributes = file.attrs
        numbers = {name: attributes[name].item() for name in _CHAIN_NUMBERS}
        settings = json.loads(attributes["settings"])
        record = ChainRecord(walker=walker, bins=bins, class_bins=class_bins, settings=settings, **numbers)
        return record, _origin(file, path)


def read_exact(path: Path) -> tuple[ExactRecord, Origin]:
    with _opened(path) as file:
        return ExactRecord(file["moments"][...], float(file.attrs["core_seconds"])), _origin(file, path)


def read_origin(path: Path) -> Origin:
    with _opened(path) as file:
        return _origin(file, path)


def _origin(file: h5py.File, path: Path) -> Origin:
    job = job_from_tables(json.loads(file.attrs["job"]), str(path))
    return Origin(job, int(file.attrs["particles"]), int(file.attrs.get("index", 0)))


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    try:
        raw = path.read_bytes()
    except FileNotFoundError:
        raise
    except OSError as error:
        raise HpcmcError(
            f"{path}: cannot be read ({error.strerror}); check its permissions and the disk"
        ) from None
    whole = raw[:_USER_BLOCK] == _user_block(raw[_USER_BLOCK:])
    try:
        # The version comes first, as a newer format may seal its files in another way. HDF5 guards this
        # much with checksums of its own.
        file = h5py.File(io.BytesIO(raw), "r")
        found = int(file.attrs["format_version"])
    except (OSError, KeyError, RuntimeError, ValueError, OverflowError):
        raise DamagedFileError(f"{path} is damaged: it is cut short, or no hpcmc file") from None
    with file:
        check_version(found, path)
        if not whole:
            raise DamagedFileError(f"{path} is damaged: its checksum does not match")
        yield file


def _user_block(body: bytes) -> bytes:
    return f"hpcmc sha256 {hashlib.sha256(body).hexdigest()}\n".encode().ljust(_USER_BLOCK, b"\0")


@cache
def _software() -> dict[str, Any]:
    libraries = {name: version(name) for name in ("numpy", "numba", "h5py")}
    return {"hpcmc": VERSION, "python": platform.python_version(), **libraries, "host": platform.node()}
