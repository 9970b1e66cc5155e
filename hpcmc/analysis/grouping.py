"""Sort runs or results by their state, where equality need not be transitive.

Two users' modules are compared at the sizes that they share. So each may equal a third and differ from the
other, and a dictionary would put all three together.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

_T = TypeVar("_T")


def grouped(items: Iterable[_T], key: Callable[[_T], Hashable]) -> list[list[_T]]:
    """Groups in the order of their first items. Within a group, every key equals every other."""
    groups: list[list[_T]] = []
    by_hash: dict[int, list[tuple[list[Hashable], list[_T]]]] = defaultdict(list)
    for item in items:
        own = key(item)
        candidates = by_hash[hash(own)]
        found = next((group for group in candidates if all(own == other for other in group[0])), None)
        if found is None:
            candidates.append(found := ([], []))
            groups.append(found[1])
        found[0].append(own)
        found[1].append(item)
    return groups
