"""Changes to a path that make up for how Nav2's controllers follow it.

Paths are rows of x [m], y [m] and heading [rad], which are about `SPACING` apart.
"""

import cmath
import math

import numpy as np
import shapely

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.geometry import distances_along
from ptsp_planner.environment.clearance import clearances_at
from ptsp_planner.environment.environment import Environment
from ptsp_planner.mission.goal import Goal
from ptsp_planner.vehicles.vehicle import HEADING
from ptsp_planner.world.region import inradius, shape_of
from ptsp_planner.world.rules import SiteRules, in_zone

SPACING = 0.05  # [m]. MPPI's stock critics count poses, and assume this.

_DEPTH_SHARE = 0.8  # A path enters its goal by at most this share of the inradius.
_BEND_LENGTH = 1.5  # Over this length a path bends into its goal [m].
_ENOUGH_CLEARANCE = 0.15  # A changed path must keep this [m], or else most of what the plan has.
_CLEARANCE_SHARE = 0.8
# How far before and after a corner its curve begins and ends [m]. The first that fits is taken.
_CORNER_SIDES = (3.5, 2.5, 1.6, 1.0)
_MAX_CURVATURE = 2.0  # MPPI is quicker if it stops and turns than in a tighter curve [1/m].
_CURVE_ERROR = 0.07  # How far a controller may be from a wide curve [m].


def resampled(states: Floats) -> tuple[Floats, Ints]:
    """A path through some states, and the row that each pose stands for. A spot gives one."""
    poses = states[:, :3].copy()
    poses[:, HEADING] = np.unwrap(poses[:, HEADING])
    along = distances_along(poses)
    marks = np.linspace(0, along[-1], round(along[-1] / SPACING) + 1)
    even = np.column_stack([np.interp(marks, along, column) for column in poses.T])
    rows = np.searchsorted(along, marks, "right") - 1
    even[-1], rows[-1] = poses[-1], len(poses) - 1
    return even, rows


def straight_on(pose: Floats, direction: float, length: float) -> Floats:
    """The poses after one, for a `length` [m] in a `direction` [rad]."""
    marks = np.linspace(0, length, max(round(length / SPACING), 0) + 1)[1:]
    return pose + np.outer(marks, [math.cos(direction), math.sin(direction), 0])


def straight_path(origin: Floats, target: Floats, overshoot: float) -> Floats:
    """From an `origin` [m] to a `target` [m], and on by the `overshoot` [m]."""
    length, direction = cmath.polar(complex(*target - origin))
    start = np.array([*origin, direction])
    return np.vstack([start, straight_on(start, direction, length + overshoot)])


def until_collision(poses: Floats, environment: Environment) -> Floats:
    """The poses before the first at which the vehicle would collide."""
    if len(poses) == 0:
        return poses
    return poses[np.logical_and.accumulate(_clearances(poses, environment) > 0)]


def passing_depth(look_ahead: float, curvature: float = _MAX_CURVATURE) -> float:
    """How deep a curve [1/m] must pass through a goal [m], for a controller's `look_ahead` [m]."""
    return _CURVE_ERROR + curvature * look_ahead**2 / 8


def led_into(
    place: Goal, poses: Floats, wanted: float, environment: Environment
) -> tuple[Floats, float]:
    """The path, bent so that it ends deep in a place, and that depth: the `wanted` [m], or less."""
    to_go = SPACING * np.arange(len(poses))[::-1] - abs(place.approach or 0.0)
    share = np.clip(1 - to_go / max(min(_BEND_LENGTH, to_go[0]), SPACING), 0, 1)
    weights, is_bent = share**2 * (3 - 2 * share), share > 0
    needed = _needed_clearances(poses[is_bent], environment)
    shape, end = shape_of(place), shapely.Point(poses[-1, :2])
    for fraction in (1, 0.5, 0.25):
        depth = fraction * min(wanted, _DEPTH_SHARE * inradius(place))
        inner = shapely.shortest_line(shape.buffer(-depth), end).coords[0]
        bent = poses + np.outer(weights, [*(inner - poses[-1, :2]), 0])
        if (_clearances(bent[is_bent], environment) >= needed).all():
            return resampled(bent)[0], depth
    return poses, 0.0


def rounded_corner(
    before: Floats, after: Floats, depth: float, look_ahead: float, environment: Environment
) -> tuple[Floats, Floats, float] | None:
    """Two paths that meet in a curve, if there is room for one so wide that it keeps the speed.

    The first ends `depth` [m] deeper in its place than the second begins. The curve goes only as
    deep as a controller with that `look_ahead` [m] needs; that depth is returned too.
    """
    for side in _CORNER_SIDES:
        count = min(round(side / SPACING), len(before) // 2, len(after) // 2)
        if count < 2:
            break
        first, last, tip = before[-count - 1], after[count], before[-1]
        chords = np.diff(np.array([first, tip, last])[:, :2] @ (1, 1j))
        turn = np.angle(chords[1] * chords[0].conj())
        curvature = 2 * abs(turn) / max(abs(chords).min(), SPACING)
        needed = passing_depth(look_ahead, curvature)
        if curvature > _MAX_CURVATURE or needed > depth:
            break
        middle = after[0] + (tip - after[0]) * needed / depth
        if not (curves := _curves_through(first, middle, last)):
            continue
        new, old = np.vstack(curves), np.vstack([before[-count:], after[:count]])
        has_room = _clearances(new, environment).min() >= _needed_clearances(old, environment).min()
        if has_room and not _meets_rules(new[:, :2], environment.space.rules):
            kept = before[: -count - 1], after[count + 1 :]
            return np.vstack([kept[0], curves[0]]), np.vstack([curves[1], kept[1]]), needed
    return None


def _curves_through(first: Floats, middle: Floats, last: Floats) -> tuple[Floats, Floats] | None:
    """Two cubic curves between three poses, if they can be driven forwards."""
    a, b, c = (complex(*pose[:2]) for pose in (first, middle, last))
    leaving, arriving = cmath.rect(1, first[HEADING]), cmath.rect(1, last[HEADING])
    if min(((b - a) / leaving).real, ((c - b) / arriving).real) <= SPACING:
        return None
    tangent = cmath.rect(1, cmath.phase(b - a) + cmath.phase((c - b) / (b - a)) / 2)
    return _hermite(a, leaving, b, tangent), _hermite(b, tangent, c, arriving)


def _hermite(start: complex, leaving: complex, end: complex, arriving: complex) -> Floats:
    """The cubic curve between two points [m], with a unit tangent at each."""
    t, chord = np.linspace(0, 1, 50), abs(end - start)
    bend = chord * t * (1 - t) * ((1 - t) * leaving - t * arriving)
    points = np.asarray(start + t**2 * (3 - 2 * t) * (end - start) + bend, complex)
    return resampled(np.column_stack([points.real, points.imag, np.angle(np.gradient(points))]))[0]


def _meets_rules(points: Floats, rules: SiteRules) -> bool:
    """Whether any point [m] is in a zone or on a mask, where only the plan itself is verified."""
    masks = (mask.values_at(points) for mask in (rules.keepout, rules.speed) if mask is not None)
    return any(map(np.any, (*masks, *(in_zone(zone, points) for zone in rules.zones))))


def _needed_clearances(poses: Floats, environment: Environment) -> Floats:
    """What a changed path must keep in place of each pose of the plan [m]."""
    planned = _clearances(poses, environment)
    share = np.minimum(_CLEARANCE_SHARE * planned, _ENOUGH_CLEARANCE)
    return np.maximum(share, np.minimum(planned, environment.clearance))


def _clearances(poses: Floats, environment: Environment) -> Floats:
    """The clearance [m] of a vehicle that stands straight in each pose."""
    model = environment.model
    states = np.zeros((len(poses), model.dynamics.state_size))
    states[:, :2], states[:, model.headings] = poses[:, :2], poses[:, HEADING, None]
    return clearances_at(environment, states)
