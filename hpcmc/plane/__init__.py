"""The mathematics of the plane: moves, orbitals, sums of splines and pseudopotentials. Lengths are in ℓ."""
