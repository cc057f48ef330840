"""Pose sets, the clusters of the GTSP, and the costs of the legs between them."""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Complexes, Floats, Ints
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.geometry import as_points
from ptsp_planner.environment.navmesh import ShortestPathTree
from ptsp_planner.paths.dijkstra import NO_NODE, Dijkstra
from ptsp_planner.planning.geometric.corners import corners_in
from ptsp_planner.planning.geometric.edges import best_edge, edge_params_of, edge_points
from ptsp_planner.planning.geometric.poses import free_poses, goal_poses
from ptsp_planner.planning.geometric.shortest_paths import LegGraph, shortest_paths
from ptsp_planner.planning.geometric.via_poses import via_poses
from ptsp_planner.planning.guide.cost_to_go import CostToGo
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.vehicles.vehicle import HEADING, SPEED, X, Y

FailedPose = tuple[float, float, float]  # Where the optimiser could not follow a geometric path.
PoseIndices = slice | list[int]  # Some of a pose set's poses.

_MAX_CORNERS = 240
_COST_SLACK = 1.05
_CACHED_LEGS = 10  # For each target.


@dataclass(frozen=True, eq=False)
class PoseSet:
    """Alternative `poses`, of which a geometric path must pass one.

    Attributes:
        target: The index of its target, or None if it stands for a single state.
        rests: Whether the vehicle is at rest there, or nearly.
        middle, cell: Its middle [m], and the cell of that.
        spread: The distance from its middle to its furthest pose [m].
        paths: The cheapest paths to it from each cell.
        onward: The cost of the cheapest path from it to each cell [m].
    """

    target: int | None
    poses: Floats
    rests: bool
    middle: complex
    cell: int
    spread: float
    paths: ShortestPathTree
    onward: Floats


class PathSegment(NamedTuple):
    """A line [m] that is driven in one gear."""

    points: Complexes
    backwards: bool


class LegCosts:
    """Computes the costs and paths of legs, and caches the latest costs. It is thread-safe.

    Attributes:
        pose_sets: One for each target.
        navmesh: The mesh on which their paths lie.
    """

    def __init__(self, problem: PlanningProblem, cost_to_go: CostToGo, budget: Budget) -> None:
        environment, active = problem.environment, problem.active
        self._environment = environment
        self.navmesh = cost_to_go.navmesh
        self.params = edge_params_of(environment, problem.objective)
        gap = environment.cost_model.wanted_gap(problem.objective.timed)
        self._corners = corners_in(environment, self.navmesh, gap, budget)
        self.pose_sets: list[PoseSet] = []
        for number, (goal, target) in enumerate(zip(active.goals, active.targets, strict=True)):
            budget.check()
            poses = goal_poses(environment, goal, target)
            tables = cost_to_go.next_cell[number], cost_to_go.lengths[number]
            paths = ShortestPathTree(*map(np.copy, tables))
            rests = number == active.final or self._is_slow(goal.max_speed)
            self.pose_sets.append(self._pose_set(number, poses, rests, target[:2], paths))
        self._cache: dict[tuple[int | None, int | None, tuple[FailedPose, ...]], Floats] = {}
        self._cache_lock = threading.Lock()

    def pose_set_at(self, state: Floats) -> PoseSet:
        x, y = state[X], state[Y]
        poses = free_poses(
            self._environment, np.array([complex(x, y)]), state[HEADING : HEADING + 1]
        )
        paths = self.navmesh.shortest_paths_to(x, y, Dijkstra(self.navmesh.graph))
        return self._pose_set(None, poses, self._is_slow(state[SPEED]), (x, y), paths)

    def costs(self, origin: PoseSet, destination: PoseSet, failures: list[FailedPose]) -> Floats:
        """The cost [m] as [pose of the origin, pose of the destination], or inf."""
        if not (len(origin.poses) and len(destination.poses)):
            return np.zeros((len(origin.poses), len(destination.poses)), np.float32)
        near = self._failures_near(origin, destination, failures)
        key = (origin.target, destination.target, near)
        costs = self._cache.get(key)
        if costs is None:
            _, costs, _ = self._search(
                origin, slice(None), destination, slice(None), _as_rows(near)
            )
        if None not in key:
            with self._cache_lock:
                self._cache.pop(key, None)  # The latest used are last.
                self._cache[key] = costs
                if len(self._cache) > _CACHED_LEGS * len(self.pose_sets):
                    del self._cache[next(iter(self._cache))]
        return costs

    def path_segments(
        self,
        origin: PoseSet,
        departure: int,
        destination: PoseSet,
        arrival: int,
        failures: list[FailedPose],
    ) -> list[PathSegment]:
        """The cheapest path from a pose of one pose set to a pose of another."""
        walls = self._environment.walls
        near = _as_rows(self._failures_near(origin, destination, failures))
        graph, _, parents = self._search(origin, [departure], destination, [arrival], near)
        count, path_segments = len(graph.poses), list[PathSegment]()
        head = count - 1
        while (tail := parents[head]) != NO_NODE:
            if tail % count != head % count:
                backwards = bool(tail >= count)
                p, q = graph.poses[tail % count], graph.poses[head % count]
                if backwards:
                    p, q = q, p
                points = edge_points(self.params, p, best_edge(self.params, walls, near, p, q))
                points = points[::-1] if backwards else points
                if path_segments and path_segments[-1].backwards == backwards:
                    points = np.append(points, path_segments.pop().points[1:])
                path_segments.append(PathSegment(points, backwards))
            head = tail
        return path_segments[::-1]

    def estimates(self, pose_sets: Sequence[PoseSet]) -> Floats:
        """The costs [m] on the mesh between the middles of some pose sets, as [from, to]."""
        costs = np.column_stack([self._joined(pose_sets, to)[1] for to in pose_sets]).astype(float)
        return self.navmesh.reconciled(costs)

    def _joined(self, origins: Sequence[PoseSet], destination: PoseSet) -> tuple[Ints, Floats]:
        middles = as_points([origin.middle for origin in origins])
        cells = np.array([origin.cell for origin in origins])
        return self.navmesh.join(middles, cells, destination.paths, destination.middle)

    def _is_slow(self, speed: float | None) -> bool:
        return speed is not None and bool(abs(speed) < 0.1 * self._environment.scales.top_speed)

    def _pose_set(
        self,
        target: int | None,
        poses: Floats,
        rests: bool,
        middle: tuple[float, float],
        paths: ShortestPathTree,
    ) -> PoseSet:
        spread = np.hypot(*(poses[:, :2] - middle).T).max(initial=0)
        onward, cell = paths.lengths, self.navmesh.cell_at(*middle)
        if self.navmesh.is_directed:
            in_reverse = self.navmesh.in_reverse
            _, onward = in_reverse.shortest_paths_to(*middle, Dijkstra(in_reverse.graph))
        return PoseSet(target, poses, rests, complex(*middle), cell, spread, paths, onward)

    def _search(
        self,
        origin: PoseSet,
        departures: PoseIndices,
        destination: PoseSet,
        arrivals: PoseIndices,
        failures: Floats,
    ) -> tuple[LegGraph, Floats, Ints]:
        """A graph, the costs across it, and its parents. Wide poses are added only if needed."""
        for wide in (False, True):
            graph = self._graph(origin, departures, destination, arrivals, wide)
            costs, parents = shortest_paths(self.params, self._environment.walls, failures, graph)
            across = costs[len(graph.poses) - graph.arrivals : len(graph.poses)].T.copy()
            if np.isfinite(across).any():
                break
        return graph, across, parents

    def _max_cost(self, origin: PoseSet, destination: PoseSet) -> float:
        """The cost [m] beyond which a path between two pose sets is not worth searching."""
        tolerance = origin.spread + destination.spread + self.navmesh.cell_size
        turning = math.tau * self.params.radius + self.params.size
        cost = origin.onward[destination.cell]
        if self.navmesh.is_directed:
            cost = self._joined([origin], destination)[1][0]
        if not self.navmesh.density.is_uniform:  # The mesh's costs are less exact then.
            cost = _COST_SLACK * cost + tolerance
        return float(cost + tolerance + turning)

    def _failures_near(
        self, origin: PoseSet, destination: PoseSet, failures: list[FailedPose]
    ) -> tuple[FailedPose, ...]:
        cells = self.navmesh.cells_at(_as_rows(failures)[:, :2])
        detours = origin.onward[cells] + destination.paths.lengths[cells]
        near = detours <= self._max_cost(origin, destination)
        return tuple(failure for failure, is_near in zip(failures, near, strict=True) if is_near)

    def _graph(
        self,
        origin: PoseSet,
        departures: PoseIndices,
        destination: PoseSet,
        arrivals: PoseIndices,
        wide: bool,
    ) -> LegGraph:
        """A graph of some poses of two pose sets, and the corners with the least detour."""
        corners = self._corners
        before, after = origin.onward[corners.cells], destination.paths.lengths[corners.cells]
        longest = self._max_cost(origin, destination)
        near = np.flatnonzero((before + after <= longest) & (wide | ~corners.wide))
        max_corners = _MAX_CORNERS * (2 if wide else 1)
        near = near[np.argsort((before + after)[near], kind="stable")[:max_corners]]
        near = near[np.argsort((before - after)[near], kind="stable")]
        first, last = origin.poses[departures], destination.poses[arrivals]
        ends = (len(first), len(last))
        vias = self._vias(origin, destination)
        poses = np.vstack([first, corners.poses[near], vias, last])
        padding = len(first), len(vias) + len(last)
        return LegGraph(
            poses,
            np.pad(before[near], padding),
            np.pad(after[near], padding),
            *ends,
            longest + origin.spread + destination.spread,
            (origin.rests, destination.rests),
            self.navmesh.density,
        )

    def _vias(self, origin: PoseSet, destination: PoseSet) -> Floats:
        if self.navmesh.density.is_uniform:
            return origin.poses[:0]
        ends = self._joined([origin], destination)[0].item(), origin.middle, destination.middle
        return via_poses(self._environment, self.navmesh, destination.paths.next_cell, *ends)


def _as_rows(failures: Sequence[FailedPose]) -> Floats:
    return np.array(failures, float).reshape(-1, 3)
