"""Sample one size of a job: groups work alone through rounds, and meet only between them."""

import logging
import textwrap
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from hpcmc.analysis.result import Result, sampled_result
from hpcmc.job import Job
from hpcmc.methods.catalog import build_sampler
from hpcmc.methods.sampler import Share
from hpcmc.report.progress import Progress
from hpcmc.runner.chain import ChainStepper
from hpcmc.runner.goals import first_goal, next_goal
from hpcmc.runner.layout import Layout
from hpcmc.runner.pulse import Pulse
from hpcmc.runner.ranks import Ranks
from hpcmc.runner.signals import StopRequest
from hpcmc.store.folder import Folder
from hpcmc.store.records import ChainRecord

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Team:
    """The ranks of a job. A group's first rank leads it: it alone touches files and talks to other groups."""

    layout: Layout
    world: Ranks
    group: Ranks
    leaders: Ranks  # on other ranks, a set that is never used

    @property
    def leads(self) -> bool:
        return self.group.rank == 0


@contextmanager
def form_team(layout: Layout, world: Ranks) -> Iterator[Team]:
    group = world.split(layout.group_of(world.rank))
    leaders = world.split(int(group.rank > 0))
    yield Team(layout, world, group, leaders)
    group.free()  # not after an error, when other ranks may never join in
    leaders.free()


class SizeRun:
    def __init__(
        self, job: Job, particles: int, folder: Folder, team: Team, stop: StopRequest, progress: Progress
    ) -> None:
        self.job, self.particles, self.folder, self.team = job, particles, folder, team
        self.stop, self.progress = stop, progress
        self.seed = job.run.seed or 0
        self.indices = team.layout.chains_of(team.layout.group_of(team.world.rank))
        self.pulse = Pulse(team.leaders, progress.is_due, self._look)
        self.chains: list[ChainRecord] = []
        self.unsaved: set[int] = set()
        self.clock, self.last_checkpoint = 0.0, 0.0
        self.early_interval = 5.0  # the first checkpoints come sooner, so that `status` has something to show

    def run(self) -> Result | None:
        """Sample until the size is complete or a stop is requested. Only rank 0 gets the result."""
        world = self.team.world
        furthest = self._resume()
        result = self._result()
        if world.broadcast(bool(result and result.complete)):
            return result
        if not (stepper := self._prepare()):
            return result
        self._start_missing_chains(stepper)
        self.last_checkpoint = time.monotonic()
        goal = first_goal(self.job.run, furthest)
        while goal:
            self._round(stepper, goal)
            result = self._result()
            goes_on = result and not result.complete and not self.pulse.stopping
            goal = world.broadcast(next_goal(result, goal) if result and goes_on else 0)
        self._checkpoint()
        return result

    def _resume(self) -> int:
        """Load this group's chains, and return the furthest that any chain of the job had set out to go."""

        def read() -> list[ChainRecord]:
            indices = self.indices if self.team.leads else ()
            found = (
                self.folder.read_chain(self.job, self.particles, index, resuming=True) for index in indices
            )
            return [chain for chain in found if chain]

        world = self.team.world
        self.chains = self.team.group.broadcast(world.jointly(read))
        marks = [(0, 0.0), *((max(chain.goal, chain.bins.rows), chain.clock) for chain in self.chains)]
        everywhere = np.max([(0, 0.0), *world.gather(np.max(marks, axis=0))], axis=0)
        furthest, self.clock = world.broadcast(everywhere.tolist())
        return int(furthest)

    def _prepare(self) -> ChainStepper | None:
        """Build the sampler, unless a stop comes first. Rank 0 compiles, and the rest load its cache."""
        world, group, state = self.team.world, self.team.group, self.job.state(self.particles)
        share = Share(group.rank, group.size)
        sampler = self.stop.unless_stopped(lambda: build_sampler(state, self.job.method, self.seed, share))
        stepper = ChainStepper(state, sampler, self.seed, group) if sampler else None
        for my_turn in (world.rank == 0, world.rank > 0):
            if my_turn and stepper:
                self.stop.unless_stopped(stepper.warm_up)
            if world.any(bool(self.stop)):
                return None
        return stepper

    def _start_missing_chains(self, stepper: ChainStepper) -> None:
        stored = {chain.index: chain for chain in self.chains}
        self.chains = [stored.get(index) or stepper.new_chain(index) for index in self.indices]
        missing = [index for index in self.indices if index not in stored and self.team.leads]
        fresh = sorted(index for own in self.team.world.gather(missing) for index in own)
        if 0 < len(fresh) < self.team.layout.chains:
            listed = textwrap.shorten(str(fresh), 200)
            logger.warning(
                "N = %d: chains with no checkpoint start from the beginning: %s", self.particles, listed
            )

    def _round(self, stepper: ChainStepper, goal: int) -> None:
        """Bring this group's chains to the goal, a batch each in turn, then wait for the other groups."""
        waiting = deque(chain for chain in self.chains if chain.bins.rows < goal)
        while waiting:
            chain = waiting.popleft()
            if self._take_turn(stepper, chain, goal):
                break
            if chain.bins.rows < goal:
                waiting.append(chain)
            self._attend(busy=True, stop=False)
        # A signal may have reached only one rank of the group.
        signalled = self.team.group.any(bool(self.stop))
        while not self._attend(busy=False, stop=signalled):
            time.sleep(0.001)

    def _take_turn(self, stepper: ChainStepper, chain: ChainRecord, goal: int) -> bool:
        """One batch. Return whether the group halts."""
        started, sampling = time.monotonic(), not stepper.sampler.burning_in(chain.walker)

        def clock() -> float:
            return self.clock + (time.monotonic() - started) * sampling

        def wants_to_halt() -> bool:
            time_is_up = self.team.leads and clock() >= (self.job.run.duration or np.inf)
            return bool(self.stop) or self.pulse.stopping or time_is_up

        halt = stepper.step(chain, goal, wants_to_halt)
        self.clock = clock()
        chain.clock, chain.goal = self.clock, goal if self.job.run.target_error else 0
        self.unsaved.add(chain.index)
        return halt

    def _attend(self, busy: bool, stop: bool) -> bool:
        """A leader's chores between batches. Return True once there is nothing to wait for."""
        if not self.team.leads:
            return True
        stop = stop or bool(self.stop)
        is_due = time.monotonic() - self.last_checkpoint >= min(
            self.job.run.checkpoint_every, self.early_interval
        )
        # On a stop, write before waiting for anyone: the launcher may not wait for us.
        if is_due or (not busy and (stop or self.pulse.stopping)):
            self._checkpoint()
        return self.pulse.poll(busy, stop)

    def _checkpoint(self) -> None:
        for chain in self.chains:
            if self.team.leads and chain.index in self.unsaved:
                self.folder.write_chain(chain, self.job, self.particles, self.team.world.size)
        self.unsaved.clear()
        self.early_interval *= 3
        self.last_checkpoint = time.monotonic()

    def _result(self) -> Result | None:
        """Gather the chains' summaries from memory, and analyse them on rank 0."""
        if not self.team.leads:
            return None
        gathered = self.team.leaders.gather(
            [chain.summary(self.seed, self.team.layout.chains) for chain in self.chains]
        )
        summaries = sorted((chain for own in gathered for chain in own), key=lambda chain: chain.stream)
        return sampled_result(self.job, self.particles, summaries) if gathered else None

    def _look(self) -> None:
        started = time.monotonic()
        if result := self._result():
            self.progress.show(result, cost=time.monotonic() - started)
