"""The geometry of the sphere: spinors, Legendre moments, pair amplitudes and interactions."""
