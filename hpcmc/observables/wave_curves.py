"""S(q) on the allowed vectors of a torus, and g(r) as a map."""

from collections.abc import Sequence

import numpy as np

from hpcmc.engine.statistics.estimate import Correlated
from hpcmc.observables.wave_model import PairKind, WaveModel
from hpcmc.protocols.observable import Curve, Plot
from hpcmc.states import State

_SPACING = 0.5  # of the map, in ℓ
_FAR = 8.0  # in 1/ℓ. Up to there, waves that are not kept count as uncorrelated


def wave_curves(
    state: State, model: WaveModel, kinds: Sequence[PairKind], deviations: Correlated
) -> dict[str, Curve]:
    """With two components, also the parts within and between them. Each g(r) tends to 1."""
    cell, count, particles = model.cell, model.kept[0], state.particles
    waves, signs = cell.waves(_FAR), np.tile([1, -1], count)[:, None]
    q, both = cell.lengths(waves), np.repeat(np.arange(count), 2)
    steps = [2 * round(cell.length * side / (2 * _SPACING)) for side in (1, abs(cell.tau))]
    grid = np.stack(np.meshgrid(*(np.linspace(-0.5, 0.5, each + 1) for each in steps)), axis=-1).reshape(
        -1, 2
    )
    r, cosines = (
        (grid @ [1, cell.tau] * cell.side)[:, None].view(float),
        2 * np.cos(2 * np.pi * grid @ waves.T),
    )
    along_a_side = len(grid) // 2 + np.arange(0, steps[0] // 2 + 1, 2)
    shells = 2 * np.unique(q[:count].round(9), return_index=True)[1]
    parts = {"": np.ones(len(kinds))} | (
        dict(zip(("within", "between"), np.eye(2), strict=True)) if kinds[1:] else {}
    )
    uncorrelated = np.array([kind.uncorrelated(waves, state.flux) for kind in kinds]) * np.exp(-(q**2) / 2)
    curves = {}
    for part, shares in parts.items():
        ending, own = f"_{part}".rstrip("_"), deviations.mapped(np.kron(shares, np.eye(count)).astype(float))
        words, mean = f" {part} the components" * bool(part), shares @ uncorrelated
        factor = own.mapped(np.eye(count)[both] / particles, shares[0] + mean[both] / particles).entries()
        plot = Plot(f"torus_structure_factor{ending}", r"$q\ell$", f"$S(q)${words}", q[both], True)
        vectors = cell.vectors(signs * waves[both])
        curves[f"structure_factor{ending}"] = Curve.of(
            factor, "q", vectors, f"S(q) {part}".strip(), shells, plot
        )
        pairs = shares @ [kind.ordered_pairs for kind in kinds]
        uniform = pairs + shares[0] * particles
        g = own.mapped(cosines[:, :count] / uniform, (pairs + cosines @ mean) / uniform)
        plot = Plot(f"torus_pair_correlation{ending}", r"$r/\ell$", f"$g(r)${words}", as_map=True)
        curves[f"pair_correlation{ending}"] = Curve(
            g.value, np.sqrt(g.variances()), "r", r, f"g(r) {part}".strip(), along_a_side, plot
        )
    return curves
