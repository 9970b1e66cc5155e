"""How much work goes into a turn, a sample and a batch. Costs are modelled, so no clock decides anything."""

import math
from collections.abc import Sequence

from hpcmc.engine.simd import LANES
from hpcmc.methods.metropolis import burn_in_sweeps
from hpcmc.observables.pairs import measuring_cost
from hpcmc.states import State
from hpcmc.wavefunctions.factor import Factor

# Costs are in nanoseconds.
_PROPOSAL_COST = 150  # the random numbers and the kick
_BATCH_COST = 20e6
_BURN_IN_BATCH_COST = 5e6

_SWEEPS_TO_JUDGE_A_STEP = 40
_TUNING_BATCHES = 16  # the step changes once a batch, and needs about this many changes to settle
_MOVES_TO_FORGET = 0.6  # accepted moves per particle in which the energy's autocorrelation falls by e
_DILUTE = 1 / 3


class Schedule:
    def __init__(self, state: State, factors: Sequence[Factor]) -> None:
        proposal = _PROPOSAL_COST + sum(factor.ratio_cost for factor in factors)
        commit = sum(factor.commit_cost for factor in factors)
        single = any(factor.one_proposal for factor in factors)
        self.proposals = 1 if single else max(1, round(1.5 * math.sqrt(commit / proposal)))
        self.sweep_cost = state.particles * (self.proposals * proposal + commit)
        self.measuring_cost = LANES * measuring_cost(state.particles, state.flux)
        if state.geometry.is_periodic:  # where each component of the weights has many columns
            self.measuring_cost *= 1 + len(state.matrix_basis)
        self.moves_to_forget = _MOVES_TO_FORGET
        if state.geometry.has_edge or len(state.components) > 1:
            # A dilute state is nearly a crystal, whose shells and spins rearrange only slowly.
            self.moves_to_forget *= max(1.0, _DILUTE / float(state.filling)) ** 2
        self.gradient_cost = sum(factor.gradient_cost for factor in factors)
        self.tuning_sweeps = min(math.ceil(_BURN_IN_BATCH_COST / self.sweep_cost), _SWEEPS_TO_JUDGE_A_STEP)
        self.burn_in_sweeps = max(burn_in_sweeps(state.particles), _TUNING_BATCHES * self.tuning_sweeps)

    def thinning(self, acceptance: float) -> int:
        """The sweeps per sample that minimize error² × time, if correlations decay exponentially."""
        moves_per_sweep = max(self.proposals * acceptance, 0.01)
        decay = moves_per_sweep / self.moves_to_forget
        return min(range(1, 33), key=lambda sweeps: self.step_cost(sweeps) / math.tanh(sweeps * decay / 2))

    def steps(self, thinning: int) -> int:
        """Samples from each lane in a batch."""
        return math.ceil(_BATCH_COST / self.step_cost(thinning))

    def step_cost(self, thinning: int) -> float:
        return thinning * self.sweep_cost + self.gradient_cost + self.measuring_cost
