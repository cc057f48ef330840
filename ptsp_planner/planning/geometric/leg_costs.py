"""Pose sets, the clusters of the GTSP, and the costs of the legs between them."""

import itertools
import math
import threading
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.geometry import as_points
from ptsp_planner.environment.navmesh import ShortestPathTree
from ptsp_planner.environment.path_cost import unless_uniform
from ptsp_planner.paths.dijkstra import NO_NODE, Dijkstra
from ptsp_planner.planning.geometric.corner_choice import CornerChoice, CornerChooser
from ptsp_planner.planning.geometric.edges import EdgeParams, edge_params_of, edge_points
from ptsp_planner.planning.geometric.path_segments import PathSegment, joined
from ptsp_planner.planning.geometric.poses import PoseSet, entry_poses, free_poses, goal_poses
from ptsp_planner.planning.geometric.shortest_paths import LegGraph, shortest_paths
from ptsp_planner.planning.geometric.via_poses import via_poses
from ptsp_planner.planning.guide.cost_to_go import CostToGo
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.vehicles.vehicle import HEADING, SPEED, X, Y

FailedPose = tuple[float, float, float]  # Where the optimiser could not follow a geometric path.


_COST_SLACK = 1.05
_CACHED_LEGS = 60  # For each target.
_COST_QUANTUM = 1e-3  # In vehicle sizes. Rounding to it lets the cache see that costs are equal.


class PathStyle(NamedTuple):
    """What kind of paths to search for. A leg gets a narrow search, and a wide one if that fails.

    Attributes:
        params, narrow_params: Those of the edges in the wide search, and in the narrow one.
        reserve: As in `goal_poses`.
        detour_share: How far the narrow search goes beyond the cheapest path, as a share of what
            it costs to turn round.
        weight: The factor on the narrow search's heuristic at corners, as in weighted A*.
        onward_only: Whether the narrow search leaves out corners that face away from the leg's end.
            It could not avoid a failed pose then, so a leg with one gets the wide search at once.
        last_target: The target in which all paths end, if that is known. It gets `entry_poses`.
    """

    params: EdgeParams
    narrow_params: EdgeParams
    reserve: float = 0.1
    detour_share: float = 1.0
    weight: float = 1.0
    onward_only: bool = False
    last_target: int | None = None


class LegPaths(NamedTuple):
    """The cheapest paths from one pose set to each pose of another.

    Attributes:
        least: The cost of the cheapest [m]; inf if there is none.
        costs: By how much each costs more [m]; inf if it is too much.
        params: Those of their edges.
        corners, vias: The poses that were searched between the two sets.
        parents: As `shortest_paths` gives them.
        failures: The failed poses that are near.
    """

    least: float
    costs: Floats
    params: EdgeParams
    corners: list[CornerChoice]
    vias: Floats
    parents: Ints
    failures: tuple[FailedPose, ...]


class LegCosts:
    """Computes the costs and paths of legs, and caches the latest. It is thread-safe.

    Args:
        cost_to_go: It must not change while this is in use.
        style: What kind of paths. By default they suit the optimiser.

    Attributes:
        pose_sets: One for each target.
        navmesh: The mesh on which their paths lie.
    """

    def __init__(
        self,
        problem: PlanningProblem,
        cost_to_go: CostToGo,
        budget: Budget,
        style: PathStyle | None = None,
    ) -> None:
        environment, active = problem.environment, problem.active
        self._environment = environment
        self.navmesh = cost_to_go.navmesh
        usual = edge_params_of(environment, problem.objective)
        self._style = style or PathStyle(usual, usual)
        self.params = self._style.params
        gap = environment.cost_model.wanted_gap(problem.objective.timed)
        self._chooser = CornerChooser(environment, self.navmesh, gap)
        self.pose_sets: list[PoseSet] = []
        for number, (goal, target) in enumerate(zip(active.goals, active.targets, strict=True)):
            budget.check()
            poses = goal_poses(environment, goal, target, self._style.reserve)
            if number == self._style.last_target:
                entries = entry_poses(environment, goal, target, self._style.reserve)
                poses = np.concatenate([poses, entries])
            paths = ShortestPathTree(cost_to_go.next_cell[number], cost_to_go.lengths[number])
            rests = number == active.final or self._is_slow(goal.max_speed)
            self.pose_sets.append(self._pose_set(number, poses, rests, target[:2], paths))
        self._cache: dict[tuple[object, ...], LegPaths] = {}
        self._cache_lock = threading.Lock()

    def pose_set_at(self, state: Floats, only_to: PoseSet | None = None) -> PoseSet:
        """The pose of a state. If legs lead from it `only_to` one pose set, that saves time."""
        x, y = state[X], state[Y]
        poses = free_poses(
            self._environment, np.array([complex(x, y)]), state[HEADING : HEADING + 1]
        )
        navmesh, limit = self.navmesh, math.inf
        if only_to is not None:
            limit = 2 * (only_to.paths.lengths.item(navmesh.cell_at(x, y)) + self._detour(1.0))
        paths = navmesh.shortest_paths_to(x, y, Dijkstra(navmesh.graph), limit)
        return self._pose_set(None, poses, self._is_slow(state[SPEED]), (x, y), paths)

    def leg(
        self, origin: PoseSet, initial: Floats, destination: PoseSet, failures: list[FailedPose]
    ) -> LegPaths:
        """The leg from an origin whose poses cost `initial` [m] to get to.

        Those costs seldom depend on more than the last two legs, so tours share most of their legs.
        """
        near = self._failures_near(origin, destination, failures)
        key = (origin.target, destination.target, initial.tobytes(), near)
        leg = self._cache.get(key) or self._search(origin, initial, destination, near)
        if origin.target is not None and destination.target is not None:
            with self._cache_lock:
                self._cache.pop(key, None)  # The latest used are last.
                self._cache[key] = leg
                if len(self._cache) > _CACHED_LEGS * len(self.pose_sets):
                    del self._cache[next(iter(self._cache))]
        return leg

    def path_to(
        self, origin: PoseSet, leg: LegPaths, destination: PoseSet, arrival: int
    ) -> tuple[int, list[PathSegment]]:
        """The origin's pose from which a leg leads to a pose of the destination, and that path."""
        poses = self._poses_of(origin, leg.corners, leg.vias, destination)
        count, edges = len(poses), list[PathSegment]()
        fixed = leg.params, self._environment.walls, _as_rows(leg.failures)
        head = count - len(destination.poses) + arrival
        while (tail := leg.parents.item(head)) != NO_NODE:
            if tail % count != head % count:
                backwards, p, q = tail >= count, poses[tail % count], poses[head % count]
                points = edge_points(*fixed, q, p)[::-1] if backwards else edge_points(*fixed, p, q)
                edges.append(PathSegment(points, backwards, (p.item(HEADING), q.item(HEADING))))
            head = tail
        gears = itertools.groupby(reversed(edges), attrgetter("backwards"))
        return head, [joined(list(in_one_gear)) for _, in_one_gear in gears]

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
        initial: Floats,
        destination: PoseSet,
        failures: tuple[FailedPose, ...],
    ) -> LegPaths:
        style, vias = self._style, self._vias(origin, destination)
        fixed = self._environment.walls, unless_uniform(self.navmesh.density), _as_rows(failures)
        for wide in (True,) if failures and style.onward_only else (False, True):
            params = style.params if wide else style.narrow_params
            longest = self._max_cost(origin, destination, 1.0 if wide else style.detour_share)
            onward_only = style.onward_only and not wide
            corners = self._chooser.between(origin, destination, longest, wide, onward_only)
            graph = self._graph(origin, initial, corners, vias, destination, wide)
            costs, parents = shortest_paths(params, *fixed, graph)
            costs = costs[len(graph.poses) - graph.arrivals : len(graph.poses)]
            if (least := float(costs.min(initial=math.inf))) < math.inf:
                quantum = _COST_QUANTUM * params.size
                costs = np.rint((costs - least) / quantum) * quantum
                break
        return LegPaths(least, costs, params, corners, vias, parents, failures)

    def _detour(self, share: float) -> float:
        """What it may cost [m] to turn round, times a `share`."""
        params = self.params
        return share * (math.tau * (params.per_radian + params.sharpness) + params.size)

    def _max_cost(self, origin: PoseSet, destination: PoseSet, share: float) -> float:
        """The cost [m] beyond which a path between two pose sets is not worth searching."""
        tolerance = origin.spread + destination.spread + share * self.navmesh.cell_size
        cost = origin.onward[destination.cell]
        if self.navmesh.is_directed:
            cost = self._joined([origin], destination)[1][0]
        if not self.navmesh.density.is_uniform:  # The mesh's costs are less exact then.
            cost = _COST_SLACK * cost + tolerance
        return float(cost + tolerance + self._detour(share))

    def _failures_near(
        self, origin: PoseSet, destination: PoseSet, failures: list[FailedPose]
    ) -> tuple[FailedPose, ...]:
        if not failures:
            return ()
        cells = self.navmesh.cells_at(_as_rows(failures)[:, :2])
        detours = origin.onward[cells] + destination.paths.lengths[cells]
        near = detours <= self._max_cost(origin, destination, self._style.detour_share)
        return tuple(failures[i] for i in np.flatnonzero(near).tolist())

    def _graph(
        self,
        origin: PoseSet,
        initial: Floats,
        corners: list[CornerChoice],
        vias: Floats,
        destination: PoseSet,
        wide: bool,
    ) -> LegGraph:
        share, weight = (1.0, 1.0) if wide else (self._style.detour_share, self._style.weight)
        poses, middle = self._poses_of(origin, corners, vias, destination), destination.middle
        heuristic = np.hypot(poses[:, X] - middle.real, poses[:, Y] - middle.imag)
        cells = self._chooser.corners.cells[np.concatenate([kind.chosen for kind in corners])]
        of_corners = heuristic[len(initial) : len(initial) + len(cells)]
        on_mesh = weight * destination.paths.lengths[cells]
        np.maximum(of_corners, on_mesh / _COST_SLACK - self.navmesh.cell_size, out=of_corners)
        slack = 2 * destination.spread + self._detour(share)
        rests, arrivals = (origin.rests, destination.rests), len(destination.poses)
        heuristic = np.maximum(heuristic - destination.spread, 0.0)
        return LegGraph(poses, heuristic, initial, arrivals, slack, share * slack, rests)

    def _poses_of(
        self, origin: PoseSet, corners: list[CornerChoice], vias: Floats, destination: PoseSet
    ) -> Floats:
        """The poses of a leg's graph. They are a copy, since a search notes free turns in them."""
        at_corners = (self._chooser.corners.poses(*kind) for kind in corners)
        return np.concatenate([origin.poses, *at_corners, vias, destination.poses])

    def _vias(self, origin: PoseSet, destination: PoseSet) -> Floats:
        if self.navmesh.density.is_uniform:
            return origin.poses[:0]
        ends = self._joined([origin], destination)[0].item(), origin.middle, destination.middle
        return via_poses(self._environment, self.navmesh, destination.paths.next_cell, *ends)


def _as_rows(failures: Sequence[FailedPose]) -> Floats:
    return np.array(failures, float).reshape(-1, 3)
