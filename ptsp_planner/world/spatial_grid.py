"""A uniform grid that lists the items near each of its cells, for use inside kernels."""

import math
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.jit import no_alloc_kernel

_MAX_CELLS = 1_000_000


class GridSpec(NamedTuple):
    """The grid's lower-left corner [m], the side of a cell [m], and its size in cells."""

    x: float
    y: float
    side: float
    columns: int
    rows: int


def grid_around(bounds: tuple[float, float, float, float], side: float) -> GridSpec:
    """A grid over `bounds` with cells of `side` [m], or larger ones if those were too many."""
    left, bottom, right, top = bounds
    width, height = right - left, top - bottom
    side = max(side, math.sqrt(width * height / _MAX_CELLS), (width + height) / _MAX_CELLS)
    return GridSpec(left, bottom, float(side), int(width / side) + 1, int(height / side) + 1)


def sort_into_cells(grid: GridSpec, low: Floats, high: Floats) -> tuple[Ints, Ints]:
    """Sort boxes, given by their corners, into every cell that they overlap.

    Returns `starts` and `items`: cell c holds `items[starts[c]:starts[c + 1]]`.
    """
    boxes, starts = (
        np.ascontiguousarray(np.hstack([low, high]), float),
        np.zeros(grid.columns * grid.rows + 1, np.int32),
    )
    _visit_cells(grid, boxes, starts[1:], np.zeros(0, np.int64))
    np.cumsum(starts, out=starts)
    items = np.empty(starts[-1], np.int64)
    _visit_cells(grid, boxes, starts.copy(), items)
    return starts, items


@no_alloc_kernel
def _visit_cells(grid: GridSpec, boxes: Floats, counts: Ints, items: Ints) -> None:
    """Add each box to the count of its cells. Unless `items` is empty, list it there by that."""
    for box in range(len(boxes)):
        left, bottom = cell_at(grid, boxes[box, 0], boxes[box, 1])
        right, top = cell_at(grid, boxes[box, 2], boxes[box, 3])
        for row in range(bottom * grid.columns, (top + 1) * grid.columns, grid.columns):
            for cell in range(row + left, row + right + 1):
                if len(items):
                    items[counts[cell]] = box
                counts[cell] += 1


@no_alloc_kernel
def cell_at(grid: GridSpec, x: float, y: float) -> tuple[int, int]:
    """The column and row of the cell nearest to a point [m]."""
    column = min(max(int((x - grid.x) / grid.side), 0), grid.columns - 1)
    row = min(max(int((y - grid.y) / grid.side), 0), grid.rows - 1)
    return column, row
