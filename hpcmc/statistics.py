"""The place that hpcmc.engine.statistics had in hpcmc 0.1, whose added observables import it from here."""

import sys

from hpcmc.engine.statistics import estimate, fit, regression, tables

for _module in (estimate, fit, regression, tables):
    sys.modules[_module.__name__.replace(".engine", "")] = _module
