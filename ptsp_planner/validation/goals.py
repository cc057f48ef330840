"""The verifier's goal test: region, headings, speed, approach and line of sight."""

import numpy as np
import shapely

from ptsp_planner.core.arrays import Bools, Floats
from ptsp_planner.core.geometry import as_points, distances_along
from ptsp_planner.mission.goal import UNSEEN_TIP, Goal, depth_of
from ptsp_planner.mission.mission import Mission
from ptsp_planner.mission.tasks import Tasks
from ptsp_planner.validation.exact_collision import TOLERANCE
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.vehicles.rest import REST_SPEED, at_rest
from ptsp_planner.vehicles.vehicle import HEADING, SPEED
from ptsp_planner.world.region import shape_of
from ptsp_planner.world.space import FreeSpace


def wrapped_angles(angles: Floats) -> Floats:
    return (angles + np.pi) % (2 * np.pi) - np.pi


def reaches(goal: Goal, model: CompiledVehicle, states: Floats, clearance: float) -> Bools:
    """For each state of a drive, whether it meets the goal, as deep as `clearance` [m] asks."""
    met = _is_inside(goal, states, depth_of(goal, clearance))
    if len(goal.trailer_headings) >= len(model.headings):
        return np.zeros_like(met)
    for entry, heading in zip(model.headings, (goal.heading, *goal.trailer_headings), strict=False):
        if heading is not None:
            met &= _is_facing(states[:, entry], heading, goal.heading_tolerance)
    if goal.max_speed is not None:
        met[met] = _is_slow(goal.max_speed, model, states[met])
    return met & approached(goal, states) if goal.approach else met


def is_docked(charger: Goal, model: CompiledVehicle, states: Floats) -> Bools:
    """For each state, whether it is at rest in a charger. Its approach is not tested."""
    pose = charger.model_copy(update={"approach": None})
    return model.are_at_rest(states) & reaches(pose, model, states, 0.0)


def serves(
    goal: Goal, model: CompiledVehicle, space: FreeSpace, states: Floats, clearance: float
) -> Bools:
    """For each state, whether a job's goal can be served in it. Its approach is not tested."""
    met = reaches(goal.model_copy(update={"approach": None}), model, states, clearance)
    if goal.dwell is not None:
        met &= model.are_at_rest(states)
    if goal.look_at is not None:
        eyes, inverse = np.unique(states[met, :2] @ (1, 1j), return_inverse=True)
        offsets = complex(*goal.look_at) - eyes
        tips = eyes + offsets * (1 - UNSEEN_TIP / np.abs(offsets))
        rays = shapely.linestrings(np.stack([as_points(eyes), as_points(tips)], axis=1))
        met[met] = shapely.covers(space.sight, rays)[inverse]
    return met


def reaches_last(goal: Goal, model: CompiledVehicle, states: Floats, clearance: float) -> bool:
    """Whether the last state of a drive meets the goal."""
    return bool(reaches(goal, model, states if goal.approach else states[-1:], clearance)[-1])


def approached(goal: Goal, states: Floats, from_start: bool = True) -> Bools:
    """For each state of a drive, whether the way to it is the goal's straight approach.

    Unless the drive is given `from_start`, the approach may have begun before its first state.
    """
    assert goal.approach is not None
    assert goal.heading is not None
    driven = distances_along(states)
    in_gear = states[:, SPEED] * np.sign(goal.approach) >= -REST_SPEED
    lined_up = in_gear & _is_facing(states[:, HEADING], goal.heading, goal.heading_tolerance)
    last_astray = np.maximum.accumulate(np.where(lined_up, -np.inf, driven))
    is_straight = driven - last_astray > abs(goal.approach)
    return is_straight & (driven >= abs(goal.approach) - TOLERANCE) if from_start else is_straight


def first_visits(
    mission: Mission, model: CompiledVehicle, states: Floats, clearance: float
) -> dict[int, int]:
    """For each task that is done, its goal that is reached first and that state, in their order."""
    tasks = Tasks(mission.goals)
    met = {goal: reaches(mission.goals[goal], model, states, clearance) for goal in tasks.open}
    first: dict[int, tuple[int, int]] = {}
    for visit, goal in sorted((int(at.argmax()), goal) for goal, at in met.items() if at.any()):
        first.setdefault(tasks.task_of[goal], (goal, visit))
    return dict(first.values())


def _is_inside(goal: Goal, states: Floats, depth: float) -> Bools:
    if goal.look_at is not None:
        return _is_in_view(goal, states)
    if goal.at is not None and goal.radius is not None:
        return np.hypot(*(states[:, :2] - goal.at).T) <= goal.radius - depth + TOLERANCE
    shape, points = shape_of(goal), shapely.points(states[:, :2])
    is_deep = shapely.distance(shape.boundary, points) >= depth - TOLERANCE
    return shapely.dwithin(shape, points, TOLERANCE) & is_deep


def _is_in_view(goal: Goal, states: Floats) -> Bools:
    """Whether the point to look at is in range and in the field of view, walls aside."""
    assert goal.look_at is not None
    assert goal.range is not None
    offsets = complex(*goal.look_at) - states[:, :2] @ (1, 1j)
    distances, cameras = np.abs(offsets), states[:, HEADING] + (goal.camera_heading or 0.0)
    near, far = goal.range
    in_range = (distances > max(near - TOLERANCE, 0)) & (distances <= far + TOLERANCE)
    return in_range & _is_facing(cameras, np.angle(offsets), (goal.field_of_view or 2 * np.pi) / 2)


def _is_facing(headings: Floats, wanted: float | Floats, tolerance: float) -> Bools:
    return np.abs(wrapped_angles(headings - wanted)) <= tolerance + TOLERANCE


def _is_slow(limit: float, model: CompiledVehicle, states: Floats) -> Bools:
    """Whether each state keeps a goal's speed `limit` [m/s]. A limit of 0 asks for rest."""
    side = model.dynamics.side_speed
    commanded = np.hypot(states[:, SPEED], 0.0 if side is None else states[:, side])
    speeds = model.speeds_of(states)
    if limit == 0:
        is_slow = np.array([at_rest(*row) for row in speeds], bool)
    else:
        is_slow = speeds[:, 0] <= max(limit + TOLERANCE, REST_SPEED)
    return is_slow & (commanded <= limit + TOLERANCE)
