"""When numba may reuse machine code, from disk or from memory.

numba's own cache misses edits to a kernel's helpers, fails on a damaged file or a full disk, and rewrites
one index for all signatures and CPUs without a lock. This one names each file by all that its code depends
on, and has no index.

Only this file, helpers.py and lowering.py use numba's private interfaces, which a newer numba may change.
Whatever then fails here is done without, and kernels are compiled at each start.
"""

import logging
import pickle
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import llvmlite
import numba
import numpy as np

from hpcmc.engine.simd import cache_files
from hpcmc.engine.simd.fingerprint import Fingerprint, describe_type, digest_of
from hpcmc.version import VERSION

# Operators on vectors reach a kernel through numba's registry, where no fingerprint sees them.
_VECTOR_SOURCE = digest_of([path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))])
_VERSIONS = (VERSION, _VECTOR_SOURCE, sys.version, numba.__version__, llvmlite.__version__, np.__version__)
_CODE_SETTINGS = ("OPT", "BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "USING_SVML")

_compiled_from: WeakKeyDictionary[Any, Fingerprint] = WeakKeyDictionary()


def attach_cache(compiled: Any, on_disk: bool) -> Any:
    with _doing_without():
        needed = (name for name in dir(compiled._cache) if name[0] != "_")
        if lacking := [name for name in needed if not hasattr(_NeverKept, name)]:
            raise AttributeError(f"a cache now needs {lacking[0]}")
        compiled._cache = _KernelCache(compiled) if on_disk else _NeverKept()
    return compiled


def forget_if_edited(compiled: Any) -> Fingerprint:
    """Drop a function's machine code if a helper or a constant has changed since it was made."""
    before = _compiled_from.get(compiled)
    if before and before.is_current():
        return before
    now = _compiled_from[compiled] = Fingerprint(compiled)
    if before is None or before.digest != now.digest:
        with _doing_without():
            compiled._compiler._failed_cache.clear()
            if compiled.overloads and compiled._can_compile:
                compiled._make_finalizer()()
                compiled._reset_overloads()
        if compiled.overloads:  # as for a user's function with declared signatures
            compiled.recompile()
    return now


@contextmanager
def _doing_without() -> Iterator[None]:
    try:
        yield
    except (ImportError, AttributeError, TypeError, ValueError, LookupError) as error:
        _log(repr(error))
        _warn_once()


@cache
def _warn_once() -> None:
    logging.getLogger("hpcmc").warning(
        f"numba {numba.__version__} does not fit hpcmc's cache of compiled kernels, so each start compiles "
        "them; results are not affected, and an older numba or a newer hpcmc starts faster"
    )


class _NeverKept:
    """numba's interface of a cache, for a function that is kept only inside the kernels that call it."""

    cache_path = None

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any: ...
    def save_overload(self, *arguments: Any, **keywords: Any) -> None: ...
    def enable(self) -> None: ...
    def disable(self) -> None: ...
    def flush(self) -> None: ...


class _KernelCache(_NeverKept):
    """numba calls `load_overload` before it compiles a signature, and `save_overload` afterwards."""

    def __init__(self, compiled: Any) -> None:
        self._compiled = compiled
        self._paths: dict[Any, Path | None] = {}

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        with _doing_without():
            return self._load(*arguments, **keywords)
        return None

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        with _doing_without():
            self._save(*arguments, **keywords)

    def _load(self, signature: Any, context: Any) -> Any:
        from numba.core import sigutils

        context.refresh()
        fingerprint, function = forget_if_edited(self._compiled), self._compiled.py_func
        arguments, returned = sigutils.normalize_signature(signature)
        settings = [getattr(numba.config, name, None) for name in _CODE_SETTINGS]
        kinds = [*map(describe_type, (*arguments, returned))]
        key = digest_of([fingerprint.digest, kinds, context.codegen().magic_tuple(), settings, _VERSIONS])
        # This names the symbols. Two versions of a kernel with one name would be linked as the same.
        function.__qualname__ = f"{function.__name__}_{key}"
        path = self._paths[signature] = _path(function, fingerprint)
        if path and (loaded := _load(path, arguments, context)):
            _log(f"data loaded from {path}")
            return loaded
        for helper in reversed(fingerprint.functions[1:]):
            forget_if_edited(helper)
        return None

    def _save(self, signature: Any, result: Any) -> None:
        from numba.core import serialize

        path = self._paths.pop(signature)
        if path is None or result.library.has_dynamic_globals:  # addresses hold only in this process
            return
        try:
            contents = serialize.dumps(result._reduce())
        except (pickle.PicklingError, TypeError):
            return
        if cache_files.write_checked(path, contents):
            _log(f"data saved to {path}")


def _path(function: Any, fingerprint: Fingerprint) -> Path | None:
    """None for a kernel that uses anything whose edits could pass unseen, such as a numba `overload`."""
    foreign = [each for each in fingerprint.functions if not isinstance(each._cache, _NeverKept)]
    if unknown := fingerprint.opaque + foreign:
        _log(f"{function.__name__} is not kept on disk, as it uses {unknown[0]!r}")
        return None
    root, package = cache_files.cache_root(), str(function.__module__).split(".")[-2:][0]
    return root and root / package / f"{function.__qualname__}.nbi"


def _load(path: Path, arguments: Any, context: Any) -> Any:
    from numba.core.compiler import CompileResult

    contents = cache_files.read_checked(path)
    if contents is None:
        return None
    try:
        parts = pickle.loads(contents)
    except (ImportError, AttributeError, pickle.UnpicklingError):  # it names what this process lacks
        return None
    _, description, *_ = parts
    if description.argtypes != tuple(arguments):  # a notebook's named tuple comes back as another class
        return None
    return CompileResult._rebuild(context, *parts)


def _log(message: str) -> None:
    if getattr(numba.config, "DEBUG_CACHE", False):
        print(f"[cache] {message}")
