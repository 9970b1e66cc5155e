"""What a spin liquid costs, and what NetKet needs for the same wave function.

python -m benchmarks.lattices           the costs
python -m benchmarks.lattices netket    the comparison, after `pip install "netket>=3.23"`; give it one core
"""

import math
import sys
import time

import numpy as np

from benchmarks.common import print_header, print_row, rounded
from hpcmc.engine.runner.threads import one_thread
from hpcmc.report.numbers import with_error
from tests.kit.runs import quick_run
from tests.kit.states import lattice, spin_liquid

# The spin, the size, whether it is periodic, and the seconds.
CASES = [
    ("1/2", [16, 16], False, 3),
    ("1/2", [16, 16], True, 3),
    ("1", [10, 10], False, 3),
    ("1", [10, 10], True, 4),
]
CASES += [
    ("3/2", size, False, seconds) for size, seconds in (([4, 4], 2), ([6, 6], 6), ([8, 6], 12), ([8, 8], 60))
]
CASES += [("3/2", [6, 6], True, 30), ("2", [4, 4], False, 3), ("2", [6, 6], False, 15)]


def own(spin: str, size: list[int], periodic: bool, seconds: float) -> tuple[float, float, float, bool]:
    """The mean over first neighbours, the core-seconds to 10⁻³, the mean weight, and whether it warns."""
    result = quick_run(
        spin_liquid(spin), {}, None, lattice("square", size, periodic), duration=f"{seconds}s", seed=1
    )
    found, weight = result.neighbour_correlation, result.diagnostics["mean_weight"]["value"]
    return found.value[0], seconds * (found.error[0] / 1e-3) ** 2, weight, bool(result.warnings)


def with_netket(side: int, seconds: float) -> dict[str, tuple[float, float]]:
    """The same mean and cost, by each of two estimators. The state is given as one dense Jastrow factor."""
    import flax.linen
    import jax.numpy as jnp
    import netket

    graph = netket.graph.Grid([side, side], pbc=False)
    z = graph.positions @ [1, 1j]
    logs = np.log(z[:, None] - z + np.eye(len(z)))
    pairs, alone = np.triu(logs, 1) + np.triu(logs, 1).T, -logs.sum(axis=1)

    class KalmeyerLaughlin(flax.linen.Module):
        @flax.linen.compact
        def __call__(self, spins):
            up = (1 + spins) / 2 * self.param("unused", lambda _: jnp.ones(()))
            both = (up @ pairs.real + alone.real) * up, (up @ pairs.imag + alone.imag) * up
            return both[0].sum(axis=-1) + 1j * both[1].sum(axis=-1)

    space, found = netket.hilbert.Spin(0.5, len(z), total_sz=0), {}
    sampler = netket.sampler.MetropolisExchange(space, graph=graph, n_chains=64)
    state = netket.vqs.MCState(
        sampler, KalmeyerLaughlin(), n_samples=1024, n_discard_per_chain=0, seed=1, chunk_size=4096
    )
    operators = {
        "S_i·S_j": netket.operator.Heisenberg(space, graph, 0.25 / graph.n_edges, sign_rule=False),
        "3 S_z S_z": netket.operator.Ising(space, graph, h=0, J=0.75 / graph.n_edges),
    }
    for name, operator in operators.items():
        for _ in range(4):  # compilation and burn-in
            state.reset()
            state.local_estimators(operator)
        started, means = time.perf_counter(), []
        while (spent := time.perf_counter() - started) < seconds:
            state.reset()
            means.append(np.asarray(state.local_estimators(operator).data).real.mean(axis=-1))
        of_chains = np.mean(means, axis=0)
        found[name] = of_chains.mean(), spent * of_chains.var(ddof=1) / len(of_chains) / 1e-6
    return found


if __name__ == "__main__":
    with one_thread():
        if sys.argv[1:]:
            print_header("sites", "code", "mean of first neighbours", "core-seconds to 10⁻³", "ratio")
            for side in (8, 16):
                mean, least, *_ = own("1/2", [side, side], False, 4)
                print_row(side**2, "hpcmc", f"{mean:.4f}", rounded(least), 1)
                for name, (mean, cost) in with_netket(side, 6).items():
                    print_row(side**2, f"NetKet, {name}", f"{mean:.4f}", rounded(cost), rounded(cost / least))
            sys.exit()
        print_header("spin", "lattice", "mean of first neighbours", "mean weight", "core-seconds to 10⁻³")
        for spin, size, periodic, seconds in CASES:
            mean, cost, weight, warns = own(spin, size, periodic, seconds)
            name = f"{size[0]} × {size[1]}{', periodic' * periodic}"
            error = 1e-3 * math.sqrt(cost / seconds)
            print_row(
                spin,
                name,
                with_error(mean, error),
                rounded(weight),
                f"({rounded(cost)})" if warns else rounded(cost),
            )
