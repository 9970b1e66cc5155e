"""Which ranks work on which chains."""

import itertools
import math
from dataclasses import dataclass

from hpcmc.engine.runner.cases import Settings

_BUSY_ENOUGH = 0.9


@dataclass(frozen=True)
class Layout:
    """Groups of consecutive ranks, as equal as can be, take turns over their chains. No rank is left out."""

    ranks: int
    chains: int  # of each case
    groups: int
    cases: int = 1  # that are sampled together: the points of one size

    @classmethod
    def of(cls, run: Settings, ranks: int, cases: int = 1) -> "Layout":
        room = max(1, ranks // (run.ranks_per_chain or 1))
        chains = run.chains or _fewest_chains(room, cases)
        return cls(ranks, chains, min(chains * cases, room), cases)

    def group_of(self, rank: int) -> int:
        return rank * self.groups // self.ranks

    def chains_of(self, group: int) -> list[tuple[int, int]]:
        """The number of each, and the point of its case."""
        return [divmod(slot, self.cases) for slot in range(group, self.chains * self.cases, self.groups)]

    @property
    def most_turns(self) -> int:
        """The length of the longest list of `chains_of`, which may itself be too long to make."""
        return -(-self.chains * self.cases // self.groups)

    def __str__(self) -> str:
        fewest, most = self.ranks // self.groups, -(-self.ranks // self.groups)
        each = str(most) if fewest == most else f"{fewest} to {most}"
        points = f" at each of {self.cases} points" if self.cases > 1 else ""
        return f"chains: {self.chains}{points}, at a time: {self.groups}, ranks per chain: {each}"


def _fewest_chains(room: int, cases: int) -> int:
    """That keep nearly all groups at work to the end. Each chain costs a burn-in."""
    turns = ((chains, chains * cases / room) for chains in itertools.count(max(1, room // cases)))
    return next(chains for chains, mean in turns if mean >= _BUSY_ENOUGH * math.ceil(mean))
