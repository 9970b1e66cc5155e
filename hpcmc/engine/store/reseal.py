"""Give new checksums to files that a tool has rewritten, once the user vouches for them."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hpcmc.engine.statistics.tables import flat
from hpcmc.engine.store import hdf5
from hpcmc.engine.store.atomic import write_atomically
from hpcmc.engine.store.files import DataFolder
from hpcmc.engine.store.lock import locked
from hpcmc.engine.store.records import ChainRecord, ExactRecord
from hpcmc.errors import HpcmcError, InputError


def reseal_folder(path: Path) -> Iterator[str]:
    """Yields what became of each file whose checksum failed. The file as it was stays, as `.unsealed`."""
    if not (files := sorted(DataFolder(path).data_files())):
        raise InputError(f"{path}: holds no data files; give the output folder of one run")
    with locked(path):
        for file in files:
            try:
                hdf5.read_origin(file.path)
            except hdf5.DamagedFileError:
                yield f"{file.path}: {_reseal_file(file.path, file.is_exact)}"


def _reseal_file(path: Path, is_exact: bool) -> str:
    try:
        record, origin = hdf5.read_exact(path, True) if is_exact else hdf5.read_chain(path, True, True)
    except (HpcmcError, *hdf5.UNREADABLE):
        return "left as it is, since it cannot be read"
    if not _is_consistent(record):
        return "left as it is, since its numbers contradict each other"
    data = hdf5.encode(record, origin, ranks=1)
    write_atomically(path, data, keep_as=path.with_name(path.name + ".unsealed"))
    return "resealed"


def _is_consistent(record: ChainRecord | ExactRecord) -> bool:
    if isinstance(record, ExactRecord):
        return all(np.isfinite(each).all() for each in record.solution.values())
    return all(
        np.isfinite(flat(bins.sums)).all() and bins.sums["samples"].sum() == bins.rows
        for bins in (*record.earlier, record.bins)
    )
