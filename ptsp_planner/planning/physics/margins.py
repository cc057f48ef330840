"""Constraint tightening: margins that absorb the tracking error of a real vehicle."""

import dataclasses
import math
from typing import Any

from ptsp_planner.environment.cost_model import wall_rules_of
from ptsp_planner.environment.environment import Environment
from ptsp_planner.mission.errors import UnreachableError
from ptsp_planner.mission.goal import Goal, depth_of
from ptsp_planner.mission.mission import (
    Mission,
    SlowNearObstacles,
    Start,
    final_goal_of,
    start_state,
)
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.vehicles.physics_vehicle import derated
from ptsp_planner.vehicles.vehicle import SPEED
from ptsp_planner.world.region import inner_part

_MARGIN, _MARGIN_GROWTH = 0.05, 1.3  # In vehicle sizes, and the factor on it for each level.
_LIMIT_FRACTION = 0.9  # The fraction of the vehicle's limits that is used.
_SPEED_DECAY = 0.8  # The factor on the speed limits for each level.
_MAX_LEVEL = 6
# The fraction of a goal's heading tolerance and speed limit that is used.
_TOLERANCE_FRACTION = 0.7
_MARGIN_FRACTIONS = (1, 0.5, 0.25, 0)  # The fractions of the margin to try, in order.
_SPARE_TIME, _SPARE_SHARE = 0.5, 0.01  # Kept back of a job's time [s], and of its time and charge.


def tightened(
    problem: PlanningProblem, level: int, dt: float, margin_scale: float = 1.0
) -> PlanningProblem:
    """The problem for the vehicle's equations with lower limits, more clearance and smaller goals.

    Each `level` from 0 tightens it further. The margin is scaled by `margin_scale`, and is reduced
    where it would put a goal or the start out of reach. Plans have steps of `dt` [s].
    """
    mission, environment = problem.mission, problem.environment
    level = min(level, _MAX_LEVEL)
    speed_factor = _LIMIT_FRACTION * _SPEED_DECAY**level
    model = CompiledVehicle(derated(mission.vehicle, _LIMIT_FRACTION, speed_factor))
    space = dataclasses.replace(
        environment.space, rules=environment.space.rules.slowed(speed_factor)
    )
    widest = margin_scale * _MARGIN * _MARGIN_GROWTH**level * environment.scales.size
    for fraction in _MARGIN_FRACTIONS:
        stricter = _tightened_mission(mission, model, fraction * widest)
        stricter = _with_reserves(stricter, margin_scale * _MARGIN_GROWTH**level)
        if slow := mission.slow_near_obstacles:
            within, speed = slow.within + fraction * widest, speed_factor * slow.max_speed
            slower = SlowNearObstacles(within=within, max_speed=speed)
            stricter = stricter.model_copy(update={"slow_near_obstacles": slower})
        tight_environment = Environment(
            model, space, stricter.clearance, wall_rules_of(stricter), dt=dt
        )
        try:
            candidate = PlanningProblem(stricter, tight_environment, skip_unreachable=True)
        except UnreachableError:
            continue
        keeps_start = candidate.starts_too_near == problem.starts_too_near
        if keeps_start and candidate.active.skipped == problem.active.skipped:
            return candidate
    raise UnreachableError("the vehicle has no room to spare for following a plan")


def with_tighter_goals(mission: Mission, environment: Environment) -> Mission:
    """The mission with smaller goals, to allow for tracking error. Its clearance is unchanged."""
    stricter = _tightened_mission(mission, environment.model, _MARGIN * environment.scales.size)
    return stricter.model_copy(update={"clearance": mission.clearance})


def _tightened_mission(mission: Mission, model: CompiledVehicle, margin: float) -> Mission:
    """The mission with `margin` [m] more clearance and smaller goals, for `model`."""
    final_goal = final_goal_of(mission)
    changes: dict[str, Any] = {
        "vehicle": model.vehicle,
        "start": _within_limits(mission.start, model),
        "goals": tuple(_shrunk(goal, margin) for goal in mission.goals),
        "chargers": tuple(_shrunk(charger, margin) for charger in mission.chargers),
        "clearance": mission.clearance + margin,
    }
    if final_goal and mission.return_to_start:
        changes["start"] = changes["start"].model_copy(
            update=inner_part(final_goal, _shrink_distance(final_goal, margin))
        )
    elif final_goal:
        changes["end"] = _shrunk(final_goal, margin)
    return mission.model_copy(update=changes)


def _with_reserves(mission: Mission, scale: float) -> Mission:
    """A job whose deadlines are earlier and whose battery has a higher reserve, by a `scale`."""

    def earlier(opens: float, closes: float) -> float:
        spare = scale * (_SPARE_TIME + _SPARE_SHARE * (closes - mission.start.time))
        return closes - min(spare, max(closes - max(opens, mission.start.time), 0.0) / 2)

    def hurried(goal: Goal) -> Goal:
        window = goal.window and (goal.window[0], earlier(*goal.window))
        return goal.model_copy(update={"window": window}) if window else goal

    changes: dict[str, Any] = {"goals": tuple(map(hurried, mission.goals))}
    if mission.max_duration is not None:
        changes["max_duration"] = earlier(0.0, mission.max_duration)
    if (battery := mission.battery) is not None:
        spare = min(
            scale * _SPARE_SHARE * battery.capacity, (battery.charge - battery.reserve) / 10
        )
        changes["battery"] = battery.model_copy(update={"reserve": battery.reserve + spare})
    return mission.model_copy(update=changes)


def _shrunk(goal: Goal, margin: float) -> Goal:
    if margin == 0:
        return goal
    if goal.range is None:
        changes = inner_part(goal, _shrink_distance(goal, margin))
        changes["heading_tolerance"] = _TOLERANCE_FRACTION * goal.heading_tolerance
    else:  # The viewpoints also keep the clearance from the rim of what is visible.
        changes = {"field_of_view": goal.field_of_view and _TOLERANCE_FRACTION * goal.field_of_view}
    changes["max_speed"] = goal.max_speed and _TOLERANCE_FRACTION * goal.max_speed
    changes["approach"] = goal.approach and goal.approach + math.copysign(margin, goal.approach)
    return goal.model_copy(update=changes)


def _shrink_distance(goal: Goal, margin: float) -> float:
    """How far to shrink a goal [m]. More clearance alone need not take a plan deeper into it."""
    return depth_of(goal, margin) / 2


def _within_limits(start: Start, model: CompiledVehicle) -> Start:
    speed, *further = model.clipped(start_state(model, start))[SPEED:].tolist()
    return start.model_copy(update={"speed": speed, "further": tuple(further)})
