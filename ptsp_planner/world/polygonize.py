"""From a mask of cells to the polygons that they cover, exactly.

It works on runs of true cells in a row, so a large open area costs little.
"""

from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from ptsp_planner.core.arrays import Bools, Ints
from ptsp_planner.core.jit import no_alloc_kernel


class _Runs(NamedTuple):
    """The runs of a mask, row by row.

    Attributes:
        rows: The runs of row y are those from `rows[y]` up to `rows[y + 1]`.
        begins, ends: The first column of each, and the one after its last.
        labels: The first run of each one's component.
    """

    rows: Ints
    begins: Ints
    ends: Ints
    labels: Ints


def polygonize_cells(mask: Bools) -> NDArray[np.object_]:
    """One valid polygon for each component of true cells, in units of cells.

    Cells that meet only at a corner are not joined there.
    """
    # `np.pad` would keep a mask's Fortran order, for which the kernel is compiled again.
    padded = np.zeros((mask.shape[0] + 2, mask.shape[1] + 2), bool)
    padded[1:-1, 1:-1] = mask
    cells = padded.ravel()
    rows, columns = np.divmod(np.flatnonzero(cells[1:] != cells[:-1]) + 1, padded.shape[1])
    if len(rows) == 0:
        return np.array([], object)
    begins, ends = columns[::2].copy(), columns[1::2].copy()
    runs = _Runs(
        rows[::2].searchsorted(np.arange(len(padded) + 1)), begins, ends, np.arange(len(ends))
    )
    _label(runs)
    corners = np.empty((4 * len(ends), 4), np.int64)
    corners = corners[: _trace(padded, runs, np.zeros(len(ends), bool), corners)]
    rings = shapely.linearrings(corners[:, :2] - 1.0, indices=corners[:, 2])
    labels = corners[corners[:, 2].searchsorted(np.arange(len(rings))), 3]
    component_of_ring = np.unique(labels, return_inverse=True)[1]
    # A component's shell is met before its holes.
    order = np.argsort(component_of_ring, kind="stable")
    return shapely.polygons(rings[order], indices=component_of_ring[order])


@no_alloc_kernel
def _label(runs: _Runs) -> None:
    """Join the runs that overlap one in the row below, by union-find."""
    labels = runs.labels
    for y in range(1, len(runs.rows) - 1):
        below, here = runs.rows[y - 1], runs.rows[y]
        while below < runs.rows[y] and here < runs.rows[y + 1]:
            if runs.begins[below] < runs.ends[here] and runs.begins[here] < runs.ends[below]:
                one, other = _root(labels, below), _root(labels, here)
                labels[max(one, other)] = min(one, other)
            if runs.ends[below] < runs.ends[here]:
                below += 1
            else:
                here += 1
    for run in range(len(labels)):
        labels[run] = labels[labels[run]]


@no_alloc_kernel
def _root(labels: Ints, run: int) -> int:
    while labels[run] != run:
        labels[run] = labels[labels[run]]
        run = labels[run]
    return run


@no_alloc_kernel
def _run_at(runs: _Runs, x: int, y: int) -> int:
    """The run that holds a true cell."""
    low, high = runs.rows[y], runs.rows[y + 1] - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if runs.ends[middle] <= x else (low, middle)
    return low


@no_alloc_kernel
def _trace(mask: Bools, runs: _Runs, walked: Bools, corners: Ints) -> int:
    """List every ring's corners as rows of x, y, ring and label. Returns their number."""
    count = ring = 0
    for y in range(len(runs.rows) - 1):
        for run in range(runs.rows[y], runs.rows[y + 1]):
            if not walked[run]:
                end = count + _walk_ring(mask, runs, walked, run, y, corners[count:])
                for corner in range(count, end):
                    corners[corner, 2], corners[corner, 3] = ring, runs.labels[run]
                count, ring = end, ring + 1
    return count


@no_alloc_kernel
def _walk_ring(mask: Bools, runs: _Runs, walked: Bools, run: int, row: int, corners: Ints) -> int:
    """Walk a ring down from the left edge of a run, with its component on the left.

    It lists the corners, and returns their number.
    """
    x, y, dx, dy, count = runs.begins[run], row + 1, 0, -1, 0
    while True:
        if dy == -1:
            edge = _run_at(runs, x, y - 1)
            if walked[edge]:
                return count
            walked[edge] = True
        x, y = x + dx, y + dy
        ahead_left = mask[y + (dy + dx - 1) // 2, x + (dx - dy - 1) // 2]
        right_x, right_y = x + (dx + dy - 1) // 2, y + (dy - dx - 1) // 2
        ahead_right = mask[right_y, right_x]
        if ahead_right and not ahead_left:
            ahead_right = runs.labels[_run_at(runs, right_x, right_y)] == runs.labels[run]
        if ahead_right or not ahead_left:
            dx, dy = (dy, -dx) if ahead_right else (-dy, dx)
            corners[count, 0], corners[count, 1] = x, y
            count += 1
