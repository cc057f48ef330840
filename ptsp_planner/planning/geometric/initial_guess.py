"""The initial guess: a rollout along a geometric path that ignores walls and state limits."""

import dataclasses
import itertools
import math
from typing import NamedTuple

import numpy as np

from ptsp_planner.control.path_command import PathCommand, Rollout
from ptsp_planner.control.propagator import OdePropagator
from ptsp_planner.core.arrays import Complexes, Floats
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.geometry import as_points
from ptsp_planner.environment.environment import Environment
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.planning.geometric.path_segments import PathSegment
from ptsp_planner.planning.geometric.pose_ordering import GeometricPath
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.planning.guide.targets import ActiveGoals
from ptsp_planner.vehicles.vehicle import HEADING

_LOOKAHEAD = 0.3  # In vehicle sizes.
_LOOKAHEAD_POINTS = 12  # The points of the next path segment that pure pursuit may look ahead to.
_MAX_ROLLING_TURN = 0.8  # The largest turn on the spot [rad] that is taken without stopping.


class _Stage(NamedTuple):
    """A path segment, and what holds at its end: a speed limit [m/s], heading [rad] and target."""

    path_segment: PathSegment
    speed: float = math.inf
    heading: float | None = None
    target: int | None = None


def initial_guess(
    problem: PlanningProblem,
    path: GeometricPath,
    before: Trajectory,
    end_speed: float,
    budget: Budget,
) -> Trajectory:
    """A trajectory along `path` after the one `before`, and ends at `end_speed` [m/s] or less."""
    environment, stages = problem.environment, _stages(problem.active, path, end_speed)
    propagator = OdePropagator(environment, is_checked=False)
    states, visits, steps = [before.states[-1:]], [], 0
    controls: list[Floats] = []
    for stage, following in itertools.zip_longest(stages, stages[1:]):
        budget.check()
        command = _command(environment, stage, following)
        previous = controls[-1][-1] if controls else before.last_control
        rollout = propagator.propagate(states[-1][-1], command, None, previous)
        if len(rollout.controls) == 0:  # It is there already, but a visit needs a state of its own.
            rollout = Rollout(
                rollout.states[[0, 0]], np.zeros((1, rollout.controls.shape[1])), False
            )
        states.append(rollout.states[1:])
        controls.append(rollout.controls)
        steps += len(rollout.controls)
        if stage.target is not None:
            visits.append((stage.target, steps))
    guess = Trajectory.of(np.vstack(states), np.vstack(controls), environment.scales.dt, visits)
    return dataclasses.replace(guess, previous=before.last_control)


def _stages(active: ActiveGoals, path: GeometricPath, end_speed: float) -> list[_Stage]:
    stages: list[_Stage] = []
    for pose_set, pose, leg in zip(path.pose_sets[1:], path.poses[1:], path.legs, strict=True):
        stages += map(_Stage, leg)
        if pose_set.target is not None:
            goal = active.goals[pose_set.target]
            speed = math.inf if goal.max_speed is None else 0.8 * goal.max_speed
            heading = None if goal.heading is None else float(pose[HEADING])
            stages[-1] = _Stage(leg[-1], speed, heading, pose_set.target)
    stages[-1] = stages[-1]._replace(speed=min(stages[-1].speed, end_speed))
    return stages


def _command(environment: Environment, stage: _Stage, following: _Stage | None) -> PathCommand:
    scales, (points, backwards, _) = environment.scales, stage.path_segment
    speed = -scales.reverse_speed if backwards else scales.top_speed
    stopping = PathCommand(as_points(points), speed, scales.rest_speed, _LOOKAHEAD * scales.size)
    if stage.heading is not None and scales.turning_radius == 0:
        return stopping._replace(end_heading=stage.heading)
    if following is not None:
        next_segment = following.path_segment
        if (
            next_segment.backwards != backwards
            or _turn_between(points, next_segment.points) > _MAX_ROLLING_TURN
        ):
            return stopping
        if stage.speed == math.inf:
            longer = np.append(points, next_segment.points[1:_LOOKAHEAD_POINTS])
            fraction = min(
                stage.path_segment.length / stage.path_segment._replace(points=longer).length, 0.999
            )
            return stopping._replace(
                points=as_points(longer), end_speed=scales.corner_speed, fraction=fraction
            )
    return stopping._replace(end_speed=float(max(stage.speed, scales.rest_speed)))


def _turn_between(before: Complexes, after: Complexes) -> float:
    """The turn [rad] between the end of one line and the start of the next."""
    if min(len(before), len(after)) < 2:
        return math.pi
    return abs(np.angle((after[1] - after[0]) * np.conj(before[-1] - before[-2])))
