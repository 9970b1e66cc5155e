"""Execute a user's file as a real module, which may import the files beside it.

Python has one table of modules for the whole process. Two jobs may each have their own `helper.py`, and a
scan may rewrite one between jobs. So a file's modules are in that table only while its code is at work.
"""

import importlib
import linecache
import os
import pkgutil
import re
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

_LIBRARY_FOLDERS = ("site-packages", "dist-packages", sysconfig.get_path("stdlib"))
# Under hpcmc 0.1, numba wrote this in its cache as the module's name, and it imports that name when it loads.
_NAME_IN_OLD_CACHES = "<dynamic>"


class ImportedFile:
    """A module, and the neighbours that it has imported."""

    def __init__(self, path: Path, text: str) -> None:
        self.path, self.text = path, text
        importlib.invalidate_caches()
        beside = {each.name for each in pkgutil.iter_modules([str(path.parent)])}
        name = re.sub(r"\W", "_", path.stem)
        self.module = ModuleType(f"hpcmc_user_{name}" if _is_library(name) else name)
        self.module.__file__ = str(path)
        self.modules = self._neighbours() | {self.module.__name__: self.module}
        self.modules[_NAME_IN_OLD_CACHES] = self.module
        self._namesakes = [
            name
            for name in list(sys.modules)
            if (top := name.partition(".")[0]) in beside and not _is_library(top)
        ]

    def execute(self) -> None:
        """This is the one place where a user's text becomes code."""
        name = str(self.path)
        linecache.cache[name] = len(self.text), None, self.text.splitlines(keepends=True), name
        with self.at_work():
            exec(compile(self.text, name, "exec"), vars(self.module))

    @contextmanager
    def at_work(self) -> Iterator[None]:
        """Within the block, imports find the file's own modules and its folder."""
        folder, names = str(self.path.parent), (*self._namesakes, *self.modules)
        set_aside = {name: sys.modules.pop(name) for name in names if name in sys.modules}
        sys.modules.update(self.modules)
        sys.path.insert(0, folder)
        # Python would take a neighbour's bytecode for current after an edit within the same second.
        count, usual, sys.dont_write_bytecode = len(sys.modules), sys.dont_write_bytecode, True
        try:
            yield
        finally:
            if len(sys.modules) != count:
                self.modules |= self._neighbours()
            for name in self.modules:
                sys.modules.pop(name, None)
            sys.modules.update(set_aside)
            sys.dont_write_bytecode = usual
            if folder in sys.path:
                sys.path.remove(folder)

    def holds(self, file: str) -> bool:
        """Whether the file is this one or a neighbour, even one whose import has failed."""
        is_beside = os.path.isabs(file) and Path(file).parent == self.path.parent
        return is_beside or any(getattr(each, "__file__", None) == file for each in self.modules.values())

    def _neighbours(self) -> dict[str, ModuleType]:
        """The imported modules and packages that lie beside the file."""
        modules = dict(sys.modules)
        tops = {name for name in modules if "." not in name and self._lies_beside(name)}
        return {name: module for name, module in modules.items() if name.partition(".")[0] in tops}

    def _lies_beside(self, name: str) -> bool:
        place = _place_of(name)
        is_named = place.name.partition(".")[0] == name
        return is_named and not _is_library(name) and place.parent.resolve() == self.path.parent.resolve()


def _place_of(name: str) -> Path:
    """The file of an imported module, or the folder of a package."""
    names = getattr(sys.modules.get(name), "__dict__", {})
    folders = list(names.get("__path__") or ()) if names.get("__spec__") else []
    return Path(folders[0] if folders else str(names.get("__file__") or ""))


def _is_library(name: str) -> bool:
    if name in sys.stdlib_module_names or name in ("hpcmc", "__main__"):
        return True
    return any(folder in str(_place_of(name)) for folder in _LIBRARY_FOLDERS)


def is_in_a_library(file: str | None) -> bool:
    """hpcmc counts as one wherever it lies, and so does a module that is built into Python."""
    own_folder = f"{Path(__file__).parents[1]}{os.sep}"
    return not file or any(folder in file for folder in (*_LIBRARY_FOLDERS, own_folder))
