"""A wave function's value in each lane, as an array (3, LANES): log |F|, and its phase as a planar number."""

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    Vector,
    aligned_zeros,
    conj,
    exp,
    inline,
    load,
    load_complex,
    log,
    norm2,
    power,
    splat,
    sqrt,
    store,
    store_complex,
)

_FACTORS_PER_LOGARITHM = 6  # each may be as far from 1 as 10^±25


def new_values(count: int) -> Array:
    return aligned_zeros((count, 3, LANES), np.float64)


@inline
def set_to_one(value: Array) -> None:
    store(value, (0, 0), splat(0.0))
    store_complex(value[1:], 0, splat(1 + 0j))


@inline
def log_modulus(value: Array) -> Vector:
    return load(value, (0, 0))


@inline
def phase(value: Array) -> Vector:
    return load_complex(value[1:], 0)


@inline
def quotient(top: Array, bottom: Array) -> Vector:
    return exp(log_modulus(top) - log_modulus(bottom)) * (phase(top) * conj(phase(bottom)))


@inline
def multiply_by(value: Array, z: Vector, exponent: int) -> None:
    modulus = sqrt(norm2(z))
    store(value, (0, 0), log_modulus(value) + exponent * log(modulus))
    store_complex(value[1:], 0, phase(value) * power(z * (1 / modulus), exponent))


@inline
def multiply_by_all(value: Array, factors: Array, exponent: int) -> None:
    """By the planar `factors` (count, 2, LANES), whose whole product may be out of range."""
    for first in range(0, len(factors), _FACTORS_PER_LOGARITHM):
        product = load_complex(factors, (first, 0))
        for k in range(first + 1, min(first + _FACTORS_PER_LOGARITHM, len(factors))):
            product *= load_complex(factors, (k, 0))
        multiply_by(value, product, exponent)
