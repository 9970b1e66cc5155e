"""The HDF5 format of chain files and exact results; docs/reference/files.md describes it.

Files are built and parsed in memory, so HDF5's own locks, which fail on NFS and Lustre, play no part.
"""

import io
import json
import platform
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from hpcmc.engine.store import format1, seal
from hpcmc.engine.store.records import Bins, ChainRecord, ExactRecord
from hpcmc.errors import HpcmcError, InputError
from hpcmc.version import VERSION

FORMAT_VERSION = 4
UNREADABLE = (OSError, KeyError, RuntimeError, ValueError, OverflowError, TypeError)  # as h5py says it
_CHAIN_NUMBERS = ("index", "batches", "already_binned", "goal", "core_seconds", "clock")


class Origin(NamedTuple):
    """Who wrote a file. The store keeps the job's tables without reading them."""

    tables: dict[str, Any]
    size: int
    point: int = 0
    chain: int = 0


class DamagedFileError(HpcmcError):
    pass


class NewerFormatError(InputError):
    pass


def check_version(found: int, path: Path) -> None:
    if found > FORMAT_VERSION:
        raise NewerFormatError(
            f"{path}: has format version {found}, and hpcmc {VERSION} reads up to {FORMAT_VERSION}; "
            "it was written by a newer hpcmc, so upgrade to that"
        )


def encode(record: ChainRecord | ExactRecord, origin: Origin, ranks: int) -> bytes:
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", userblock_size=seal.USER_BLOCK, libver=("v110", "v110")) as file:
        written = {"written": datetime.now(UTC).isoformat(timespec="seconds"), "ranks": ranks}
        file.attrs.update(format_version=FORMAT_VERSION, particles=origin.size, job=_as_text(origin.tables))
        file.attrs["provenance"] = _as_text(_software() | written)
        if isinstance(record, ExactRecord):
            file.update(record.solution)
            file.attrs["core_seconds"] = record.core_seconds
        else:
            _write_chain(file, record)
        seal.seal_content(file)
    return seal.sealed(buffer.getvalue())


def _as_text(tables: dict[str, Any]) -> np.bytes_:
    """JSON as a string of fixed length. Any other string needs a heap of 4 kB."""
    return np.bytes_(json.dumps(tables))


def _write_chain(file: h5py.File, record: ChainRecord) -> None:
    file.attrs.update({name: getattr(record, name) for name in _CHAIN_NUMBERS})
    if record.point:
        file.attrs["point"] = record.point
    file.attrs["settings"] = _as_text(record.settings)
    earlier = {f"earlier_bins/{number}": bins for number, bins in enumerate(record.earlier)}
    for name, bins in {"bins": record.bins, "class_bins": record.class_bins, **earlier}.items():
        if bins.rows:
            file.create_dataset(name, data=bins.sums).attrs.update(size=bins.size, rows=bins.rows)
    # One record, since HDF5 spends half a kilobyte on each dataset. It has no fields of length zero.
    fields = {name: array for name, array in record.walker.items() if array.size}
    kinds = [(name, array.dtype, array.shape) for name, array in fields.items()]
    file["walker"] = np.array([tuple(fields.values())], kinds)


def read_chain(path: Path, with_walker: bool, unchecked: bool = False) -> tuple[ChainRecord, Origin]:
    with _opened(path, unchecked) as file:
        attributes = file.attrs
        record = ChainRecord(
            walker=_read_walker(file["walker"]) if with_walker else {},
            bins=_read_bins(file, "bins", format1.named_bins),
            class_bins=_read_bins(file, "class_bins", format1.named_class_bins),
            earlier=[
                _read_bins(file, f"earlier_bins/{number}", format1.named_bins)
                for number in range(len(file.get("earlier_bins", ())))
            ],
            point=int(attributes.get("point", 0)),
            settings=json.loads(attributes["settings"]),
            **{name: attributes[name].item() for name in _CHAIN_NUMBERS},
        )
        return record, _origin(file)


def _read_walker(stored: h5py.Dataset | h5py.Group) -> dict[str, Any]:
    """Up to format 3, each field is a dataset of its own."""
    if isinstance(stored, h5py.Group):
        return {name: np.array(data) for name, data in stored.items()}
    record = stored[0]
    return {name: np.array(record[name]) for name in record.dtype.names}


def _read_bins(file: h5py.File, name: str, from_format_1: Callable[[Any], Any]) -> Bins:
    if (data := file.get(name)) is None:
        return Bins()
    sums = data[...] if data.dtype.names else from_format_1(data[...])
    return Bins() if sums is None else Bins(sums, int(data.attrs["size"]), int(data.attrs["rows"]))


def read_exact(path: Path, unchecked: bool = False) -> tuple[ExactRecord, Origin]:
    with _opened(path, unchecked) as file:
        return ExactRecord(
            {name: data[...] for name, data in file.items()}, float(file.attrs["core_seconds"])
        ), _origin(file)


def read_origin(path: Path) -> Origin:
    with _opened(path) as file:
        return _origin(file)


def _origin(file: h5py.File) -> Origin:
    numbers = (int(file.attrs.get(name, 0)) for name in ("particles", "point", "index"))
    return Origin(json.loads(file.attrs["job"]), *numbers)


@contextmanager
def _opened(path: Path, unchecked: bool = False) -> Iterator[h5py.File]:
    try:
        raw = path.read_bytes()
    except FileNotFoundError:
        raise
    except OSError as error:
        raise HpcmcError(
            f"{path}: cannot be read ({error.strerror}); check its permissions and the disk"
        ) from None
    try:
        # The version comes first, as a newer format may seal its files in another way. HDF5 guards this
        # much with checksums of its own.
        file = h5py.File(io.BytesIO(raw), "r")
        found = int(file.attrs["format_version"])
    except UNREADABLE:
        raise DamagedFileError(f"{path} is damaged: it is cut short, or no hpcmc file") from None
    with file:
        check_version(found, path)
        if not unchecked and not seal.is_whole(raw):
            _check_rewritten(path, raw, file)
        yield file


def _check_rewritten(path: Path, raw: bytes, file: h5py.File) -> None:
    with suppress(*UNREADABLE):
        if seal.is_faithful_rewrite(raw, file):
            return
    raise DamagedFileError(
        f"{path} is damaged, or was rewritten by a tool such as h5repack: its checksum does not match "
        f"(after a rewrite, `hpcmc reseal {path.parent.parent}` keeps the data)"
    )


@cache
def _software() -> dict[str, Any]:
    libraries = {name: version(name) for name in ("numpy", "numba", "h5py")}
    return {"hpcmc": VERSION, "python": platform.python_version(), **libraries, "host": platform.node()}
