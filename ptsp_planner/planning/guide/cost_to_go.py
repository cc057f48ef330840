"""The cost-to-go: the shortest path from each cell of a navigation mesh to each target."""

import copy
import math
from collections.abc import Iterable, Sequence

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.geometry import as_points, distances_between, nearest_on_segment, norm
from ptsp_planner.core.jit import kernel
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.environment.navmesh import NOT_SEARCHED, NavMesh, ShortestPathTree, cells_from
from ptsp_planner.environment.path_cost import undirected_costs
from ptsp_planner.paths.dijkstra import NO_NODE, Dijkstra
from ptsp_planner.planning.guide.reachability import Target

_TARGETS_UPDATED = 12  # After a penalty, the paths to this many near targets are searched again.
_FEW_TARGETS = 48  # With more, each target's first search covers only its nearest neighbours.
_NEIGHBOURS = 10


class CostToGo:
    """Shortest paths to the targets. They minimise edge weight, but are reported by their cost.

    That is the length of a path, weighted by the cost model.

    Full searches for many targets would take quadratic time. So each target's search is at first
    only local, and is run in full when `ensure` finds that a path is missing.

    Attributes:
        cell_size, centres, cell_at: As in the navigation mesh.
        targets, points: The targets, and their x and y [m].
        cells: The cell of each.
        lengths: [target, cell]: the cost of the path [m].
        next_cell: [target, cell]: the next cell on the path, `NO_NODE` in the last, or
            `NOT_SEARCHED`.
        between: [target, other target]: the cost of the path from the other [m].
        revision: Counts the changes to the paths.
    """

    def __init__(self, navmesh: NavMesh, targets: Sequence[Target]) -> None:
        self.cell_size = navmesh.cell_size
        self.centres = navmesh.centres
        self.cell_at = navmesh.cell_at
        self.navmesh, self.targets = navmesh, targets
        self.points = np.reshape(targets, (-1, 3))[:, :2].astype(float)
        self.cells = navmesh.cells_at(self.points)
        self._graph = navmesh.graph
        self.lengths = np.zeros((len(targets), len(self.centres)), np.float32)
        self.next_cell = np.zeros(self.lengths.shape, np.int32)
        self.between = np.zeros((len(targets), len(targets)))
        self.revision = 0
        self._limits = np.full(len(targets), np.inf)
        if len(targets) > _FEW_TARGETS:
            apart = np.partition(distances_between(self.points), _NEIGHBOURS)
            self._limits = 1.3 * apart[:, _NEIGHBOURS] + 2 * self.cell_size
        self._searched = np.zeros(len(targets), bool)

    def search_all(self, budget: Budget, pool: WorkerPool, in_full: bool = False) -> None:
        """Search the paths to every target, or raise `BudgetExhaustedError`."""
        if in_full:
            self._searched &= np.isinf(self._limits)
            self._limits[:] = np.inf
        pending = np.flatnonzero(~self._searched).tolist()

        def search_batch(first: int) -> None:
            dijkstra = Dijkstra(self._graph)
            for target in pending[first :: pool.size]:
                budget.check()
                self._search(dijkstra, target)

        list(pool.map(search_batch, range(pool.size)))

    def subset(self, targets: Sequence[int]) -> "CostToGo":
        """A copy for some of the targets, which may repeat, numbered by their places there."""
        other, rows = copy.copy(self), np.array(targets, int)
        other.targets, other.cells = [self.targets[t] for t in rows], self.cells[rows]
        other.points, other.between = self.points[rows], self.between[np.ix_(rows, rows)]
        other.lengths, other.next_cell = self.lengths[rows], self.next_cell[rows]
        other._limits, other._searched = self._limits[rows], self._searched[rows]
        return other

    def fill(self, trees: Iterable[ShortestPathTree]) -> None:
        """Store complete shortest paths to every target, which were computed elsewhere."""
        self._limits[:] = np.inf
        for target, tree in enumerate(trees):
            self._store(target, tree)

    def path_between(self, origin: int, target: int) -> Floats:
        """The points [m] of the path from one target to another."""
        first = self.first_cell(target, complex(*self.points[origin]), self.cells.item(origin))
        cells = cells_from(first, self.next_cell[target])
        return np.vstack([self.points[origin], self.centres[cells], self.points[target]])

    def first_cell(self, target: int, start: complex, cell: int) -> int:
        """The cell whose path to a target suits a point [m] in a `cell`. That path is ensured."""
        self.ensure(target, cell)
        if self.navmesh.is_directed:
            cell = self._joined(target, as_points([start]), np.array([cell]))[0].item()
            self.ensure(target, cell)
        return cell

    def _joined(self, target: int, starts: Floats, cells: Ints) -> tuple[Ints, Floats]:
        paths = ShortestPathTree(self.next_cell[target], self.lengths[target])
        return self.navmesh.join(starts, cells, paths, complex(*self.points[target]))

    def leg_costs(self, targets: Ints, cell: int | None = None) -> Floats:
        """The costs [m] as [from, to] between some targets, and last any `cell` to start in.

        No tour leads back to that cell, so those costs are only the ones from it.
        """
        count = len(targets)
        costs = np.zeros((count + (cell is not None),) * 2)
        costs[:count, :count] = self.navmesh.reconciled(self.between[np.ix_(targets, targets)].T)
        if cell is not None:
            costs[count, :count] = costs[:count, count] = self.lengths[targets, cell]
        return costs

    def ensure(self, target: int, cell: int) -> bool:
        """Make sure of a path from a cell to a target. Returns whether it was missing."""
        missing = self.next_cell.item(target, cell) == NOT_SEARCHED
        if missing:
            self._limits[target] = np.inf
            self._search(Dijkstra(self._graph), target)
        return missing

    def ensure_tour(self, order: Ints, cell: int) -> bool:
        """Make sure of a path for every leg of an order. Returns whether any was missing."""
        origins = np.append(cell, self.cells[order[:-1]])
        missing = np.flatnonzero(self.next_cell[order, origins] == NOT_SEARCHED)
        for leg in missing.tolist():
            self.ensure(order[leg], origins[leg])
        return len(missing) > 0

    def penalise(self, x: float, y: float, radius: float, penalty: float, next_target: int) -> None:
        """Add `penalty` to the weight of each metre within `radius` [m] of a point.

        The paths to the `next_target`, and to targets near the point, are searched again at once.
        """
        self._graph = self._graph._replace(weights=self._graph.weights.copy())  # It is shared.
        _add_penalty(*self._graph, self.centres - (x, y), radius, penalty)
        nearest = np.argsort(np.hypot(*(self.points - (x, y)).T), kind="stable")
        dijkstra = Dijkstra(self._graph)
        for target in {next_target, *nearest[:_TARGETS_UPDATED].tolist()}:
            self._search(dijkstra, target)
        self.revision += 1

    def _search(self, dijkstra: Dijkstra, target: int) -> None:
        x, y = self.points[target]
        self._store(target, self.navmesh.shortest_paths_to(x, y, dijkstra, self._limits[target]))

    def _store(self, target: int, tree: ShortestPathTree) -> None:
        self.next_cell[target], self.lengths[target] = tree
        self._searched[target] = True
        if self.navmesh.is_directed:
            self.between[target] = self._joined(target, self.points, self.cells)[1]
            return
        # From one target, step to its cell's next centre, or straight to the other target.
        hops = self.next_cell[target, self.cells]
        hops = np.where(hops == NOT_SEARCHED, self.cells, hops)
        direct = (hops == NO_NODE) | (self.next_cell[target, hops] == NO_NODE)
        via = np.where(direct[:, None], self.points[target], self.centres[hops])
        rest = np.where(direct, 0, self.lengths[target, hops])
        self.between[target] = undirected_costs(self.navmesh.density, self.points, via) + rest


@kernel
def _add_penalty(
    starts: Ints, heads: Ints, weights: Floats, centres: Floats, radius: float, penalty: float
) -> None:
    """Add `penalty` times about the length of each arc that lies within `radius` of the origin."""
    for tail in range(len(centres)):
        for arc in range(starts[tail], starts[tail + 1]):
            ax, ay = centres[tail, 0], centres[tail, 1]
            bx, by = centres[heads[arc], 0], centres[heads[arc], 1]
            px, py = nearest_on_segment(ax, ay, bx, by)
            if norm(px, py) < radius:
                chord = 2 * math.sqrt(max(radius**2 - px * px - py * py, 0.0))
                weights[arc] += penalty * min(chord, norm(bx - ax, by - ay))
