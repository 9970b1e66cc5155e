"""Partitions of N particles into k equal clusters, and their equivalence classes: integers only."""
