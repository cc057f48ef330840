"""A plan in stretches, each of which Nav2's controllers follow to its end.

A controller prunes its path to the nearest pose, and stops as soon as it is near the last one. So a
plan is cut at each visit, at each cusp, and wherever it doubles back. Each stretch is led into its
goal, which a plan may only touch, and goes on by as much as Nav2 will stop short.
"""

import cmath
import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from ptsp_planner.control.input_map import turn_rate_entry
from ptsp_planner.control.job_services import place_at
from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.environment.clearance import clearances_at
from ptsp_planner.environment.cost_model import wall_rules_of
from ptsp_planner.environment.environment import Environment
from ptsp_planner.execution.reference import Reference
from ptsp_planner.mission.goal import Goal
from ptsp_planner.mission.mission import Mission, final_goal_of
from ptsp_planner.validation.schedule import JobDrive
from ptsp_planner.vehicles.vehicle import HEADING
from ptsp_planner.world.region import inradius, shape_of

SPACING = 0.05  # Between poses [m]. MPPI's stock critics count poses, and assume this.

_DEPTH, _DEPTH_SHARE = 0.2, 0.8  # How far a stretch enters its goal [m], and of its inradius.
_LEAD_IN = 1.5  # Over this length it bends towards that point [m].
_CHORD = 0.5  # The direction in which it ends is taken over this length [m].
_SEARCH_DISTANCE = 2.0  # Along the path, a little above that of the stock controllers [m].
_TRACKING_ERROR = 0.15  # [m]
_PREFERRED_CLEARANCE = 0.3  # [m]
_RUN_OUT = 1.5  # The stock MPPI slows down from 1.4 m before the end of its path [m].


class Stretch(NamedTuple):
    """What one FollowPath is to drive.

    Attributes:
        poses: Rows of x [m], y [m] and heading [rad], about `SPACING` apart.
        aim: The index of the pose that the vehicle is to reach. Any further ones are overshoot.
        states: For each pose, the index of the plan's state that it stands for.
        place: Where it ends: a goal, a charger or the end, with no task; or None between those.
        goal, charger: The index of that place, if it is one.
        stops: Whether the vehicle must stop at the end.
    """

    poses: Floats
    aim: int
    states: Ints
    place: Goal | None
    goal: int | None
    charger: int | None
    stops: bool


class _Visit(NamedTuple):
    state: int
    place: Goal | None = None
    goal: int | None = None
    charger: int | None = None
    stops: bool = False


def stretches_of(
    reference: Reference, goals: tuple[Goal, ...], environment: Environment, tolerance: float
) -> list[Stretch]:
    """The stretches for a goal checker of that `tolerance` [m]. The `goals` are the true ones."""
    visits, stretches, first = _visits(reference, goals, environment), [], 0
    for visit in visits:
        poses, states = _resampled(reference.states, first, visit.state)
        cuts = list(_cuts(poses, environment, tolerance))
        for (begin, _), (end, is_cusp) in pairwise([(0, False), *cuts, (len(poses) - 1, False)]):
            ending = visit if end == len(poses) - 1 else _Visit(states[end], stops=is_cusp)
            part = slice(begin, end + 1)
            is_view = ending.goal is not None and goals[ending.goal].look_at is not None
            stretches.append(
                _stretch(poses[part], states[part], ending, is_view, environment, tolerance)
            )
        first = visit.state
    return stretches


def with_room_for_nav2(mission: Mission, environment: Environment) -> tuple[Mission, Environment]:
    """Both with a preferred clearance, unless they have one: Nav2's controllers cut corners."""
    if mission.preferred_clearance is not None:
        return mission, environment
    mission = mission.model_copy(update={"preferred_clearance": _PREFERRED_CLEARANCE})
    parts = environment.model, environment.space, environment.clearance, wall_rules_of(mission)
    shared = environment.cspace, environment.length_bound
    return mission, Environment(*parts, cspace=shared[0], length_bound=shared[1])


def with_run_out(stretch: Stretch, environment: Environment, tolerance: float) -> Floats:
    """Its poses, and more straight on, for a vehicle that gets its next path before it stops."""
    poses = stretch.poses
    if len(poses) <= stretch.aim + 1:
        return poses
    direction = cmath.phase(complex(*poses[-1, :2] - poses[-2, :2]))
    longer = np.vstack([poses, _free(_straight_on(poses[-1], direction, _RUN_OUT), environment)])
    return poses if _doubling_back(longer, tolerance) else longer


def straight_path(origin: Floats, target: Floats, overshoot: float) -> Floats:
    """The poses from an `origin` [m] to a `target` [m], and on by the `overshoot` [m]."""
    length, direction = cmath.polar(complex(*target - origin))
    start = np.array([*origin, direction])
    return np.vstack([start, _straight_on(start, direction, length + overshoot)])


def _visits(
    reference: Reference, goals: tuple[Goal, ...], environment: Environment
) -> list[_Visit]:
    mission, states, visits = reference.mission, reference.states, []
    services = [(goal, state) for state, goal in reference.visits]
    plan = JobDrive(mission, environment.model, states, reference.dt, services)
    for charger, first, _ in plan.charging_stops:
        visits.append(_Visit(first, mission.chargers[charger], None, charger, True))
    for goal, state in services:
        place = place_at(goals[goal], states[state])
        stops = place.max_speed == 0 or place.heading is not None
        visits.append(_Visit(state, place, goal, None, stops))
    visits.sort(key=lambda visit: visit.state)
    if (end := final_goal_of(mission)) is not None:
        visits.append(_Visit(len(states) - 1, end))
    return [*visits[:-1], visits[-1]._replace(stops=True)] if visits else []


def _resampled(states: Floats, first: int, last: int) -> tuple[Floats, Ints]:
    """Evenly spaced poses from one state to another, and the state of each. A spot gives one."""
    poses = states[first : last + 1, :3].copy()
    poses[:, HEADING] = np.unwrap(poses[:, HEADING])
    along = np.append(0, np.hypot(*np.diff(poses[:, :2], axis=0).T).cumsum())
    marks = np.linspace(0, along[-1], round(along[-1] / SPACING) + 1)
    even = np.column_stack([np.interp(marks, along, column) for column in poses.T])
    indices = first + np.searchsorted(along, marks, "right") - 1
    even[-1], indices[-1] = poses[-1], last
    return even, indices


def _cuts(poses: Floats, environment: Environment, tolerance: float) -> Iterator[tuple[int, bool]]:
    """The poses at which to cut the way to a visit, and whether each is a cusp."""
    steps = np.diff(poses[:, :2] @ (1, 1j))
    turns_back = (steps[1:] * steps[:-1].conj()).real < 0
    # A vehicle that turns on the spot needs no shunt that is too short for Nav2 to drive.
    can_spin = turn_rate_entry(environment.model) is not None
    shortest, begin = math.ceil(tolerance / SPACING) if can_spin else 1, 0
    for end in [*(np.flatnonzero(turns_back) + 1).tolist(), len(steps)]:
        is_cusp = min(end - begin, len(steps) - end) >= shortest
        if is_cusp or end == len(steps):
            yield from ((begin + tip, False) for tip in _tips(poses[begin : end + 1], tolerance))
            begin = end
        if is_cusp:
            yield end, True


def _tips(poses: Floats, tolerance: float) -> list[int]:
    """The furthest pose of each loop that Nav2 would skip."""
    if (loop := _doubling_back(poses, tolerance)) is None:
        return []
    first, last = loop
    tip = first + int(np.hypot(*(poses[first:last, :2] - poses[last, :2]).T).argmax())
    if tip == first:  # The loop is so tight that it is a turn on the spot.
        return []
    later = (tip + other for other in _tips(poses[tip:], tolerance))
    return [*_tips(poses[: tip + 1], tolerance), tip, *later]


def _doubling_back(poses: Floats, tolerance: float) -> tuple[int, int] | None:
    """Two poses that are far apart on the path, but that pruning or the goal checker confuses."""
    points, near = poses[:, :2] @ (1, 1j), tolerance + _TRACKING_ERROR
    least = math.ceil(2.5 * near / SPACING)
    if len(early := np.flatnonzero(np.abs(points[:-least] - points[-1]) < near)):
        return int(early[0]), len(points) - 1
    for lag in range(least, round(_SEARCH_DISTANCE / SPACING)):
        if len(early := np.flatnonzero(np.abs(points[:-lag] - points[lag:]) < near)):
            return int(early[0]), int(early[0]) + lag
    return None


def _stretch(
    poses: Floats,
    states: Ints,
    visit: _Visit,
    is_view: bool,
    environment: Environment,
    tolerance: float,
) -> Stretch:
    """The stretch for the plan's poses up to a visit. A view is taken from the plan's own pose."""
    place, depth = visit.place, 0.0
    if place is not None and not is_view and len(poses) > 1:
        poses, depth = _led_into(place, poses, environment)
    keeps_heading = visit.stops if place is None else place.heading is not None
    aim, last = len(poses) - 1, poses[-1].copy()
    if place is not None and place.heading is not None:
        last[HEADING] = place.heading
    if aim == 0:
        poses = np.array([last, last])
    else:
        back = 1 if keeps_heading else min(round(_CHORD / SPACING), aim)
        direction = cmath.phase(complex(*poses[-1, :2] - poses[aim - back, :2]))
        if not keeps_heading:
            is_reversing = math.cos(direction - poses[aim - back, HEADING]) < 0
            last[HEADING] = direction + (math.pi if is_reversing else 0.0)
        overshoot = _straight_on(last, direction, tolerance - depth / 2)
        poses = np.vstack([poses[:-1], last, _free(overshoot, environment)])
    states = np.pad(states, (0, len(poses) - len(states)), "edge")
    return Stretch(poses, aim, states, place, visit.goal, visit.charger, visit.stops)


def _led_into(place: Goal, poses: Floats, environment: Environment) -> tuple[Floats, float]:
    """The poses, bent so that they end as deep in a place as there is room for; that depth [m]."""
    to_go = SPACING * np.arange(len(poses))[::-1] - abs(place.approach or 0.0)
    share = np.clip(1 - to_go / max(min(_LEAD_IN, to_go[0]), SPACING), 0, 1)
    weights, is_bent = share**2 * (3 - 2 * share), share > 0
    needed = np.minimum(clearances_at(environment, _as_states(poses[is_bent], environment)), _DEPTH)
    shape, end = shape_of(place), shapely.Point(poses[-1, :2])
    for fraction in (1, 0.5, 0.25):
        depth = fraction * min(_DEPTH, _DEPTH_SHARE * inradius(place))
        inner = shapely.shortest_line(shape.buffer(-depth), end).coords[0]
        bent = poses + np.outer(weights, [*(inner - poses[-1, :2]), 0])
        clearances = clearances_at(environment, _as_states(bent[is_bent], environment))
        if (clearances >= np.maximum(needed / 2, np.minimum(needed, environment.clearance))).all():
            return bent, depth
    return poses, 0.0


def _straight_on(pose: Floats, direction: float, length: float) -> Floats:
    """The poses after one, for a `length` [m] in a `direction` [rad]."""
    marks = np.linspace(0, length, max(round(length / SPACING), 0) + 1)[1:]
    return pose + np.outer(marks, [math.cos(direction), math.sin(direction), 0])


def _free(poses: Floats, environment: Environment) -> Floats:
    """The poses up to the first at which the vehicle would collide."""
    if len(poses) == 0:
        return poses
    is_free = clearances_at(environment, _as_states(poses, environment)) > 0
    return poses[np.logical_and.accumulate(is_free)]


def _as_states(poses: Floats, environment: Environment) -> Floats:
    """The states of a vehicle that stands straight."""
    model = environment.model
    states = np.zeros((len(poses), model.dynamics.state_size))
    states[:, :2], states[:, model.headings] = poses[:, :2], poses[:, HEADING, None]
    return states
