import numpy as np


def measure(u, v):
    """|Σ_i r_i|²/N for the unit vectors r_i. In a uniform state its mean is 1/(Q + 1)."""
    across = np.sum(2 * np.conj(u) * v)
    up = np.sum(np.abs(u) ** 2 - np.abs(v) ** 2)
    return (abs(across) ** 2 + up**2) / len(u)
