"""The ranks of a job, in the groups that each run some of its chains."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from hpcmc.engine.runner.layout import Layout
from hpcmc.engine.runner.ranks import Ranks
from hpcmc.engine.store.lock import Claim

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Team:
    """The ranks of a job. A group's first rank leads it: it alone touches files and talks to other groups."""

    layout: Layout
    world: Ranks
    group: Ranks
    leaders: Ranks  # on other ranks, a set that is never used
    claim: Claim | None  # to the output folder; None on a node that does not share it

    @property
    def leads(self) -> bool:
        return self.group.rank == 0

    def check_claim(self) -> None:
        if self.leads and self.claim:
            self.claim.check()


@contextmanager
def form_team(layout: Layout, world: Ranks, claim: Claim) -> Iterator[Team]:
    group = world.split(layout.group_of(world.rank))
    leaders = world.split(int(group.rank > 0))
    is_unshared = world.rank > 0 and group.rank == 0 and not claim.stands()
    if is_unshared:
        message = "%s: rank %d does not see rank 0's files; use a folder that all nodes share"
        logger.warning(message, claim.path.parent, world.rank)
    yield Team(layout, world, group, leaders, None if is_unshared else claim)
    group.free()  # not after an error, when other ranks may never join in
    leaders.free()
