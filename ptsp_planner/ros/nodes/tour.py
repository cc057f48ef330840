"""The tour node: puts goals in order."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from ptsp_planner import msg
from ptsp_planner.action import SolveTour
from ptsp_planner.core.arguments import require_positive
from ptsp_planner.core.budget import Progress
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.lazy import lazy
from ptsp_planner.core.spelling import listed, place_label
from ptsp_planner.mission.goal import Goal, window_of
from ptsp_planner.mission.tasks import Tasks, require_whole
from ptsp_planner.msg import ErrorCode
from ptsp_planner.ros.clients import ServiceCaller
from ptsp_planner.ros.codes import RequestError
from ptsp_planner.ros.convert import goal_to, goals_from, heading_from, waypoints_to
from ptsp_planner.ros.convert_jobs import given
from ptsp_planner.ros.endpoints import COMPUTE_PATHS, SOLVE_TOUR
from ptsp_planner.ros.node_runner import NodeRunner
from ptsp_planner.ros.parameters import PoseParameters
from ptsp_planner.ros.requests import poses_along, solver_from, time_limit_from
from ptsp_planner.ros.robot import Robot
from ptsp_planner.ros.servers import RequestHandle, RequestServer
from ptsp_planner.ros.transforms import Listener
from ptsp_planner.srv import ComputePaths
from ptsp_planner.tours.solve import solve_tour

_LISTS = ("opens", "closes", "dwells", "prizes", "precedence")  # Of a request.
_CONSTRAINTS = ("windows", "after", "prizes", "dwells")  # Of `solve_tour`.
_START_CODES = {  # For a fault of the goal that stands for the robot.
    ErrorCode.GOAL_OUTSIDE_MAP: ErrorCode.START_OUTSIDE_MAP,
    ErrorCode.GOAL_OCCUPIED: ErrorCode.START_OCCUPIED,
    ErrorCode.NO_VALID_PATH: ErrorCode.NO_VALID_PATH,
}


class TourParameters(PoseParameters):
    at_once: int = Field(4, ge=1, description="How many requests are solved in parallel.")


class TourNode:
    schema = TourParameters

    def __init__(self, runner: NodeRunner, parameters: TourParameters) -> None:
        self._compute_paths = ServiceCaller(runner, COMPUTE_PATHS, parameters.patience)
        self._runner, self._parameters = runner, parameters
        self._transforms = Listener(runner, parameters.transform_timeout)
        RequestServer(runner, parameters.at_once).action(SOLVE_TOUR, self._serve)

    def _serve(
        self, request: SolveTour.Goal, result: SolveTour.Result, handle: RequestHandle
    ) -> None:
        if request.goals and (request.costs or request.groups):
            raise InputError("goals do not go with costs or groups")
        if request.goals and any(getattr(request, name) for name in _LISTS):
            raise InputError(f"goals have their own {listed(_LISTS, 'and')}")
        if request.from_robot and (request.costs or given(request.start) is not None):
            raise InputError("from_robot goes with goals, and not with costs or a start")
        if request.costs:
            constraints = _constraints_of_rows(request)
            _solve(request.costs, request.groups, constraints, request, result, handle)
        elif request.goals:
            self._order_goals(request, result, handle)
        else:
            raise RequestError(ErrorCode.NO_VIAPOINTS_GIVEN, "there are no goals")

    def _order_goals(
        self, request: SolveTour.Goal, result: SolveTour.Result, handle: RequestHandle
    ) -> None:
        goals = request.goals
        paths = self._paths_between(goals, handle)
        frame = paths.header.frame_id
        self._transforms.move_goals(frame, goals)
        constraints = _constraints_of_goals(goals_from(goals, frame), request.from_robot)
        groups = [goal.group for goal in goals]
        if request.from_robot:
            paths, groups = self._paths_with_robot(goals, frame, handle), [*groups, ""]
            request.start = len(goals)
        _solve(paths.costs, groups, constraints, request, result, handle)
        points = np.array([(paths.points[i].x, paths.points[i].y) for i in result.order])
        headings = [
            heading_from(goal.pose.pose.orientation, "a goal") if goal.use_heading else None
            for goal in (goals[i] for i in result.order)
        ]
        poses = poses_along(points, headings).tolist()
        result.waypoints = waypoints_to(frame, poses)

    def _paths_between(self, goals: Sequence[msg.Goal], handle: RequestHandle) -> Any:
        request = ComputePaths.Request(goals=goals)
        return self._compute_paths(request, self._parameters.answer_timeout, handle.stopped)

    def _paths_with_robot(
        self, goals: Sequence[msg.Goal], frame: str, handle: RequestHandle
    ) -> Any:
        """The robot's place comes last, so that the goals keep their indices."""
        robot = self._runner.call(lambda: self._robot)
        _, x, y, *_ = robot.measurement(frame, handle.stopped, patience=self._parameters.patience)
        try:
            return self._paths_between([*goals, goal_to(Goal(at=(x, y)))], handle)
        except RequestError as error:
            if error.code not in _START_CODES:
                raise
            message = f"no way leads from the robot, at {place_label(x, y)}, to the goals"
            raise RequestError(_START_CODES[error.code], message) from None

    @lazy
    def _robot(self) -> Robot:
        """Created on first use, since the node then receives all odometry and transforms."""
        return Robot(self._runner, self._transforms, self._parameters)


def _constraints_of_rows(request: SolveTour.Goal) -> dict[str, Any]:
    """Arguments of `solve_tour`, for a matrix."""
    size, pairs = math.isqrt(len(request.costs)), request.precedence
    if len(request.opens) != len(request.closes):
        raise InputError("opens and closes should be equally long")
    if len(pairs) % 2 or max(pairs, default=0) >= size:
        raise InputError(f"precedence should list pairs of rows, from 0 to {size - 1}")
    after: list[list[int]] = [[] for _ in range(size)] if pairs else []
    for first, second in zip(pairs[::2], pairs[1::2], strict=True):
        after[second].append(first)
    windows = list(zip(request.opens, request.closes, strict=True))
    lists = windows, after, list(request.prizes), list(request.dwells)
    return {name: own for name, own in zip(_CONSTRAINTS, lists, strict=True) if own}


def _constraints_of_goals(goals: list[Goal], from_robot: bool) -> dict[str, Any]:
    """Arguments of `solve_tour`, from the goals' own keys. A pickup counts as a precedence."""
    if any(goal.status for goal in goals):
        raise InputError("a goal's status is only for plan_motion")
    require_whole(goals, "")
    goals = [*goals, Goal(at=(0, 0))] if from_robot else goals
    lists: tuple[list[Any], ...] = (
        [goal.window and window_of(goal) for goal in goals],
        list(map(Tasks(goals).needs, range(len(goals)))),
        [goal.prize for goal in goals],
        [goal.dwell for goal in goals],
    )
    return {name: own for name, own in zip(_CONSTRAINTS, lists, strict=True) if any(own)}


def _solve(
    costs: ArrayLike,
    groups: list[str],
    constraints: dict[str, Any],
    request: SolveTour.Goal,
    result: SolveTour.Result,
    handle: RequestHandle,
) -> None:
    size = math.isqrt(np.size(costs))
    if size * size != np.size(costs):
        raise InputError(f"costs has {np.size(costs)} numbers, which make no square matrix")

    matrix = np.reshape(costs, (size, size))
    if request.max_duration:
        constraints["max_duration"] = request.max_duration
    if constraints and request.speed != 1:
        require_positive("speed", request.speed)
        constraints["times"] = matrix / request.speed

    first = 1 if request.from_robot else 0  # The robot is no goal.

    def report(progress: Progress) -> None:
        order, cost = progress.best.order[first:], float(progress.best.cost)
        handle.send_feedback(SolveTour.Feedback(order=order, cost=cost, elapsed=progress.elapsed))

    tour = solve_tour(
        matrix,
        closed=request.closed,
        start=given(request.start),
        end=given(request.end),
        groups=[group or None for group in groups] or None,
        solver=solver_from(request.solver),
        max_expansions=given(request.max_expansions),
        kicks=given(request.kicks),
        time_limit=time_limit_from(request.time_limit),
        seed=request.seed,
        stop=handle.stopped,
        on_progress=report,
        **constraints,
    )
    result.order, result.starts = tour.order[first:], list(tour.starts[first:])
    result.cost, result.prize = float(tour.cost), float(tour.prize)
    result.optimal = bool(tour.optimal)
