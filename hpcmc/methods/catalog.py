"""Which method suits which state, and how to build its sampler. Only the chosen kernels are imported."""

from dataclasses import dataclass

from hpcmc.methods.sampler import Sampler, Share
from hpcmc.states import Clustered, State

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
    if not isinstance(state, Clustered):
        return ["direct"]
    closed_form = state.k == 1 or (state.k, state.m) == (2, 2)
    jack = state.k == 1 or (state.m == 2 and state.jastrow <= 1)
    return ["direct"] * closed_form + ["importance", *CLASS_METHODS] + ["exact"] * jack


def suitable_terms(state: Clustered) -> list[str]:
    """The kinds of importance terms for the state, the cheaper first."""
    return ["pfaffian"] * (state.m == 2 and state.k >= 3) + ["halperin"]


def build_sampler(state: State, method: Method, seed: int, share: Share) -> Sampler:
    if isinstance(state, Clustered) and method.name in CLASS_METHODS:
        from hpcmc.methods.refined.sampler import RefinedSampler

        return RefinedSampler(state, method.partitions_per_term, seed, share)
    # One cluster has one term, which leaves nothing to draw.
    if isinstance(state, Clustered) and method.terms and state.k > 1:
        from hpcmc.methods.importance.sampler import ImportanceSampler

        return ImportanceSampler(state, method.terms, method.swaps, share)
    from hpcmc.methods.direct.sampler import direct_sampler

    return direct_sampler(state)
