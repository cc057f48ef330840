"""The passing order of a fleet's plans: who passes each shared place first.

It is an action dependency graph over the steps of the plans. Every row points back in the plans'
own time, so the order has no cycle, and does not hold a vehicle while all are on time.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Bools, Floats, Ints
from ptsp_planner.core.jit import inlined_kernel, kernel, no_alloc_kernel
from ptsp_planner.environment.swept_hulls import (
    STEP,
    VEHICLE,
    SweptHulls,
    bounding_boxes,
    hulls_overlap,
    swept_hulls,
)
from ptsp_planner.mission.fleet import Fleet
from ptsp_planner.mission.plan import Plan, Precedence
from ptsp_planner.validation.fleet_tasks import handovers
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.world.spatial_grid import GridSpec, cell_at, grid_around, sort_into_cells

_RUN_LENGTH = 8  # So many successive hulls of a vehicle share an entry in the grid.
_MERGED_SPAN = 1.0  # Rows that are within this time [s] of each other may become one.
_VEHICLE, _STATE, _OTHER, _OTHER_STATE = range(4)  # The columns of a row, as in `Precedence`.


class _HullIndex(NamedTuple):
    """The bounding boxes [m] of hulls and of runs of them, and a grid that lists the runs.

    Run r has the hulls from `firsts[r]` to before `firsts[r + 1]`.
    """

    boxes: Floats
    firsts: Ints
    run_boxes: Floats
    grid: GridSpec
    starts: Ints
    items: Ints


def passing_order(
    fleet: Fleet, models: Sequence[CompiledVehicle], plans: Sequence[Plan]
) -> tuple[Precedence, ...]:
    """The rows that keep a fleet's vehicles apart, and keep `after`, however late any of them is.

    The rows are sorted, and in each `other_state` is at most `state`. Rows that follow from others,
    also by way of a third vehicle, are left out. Two vehicles that use one place within the same
    step cannot be ordered there; they are only kept within a step of each other.
    """
    hulls = swept_hulls(models, plans, fleet.clearance / 2)
    rows = _service_rows(fleet, plans)
    if len(hulls.labels):
        index, span = _index_of(hulls), round(_MERGED_SPAN / plans[0].dt)
        vehicles = hulls.labels[index.firsts[:-1], VEHICLE]
        bounds = np.searchsorted(vehicles, np.arange(len(plans) + 1)).tolist()
        for first, end in pairwise(bounds):
            rows += [_merged(_staircases(hulls, index, first, end, len(plans)), len(plans), span)]
    table = np.vstack([np.zeros((0, 4), int), *rows])
    table = table[np.lexsort((-table[:, _OTHER_STATE], table[:, _STATE]))]
    return tuple(sorted(map(Precedence._make, table[_needed(table, len(plans))].tolist())))


def _service_rows(fleet: Fleet, plans: Sequence[Plan]) -> list[Ints]:
    """A row for each goal that comes `after` one that another vehicle serves."""
    rows = []
    for service, earlier in handovers(fleet, plans):
        ends = min(earlier.last, service.first)
        state = max(service.first - 1, ends)
        if state < len(plans[service.vehicle].controls):
            rows.append(np.array([service.vehicle, state, earlier.vehicle, ends]))
    return rows


def _index_of(hulls: SweptHulls) -> _HullIndex:
    boxes, vehicles = bounding_boxes(hulls), hulls.labels[:, VEHICLE]
    is_first = np.diff(vehicles, prepend=-1) > 0
    is_first[::_RUN_LENGTH] = True
    firsts = np.flatnonzero(is_first)
    low, high = np.minimum.reduceat(boxes[:, :2], firsts), np.maximum.reduceat(boxes[:, 2:], firsts)
    (left, bottom), (right, top) = low.min(axis=0).tolist(), high.max(axis=0).tolist()
    grid = grid_around((left, bottom, right, top), float((high - low).mean()))
    runs = np.append(firsts, len(boxes)), np.hstack([low, high])
    return _HullIndex(boxes, *runs, grid, *sort_into_cells(grid, low, high))


@inlined_kernel
def _boxes_overlap(boxes: Floats, one: int, others: Floats, other: int) -> bool:
    return (
        boxes[one, 0] <= others[other, 2]
        and boxes[one, 1] <= others[other, 3]
        and others[other, 0] <= boxes[one, 2]
        and others[other, 1] <= boxes[one, 3]
    )


@no_alloc_kernel
def _earlier_runs(labels: Ints, index: _HullIndex, run: int, passed: Ints, out: Ints) -> int:
    """List the other vehicles' runs near a run that begin before its end and are not `passed`.

    Returns their number. They are in falling order, so each vehicle's latest comes first.
    """
    _, firsts, boxes, grid, starts, items = index
    last, count = firsts[run + 1] - 1, 0
    left, bottom = cell_at(grid, boxes[run, 0], boxes[run, 1])
    right, top = cell_at(grid, boxes[run, 2], boxes[run, 3])
    for row in range(bottom * grid.columns, (top + 1) * grid.columns, grid.columns):
        for i in range(starts[row + left], starts[row + right + 1]):
            near = items[i]
            other = labels[firsts[near], VEHICLE]
            if (
                other != labels[last, VEHICLE]
                and labels[firsts[near], STEP] < labels[last, STEP]
                and labels[firsts[near + 1] - 1, STEP] >= passed[other]
                and _boxes_overlap(boxes, run, boxes, near)
            ):
                count = _inserted(out, count, near)
    return count


@no_alloc_kernel
def _inserted(falling: Ints, count: int, value: int) -> int:
    """Put a value among the first `count` of an array, unless it is there. Returns their number."""
    place = count
    while place > 0 and falling[place - 1] < value:
        place -= 1
    if place > 0 and falling[place - 1] == value:
        return count
    for i in range(count, place, -1):
        falling[i] = falling[i - 1]
    falling[place] = value
    return count + 1


@inlined_kernel
def _latest_overlap(hulls: SweptHulls, index: _HullIndex, hull: int, run: int, least: int) -> int:
    """The latest step of a run that overlaps a later hull, or -1 if none from `least` on does."""
    labels = hulls.labels
    for other in range(index.firsts[run + 1] - 1, index.firsts[run] - 1, -1):
        if labels[other, STEP] < least:
            break
        if (
            labels[other, STEP] < labels[hull, STEP]
            and _boxes_overlap(index.boxes, hull, index.boxes, other)
            and hulls_overlap(hulls, hull, other)
        ):
            return int(labels[other, STEP])
    return -1


@kernel
def _staircases(hulls: SweptHulls, index: _HullIndex, first: int, end: int, count: int) -> Ints:
    """The rows of the vehicle whose runs are from `first` to before `end`, in the order of states.

    Each row asks more of its other vehicle, which is one of `count`, than the rows before it.
    """
    labels, firsts = hulls.labels, index.firsts
    passed, nearby = np.zeros(count, np.int64), np.empty(len(firsts), np.int64)
    rows, size = np.empty((64, 4), np.int64), 0
    for run in range(first, end):
        found = _earlier_runs(labels, index, run, passed, nearby)
        while size + found * _RUN_LENGTH > len(rows):
            rows = np.concatenate((rows, rows))
        for hull in range(firsts[run], firsts[run + 1]):
            for i in range(found):
                if _boxes_overlap(index.boxes, hull, index.run_boxes, nearby[i]):
                    other = labels[firsts[nearby[i]], VEHICLE]
                    step = _latest_overlap(hulls, index, hull, nearby[i], passed[other])
                    if step >= 0:
                        passed[other] = step + 1
                        rows[size, _VEHICLE], rows[size, _OTHER] = labels[hull, VEHICLE], other
                        rows[size, _STATE], rows[size, _OTHER_STATE] = labels[hull, STEP], step + 1
                        size += 1
    return rows[:size]


@kernel
def _merged(rows: Ints, count: int, span: int) -> Ints:
    """One vehicle's `_staircases`, with rows that are within `span` steps made into one.

    A merged row keeps half of the time that the plans leave there, for the vehicle to brake in.
    """
    open_rows, began = np.full(count, -1), np.zeros(count, np.int64)
    kept = np.ones(len(rows), np.bool_)
    for row in range(len(rows)):
        state, other, other_state = rows[row, _STATE], rows[row, _OTHER], rows[row, _OTHER_STATE]
        into = open_rows[other]
        if (
            into >= 0
            and max(state - rows[into, _STATE], other_state - began[other]) <= span
            and 2 * (rows[into, _STATE] - other_state) >= state - other_state
        ):
            rows[into, _OTHER_STATE], kept[row] = other_state, False
        else:
            open_rows[other], began[other] = row, other_state
    return rows[kept]


@kernel
def _needed(rows: Ints, count: int) -> Bools:
    """For rows in the order of their states, whether each does not follow from those before it.

    The vector clock of a row has the state that each of `count` vehicles must have reached for it.
    """
    clocks, size = np.zeros((64, count), np.int32), 1
    states, previous = np.full(len(rows) + 1, -1), np.zeros(len(rows) + 1, np.int64)
    latest, kept = np.zeros(count, np.int64), np.zeros(len(rows), np.bool_)
    for row in range(len(rows)):
        vehicle, other = rows[row, _VEHICLE], rows[row, _OTHER]
        own, theirs, other_state = latest[vehicle], latest[other], rows[row, _OTHER_STATE]
        if clocks[own, other] >= other_state:
            continue
        while states[theirs] >= other_state:
            theirs = previous[theirs]
        if size == len(clocks):
            clocks = np.concatenate((clocks, clocks))
        for each in range(count):
            clocks[size, each] = max(clocks[own, each], clocks[theirs, each])
        clocks[size, other] = other_state
        states[size], previous[size], latest[vehicle] = rows[row, _STATE], own, size
        kept[row], size = True, size + 1
    return kept
