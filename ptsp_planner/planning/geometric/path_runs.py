"""The drive along a whole geometric path, in runs from one stop to the next."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.budget import Budget
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.planning.geometric.follower import Follower, follow
from ptsp_planner.planning.geometric.path_segments import PathSegment, joined
from ptsp_planner.planning.geometric.pose_ordering import GeometricPath
from ptsp_planner.planning.guide.problem import PlanningProblem

_GOAL_SPEED_USED = 0.8
_STEP_IN_GOAL = 0.6  # The longest step at a goal, as a share of its tolerance.


class _PathRun(NamedTuple):
    """Segments in one gear that end in a stop, and the targets on them with their distances [m]."""

    path_segments: list[PathSegment]
    passed: list[tuple[int, float]]
    stopped_in: int | None = None


def followed(
    problem: PlanningProblem, follower: Follower, start: Floats, path: GeometricPath, budget: Budget
) -> Trajectory | None:
    """The drive from a state along a path, which ignores walls. None if the vehicle loses it."""
    states, steps = [start[None]], 0
    controls: list[Floats] = []
    visits: list[tuple[int, int]] = []
    for run in _runs(problem, path):
        limits = [(distance, _speed_limit(problem, target)) for target, distance in run.passed]
        line = joined(run.path_segments)
        drive = follow(problem.environment, follower, states[-1][-1], line, limits, budget)
        if drive is None:
            return None
        states.append(drive.states[1:])
        controls.append(drive.controls)
        between = np.maximum.accumulate(drive.distances[1:] + drive.distances[:-1]) / 2
        visits += [(target, steps + 1 + int(between.searchsorted(at))) for target, at in run.passed]
        steps += len(drive.controls)
        if run.stopped_in is not None:
            visits.append((run.stopped_in, steps))
    if not problem.active.is_ordered:  # Goals that share a state are listed by their numbers.
        visits.sort(key=lambda visit: visit[::-1])
    return Trajectory.of(np.concatenate(states), np.concatenate(controls), follower.dt, visits)


def _runs(problem: PlanningProblem, path: GeometricPath) -> Iterator[_PathRun]:
    run, length = _PathRun([], []), 0.0
    for pose_set, leg in zip(path.pose_sets[1:], path.legs, strict=True):
        for path_segment in leg:
            if run.path_segments and run.path_segments[-1].backwards != path_segment.backwards:
                yield run
                run, length = _PathRun([], []), 0.0
            run.path_segments.append(path_segment)
            length += path_segment.length
        assert pose_set.target is not None
        if pose_set.rests or problem.goals.waits[pose_set.target] or leg is path.legs[-1]:
            yield run._replace(stopped_in=pose_set.target)
            run, length = _PathRun([], []), 0.0
        else:
            run.passed.append((pose_set.target, length))


def _speed_limit(problem: PlanningProblem, target: int) -> float:
    """The speed [m/s] that keeps to a goal's limit, and at which no step jumps over the goal."""
    goal, tolerance = problem.active.goals[target], problem.active.targets[target].tolerance
    limit = _GOAL_SPEED_USED * (goal.max_speed or math.inf)
    return min(limit, _STEP_IN_GOAL * tolerance / problem.scales.dt)
