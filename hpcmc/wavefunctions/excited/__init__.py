"""Kernels for a basis of composite fermions, with a configuration in each lane."""
