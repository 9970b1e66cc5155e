"""The standard that the pulls of a trial's unwarned runs must meet."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from benchmarks.calibration.catalog import Trial
from benchmarks.calibration.seeds import Seed, truth

LOWEST_RMS, HIGHEST_RMS, MOST_WARNED = 0.85, 1.15, 0.1
FEWEST_RUNS = 30  # with fewer unwarned ones, only the largest pull is judged
_RESOLVED = 0.9  # the share of a point's error that the scatter of its samples must explain
_CHANCE = 1e-4  # that a sound observable fails a test of its single points, or of its largest pull
_ROUNDING = 1e-8


@dataclass(frozen=True)
class Pulls:
    """Of one observable."""

    values: np.ndarray  # (runs, points), with NaN where a run gives no value
    resolved: np.ndarray  # (points,)
    blocks: np.ndarray  # (runs,): an error from few blocks is itself uncertain

    @property
    def rms(self) -> float:
        """Over the points that samples resolve."""
        return np.sqrt(np.nanmean(self.values[:, self.resolved] ** 2)) if self.resolved.any() else np.nan

    @property
    def rms_of_points(self) -> np.ndarray:
        return np.sqrt(np.nanmean(self.values**2, axis=0))

    def problems(self) -> list[str]:
        (runs, points), given = self.values.shape, np.isfinite(self.values).sum(axis=0)
        allowed = -special.stdtrit(self.blocks - 1, _CHANCE / 2 / self.values.size)
        found = {"a pull beyond chance": (abs(self.values) > allowed[:, None]).any()}
        if runs >= FEWEST_RUNS:
            noise = -special.ndtri(_CHANCE / points) / np.sqrt(2 * given)  # of one point's rms, at most
            found |= {
                "errors too small": self.rms > HIGHEST_RMS,
                "errors too large": self.rms < LOWEST_RMS,
                "one error too small": (self.rms_of_points > np.maximum(HIGHEST_RMS, 1.05 + noise)).any(),
                "one error too large": (self.rms_of_points < _RESOLVED * (1 - noise))[self.resolved].any(),
            }
        return [problem for problem, holds in found.items() if holds]


@dataclass(frozen=True)
class Verdict:
    trial: Trial
    runs: int
    warned: int
    pulls: dict[str, Pulls]

    def problems(self) -> list[str]:
        found = [f"{name}: {problem}" for name, pulls in self.pulls.items() for problem in pulls.problems()]
        if self.trial.ordinary and self.warned > MOST_WARNED * self.runs:
            found.append("too many warnings")
        return found


def judge(trial: Trial, seeds: list[Seed]) -> Verdict:
    trusted, pulls = [seed for seed in seeds if not seed.warnings], {}
    blocks = np.array([seed.diagnostics["blocks"] for seed in trusted])
    for name, (true_value, true_error, _) in truth(trial, seeds).items() if trusted else ():
        numbers = np.array([seed.numbers[name] for seed in trusted]).swapaxes(0, 1)
        if (known := np.isfinite(true_value) & np.isfinite(numbers[0]).any(axis=0)).any():
            value, error, scatter = numbers[..., known]
            resolved = (np.nanmedian(scatter - _RESOLVED * error, axis=0) > 0) & (
                np.nanmedian(error, axis=0) > _ROUNDING
            )
            values = (value - true_value[known]) / np.sqrt(error**2 + true_error[known] ** 2 + _ROUNDING**2)
            pulls[name] = Pulls(values, resolved, blocks)
    return Verdict(trial, len(seeds), len(seeds) - len(trusted), pulls)
