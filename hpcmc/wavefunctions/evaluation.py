"""A product of factors at any configurations, from scratch and in double precision."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hpcmc.engine.simd import LANES, Array, aligned_zeros, kernel, splat, store_complex, template
from hpcmc.sphere.spinors import to_lanes
from hpcmc.sphere.spiral import shaken_spiral
from hpcmc.wavefunctions.factor import Factor, from_planar
from hpcmc.wavefunctions.product import FactorHooks, hooks_of, product_workspace
from hpcmc.wavefunctions.values import new_values, set_to_one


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


def log_values(factors: Sequence[Factor], spinors: Array) -> Array:
    """log Ψ, up to a constant, for spinors (configurations, particles, 2)."""
    lanes, (work, _) = in_lanes(spinors), scratch_workspace(factors, spinors.shape[1])
    values, set_value = new_values(len(lanes)), value_kernel(hooks_of(factors))
    for planar, value in zip(lanes, values, strict=True):
        set_value(work, planar, value)
    return (values[:, 0] + 1j * np.arctan2(values[:, 2], values[:, 1])).ravel()[: len(spinors)]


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
