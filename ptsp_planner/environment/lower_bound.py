"""A lower bound on the length of any plan: a GTSP tour over distances between regions."""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import NDArray

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.geometry import as_points, distances_between
from ptsp_planner.environment.visibility_graph import VisibilityGraph, visibility_graph_of
from ptsp_planner.mission.goal import Goal
from ptsp_planner.tours.held_karp import held_karp_steps
from ptsp_planner.tours.one_tree_bound import one_tree_bound
from ptsp_planner.tours.set_path_bound import set_path_bound
from ptsp_planner.tours.solve import solve_tour
from ptsp_planner.validation.exact_collision import TOLERANCE
from ptsp_planner.world.region import shape_of
from ptsp_planner.world.space import FreeSpace

_Point = tuple[float, float]

_SLACK = 10 * TOLERANCE  # [m]. Regions grow by this, to cover the verifier's tolerance.
# A plan's length is a sum of chords. A chord no longer than the inset stays 0.866 insets from the
# walls. A longer one runs along the heading, well inside the body at one end of its step.
_CHORD_FRACTION = 0.85
_MAX_HELD_KARP_STEPS = 1_000_000
_TOTAL_DISCS = 300
_MIN_DISCS, _MAX_DISCS = 8, 24  # Around one polygon.
_MAX_GOALS_WITH_WALLS = 1000  # With more, legs are so short that walls are not worth their time.
_TOTAL_ENTRIES = 1500
_MIN_ENTRIES, _MAX_ENTRIES = 12, 64  # Discs on the outline of one goal.
_NEAR_TASKS = 10  # A limited search for ways round the walls goes about as far as to so many tasks.
_MAX_FULL_SEARCHES = 100  # With more goals, each one's search is limited. An entry's always is.


class LengthBound:
    """Lower bounds on plan length in one world. Headings, speeds and dynamics are ignored.

    The same call gives the same bound, unless its budget runs out; then it gives a weaker one.
    A task that walls cut off is taken to be reachable in a straight line.

    Args:
        space: The world. Its walls are prepared on first use, and kept.
        inset: The radius [m] of a disc about the vehicle's (x, y) that lies in free space.
            It is negative if that point is outside the body, and then walls are ignored.
    """

    def __init__(self, space: FreeSpace, inset: float) -> None:
        self._shape = space.shape if inset >= 0 else None
        self._clearance = _CHORD_FRACTION * max(inset, 0.0)
        self._graphs: dict[tuple[int, ...], VisibilityGraph] = {}

    def length(
        self,
        start: _Point,
        tasks: Sequence[Sequence[Goal]],
        final_goal: Goal | None,
        budget: Budget,
    ) -> float:
        """A bound [m] on a path from `start` through each task, and then into `final_goal`."""
        stops = [*tasks] if final_goal is None else [*tasks, [final_goal]]
        distances, sets = self._distances([start], stops, budget)
        gaps = _between_sets(distances, sets)
        bound = _best_tour(distances, sets, final_goal is not None, budget)
        if bound is None:
            bound = one_tree_bound(gaps, 1, final_goal is not None, budget)
        # Crossing a region costs nothing, so with large ones a single task may give a higher bound.
        single_tasks = gaps[0] if final_goal is None else gaps[0] + gaps[-1]
        return float(max(bound, single_tasks.max()))

    def length_through_goals(
        self,
        start: _Point,
        tasks: Sequence[Sequence[Goal]],
        final_goal: Goal | None,
        budget: Budget,
    ) -> float:
        """A bound [m] on a path that goes on from where it first enters each task.

        That takes far longer. With too many goals, it is 0.
        """
        goals = sum(map(len, tasks))
        count = min(_TOTAL_ENTRIES // max(goals, 1), _MAX_ENTRIES)
        if count < _MIN_ENTRIES or goals == 0 or budget.spent():
            return 0.0
        covers = [np.array([(*start, _SLACK)])]
        covers += [np.vstack([_entries(goal, start, count) for goal in task]) for task in tasks]
        covers += [] if final_goal is None else [_disc_around(final_goal)]
        discs, starts = np.vstack(covers), np.append(0, np.cumsum(list(map(len, covers))))
        distances = _between_discs(discs).clip(0)
        if graph := self._visibility_graph(shapely.points([start]), budget):
            stops = [*tasks] if final_goal is None else [*tasks, [final_goal]]
            gaps = _between_sets(*self._distances([start], stops, budget))
            sets = np.repeat(np.arange(len(covers)), np.diff(starts))
            limits = np.sort(gaps)[:, : _NEAR_TASKS + 1].max(axis=1) + 2 * _widths(covers)
            around = graph.between(discs, np.arange(len(discs)), budget, limits[sets])
            distances = np.maximum(np.maximum(distances, around), gaps[np.ix_(sets, sets)])
        return set_path_bound(distances, starts, final_goal is not None, budget)

    def shared_length(
        self, starts: Sequence[_Point], tasks: Sequence[Sequence[Goal]], budget: Budget
    ) -> float:
        """A bound [m] on the sum of open paths, one from each start, that share the tasks."""
        gaps = _between_sets(*self._distances(starts, tasks, budget))
        furthest = gaps[: len(starts)].min(axis=0).max()
        return float(max(one_tree_bound(gaps, len(starts), False, budget), furthest))

    def gaps(self, start: _Point, goals: Sequence[Goal], budget: Budget) -> Floats:
        """Bounds [m] on the way between each two of a start and some goals."""
        return self._distances([start], [[goal] for goal in goals], budget)[0]

    def _distances(
        self, starts: Sequence[_Point], tasks: Sequence[Sequence[Goal]], budget: Budget
    ) -> tuple[Floats, Ints]:
        """Lower bounds [m] between the starts and the relevant goals, and the set of each."""
        goals = [goal for task in tasks for goal in task]
        sizes = [1] * len(starts) + [len(task) for task in tasks]
        sets = np.repeat(np.arange(len(sizes)), sizes)
        cores, radii = _cores_and_radii(starts, goals)
        straight = _straight_distances(cores, radii, budget)
        is_crowded = len(cores) > _MAX_GOALS_WITH_WALLS
        graph = None if is_crowded else self._visibility_graph(cores[: len(starts)], budget)
        if graph is None:
            return straight, sets
        limits = None
        if len(cores) > _MAX_FULL_SEARCHES:
            limits = 2 * np.partition(straight, _NEAR_TASKS)[:, _NEAR_TASKS]
        around = graph.between(*_outlines(cores, radii), budget, limits)
        around[_within_hulls(cores, radii)] = 0
        reachable = np.isfinite(around[: len(starts)]).any(axis=0)
        wanted = reachable | ~np.isin(sets, sets[reachable])
        distances = np.maximum(straight, np.where(np.isfinite(around), around, 0))
        return distances[np.ix_(wanted, wanted)], sets[wanted]

    def _visibility_graph(
        self, starts: NDArray[np.object_], budget: Budget
    ) -> VisibilityGraph | None:
        """The graph of the components that hold the starts; None if the budget runs out."""
        components = shapely.get_parts(self._shape)
        holding = shapely.dwithin(components, shapely.multipoints(starts), _SLACK)
        key = tuple(np.flatnonzero(holding).tolist())
        if key not in self._graphs and (
            built := visibility_graph_of(components[holding], self._clearance, budget)
        ):
            self._graphs[key] = built
        return self._graphs.get(key)


def straight_gap(start: _Point, goal: Goal) -> float:
    """A bound [m] on the way from a point into a goal, whatever the walls."""
    gap = shapely.Point(start).distance(_core_of(goal)) - (goal.radius or 0.0)
    return max(float(gap) - _SLACK, 0.0)


def straight_gaps(start: _Point, goals: Sequence[Goal]) -> Floats:
    """Bounds [m] on the way between each two of a start and some goals, whatever the walls."""
    return _straight_distances(*_cores_and_radii([start], goals), Budget())


def _cores_and_radii(
    starts: Sequence[_Point], goals: Sequence[Goal]
) -> tuple[NDArray[np.object_], Floats]:
    """Each start and goal as a shape, and the radius [m] by which that grows."""
    cores = np.array([*shapely.points(np.reshape(starts, (-1, 2))), *map(_core_of, goals)])
    return cores, _SLACK + np.array([0.0] * len(starts) + [goal.radius or 0.0 for goal in goals])


def _core_of(goal: Goal) -> shapely.Geometry:
    """The shape that a goal's radius grows: the centre of a disc, or all of any other goal."""
    return shape_of(goal) if goal.at is None else shapely.Point(goal.at)


def _polygons_among(cores: NDArray[np.object_]) -> Ints:
    return np.flatnonzero(shapely.get_dimensions(cores) > 0)


def _discs_around(cores: NDArray[np.object_], radii: Floats) -> Floats:
    """Rows of x, y and radius [m]: for each region, a disc that contains it."""
    low, high = np.hsplit(shapely.bounds(cores), 2)
    return np.column_stack([(low + high) / 2, radii + np.hypot(*(high - low).T) / 2])


def _disc_around(goal: Goal) -> Floats:
    return _discs_around(*_cores_and_radii([], [goal]))


def _entries(goal: Goal, start: _Point, count: int) -> Floats:
    """Rows of x, y and radius [m]: discs that cover every place where a path first meets a goal."""
    if straight_gap(start, goal) == 0:
        return _disc_around(goal)
    if goal.at is None:
        rings = shapely.get_parts(shape_of(goal).boundary)
        return np.vstack([_discs_along(ring, count // len(rings) + 1, _SLACK) for ring in rings])
    radius, turns = goal.radius or 0.0, np.arange(count) / count
    centres = goal.at + radius * as_points(np.exp(1j * math.tau * turns))
    return np.column_stack([centres, np.full(count, math.pi * radius / count + _SLACK)])


def _discs_along(ring: shapely.LineString, count: int, growth: float) -> Floats:
    """Rows of x, y and radius [m]: so many discs that cover a ring, each grown by `growth` [m]."""
    spacing = ring.length / count
    centres = shapely.get_coordinates(ring.interpolate(spacing * np.arange(count)))
    return np.column_stack([centres, np.full(count, growth + spacing / 2)])


def _widths(covers: list[Floats]) -> Floats:
    """The width [m] of each set of discs."""
    return np.array([np.ptp(discs[:, :2], axis=0).max() for discs in covers])


def _between_discs(discs: Floats) -> Floats:
    """The straight distance [m] between each two rows of x, y and radius; negative on overlap."""
    radii = discs[:, 2]
    return distances_between(discs) - (radii[:, None] + radii)


def _straight_distances(cores: NDArray[np.object_], radii: Floats, budget: Budget) -> Floats:
    """Straight distances between regions [m]. Once the budget is spent, bounding discs serve."""
    distances = _between_discs(_discs_around(cores, radii))
    for i in _polygons_among(cores):
        if budget.spent():
            break
        distances[i] = distances[:, i] = shapely.distance(cores[i], cores) - (radii[i] + radii)
    return np.maximum(distances, 0)


def _outlines(cores: NDArray[np.object_], radii: Floats) -> tuple[Floats, Ints]:
    """Discs that cover the outline of each region's convex hull, and the region of each."""
    covers, polygons = list(_discs_around(cores, radii)[:, None]), _polygons_among(cores)
    count = min(_TOTAL_DISCS // max(len(polygons), 1), _MAX_DISCS)
    if count >= _MIN_DISCS:
        for i in polygons:
            covers[i] = _discs_along(cores[i].convex_hull.exterior, count, radii[i])
    return np.concatenate(covers), np.repeat(np.arange(len(cores)), list(map(len, covers)))


def _within_hulls(cores: NDArray[np.object_], radii: Floats) -> tuple[Ints, Ints]:
    """The pairs of regions, in both orders, of which one touches the other's convex hull."""
    polygons = _polygons_among(cores)
    hulls = shapely.STRtree(shapely.convex_hull(cores[polygons]))
    others, hull = hulls.query(shapely.convex_hull(cores), "dwithin", radii + _SLACK)
    return np.append(others, polygons[hull]), np.append(polygons[hull], others)


def _between_sets(distances: Floats, sets: Ints) -> Floats:
    """The least distance between members of each two sets, which are ranges of nodes."""
    firsts = np.searchsorted(sets, np.arange(sets[-1] + 1))
    if len(firsts) == len(sets):
        return distances
    return np.minimum.reduceat(np.minimum.reduceat(distances, firsts, axis=0), firsts, axis=1)


def _best_tour(distances: Floats, sets: Ints, fixed_end: bool, budget: Budget) -> float | None:
    """The length [m] of the best path from node 0 through every set, if that is quickly found."""
    # The solver closes an open tour through one more node.
    if held_karp_steps(np.append(np.bincount(sets), 1)) > _MAX_HELD_KARP_STEPS:
        return None
    end = len(sets) - 1 if fixed_end else None
    tour = solve_tour(
        distances, closed=False, start=0, end=end, groups=sets.tolist(), stop=budget.spent
    )
    return tour.cost if tour.optimal else None
