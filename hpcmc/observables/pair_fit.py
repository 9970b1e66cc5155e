"""The gradient control variates of the pair moments, and the fit of the amplitudes to both."""

import math

import numpy as np
from scipy.linalg import block_diag

from hpcmc.engine.statistics.estimate import Floats
from hpcmc.engine.statistics.fit import Fit, affordable, heavy_weight
from hpcmc.engine.statistics.regression import Regression
from hpcmc.engine.statistics.tables import Columns, Table, names
from hpcmc.observables.pair_model import amplitude_model, highest_moment, measured_kinds
from hpcmc.protocols.observable import Samples
from hpcmc.protocols.state import State
from hpcmc.sphere.amplitudes import moment_matrix

_REACH = 4.0  # controls up to L = 4√Q, a wave number of 4/ℓ, give all but a percent of their gain
CONTROL_ROUNDING = 2e-7  # how far single precision may shift a control's mean, for each particle
WITHIN = "_within"  # ends the names of the columns that count only pairs within the components


def fit_amplitudes(state: State, momentum: float | None, bins: Table) -> Fit:
    """The pair amplitudes of sphere/constraints.py, for a function with this angular momentum."""
    model, kinds, highest = amplitude_model(state, momentum), measured_kinds(state), highest_moment(state)
    endings, moments = ("", WITHIN)[: len(kinds)], len(model.gains)
    controls, unseen = _usable_controls(bins, endings, kinds, moments)
    count, measured = controls.shape[1], np.hstack([bins[f"w_moments{ending}"] for ending in endings])
    regression = Regression(
        np.hstack([model.rotated(measured, bins["w"]), controls]),
        bins["w"],
        np.append(model.gains, np.full(count, CONTROL_ROUNDING * state.particles)),
        heavy_weight(bins) * block_diag(np.kron(kinds.T, single_pairs(highest)) @ model.basis, unseen),
    )
    resolved, unresolved = np.split(model.directions, [moments], axis=1)
    coulomb, degrees = np.kron(kinds, moment_matrix(state.flux).sum(axis=0)), np.arange(moments) % highest
    roughness = block_diag(model.basis.T * degrees @ model.basis, np.diag(np.arange(count) + 0.5))
    directions = np.pad(resolved, [(0, 0), (0, count)])
    return Fit(regression, model.prior_mean, directions, coulomb, roughness, unresolved.T)


def highest_control(flux: int) -> int:
    return min(flux, math.ceil(_REACH * math.sqrt(flux / 2)))


def single_pairs(highest: int) -> Floats:
    """What one pair adds to the moments L = 1 … highest, at as many distances as they can tell apart."""
    cosines = np.cos(np.linspace(0, np.pi, highest + 1))
    return np.asarray(np.polynomial.legendre.legvander(cosines, highest), float)[:, 1:]


def pair_columns(state: State, samples: Samples, highest: int) -> Columns:
    """The weighted moments, and their control variates. Two components have them for like pairs too."""
    from hpcmc.sphere.moments import legendre_moments

    first = state.components[0] % state.particles
    weighted = samples.weights[:, None] * legendre_moments(samples.spinors, highest, first)[..., 1:]
    columns = {"w_moments": weighted, **gradient_controls(state, samples, weighted)}
    if not first:
        return columns
    of_pairs = [name for name in ("w_moments", "w_pair_controls") if name in columns]
    like = {name + WITHIN: columns[name][1] for name in of_pairs}
    return columns | {name: columns[name][0] for name in of_pairs} | like


def gradient_controls(state: State, samples: Samples, weighted_moments: Floats) -> Columns:
    """Functions whose mean is zero, by an integration by parts; see docs/methods/control-variates.md.

    Those of pairs are −C_L/2L(L + 1), which is the moment itself plus a counterpart. Unlike pairs have no
    parity that would fix their higher moments, and so need these up to the highest.
    """
    from hpcmc.sphere.moments import force_moments
    from hpcmc.sphere.triples import triple_controls

    if samples.gradients is None:
        return {}
    first = state.components[0] % state.particles
    degree = np.arange(1, (highest_moment(state) if first else highest_control(state.flux)) + 1)
    forces = force_moments(samples.spinors, samples.gradients, len(degree), first)
    return {
        "w_pair_controls": weighted_moments[..., : len(degree)] + forces / (degree * (degree + 1)),
        "w_triple_controls": triple_controls(samples.spinors, samples.weights, samples.gradients, first),
    }


def _usable_controls(
    bins: Table, endings: tuple[str, ...], kinds: Floats, moments: int
) -> tuple[Floats, Floats]:
    """As many as the bins can fit, the pairs' first; and what unseen samples could add to them."""
    if "w_pair_controls" not in names(bins):
        return np.zeros((len(bins), 0)), np.zeros((0, 0))
    of_pairs = np.hstack([bins[f"w_pair_controls{ending}"] for ending in endings])
    of_triples = bins["w_triple_controls"]
    controls = affordable(np.hstack([of_pairs, of_triples]), moments // 2)
    one_pair = np.kron(kinds.T, single_pairs(bins["w_pair_controls"].shape[1]))
    return controls, block_diag(one_pair, np.eye(of_triples.shape[1]))[:, : controls.shape[1]]
