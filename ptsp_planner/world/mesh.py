"""A small triangle mesh of a component, with its adjacency and point location."""

import math
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.geometry import nearest_on_segment, norm
from ptsp_planner.core.jit import kernel, no_alloc_kernel
from ptsp_planner.world.spatial_grid import GridSpec, cell_at, grid_around, sort_into_cells
from ptsp_planner.world.triangulation import triangulate

NO_TRIANGLE = -1
_EDGES_PER_PIECE = 128
_MAX_HALVINGS = 3  # How often the tolerance of a piece is halved, before it is left as it was.


class Mesh(NamedTuple):
    """Anticlockwise triangles.

    Attributes:
        corners: [triangle, corner, x or y] in [m].
        neighbours: [triangle, i]: the triangle beyond the side from corner i to the next.
        grid, starts, items: The triangles in or near each cell of a grid.
    """

    corners: Floats
    neighbours: Ints
    grid: GridSpec
    starts: Ints
    items: Ints


def triangles_in(
    component: shapely.Polygon, side: float, tolerance: float, budget: Budget
) -> Floats:
    """The corners of a mesh of `component`.

    Args:
        component: A connected area.
        side: The size of triangles in the open [m].
        tolerance: Detail of the outline below this size is dropped [m]; no passage is closed.
        budget: If it runs out, `BudgetExhaustedError` is raised.
    """
    corners = triangulate(simplified(component, tolerance), side, budget)
    budget.check()
    (ax, ay), (bx, by) = ((corners[:, i] - corners[:, 0]).T for i in (1, 2))
    return np.where((ax * by < ay * bx)[:, None, None], corners[:, ::-1], corners)


def build_mesh(component: shapely.Polygon, corners: Floats, side: float, reach: float) -> Mesh:
    """Index the `triangles_in` a component, for `locate` up to `reach` [m] outside it."""
    grid = grid_around(component.bounds, side / 2)
    by_corner = corners.swapaxes(0, 1)
    buckets = sort_into_cells(
        grid, reduce(np.minimum, by_corner) - reach, reduce(np.maximum, by_corner) + reach
    )
    return Mesh(np.ascontiguousarray(corners), _neighbours(corners), grid, *buckets)


def simplified(component: shapely.Polygon, tolerance: float) -> shapely.Polygon:
    """The component, with no ring moved by more than `tolerance` [m] or across another.

    GEOS would check every step against every ring, which takes seconds on a noisy map. So
    short pieces are simplified alone, and those that then meet another are done again, finer.
    """
    pieces, ring = _pieces_of(shapely.get_rings(component))
    simple, halvings = pieces.copy(), np.zeros(len(pieces), int)
    pending: Ints = np.arange(len(pieces))
    while len(pending):
        shares = np.where(halvings[pending] < _MAX_HALVINGS, 0.5 ** halvings[pending], 0)
        simple[pending] = shapely.simplify(pieces[pending], shares * tolerance)
        intersecting = _intersecting(simple, pending)
        pending = intersecting[halvings[intersecting] < _MAX_HALVINGS]
        halvings[pending] += 1
    corners, piece = shapely.get_coordinates(simple, return_index=True)
    kept = np.flatnonzero(piece[:-1] == piece[1:])  # A piece ends where the next begins.
    rings = shapely.linearrings(corners[kept], indices=ring[piece[kept]])
    outline = shapely.polygons(rings, indices=np.zeros(len(rings), int))[0]
    return outline if outline.is_valid else component


def _pieces_of(rings: NDArray[np.object_]) -> tuple[NDArray[np.object_], Ints]:
    """The rings cut into lines of at most about `_EDGES_PER_PIECE` edges, and each line's ring."""
    lines = [
        (corners[first : last + 1], ring)
        for ring, corners in enumerate(map(shapely.get_coordinates, rings))
        for first, last in pairwise(_cuts(len(corners) - 1))
    ]
    parts, ring = zip(*lines, strict=True)
    piece = np.repeat(np.arange(len(parts)), list(map(len, parts)))
    return shapely.linestrings(np.concatenate(parts), indices=piece), np.array(ring)


def _cuts(edges: int) -> list[int]:
    """A ring stays whole, or has three cuts at least, so that it cannot collapse to a line."""
    count = 1 if edges <= 3 * _EDGES_PER_PIECE else math.ceil(edges / _EDGES_PER_PIECE)
    return [edges * cut // count for cut in range(count + 1)]


def _intersecting(lines: NDArray[np.object_], changed: Ints) -> Ints:
    """The lines that meet a changed one other than end to end, and those changed ones."""
    one, other = shapely.STRtree(lines).query(lines[changed], "intersects")
    pairs = np.column_stack([changed[one], other])[changed[one] != other]
    return np.unique(pairs[~shapely.is_simple(shapely.multilinestrings(lines[pairs]))])


def _neighbours(corners: Floats) -> Ints:
    _, vertex = np.unique(corners[..., 0] + 1j * corners[..., 1], return_inverse=True)
    tail = vertex.reshape(-1, 3).astype(np.int64)
    head = np.roll(tail, -1, axis=1)
    sides = (np.minimum(tail, head) * tail.size + np.maximum(tail, head)).ravel()
    order = np.argsort(sides, kind="stable")
    shared = sides[order[:-1]] == sides[order[1:]]
    one, other = order[:-1][shared], order[1:][shared]
    neighbours = np.full(len(sides), NO_TRIANGLE)
    neighbours[one], neighbours[other] = other // 3, one // 3
    return neighbours.reshape(-1, 3)


@no_alloc_kernel
def locate(mesh: Mesh, x: float, y: float) -> int:
    """The triangle that holds a point [m], or the nearest within reach, or `NO_TRIANGLE`."""
    column, row = cell_at(mesh.grid, x, y)
    cell = row * mesh.grid.columns + column
    nearest, least = NO_TRIANGLE, math.inf
    for item in range(mesh.starts[cell], mesh.starts[cell + 1]):
        distance = _distance_to(mesh.corners, mesh.items[item], x, y)
        if distance < least:
            nearest, least = mesh.items[item], distance
            if distance == 0:
                break
    return nearest


@kernel
def locate_all(mesh: Mesh, points: Floats) -> Ints:
    triangles = np.empty(len(points), np.int64)
    for i in range(len(points)):
        triangles[i] = locate(mesh, points[i, 0], points[i, 1])
    return triangles


@no_alloc_kernel
def _distance_to(corners: Floats, triangle: int, x: float, y: float) -> float:
    inside, least = True, math.inf
    for i in range(3):
        ax, ay = corners[triangle, i - 1, 0] - x, corners[triangle, i - 1, 1] - y
        bx, by = corners[triangle, i, 0] - x, corners[triangle, i, 1] - y
        if ax * by < ay * bx:
            px, py = nearest_on_segment(ax, ay, bx, by)
            inside, least = False, min(least, norm(px, py))
    return 0.0 if inside else least
