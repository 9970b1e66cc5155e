"""The sampler of spin liquids. In the place of gradients, its samples have the means of flips.py."""

import math
from dataclasses import replace
from typing import cast

import numpy as np

from hpcmc.engine.runner.sampler import Share
from hpcmc.engine.simd import Array
from hpcmc.methods.importance.averages import Averages, empty_averages
from hpcmc.methods.importance.lengths import Lengths
from hpcmc.methods.importance.sampler import DrawnTerms, TermWalker, WalkBatch
from hpcmc.methods.importance.tuning import Costs
from hpcmc.methods.importance.walks import empty_tables, walk_kernel
from hpcmc.methods.lattice.sweeps import SPIN_SWEEP, empty_terms, label_odds
from hpcmc.methods.lattice.walks import SPIN_WALK, empty_walk
from hpcmc.methods.sampler import Batch
from hpcmc.methods.sweep import run_sweeps
from hpcmc.protocols.observable import Samples
from hpcmc.states import SpinLiquid
from hpcmc.wavefunctions.spins.tables import centres_of, pairs_of
from hpcmc.wavefunctions.terms.blocks import blocks_of
from hpcmc.wavefunctions.terms.term import empty_term

_JUMPS_BETWEEN_FLIPS = 16
_PASSES = (4, 8, 16, 24)  # over the sites, by the number of blocks, in which a spin changes about once


class SpinSampler(DrawnTerms):
    """With a single block there is nothing to walk over, and a walk only measures its term."""

    state: SpinLiquid
    is_guided = False

    def __init__(self, state: SpinLiquid, terms: str, swaps: int | None, share: Share) -> None:
        sites, pfaffians = state.sites, state.k // 2 if terms == "pfaffian" else 0
        self.capacities = [1] * (state.k - 2 * pfaffians) + [2] * pfaffians
        self.sides, self.passes = (
            1 if state.is_closed_form and len(self.capacities) == 1 else 2,
            _PASSES[len(self.capacities) - 1],
        )
        # Swaps along edges need not connect all terms, so the tuning must not wait for that.
        super().__init__(state, len(sites) ** 2, swaps, share, self._costs(state, pfaffians))
        self.functions, self.derivatives = state.functions, sites.flipping + 1
        self.gives_matrices = self.functions > 1
        pairs = pairs_of(sites, bool(pfaffians))
        self.terms = empty_terms(sites, pairs, self.capacities, self.sides)
        self.walk = empty_walk(sites, pairs, centres_of(sites, state.k), self.capacities)
        no_slots = blocks_of([1, 1], 0, 2, 0)  # the walk has all its tables in its own workspace
        tables = empty_tables(no_slots, empty_term(no_slots)[0], np.zeros(self.functions, complex))
        self.tables = tables._replace(sums=tables.sums[:0])

    def scatter(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """Each site pairs with a near one. Their spins are opposite and as large as can be."""
        distances, up = self.state.sites.distances.copy(), np.zeros(self.state.particles + 1, int)
        for site in np.argsort(self.state.sites.positions, kind="stable"):
            if np.isfinite(distances[site]).any():
                pair = [site, distances[site].argmin()]
                up[rng.choice(pair)], distances[pair], distances[:, pair] = 1, np.inf, np.inf
        orders = np.tile(np.outer(self.capacities, up).ravel(), (self.sides, 1))
        return self._spinors(orders[None])[0], orders

    def sweep(
        self, walker: TermWalker, rng: np.random.Generator, steps: int, sweeps: int
    ) -> tuple[Array, Array, float]:
        numbers, sites = self.terms.blocks.numbers, self.state.particles
        numbers[:], self.terms.totals[:] = walker.orders.reshape(numbers.shape), walker.spinors[:, 0].real
        turns = sites + 1 + sites * (len(self.capacities) > 1) // 2
        uniform, kept = (
            rng.random((steps, sweeps * self.passes, turns, 1, 3), np.float32),
            np.empty((steps, *numbers.shape), int),
        )
        acceptance = run_sweeps(self.state, SPIN_SWEEP, self.terms, 1.0, uniform, kept)
        spinors = self._spinors(orders := kept.reshape(steps, self.sides, -1))
        walker.spinors, walker.orders = spinors[-1], orders[-1]
        return spinors, orders, acceptance

    def partial_sums(self, walker: TermWalker, batch: WalkBatch) -> Array:
        count = len(batch.orders) if len(batch.seeds) else 0
        sums, averages = empty_averages(count, self.functions, self.derivatives)
        together = 2 if walker.typical else 1
        mine, has_swaps = self.share.of(count // together), len(self.capacities) > 1
        self.walk.clock[1] = (
            math.ceil(walker.swaps * walker.jumps_per_swap / _JUMPS_BETWEEN_FLIPS) if has_swaps else 1
        )
        lengths = Lengths(
            walker.swaps / max(self.walk.rates.size, 1), float(walker.control), float(walker.typical)
        )
        walks = (batch.spinors, batch.orders, batch.seeds), (together * mine.start, together * mine.stop)
        walk_kernel(SPIN_WALK)(*walks, lengths, self.tables, self.walk, averages)
        return sums

    def two_walks(self, walker: TermWalker, batch: WalkBatch, sums: Array) -> list[Averages]:
        if len(self.capacities) > 1:
            return super().two_walks(walker, batch, sums)
        if len(batch.seeds) and not walker.tuned:
            walker.tuned, walker.thinning = (
                True,
                min(4, math.ceil(math.sqrt(self.costs.sample / self.costs.sweep))),
            )
        averages = self.averages(walker, sums)
        return [
            Averages(*(column[side :: self.sides] for column in averages)) for side in (0, self.sides - 1)
        ]

    def weigh(self, walker: TermWalker, batch: WalkBatch, sums: Array) -> Samples:
        factors = 1 / self._label_odds(batch) if len(batch.seeds) else None
        return super().weigh(walker, replace(batch, factors=factors), sums)

    def blank_sample(self, batch: WalkBatch) -> Samples:
        _, walks = empty_averages(2, self.functions, self.derivatives)
        return self.weighted(batch.spinors[:2], walks, walks, 0.0)

    def settings(self, walker: TermWalker) -> dict[str, float]:
        found = super().settings(walker)
        wanted = (
            found.keys() - {"step"} if len(self.capacities) > 1 else {"acceptance", "sweeps", "lost_walks"}
        )
        return {key: value for key, value in found.items() if key in wanted}

    def checksum(self, batch: WalkBatch) -> int:
        return int(batch.orders[-1] @ np.arange(batch.orders.shape[1]) ** 2)

    def _tune(self, walker: TermWalker, batch: Batch, phases: Array, controls: Array, counts: Array) -> None:
        """No length of the walks would make terms with unlike labels agree."""
        alike = np.repeat(self._label_odds(cast(WalkBatch, batch)) == 1, 2)
        if alike.any():
            super()._tune(walker, batch, phases[alike], controls[alike], counts[alike])

    def _label_odds(self, batch: WalkBatch) -> Array:
        return label_odds(
            batch.orders.reshape(len(batch.spinors), self.sides, len(self.capacities), -1)[..., -1]
        )

    def _spinors(self, orders: Array) -> Array:
        totals = orders[:, 0].reshape(len(orders), len(self.capacities), -1).sum(axis=1)[:, :-1]
        return totals[..., None] * np.array([1 + 0j, 0])

    def _costs(self, state: SpinLiquid, pfaffians: int) -> Costs:
        sites, edges, count = state.particles, len(state.sites.edges), len(self.capacities)
        hop = 30 + sites / 4 + pfaffians / count * (100 + 0.2 * sites**2)
        return Costs(
            sweep=sites * (40 * self.passes + self.sides * hop),
            jump=150 + 2 * hop + edges * count * (1 + count / 2 + state.functions),
            sample=2000
            + sites**2 * (1 + state.functions**2 / 20)
            + self.sides * count * (sites * hop / 4 + 15 * edges),
            spread=1.0,
        )
