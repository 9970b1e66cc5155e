"""The memory that a job needs, checked before any is taken."""

import math

from hpcmc import limits
from hpcmc.engine.runner.allowances import Allowance, allowances
from hpcmc.engine.runner.binning import CHAINS_WITH_MORE_BINS, capacity
from hpcmc.engine.runner.layout import Layout
from hpcmc.engine.store.records import summary_bins
from hpcmc.errors import InputError
from hpcmc.job import Case, Job

_KERNEL_BYTES = 30_000_000  # the least of those that a running rank has yet to take, when it loads kernels
_COPIES_IN_ANALYSIS = 4  # of the chains' summaries: as sent, as received, and the fit's own


def bytes_per_rank(case: Case, layout: Layout) -> float:
    """That of rank 0, which needs the most."""
    return limits.PYTHON_BYTES + _array_bytes(case, layout) + _analysis_bytes(case, layout)


def check_memory(case: Case, layout: Layout, ranks_on_node: int = 1) -> None:
    """Refuse a size whose ranks on this node would together pass a limit. They must be running already."""
    job, method = case.job, case.job.method
    working = ranks_on_node if method.is_sampled else 1
    each = _KERNEL_BYTES + _array_bytes(case, layout)

    def sharing(allowance: Allowance) -> int:
        return 1 if allowance.per_rank else working

    tightest = min(allowances(ranks_on_node), key=lambda allowance: allowance.free / sharing(allowance))
    ranks, place = sharing(tightest), f"state.particles = {case.particles}"
    needed = ranks * each + _analysis_bytes(case, layout)
    fits = needed <= tightest.free
    if not method.is_sampled and (
        problem := method.size_problem(case.state, math.inf if fits else tightest.free)
    ):
        where = ";" if fits else f" {tightest.source}; {tightest.remedy}, or"
        raise InputError(f"{place}: {problem}{where} use fewer particles, or method auto")
    if not fits:
        who = "a rank" if ranks == 1 else f"the {ranks} ranks on this node, at {_gigabytes(each)} each,"
        raise InputError(
            f"{place}: {who} would need {_gigabytes(needed)}, and {_gigabytes(tightest.free)} "
            f"are free {tightest.source}; {tightest.remedy}, or {_ways_to_need_less(job, ranks)}"
        )


def _array_bytes(case: Case, layout: Layout) -> int:
    """What the busiest rank holds of terms, walkers and bins."""
    term_bytes, per_chain = case.job.method.memory(case.state, layout.ranks // layout.groups)
    term_bytes += case.evaluator_bytes
    if not case.job.method.is_sampled:
        return term_bytes
    columns = [each.width for each in case.of_this_size]

    def bin_bytes(index: int, point: int) -> int:
        return 8 * columns[point] * capacity(index, columns[point], layout.chains)

    # There may be millions of chains. The later ones are alike, and their points come round in a cycle.
    slots = range(0, layout.chains * layout.cases, layout.groups)
    first = slots[: -(-CHAINS_WITH_MORE_BINS * layout.cases // layout.groups)]
    cycle = [bin_bytes(*divmod(slot, layout.cases)) for slot in slots[len(first) :][: layout.cases]]
    rounds, rest = divmod(len(slots) - len(first), layout.cases)
    of_first = sum(bin_bytes(*divmod(slot, layout.cases)) for slot in first)
    return term_bytes + len(slots) * per_chain + of_first + rounds * sum(cycle) + sum(cycle[:rest])


def _analysis_bytes(case: Case, layout: Layout) -> int:
    """What rank 0 takes besides, to analyse the bins of all chains at all points."""
    if not case.job.method.is_sampled:
        return 0
    first = min(layout.chains, CHAINS_WITH_MORE_BINS)
    alike = dict.fromkeys(range(first), 1) | {first: layout.chains - first}  # one index stands for the rest
    return _COPIES_IN_ANALYSIS * sum(
        count
        * 8
        * columns
        * min(capacity(index, columns, layout.chains), summary_bins(8 * columns, layout.chains))
        for columns in (each.width for each in case.of_this_size)
        for index, count in alike.items()
    )


def _ways_to_need_less(job: Job, ranks: int) -> str:
    ways = "use fewer ranks on each node, or fewer chains" if ranks > 1 else "use fewer chains"
    return ways + job.method.ways_to_save_memory


def _gigabytes(count: int) -> str:
    return f"{count / 1e9:.{1 if count >= 1e9 else 2}f} GB"
