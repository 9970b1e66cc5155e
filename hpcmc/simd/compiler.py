"""The decorators that compile kernels, and the place where compiled code is kept."""

import getpass
import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba

# Without numba's runtime a kernel cannot allocate, and passing an array costs no reference count.
_OPTIONS = {"_nrt": False, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_SOURCE_ROOT = Path(__file__).parents[2]


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python or other kernels call, and cache it on disk."""
    root = cache_root()
    if root is None:
        return numba.njit(**_OPTIONS)(function)
    users_choice = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(root / fingerprint(Path(function.__code__.co_filename)))
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = users_choice


def inline(function: Callable[..., Any]) -> Any:
    """Compile a function into the kernels that call it. Python cannot call it."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


@cache
def cache_root() -> Path | None:
    """The first writable folder of the user's own: never the installation, which may be read-only."""
    home_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for candidate in (
        lambda: Path(os.environ["NUMBA_CACHE_DIR"], "hpcmc"),
        lambda: Path(home_cache, "hpcmc"),
        lambda: Path(tempfile.gettempdir(), f"hpcmc-{getpass.getuser()}"),
    ):
        try:
            folder = candidate()
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except (OSError, KeyError):
            continue
        if folder.stat().st_uid == os.getuid():
            return folder
    return None


@cache
def fingerprint(source: Path) -> str:
    """Hash of a module and all it imports from hpcmc, since numba misses edits to a kernel's helpers."""
    if not source.is_file():
        return "interactive"
    text = source.read_bytes()
    digest = hashlib.sha256(text)
    for module in re.findall(rb"^from (hpcmc[\w.]*) import", text, re.MULTILINE):
        path = _SOURCE_ROOT.joinpath(*module.decode().split("."))
        digest.update(
            fingerprint(path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).encode()
        )
    return digest.hexdigest()[:16]
