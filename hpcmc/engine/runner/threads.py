"""One thread for each rank's linear algebra, since the ranks fill the cores already."""

import os
from contextlib import AbstractContextManager
from typing import Any

# By threadpoolctl's name for each library. Where the user has set the variable, it stands. The
# first also stands for the others, as the libraries themselves have it.
_VARIABLES = {"openmp": "OMP_NUM_THREADS", "openblas": "OPENBLAS_NUM_THREADS", "mkl": "MKL_NUM_THREADS"}


def load_with_one_thread() -> None:
    """For the command, before numpy is imported: the threads are then never started."""
    for library in _VARIABLES.keys() - _chosen():
        os.environ[_VARIABLES[library]] = "1"


def one_thread() -> AbstractContextManager[Any]:
    """For a script, which has loaded numpy already and wants its threads back afterwards."""
    import scipy.linalg  # noqa: F401  (it brings a BLAS of its own, which must be loaded to be limited)
    from threadpoolctl import ThreadpoolController

    pools = ThreadpoolController()
    libraries = {pool["internal_api"] for pool in pools.info()} - _chosen()
    return pools.select(internal_api=list(libraries)).limit(limits=1)


def _chosen() -> set[str]:
    """The libraries whose number of threads the user has set."""
    chosen = {library for library, variable in _VARIABLES.items() if os.environ.get(variable)}
    return set(_VARIABLES) if "openmp" in chosen else chosen
