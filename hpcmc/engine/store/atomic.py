"""Replace a file so that a kill or a full disk at any moment leaves a whole one."""

import contextlib
import os
from pathlib import Path

from hpcmc.errors import HpcmcError

PARTIAL = ".partial"


def write_atomically(path: Path, data: bytes, keep_as: Path | None = None) -> None:
    """Write beside `path`, flush to disk, and rename. The file that was there becomes `keep_as`."""
    partial = path.with_name(f"{path.name}.{os.getpid()}{PARTIAL}")
    try:
        path.parent.mkdir(exist_ok=True)
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if keep_as and path.exists():
            path.replace(keep_as)
        partial.replace(path)
    except OSError as error:
        with contextlib.suppress(OSError):
            partial.unlink()
        raise HpcmcError(
            f"{path}: cannot be written ({error.strerror}). Earlier checkpoints are whole; "
            "free some space or mend the permissions, then run the same command again"
        ) from None
    with contextlib.suppress(OSError):  # some network file systems cannot sync a folder
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
