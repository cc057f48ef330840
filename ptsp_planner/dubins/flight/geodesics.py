"""Lower bounds on the cost of a leg between two cells, from the wind and from the zones.

The cost of a path is its length plus a convex function of its direction (see `wind`), so it is at
least its length plus that function of its displacement. It is also at least the cost of the
geodesic, the cheapest way around the zones with no limit on turning.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely

from ptsp_planner.core.arrays import Complexes, Floats, Ints
from ptsp_planner.core.geometry import as_points, segments_cross
from ptsp_planner.core.jit import kernel, no_alloc_kernel
from ptsp_planner.dubins.discs import Discs
from ptsp_planner.dubins.flight.airspace import grown
from ptsp_planner.dubins.flight.wind import cost_rates, line_cost
from ptsp_planner.dubins.graph import CellGraph
from ptsp_planner.paths.curves import size
from ptsp_planner.world.simplified_obstacles import simplify_obstacles
from ptsp_planner.world.visibility import vertex_nodes, visible_pairs

_MAX_VERTICES = 100
_EROSIONS = 0.001 * 4.0 ** np.arange(6)  # Tried in turn, until few vertices are left.


class Geodesics(NamedTuple):
    """Segments within the zones, and the cheapest ways between their ends [turning radii].

    Attributes:
        segments: Rows of x0, y0, x1 and y1.
        drift: The wind's velocity as a share of the airspeed.
    """

    segments: Floats
    vertices: Complexes
    between: Floats
    drift: complex


def geodesics_around(zones: Any, discs: Discs, drift: complex) -> Geodesics:
    """The discs are cut out of the zones, so that a line within a disc is never blocked."""
    if zones.is_empty:
        return Geodesics(np.empty((0, 4)), np.empty(0, complex), np.empty((0, 0)), drift)
    points = shapely.points(as_points(discs.centres))
    covers = shapely.union_all(shapely.buffer(points, 1.01 * discs.radii + 1e-6))
    area = grown(covers.envelope, covers.envelope.length)
    obstacles = zones.intersection(area).difference(covers)
    for erosion in _EROSIONS:
        eroded = grown(obstacles, -1.05 * erosion)
        if shapely.get_num_coordinates(eroded.simplify(erosion / 2)) < _MAX_VERTICES:
            break
    free = shapely.get_parts(grown(area, area.length).difference(eroded))
    simplified = simplify_obstacles(free, float(erosion), _MAX_VERTICES)
    vertices = simplified.vertices
    between = np.where(np.eye(len(vertices)), 0.0, math.inf)
    for tails, heads, _ in visible_pairs(simplified.walls, vertex_nodes(simplified), 0):
        costs = [line_cost(drift, line) for line in (vertices[tails] - vertices[heads]).tolist()]
        between[tails, heads] = between[heads, tails] = costs
    for middle in range(len(vertices)):
        between = np.minimum(between, between[:, middle, None] + between[middle])
    return Geodesics(np.unique(simplified.walls.edges, axis=0), vertices, between, drift)


@kernel
def raise_to_costs(geodesics: Geodesics, graph: CellGraph, edges: Ints) -> None:
    """Raise these edges from lower bounds on a leg's length to lower bounds on its cost."""
    least_rate, greatest_rate = cost_rates(geodesics.drift)
    to_vertices = np.empty((len(graph.cells), len(geodesics.vertices)))
    is_known = np.zeros(len(graph.cells), np.bool_)
    for edge in edges:
        tail, head, length = graph.tails[edge], graph.heads[edge], graph.lengths[edge]
        start, end = _middle(graph.cells[tail]), _middle(graph.cells[head])
        reach = graph.cells[tail]["cover_radius"] + graph.cells[head]["cover_radius"]
        of_wind = line_cost(geodesics.drift, end - start) - size(end - start)
        cost = max(length + of_wind - (greatest_rate - 1) * reach, length * least_rate)
        if _is_blocked(geodesics, start, end):
            for cell, point in ((tail, start), (head, end)):
                if not is_known[cell]:
                    is_known[cell] = True
                    _fill_vertex_costs(geodesics, point, to_vertices[cell])
            around = math.inf
            for vertex in range(len(geodesics.vertices)):
                around = min(around, to_vertices[tail, vertex] + to_vertices[head, vertex])
            cost = max(cost, around - greatest_rate * reach)
        graph.lengths[edge] = cost


@no_alloc_kernel
def _middle(cell: Any) -> complex:
    """A point of the disc that is within `cover_radius` of all the cell's visits."""
    offset = cell["point"] - cell["centre"]
    if size(offset) <= cell["radius"]:
        return cell["point"]
    return cell["centre"] + offset * (cell["radius"] / size(offset))


@no_alloc_kernel
def _is_blocked(geodesics: Geodesics, a: complex, b: complex) -> bool:
    ends = geodesics.segments
    for i in range(len(ends)):
        if segments_cross(
            a.real, a.imag, b.real, b.imag, ends[i, 0], ends[i, 1], ends[i, 2], ends[i, 3]
        ):
            return True
    return False


@no_alloc_kernel
def _fill_vertex_costs(geodesics: Geodesics, point: complex, costs: Floats) -> None:
    """The cost of the geodesic from a point to each vertex."""
    for vertex in range(len(costs)):
        costs[vertex] = math.inf
    for first in range(len(costs)):
        if not _is_blocked(geodesics, point, geodesics.vertices[first]):
            line = line_cost(geodesics.drift, geodesics.vertices[first] - point)
            for vertex in range(len(costs)):
                costs[vertex] = min(costs[vertex], line + geodesics.between[first, vertex])
