"""A checked job."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

from hpcmc.interactions.interaction import Interaction
from hpcmc.interactions.names import interaction_table
from hpcmc.job.modules import module_table, with_trial_values
from hpcmc.methods.catalog import Method
from hpcmc.states import Composed, Custom, State
from hpcmc.states.catalog import NAMED_STATES
from hpcmc.states.custom import Module


@dataclass(frozen=True)
class RunSettings:
    """The [run] table, with times in seconds. The first run fills in `chains` and `seed`."""

    chains: int | None = None
    ranks_per_chain: int | None = None
    seed: int | None = None
    samples: int | None = None
    target_error: float | None = None
    duration: float | None = None
    checkpoint_every: float = 300.0
    target_of: Interaction | None = None  # whose energy `target_error` applies to, if not Coulomb's

    @property
    def target(self) -> tuple[float | None, Interaction | None]:
        return self.target_error, self.target_of


@dataclass(frozen=True)
class NamedState:
    """A state at any size, as a job file spells it."""

    name: str
    parameters: tuple[tuple[str, Any], ...]  # the keys besides name and particles

    def at(self, particles: int) -> State:
        given = {
            key: value.at(0) if isinstance(value, NamedState) else value for key, value in self.parameters
        }
        return NAMED_STATES[self.name](particles=particles, **given)

    def with_modules(self, change: Callable[[Module], Module]) -> "NamedState":
        def changed(value: Any) -> Any:
            if isinstance(value, NamedState):
                return value.with_modules(change)
            return change(value) if isinstance(value, Module) else value

        return replace(self, parameters=tuple((key, changed(value)) for key, value in self.parameters))

    def table(self, whole_modules: bool = True) -> dict[str, Any]:
        """Reports show a module by its name and digest alone."""
        table: dict[str, Any] = {"name": self.name}
        for key, value in self.parameters:
            if isinstance(value, NamedState):
                table[key] = value.table(whole_modules)
            elif isinstance(value, Module) and whole_modules:
                table[key] = module_table(value)
            elif isinstance(value, Module):
                table |= {key: value.source.name, "sha256": value.source.digest}
            else:
                table[key] = _as_lists(value)
        return table


@dataclass(frozen=True)
class Measure:
    """The [measure] table: what is measured besides the pairs."""

    observables: tuple[str, ...] = ()
    overlap_with: NamedState | None = None
    exchanges: tuple[tuple[int, int], ...] = ()  # holes count from 1
    path_points: int | None = None  # of each exchange

    @property
    def cases(self) -> int:
        """For each size: the state itself, and every point of every exchange."""
        return 1 + len(self.exchanges) * (self.path_points or 0)

    def table(self) -> dict[str, Any]:
        other = self.overlap_with and self.overlap_with.table()
        return {
            key: _as_lists(value) for key, value in (vars(self) | {"overlap_with": other}).items() if value
        }


@dataclass(frozen=True)
class Job:
    """What to compute. Make one with `make_job` or `read_job`, which check it."""

    name: str
    parameters: tuple[tuple[str, Any], ...]  # the keys of [state] besides name and particles
    sizes: tuple[int, ...]
    method: Method
    run: RunSettings
    measure: Measure = Measure()

    @property
    def named_state(self) -> NamedState:
        return NamedState(self.name, self.parameters)

    def state(self, particles: int) -> State:
        return self.named_state.at(particles)

    @property
    def modules(self) -> list[Module]:
        """The user's modules: that of the state or its cluster, and then that of the overlap."""
        return [state.module for state in self._custom_states(self.sizes[0])]

    def with_modules(self, change: Callable[[Module], Module]) -> "Job":
        """The job with each of `modules` changed, in that order."""
        parameters, other = self.named_state.with_modules(change).parameters, self.measure.overlap_with
        measure = replace(self.measure, overlap_with=other and other.with_modules(change))
        return replace(self, parameters=parameters, measure=measure)

    def with_trial_values(self) -> "Job":
        """Execute the modules, and note the values by which they are recognized."""
        states = [state for size in self.sizes for state in self._custom_states(size)]
        return self.with_modules(
            lambda module: with_trial_values(
                module, [each.particles for each in states if each.module is module]
            )
        )

    def _custom_states(self, particles: int) -> Iterator[Custom]:
        for named in filter(None, (self.named_state, self.measure.overlap_with)):
            state = named.at(particles)
            while isinstance(state, Composed):
                state = state.cluster
            if isinstance(state, Custom):
                yield state

    def tables(self) -> dict[str, dict[str, Any]]:
        """The job as a job file would give it."""
        target = self.run.target_of
        run = _given(vars(self.run) | {"target_of": target and interaction_table(target)})
        times = {key: f"{run[key]!r}s" for key in ("duration", "checkpoint_every") if key in run}
        measure = self.measure.table()
        return {
            "state": self.named_state.table() | {"particles": list(self.sizes)},
            "method": _given(asdict(self.method)),
            "run": run | times,
            **({"measure": measure} if measure else {}),
        }


def _as_lists(value: Any) -> Any:
    return list(map(_as_lists, value)) if isinstance(value, tuple) else value


def _given(table: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if value is not None}
