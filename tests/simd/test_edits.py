"""After an edit, in a notebook or in a module, the new kernel runs and never the old."""

import importlib
import itertools
import sys
from types import ModuleType

import pytest
from numba.core.bytecode import FunctionIdentity

from hpcmc.engine.simd import kernel, template
from hpcmc.wavefunctions.product import hooks_of, product_workspace

pytestmark = pytest.mark.usefixtures("cache_folder")

IMPORTS = """
from typing import NamedTuple
import numba
import numpy as np
from hpcmc.wavefunctions.factor import Factor
from hpcmc.engine.simd import inline, kernel
"""
FACTOR = """
class Toy(Factor):
    def workspace(self, spinors):
        return {work}

    @staticmethod
    @inline
    def ratio(work, spinors, i, u, v):
        return {formula}
"""
HELPER = "@inline\ndef helper():\n    return {}\n"
CLOSURE = "def make(c):\n    return inline(lambda: c)\nhelper = make({})\n"
WORK = "class Work(NamedTuple):\n    {}: int\n    {}: int\n"


def toy(formula, work="0"):
    return FACTOR.format(formula=formula, work=work)


# A first cell whose factor gives 2, and a second after which it must give 3.
EDITS = {
    "the factor": (toy("2"), toy("3")),
    "one method": (toy("2"), "Toy.ratio = staticmethod(inline(lambda work, spinors, i, u, v: 3))"),
    "a constant": ("C = 2" + toy("C"), "C = 3"),
    "an array in place": ("C = np.array([2])" + toy("C[0]"), "C[0] = 3"),
    "a helper": (HELPER.format(2) + toy("helper()"), HELPER.format(3)),
    "a helper's constant": ("C = 2\n" + HELPER.format("C") + toy("helper()"), "C = 3" + toy("helper()")),
    "a closure": (CLOSURE.format(2) + toy("helper()"), CLOSURE.format(3)),
    "a default": ("f = inline(lambda c=2: c)" + toy("f()"), "f = inline(lambda c=3: c)"),
    "a called kernel": ("C = 2\nf = kernel(lambda: C)\nf()" + toy("f()"), "C = 3"),
    "numba's own function": ("C = 2\nf = numba.njit(lambda: C)" + toy("f()"), "C = 3"),
    "declared signatures": ("C = 2\nf = numba.njit('i8()')(lambda: C)" + toy("f()"), "C = 3"),
    "the order of fields": (WORK.format("a", "b") + toy("work.a", "Work(2, 3)"), WORK.format("b", "a")),
}


@template
def ratio_kernel(ratio):
    return kernel(lambda work: ratio(work, 0, 0, 0, 0))


def value_of(*factors):
    return ratio_kernel(hooks_of(factors).ratio)(product_workspace(factors, None))


@pytest.fixture
def notebook(monkeypatch):
    """Runs a cell in a module that has no file, and returns that module."""
    module = ModuleType("notebook")
    monkeypatch.setitem(sys.modules, "notebook", module)

    def run(cell):
        exec(compile(IMPORTS + cell, "<cell>", "exec"), vars(module))
        return module

    return run


@pytest.mark.parametrize("edit", EDITS)
def test_a_factor_edited_in_a_notebook(edit, notebook):
    assert [value_of(notebook(cell).Toy()) for cell in EDITS[edit]] == [2, 3]


def test_an_edit_reaches_a_product_and_undoing_it_finds_the_first_code_on_disk(notebook):
    factors = [notebook("C = 2" + toy("C")).Toy()] * 2
    found = []
    for constant in (2, 3, 2):
        notebook(f"C = {constant}")
        found.append(value_of(*factors))
    assert found == [4, 9, 4]
    assert sum(ratio_kernel(hooks_of(factors).ratio).stats.cache_hits.values()) == 1


def test_a_helper_that_did_not_compile_can_be_mended(notebook):
    factor = notebook(HELPER.format("C") + toy("helper()")).Toy()
    with pytest.raises(Exception, match="'C' is not defined"):
        value_of(factor)
    notebook("C = 3")
    assert value_of(factor) == 3


def test_two_versions_from_disk_stay_apart_in_one_process(monkeypatch):
    def constant(value):
        return kernel(lambda: value)

    for value in (2, 3):
        # Every process numbers its symbols from the same start.
        monkeypatch.setattr(FunctionIdentity, "_unique_ids", itertools.count(10**6))
        constant(value)()
    loaded = [constant(2), constant(3)]
    assert [(each(), len(each.stats.cache_hits)) for each in loaded] == [(2, 1), (3, 1)]


@pytest.mark.parametrize(
    ("statement", "call"),
    [
        ("import mine.helpers", "mine.helpers.helper()"),
        ("from . import helpers", "helpers.helper()"),
        ("from .helpers import helper", "helper()"),
    ],
)
def test_a_helper_edited_in_another_module(statement, call, tmp_path, monkeypatch):
    (package := tmp_path / "mine").mkdir()
    (package / "factor.py").write_text(IMPORTS + statement + toy(call))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # Python itself misses edits within a second
    found = []
    for value in (2, 3):
        (package / "helpers.py").write_text(IMPORTS + HELPER.format(value))
        found.append(value_of(importlib.import_module("mine.factor").Toy()))
        for name in ("mine", "mine.factor", "mine.helpers"):
            del sys.modules[name]
    assert found == [2, 3]
