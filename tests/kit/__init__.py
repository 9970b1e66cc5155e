"""What tests and benchmarks share: states as tables, quick runs, and plain versions of the kernels."""
