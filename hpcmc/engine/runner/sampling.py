"""Sample the cases of one result: groups work alone through rounds, and meet only between them."""

import logging
import textwrap
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Generic, TypeVar

import numpy as np

from hpcmc.engine.runner.cases import Display, Runnable, Settings, Verdict
from hpcmc.engine.runner.chain import ChainStepper
from hpcmc.engine.runner.checkpoints import Checkpoints
from hpcmc.engine.runner.goals import first_goal, next_goal
from hpcmc.engine.runner.handover import handovers
from hpcmc.engine.runner.launcher import dies_with_a_terminal
from hpcmc.engine.runner.pulse import Pulse
from hpcmc.engine.runner.sampler import Share
from hpcmc.engine.runner.sentinel import Sentinel
from hpcmc.engine.runner.signals import StopRequest
from hpcmc.engine.runner.team import Team
from hpcmc.engine.store.files import DataFolder
from hpcmc.engine.store.records import Bins, ChainRecord, ChainSummary
from hpcmc.errors import HpcmcError

logger = logging.getLogger(__name__)

_V = TypeVar("_V", bound=Verdict)
_SECONDS_BETWEEN_CLAIM_CHECKS = 1.0


class JointRun(Generic[_V]):
    """The chains of all cases that make one result. They take turns, and end together."""

    def __init__(
        self,
        cases: Sequence[Runnable],
        settings: Settings,
        analyse: Callable[[list[ChainSummary]], _V],
        folder: DataFolder,
        team: Team,
        stop: StopRequest,
        progress: Display,
    ) -> None:
        self.cases, self.settings, self.analyse, self.folder = cases, settings, analyse, folder
        self.team, self.stop, self.progress = team, stop, progress
        self.places = team.layout.chains_of(team.layout.group_of(team.world.rank))
        self.checkpoints = Checkpoints(self._write, settings.checkpoint_every, dies_with_a_terminal())
        self.sentinel = Sentinel(team.world, stop, self.checkpoints.save)
        self.pulse = Pulse(
            team.leaders, progress.is_due, self._look, self.sentinel.heard_from_others, self._share_work
        )
        self.chains: list[ChainRecord] = []
        self.waiting: deque[ChainRecord] = deque()  # those that have not reached the round's goal
        self.has_halted = False
        self.steppers: dict[int, ChainStepper] = {}  # by point
        self.clock, self.next_claim_check, self.piece_started = 0.0, 0.0, 0.0

    def run(self) -> _V | None:
        """Sample until the result is complete or a stop is requested. Only rank 0 gets the result."""
        with self.sentinel.on_guard():
            try:
                return self._sample()
            except Exception:
                with suppress(HpcmcError):  # the batches before the failure are sound
                    self.checkpoints.save()
                raise

    def _sample(self) -> _V | None:
        world = self.team.world
        furthest = self._resume()
        result = self._result()
        if world.broadcast(bool(result and result.complete)) or not self._prepare():
            return result
        self.checkpoints.start_clock()
        if not self._start_missing_chains():
            self.checkpoints.save()
            return self._result()
        goal = first_goal(self.settings, furthest)
        while goal:
            self._round(goal)
            result = self._result()
            goes_on = result and not result.complete and not self.pulse.stopping
            goal = world.broadcast(next_goal(self.settings, result, goal) if result and goes_on else 0)
        self.checkpoints.save()
        return result

    def _resume(self) -> int:
        """Load this group's chains, and return the furthest that any chain of the job had set out to go."""

        def read() -> list[ChainRecord]:
            self.team.check_claim()  # reading sets damaged files aside
            places = self.places if self.team.leads else ()
            found = (
                self.folder.read_chain(self.cases[point], index, resuming=True) for index, point in places
            )
            return [chain for chain in found if chain]

        world = self.team.world
        self.chains = self.team.group.broadcast(world.jointly(read))
        marks = [(0, 0.0), *((max(chain.goal, chain.samples), chain.clock) for chain in self.chains)]
        everywhere = np.max([(0, 0.0), *world.gather(np.max(marks, axis=0))], axis=0)
        furthest, self.clock = world.broadcast(everywhere.tolist())
        return int(furthest)

    def _prepare(self) -> bool:
        """Build the samplers, unless a stop comes first. Two ranks compile, and the rest load the cache."""
        world, group = self.team.world, self.team.group

        def build() -> None:
            for point in sorted({point for _, point in self.places}):
                case = self.cases[point]
                self.steppers[point] = ChainStepper(
                    case, case.sampler(Share(group.rank, group.size)), group, self.team.layout.chains
                )

        self.stop.unless_stopped(build)
        for share in (Share(world.rank, world.size), Share()):
            for stepper in self.steppers.values():
                self.stop.unless_stopped(partial(stepper.warm_up, share))
            if world.any(bool(self.stop)):
                return False
        return True

    def _tuned_model(self) -> ChainRecord | None:
        """Chain 0 once its burn-in has ended, for which all ranks work together. None after a stop."""
        world, stepper = self.team.world, self.steppers[0]
        if self.places[0] == (0, 0) and not (self.chains and self.chains[0].index == 0):
            self.chains.insert(0, stepper.new_chain(0))
        chain = self.chains[0] if world.rank == 0 else stepper.new_chain(0)
        while world.broadcast(stepper.burning_in(chain)):
            if not (outcome := stepper.tune_with_all(chain, world, self._goes_on_tuning)):
                return None
            if world.rank == 0:
                with self.checkpoints.changing(chain):
                    stepper.record(chain, outcome, 0)
                if self.checkpoints.is_due():
                    self.checkpoints.save()
                if self.progress.is_due():
                    self.progress.show(self.analyse([chain.summary(self.cases[0].seed, 1)]), cost=0.0)
        model = world.broadcast(replace(chain, bins=Bins(), earlier=[]))
        if world.rank > 0 and self.places[0] == (0, 0) and stepper.burning_in(self.chains[0]):
            self.chains[0] = model
        return model

    def _goes_on_tuning(self) -> bool:
        """It is asked before each piece of a batch, and a piece is as short as a usual batch."""
        is_stopped, started = self.team.world.any(bool(self.stop)), self.piece_started
        self.piece_started = time.monotonic()
        self.sentinel.heard_from_others()
        self.sentinel.batch_seconds = self.piece_started - (started or self.piece_started)
        return not is_stopped

    def _start_missing_chains(self) -> bool:
        """Return False if a stop came first. The points of a path differ, so each of their chains tunes."""
        stored, model = {(chain.index, chain.point) for chain in self.chains}, None
        has_samples = self.team.world.any(any(chain.samples for chain in self.chains))
        if (
            len(self.cases) == 1
            and self.steppers[0].sampler.tunes_once
            and not (model := self._tuned_model())
        ):
            return False
        known = {(chain.index, chain.point): chain for chain in self.chains}
        self.chains = [
            known.get((index, point)) or self.steppers[point].new_chain(index, model)
            for index, point in self.places
        ]
        missing = [place for place in self.places if place not in stored and self.team.leads]
        places = [place for own in self.team.world.gather(missing) for place in own]
        if places and has_samples:
            fresh = sorted({index for index, _ in places})
            listed = textwrap.shorten(str(fresh), 200)
            logger.warning(
                "%s: chains with no checkpoint start from the beginning: %s", self.cases[0].label, listed
            )
        return True

    def _round(self, goal: int) -> None:
        """Bring this group's chains to the goal, a batch each in turn, then wait for the other groups."""
        self.waiting, self.has_halted = deque(chain for chain in self.chains if chain.samples < goal), False
        group = self.team.group
        while True:
            if self.waiting and not self.has_halted:
                chain = self.waiting.popleft()
                self.has_halted = self._take_turn(self.steppers[chain.point], chain, goal)
                if chain.samples < goal:
                    self.waiting.append(chain)
                if not self.has_halted:
                    self._attend(busy=True, stop=False)
            # A signal may reach only one rank of the group. And those that wait must hear from their leader.
            elif group.any(self._attend(busy=False, stop=group.any(bool(self.stop)))):
                return
            else:
                time.sleep(0.001)

    def _unfinished(self) -> int | None:
        """None unless chains can change hands: each has one rank, and all share a sampler and a folder."""
        can_trade = (
            self.team.layout.groups == self.team.layout.ranks and len(self.cases) == 1 and self.team.claim
        )
        return len(self.waiting) if can_trade and not self.has_halted else None

    def _share_work(self) -> None:
        leaders = self.team.leaders
        for giver, taker, count in handovers(leaders.broadcast(leaders.gather(self._unfinished()))):
            if leaders.rank == giver:
                given = {chain.index: chain for chain in (self.waiting.pop() for _ in range(count))}
                for chain in given.values():
                    self.checkpoints.forget(chain)
                self.chains = [chain for chain in self.chains if chain.index not in given]
                leaders.send((list(given.values()), self.clock, self.checkpoints.seconds_left()), taker)
            elif leaders.rank == taker:
                taken, clock, seconds_left = leaders.receive(giver)
                self.checkpoints.save_within(seconds_left)
                self.clock = max(self.clock, clock)
                for chain in taken:
                    with self.checkpoints.changing(chain):
                        self.chains.append(chain)
                        self.waiting.append(chain)

    def _take_turn(self, stepper: ChainStepper, chain: ChainRecord, goal: int) -> bool:
        """One batch. Return whether the group halts."""
        started, sampling = time.monotonic(), not stepper.burning_in(chain)

        def clock() -> float:
            return self.clock + (time.monotonic() - started) * sampling

        def wants_to_halt() -> bool:
            time_is_up = self.team.leads and clock() >= (self.settings.duration or np.inf)
            return bool(self.stop) or self.pulse.stopping or time_is_up

        outcome = stepper.run_batch(chain, wants_to_halt)
        with self.checkpoints.changing(chain):
            stepper.record(chain, outcome, goal)
            self.clock = clock()
            chain.clock, chain.goal = self.clock, goal if self.settings.target_error else 0
        self.sentinel.batch_seconds = time.monotonic() - started
        return outcome.halt

    def _attend(self, busy: bool, stop: bool) -> bool:
        """A leader's chores between batches. It returns True once there is nothing to wait for."""
        if not self.team.leads:
            self.sentinel.heard_from_others()
            return False
        stop = stop or bool(self.stop)
        # On a stop, write before waiting for anyone: the launcher may not wait for us.
        if self.checkpoints.is_due() or (not busy and (stop or self.pulse.stopping)):
            self.checkpoints.save()
        if self.team.world.rank == 0 and time.monotonic() >= self.next_claim_check:
            self.team.check_claim()  # a run that has lost its folder need not sample on until it writes
            self.next_claim_check = time.monotonic() + _SECONDS_BETWEEN_CLAIM_CHECKS
        return self.pulse.poll(busy, stop, self._unfinished())

    def _write(self, chain: ChainRecord) -> None:
        if self.team.leads:
            self.team.check_claim()
            self.folder.write_chain(chain, self.cases[chain.point], self.team.world.size)

    def _result(self) -> _V | None:
        """Gather the chains' summaries from memory, and analyse them on rank 0."""
        if not self.team.leads:
            return None
        gathered = self.team.leaders.gather(
            [chain.summary(self.cases[0].seed, self.team.layout.chains) for chain in self.chains]
        )
        summaries = sorted((chain for own in gathered for chain in own), key=lambda chain: chain.stream)
        return self.analyse(summaries) if gathered else None

    def _look(self) -> None:
        started = time.monotonic()
        if result := self._result():
            self.progress.show(result, cost=time.monotonic() - started)
