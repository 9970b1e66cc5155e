"""Monte Carlo for (anti)symmetrized fractional quantum Hall states."""
