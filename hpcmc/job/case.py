"""One thing to sample. The engine knows no more of the physics than this."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from hpcmc.engine.runner.sampler import BatchSampler, Share
from hpcmc.engine.statistics.tables import Columns
from hpcmc.engine.store.hdf5 import Origin
from hpcmc.errors import HpcmcError
from hpcmc.job.exchanges import exchange_of
from hpcmc.job.parse import job_from_tables
from hpcmc.job.spec import Job
from hpcmc.observables.catalog import columns_of
from hpcmc.observables.connection import Connection
from hpcmc.protocols.method import Task
from hpcmc.protocols.observable import Leading, Observable, Samples
from hpcmc.protocols.state import State
from hpcmc.sphere.paths import Exchange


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
        return self.job.other_state(self.particles)

    @property
    def of_this_size(self) -> list["Case"]:
        """All that one result needs, by their `point`."""
        return [replace(self, point=point) for point in range(self.job.measure.cases)]

    @property
    def path(self) -> tuple[Exchange, float] | None:
        """The exchange that it lies on, and how far along."""
        measure = self.job.measure
        if not (self.point and measure.path_points):
            return None
        exchange, step = divmod(self.point - 1, measure.path_points)
        return exchange_of(self.state, measure.exchanges[exchange]), step / measure.path_points

    @property
    def name(self) -> str:
        """That of its folder."""
        return f"N{self.particles}-point{self.point}" if self.point else f"N{self.particles}"

    @property
    def label(self) -> str:
        return f"N = {self.particles}"

    @property
    def seed(self) -> int:
        return self.job.run.seed or 0

    @property
    def stream_key(self) -> tuple[int, ...]:
        """Sets its random numbers apart from those of the job's other cases."""
        if scanned := self.job.subfolder:
            return self.particles, self.point, zlib.crc32(scanned.encode())
        return (self.particles, self.point) if self.point else (self.particles,)

    @property
    def physics(self) -> tuple[object, ...]:
        """What is sampled and measured, whichever way the job spells it."""
        return self.state, self.other_state, replace(self.job.measure, overlap_with=None), self.point

    @property
    def origin(self) -> Origin:
        return Origin(self.job.tables(), self.particles, self.point)

    def check_origin(self, path: Path, found: Origin, chain: int) -> None:
        other = Case(job_from_tables(found.tables, str(path)), found.size, found.point)
        if (other._identity, found.chain) != (self._identity, chain):
            raise HpcmcError(f"{path}: belongs to another job, size or chain; move it out of this folder")

    def has_the_target_of(self, origin: Origin) -> bool:
        return job_from_tables(origin.tables, self.name).run.target == self.job.run.target

    def check(self) -> None:
        """What only evaluating the wave function can show. It may compile."""
        for state in filter(None, (self.state, self.other_state)):
            state.check()

    def task(self, share: Share = Share()) -> Task:  # noqa: B008 (it is frozen)
        return Task(
            self.state, self.seed, share, self.other_state, self.path, bool(self.job.measure.entanglement)
        )

    def sampler(self, share: Share) -> BatchSampler[Any, Any]:
        return self.job.method.sampler(self.task(share))

    @property
    def evaluator_bytes(self) -> int:
        """What a rank needs for the values or the coefficients of its states."""
        needs_values = self.job.measure.needs_values or self.state.is_from_a_file
        return sum(each.evaluator_bytes for each in (self.state, self.other_state) if each and needs_values)

    @property
    def lead(self) -> Leading:
        return self.state.geometry.leading_observable(self.state)

    @property
    def further(self) -> list[Observable]:
        """The observables besides the leading one."""
        if self.path:
            return [Connection(self.state, *self.path)]
        return self.job.measure.further(self.state)

    @property
    def width(self) -> int:
        """About how many numbers a bin has."""
        copies = len(self.state.matrix_basis) if self._is_over_the_space else 1
        return sum(each.width * (1 if each.takes_matrices else copies) for each in (self.lead, *self.further))

    def measuring(self) -> Callable[[Samples], Columns]:
        return partial(columns_of, self.lead, self.further, self._is_over_the_space)

    @property
    def _is_over_the_space(self) -> bool:
        """On a path the leading observable only judges the sampling, and takes the trace of the weight."""
        return len(self.state.matrix_basis) > 1 and not self.path

    @property
    def _identity(self) -> tuple[object, ...]:
        return self.physics, self.job.method, self.job.run.seed if self.job.method.is_sampled else None
