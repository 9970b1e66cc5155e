"""The pair amplitudes between the multiplets of a basis, from which every interaction's spectrum follows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcmc.engine.statistics.estimate import Correlated, Estimate, Floats, ratio_estimate
from hpcmc.engine.statistics.fit import Fit
from hpcmc.engine.statistics.matrices import function_of
from hpcmc.engine.statistics.regression import ChiSquared
from hpcmc.engine.statistics.tables import Columns, Table, names, table_of
from hpcmc.observables.pair_fit import fit_amplitudes, gradient_controls, highest_control
from hpcmc.observables.pair_model import highest_moment
from hpcmc.protocols.observable import Observable, Samples
from hpcmc.sphere.observables import allowed_momenta
from hpcmc.states import Excited

_MOST_WITH_GRADIENTS = 64  # entries. Beyond, their gradients would cost more than they gain
_TRIPLE_CONTROLS = 20
_SOME_WEIGHT, _ENOUGH_WEIGHT = 4, 10  # in errors of a level's mean weight
_LEAST_CARRIERS = 50
_MOST_WATCHED = 8
_FITTED = ("moments", "pair_controls", "triple_controls")


def has_gradients(state: Excited) -> bool:
    """Whether all its levels have control variates from the gradient, besides those from the constraints."""
    return len(state.multiplets.entries) <= _MOST_WITH_GRADIENTS


class Block(NamedTuple):
    """The multiplets of one L. A symmetric matrix over them is stored as its upper triangle."""

    momentum: float
    size: int
    entries: slice

    def matrices(self, triangles: Floats) -> Floats:
        """(…, entries) as (…, a, b)."""
        a, b = np.triu_indices(self.size)
        found = np.zeros((*triangles.shape[:-1], self.size, self.size))
        found[..., a, b] = found[..., b, a] = triangles
        return found


def blocks_of(state: Excited) -> Iterator[Block]:
    first = 0
    for momentum, size in zip(*np.unique(state.multiplets.kept, return_counts=True), strict=True):
        yield Block(float(momentum), int(size), slice(first, first := first + size * (size + 1) // 2))


class Levels(Observable):
    """Its fitted quantities are, for each entry in an orthonormal basis, the allowed pair amplitudes."""

    name, takes_matrices = "levels", True
    state: Excited

    def __init__(self, state: Excited) -> None:
        super().__init__(state)
        self.blocks, self.entries = list(blocks_of(state)), state.multiplets.entries
        self.size = len(self.entries) * len(allowed_momenta(state))

    @property
    def width(self) -> int:
        controls = (highest_control(self.state.flux) + _TRIPLE_CONTROLS) * has_gradients(self.state)
        return len(self.entries) * (2 + highest_moment(self.state) + controls)

    def fill(self, samples: Samples) -> Columns:
        from hpcmc.sphere.moments import legendre_moments

        weights, (a, b) = np.asarray(samples.levels), self.entries.T
        traces = np.add.reduceat(weights * (a == b), [block.entries.start for block in self.blocks], axis=1)
        moments = (
            weights[..., None] * legendre_moments(samples.spinors, highest_moment(self.state))[:, None, 1:]
        )
        columns = {
            "w_levels": weights,
            "w2_levels": traces**2,
            "w4_levels": traces**4,
            "w_level_moments": moments,
        }
        if samples.level_gradients is not None:
            spinors, gradients = (
                np.repeat(samples.spinors, len(a), axis=0),
                np.concatenate(samples.level_gradients),
            )
            each = Samples(spinors, gradients, weights=weights.ravel())
            for name, column in gradient_controls(self.state, each, np.concatenate(moments)).items():
                columns[name.replace("w_", "w_level_")] = column.reshape(*weights.shape, -1)
        return columns

    def fit(self, bins: Table) -> "LevelFits":
        return LevelFits(
            [_BlockFit(self.state, block, index, bins) for index, block in enumerate(self.blocks)]
        )

    def estimates(self, fitted: Correlated) -> dict[str, Estimate[Floats]]:
        return {}

    def sampling_problem(self, blocks: Table) -> str | None:
        carriers = blocks["w2_levels"].sum(axis=0) ** 2 / blocks["w4_levels"].sum(axis=0)
        poor = [
            f"{block.momentum:g}"
            for block, count in zip(self.blocks, carriers, strict=True)
            if not (count >= _LEAST_CARRIERS and _significance(block, blocks) > _ENOUGH_WEIGHT)
        ]
        if not poor:
            return None
        return (
            f"the weights of the levels with L = {', '.join(poor)} are too noisy, or rest on a few samples, "
            "so their errors may be too small; run longer, and if one stays so that state vanishes"
        )


class _BlockFit:
    """A matrix follows from its mean in the states e_a and (e_a + e_b)/√2, which fit like any other state.

    The e_a are orthonormal on the samples. The noise of their norms is carried along to first order.
    """

    def __init__(self, state: Excited, block: Block, index: int, bins: Table) -> None:
        self.block, self.allowed, self.bins = block, allowed_momenta(state), bins[["samples", "w_levels"]]
        self.fits: list[Fit] = []
        if (forms := _state_forms(block, bins)) is None:
            return
        self.weights = bins["w_levels"][:, block.entries] @ forms.T
        stored = {
            f"w_{name}": bins[f"w_level_{name}"] for name in _FITTED if f"w_level_{name}" in names(bins)
        }
        own = {name: forms @ column[:, block.entries] for name, column in stored.items()}
        # One state's weight fluctuates more than the mean of all, by the root of their number.
        powers = {f"w{n}": bins[f"w{n}_levels"][:, index] / block.size ** (n / 2) for n in (2, 4)}
        for i, weights in enumerate(self.weights.T):
            columns = {"w": weights, **powers, **{name: column[:, i] for name, column in own.items()}}
            self.fits.append(fit_amplitudes(state, block.momentum, table_of(columns)))

    def estimate(self, starts: NDArray[np.int64]) -> Correlated | None:
        """None if the weights may be zero."""
        blocks = {name: np.add.reduceat(self.bins[name], starts) for name in names(self.bins)}
        if not (self.fits and _significance(self.block, blocks) > _SOME_WEIGHT):
            return None
        states = [fit.estimate(starts) for fit in self.fits]
        value, scatter, prior, unseen = (
            np.stack([getattr(each, part)[..., self.allowed] for each in states], axis=-1)
            for part in vars(states[0])
        )
        weights = np.add.reduceat(self.weights, starts)
        norms = ratio_estimate(weights, weights.mean(axis=1)).scatter[:, None]
        mixing = self._matrices(norms) @ self._matrices(value)
        moved = self._matrices(scatter + value * norms) - (mixing + mixing.swapaxes(-1, -2)) / 2
        parts = self._matrices(value), moved, self._matrices(prior), self._matrices(unseen)
        triangles = (each[..., *np.triu_indices(self.block.size)].swapaxes(-1, -2) for each in parts)
        return Correlated(*(each.reshape(*each.shape[:-2], -1) for each in triangles))

    def _matrices(self, means: Floats) -> Floats:
        """From the means in the states, as (…, states)."""
        found = self.block.matrices(means)
        diagonal = np.einsum("...aa->...a", found)
        return found - (diagonal[..., :, None] + diagonal[..., None, :]) / 2 * (1 - np.eye(self.block.size))


class LevelFits:
    """The fits of all blocks, as one `Estimator`.

    All levels share their rows of the prior, since what no sample resolves is nearly the same for all.
    """

    def __init__(self, blocks: list[_BlockFit]) -> None:
        self.blocks, first = blocks, [block.fits[0] for block in blocks if block.fits]
        self.watched = first[:: -(-len(first) // _MOST_WATCHED) or 1]

    def estimate(self, starts: NDArray[np.int64]) -> Correlated:
        found = [block.estimate(starts) for block in self.blocks]
        sizes = [len(each.allowed) * each.block.size * (each.block.size + 1) // 2 for each in self.blocks]
        known = next(filter(None, found), Correlated(*[np.zeros((len(starts), 1))] * 4))
        parts = [
            vars(each).values()
            if each
            else [np.full((*part.shape[:-1], size), np.nan) for part in vars(known).values()]
            for each, size in zip(found, sizes, strict=True)
        ]
        value, *rows = (np.concatenate(own, axis=-1) for own in zip(*parts, strict=True))
        return Correlated(value[0] if value.ndim > 1 else value, *rows)

    def influences(self) -> list[Floats]:
        return [series for fit in self.watched for series in fit.influences()]

    def test_known_means(self, starts: NDArray[np.int64], columns: int | None = None) -> ChiSquared:
        """The worst of the watched levels, with its chance among so many."""
        tests = [test for fit in self.watched if (test := fit.test_known_means(starts, columns)).dof]
        worst = min(tests, key=lambda test: test.p_value, default=ChiSquared())
        return ChiSquared(worst.chi2, worst.dof, worst.p_value * len(tests))


def _state_forms(block: Block, bins: Table | Columns) -> Floats | None:
    """Rows that give the weights of the states from those of the entries; None unless all are positive."""
    gram = block.matrices(bins["w_levels"][:, block.entries].sum(axis=0))
    if not np.linalg.eigvalsh(gram)[0] > 0:
        return None
    frame, (a, b) = (
        function_of(gram, lambda values: (values / values.mean()) ** -0.5),
        np.triu_indices(block.size),
    )
    states = (frame[a] + frame[b]) / np.where(a == b, 2, np.sqrt(2))[:, None]
    return states[:, a] * states[:, b] * np.where(a == b, 1, 2)


def _significance(block: Block, blocks: Table | Columns) -> float:
    """The least mean weight of its states, in its own errors."""
    if (forms := _state_forms(block, blocks)) is None:
        return 0.0
    means = ratio_estimate(blocks["w_levels"][:, block.entries] @ forms.T, blocks["samples"])
    return float(np.min(means.value / (np.linalg.norm(means.scatter, axis=0) + 1e-300)))
