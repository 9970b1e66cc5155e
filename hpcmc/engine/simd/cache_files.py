"""The files of the kernel cache. Each stands alone and checks itself, so jobs share them without a lock."""

import contextlib
import getpass
import hashlib
import logging
import os
import tempfile
import uuid
from functools import cache
from pathlib import Path

_CHECKSUM_BYTES = hashlib.sha256().digest_size


@cache
def cache_root() -> Path | None:
    """The first writable folder of the user's own: never the installation, which may be read-only."""
    home_cache = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    for candidate in (
        lambda: Path(os.environ.get("NUMBA_CACHE_DIR") or home_cache, "hpcmc"),
        lambda: Path(home_cache, "hpcmc"),
        lambda: Path(tempfile.gettempdir(), f"hpcmc-{getpass.getuser()}"),
    ):
        with contextlib.suppress(OSError, KeyError, RuntimeError):  # the last two: an account with no name
            folder = candidate().expanduser().absolute()
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            if folder.stat().st_uid == os.getuid():
                return folder
    return None


def read_checked(path: Path) -> bytes | None:
    """What `write_checked` put under this name, or None if that is missing or damaged in any way."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, contents = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return contents if checksum == _checksum(path, contents) else None


def write_checked(path: Path, contents: bytes) -> bool:
    """Whether the file could be written. Readers see all of it or none."""
    partial = path.with_name(f"{uuid.uuid4().hex}.partial")
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        partial.write_bytes(_checksum(path, contents) + contents)
        partial.replace(path)
    except OSError as error:
        _warn_once(error.strerror)
        return False
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
    return True


def _checksum(path: Path, contents: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + contents).digest()


@cache
def _warn_once(cause: str) -> None:
    logging.getLogger("hpcmc").warning(
        f"{cache_root()}: compiled kernels cannot be kept there ({cause}), so each start compiles them; "
        "make room, or set NUMBA_CACHE_DIR to another folder"
    )
