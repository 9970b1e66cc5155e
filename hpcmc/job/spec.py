"""A checked job."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any, TypeVar

from hpcmc.engine.runner.cases import Settings
from hpcmc.interactions.interaction import Interaction
from hpcmc.interactions.names import interaction_table
from hpcmc.observables.catalog import further_observables
from hpcmc.observables.users import with_signatures
from hpcmc.protocols.geometry import GEOMETRIES, Geometry
from hpcmc.protocols.method import Method
from hpcmc.protocols.observable import Observable
from hpcmc.protocols.state import STATES, State
from hpcmc.states import Custom
from hpcmc.states.excited import CompositeFermions
from hpcmc.states.member import one_function_of
from hpcmc.states.vector import VectorFile
from hpcmc.usercode.measures import UsersMeasure
from hpcmc.usercode.parameters import Parameters
from hpcmc.usercode.state_modules import Module, module_table, with_trial_values

_T = TypeVar("_T")
DEFAULT_GEOMETRY = GEOMETRIES["sphere"]()


@dataclass(frozen=True)
class RunSettings(Settings):
    """The [run] table, with times in seconds. The first run fills in `chains` and `seed`."""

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
        return STATES[self.name](particles=particles, **given)

    def with_each(self, kind: type[_T], change: Callable[[_T], _T]) -> "NamedState":
        """With every value of that kind changed, in inner states too."""

        def changed(value: Any) -> Any:
            if isinstance(value, NamedState):
                return value.with_each(kind, change)
            return change(value) if isinstance(value, kind) else value

        return replace(self, parameters=tuple((key, changed(value)) for key, value in self.parameters))

    def table(self, whole_modules: bool = True) -> dict[str, Any]:
        """Reports show a module or a vector by its name and digest alone."""
        table: dict[str, Any] = {"name": self.name}
        for key, value in self.parameters:
            if isinstance(value, NamedState):
                table[key] = value.table(whole_modules)
            elif isinstance(value, Module) and whole_modules:
                table[key] = module_table(value)
            elif isinstance(value, Module):
                table |= {key: value.source.name, "sha256": value.source.digest}
            elif isinstance(value, VectorFile) and not whole_modules:
                table |= {key: value.name, "sha256": value.sha256}
            elif isinstance(value, Parameters | CompositeFermions | VectorFile):
                table[key] = value.table()
            else:
                table[key] = _as_lists(value)
        return table


@dataclass(frozen=True)
class Measure:
    """The [measure] table: what is measured besides the geometry's leading observable."""

    observables: tuple[str | UsersMeasure, ...] = ()
    overlap_with: NamedState | None = None
    exchanges: tuple[tuple[int, int], ...] = ()  # holes count from 1
    path_points: int | None = None  # of each exchange
    entanglement: tuple[float, ...] = ()  # the polar angles of caps, in degrees
    angular_momentum: float | None = None  # the multiplet of an excitation whose values are needed
    triangles: tuple[tuple[int, int, int], ...] | None = (
        None  # sites count from 1; None stands for a shape's own
    )

    @property
    def needs_values(self) -> bool:
        return bool(self.overlap_with or self.entanglement)

    def further(self, state: State) -> list[Observable]:
        return further_observables(state, self.observables, bool(self.overlap_with), self.entanglement)

    @property
    def cases(self) -> int:
        """For each size: the state itself, and every point of every exchange."""
        return 1 + len(self.exchanges) * (self.path_points or 0)

    def table(self) -> dict[str, Any]:
        other = self.overlap_with and self.overlap_with.table()
        own = [each if isinstance(each, str) else each.table() for each in self.observables]
        return {
            key: _as_lists(value)
            for key, value in (vars(self) | {"overlap_with": other, "observables": own}).items()
            if value or value == 0 or (key == "triangles" and value is not None)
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
    geometry: Geometry = DEFAULT_GEOMETRY

    @property
    def named_state(self) -> NamedState:
        return NamedState(self.name, self.parameters)

    def state(self, particles: int) -> State:
        """In a scan over parameters, it is the state at their first values."""
        own, other = self.as_named(particles)
        return (
            one_function_of(own, other, self.measure.angular_momentum) if self.measure.needs_values else own
        )

    def other_state(self, particles: int) -> State | None:
        """The one whose overlap is measured."""
        own, other = self.as_named(particles)
        return other and one_function_of(other, own, self.measure.angular_momentum)

    def as_named(self, particles: int) -> tuple[State, State | None]:
        """The state and that of the overlap, where an excitation still has all its functions."""
        held, other = self.geometry.measuring(self.measure.triangles).holding, self.measure.overlap_with
        return held(self.named_state.at(particles)), None if other is None else held(other.at(particles))

    @property
    def users_parameters(self) -> Parameters:
        own = self.state(self.sizes[0]).users_part
        return own.parameters if own else Parameters()

    def scanned(self) -> list["Job"]:
        """One job for each combination of the values of `state.parameters`."""

        def at(chosen: Parameters) -> Job:
            return replace(
                self, parameters=self.named_state.with_each(Parameters, lambda _: chosen).parameters
            )

        return list(map(at, self.users_parameters.scanned()))

    @property
    def subfolder(self) -> str:
        """Where it runs within the output folder, for one of `scanned`. It is empty without parameters."""
        return ",".join(f"{name}={value!r}" for name, value in self.users_parameters.values.items())

    @property
    def modules(self) -> list[Module]:
        """The user's modules: that of the state or its cluster, and then that of the overlap."""
        return [state.module for state in self._custom_states(self.sizes[0])]

    def with_modules(self, change: Callable[[Module], Module]) -> "Job":
        """The job with each of `modules` changed, in that order."""
        parameters, other = self.named_state.with_each(Module, change).parameters, self.measure.overlap_with
        measure = replace(self.measure, overlap_with=other and other.with_each(Module, change))
        return replace(self, parameters=parameters, measure=measure)

    def with_trial_values(self) -> "Job":
        """Execute the user's code, and note the values by which it is recognized."""
        states, is_scan = list(map(self.state, self.sizes)), len(self.users_parameters.scanned()) > 1

        def noted(module: Module) -> Module:
            own = [each for size in self.sizes for each in self._custom_states(size) if each.module is module]
            if is_scan and own[0].parameters == self.users_parameters:  # each of `scanned` has its own
                return module
            return with_trial_values(module, [each.particles for each in own], own[0].parameters)

        observables = tuple(
            each if isinstance(each, str) else with_signatures(each, states)
            for each in self.measure.observables
        )
        return replace(self, measure=replace(self.measure, observables=observables)).with_modules(noted)

    def _custom_states(self, particles: int) -> list[Custom]:
        named = filter(None, (self.named_state, self.measure.overlap_with))
        return [own for each in named if (own := each.at(particles).users_part)]

    def geometry_table(self, whole: bool = False) -> dict[str, Any]:
        """It is empty for the default. Only the `whole` has a lattice's sizes and sites."""
        table = {} if self.geometry == DEFAULT_GEOMETRY else self.geometry.table(whole)
        return {key: _as_lists(value) for key, value in table.items()}

    def tables(self) -> dict[str, dict[str, Any]]:
        """The job as a job file would give it."""
        target = self.run.target_of
        run = _given(vars(self.run) | {"target_of": target and interaction_table(target)})
        times = {key: f"{run[key]!r}s" for key in ("duration", "checkpoint_every") if key in run}
        measure = self.measure.table()
        return {
            "state": self.named_state.table()
            | ({} if self.geometry.sizes else {"particles": list(self.sizes)}),
            "method": _given(asdict(self.method)),
            "run": run | times,
            **({"measure": measure} if measure else {}),
            **({"geometry": geometry} if (geometry := self.geometry_table(whole=True)) else {}),
        }


def _as_lists(value: Any) -> Any:
    return list(map(_as_lists, value)) if isinstance(value, tuple) else value


def _given(table: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if value is not None}
