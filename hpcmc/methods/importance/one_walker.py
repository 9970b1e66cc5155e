"""What samplers share whose chain is a single walker, with the lanes of its kernels running over slots."""

from abc import abstractmethod

import numpy as np

from hpcmc.engine.simd import Array
from hpcmc.methods.importance.sampler import DrawnTerms, TermWalker
from hpcmc.sphere.spinors import scattered_spinors


class OneWalker(DrawnTerms):
    swaps_per_move = 0.5

    @abstractmethod
    def move(self, walker: TermWalker, uniform: Array, spinors: Array, orders: Array) -> int:
        """Call a `run_sweeps`, which fills in the spinors and orders and counts the accepted moves."""

    def scatter(self, rng: np.random.Generator) -> tuple[Array, Array]:
        particles = self.state.particles
        return scattered_spinors(rng, (particles,)), np.array([rng.permutation(particles) for _ in range(2)])

    def sweep(
        self, walker: TermWalker, rng: np.random.Generator, steps: int, sweeps: int
    ) -> tuple[Array, Array, float]:
        particles = self.state.particles
        uniform = rng.random((steps, sweeps, int(particles * (1 + self.swaps_per_move)), 3), np.float32)
        spinors, orders = np.empty((steps, particles, 2), complex), np.empty((steps, 2, particles), int)
        accepted = self.move(walker, uniform, spinors, orders)
        walker.spinors, walker.orders = spinors[-1], orders[-1]
        return spinors, orders, accepted / (steps * sweeps * particles)
