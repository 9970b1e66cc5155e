"""How many partitions and classes there are, without listing them."""

from math import comb, factorial


def count_partitions(k: int, size: int) -> int:
    """The terms of the full (anti)symmetrization over k clusters of `size`."""
    return factorial(k * size) // (factorial(k) * factorial(size) ** k)


def estimate_classes(k: int, size: int) -> int:
    """Good's estimate of the matrices with all margins `size`, over the orders of rows and columns."""
    matrices = comb(size + k - 1, k - 1) ** (2 * k) // comb(k * size + k * k - 1, k * k - 1)
    return matrices * k // (3 * factorial(k) ** 2)  # k/3 allows for the matrices that have symmetries
