"""Finding the implementations of a protocol, so that adding one takes one file and no other edit."""

import importlib
import pkgutil
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

_T = TypeVar("_T")
_Entry = TypeVar("_Entry")


class Registry(Mapping[str, _T]):
    """Implementations by the names that job files use.

    The first look imports every file of the registry's home, and each enters what it defines with `register`.
    Reports do that too, so those files import their kernels only inside the methods that need them.
    """

    def __init__(self, *homes: str) -> None:
        self._homes, self._is_loaded = homes, False
        self._entries: dict[str, _T] = {}

    def register(self, name: str) -> Callable[[_Entry], _Entry]:
        """A decorator, which enters a class or a function under this name."""

        def enter(entry: Any) -> Any:
            earlier: Any = self._entries.get(name, entry)
            if earlier.__module__ != entry.__module__:  # a notebook may well define its own again
                raise ValueError(
                    f"{entry.__module__}: {earlier.__module__} has the name {name}; choose another"
                )
            self._entries[name] = entry
            return entry

        return enter

    def __getitem__(self, name: str) -> _T:
        return self._entries[name] if name in self._entries else self._all()[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._all())

    def __len__(self) -> int:
        return len(self._all())

    def _all(self) -> dict[str, _T]:
        for home in () if self._is_loaded else self._homes:
            for file in pkgutil.iter_modules(getattr(importlib.import_module(home), "__path__", [])):
                importlib.import_module(f"{home}.{file.name}")
        self._is_loaded = True
        return self._entries
