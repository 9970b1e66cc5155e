"""The walks of importance/walks.py, averaging the vector T^a/W in place of a phase.

A closed form has no swaps, so that its walk merely evaluates it.
"""

from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    Array,
    fma,
    get_complex,
    inline,
    kernel,
    load_complex,
    splat,
    store_complex,
    total,
)
from hpcmc.methods.importance.averages import FEWEST_ROWS, uniform
from hpcmc.methods.importance.lengths import Lengths, second_duration
from hpcmc.methods.importance.rates import choose_swap
from hpcmc.methods.importance.walks import JUMPS_BETWEEN_REBUILDS
from hpcmc.methods.quasiholes.rates import HoleRates, set_hole_rates
from hpcmc.wavefunctions.holes.terms import (
    HoleTerms,
    derivatives,
    normalize,
    rebuild_terms,
    seat_with_holes,
    swap_terms,
)
from hpcmc.wavefunctions.terms.gradient import shared_gradient
from hpcmc.wavefunctions.terms.term import exchange_columns


class HoleAverages(NamedTuple):
    """Over the time of each walk, as parts of one array that ranks can add.

    Derivatives have a row for each function, with the factor T^a/W, and a last one with |T^a/W|², summed.
    """

    phase: Array  # (walks, functions)
    control: Array
    jumps: Array  # (walks,)
    derivatives: Array  # (walks, functions + 1, particles + 1): D_i, and then ∂_t log T

    @classmethod
    def within(cls, numbers: Array, functions: int, particles: int) -> "HoleAverages":
        rows = numbers.view(complex).reshape(-1, functions + 1, particles + 3)
        return cls(rows[:, :-1, 0], rows[:, :-1, 1], rows[:, -1, 0], rows[:, :, 2:])


def empty_hole_averages(walks: int, functions: int, particles: int) -> tuple[Array, HoleAverages]:
    """The array, and its parts for a kernel to fill."""
    numbers = np.zeros((max(walks, FEWEST_ROWS), (functions + 1) * (particles + 3) * 2))
    return numbers[:walks].ravel(), HoleAverages.within(numbers, functions, particles)


@kernel
def run_walks(
    spinors: Array,
    orders: Array,
    seeds: Array,
    first: int,
    last: int,
    lengths: Lengths,
    terms: HoleTerms,
    rates: HoleRates,
    sums: Array,
    averages: HoleAverages,
) -> None:
    """Run the walks first … last − 1 into the zeroed `averages`. `sums` is planar, with their rows of D."""
    for walk in range(first, last):
        duration, squared_phase = lengths.duration, 0.0
        if walk % 2 and lengths.typical:
            for function in range(len(terms.amplitudes)):
                phase = (
                    averages.phase[walk - 1, function]
                    + lengths.control * averages.control[walk - 1, function]
                )
                squared_phase += phase.real**2 + phase.imag**2
            duration = second_duration(lengths, squared_phase)
        seat_with_holes(terms, spinors[walk * len(spinors) // len(seeds)], orders[walk])
        _walk(terms, rates, sums, duration, seeds[walk], averages, walk)
        for slot in range(len(orders[walk]) if terms.blocks.jastrow else 0):
            shared = shared_gradient(terms.term, terms.blocks, slot)
            for row in range(len(sums)):
                factor = averages.phase[walk, row] if row < len(terms.amplitudes) else 1
                averages.derivatives[walk, row, terms.term.order[slot]] += factor * shared


@inline
def _walk(
    terms: HoleTerms,
    rates: HoleRates,
    sums: Array,
    duration: float,
    seed: int,
    averages: HoleAverages,
    walk: int,
) -> None:
    amplitudes = terms.amplitudes
    elapsed, jumps, is_sound = 0.0, 0, True
    while True:
        if jumps % JUMPS_BETWEEN_REBUILDS == 0 or not is_sound:
            _hand_over(sums, terms.term.order, averages.derivatives[walk])
            rebuild_terms(terms)
        rate = np.float64(set_hole_rates(terms, rates))
        stay = (1 if jumps else uniform(seed, -1)) / (rate * duration)
        is_last = not elapsed + stay < 1  # NaN ends the walk too
        if is_last:
            stay = 1 - elapsed
        elapsed += stay
        for function in range(len(amplitudes)):
            averages.phase[walk, function] += stay * amplitudes[function]
            averages.control[walk, function] += stay * amplitudes[function] * rates.imbalances[function]
        _add_derivatives(terms, sums, stay, averages.derivatives[walk])
        if is_last:
            break
        i, j = choose_swap(rates.rates, terms.blocks, rate * uniform(seed, jumps))
        for function in range(len(amplitudes)):
            amplitudes[function] *= get_complex(rates.ratios, (function, i, j))
        normalize(amplitudes)
        is_sound = swap_terms(terms, i, j)
        exchange_columns(sums, i, j)
        jumps += 1
    _hand_over(sums, terms.term.order, averages.derivatives[walk])
    averages.jumps[walk] = jumps


@kernel
def _add_derivatives(terms: HoleTerms, sums: Array, stay: float, averages: Array) -> None:
    edges, last_row = terms.blocks.edges, len(terms.amplitudes)
    for function in range(last_row):
        amplitude = terms.amplitudes[function]
        phased, plain = stay * amplitude, stay * (amplitude.real**2 + amplitude.imag**2)
        drifts = splat(np.complex64(0))
        for block in range(len(edges) - 1):
            for column in range(edges[block], edges[block + 1], LANES):
                gradient, drift = derivatives(terms, function, block, column)
                own = fma(splat(np.complex64(phased)), gradient, load_complex(sums, (function, column)))
                store_complex(sums, (function, column), own)
                store_complex(
                    sums, (last_row, column), fma(plain, gradient, load_complex(sums, (last_row, column)))
                )
                drifts += drift
        averages[function, -1] += phased * total(drifts)
        averages[last_row, -1] += plain * total(drifts)


@kernel
def _hand_over(sums: Array, order: Array, averages: Array) -> None:
    """Move the sums from slots to particles, and from single precision to double."""
    for row in range(len(sums)):
        for slot in range(len(order)):
            averages[row, order[slot]] += get_complex(sums, (row, slot))
        for column in range(0, sums.shape[-1], LANES):
            store_complex(sums, (row, column), splat(np.complex64(0)))
