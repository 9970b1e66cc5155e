"""One thing to sample. The runner and the store know no more of the physics than this."""

from dataclasses import dataclass, replace
from functools import cached_property

from hpcmc.engine.runner.sampler import Share
from hpcmc.job.holes import exchange_of
from hpcmc.job.spec import Job
from hpcmc.methods.catalog import build_sampler, hole_sampler, overlap_sampler
from hpcmc.methods.sampler import Sampler
from hpcmc.observables.catalog import further_measurements
from hpcmc.observables.connection import Connection
from hpcmc.observables.density import Density
from hpcmc.observables.overlap import Overlap
from hpcmc.observables.pairs import Pairs
from hpcmc.observables.space import Gram, OverTheSpace
from hpcmc.protocols.observable import Measurement
from hpcmc.sphere.paths import Exchange, sites_of
from hpcmc.states import State, WithHoles
from hpcmc.wavefunctions.groupings import basis_of


@dataclass(frozen=True)
class Case:
    job: Job
    particles: int
    point: int = 0  # 0 is the state as given; the points of each exchange follow

    @cached_property
    def state(self) -> State:
        return self.job.state(self.particles)

    @property
    def other_state(self) -> State | None:
        """The one whose overlap is measured."""
        other = self.job.measure.overlap_with
        return other.at(self.particles) if other else None

    @property
    def of_this_size(self) -> list["Case"]:
        """All that one result needs, by their `point`."""
        return [replace(self, point=point) for point in range(self.job.measure.cases)]

    @property
    def path(self) -> tuple[Exchange, float] | None:
        """The exchange that it lies on, and how far along."""
        measure = self.job.measure
        if not (self.point and measure.path_points and isinstance(self.state, WithHoles)):
            return None
        exchange, step = divmod(self.point - 1, measure.path_points)
        return exchange_of(self.state, measure.exchanges[exchange]), step / measure.path_points

    @property
    def name(self) -> str:
        """That of its folder."""
        return f"N{self.particles}-point{self.point}" if self.point else f"N{self.particles}"

    @property
    def seed(self) -> int:
        return self.job.run.seed or 0

    @property
    def stream_key(self) -> tuple[int, ...]:
        """Sets its random numbers apart from those of the job's other cases."""
        return (self.particles, self.point) if self.point else (self.particles,)

    @property
    def physics(self) -> tuple[object, ...]:
        """What is sampled and measured, whichever way the job spells it."""
        return self.state, self.other_state, replace(self.job.measure, overlap_with=None), self.point

    @property
    def functions(self) -> int:
        """In the basis of the quasiholes' space."""
        return len(basis_of(self.state)) if isinstance(self.state, WithHoles) else 1

    def check(self) -> None:
        """What only evaluating the wave function can show. It may compile."""
        from hpcmc.wavefunctions.checks import check_state

        for state in filter(None, (self.state, self.other_state)):
            check_state(state)

    def sampler(self, share: Share) -> Sampler:
        if isinstance(self.state, WithHoles):
            return hole_sampler(self.state, self.job.method, share, self.path)
        if self.other_state:
            return overlap_sampler(self.state, self.other_state)
        return build_sampler(self.state, self.job.method, self.seed, share)

    def measurements(self) -> list[Measurement]:
        """On a path the pairs serve only to judge the sampling, and take the trace of the weight."""
        pairs = Pairs(self.state)
        return [
            OverTheSpace(pairs) if self.functions > 1 and not self.path else pairs,
            *self.further_measurements(),
        ]

    def further_measurements(self) -> list[Measurement]:
        """Those besides the pairs, which every case measures."""
        if self.path:
            return [Connection(self.state, *self.path)]
        found = further_measurements(self.state, self.job.measure.observables)
        if isinstance(self.state, WithHoles):
            found += [Density(self.state, hole) for hole in sorted(set(sites_of(self.state.holes)))]
        if self.functions > 1:
            return [Gram(self.state), *map(OverTheSpace, found)]
        return [Overlap(self.state), *found] if self.other_state else found
