"""A tour held as an array with the position of each node, and the ways to rearrange it."""

from typing import NamedTuple

from ptsp_planner.core.arrays import Ints
from ptsp_planner.core.jit import no_alloc_kernel

ABSENT = -1


class TourArray(NamedTuple):
    """The nodes in order, and the position of each node, or `ABSENT`."""

    tour: Ints
    position: Ints


@no_alloc_kernel
def update_positions(array: TourArray) -> None:
    """Bring the positions up to date after the tour was written to directly."""
    for node in range(len(array.position)):
        array.position[node] = ABSENT
    for position in range(len(array.tour)):
        array.position[array.tour[position]] = position


@no_alloc_kernel
def after(array: TourArray, node: int) -> int:
    return array.tour[array.position[node] + 1 - len(array.tour)]


@no_alloc_kernel
def before(array: TourArray, node: int) -> int:
    return array.tour[array.position[node] - 1]


@no_alloc_kernel
def steps(array: TourArray, source: int, target: int) -> int:
    """How many steps forwards lead from one node to another."""
    difference = array.position[target] - array.position[source]
    return difference if difference >= 0 else difference + len(array.tour)


@no_alloc_kernel
def reverse(array: TourArray, first: int, count: int) -> None:
    """Reverse the `count` nodes from position `first` on, round the end of the array if need be."""
    tour, position = array
    i, j = first % len(tour), (first + count - 1) % len(tour)
    for _ in range(count // 2):
        tour[i], tour[j] = tour[j], tour[i]
        position[tour[i]], position[tour[j]] = i, j
        i = i + 1 if i + 1 < len(tour) else 0
        j = j - 1 if j > 0 else len(tour) - 1


@no_alloc_kernel
def swap_segments(array: TourArray, first: int, one: int, other: int) -> None:
    """Swap the `one` nodes from position `first` on with the `other` nodes that follow them."""
    rest = len(array.tour) - one - other
    # Swapping any two of a cycle's three segments gives the same cycle: leave the longest.
    if one > max(other, rest):
        first, one, other = first + one, other, rest
    elif other > rest:
        first, one, other = first + one + other, rest, one
    reverse(array, first, one)
    reverse(array, first + one, other)
    reverse(array, first, one + other)


@no_alloc_kernel
def two_opt(array: TourArray, a: int, b: int, c: int, d: int) -> None:
    """Turn the path a b ... d c, which may run either way, into a d ... b c."""
    if after(array, a) != b:
        a, b, c, d = c, d, a, b
    inner = steps(array, b, d) + 1
    if 2 * inner <= len(array.tour):
        reverse(array, array.position[b], inner)
    else:
        reverse(array, array.position[c], len(array.tour) - inner)
