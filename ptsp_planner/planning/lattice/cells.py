"""The closed list: the cells that expanded nodes have claimed, at several resolutions.

Each level halves the cells of the one before. A node's level is the coarsest at which its cell is
unclaimed. So the search covers open space coarsely, and refines only where it has nothing else.
"""

import math
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.geometry import wrapped
from ptsp_planner.core.jit import inlined_kernel, no_alloc_kernel
from ptsp_planner.vehicles.vehicle import HEADING, X, Y

LEVELS = 7

_HEADINGS = 24  # At the coarsest level.
_HITCH_CELL, _HITCHES = 0.4, 2  # [rad] at the coarsest level, and how many hitches count.
_UNUSED = 0
_GOLDEN = -7046029254386353131  # 2⁶⁴ over the golden ratio, which spreads keys well.


class Cells(NamedTuple):
    """A hash table of cells, with open addressing.

    Attributes:
        keys, costs: For each slot, a cell's hash and the cost [m] of the node that claimed it.
        used: One entry: the number of slots in use.
        x, y, heading: The origin of the grid [m, rad].
        along, across: The size of the coarsest cells [m], which lie along their heading.
        gain: A node that is this much cheaper [m] may claim a cell again.
    """

    keys: Ints
    costs: Floats
    used: Ints
    x: float
    y: float
    heading: float
    along: float
    across: float
    gain: float


def new_cells(origin: Floats, along: float, across: float) -> Cells:
    x, y, heading = origin.tolist()
    return Cells(
        np.zeros(1, int), np.zeros(1), np.zeros(1, int), x, y, heading, along, across, math.inf
    )


def with_room(cells: Cells, claims: int) -> Cells:
    """These cells, in a larger table unless so many more `claims` leave it half empty."""
    needed = 2 * (cells.used.item() + LEVELS * claims)
    if needed <= len(cells.keys):
        return cells
    slots = 2 << needed.bit_length()
    larger = cells._replace(keys=np.zeros(slots, int), costs=np.empty(slots))
    _copy_slots(cells, larger)
    return larger


@no_alloc_kernel
def _copy_slots(cells: Cells, larger: Cells) -> None:
    for old in range(len(cells.keys)):
        if cells.keys[old] != _UNUSED:
            slot = _slot_of(larger, cells.keys[old])
            larger.keys[slot], larger.costs[slot] = cells.keys[old], cells.costs[old]


@no_alloc_kernel
def free_level(
    cells: Cells, label: int, state: Floats, trailers: Ints, cost: float, first: int
) -> int:
    """The level of a configuration, from `first` on, or `LEVELS` if all its cells are claimed.

    Cells with different labels are different cells.
    """
    for level in range(first, LEVELS):
        slot = _slot_of(cells, _key_of(cells, label, state, trailers, level))
        if cells.keys[slot] == _UNUSED or cost < cells.costs[slot] - cells.gain:
            return level
    return LEVELS


@no_alloc_kernel
def claim(cells: Cells, label: int, state: Floats, trailers: Ints, cost: float, first: int) -> None:
    """Claim a configuration's cells at the levels from `first` on."""
    for level in range(first, LEVELS):
        key = _key_of(cells, label, state, trailers, level)
        slot = _slot_of(cells, key)
        cells.used[0] += cells.keys[slot] == _UNUSED
        cells.keys[slot], cells.costs[slot] = key, cost


@no_alloc_kernel
def _key_of(cells: Cells, label: int, state: Floats, trailers: Ints, level: int) -> int:
    fineness = float(1 << level)
    sector = math.tau / (_HEADINGS * fineness)
    index = math.floor(wrapped(state[HEADING] - cells.heading) / sector)
    cos, sin = math.cos(cells.heading + index * sector), math.sin(cells.heading + index * sector)
    x, y = state[X] - cells.x, state[Y] - cells.y
    key = mixed(mixed(label * LEVELS + level, 0), index)
    key = mixed(
        key,
        math.floor((x * cos + y * sin) * math.sqrt(fineness * math.sqrt(fineness)) / cells.along),
    )
    key = mixed(key, math.floor((y * cos - x * sin) * fineness / cells.across))
    for i in range(min(len(trailers), _HITCHES)):
        hitch = state[trailers[i]] - state[trailers[i - 1] if i else HEADING]
        key = mixed(key, math.floor(hitch * math.sqrt(fineness) / _HITCH_CELL + 0.5))
    return key | 1 << 62


@inlined_kernel
def mixed(key: int, number: int) -> int:
    """A hash of two integers."""
    product = (key + number + 1) * _GOLDEN
    return product ^ product >> 29


@inlined_kernel
def _slot_of(cells: Cells, key: int) -> int:
    """The slot that holds a key, or else the unused one for it."""
    mask = len(cells.keys) - 1
    slot = key & mask
    while cells.keys[slot] != key and cells.keys[slot] != _UNUSED:
        slot = (slot + 1) & mask
    return slot
