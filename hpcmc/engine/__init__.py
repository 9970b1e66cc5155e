"""Compiling, sampling on MPI ranks, storing and estimating. Nothing in here imports any physics."""
