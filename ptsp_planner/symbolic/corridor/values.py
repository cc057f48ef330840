"""Minimax value iteration in a corridor: the least time to the end that can be guaranteed.

    value(cell) = min over primitives (its periods + max over successors of their value)

A short part of the corridor is swept until it converges, and then the part before it. Values start
at infinity and only fall, so they are true bounds wherever the iteration ends.
"""

from collections.abc import Callable

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ptsp_planner.core.arrays import Bools, Ints
from ptsp_planner.core.jit import inlined_kernel, no_alloc_kernel
from ptsp_planner.symbolic.corridor.cells import Corridor
from ptsp_planner.symbolic.corridor.transitions import FIRST, LAST, Transitions
from ptsp_planner.symbolic.costs import INFINITE_COST
from ptsp_planner.symbolic.simd import (
    WIDTH,
    Lanes,
    add,
    blend,
    broadcast,
    less_mask,
    load,
    maximum,
    store,
)

_PART, _OVERLAP = 24, 6  # The length of a part, and how far it reaches into the next [cells].
_THOROUGH = 48  # A thorough part reaches this far either way [cells].
# A part has converged when a sweep changes at most this share of its winning cells.
_TOLERANCE, _THOROUGH_TOLERANCE = 0.05, 0.001
_NOTABLE = 2  # A value that falls by no more than this counts as settled [periods].


def iterate(
    transitions: Transitions,
    corridor: Corridor,
    values: Ints,
    choices: Ints,
    frontier: int | None,
    check: Callable[[], object],
) -> None:
    """Lower the `values` [periods], and note in `choices` the primitive that attains each.

    If an earlier call has won no cell before the pose `frontier`, this one begins a little after
    that pose, and is more thorough there. `check` is called after each sweep, and may raise.
    """
    progress = corridor.progress[corridor.tiles[:, None] + np.arange(WIDTH)]
    last, first = progress.max(axis=1), progress.min(axis=1, where=progress >= 0, initial=2**30)
    order = np.argsort(-last, kind="stable")

    def converge(begin: int, end: int, tolerance: float) -> None:
        tiles = order[((last > begin) & (first <= end))[order]]
        changed, winning = 1, 0
        while changed > tolerance * winning:
            changed, winning = _sweep(transitions, corridor, values.reshape(-1), choices, tiles)
            check()

    if frontier is not None:
        converge(frontier - _THOROUGH, frontier + _THOROUGH, _THOROUGH_TOLERANCE)
    for end in range(last.max(initial=0) if frontier is None else frontier, -1, -_PART):
        converge(end - _PART, end + _OVERLAP, _TOLERANCE)


@no_alloc_kernel
def _sweep(
    transitions: Transitions, corridor: Corridor, values: Ints, choices: Ints, tiles: Ints
) -> tuple[int, int]:
    """Update some tiles. Returns how many cells changed notably, and how many win."""
    changed = winning = 0
    levels, headings, slots = choices.shape
    for tile in tiles:
        for level in range(levels):
            for heading in range(headings):
                lanes = corridor.allowed[tile, heading]
                if lanes:
                    at = (level * headings + heading) * slots + corridor.tiles[tile]
                    old = load(values, at)
                    new = _update(transitions, corridor, values, choices, tile, level, heading, old)
                    store(values, at, new)
                    changed += _count(less_mask(add(new, broadcast(_NOTABLE)), old))
                    winning += _count(lanes & less_mask(new, broadcast(INFINITE_COST)))
    return changed, winning


@inlined_kernel
def _update(
    transitions: Transitions,
    corridor: Corridor,
    values: Ints,
    choices: Ints,
    tile: int,
    level: int,
    heading: int,
    best: Lanes,
) -> Lanes:
    """Try every primitive on the cells of a tile, whose values were `best`."""
    _, headings, slots = choices.shape
    slot = corridor.tiles[tile]
    x, y = corridor.squares[slot, 0], corridor.squares[slot, 1]
    for primitive in range(transitions.firsts[level], transitions.firsts[level + 1]):
        box, cost = transitions.boxes[heading, primitive], broadcast(transitions.periods[primitive])
        planes = transitions.next_levels[primitive] * headings
        improving, worst = corridor.allowed[tile, heading], broadcast(0)
        for turn in range(box[FIRST, 2], box[LAST, 2] + 1):
            plane = (planes + _turned(heading, turn, headings)) * slots
            for across in range(x + box[FIRST, 0], x + box[LAST, 0] + 1):
                for up in range(y + box[FIRST, 1], y + box[LAST, 1] + 1):
                    worst = maximum(worst, load(values, plane + corridor.slots[across, up]))
                improving &= less_mask(add(worst, cost), best)
                if not improving:
                    break
            if not improving:
                break
        if improving:
            improving = _admissible(transitions, corridor, x, y, heading, primitive, improving)
            best = blend(improving, add(worst, cost), best)
            while improving:
                choices[level, heading, slot + trailing_zeros(improving)] = primitive
                improving &= improving - 1
    return best


@inlined_kernel
def _admissible(
    transitions: Transitions,
    corridor: Corridor,
    x: int,
    y: int,
    heading: int,
    primitive: int,
    lanes: int,
) -> int:
    """Those `lanes` of the tile at x and y from which a primitive touches only free squares."""
    span, mask = transitions.spans[heading, primitive], transitions.masks[heading, primitive]
    for line in range(span[LAST] - span[FIRST] + 1):
        free = load(corridor.free_runs[x + span[FIRST] + line], y + mask[line, FIRST])
        lanes &= less_mask(broadcast(mask[line, LAST] - mask[line, FIRST]), free)
        if not lanes:
            break
    return lanes


@inlined_kernel
def _turned(heading: int, turn: int, headings: int) -> int:
    """`heading + turn` within a full turn, without the cost of a division."""
    turned = heading + turn
    return turned + headings if turned < 0 else turned - headings if turned >= headings else turned


@inlined_kernel
def _count(mask: int) -> int:
    count = 0
    while mask:
        mask, count = mask & (mask - 1), count + 1
    return count


@no_alloc_kernel
def mark_successors(
    transitions: Transitions, corridor: Corridor, choices: Ints, cells: Ints, marked: Bools
) -> None:
    """Mark the successors of some cells, which are rows of level, heading and slot."""
    for cell in range(len(cells)):
        heading, slot = cells[cell, 1], cells[cell, 2]
        primitive = choices[cells[cell, 0], heading, slot]
        box, level = transitions.boxes[heading, primitive], transitions.next_levels[primitive]
        x, y = corridor.squares[slot, 0], corridor.squares[slot, 1]
        for turn in range(box[FIRST, 2], box[LAST, 2] + 1):
            turned = _turned(heading, turn, marked.shape[1])
            for across in range(x + box[FIRST, 0], x + box[LAST, 0] + 1):
                for up in range(y + box[FIRST, 1], y + box[LAST, 1] + 1):
                    marked[level, turned, corridor.slots[across, up]] = True
