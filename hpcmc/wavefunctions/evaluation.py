"""A wave function at any configurations, from scratch and in double precision."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from hpcmc.engine.runner.sampler import Share
from hpcmc.engine.simd import LANES, Array, aligned_zeros, kernel, splat, store_complex, template
from hpcmc.sphere.spinors import to_lanes
from hpcmc.sphere.spiral import shaken_spiral
from hpcmc.states import State
from hpcmc.wavefunctions.factor import Factor, from_planar
from hpcmc.wavefunctions.jastrow import Jastrow
from hpcmc.wavefunctions.product import FactorHooks, hooks_of, product_workspace
from hpcmc.wavefunctions.values import new_values, set_to_one

_NS_TO_ARRANGE = 20  # one particle, in lanes


def scratch_workspace(factors: Sequence[Factor], particles: int) -> tuple[Any, Array]:
    """A workspace for the hooks that start from scratch, and planar spinors to fill."""
    rng, spinors = np.random.default_rng(0), aligned_zeros((particles, 2, 2, LANES), np.float64)
    spinors[...] = to_lanes(np.array([shaken_spiral(rng, particles) for _ in range(LANES)]))
    return product_workspace(factors, spinors), spinors


@template
def value_kernel(hooks: FactorHooks) -> Any:
    multiply_value = hooks.multiply_value

    @kernel
    def set_value(work: Any, spinors: Array, value: Array) -> None:
        set_to_one(value)
        multiply_value(work, spinors, value)

    return set_value


@template
def gradient_kernel(hooks: FactorHooks) -> Any:
    refresh, add_gradient = hooks.refresh, hooks.add_gradient

    @kernel
    def set_gradients(work: Any, spinors: Array, gradients: Array) -> None:
        for i in range(len(spinors)):
            store_complex(gradients, (i, 0), splat(0j))
        refresh(work, spinors)
        add_gradient(work, spinors, gradients)

    return set_gradients


class Evaluator(ABC):
    """log Ψ at any configurations (count, particles, 2), up to a constant.

    Ψ is Φ^jastrow times a sum of `pieces`. One piece at `together` configurations is one rank's work.
    """

    cost: float  # rough nanoseconds for a configuration
    pieces, together = 1, 256

    def __init__(self, particles: int, jastrow: int = 0) -> None:
        self.particles, self.jastrow = particles, jastrow
        self.phi = ProductEvaluator([Jastrow(particles, 1)], particles) if jastrow else None

    @abstractmethod
    def log_piece(self, spinors: Array, piece: int) -> Array: ...

    def __call__(self, spinors: Array) -> Array:
        return self.combined(spinors, self.partial(spinors, Share()))

    def partial(self, spinors: Array, share: Share) -> Array:
        """Real numbers for the ranks to add. Each is one rank's, so that every layout gives the same bits."""
        logs = np.zeros((self.pieces, len(spinors)), complex)
        for unit in share.of(self.pieces * math.ceil(len(spinors) / self.together)):
            group, piece = divmod(unit, self.pieces)
            own = slice(group * self.together, (group + 1) * self.together)
            logs[piece, own] = self.log_piece(spinors[own], piece)
        return logs.view(float).ravel()

    def combined(self, spinors: Array, sums: Array) -> Array:
        logs, *others = pieces = sums.view(complex).reshape(self.pieces, len(spinors))
        if others:
            largest = pieces.real.max(axis=0)
            logs = largest + np.log(sum(np.exp(pieces - largest)))
        return logs + self.jastrow * self.phi(spinors) if self.phi else logs


class ProductEvaluator(Evaluator):
    together = 1024

    def __init__(self, factors: Sequence[Factor], particles: int) -> None:
        super().__init__(particles)
        self.factors, (self.work, _) = factors, scratch_workspace(factors, particles)
        self.cost = sum(factor.value_cost for factor in factors) / LANES + _NS_TO_ARRANGE * particles

    def log_piece(self, spinors: Array, piece: int) -> Array:
        lanes = in_lanes(spinors)
        values = new_values(len(lanes))
        _values_kernel(hooks_of(self.factors))(self.work, lanes, values)
        return (values[:, 0] + 1j * np.arctan2(values[:, 2], values[:, 1])).ravel()[: len(spinors)]

    def partial(self, spinors: Array, share: Share) -> Array:
        sums = super().partial(spinors, share)
        for factor in self.factors:
            factor.raise_failure()
        return sums


@lru_cache(maxsize=2)
def evaluator_of(state: State) -> Evaluator:
    """The sampler and the observables of a case share one, as it may be large."""
    return state.evaluator()


@template
def _values_kernel(hooks: FactorHooks) -> Any:
    multiply_value = hooks.multiply_value

    @kernel
    def set_values(work: Any, lanes: Array, values: Array) -> None:
        for group in range(len(lanes)):
            set_to_one(values[group])
            multiply_value(work, lanes[group], values[group])

    return set_values


def log_values(factors: Sequence[Factor], spinors: Array) -> Array:
    """log Ψ, up to a constant, for spinors (configurations, particles, 2)."""
    return ProductEvaluator(factors, spinors.shape[1]).log_piece(spinors, 0)


def log_gradients(factors: Sequence[Factor], spinors: Array) -> Array:
    """D_i = Λ_i log Ψ, as (configurations, particles)."""
    lanes, (work, _) = in_lanes(spinors), scratch_workspace(factors, spinors.shape[1])
    gradients, set_gradients = np.zeros((*lanes.shape[:2], 2, LANES)), gradient_kernel(hooks_of(factors))
    for planar, own in zip(lanes, gradients, strict=True):
        set_gradients(work, planar, own)
    return from_planar(gradients)[: len(spinors)]


def in_lanes(spinors: Array) -> Array:
    """(configurations, particles, 2) as planar groups of LANES. The last configuration fills its group."""
    whole = np.pad(spinors, [(0, -len(spinors) % LANES), (0, 0), (0, 0)], "edge")
    return np.ascontiguousarray(to_lanes(whole.reshape(-1, LANES, *spinors.shape[1:])))
