"""Running a job on MPI ranks. Only this package imports mpi4py."""
