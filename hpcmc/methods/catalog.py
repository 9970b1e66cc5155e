"""The registry of methods: which states each can compute, with how much memory, and by which sampler.

This is the one place that tells the families of states apart. Only the chosen kernels are imported.
"""

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from typing import Self, cast

from hpcmc import limits
from hpcmc.engine.statistics.estimate import Floats
from hpcmc.engine.store.records import CLASS_BINS
from hpcmc.errors import InputError
from hpcmc.exact import size as exact_size
from hpcmc.exact.jack import as_jack
from hpcmc.exact.vectors import expansion_problem
from hpcmc.excitations.orbitals import table_bytes
from hpcmc.methods.sampler import Sampler
from hpcmc.partitions.counting import count_partitions, estimate_classes
from hpcmc.protocols.method import METHODS, Method, Task, Wanted
from hpcmc.sphere.paths import spinors_at
from hpcmc.states import (
    Clustered,
    Composed,
    ExcitedCluster,
    ExcitedJain,
    Halperin,
    OnTorus,
    SpinLiquid,
    State,
    Symmetrized,
    Vector,
    WithHoles,
)

_NO_SUM = "it is no sum over partitions"
_NEEDS_THE_SPHERE = "it works only on the sphere"
_TOO_FEW_SITES = (
    f"takes Pfaffian terms only for spin 1 or more, and on {limits.SITES_FOR_PFAFFIAN_TERMS} sites or more; "
    "remove method.terms"
)


def suitable_methods(state: State, wanted: Wanted = Wanted()) -> list[str]:  # noqa: B008 (it is a tuple)
    """The most efficient Monte Carlo method comes first, unless a vector shows that the size is small."""
    found = [name for name, kind in METHODS.items() if not kind(name).refusal(state, wanted)]
    has_vector = isinstance(state, Vector) or isinstance(wanted.overlap_with, Vector)
    return sorted(found, key=lambda name: has_vector and METHODS[name].is_sampled)


@METHODS.register("direct")
class Direct(Method):
    def why_not(self, state: State) -> str | None:
        return None if state.is_closed_form else "it is a sum over partitions, and has no closed form"

    def refusal(self, state: State, wanted: Wanted) -> str | None:
        """Where values are needed anyway, it also takes states that have no closed form."""
        if not (wanted.overlap_with or wanted.replicas or isinstance(state, Vector)):
            return self.why_not(state)
        other = wanted.overlap_with
        return state.evaluation_problem() or (other.evaluation_problem() if other else None)

    def memory(self, state: State, ranks: int) -> tuple[int, int]:
        once, per_chain = super().memory(state, ranks)
        return once + (table_bytes(state) if isinstance(state, ExcitedJain) else 0), per_chain

    def sampler(self, task: Task) -> Sampler:
        if isinstance(task.state, SpinLiquid):
            return _spin_sampler(task.state, task, self)
        if isinstance(task.state, WithHoles):
            return _hole_sampler(task.state, task, self)
        if isinstance(task.state, ExcitedJain):
            from hpcmc.methods.direct.levels import LevelSampler

            return LevelSampler(task.state, task.share)
        if not task.replicas:
            return self._of_values(task)
        from hpcmc.methods.direct.replicas import WithReplicas
        from hpcmc.wavefunctions.evaluation import evaluator_of

        return WithReplicas(self._of_values(task), evaluator_of(task.state))

    def _of_values(self, task: Task) -> Sampler:
        states = [task.state, *filter(None, [task.overlap_with])]
        if not all(each.is_closed_form for each in states):
            from hpcmc.methods.direct.reweighted import ReweightedSampler

            return ReweightedSampler(states, task.share)
        if task.overlap_with:
            from hpcmc.methods.direct.overlap import OverlapSampler

            return OverlapSampler(*states)
        return direct_sampler(task.state, task.replicas)


@METHODS.register("importance")
class Importance(Method):
    keys = ("terms", "swaps")

    def why_not(self, state: State) -> str | None:
        is_sum = not (state.is_closed_form or isinstance(state, Vector))
        return None if state.clustering or state.quasiholes or is_sum else _NO_SUM

    def settled(self, state: State) -> Self:
        if isinstance(state, SpinLiquid):  # each size chooses its own
            return self
        if self.terms not in (None, *suitable_terms(state)):
            raise InputError(
                f"method.terms = {self.terms} needs m = 2 and k ≥ 3, clusters of one size to pair up, and "
                "for an exciton an odd k; choose halperin"
            )
        return replace(self, terms=self.terms or suitable_terms(state)[0])

    def size_problem(self, state: State, free_bytes: float | None = None) -> str | None:
        if self.terms in (None, *suitable_terms(state)):
            return None
        return _TOO_FEW_SITES if isinstance(state, SpinLiquid) else UNEQUAL_CLUSTERS

    def sampler(self, task: Task) -> Sampler:
        state = task.state
        if isinstance(state, SpinLiquid):
            return _spin_sampler(state, task, self)
        if isinstance(state, WithHoles):
            return _hole_sampler(state, task, self)
        if isinstance(state, OnTorus) and self.terms and cast(Clustered, state.family).k > 1:
            from hpcmc.methods.torus.terms import TorusTermSampler

            return TorusTermSampler(state, self.terms, self.swaps, task.share)
        if isinstance(state, ExcitedCluster):
            from hpcmc.methods.excited.sampler import ExcitedClusterSampler

            return ExcitedClusterSampler(state, self.terms or "halperin", self.swaps, task.share)
        # One cluster has one term, which leaves nothing to draw.
        if isinstance(state, Clustered) and self.terms and state.k > 1:
            from hpcmc.methods.importance.of_blocks import ImportanceSampler

            return ImportanceSampler(state, self.terms, self.swaps, task.share)
        if state.is_closed_form:
            return direct_sampler(state)
        if isinstance(state, Composed) and isinstance(cluster := state.cluster, Halperin):
            from hpcmc.methods.importance.of_two_components import TwoComponentSampler

            return TwoComponentSampler(state, cluster, self.swaps, task.share)
        from hpcmc.methods.importance.of_clusters import AnyClusterSampler

        return AnyClusterSampler(cast(Symmetrized, state), self.swaps, task.share)


@METHODS.register("naive")
class ByClasses(Method):
    """The paper's estimator, with one term for each equivalence class of partitions."""

    ways_to_save_memory = " or terms, or share the terms among more ranks with run.ranks_per_chain"

    def why_not(self, state: State) -> str | None:
        if state.quasiholes:
            return "quasiholes break the symmetry between its partitions"
        if state.excited:
            return "it knows no equivalence classes for an excitation"
        if isinstance(state, Vector) or (state.is_closed_form and not state.clustering):
            return _NO_SUM
        if len(state.components) > 1:
            return "it knows no equivalence classes for two components"
        return None if state.geometry.is_isotropic else _NEEDS_THE_SPHERE

    def size_problem(self, state: State, free_bytes: float | None = None) -> str | None:
        if state.particles > limits.PARTICLES_WITH_CLASSES:
            return f"is above {self.name}'s limit of {limits.PARTICLES_WITH_CLASSES}; use importance"
        shape, s_rep = _clusters(state), self.partitions_per_term
        if (problem := classes_problem(*shape)) or not s_rep:
            return problem
        if (partitions := count_partitions(*shape)) // s_rep > limits.TERMS:
            return (
                f"gives {self.name} {Decimal(partitions // s_rep):.2g} terms, above the limit of "
                f"{limits.TERMS:_}; use importance, or refined with s_rep above "
                f"{Decimal(partitions // limits.TERMS + 1):.2g}"
            )
        return None

    def memory(self, state: State, ranks: int) -> tuple[int, int]:
        from hpcmc.methods.refined.products import factors_per_term

        classes, s_rep = estimate_classes(*_clusters(state)), self.partitions_per_term
        terms = classes + (count_partitions(*_clusters(state)) // s_rep if s_rep else 0)
        factors = factors_per_term(state, terms) if isinstance(state, Clustered) else 0
        per_chain = super().memory(state, ranks)[1] + 8 * classes * CLASS_BINS
        return terms * (state.particles + 12 + 2 * factors) // ranks, per_chain

    def sampler(self, task: Task) -> Sampler:
        choices = self.partitions_per_term, task.seed, task.share
        if isinstance(task.state, Clustered):
            from hpcmc.methods.refined.sampler import RefinedSampler

            return RefinedSampler(task.state, *choices)
        from hpcmc.methods.refined.of_clusters import AnyClusterRefined

        return AnyClusterRefined(cast(Symmetrized, task.state), *choices)


@METHODS.register("refined")
class Refined(ByClasses):
    keys = ("s_rep",)

    def settled(self, state: State) -> Self:
        if self.s_rep is None:
            raise InputError(
                "method.s_rep is missing; `hpcmc classes --s-rep S` shows the terms that each keeps"
            )
        return self


@METHODS.register("full")
class Full(ByClasses):
    partitions_per_term = 1


@METHODS.register("exact")
class Exact(Method):
    is_sampled = False

    def why_not(self, state: State) -> str | None:
        if not (as_jack(state) or isinstance(state, Vector)):
            return f"the state {exact_size.NOT_A_JACK}, nor a vector"
        return None if state.geometry.is_isotropic else _NEEDS_THE_SPHERE

    def refusal(self, state: State, wanted: Wanted) -> str | None:
        if wanted.samples or wanted.replicas:
            return "[measure] needs samples, which it does not take"
        if not (other := wanted.overlap_with):
            return self.why_not(state)
        if self.why_not(state) or self.why_not(other):
            return self.why_not(state) or "measure.overlap_with is neither a vector nor such a state"
        return next(filter(None, (expansion_problem(each) for each in (state, other) if as_jack(each))), None)

    def size_problem(self, state: State, free_bytes: float | None = None) -> str | None:
        """Only a run asks, so that a job file stays readable on any machine."""
        problem = free_bytes is not None and as_jack(state) and exact_size.size_problem(state, free_bytes)
        return f"method exact {problem}" if problem else None

    def memory(self, state: State, ranks: int) -> tuple[int, int]:
        return exact_size.required_bytes(state) - limits.PYTHON_BYTES if as_jack(state) else 0, 0

    def solve(self, task: Task, tick: Callable[[float], None]) -> tuple[dict[str, Floats], float]:
        from hpcmc.exact.solver import solve

        return solve(task.state, task.overlap_with, tick)


UNEQUAL_CLUSTERS = 'has unequal clusters, unlike the first size; give method.terms = "halperin"'


def suitable_terms(state: State) -> list[str]:
    """The kinds of importance terms for the state, the cheaper first. Pfaffians leave at most one cluster."""
    if isinstance(state, WithHoles):
        counts = state.hole_counts
        pair_up = state.k >= 3 and sum(counts.count(count) % 2 for count in set(counts)) <= 1
    elif isinstance(state, ExcitedCluster):  # the excited cluster must be the one that is left
        pair_up = state.family.k % 2 == 1
    elif isinstance(state, SpinLiquid):
        pair_up = state.k > 1 and (state.is_closed_form or state.particles >= limits.SITES_FOR_PFAFFIAN_TERMS)
    else:
        pair_up = bool((form := state.clustering) and form.m == 2 and form.k >= 3)
    return ["pfaffian", "halperin"] if pair_up else ["halperin"]


def classes_problem(k: int, size: int) -> str | None:
    if (classes := estimate_classes(k, size)) <= limits.CLASSES:
        return None
    return (
        f"has some {Decimal(classes):.1g} equivalence classes, above the limit of "
        f"{limits.CLASSES:_}; use fewer particles, or method importance, which needs no classes"
    )


def direct_sampler(state: State, for_replicas: bool = False) -> Sampler:
    """That of a closed form; ValueError for any other state."""
    from hpcmc.methods.direct.choice import best_sampler

    factors = state.factors()
    if isinstance(state, OnTorus) and (state.exponents or len(state.matrix_basis) > 1):
        from hpcmc.methods.torus.closed import HalperinSampler, PfaffianSampler

        return HalperinSampler(state, factors) if state.exponents else PfaffianSampler(state)
    return best_sampler(state, factors, for_replicas)(state, factors)


def _clusters(state: State) -> tuple[int, int]:
    """Their number and size."""
    symmetrized = cast(Symmetrized, state)
    return symmetrized.k, symmetrized.cluster_size


def _spin_sampler(state: SpinLiquid, task: Task, method: Method) -> Sampler:
    from hpcmc.methods.lattice.sampler import SpinSampler

    return SpinSampler(state, method.terms or suitable_terms(state)[0], method.swaps, task.share)


def _hole_sampler(state: WithHoles, task: Task, method: Method) -> Sampler:
    """With the holes where the state has them, or at a point t of an exchange."""
    from hpcmc.methods.quasiholes.sampler import ClosedHoleSampler, HoleSampler

    at_rest, path, share = spinors_at(state.holes), task.path, task.share
    holes = (path[0].spinors(path[1]), path[0].velocities(path[1])) if path else (at_rest, 0 * at_rest)
    if method.terms and state.k > 1:
        return HoleSampler(state, method.terms, method.swaps, share, *holes)
    return ClosedHoleSampler(state, share, *holes)
