"""Which kind of move samples a closed form most cheaply. benchmarks/moves.py compares them."""

from collections.abc import Sequence

from hpcmc.methods.direct.hamiltonian import HamiltonianSampler, trajectories_pay
from hpcmc.methods.direct.sampler import ProductSampler
from hpcmc.methods.direct.stand_in import StandInSampler, excursions_pay
from hpcmc.states import State
from hpcmc.wavefunctions.factor import Factor

_PARTICLES_FOR_TRAJECTORIES = 40  # beyond it, an excursion moves too small a share of them


def best_sampler(state: State, factors: Sequence[Factor], for_replicas: bool = False) -> type[ProductSampler]:
    """Replicas must be independent, and the lanes of an excursion share their order of moves."""
    by_trajectories = trajectories_pay(state, factors)
    gets_values_free = any(factor.remembers_value for factor in factors)
    if by_trajectories and (gets_values_free or state.particles > _PARTICLES_FOR_TRAJECTORIES):
        return HamiltonianSampler
    if not for_replicas and excursions_pay(state, factors):
        return StandInSampler
    return HamiltonianSampler if by_trajectories else ProductSampler
