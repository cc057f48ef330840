"""Goal regions: their arrays for the kernels, and the test of whether a state meets one."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.geometry import wrapped
from ptsp_planner.core.jit import kernel, no_alloc_kernel
from ptsp_planner.environment.regions import (
    REGION_RADIUS,
    RegionArrays,
    region_arrays,
    region_distance,
)
from ptsp_planner.mission.goal import Goal
from ptsp_planner.validation.goals import approached, reaches
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.vehicles.rest import REST_SPEED, at_rest
from ptsp_planner.vehicles.vehicle import HEADING, SPEED, X, Y

GOAL_RADIUS, GOAL_TOLERANCE, GOAL_SPEED, GOAL_APPROACH = range(REGION_RADIUS, REGION_RADIUS + 4)
_NOT_MET = -1
SPEED_ROUNDING = 1e-8  # [m/s]. It is added to every speed limit.


class GoalArrays(NamedTuple):
    """Goal regions, in the form that kernels take.

    Attributes:
        rows, starts, edges: As in `RegionArrays`. The values are the heading tolerance, the speed
            limit and the approach (0 for none).
        headings: [goal, entry of the state]: the heading to have [rad], or NaN for any.
    """

    rows: Floats
    headings: Floats
    starts: Ints
    edges: Floats


def _goal_arrays(model: CompiledVehicle, goals: Sequence[Goal]) -> GoalArrays:
    rows, starts, edges = region_arrays(
        goals,
        [goal.heading_tolerance for goal in goals],
        [math.inf if goal.max_speed is None else goal.max_speed + SPEED_ROUNDING for goal in goals],
        [goal.approach or 0.0 for goal in goals],
    )
    headings = np.full((len(goals), max(model.headings) + 1), np.nan)
    for row, goal in zip(headings, goals, strict=True):
        wanted = np.array([goal.heading, *goal.trailer_headings], float)[: len(model.headings)]
        row[model.headings[: len(wanted)]] = wanted
    return GoalArrays(rows, headings, starts, edges)


class GoalChecker:
    """Tells which states of a vehicle meet which goals.

    Attributes:
        arrays: The goals, for kernels.
        waits: Marks the goals in which the vehicle must be able to wait.
    """

    def __init__(self, model: CompiledVehicle, goals: Sequence[Goal]) -> None:
        self._model, self._goals, self.arrays = model, goals, _goal_arrays(model, goals)
        self.waits = np.array([goal.dwell is not None for goal in goals], bool)
        self._with_approach = [index for index, goal in enumerate(goals) if goal.approach]
        self._limits_speed = any(goal.max_speed is not None for goal in goals)

    def meets(self, goal: int, state: Floats) -> bool:
        """Whether a state meets a goal, whatever the way there."""
        return meets_goal(self.arrays, goal, state, *self._speeds_of(state[None])[0])

    def is_approached(self, goal: int, states: Floats, from_start: bool = True) -> bool:
        """Whether a drive, or unless `from_start` its last part, ends as a goal's approach asks."""
        wanted = self._goals[goal]
        return not wanted.approach or bool(approached(wanted, states, from_start)[-1])

    def first_visits(
        self,
        tasks: list[int],
        remaining: int,
        states: Floats,
        earlier: Sequence[Sequence[float]] = (),
    ) -> list[tuple[int, int]]:
        """For each task in the mask `remaining`, the first goal met and its state's index.

        An approach may have begun in the `earlier` states of the drive.
        """
        first = _first_visits(self.arrays, states, self._speeds_of(states))[: len(tasks)]
        for goal in self._with_approach:
            if goal < len(first) and first[goal] != _NOT_MET:
                drive = np.array([*earlier, *states])
                met = reaches(self._goals[goal], self._model, drive, 0.0)[len(earlier) :]
                first[goal] = met.argmax() if met.any() else _NOT_MET
        visits = []
        for goal in sorted(np.flatnonzero(first != _NOT_MET).tolist(), key=first.item):
            if tasks[goal] & remaining:
                remaining ^= tasks[goal]
                visits.append((goal, first.item(goal)))
        return visits

    def _speeds_of(self, states: Floats) -> Floats:
        return self._model.speeds_of(states) if self._limits_speed else np.zeros((len(states), 2))


@kernel
def _first_visits(goals: GoalArrays, states: Floats, speeds: Floats) -> Ints:
    """For each goal, the index of the first state that meets it, or `_NOT_MET`."""
    rows = goals.rows
    left = bottom = math.inf
    right = top = -math.inf
    for i in range(len(states)):
        left, right = min(left, states[i, X]), max(right, states[i, X])
        bottom, top = min(bottom, states[i, Y]), max(top, states[i, Y])
    visits = np.full(len(rows), _NOT_MET)
    for goal in range(len(rows)):
        if (
            rows[goal, 0] > right
            or rows[goal, 1] > top
            or rows[goal, 2] < left
            or rows[goal, 3] < bottom
        ):
            continue
        for i in range(len(states)):
            if meets_goal(goals, goal, states[i], speeds[i, 0], speeds[i, 1]):
                visits[goal] = i
                break
    return visits


@no_alloc_kernel
def meets_goal(goals: GoalArrays, goal: int, state: Floats, speed: float, turn_rate: float) -> bool:
    """Whether a state meets a goal, at its `speed` [m/s] and `turn_rate` [rad/s]."""
    rows = goals.rows
    limit = rows[goal, GOAL_SPEED]
    if abs(state[SPEED]) > limit or speed > max(limit, REST_SPEED):
        return False
    if limit <= SPEED_ROUNDING and not at_rest(speed, turn_rate):
        return False
    if heading_error(goals, goal, state) > rows[goal, GOAL_TOLERANCE]:
        return False
    return signed_distance(goals, goal, state[X], state[Y])[0] <= 0


@no_alloc_kernel
def heading_error(goals: GoalArrays, goal: int, state: Floats) -> float:
    """The most by which a heading in a state differs from what a goal asks for [rad]."""
    error = 0.0
    for entry in range(HEADING, goals.headings.shape[1]):
        if not math.isnan(goals.headings[goal, entry]):
            error = max(error, abs(wrapped(state[entry] - goals.headings[goal, entry])))
    return error


@no_alloc_kernel
def signed_distance(goals: GoalArrays, goal: int, x: float, y: float) -> tuple[float, float, float]:
    """How far a point is outside a goal [m], negative within it, and the direction outwards."""
    return region_distance(RegionArrays(goals.rows, goals.starts, goals.edges), goal, x, y)
