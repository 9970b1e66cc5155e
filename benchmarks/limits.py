"""How often the recommended limit's error covers the truth, on made-up series whose limit is zero.

Their curvature and shell effects have other forms than the fits assume.

python -m benchmarks.limits
"""

import itertools

import numpy as np

from benchmarks.common import print_header, print_row
from hpcmc.engine.statistics.limit import recommended_limit
from tests.kit.runs import rms

SIZES = {
    "N = 9, 12 … 54": np.arange(9, 55, 3),
    "N = 8, 10 … 60": np.arange(8, 61, 2),
    "N = 6, 8 … 20": np.arange(6, 21, 2),
    "N = 12, 18 … 36": np.arange(12, 37, 6),
}
SHELL_EFFECTS = (0.0, 3e-4, 3e-3)  # at N = 10, where the smooth part is about 0.01
SERIES = 400


def made_up_series(
    rng: np.random.Generator, sizes: np.ndarray, shell: float
) -> tuple[np.ndarray, np.ndarray]:
    """Values and errors. The smallest sizes are exact, and the errors grow with N."""
    x, radius = 10 / sizes, np.sqrt(sizes)
    smooth = 0.01 * rng.choice([-1, 1]) * (x / (1 + rng.uniform(-0.3, 0.8) * x) + rng.normal(0, 0.3) * x**2)
    decay = np.exp((np.sqrt(10) - radius) / rng.uniform(0.7, 3))
    wave = shell * np.sqrt(2) * decay * np.cos(2 * np.pi * (radius / rng.uniform(0.6, 2) + rng.random()))
    errors = 10 ** rng.uniform(-5, -3.7) * np.sqrt(sizes / 30) * (sizes > 12)
    return smooth + wave + errors * rng.standard_normal(len(sizes)), errors


def pulls(sizes: np.ndarray, shell: float, count: int, seed: int = 1) -> np.ndarray:
    rng = np.random.default_rng(seed)
    limits = [recommended_limit(sizes, *made_up_series(rng, sizes, shell)) for _ in range(count)]
    return np.array([limit.value / limit.error for limit in limits])


if __name__ == "__main__":
    print_header("sizes", "shell effects", "within one error", "within two", "rms pull")
    for name, shell in itertools.product(SIZES, SHELL_EFFECTS):
        found = pulls(SIZES[name], shell, SERIES)
        print_row(name, shell, *(f"{np.mean(abs(found) < n):.0%}" for n in (1, 2)), f"{rms(found):.2f}")
