"""Method `importance`: the weight of a configuration is Re(conj(φ_A) φ_B), from two independent walks."""

from abc import abstractmethod
from dataclasses import dataclass, field

import numpy as np

from hpcmc.engine.runner.sampler import Share
from hpcmc.engine.simd import Array
from hpcmc.methods.importance import guide
from hpcmc.methods.importance.averages import Averages
from hpcmc.methods.importance.lengths import Lengths
from hpcmc.methods.importance.tuning import PILOT_SAMPLES, Costs, Pilot, best_plan
from hpcmc.methods.metropolis import MetropolisWalker, burn_in_sweeps, first_step
from hpcmc.methods.sampler import Batch, Sampler
from hpcmc.protocols.observable import Samples
from hpcmc.states import State

_TARGET_ACCEPTANCE = 0.45
_BURN_IN_SWEEPS_PER_BATCH = 25
_BATCH_NS, _LONGEST_BATCH_NS = 1e7, 5e8


@dataclass(kw_only=True)
class TermWalker(MetropolisWalker):
    orders: (
        Array  # (2, particles), or that for each lane: the partitions A and B, as the particle in each slot
    )
    swaps: float
    jumps_per_swap: float = 0.1
    thinning: int = 2  # sweeps between samples
    control: float = 0.0  # the coefficient of the walks' control
    typical: float = 0.0  # as in Lengths
    tuned: bool = False
    pilot_gram: Array = field(default_factory=lambda: np.zeros((4, 4)))
    pilot_rates: Array = field(default_factory=lambda: np.zeros((guide.FEATURES + 1,) * 2))
    log_odds: Array = field(default_factory=lambda: np.zeros(guide.FEATURES))  # as guide.py fits them
    pilot_samples: int = 0
    pilot_jumps: float = 0.0
    lost_walks: int = 0


@dataclass(frozen=True)
class WalkBatch(Batch):
    orders: Array  # (walks, particles): where each starts; a configuration has two walks
    seeds: Array  # (walks,)
    factors: Array | None = None  # on the weights, where a guide chose the configurations


class DrawnTerms(Sampler[TermWalker, WalkBatch]):
    """What all kinds of terms share. A walk lasts as long as `swaps` random proposals would."""

    walker_type = TermWalker
    gives_gradients = True

    def __init__(self, state: State, partitions: int, swaps: int | None, share: Share, costs: Costs) -> None:
        self.state, self.partitions, self.fixed_swaps = state, partitions, swaps
        self.share, self.costs = share, costs

    @abstractmethod
    def scatter(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """A new walker's spinors and orders."""

    @abstractmethod
    def sweep(
        self, walker: TermWalker, rng: np.random.Generator, steps: int, sweeps: int
    ) -> tuple[Array, Array, float]:
        """Move the walker. Return its spinors and orders after each step, and the acceptance."""

    def start(self, rng: np.random.Generator) -> TermWalker:
        (spinors, orders), particles = self.scatter(rng), self.state.particles
        swaps = float(self.fixed_swaps or 4 * particles)
        return TermWalker(spinors=spinors, orders=orders, swaps=swaps, step=first_step(particles))

    def burning_in(self, walker: TermWalker) -> bool:
        return not walker.tuned

    def advance(self, walker: TermWalker, rng: np.random.Generator) -> WalkBatch:
        equilibrating = walker.sweeps < burn_in_sweeps(self.state.particles)
        steps = 1 if equilibrating else -(-self._batch_size(walker) // self.interleaved)
        sweeps = _BURN_IN_SWEEPS_PER_BATCH if equilibrating else walker.thinning
        if walker.log_odds.any():
            spinors, orders, _ = self.sweep(walker, rng, steps * sweeps, 1)
            chosen, factors = guide.choose(walker.log_odds, spinors, steps, rng.random())
            spinors, orders = spinors[chosen], orders[chosen]
        else:
            (spinors, orders, acceptance), factors = self.sweep(walker, rng, steps, sweeps), None
        walker.sweeps += steps * sweeps
        if equilibrating:
            walker.steer(acceptance, _TARGET_ACCEPTANCE)
        seeds = rng.integers(2**63, size=0 if equilibrating else 2 * len(spinors))
        return WalkBatch(spinors, orders.reshape(-1, self.state.particles), seeds, factors)

    def own_walks(
        self, walker: TermWalker, batch: WalkBatch, swaps: int
    ) -> tuple[Array, Array, Array, int, int, Lengths]:
        """The first arguments of a `run_walks`, for terms that have so many swaps."""
        together = 2 if walker.typical else 1  # a second walk needs the first
        mine = self.share.of(len(batch.seeds) // together)
        lengths = Lengths(*map(float, (walker.swaps / swaps, walker.control, walker.typical)))
        return batch.spinors, batch.orders, batch.seeds, together * mine.start, together * mine.stop, lengths

    def weigh(self, walker: TermWalker, batch: WalkBatch, sums: Array) -> Samples:
        averages = Averages.within(without_lost_walks(walker, batch, sums), self.state.particles)
        if not walker.tuned and len(batch.seeds):
            self.tune(walker, batch, averages.phase, averages.control, averages.jumps)
        return _weighted(batch.spinors, averages, walker.control).times(batch.factors)

    def settings(self, walker: TermWalker) -> dict[str, float]:
        return walker.settings() | {
            "sweeps": walker.thinning,
            "swaps": round(walker.swaps),
            "jumps": walker.swaps * walker.jumps_per_swap,
            "control": walker.control,
            "lost_walks": walker.lost_walks,
        }

    def _batch_size(self, walker: TermWalker) -> int:
        """Enough to hide Python's overhead and to give many ranks a walk each, yet quick to stop."""
        cost = self.costs.per_sample(walker.thinning, walker.swaps * walker.jumps_per_swap)
        size = max(int(_BATCH_NS / cost), min(64, int(_LONGEST_BATCH_NS / cost)), 1)
        return size if walker.tuned else min(size, PILOT_SAMPLES - walker.pilot_samples)

    def tune(self, walker: TermWalker, batch: Batch, phases: Array, controls: Array, counts: Array) -> None:
        """Lengthen the walks, pilot after pilot, until the mean weight shows above their noise.

        A walk's phase may be a vector over functions.
        """
        means = (
            np.stack([phases, controls], axis=-1)
            .reshape(len(phases) // 2, 2, -1, 2)
            .swapaxes(1, 2)
            .reshape(-1, 4)
        )
        walker.pilot_gram += np.einsum("si,sj->ij", means.conj(), means).real
        walker.pilot_jumps += counts.real.sum()
        if self.interleaved == 1:  # a choice among samples would mix the lanes
            rates = (counts.real[::2] + counts.real[1::2] + 1) / walker.swaps
            walker.pilot_rates += guide.pilot_sums(batch.spinors, rates)
        walker.pilot_samples += len(phases) // 2
        if walker.pilot_samples < PILOT_SAMPLES:
            return
        pilot = Pilot.of(walker.pilot_gram / PILOT_SAMPLES)
        jumps = max(walker.pilot_jumps, 1) / (2 * PILOT_SAMPLES)
        log_odds, gain = guide.fitted(walker.pilot_rates, pilot.weight)
        stretch, walker.thinning = best_plan(pilot, jumps, self.costs, self.fixed_swaps is not None, gain)
        walker.control, walker.jumps_per_swap = pilot.control, jumps / walker.swaps
        walker.swaps *= stretch
        # A walk that has seen every term many times and still no weight belongs to a state that vanishes.
        walker.tuned = stretch < 2 or jumps > 10 * self.partitions
        if walker.tuned and self.interleaved == 1:  # the walks of several lanes end together
            walker.log_odds = log_odds
            walker.typical = 0.0 if self.fixed_swaps else pilot.weight + pilot.noise / stretch
        walker.pilot_gram, walker.pilot_jumps, walker.pilot_samples = np.zeros((4, 4)), 0.0, 0


def without_lost_walks(walker: TermWalker, batch: WalkBatch, sums: Array) -> Array:
    """Zero those that had two particles within single precision of each other: about one in 10¹⁰."""
    rows = sums.reshape(len(batch.seeds), -1 if len(sums) else 1)
    lost = ~np.isfinite(rows.sum(axis=1))
    rows[lost] = 0
    walker.lost_walks += int(lost.sum()) if walker.tuned else 0
    return sums


def _weighted(spinors: Array, averages: Averages, coefficient: float) -> Samples:
    """w = Re(conj(φ_A) φ_B), and w D = ½ (conj(φ_A) D̂_B + conj(φ_B) D̂_A).

    The control that improves φ_B also improves D̂_B, times a typical D. That D comes from the other walk, so
    that the product's mean stays zero.
    """
    a, b = (Averages(*(column[side::2] for column in averages)) for side in range(2))
    phase_a, phase_b = a.phase + coefficient * a.control, b.phase + coefficient * b.control
    gradient_a = a.phased_gradient + coefficient * a.control[:, None] * b.gradient
    gradient_b = b.phased_gradient + coefficient * b.control[:, None] * a.gradient
    gradients = (phase_a.conj()[:, None] * gradient_b + phase_b.conj()[:, None] * gradient_a) / 2
    return Samples(spinors, gradients, weights=(phase_a.conj() * phase_b).real)
