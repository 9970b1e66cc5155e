"""A Jack polynomial as a vector."""

from typing import TYPE_CHECKING, cast

import numpy as np

from hpcmc import limits
from hpcmc.exact.jack import Jack, as_jack
from hpcmc.exact.size import basis_size
from hpcmc.states import State

if TYPE_CHECKING:
    from hpcmc.vectors.fock import FockVector


def jack_vector(state: State | Jack) -> "FockVector":
    from hpcmc.exact.expansion import expand
    from hpcmc.vectors.bases import Basis
    from hpcmc.vectors.fock import FockVector

    jack = state if isinstance(state, Jack) else cast(Jack, as_jack(state))
    root = np.repeat(np.arange(jack.flux + 1, dtype=np.uint8), jack.root())[::-1]
    rows = Basis.squeezed(root[None], jack.flux, jack.fermionic).rows()
    coefficients = expand(jack, lambda fraction: None).coefficients[1:]
    return FockVector(jack.flux, jack.fermionic, (jack.particles,), rows, coefficients).from_monomials()


def expansion_problem(state: State) -> str | None:
    size = basis_size(cast(Jack, as_jack(state)))
    if size <= limits.JACK_WITH_VALUES and state.flux < limits.SLOTS:
        return None
    return f"its values need its expansion, for which the limit is {limits.JACK_WITH_VALUES:.0e} coefficients"


def expansion_bytes(state: State) -> int:
    return basis_size(cast(Jack, as_jack(state))) * (state.flux + 33)
