"""Precedence between numbered things."""

from collections.abc import Collection, Mapping
from graphlib import CycleError, TopologicalSorter


def cycle_in(after: Mapping[int, Collection[int]]) -> list[int] | None:
    """A cycle in which each comes `after` the next. It begins and ends with its lowest number."""
    try:
        TopologicalSorter(after).prepare()
    except CycleError as error:
        cycle = error.args[1][:0:-1]
        first = cycle.index(min(cycle))
        return [*cycle[first:], *cycle[: first + 1]]
    return None


def all_predecessors(after: Mapping[int, Collection[int]]) -> dict[int, set[int]]:
    """For each number, all that it comes after, directly or not. The keys are in such an order."""
    found: dict[int, set[int]] = {}
    for number in TopologicalSorter(after).static_order():
        direct = after.get(number, ())
        found[number] = set(direct).union(*(found[other] for other in direct))
    return found
