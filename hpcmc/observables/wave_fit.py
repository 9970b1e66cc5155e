"""The two fits of the torus: one of the radial combinations, for energies, and one of the single s_q."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from hpcmc.engine.statistics.estimate import Correlated, Floats, ratio_estimate
from hpcmc.engine.statistics.fit import Fit, affordable, heavy_weight, tail_factor
from hpcmc.engine.statistics.regression import ChiSquared, Regression
from hpcmc.engine.statistics.tables import Table
from hpcmc.observables.pair_fit import CONTROL_ROUNDING
from hpcmc.observables.wave_model import PairKind, WaveModel

_ROUNDING = 10  # that of the sums over waves, over that of the sphere's controls
_BINS_FOR_A_CONTROL = 64


def fit_radial(
    model: WaveModel, kinds: Sequence[PairKind], width: float, bins: Table, watched: Floats
) -> Fit:
    """Its quantities are the deviations of s̄ along the model's directions, kind after kind."""
    rotations, gains, _ = zip(*(model.radial(kind.exchange) for kind in kinds), strict=True)
    rotation, count = block_diag(*rotations), len(kinds) * len(model.combinations)
    of_pairs = bins["w_radial_controls"].swapaxes(1, 2).reshape(len(bins), -1)
    controls = affordable(np.hstack([of_pairs, bins["w_triple_controls"]]), count // 2)
    one_pair = np.kron(model.single_pairs(model.combined_controls), np.eye(len(kinds)))
    unseen = block_diag(
        np.kron(np.eye(len(kinds)), model.single_pairs(model.combinations)) @ rotation,
        block_diag(one_pair, np.eye(bins["w_triple_controls"].shape[1]))[:, : controls.shape[1]],
    )
    rounding = _ROUNDING * CONTROL_ROUNDING * np.sqrt(sum(kind.ordered_pairs for kind in kinds))
    regression = Regression(
        np.hstack([bins["w_radial"].reshape(len(bins), -1) @ rotation, controls]),
        bins["w"],
        np.append(width * np.concatenate(gains), np.full(controls.shape[1], rounding)),
        heavy_weight(bins) * unseen,
    )
    degrees = np.arange(count) % len(model.combinations)
    roughness = block_diag(rotation.T * degrees @ rotation, np.diag(np.arange(controls.shape[1]) + 0.5))
    return Fit(
        regression, np.zeros(count), width * np.eye(count, count + controls.shape[1]), watched, roughness
    )


@dataclass(frozen=True)
class WaveFit:
    """Its quantities are 1, those of `radial`, and the deviation of each kept s_q, kind after kind."""

    radial: Fit
    priors: list[Floats]  # as `WaveModel.prior_of_each`, with their width
    bins: Table

    def estimate(self, starts: NDArray[np.int64]) -> Correlated:
        one = Correlated(np.ones(1), np.zeros((len(starts), 1)), *np.zeros((2, 1, 1)))
        each = [self._of_kind(kind, prior, starts) for kind, prior in enumerate(self.priors)]
        return Correlated.side_by_side([one, self.radial.estimate(starts), *each])

    def influences(self) -> list[Floats]:
        """The longest waves are the slowest."""
        weights, longest = self.bins["w"], self.bins["w_waves"][:, :, 0]
        return [
            *self.radial.influences(),
            *(longest - np.outer(weights, longest.sum(axis=0) / weights.sum())).T,
        ]

    def test_known_means(self, starts: NDArray[np.int64], columns: int | None = None) -> ChiSquared:
        return self.radial.test_known_means(starts, columns)

    def _of_kind(self, kind: int, prior: Floats, starts: NDArray[np.int64]) -> Correlated:
        """Waves are nearly independent. So each has its own control, and the noise counts as diagonal."""
        weights, sums = self.bins["w"], self.bins["w_waves"][:, kind].copy()
        controls = self.bins["w_wave_controls"][:, kind]

        def centred(columns: Floats) -> Floats:
            return columns - np.outer(weights, columns.sum(axis=0) / weights.sum())

        if len(sums) >= _BINS_FOR_A_CONTROL:
            controlled, noise = sums[:, : controls.shape[1]], centred(controls)
            # Each half of the bins takes its coefficients from the other, which leaves no bias.
            for own, other in (
                (np.s_[: len(sums) // 2], np.s_[len(sums) // 2 :]),
                (np.s_[len(sums) // 2 :], np.s_[: len(sums) // 2]),
            ):
                plain = centred(self.bins["w_waves"][:, kind, : controls.shape[1]])[other]
                controlled[own] -= (
                    controls[own]
                    * (plain * noise[other]).sum(axis=0)
                    / ((noise[other] ** 2).sum(axis=0) + 1e-300)
                )
        found = ratio_estimate(np.add.reduceat(sums, starts), np.add.reduceat(weights, starts))
        variances = (
            (centred(sums) ** 2).sum(axis=0) + heavy_weight(self.bins) ** 2 * 1e-6
        ) / weights.sum() ** 2
        covariance = prior.T @ prior
        response = np.linalg.solve(
            covariance + np.diag(variances + 1e-12 * covariance.diagonal()), covariance
        ).T
        fitted = replace(found, scatter=tail_factor(self.bins) * found.scatter).mapped(response)
        return replace(fitted, prior=prior - prior @ response.T)
