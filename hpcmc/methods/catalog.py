"""Which method suits which state, and how to build its sampler. Only the chosen kernels are imported."""

from dataclasses import dataclass

from hpcmc.engine.runner.sampler import Share
from hpcmc.methods.sampler import Sampler
from hpcmc.sphere.paths import Exchange, spinors_at
from hpcmc.states import Clustered, State, Symmetrized, WithHoles

METHOD_KEYS = {
    "auto": ("terms", "swaps"),
    "naive": (),
    "refined": ("s_rep",),
    "full": (),
    "importance": ("terms", "swaps"),
    "direct": (),
    "exact": (),
}
CLASS_METHODS = ("naive", "refined", "full")


@dataclass(frozen=True)
class Method:
    """A method with its choices made: never `auto`."""

    name: str
    s_rep: int | None = None
    terms: str | None = None
    swaps: int | None = None

    @property
    def partitions_per_term(self) -> int | None:
        """The s_rep in effect; None keeps one term of each class."""
        return 1 if self.name == "full" else self.s_rep


def suitable_methods(state: State) -> list[str]:
    """The methods that can compute the state; the most efficient Monte Carlo method comes first."""
    if isinstance(state, WithHoles):
        return ["direct", "importance"] if state.is_closed_form else ["importance"]
    if not isinstance(state, Clustered):
        return ["direct"] if state.is_closed_form else ["importance", *CLASS_METHODS]
    methods = ["importance", *CLASS_METHODS]
    if state.is_closed_form:
        methods.insert(0, "direct")
    if state.k == 1 or (state.m == 2 and state.jastrow <= 1):  # a Jack polynomial
        methods.append("exact")
    return methods


def suitable_terms(state: State) -> list[str]:
    """The kinds of importance terms for the state, the cheaper first. Pfaffians leave at most one cluster."""
    if isinstance(state, WithHoles):
        counts = state.hole_counts
        pair_up = state.k >= 3 and sum(counts.count(count) % 2 for count in set(counts)) <= 1
    else:
        pair_up = isinstance(state, Clustered) and state.m == 2 and state.k >= 3
    return ["pfaffian", "halperin"] if pair_up else ["halperin"]


def build_sampler(state: State, method: Method, seed: int, share: Share) -> Sampler:
    if isinstance(state, Clustered) and method.name in CLASS_METHODS:
        from hpcmc.methods.refined.sampler import RefinedSampler

        return RefinedSampler(state, method.partitions_per_term, seed, share)
    # One cluster has one term, which leaves nothing to draw.
    if isinstance(state, Clustered) and method.terms and state.k > 1:
        from hpcmc.methods.importance.of_blocks import ImportanceSampler

        return ImportanceSampler(state, method.terms, method.swaps, share)
    if isinstance(state, Symmetrized) and method.name in CLASS_METHODS:
        from hpcmc.methods.refined.of_clusters import AnyClusterRefined

        return AnyClusterRefined(state, method.partitions_per_term, seed, share)
    if isinstance(state, Symmetrized) and not state.is_closed_form:
        from hpcmc.methods.importance.of_clusters import AnyClusterSampler

        return AnyClusterSampler(state, method.swaps, share)
    return direct_sampler(state)


def hole_sampler(
    state: WithHoles, method: Method, share: Share, path: tuple[Exchange, float] | None
) -> Sampler:
    """With the holes where the state has them, or at a point t of an exchange."""
    from hpcmc.methods.quasiholes.sampler import ClosedHoleSampler, HoleSampler

    at_rest = spinors_at(state.holes)
    holes = (path[0].spinors(path[1]), path[0].velocities(path[1])) if path else (at_rest, 0 * at_rest)
    if method.terms and state.k > 1:
        return HoleSampler(state, method.terms, method.swaps, share, *holes)
    return ClosedHoleSampler(state, share, *holes)


def overlap_sampler(state: State, other: State) -> Sampler:
    from hpcmc.methods.direct.overlap import OverlapSampler

    return OverlapSampler(state, other)


def direct_sampler(state: State) -> Sampler:
    """That of a closed form; ValueError for any other state."""
    from hpcmc.methods.direct.hamiltonian import HamiltonianSampler, trajectories_pay
    from hpcmc.methods.direct.sampler import ProductSampler
    from hpcmc.wavefunctions.catalog import factors_of

    factors = factors_of(state)
    return (HamiltonianSampler if trajectories_pay(state, factors) else ProductSampler)(state, factors)
