"""The names of hpcmc 0.1, so that an observable that was written from its manual keeps working."""

import sys

from hpcmc.protocols.observable import OBSERVABLES, Observable, Samples

__all__ = ["Measurement", "Samples"]


class Measurement(Observable):
    needs_the_sphere = True

    def __init_subclass__(cls) -> None:
        OBSERVABLES.register(cls.__module__.rpartition(".")[2].replace("_", "-"))(cls)


sys.modules[f"{__name__}.measurement"] = sys.modules[__name__]
