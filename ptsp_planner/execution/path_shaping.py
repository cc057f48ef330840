"""Changes to a path that make up for how Nav2's controllers follow it.

Paths are rows of x [m], y [m] and heading [rad], which are about `SPACING` apart.
"""

import cmath
import math

import numpy as np
import shapely

from ptsp_planner.core.arrays import Complexes, Floats, Ints
from ptsp_planner.environment.clearance import clearances_at
from ptsp_planner.environment.environment import Environment
from ptsp_planner.mission.goal import Goal
from ptsp_planner.vehicles.vehicle import HEADING
from ptsp_planner.world.region import inradius, shape_of
from ptsp_planner.world.rules import SiteRules, in_zone

SPACING = 0.05  # [m]. MPPI's stock critics count poses, and assume this.

_DEPTH, _DEPTH_SHARE = 0.2, 0.8  # How far a path enters its goal [m], and of its inradius.
_LEAD_IN = 1.5  # Over this length it bends towards that point [m].
_ENOUGH_CLEARANCE = 0.3  # A changed path may have half of this, or of what the plan has [m].
_CORNER_SIDES = (2.0, 1.4, 0.8)  # How far before and after a corner to round it, by preference [m].
import os

_CORNER_CUT = float(
    os.environ.get("CUT", 0.0)
)  # A controller passes this far inside a curve, for each 1/m of curvature [m²].


def resampled(states: Floats) -> tuple[Floats, Ints]:
    """A path through some states, and the row that each pose stands for. A spot gives one."""
    poses = states[:, :3].copy()
    poses[:, HEADING] = np.unwrap(poses[:, HEADING])
    along = np.append(0, np.hypot(*np.diff(poses[:, :2], axis=0).T).cumsum())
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


def led_into(place: Goal, poses: Floats, environment: Environment) -> tuple[Floats, float]:
    """The path, bent so that it ends as deep in a place as there is room for; that depth [m]."""
    to_go = SPACING * np.arange(len(poses))[::-1] - abs(place.approach or 0.0)
    share = np.clip(1 - to_go / max(min(_LEAD_IN, to_go[0]), SPACING), 0, 1)
    weights, is_bent = share**2 * (3 - 2 * share), share > 0
    needed = _needed_clearances(poses[is_bent], environment)
    shape, end = shape_of(place), shapely.Point(poses[-1, :2])
    for fraction in (1, 0.5, 0.25):
        depth = fraction * min(_DEPTH, _DEPTH_SHARE * inradius(place))
        inner = shapely.shortest_line(shape.buffer(-depth), end).coords[0]
        bent = poses + np.outer(weights, [*(inner - poses[-1, :2]), 0])
        if (_clearances(bent[is_bent], environment) >= needed).all():
            return resampled(bent)[0], depth
    return poses, 0.0


def rounded_corner(
    before: Floats, after: Floats, depth: float, environment: Environment
) -> tuple[Floats, Floats] | None:
    """Two paths that meet in the first one's end with no corner, if there is room for that.

    The curve is so wide that a controller keeps its speed, and cuts it by less than `depth` [m].
    """
    for side in _CORNER_SIDES:
        count = min(round(side / SPACING), len(before) // 2, len(after) // 2)
        if count < 2:
            break
        ends = before[-count - 1], before[-1], after[count]
        if (curves := _curves_through(*ends, depth)) is None:
            continue
        new, old = np.vstack(curves), np.vstack([before[-count:], after[:count]])
        has_room = _clearances(new, environment).min() >= _needed_clearances(old, environment).min()
        if has_room and not _meets_rules(new[:, :2], environment.space.rules):
            kept = before[: -count - 1], after[count + 1 :]
            return np.vstack([kept[0], curves[0]]), np.vstack([curves[1], kept[1]])
    return None


def _curves_through(
    first: Floats, middle: Floats, last: Floats, depth: float
) -> tuple[Floats, Floats] | None:
    """Two cubic curves that are driven forwards, unless they would be cut by over `depth` [m]."""
    a, b, c = (complex(*pose[:2]) for pose in (first, middle, last))
    leaving, arriving = cmath.rect(1, first[HEADING]), cmath.rect(1, last[HEADING])
    if min(((b - a) / leaving).real, ((c - b) / arriving).real) <= SPACING:
        return None
    turn = cmath.phase((c - b) / (b - a))
    tangent = cmath.rect(1, cmath.phase(b - a) + turn / 2)
    curvature = 2 * abs(turn) / min(abs(b - a), abs(c - b))  # At the middle [1/m].
    if _CORNER_CUT * curvature > depth:
        return None
    return _hermite(a, leaving, b, tangent), _hermite(b, tangent, c, arriving)


def _hermite(start: complex, leaving: complex, end: complex, arriving: complex) -> Floats:
    """The cubic curve between two points [m], with a unit tangent at each."""
    t, chord = np.linspace(0, 1, 50), abs(end - start)
    bend = chord * t * (1 - t) * ((1 - t) * leaving - t * arriving)
    points: Complexes = start + t**2 * (3 - 2 * t) * (end - start) + bend
    return resampled(np.column_stack([points.real, points.imag, np.angle(np.gradient(points))]))[0]


def _meets_rules(points: Floats, rules: SiteRules) -> bool:
    """Whether any point [m] is in a zone or on a mask, where only the plan itself is verified."""
    masks = (mask.values_at(points) for mask in (rules.keepout, rules.speed) if mask is not None)
    return any(map(np.any, (*masks, *(in_zone(zone, points) for zone in rules.zones))))


def _needed_clearances(poses: Floats, environment: Environment) -> Floats:
    """What a changed path must keep in place of each pose of the plan [m]."""
    planned = _clearances(poses, environment)
    share = np.minimum(planned, _ENOUGH_CLEARANCE) / 2
    return np.maximum(share, np.minimum(planned, environment.clearance))


def _clearances(poses: Floats, environment: Environment) -> Floats:
    """Those of a vehicle that stands straight [m]."""
    model = environment.model
    states = np.zeros((len(poses), model.dynamics.state_size))
    states[:, :2], states[:, model.headings] = poses[:, :2], poses[:, HEADING, None]
    return clearances_at(environment, states)
