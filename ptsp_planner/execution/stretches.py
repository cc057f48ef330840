"""A plan in stretches, each of which Nav2's controllers follow to its end.

A controller prunes its path to the nearest pose, and stops as soon as it is near the last one. So a
plan is cut at each visit, at each cusp, and wherever it doubles back. Each stretch is led into its
goal, which a plan may only touch, and goes on by as much as Nav2 will stop short.
"""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from typing import NamedTuple

import numpy as np

from ptsp_planner.control.input_map import turn_rate_entry
from ptsp_planner.control.job_services import place_at
from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.environment.cost_model import wall_rules_of
from ptsp_planner.environment.environment import Environment
from ptsp_planner.execution.path_shaping import (
    SPACING,
    led_into,
    passing_depth,
    resampled,
    rounded_corner,
    straight_on,
    until_collision,
)
from ptsp_planner.execution.reference import Reference
from ptsp_planner.mission.goal import Goal
from ptsp_planner.mission.mission import Mission, final_goal_of
from ptsp_planner.validation.schedule import JobDrive
from ptsp_planner.vehicles.vehicle import HEADING

_STOPPING_DEPTH = 0.16  # How far a stretch enters a goal in which the vehicle stops [m].
_CHORD = 0.5  # The direction in which it ends is taken over this length [m].
_SEARCH_DISTANCE = 2.0  # Along the path, a little above that of the stock controllers [m].
_TRACKING_ERROR = 0.15  # [m]
_PREFERRED_CLEARANCE = 0.12  # For a controller that keeps to its path [m].
_CORNER_CUT = 0.25  # One that looks ahead cuts a right angle by this share of that distance.
_RUN_OUT = 2.0  # The stock MPPI slows down from 1.4 m before the end of its path [m].


class ControllerTraits(NamedTuple):
    """What is known of Nav2's controller and goal checker. By default they are the stock ones.

    Attributes:
        tolerance, heading_tolerance: How near to the end of a path it stops, in [m] and [rad].
        look_ahead: It steers for a point this far ahead [m], and so cuts curves. MPPI does not.
    """

    tolerance: float = 0.25
    heading_tolerance: float = 0.25
    look_ahead: float = 0.6


class Stretch(NamedTuple):
    """What one FollowPath is to drive.

    Attributes:
        poses: Rows of x [m], y [m] and heading [rad], about `SPACING` apart.
        onward: The same with more beyond the aim, for a vehicle that gets its next path there. The
            controller then does not slow down.
        aim: The index of the pose that the vehicle is to reach. Any further ones are overshoot.
        states: For each pose up to the aim, the index of the plan's state that it stands for.
        place: Where it ends: a goal, a charger or the end, with no task; or None between those.
        goal, charger: The index of that place, if it is one.
        stops: Whether the vehicle must stop at the end.
        is_rounded: Whether the next stretch goes on from the aim with no corner.
    """

    poses: Floats
    onward: Floats
    aim: int
    states: Ints
    place: Goal | None
    goal: int | None
    charger: int | None
    stops: bool
    is_rounded: bool


class _Visit(NamedTuple):
    """Where a stretch ends. A view is taken from the plan's own pose."""

    state: int
    place: Goal | None = None
    goal: int | None = None
    charger: int | None = None
    stops: bool = False
    is_view: bool = False


@dataclass
class _Part:
    """A stretch up to its aim, which is `depth` [m] inside its place."""

    poses: Floats
    states: Ints
    visit: _Visit
    depth: float = 0.0
    is_rounded: bool = False

    def reshape(self, poses: Floats) -> None:
        rows = np.linspace(len(self.states) - 1, 0, len(poses))[::-1].round().astype(int)
        self.poses, self.states = poses, self.states[rows]


def stretches_of(
    reference: Reference,
    goals: tuple[Goal, ...],
    environment: Environment,
    traits: ControllerTraits,
) -> list[Stretch]:
    """The `goals` are the true ones, where the reference's may be smaller."""
    tolerance = traits.tolerance
    parts = list(_parts(reference, _visits(reference, goals, environment), environment, tolerance))
    for part in parts:
        if part.visit.place is not None and not part.visit.is_view and len(part.poses) > 1:
            wanted = _STOPPING_DEPTH if part.visit.stops else passing_depth(traits.look_ahead)
            poses, part.depth = led_into(part.visit.place, part.poses, wanted, environment)
            part.reshape(poses)
    for part, following in pairwise(parts):
        _round_corner(part, following, traits.look_ahead, environment)
    return [
        _stretch(part, following, environment, tolerance)
        for part, following in zip_longest(parts, parts[1:])
    ]


def preferred_clearance_for(traits: ControllerTraits) -> float:
    """The room [m] that a controller needs for cutting corners."""
    return _PREFERRED_CLEARANCE + _CORNER_CUT * traits.look_ahead


def with_room_for_nav2(
    mission: Mission, environment: Environment, traits: ControllerTraits
) -> tuple[Mission, Environment]:
    """Both with a preferred clearance, unless they have one: Nav2's controllers cut corners."""
    if mission.preferred_clearance is not None:
        return mission, environment
    mission = mission.model_copy(update={"preferred_clearance": preferred_clearance_for(traits)})
    parts = environment.model, environment.space, environment.clearance, wall_rules_of(mission)
    shared = environment.cspace, environment.length_bound
    return mission, Environment(*parts, cspace=shared[0], length_bound=shared[1])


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
        visits.append(_Visit(state, place, goal, None, stops, goals[goal].look_at is not None))
    visits.sort(key=lambda visit: visit.state)
    if (end := final_goal_of(mission)) is not None:
        visits.append(_Visit(len(states) - 1, end))
    return [*visits[:-1], visits[-1]._replace(stops=True)] if visits else []


def _parts(
    reference: Reference, visits: list[_Visit], environment: Environment, tolerance: float
) -> Iterator[_Part]:
    for before, visit in pairwise([_Visit(0), *visits]):
        poses, rows = resampled(reference.states[before.state : visit.state + 1])
        states, begin = before.state + rows, 0
        for end, is_cusp in _cuts(poses, environment, tolerance):
            part = slice(begin, end + 1)
            yield _Part(poses[part], states[part], _Visit(states[end], stops=is_cusp))
            begin = end
        yield _Part(poses[begin:], states[begin:], visit)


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


def _round_corner(
    part: _Part, following: _Part, look_ahead: float, environment: Environment
) -> None:
    """Round the corner at a goal that is passed. A car's plan is round already."""
    has_approach = following.visit.place is not None and following.visit.place.approach
    if part.visit.stops or has_approach or turn_rate_entry(environment.model) is None:
        return
    if corner := rounded_corner(part.poses, following.poses, part.depth, look_ahead, environment):
        part.reshape(corner[0])
        following.reshape(corner[1])
        part.depth, part.is_rounded = corner[2], True


def _stretch(
    part: _Part, following: _Part | None, environment: Environment, tolerance: float
) -> Stretch:
    poses, visit, aim = part.poses, part.visit, len(part.poses) - 1
    last, direction = _ending(part)
    if aim == 0:
        poses = onward = np.array([last, last])
    else:
        spare = max(part.depth - _STOPPING_DEPTH / 2, 0.0)
        overshoot = straight_on(last, direction, tolerance - spare)
        poses = np.vstack([poses[:-1], last, until_collision(overshoot, environment)])
        if part.is_rounded and following is not None:
            onward = np.vstack([part.poses, following.poses[1 : round(_RUN_OUT / SPACING)]])
        else:
            run_out = until_collision(straight_on(poses[-1], direction, _RUN_OUT), environment)
            onward = np.vstack([poses, run_out])
    onward = poses if visit.stops or _doubling_back(onward, tolerance) else onward
    ending = visit.place, visit.goal, visit.charger, visit.stops
    return Stretch(poses, onward, aim, part.states, *ending, part.is_rounded)


def _ending(part: _Part) -> tuple[Floats, float]:
    """The pose of a part's aim, and the direction in which the vehicle passes it [rad]."""
    poses, place, last = part.poses, part.visit.place, part.poses[-1].copy()
    keeps_heading = part.visit.stops if place is None else place.heading is not None
    back = poses[max(len(poses) - 1 - (1 if keeps_heading else round(_CHORD / SPACING)), 0)]
    direction = cmath.phase(complex(*last[:2] - back[:2]))
    if place is not None and place.heading is not None:
        last[HEADING] = place.heading
    elif not keeps_heading and len(poses) > 1:
        is_reversing = math.cos(direction - back[HEADING]) < 0
        last[HEADING] = direction + (math.pi if is_reversing else 0.0)
    return last, direction
