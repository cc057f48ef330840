"""The verifier's checks of the rules of the site and of the comfort limits.

The first state is given and not planned, so a moving start need not keep to them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Bools, Floats
from ptsp_planner.core.spelling import place_label
from ptsp_planner.mission.mission import SlowNearObstacles
from ptsp_planner.validation.exact_collision import TOLERANCE, colliding_poses
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.vehicles.rest import REST_SPEED
from ptsp_planner.world.rules import in_zone, zone_label
from ptsp_planner.world.space import FreeSpace


class Overshoot(NamedTuple):
    """By how much a state may exceed a speed limit [m/s], and `max_lateral_accel` [m/s²]."""

    speed: float = TOLERANCE
    lateral: float = TOLERANCE


def _speed_limits(
    model: CompiledVehicle, space: FreeSpace, slow: SlowNearObstacles | None, states: Floats
) -> dict[str, Floats]:
    """For each rule that limits the speed, by its label: the limit in each state [m/s], or inf."""
    limits = space.rules.speed_limits_at(states[:, :2], model.vehicle.max_speed)
    if slow is not None:
        poses = model.body_poses(states[:, : model.dynamics.state_size])
        near = limits["slow_near_obstacles"] = np.full(len(states), np.inf)
        for link, body in enumerate(model.bodies):
            near[colliding_poses(space, body, poses[:, link], slow.within)] = slow.max_speed
    return limits


def lowest_speed_limits(
    model: CompiledVehicle, space: FreeSpace, slow: SlowNearObstacles | None, states: Floats
) -> Floats:
    """The lowest limit of any rule in each state [m/s], or inf."""
    limits = _speed_limits(model, space, slow, states).values()
    return np.min([np.full(len(states), np.inf), *limits], axis=0)


def broken_rule(
    model: CompiledVehicle,
    space: FreeSpace,
    slow: SlowNearObstacles | None,
    states: Floats,
    overshoot: Overshoot,
) -> tuple[int, str] | None:
    """The first state after the start that breaks a rule, and words that say how and where."""
    if not (faults := list(_breaches(model, space, slow, states, overshoot))):
        return None
    index, words = min(faults)
    return index, f"{words}, near {place_label(*states[index, :2])}"


def _breaches(
    model: CompiledVehicle,
    space: FreeSpace,
    slow: SlowNearObstacles | None,
    states: Floats,
    overshoot: Overshoot,
) -> Iterator[tuple[int, str]]:
    """For each broken rule, the first state that breaks it, and words for that."""
    if limits := _speed_limits(model, space, slow, states):
        speeds = model.speeds_of(states)[:, 0]
        for label, limit in limits.items():
            if at := _first(speeds > limit + overshoot.speed):
                yield at, f"is too fast for {label}: {excess(speeds[at], limit[at], 'm/s')}"
    if space.rules.lanes or model.max_lateral_accel < np.inf:
        velocities, lateral = model.velocities_of(states)
        if at := _first(np.abs(lateral) > model.max_lateral_accel + overshoot.lateral):
            words = excess(abs(lateral[at]), model.max_lateral_accel, "m/s²")
            yield at, f"exceeds max_lateral_accel: {words}"
        for index, lane in space.rules.lanes.items():
            along = (velocities * np.exp(-1j * np.array(lane.direction))).real
            wrong = in_zone(lane, states[:, :2]) & (along < -REST_SPEED - overshoot.speed)
            if at := _first(wrong):
                yield at, f"goes the wrong way in {zone_label(index, lane)}"


def _first(broken: Bools) -> int | None:
    """The first state after the start that is marked."""
    return 1 + int(broken[1:].argmax()) if broken[1:].any() else None


def excess(value: float, limit: float, unit: str) -> str:
    """How messages say that a value is above its limit."""
    return f"{value:.4g} {unit} against {limit:.4g}"


def jerks_of(accels: Floats, dt: float, starts_at_rest: bool) -> Floats:
    """The greatest jerk [m/s³] at each state, from rows of the accelerations of the steps.

    They are 0 after the plan and before a start at rest. Before a moving start they are unknown.
    """
    rest = np.zeros((1, accels.shape[1]))
    before = rest if starts_at_rest or len(accels) == 0 else accels[:1]
    return np.abs(np.diff(accels, axis=0, prepend=before, append=rest)).max(axis=1) / dt
