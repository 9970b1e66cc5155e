"""Versions of a user's functions: all in plain Python, or all compiled.

A function finds its helpers among its module's globals. So each version has its own copy of the globals of
the user's modules, in which every function is replaced.
"""

import functools
from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any

from hpcmc.usercode.importing import ImportedFile

# From a function's copy, and the numba dispatcher that the user had made of it if any, to its replacement.
_Replace = Callable[[FunctionType, Any], Any]


def as_plain_python(file: ImportedFile) -> dict[str, Any]:
    """This version says what the user means. numba's arithmetic differs, and its cache can be stale."""

    def replace(function: FunctionType, dispatcher: Any) -> Any:
        @functools.wraps(function)
        def in_python_if_possible(*arguments: Any, **keywords: Any) -> Any:
            try:
                return function(*arguments, **keywords)
            except (NotImplementedError, TypeError, OverflowError) as error:  # as from an intrinsic
                try:
                    return dispatcher(*arguments, **keywords)
                except Exception:
                    raise error from None

        return function if dispatcher is None else in_python_if_possible

    return _with_functions_replaced(file, replace)


def for_sampling(file: ImportedFile, compile_all: bool, trust_cache: bool) -> dict[str, Any]:
    """What the user has compiled stays compiled, and is compiled anew unless its cache is trusted."""
    import numba

    def replace(function: FunctionType, dispatcher: Any) -> Any:
        if dispatcher is not None:
            return dispatcher if trust_cache else numba.jit(**dispatcher.targetoptions)(function)
        return numba.njit(function, boundscheck=True, error_model="numpy") if compile_all else function

    return _with_functions_replaced(file, replace)


def _with_functions_replaced(file: ImportedFile, replace: _Replace) -> dict[str, Any]:
    originals = {id(vars(module)): module for module in file.modules.values()}
    copies = {key: ModuleType(module.__name__) for key, module in originals.items()}

    def replacement(value: Any) -> Any:
        if isinstance(value, ModuleType):
            return copies.get(id(vars(value)), value)
        is_compiled = type(value).__module__.startswith("numba") and hasattr(value, "py_func")
        function = value.py_func if is_compiled else value
        if not isinstance(function, FunctionType) or id(function.__globals__) not in copies:
            return value
        names = vars(copies[id(function.__globals__)])
        copy = FunctionType(function.__code__, names, None, function.__defaults__, function.__closure__)
        copy.__kwdefaults__ = function.__kwdefaults__
        vars(copy).update(vars(function))
        return replace(copy, value if is_compiled else None)

    for key, module in originals.items():
        vars(copies[key]).update({name: replacement(value) for name, value in vars(module).items()})
    return vars(copies[id(vars(file.module))])
