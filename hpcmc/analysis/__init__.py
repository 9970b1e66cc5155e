"""From bins to values with errors, diagnostics and extrapolations. Nothing here needs numba or MPI."""
