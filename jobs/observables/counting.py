import numpy as np


def measure(u, v):
    """The probability of 0 … N particles with |v| < |u|: in the north, or within ℓ of a disk's centre."""
    counts = np.zeros(len(u) + 1)
    counts[np.sum(np.abs(v) < np.abs(u))] = 1
    return counts
