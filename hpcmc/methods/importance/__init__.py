"""Terms drawn by their size: a walker with two partitions, and walks that average the phase."""
