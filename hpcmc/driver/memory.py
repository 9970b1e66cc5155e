"""The memory that a job needs, checked before any is taken."""

import math
from collections import Counter

from hpcmc.engine.runner.allowances import Allowance, allowances
from hpcmc.engine.runner.binning import CHAINS_WITH_MORE_BINS, CLASS_BINS, capacity
from hpcmc.engine.runner.layout import Layout
from hpcmc.engine.store.records import summary_bins
from hpcmc.errors import InputError
from hpcmc.exact import size as exact_size
from hpcmc.job import Case, Job
from hpcmc.methods.catalog import CLASS_METHODS
from hpcmc.methods.refined.products import factors_per_term
from hpcmc.observables.pairs import highest_control
from hpcmc.partitions.counting import count_partitions, estimate_classes
from hpcmc.states import Clustered, Symmetrized, WithHoles

_PYTHON_BYTES = 250_000_000  # the interpreter, the libraries and the compiler, at their peak
_COLUMNS_BESIDE_MOMENTS = 80  # about, with all controls
_KERNEL_BYTES = 30_000_000  # the least of those that a running rank has yet to take, when it loads kernels
_COPIES_IN_ANALYSIS = 4  # of the chains' summaries: as sent, as received, and the fit's own


def bytes_per_rank(case: Case, layout: Layout) -> float:
    """That of rank 0, which needs the most."""
    return _PYTHON_BYTES + _array_bytes(case, layout) + _analysis_bytes(case, layout)


def check_memory(case: Case, layout: Layout, ranks_on_node: int = 1) -> None:
    """Refuse a size whose ranks on this node would together pass a limit. They must be running already."""
    job, state, exact = case.job, case.state, case.job.method.name == "exact"
    working = 1 if exact else ranks_on_node
    each = _KERNEL_BYTES + _array_bytes(case, layout)

    def sharing(allowance: Allowance) -> int:
        return 1 if allowance.per_rank else working

    tightest = min(allowances(ranks_on_node), key=lambda allowance: allowance.free / sharing(allowance))
    ranks, place = sharing(tightest), f"state.particles = {case.particles}"
    needed = ranks * each + _analysis_bytes(case, layout)
    fits = needed <= tightest.free
    if exact:
        if problem := exact_size.size_problem(state, math.inf if fits else tightest.free):
            where = ";" if fits else f" {tightest.source}; {tightest.remedy}, or"
            raise InputError(f"{place}: method exact {problem}{where} use fewer particles, or method auto")
    elif not fits:
        who = "a rank" if ranks == 1 else f"the {ranks} ranks on this node, at {_gigabytes(each)} each,"
        raise InputError(
            f"{place}: {who} would need {_gigabytes(needed)}, and {_gigabytes(tightest.free)} "
            f"are free {tightest.source}; {tightest.remedy}, or {_ways_to_need_less(job, ranks)}"
        )


def _array_bytes(case: Case, layout: Layout) -> int:
    """What the busiest rank holds of terms, walkers and bins."""
    job, state = case.job, case.state
    per_chain, term_bytes = 200 * state.particles, 0
    if isinstance(state, Clustered) and job.method.name == "exact":
        return exact_size.required_bytes(state) - _PYTHON_BYTES  # that estimate is of the whole process
    if isinstance(state, Symmetrized) and job.method.name in CLASS_METHODS:
        classes, s_rep = estimate_classes(state.k, state.cluster_size), job.method.partitions_per_term
        terms = classes + (count_partitions(state.k, state.cluster_size) // s_rep if s_rep else 0)
        per_chain += 8 * classes * CLASS_BINS
        each = (
            state.particles + 12 + (2 * factors_per_term(state, terms) if isinstance(state, Clustered) else 0)
        )
        term_bytes = terms * each // (layout.ranks // layout.groups)
    columns = [_columns(each) for each in case.of_this_size]

    def bin_bytes(index: int, point: int) -> int:
        return 8 * columns[point] * capacity(index, columns[point])

    # There may be millions of chains. The later ones are alike, and their points come round in a cycle.
    slots = range(0, layout.chains * layout.cases, layout.groups)
    first = slots[: -(-CHAINS_WITH_MORE_BINS * layout.cases // layout.groups)]
    cycle = [bin_bytes(*divmod(slot, layout.cases)) for slot in slots[len(first) :][: layout.cases]]
    rounds, rest = divmod(len(slots) - len(first), layout.cases)
    bins = (
        sum(bin_bytes(*divmod(slot, layout.cases)) for slot in first)
        + rounds * sum(cycle)
        + sum(cycle[:rest])
    )
    return term_bytes + len(slots) * per_chain + bins


def _analysis_bytes(case: Case, layout: Layout) -> int:
    """What rank 0 takes besides, to analyse the bins of all chains at all points."""
    if case.job.method.name == "exact":
        return 0
    alike = Counter(dict.fromkeys(range(min(layout.chains, CHAINS_WITH_MORE_BINS + 1)), 1))
    alike[CHAINS_WITH_MORE_BINS] += layout.chains - alike.total()  # by the index that stands for them
    return _COPIES_IN_ANALYSIS * sum(
        count * 8 * columns * min(capacity(index, columns), summary_bins(8 * columns, layout.chains))
        for columns in map(_columns, case.of_this_size)
        for index, count in alike.items()
    )


def _columns(case: Case) -> int:
    state, scalar = case.state, case.state.flux + _COLUMNS_BESIDE_MOMENTS
    if not isinstance(state, WithHoles):
        return scalar
    controls = highest_control(state.flux)
    if case.path:
        return scalar + case.functions**2 * (2 + controls)
    return case.functions**2 * (scalar + len(set(state.holes)) * (state.flux + controls))


def _ways_to_need_less(job: Job, ranks: int) -> str:
    ways = "use fewer ranks on each node, or fewer chains" if ranks > 1 else "use fewer chains"
    if job.method.name in CLASS_METHODS:
        return f"{ways} or terms, or share the terms among more ranks with run.ranks_per_chain"
    return ways


def _gigabytes(count: int) -> str:
    return f"{count / 1e9:.{1 if count >= 1e9 else 2}f} GB"
