"""Terms drawn by their size: a walker over configurations and two partitions, and walks that average the phase."""
