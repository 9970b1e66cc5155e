"""A digest of all that numba builds into a function: its code, and the helpers and constants it names.

It is taken from the objects in memory and not from source files, which a notebook does not have, and which
may have been edited since they were imported.
"""

import hashlib
import sys
from collections.abc import Callable
from enum import Enum
from functools import partial
from types import CodeType, EllipsisType, ModuleType, NoneType
from typing import Any

import numpy as np
from numba import types
from numba.extending import is_jitted

# Their functions are known by name alone, as the cache's key holds their versions.
_LIBRARIES = {"builtins", "math", "cmath", "operator", "_operator", "numpy", "numba"}
_PLAIN_VALUES = (int, float, complex, str, bytes, NoneType, EllipsisType, np.generic, np.dtype, types.Type)
_UNDEFINED = "<undefined>"


class Fingerprint:
    """What a compiled function stands for at this moment."""

    def __init__(self, compiled: Any) -> None:
        self.functions: list[Any] = []  # `compiled`, then every compiled function that it reaches
        self.opaque: list[Any] = []  # what it uses that no other process could recognize
        self._lookups: list[tuple[Callable[[], Any], Any]] = []
        self._arrays: list[tuple[Any, bytes]] = []
        self.digest = digest_of(self._describe(compiled, ()))

    def is_current(self) -> bool:
        """Whether every name still means what it did. This is far quicker than a new fingerprint."""
        return all(look_up() is value for look_up, value in self._lookups) and all(
            array.tobytes() == contents for array, contents in self._arrays
        )

    def _describe(self, value: Any, attributes: tuple[str, ...]) -> Any:
        """Nested lists of plain values. Of a module, only the given attributes count."""
        if is_jitted(value):
            return self._describe_function(value)
        if isinstance(value, Enum):
            return [self._describe(type(value), ()), value.name]
        if isinstance(value, _PLAIN_VALUES):
            return [type(value).__name__, value.tobytes() if isinstance(value, np.generic) else repr(value)]
        if isinstance(value, tuple):
            return [self._describe(part, attributes) for part in (type(value), *value)]
        if isinstance(value, np.ndarray):
            self._arrays.append((value, contents := value.tobytes()))
            return [repr(value.dtype), value.shape, value.strides, hashlib.sha256(contents).digest()]
        if isinstance(value, ModuleType):
            return value.__name__ if _in_library(value.__name__) else self._describe_names(value, attributes)
        if isinstance(value, type) and issubclass(value, Enum):
            return [_full_name(value), [[each.name, self._describe(each.value, ())] for each in value]]
        if isinstance(value, type) and hasattr(value, "_field_defaults"):  # a named tuple
            record: Any = value
            defaults = self._describe(tuple(record._field_defaults.values()), ())
            return [_full_name(record), record._fields, defaults]
        if _is_known_by_name(value):
            return _full_name(value)
        self.opaque.append(value)
        return id(value)

    def _describe_function(self, compiled: Any) -> Any:
        if compiled in self.functions:
            return self.functions.index(compiled)
        self.functions.append(compiled)
        function = compiled.py_func
        code = self._watch(partial(getattr, function, "__code__"))
        names = _names_in(code)
        cells = [partial(getattr, cell, "cell_contents") for cell in function.__closure__ or ()]
        used = [self._watch(partial(function.__globals__.get, name, _UNDEFINED)) for name in names]
        used += [*map(self._watch, cells), function.__defaults__, *(function.__kwdefaults__ or {}).values()]
        return [
            function.__module__,
            sorted(compiled.targetoptions.items()),
            _describe_code(code),
            [value if value is _UNDEFINED else self._describe(value, names) for value in used],
        ]

    def _describe_names(self, module: ModuleType, attributes: tuple[str, ...]) -> Any:
        described = []
        for name in attributes:
            value = self._watch(partial(getattr, module, name, _UNDEFINED))
            others = tuple(other for other in attributes if other != name)  # modules may import each other
            described.append(self._describe(value, others))
        return described

    def _watch(self, look_up: Callable[[], Any]) -> Any:
        self._lookups.append((look_up, value := look_up()))
        return value


def digest_of(description: Any) -> str:
    return hashlib.sha256(repr(description).encode()).hexdigest()[:32]


def describe_type(kind: Any) -> Any:
    """A numba type, with the fields of named tuples, which its own name leaves out."""
    if not isinstance(kind, types.BaseTuple):
        return str(kind)
    record = [_full_name(kind.instance_class), kind.fields] if isinstance(kind, types.BaseNamedTuple) else []
    return [*record, *map(describe_type, kind)]


def _describe_code(value: Any) -> Any:
    """All but the file and the line numbers, so that a comment or another place costs no compilation."""
    if isinstance(value, frozenset):
        return sorted(map(repr, value))  # its order changes from one process to the next
    if not isinstance(value, CodeType):
        return repr(value)
    arguments = (value.co_argcount, value.co_kwonlyargcount, value.co_flags, value.co_varnames)
    constants = [*map(_describe_code, value.co_consts)]
    return [value.co_name, arguments, value.co_code, value.co_exceptiontable, value.co_names, constants]


def _names_in(code: CodeType) -> tuple[str, ...]:
    """The globals and attributes that code names, in its inner functions too."""
    inner = [name for part in code.co_consts if isinstance(part, CodeType) for name in _names_in(part)]
    return tuple(dict.fromkeys([*code.co_names, *inner]))


def _is_known_by_name(value: Any) -> bool:
    """A library's function or class, or one of this package's operations on vectors."""
    module, _, name = _full_name(value).rpartition(".")
    trusted = _in_library(module) or module.startswith(f"{__package__}.")
    return trusted and getattr(sys.modules.get(module), name, None) is value


def _in_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES


def _full_name(value: Any) -> str:
    return f"{getattr(value, '__module__', None) or type(value).__module__}.{getattr(value, '__name__', '')}"
