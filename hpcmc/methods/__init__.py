"""The methods, each beside its kernels. Importing this package compiles nothing."""
