"""Which ranks work on which chains."""

from dataclasses import dataclass

from hpcmc.job import RunSettings


@dataclass(frozen=True)
class Layout:
    """Groups of consecutive ranks, as equal as can be, take turns over their chains. No rank is left out."""

    ranks: int
    chains: int
    groups: int

    @classmethod
    def of(cls, run: RunSettings, ranks: int) -> "Layout":
        room = max(1, ranks // (run.ranks_per_chain or 1))
        chains = run.chains or room
        return cls(ranks, chains, min(chains, room))

    def group_of(self, rank: int) -> int:
        return rank * self.groups // self.ranks

    def chains_of(self, group: int) -> range:
        return range(group, self.chains, self.groups)

    def __str__(self) -> str:
        fewest, most = self.ranks // self.groups, -(-self.ranks // self.groups)
        each = str(most) if fewest == most else f"{fewest} to {most}"
        return f"chains: {self.chains}, at a time: {self.groups}, ranks per chain: {each}"
