"""Ranks that have run out of work take over chains from those that have several left.

A chain's samples do not depend on who draws them, so this changes no result.
"""

from collections.abc import Iterator, Sequence


def handovers(unfinished: Sequence[int | None]) -> Iterator[tuple[int, int, int]]:
    """The giver, the taker and the number of chains, given each rank's number of unfinished chains.

    A rank that has halted has None. No rank both gives and takes, so they can send in this order.
    """
    left = {rank: count for rank, count in enumerate(unfinished) if count}
    for taker in (rank for rank, count in enumerate(unfinished) if count == 0):
        giver = max(left, key=left.__getitem__, default=taker)
        if not (count := left.get(giver, 0) // 2):
            return
        left[giver] -= count
        yield giver, taker, count
