"""Bases of composite-fermion excitations, in plain numpy, since reports need them too."""
