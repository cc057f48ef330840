"""Exact, compiled tests against the edges of the free space.

They tell whether a shape touches a wall, not which side it is on. A body that starts in free
space and moves less than its own size between tests cannot change sides unnoticed.
"""

import math
from typing import NamedTuple

import numpy as np
import shapely

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.geometry import nearest_on_segment, norm
from ptsp_planner.core.jit import no_alloc_kernel
from ptsp_planner.world.space import FreeSpace, edges_of
from ptsp_planner.world.spatial_grid import GridSpec, cell_at, grid_around, sort_into_cells


class EdgeIndex(NamedTuple):
    """Edges as rows of x0, y0, x1, y1 [m], sorted by cell, so a row of cells is one slice.

    Free space is on the left of each.
    """

    grid: GridSpec
    starts: Ints
    edges: Floats


def build_edge_index(space: FreeSpace, side: float) -> EdgeIndex:
    """Index the walls for tests of shapes that are about `side` [m] across."""
    grid = grid_around(space.extent.bounds, side)
    edges = edges_of(shapely.orient_polygons(space.shape), 2 * grid.side)
    ends = edges[:, :2], edges[:, 2:]
    starts, items = sort_into_cells(grid, np.minimum(*ends), np.maximum(*ends))
    return EdgeIndex(grid, starts, edges[items])


@no_alloc_kernel
def box_collides(
    walls: EdgeIndex, x: float, y: float, heading: float, half_length: float, half_width: float
) -> bool:
    """Whether a wall meets the box centred on (x, y) [m] with its length along `heading` [rad]."""
    return _collides(walls, x, y, math.cos(heading), math.sin(heading), half_length, half_width)


@no_alloc_kernel
def strip_collides(
    walls: EdgeIndex, start: complex, direction: complex, length: float, half_width: float
) -> bool:
    """Whether a wall meets a long box that runs from `start` [m] in a unit `direction`."""
    pieces = int(length / (5 * walls.grid.side)) + 1
    for piece in range(pieces):
        middle = start + direction * length * (piece + 0.5) / pieces
        if _collides(
            walls,
            middle.real,
            middle.imag,
            direction.real,
            direction.imag,
            length / (2 * pieces),
            half_width,
        ):
            return True
    return False


@no_alloc_kernel
def _collides(
    walls: EdgeIndex,
    x: float,
    y: float,
    cos: float,
    sin: float,
    half_length: float,
    half_width: float,
) -> bool:
    grid, starts, edges = walls
    reach_x = abs(cos) * half_length + abs(sin) * half_width
    reach_y = abs(sin) * half_length + abs(cos) * half_width
    left, bottom = cell_at(grid, x - reach_x, y - reach_y)
    right, top = cell_at(grid, x + reach_x, y + reach_y)
    for row in range(bottom * grid.columns, (top + 1) * grid.columns, grid.columns):
        for i in range(starts[row + left], starts[row + right + 1]):
            ax, ay, bx, by = to_body_frame(edges[i], x, y, cos, sin)
            if segment_hits_box(ax, ay, bx, by, half_length, half_width):
                return True
    return False


@no_alloc_kernel
def to_body_frame(
    edge: Floats, x: float, y: float, cos: float, sin: float
) -> tuple[float, float, float, float]:
    """An edge in the frame of a pose: each end's distance ahead and to the left [m]."""
    ax, ay, bx, by = edge[0] - x, edge[1] - y, edge[2] - x, edge[3] - y
    return ax * cos + ay * sin, ay * cos - ax * sin, bx * cos + by * sin, by * cos - bx * sin


@no_alloc_kernel
def segment_hits_box(
    ax: float, ay: float, bx: float, by: float, half_x: float, half_y: float
) -> bool:
    """The separating-axis test of a segment against a box about the origin."""
    if min(ax, bx) >= half_x or max(ax, bx) <= -half_x:
        return False
    if min(ay, by) >= half_y or max(ay, by) <= -half_y:
        return False
    return abs(ax * by - ay * bx) < half_x * abs(by - ay) + half_y * abs(bx - ax)


@no_alloc_kernel
def gap_to_box(ax: float, ay: float, bx: float, by: float, half_x: float, half_y: float) -> float:
    """The distance [m] from a segment to a box about the origin. It is attained at a corner."""
    least = math.inf
    for x, y in ((ax, ay), (bx, by)):
        least = min(least, norm(max(abs(x) - half_x, 0.0), max(abs(y) - half_y, 0.0)))
    for x in (-half_x, half_x):
        for y in (-half_y, half_y):
            px, py = nearest_on_segment(ax - x, ay - y, bx - x, by - y)
            least = min(least, norm(px, py))
    return least


@no_alloc_kernel
def side_distances(
    walls: EdgeIndex, x: float, y: float, dx: float, dy: float, limit: float
) -> tuple[float, float]:
    """Distances [m], up to `limit`, to the nearest walls left and right of direction (dx, dy)."""
    grid, starts, edges = walls
    on_left = on_right = limit
    left, bottom = cell_at(grid, x - limit, y - limit)
    right, top = cell_at(grid, x + limit, y + limit)
    for row in range(bottom * grid.columns, (top + 1) * grid.columns, grid.columns):
        for i in range(starts[row + left], starts[row + right + 1]):
            px, py = nearest_on_segment(
                edges[i, 0] - x, edges[i, 1] - y, edges[i, 2] - x, edges[i, 3] - y
            )
            if dx * py > dy * px:
                on_left = min(on_left, norm(px, py))
            else:
                on_right = min(on_right, norm(px, py))
    return on_left, on_right


@no_alloc_kernel
def wall_distance(walls: EdgeIndex, x: float, y: float, limit: float) -> float:
    """The distance [m] from a point to the nearest wall, up to `limit`."""
    on_left, on_right = side_distances(walls, x, y, 1.0, 0.0, limit)
    return min(on_left, on_right)
