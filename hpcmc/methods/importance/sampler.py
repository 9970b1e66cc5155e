"""Method `importance`: the weight of a configuration is Re(conj(φ_A) φ_B), from two independent walks."""

from abc import abstractmethod
from dataclasses import dataclass, field, replace

import numpy as np

from hpcmc.engine.runner.sampler import Share
from hpcmc.engine.simd import Array
from hpcmc.methods.importance import guide
from hpcmc.methods.importance.averages import Averages
from hpcmc.methods.importance.tuning import PILOT_SAMPLES, Costs, Pilot, best_plan
from hpcmc.methods.metropolis import MetropolisWalker, burn_in_sweeps, first_step
from hpcmc.methods.sampler import Batch, Sampler
from hpcmc.protocols.observable import Samples
from hpcmc.sphere.spinors import squared_chords
from hpcmc.states import State

_TARGET_ACCEPTANCE = 0.45
_BURN_IN_SWEEPS_PER_BATCH = 25
_LONGEST_BATCH_NS, _BATCHES_TO_SHARE = 5e8, 96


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
    inherits: bool = False  # its tuning, so that its burn-in needs no pilots
    pilot_gram: Array = field(default_factory=lambda: np.zeros((4, 4)))
    pilot_rates: Array = field(default_factory=lambda: np.zeros(0))  # the sums of guide.py
    log_odds: Array = field(default_factory=lambda: np.zeros(guide.FEATURES))  # as guide.py fits them
    exponents: Array = field(default_factory=lambda: np.zeros(0))  # of a stand-in for any cluster function
    pilot_samples: int = 0
    pilot_jumps: float = 0.0
    lost_walks: int = 0

    def __post_init__(self) -> None:
        if len(self.log_odds) != guide.FEATURES:  # a file of format 2 or 3, whose guide had other features
            self.log_odds, self.pilot_rates = np.zeros(guide.FEATURES), np.zeros(0)


@dataclass(frozen=True)
class WalkBatch(Batch):
    orders: Array  # (walks, particles): where each starts; a configuration has two walks
    seeds: Array  # (walks,)
    factors: Array | None = None  # on the weights, where a guide chose the configurations


class TermSampler(Sampler[TermWalker, WalkBatch]):
    """A sampler whose walker holds two partitions, A and B, beside the positions."""

    walker_type = TermWalker
    gives_gradients = True
    gives_matrices = False  # even for a basis of one function
    batch_ns = 1e7

    def __init__(self, state: State, swaps: int | None, share: Share, costs: Costs) -> None:
        self.state, self.fixed_swaps, self.share, self.costs = state, swaps, share, costs
        self.derivatives = state.particles  # of each term, which the walks average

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

    def equilibrate(self, walker: TermWalker, rng: np.random.Generator) -> WalkBatch:
        """Sweep and steer the step. The batch has no walks."""
        spinors, orders, acceptance = self.sweep(walker, rng, 1, _BURN_IN_SWEEPS_PER_BATCH)
        walker.sweeps += _BURN_IN_SWEEPS_PER_BATCH
        walker.steer(acceptance, _TARGET_ACCEPTANCE)
        return WalkBatch(spinors, orders.reshape(-1, orders.shape[-1]), np.zeros(0, int))

    def batch_size(self, walker: TermWalker) -> int:
        """Enough to hide Python's overhead and to give many ranks a walk each, yet quick to stop."""
        cost = self.costs.per_sample(walker.thinning, walker.swaps * walker.jumps_per_swap)
        size = max(int(self.batch_ns / cost), min(64, int(_LONGEST_BATCH_NS / cost)), 1)
        return size if walker.tuned else min(size, PILOT_SAMPLES - walker.pilot_samples)

    def averages(self, walker: TermWalker, sums: Array) -> Averages:
        self.drop_lost(walker, sums.reshape(-1, 2 * (self.functions + 1) * (self.derivatives + 3)))
        return Averages.within(sums, self.functions, self.derivatives)

    def drop_lost(self, walker: TermWalker, rows: Array) -> None:
        """Zero the walks that had two particles within single precision of each other: about one in 10¹⁰."""
        lost = ~np.isfinite(rows.sum(axis=1))
        rows[lost] = 0
        walker.lost_walks += int(lost.sum()) if walker.tuned else 0

    def weighted(self, spinors: Array, a: Averages, b: Averages, coefficient: float) -> Samples:
        samples = _weighted(spinors, a, b, coefficient)
        return (
            samples if self.gives_matrices else Samples(spinors, samples.gradients, weights=samples.weights)
        )


class DrawnTerms(TermSampler):
    """What all kinds of terms share. A walk lasts as long as `swaps` random proposals would."""

    is_guided = True  # guide.py needs particles that move
    tunes_once = True

    def __init__(self, state: State, partitions: int, swaps: int | None, share: Share, costs: Costs) -> None:
        super().__init__(state, swaps, share, costs)
        self.partitions = partitions

    def tuned_like(self, walker: TermWalker, model: TermWalker) -> TermWalker:
        own = {name: getattr(walker, name) for name in ("spinors", "orders", "sweeps", "tuned", "lost_walks")}
        return replace(model, **own, inherits=True)

    def blank_batch(self, walker: TermWalker) -> WalkBatch:
        spinors, orders = (
            each.reshape(-1, *each.shape[-axes:]) for each, axes in ((walker.spinors, 2), (walker.orders, 1))
        )
        return WalkBatch(np.ascontiguousarray(spinors), orders, np.zeros(0, int))

    def shared_batch_size(self, walker: TermWalker) -> int:
        """A whole pilot, unless a stop would then lose more than a minute."""
        return min(_BATCHES_TO_SHARE * self.batch_size(walker), PILOT_SAMPLES - walker.pilot_samples)

    def advance_for_all(self, walker: TermWalker, rng: np.random.Generator) -> WalkBatch:
        return self.advance(walker, rng, self.shared_batch_size(walker))

    def usual_batches_in(self, walker: TermWalker, batch: WalkBatch) -> int:
        return -(-len(batch.spinors) // self.batch_size(walker))

    def advance(self, walker: TermWalker, rng: np.random.Generator, size: int = 0) -> WalkBatch:
        if walker.sweeps < (needed := burn_in_sweeps(self.state.particles)):
            batch = self.equilibrate(walker, rng)
            walker.tuned = walker.inherits and walker.sweeps >= needed
            return batch
        steps, sweeps = -(-(size or self.batch_size(walker)) // self.interleaved), walker.thinning
        if walker.log_odds.any():
            spinors, orders, _ = self.sweep(walker, rng, steps * sweeps, 1)
            chosen, factors = guide.choose(walker.log_odds, self.features(spinors), steps, rng.random())
            spinors, orders = spinors[chosen], orders[chosen]
        else:
            (spinors, orders, _), factors = self.sweep(walker, rng, steps, sweeps), None
        walker.sweeps += steps * sweeps
        seeds = rng.integers(2**63, size=2 * len(spinors))
        return WalkBatch(spinors, orders.reshape(-1, orders.shape[-1]), seeds, factors)

    def features(self, spinors: Array) -> Array:
        """What the guide knows of each configuration."""
        return guide.features_of(squared_chords(spinors))

    def weigh(self, walker: TermWalker, batch: WalkBatch, sums: Array) -> Samples:
        if not len(batch.seeds):
            return self.blank_sample(batch)
        return self.weigh_walks(walker, batch, sums).times(batch.factors)

    def weigh_walks(self, walker: TermWalker, batch: WalkBatch, sums: Array) -> Samples:
        """The weights without the batch's `factors`. A kind of term may form them in its own way."""
        a, b = self.two_walks(walker, batch, sums)
        return self.weighted(batch.spinors, a, b, walker.control)

    def two_walks(self, walker: TermWalker, batch: WalkBatch, sums: Array) -> list[Averages]:
        """The averages of the walks A and B, from which burn-in also tunes."""
        averages = self.averages(walker, sums)
        if not walker.tuned:
            self._tune(walker, batch, *averages[:3])
        return [Averages(*(column[side::2] for column in averages)) for side in range(2)]

    def settings(self, walker: TermWalker) -> dict[str, float]:
        return walker.settings() | {
            "sweeps": walker.thinning,
            "swaps": round(walker.swaps),
            "jumps": walker.swaps * walker.jumps_per_swap,
            "control": walker.control,
            "lost_walks": walker.lost_walks,
        }

    def _tune(self, walker: TermWalker, batch: Batch, phases: Array, controls: Array, counts: Array) -> None:
        """Lengthen the walks, pilot after pilot, until the mean weight shows above their noise."""
        means = (
            np.stack([phases, controls], axis=-1)
            .reshape(len(phases) // 2, 2, -1, 2)
            .swapaxes(1, 2)
            .reshape(-1, 4)
        )
        walker.pilot_gram += np.einsum("si,sj->ij", means.conj(), means).real
        walker.pilot_jumps += counts.real.sum()
        if self.interleaved == 1 and self.is_guided:  # a choice among samples would mix the lanes
            rates = (counts.real[::2] + counts.real[1::2] + 1) / walker.swaps
            sums = guide.pilot_sums(self.features(batch.spinors), rates)
            walker.pilot_rates = walker.pilot_rates + sums if walker.pilot_rates.size else sums
        walker.pilot_samples += len(phases) // 2
        if walker.pilot_samples < PILOT_SAMPLES:
            return
        pilot = Pilot.of(walker.pilot_gram / PILOT_SAMPLES)
        jumps = max(walker.pilot_jumps, 1) / (2 * PILOT_SAMPLES)
        log_odds, gain = guide.fitted(walker.pilot_rates, pilot.weight)
        forecasting = replace(self.costs, sweep=self.costs.sweep + guide.NS_PER_PAIR * self.state.pairs)
        is_fixed = self.fixed_swaps is not None
        plan = best_plan(pilot, jumps, self.costs, is_fixed)
        if (guided := best_plan(pilot, jumps, forecasting, is_fixed, gain)).cost < plan.cost:
            plan = guided
        else:
            log_odds = np.zeros_like(log_odds)
        stretch, walker.thinning = plan.stretch, plan.sweeps
        walker.control, walker.jumps_per_swap = pilot.control, jumps / walker.swaps
        walker.swaps *= stretch
        # A walk that has seen every term many times and still no weight belongs to a state that vanishes.
        walker.tuned = stretch < 2 or jumps > 10 * self.partitions
        if walker.tuned and self.interleaved == 1:  # the walks of several lanes end together
            walker.log_odds, walker.pilot_rates = log_odds, np.zeros(0)
            walker.typical = 0.0 if self.fixed_swaps else pilot.weight + pilot.noise / stretch
        walker.pilot_gram, walker.pilot_jumps, walker.pilot_samples = np.zeros((4, 4)), 0.0, 0


def improved(own: Averages, other: Averages, coefficient: float) -> tuple[Array, Array]:
    """φ and D̂ of one walk. The control that improves φ also improves D̂, times a typical D.

    That D comes from the other walk, so that the product's mean stays zero.
    """
    change = coefficient * own.control
    return own.phase + change, own.derivatives[:, :-1] + change[..., None] * other.derivatives[:, -1:]


def _weighted(spinors: Array, a: Averages, b: Averages, coefficient: float) -> Samples:
    """w_ab = ½ (conj(φ_A^a) φ_B^b + conj(φ_B^a) φ_A^b), and likewise w_ab D with D̂^b in place of φ^b.

    The weight of the configuration is the trace.
    """
    (phase_a, derivatives_a), (phase_b, derivatives_b) = (
        improved(a, b, coefficient),
        improved(b, a, coefficient),
    )
    bra_a, bra_b = phase_a.conj()[:, :, None] / 2, phase_b.conj()[:, :, None] / 2
    matrices: Array = bra_a * phase_b[:, None] + bra_b * phase_a[:, None]
    derivatives: Array = bra_a[..., None] * derivatives_b[:, None] + bra_b[..., None] * derivatives_a[:, None]
    return Samples(
        spinors,
        weights=np.einsum("saa->s", matrices).real,
        gradients=np.einsum("saai->si", derivatives[..., :-1]),
        matrices=matrices,
        matrix_gradients=derivatives[..., :-1],
        connections=derivatives[..., -1],
    )
