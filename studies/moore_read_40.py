"""S(L) of 40 Moore-Read bosons by symmetrization, against the Pfaffian, in the paper's norm."""

import numpy as np

from benchmarks.common import print_header, print_row
from studies.common import energy, results_of

if __name__ == "__main__":
    results = [results_of(job)[0] for job in ("paper/moore-read-40", "paper/moore-read-40-reference")]
    print_header("method", "energy", "norm of the errors of S(L)", "core-seconds")
    for result in results:
        print_row(
            result.job.method.name,
            energy(result),
            f"{np.linalg.norm(result.structure_factor.error):.4f}",
            round(result.core_seconds),
        )
    symmetrized, pfaffian = (result.structure_factor.value for result in results)
    print(f"\nThe two S(L) differ by {np.linalg.norm(symmetrized - pfaffian):.4f}.")
