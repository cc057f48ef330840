"""The configuration space of a disc: the free space, eroded by the disc's radius."""

import math

import numpy as np
import shapely
from numpy.typing import NDArray

from ptsp_planner.core.arrays import Bools, Floats
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.geometry import norm
from ptsp_planner.core.jit import no_alloc_kernel
from ptsp_planner.world.occupancy import OccupancyMap
from ptsp_planner.world.polygonize import polygonize_cells
from ptsp_planner.world.space import FreeSpace, edges_of, union_of

_MANY_CORNERS = 2000
_ARC_SEGMENTS = 6  # In a quarter circle.
_HOLES_AT_ONCE = 2000
_ENDS_AT_ONCE = 100_000  # Of edges.


def eroded(space: FreeSpace, radius: float, budget: Budget | None = None) -> NDArray[np.object_]:
    """The connected components in which the centre of a disc of `radius` [m] can move.

    Raises `BudgetExhaustedError` if it overruns a `budget`.
    """
    budget = budget or Budget()
    budget.check_overrun()
    if space.grid is not None and erosion_error(space, radius):
        return _eroded_on_grid(space, space.grid, radius, budget)
    parts = shapely.get_parts(space.shape)
    if shapely.get_num_interior_rings(parts).sum() <= _HOLES_AT_ONCE:
        components = shapely.get_parts(space.shape.buffer(-radius, quad_segs=_ARC_SEGMENTS))
    else:
        components = shapely.get_parts([_eroded_by_holes(part, radius, budget) for part in parts])
    return components[~shapely.is_empty(components)]


def _eroded_by_holes(area: shapely.Polygon, radius: float, budget: Budget) -> shapely.Geometry:
    """GEOS cannot be interrupted, and is slow with many holes. So those are grown in batches."""
    shell, holes = np.split(shapely.polygons(shapely.get_rings(area)), [1])
    grown = []
    for batch in np.array_split(holes, 1 + len(holes) // _HOLES_AT_ONCE):
        grown.append(shapely.buffer(batch, radius, quad_segs=_ARC_SEGMENTS))
        budget.check_overrun()
    blocked = union_of(np.concatenate(grown))
    budget.check_overrun()
    return shell[0].buffer(-radius, quad_segs=_ARC_SEGMENTS).difference(blocked)


def erosion_error(space: FreeSpace, radius: float) -> float:
    """By how much [m] `eroded` may overrate the radius: 0, unless it works on a map's grid."""
    grid, jagged = space.grid, shapely.get_num_coordinates(space.shape) > _MANY_CORNERS
    return grid.resolution / 4 if grid and jagged and radius >= 2 * grid.resolution else 0.0


def _eroded_on_grid(
    space: FreeSpace, grid: OccupancyMap, radius: float, budget: Budget
) -> NDArray[np.object_]:
    """Erode a map on a grid of half cells, since offsetting a staircase of cells is slow.

    The middle of every gap between two cells is a point of that grid, so gaps close at
    the right width. A slanted gap with less than half a cell to spare may close too.
    """
    edges = 2 * grid.to_cells(edges_of(space.shape).reshape(-1, 2))
    low, high = np.floor(edges.min(axis=0)), np.ceil(edges.max(axis=0))
    clear = np.ones((high - low + 1).astype(int)[::-1], bool)
    for batch in np.array_split((edges - low).reshape(-1, 4), 1 + len(edges) // _ENDS_AT_ONCE):
        _clear_near_edges(clear, batch, 2 * radius / grid.resolution)
        budget.check_overrun()
    _bridge_diagonals(clear)
    components = shapely.transform(
        polygonize_cells(clear), lambda xy: grid.to_world((xy - 0.5 + low) / 2)
    )
    budget.check_overrun()
    return components[shapely.contains(space.shape, shapely.point_on_surface(components))]


@no_alloc_kernel
def _clear_near_edges(clear: Bools, edges: Floats, radius: float) -> None:
    """Clear the flag of each grid point within `radius` of the edges of some rings."""
    rows, columns = clear.shape
    for edge in range(len(edges)):
        ax, ay, bx, by = edges[edge, 0], edges[edge, 1], edges[edge, 2], edges[edge, 3]
        bottom, top = math.ceil(min(ay, by) - radius), math.floor(max(ay, by) + radius)
        for y in range(max(bottom, 0), min(top + 1, rows)):
            left, right = _span_beside(bx - ax, by - ay, y - ay, radius)
            if abs(y - ay) <= radius:  # The disc at the edge's end belongs to the next edge.
                half_chord = math.sqrt(radius**2 - (y - ay) ** 2)
                left, right = min(left, -half_chord), max(right, half_chord)
            if left <= right:
                first, last = math.ceil(ax + left), math.floor(ax + right)
                row = clear[y, max(first, 0) : max(min(last + 1, columns), 0)]
                for x in range(len(row)):
                    row[x] = False


@no_alloc_kernel
def _span_beside(dx: float, dy: float, y: float, radius: float) -> tuple[float, float]:
    """The least and most x at a height `y` in the strip of half width `radius` from 0 to (dx, dy).

    They are inf and -inf if the strip does not reach that height.
    """
    length = norm(dx, dy)
    left, right = _solutions(dx, dy * y, 0.0, length**2)
    low, high = _solutions(-dy, dx * y, -radius * length, radius * length)
    left, right = max(left, low), min(right, high)
    return (left, right) if left <= right and length > 0 else (math.inf, -math.inf)


@no_alloc_kernel
def _solutions(factor: float, term: float, low: float, high: float) -> tuple[float, float]:
    """The least and the most x for which `factor` * x + `term` is from `low` to `high`."""
    if factor == 0:
        return (-math.inf, math.inf) if low <= term <= high else (math.inf, -math.inf)
    one, other = (low - term) / factor, (high - term) / factor
    return min(one, other), max(one, other)


@no_alloc_kernel
def _bridge_diagonals(clear: Bools) -> None:
    """Join clear points that are only diagonal neighbours: the way through a slanted gap."""
    for y in range(clear.shape[0] - 1):
        for x in range(clear.shape[1] - 1):
            left, right = clear[y, x], clear[y, x + 1]
            if left != right and clear[y + 1, x] == right and clear[y + 1, x + 1] == left:
                clear[y + 1, x] = clear[y + 1, x + 1] = True
