"""The navigation mesh of one component, and shortest paths on it."""

import copy
import math
from typing import NamedTuple

import numpy as np
import shapely

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.geometry import norm
from ptsp_planner.core.jit import kernel
from ptsp_planner.core.lazy import lazy
from ptsp_planner.environment.lane_entry import first_cells
from ptsp_planner.environment.navmesh_edges import visible_cell_pairs
from ptsp_planner.environment.path_cost import (
    UNIFORM,
    CostDensity,
    segment_cost,
    undirected_cost,
    unless_uniform,
)
from ptsp_planner.environment.regions import FIRST_VALUE
from ptsp_planner.environment.scales import VehicleScales
from ptsp_planner.paths.dijkstra import NO_NODE, Dijkstra, Graph, undirected_graph
from ptsp_planner.world.edge_index import EdgeIndex, wall_distance
from ptsp_planner.world.mesh import build_mesh, locate, locate_all, triangles_in

NOT_SEARCHED = -2  # The next cell of a cell that is beyond the range of a search.

_MAX_OPEN_CELLS = 4000  # Open space is cut into about this many squares at most.
_NARROWNESS_PENALTY = 1.0
_SMALL_WIDTH = 1.5  # An obstacle is small if it is at most this wide, in vehicle sizes.
_MAX_SMALL = 500  # If there are more small obstacles, they get no triangles of their own.


class ShortestPathTree(NamedTuple):
    """For each cell, the next cell on its shortest path to one point, and that cost [m]."""

    next_cell: Ints
    lengths: Floats


def cells_from(cell: int, next_cell: Ints) -> list[int]:
    """The cells of the shortest path that begins in one, as far as it has been searched."""
    cells = [cell]
    while (cell := next_cell.item(cell)) >= 0:
        cells.append(cell)
    return cells


def triangulate(component: shapely.Polygon, scales: VehicleScales, budget: Budget) -> Floats:
    """The corners [m] of the triangles into which a component is cut for a vehicle."""
    budget.check()
    outline = _without_small_holes(component, scales)
    return triangles_in(outline, _cell_size(component, scales), 0.3 * scales.half_width, budget)


def _without_small_holes(component: shapely.Polygon, scales: VehicleScales) -> shapely.Polygon:
    """The component without its small holes, if they are many. A path is hardly longer for them."""
    if shapely.get_num_interior_rings(component) <= _MAX_SMALL:
        return component
    shell, holes = np.split(shapely.get_rings(component), [1])
    low, high = np.hsplit(shapely.bounds(holes), 2)
    is_small = (high - low).max(axis=1) <= 2 * scales.half_width + _SMALL_WIDTH * scales.size
    if np.count_nonzero(is_small) <= _MAX_SMALL:
        return component
    return shapely.Polygon(shell[0], holes[~is_small])


def _cell_size(component: shapely.Polygon, scales: VehicleScales) -> float:
    return max(2 * scales.size, math.sqrt(component.area / _MAX_OPEN_CELLS))


class NavMesh:
    """The triangles of one component and a graph over them. It does not depend on the goals.

    Attributes:
        component: The area that it covers.
        mesh: Its triangles are the cells.
        cell_size: The side of a cell in open space [m].
        centres: The centroid of each cell [m].
        graph: Joins the cells that see each other. Searches run from the end of a path, so an arc
            has the weight of driving from its head to its tail.
        density: The cost of paths. By default it is their length.
    """

    def __init__(
        self,
        component: shapely.Polygon,
        cells: Floats,
        walls: EdgeIndex,
        scales: VehicleScales,
        budget: Budget,
    ) -> None:
        self.component = component
        self.cell_size = _cell_size(component, scales)
        half_width = scales.half_width
        self.mesh = build_mesh(component, cells, self.cell_size, 2 * half_width)
        self.centres = np.einsum("ijk->ik", self.mesh.corners, order="C") / 3
        budget.check()
        pairs = visible_cell_pairs(self.mesh, self.centres)
        budget.check()
        weights = _edge_weights(walls, self.centres, pairs, half_width)
        self.graph = undirected_graph(len(self.centres), pairs, weights)
        self.density, self._by_length = UNIFORM, self.graph

    @property
    def is_directed(self) -> bool:
        """Whether a path may cost more in one direction than in the other."""
        return len(self.density.lanes.rows) > 0

    def reconciled(self, costs: Floats) -> Floats:
        """Costs [m] as [from, to] between places, with one estimate for each true cost.

        Without lanes the two ways cost the same, and their estimates differ only by the mesh and
        by failure penalties. The greater is kept. With lanes, each way keeps its own.
        """
        return costs if self.is_directed else np.maximum(costs, costs.T)

    def with_costs(self, density: CostDensity) -> "NavMesh":
        """This mesh, with paths that have the least cost by a `density`."""
        weighted, graph = copy.copy(self), self._by_length
        weighted.density = density
        vars(weighted).pop("in_reverse", None)
        weighted.graph = graph._replace(weights=_arc_weights(graph, self.centres, density))
        return weighted

    @lazy
    def in_reverse(self) -> "NavMesh":
        """The mesh whose paths to a point are this one's paths from it."""
        if not self.is_directed:
            return copy.copy(self)
        rows = self.density.lanes.rows.copy()
        rows[:, FIRST_VALUE:] *= -1
        return self.with_costs(self.density._replace(lanes=self.density.lanes._replace(rows=rows)))

    def cell_at(self, x: float, y: float) -> int:
        """The cell that holds a point [m], or the nearest one."""
        cell = locate(self.mesh, float(x), float(y))
        return cell if cell >= 0 else int(np.hypot(*(self.centres - (x, y)).T).argmin())

    def cells_at(self, points: Floats) -> Ints:
        """For each point [m], the cell that holds it, or the nearest one."""
        cells = locate_all(self.mesh, np.ascontiguousarray(points))
        for outside in np.flatnonzero(cells < 0):
            cells[outside] = self.cell_at(*points[outside])
        return cells

    def shortest_paths_to(
        self, x: float, y: float, dijkstra: Dijkstra, limit: float = math.inf
    ) -> ShortestPathTree:
        """The shortest paths from all cells to a point [m].

        Beyond `limit` [m] the next cell is `NOT_SEARCHED`, and the cost is a low estimate.
        """
        weights, next_cell = dijkstra.search(self.cell_at(x, y), limit)
        if limit < math.inf:
            next_cell[np.isinf(weights)] = NOT_SEARCHED
        return ShortestPathTree(
            next_cell, self.path_costs(next_cell, complex(x, y), self.density, limit)
        )

    def path_costs(
        self, next_cell: Ints, end: complex, density: CostDensity, limit: float = math.inf
    ) -> Floats:
        """The cost [m] by a `density` of each cell's path to an `end`, searched up to `limit`."""
        costs = np.full(len(next_cell), -1, np.float32)
        _path_costs(unless_uniform(density), next_cell, self.centres, end, float(limit), costs)
        return costs

    def join(
        self, starts: Floats, cells: Ints, paths: ShortestPathTree, end: complex
    ) -> tuple[Ints, Floats]:
        """For points [m] in their `cells`: where to join the `paths` to a point, and the cost [m].

        Without lanes, those are each point's own cell and its cost.
        """
        if not self.is_directed:
            return cells, paths.lengths[cells]
        fixed = self.graph, self.centres, self.density, (paths.next_cell, paths.lengths)
        return first_cells(*fixed, np.ascontiguousarray(starts), cells, end, 2 * self.cell_size)


@kernel
def _edge_weights(walls: EdgeIndex, centres: Floats, pairs: Ints, half_width: float) -> Floats:
    """The distance [m] between each pair of cells, increased where the clearance is small."""
    narrowness = np.empty(len(centres))
    for i in range(len(centres)):
        distance = wall_distance(walls, centres[i, 0], centres[i, 1], 1.7 * half_width)
        clearance = distance - half_width
        narrowness[i] = 1 - max(clearance, 0.0) / (0.7 * half_width)
    weights = np.empty(len(pairs))
    for i in range(len(pairs)):
        a, b = pairs[i, 0], pairs[i, 1]
        length = norm(centres[a, 0] - centres[b, 0], centres[a, 1] - centres[b, 1])
        weights[i] = length * (1 + _NARROWNESS_PENALTY * (narrowness[a] + narrowness[b]) / 2)
    return weights


@kernel
def _arc_weights(graph: Graph, centres: Floats, density: CostDensity) -> Floats:
    """The weights by length, with the cost of each arc in place of its length [m]."""
    weights = graph.weights.copy()
    for tail in range(len(centres)):
        end = complex(centres[tail, 0], centres[tail, 1])
        for arc in range(graph.starts[tail], graph.starts[tail + 1]):
            start = complex(centres[graph.heads[arc], 0], centres[graph.heads[arc], 1])
            weights[arc] += max(segment_cost(density, start, end) - abs(end - start), 0.0)
    return weights


@kernel
def _path_costs(
    density: CostDensity | None,
    next_cell: Ints,
    centres: Floats,
    end: complex,
    limit: float,
    out: Floats,
) -> None:
    """Set the cost of each cell's path [m], which is negative in `out` at first.

    The last hop goes straight to the `end`. It is not the graph's, so lanes do not count on it.
    """
    pending = np.empty(len(next_cell), np.int64)
    for first in range(len(next_cell)):
        if next_cell[first] == NOT_SEARCHED:
            distance = norm(end.real - centres[first, 0], end.imag - centres[first, 1])
            out[first] = max(distance, 0.8 * limit)
        count, cell = 0, first
        while cell != NO_NODE and out[cell] < 0:
            pending[count], cell = cell, next_cell[cell]
            count += 1
        for i in range(count - 1, -1, -1):
            cell = pending[i]
            hop, here = next_cell[cell], complex(centres[cell, 0], centres[cell, 1])
            is_last = hop == NO_NODE or next_cell[hop] == NO_NODE
            there = end if is_last else complex(centres[hop, 0], centres[hop, 1])
            if density is None:
                cost = norm(there.real - here.real, there.imag - here.imag)
            elif is_last:
                cost = undirected_cost(density, here, there)
            else:
                cost = segment_cost(density, here, there)
            out[cell] = cost if is_last else out[hop] + cost
