"""Which measurements a case makes."""

import importlib
import logging
from collections import Counter
from collections.abc import Iterable
from functools import cache

from hpcmc import observables as optional
from hpcmc.errors import InputError
from hpcmc.protocols.observable import Measurement
from hpcmc.states import State

logger = logging.getLogger(__name__)


def optional_names() -> list[str]:
    """What `measure.observables` may list: the files in measurements/optional."""
    return ["nearest-neighbour"]


def further_measurements(state: State, observables: Iterable[str]) -> list[Measurement]:
    found = [kind(state) for name in observables for kind in _defined_in(name)]
    for name, count in Counter(measurement.name for measurement in found).items():
        if count > 1:
            raise InputError(
                f"measure.observables: {count} of them are called {name}; give each its own name"
            )
    return found


@cache
def _defined_in(name: str) -> list[type[Measurement]]:
    if name not in optional_names():  # a folder from someone who has extended their hpcmc
        logger.warning("the observable %s is left out, as this hpcmc does not know it", name)
        return []
    module = importlib.import_module(f"{optional.__name__}.{name.replace('-', '_')}")
    own = (kind for kind in vars(module).values() if getattr(kind, "__module__", None) == module.__name__)
    return [kind for kind in own if isinstance(kind, type) and issubclass(kind, Measurement)]
