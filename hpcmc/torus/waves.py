"""The sums s_q = Σ_{i≠j} cos(q·r_ij), and their gradient control variates, for a vector of samples at a time.

The control variate is w s_q + (2/|q|²) Σ_i Re(q G_i) Σ_j sin(q·r_ij), where G_i is w ∂ log|Ψ|²/∂z_i and q
is a complex number. The vectors (n₁, n₂) and (n₁, −n₂) share all their products.
"""

from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import (
    LANES,
    WIDEST,
    Array,
    Vector,
    aligned_zeros,
    fma,
    inline,
    kernel,
    load,
    load_complex,
    make_complex,
    norm2,
    padded,
    splat,
    store,
    store_complex,
    widened,
)
from hpcmc.torus.cell import Cell


class Plan(NamedTuple):
    pairs: Array  # rows: n₁, |n₂|, and the places of (n₁, |n₂|) and (n₁, −|n₂|) among the waves, or the spare
    reciprocals: Array  # 2/|q|² of the waves that have control variates, which are the first
    of_sums: Array  # (combinations, waves): those of s_q that are wanted
    of_controls: Array


def plan_for(cell: Cell, waves: Array, of_sums: Array, of_controls: Array) -> Plan:
    places = {wave: place for place, wave in enumerate(map(tuple, waves.tolist()))}
    pairs = [
        (n1, n2, places.get((n1, n2), len(waves)), places.get((n1, -n2), len(waves)) if n2 else len(waves))
        for n1, n2 in sorted({(n1, abs(n2)) for n1, n2 in places})
    ]
    reciprocals = 2 / abs(waves[: of_controls.shape[1]] @ cell.reciprocal) ** 2
    return Plan(
        np.array(pairs),
        *(np.ascontiguousarray(each, np.float32) for each in (reciprocals, of_sums, of_controls)),
    )


def in_lanes(tau: complex, points: Array, weights: Array, gradients: Array) -> tuple[Array, Array]:
    """As (groups, particles, 4, WIDEST): x, y and G; and the weights as (groups, WIDEST)."""
    count = padded(len(points), WIDEST)
    particles = aligned_zeros((count // WIDEST, points.shape[1], 4, WIDEST), np.float32)
    _spread_over_lanes(tau, np.ascontiguousarray(points), np.ascontiguousarray(gradients, complex), particles)
    return particles, np.pad(weights.astype(np.float32), (0, count - len(points))).reshape(-1, WIDEST)


@kernel
def _spread_over_lanes(tau: complex, points: Array, gradients: Array, particles: Array) -> None:
    for sample in range(len(points)):
        own = particles[sample // WIDEST, :, :, sample % WIDEST]
        for i in range(len(own)):
            y = points[sample, i].imag * (1 / tau.imag)
            x = points[sample, i].real - tau.real * y
            own[i, 0], own[i, 1] = x - np.floor(x), y
            own[i, 2], own[i, 3] = gradients[sample, i].real, gradients[sample, i].imag


def wave_sums(
    cell: Cell, plan: Plan, particles: Array, weights: Array, kept: tuple[int, int], expected: Array
) -> Array:
    """Rows for the samples: the combinations of w s_q and of the controls, and the first `kept` of each.

    Each s_q is counted from its `expected` value, but not within its control variate.
    """
    angles, count = np.float32(2 * np.pi) * particles[:, :, :2], particles.shape[1]
    phases = np.stack([np.cos(angles), np.sin(angles)], axis=3)
    forces = np.stack(
        [
            np.float32(b.real) * particles[:, :, 2] - np.float32(b.imag) * particles[:, :, 3]
            for b in cell.reciprocal
        ],
        axis=2,
    )
    powers = aligned_zeros((2, int(plan.pairs[:, :2].max()) + 1, count, 2, 2, WIDEST), np.float32)
    sums = aligned_zeros((2, plan.of_sums.shape[1] + 1, WIDEST), np.float32)
    rows = np.empty((weights.size, len(plan.of_sums) + len(plan.of_controls) + sum(kept)), np.float32)
    results = aligned_zeros((len(plan.of_sums) + len(plan.of_controls), WIDEST), np.float32)
    expected = np.append(expected, 0).astype(np.float32)
    widened(_fill)(plan, phases, forces, weights, expected, powers, sums, results, kept, rows)
    return rows


@kernel
def _fill(
    plan: Plan,
    phases: Array,
    forces: Array,
    weights: Array,
    expected: Array,
    powers: Array,
    sums: Array,
    results: Array,
    kept: tuple[int, int],
    rows: Array,
) -> None:
    for group in range(len(phases)):
        _set_powers(phases[group], forces[group], powers)
        _sum_waves(plan, powers, load(weights, (group, 0)), expected, sums)
        _combine(plan.of_sums, sums[0], results)
        _combine(plan.of_controls, sums[1], results[len(plan.of_sums) :])
        for each in range(LANES):
            row, first = rows[group * LANES + each], len(results)
            for column in range(first):
                row[column] = results[column, each]
            for kind in range(2):
                for wave in range(kept[kind]):
                    row[first + wave] = sums[kind, wave, each]
                first += kept[kind]


@inline
def _set_powers(phases: Array, forces: Array, powers: Array) -> None:
    """[axis, n, i] holds exp(2πi n x_i), and that times n and the force along this axis."""
    for axis in range(2):
        for i in range(len(phases)):
            phase, force, own = (
                load_complex(phases, (i, axis, 0)),
                load(forces, (i, axis, 0)),
                splat(np.complex64(1)),
            )
            for n in range(powers.shape[1]):
                store_complex(powers, (axis, n, i, 0, 0), own)
                store_complex(powers, (axis, n, i, 1, 0), own * (force * n))
                own *= phase


@inline
def _products(first: Array, second: Array, left: int, right: int) -> tuple[Vector, Vector]:
    """Σ_i a b, and Σ_i a conj(b)."""
    real = imag = splat(np.complex64(0))
    for i in range(len(first)):
        a = load_complex(first, (i, left, 0))
        real, imag = (
            fma(a, load(second, (i, right, 0, 0)), real),
            fma(a, load(second, (i, right, 1, 0)), imag),
        )
    turned = make_complex(-imag.imag, imag.real)
    return real + turned, real - turned


@inline
def _sum_waves(plan: Plan, powers: Array, weight: Vector, expected: Array, sums: Array) -> None:
    plain, pushed, controlled = np.int64(0), np.int64(1), len(plan.reciprocals)
    for pair in range(len(plan.pairs)):
        first, second = powers[0, plan.pairs[pair, 0]], powers[1, plan.pairs[pair, 1]]
        densities = along_x = along_y = _products(first, second, plain, plain)
        if min(plan.pairs[pair, 2], plan.pairs[pair, 3]) < controlled:
            along_x, along_y = (
                _products(first, second, pushed, plain),
                _products(first, second, plain, pushed),
            )
        for side in range(2):
            place, density = plan.pairs[pair, 2 + side], densities[side]
            weighted = (norm2(density) - len(first)) * weight
            store(sums, (0, place, 0), weighted - weight * expected[place])
            if place < controlled:
                force = along_x[side] + along_y[side] * (1 - 2 * side)
                sines = force.imag * density.real - force.real * density.imag
                store(sums, (1, place, 0), weighted + sines * plan.reciprocals[place])


@inline
def _combine(forms: Array, sums: Array, results: Array) -> None:
    """Four rows at a time, since each sum waits on its own last term. A last row may be done again."""
    last = len(forms) - 1
    for row in range(0, len(forms), 4):
        rows = row, min(row + 1, last), min(row + 2, last), min(row + 3, last)
        (a, b, c, d), zero = (
            (forms[rows[0]], forms[rows[1]], forms[rows[2]], forms[rows[3]]),
            splat(np.float32(0)),
        )
        found = zero, zero, zero, zero
        for wave in range(forms.shape[1]):
            own = load(sums, (wave, 0))
            found = (
                fma(a[wave], own, found[0]),
                fma(b[wave], own, found[1]),
                fma(c[wave], own, found[2]),
                fma(d[wave], own, found[3]),
            )
        for each in range(4):
            store(results, (rows[each], 0), found[each])
