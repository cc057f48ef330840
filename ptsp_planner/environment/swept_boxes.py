"""Swept boxes: rounded rectangles that cover a moving body, each for a short time."""

import math
from itertools import pairwise

import numpy as np
import shapely

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.geometry import norm
from ptsp_planner.core.jit import kernel, no_alloc_kernel
from ptsp_planner.environment import body_geometry as shape
from ptsp_planner.environment.collision import corner_distance, point_of
from ptsp_planner.vehicles.vehicle import HEADING, X, Y
from ptsp_planner.world.moving_obstacles import MovingObstacle

# A box's row begins with its centre. It is grown by `GROWTH`, and lies within `REACH` of its
# centre [m]. It is occupied from the step `FIRST` to the step `LAST`, which may be inf.
COS, SIN, ALONG, ACROSS, GROWTH, REACH, FIRST, LAST, OWNER = range(2, 11)
BOX_COLUMNS = 11

_MAX_SHIFT, _MAX_TURN = 0.35, 0.12  # Within one box: in lengths of the body, and [rad].
_STANDING = 1e-9  # [m]


@no_alloc_kernel
def last_of_box(body: Floats, poses: Floats, first: int, end: int) -> int:
    """The last of a link's `poses`, up to `end`, that shares a box with the `first`."""
    last = min(first + 1, end)
    stands = _movement(body, poses[first], poses[last]) <= _STANDING
    length = 2 * (body[shape.HALF_LENGTH] + body[shape.RADIUS])
    while last < end:
        turn = abs(poses[last + 1, HEADING] - poses[first, HEADING])
        if (
            stands != (_movement(body, poses[last], poses[last + 1]) <= _STANDING)
            or _movement(body, poses[first], poses[last + 1]) > _MAX_SHIFT * length
            or (turn > _MAX_TURN and not stands)
        ):
            break
        last += 1
    return last


@no_alloc_kernel
def _movement(body: Floats, before: Floats, after: Floats) -> float:
    """A bound on how far any point of a body moves between two poses [m]."""
    turn = abs(after[HEADING] - before[HEADING])
    return norm(after[X] - before[X], after[Y] - before[Y]) + corner_distance(body) * turn


@no_alloc_kernel
def cover(body: Floats, poses: Floats, first: int, last: int, box: Floats) -> None:
    """Set the `box` that covers a body from one of its link's `poses` to another."""
    heading = (poses[first, HEADING] + poses[last, HEADING]) / 2
    cos, sin = math.cos(heading), math.sin(heading)
    x0, y0 = point_of(body, poses[first], 0.0, 0.0)
    rear = front = right = left = bulge = 0.0
    for k in range(first, last + 1):
        x, y = point_of(body, poses[k], 0.0, 0.0)
        ahead, aside = (x - x0) * cos + (y - y0) * sin, (y - y0) * cos - (x - x0) * sin
        turn = poses[k, HEADING] - heading
        straight, skew = abs(math.cos(turn)), abs(math.sin(turn))
        along = body[shape.HALF_LENGTH] * straight + body[shape.HALF_WIDTH] * skew
        across = body[shape.HALF_WIDTH] * straight + body[shape.HALF_LENGTH] * skew
        rear, front = min(rear, ahead - along), max(front, ahead + along)
        right, left = min(right, aside - across), max(left, aside + across)
        if k > first:  # Between two poses a point leaves its chord by an eighth of it per radian.
            turn = abs(poses[k, HEADING] - poses[k - 1, HEADING])
            bulge = max(bulge, _movement(body, poses[k - 1], poses[k]) * (turn / 4 + 0.02))
    ahead, aside = (rear + front) / 2, (right + left) / 2
    box[X], box[Y] = x0 + ahead * cos - aside * sin, y0 + ahead * sin + aside * cos
    box[COS], box[SIN], box[ALONG], box[ACROSS] = cos, sin, (front - rear) / 2, (left - right) / 2
    box[GROWTH], box[FIRST], box[LAST] = body[shape.RADIUS] + bulge, first, last
    box[REACH] = norm(box[ALONG], box[ACROSS]) + box[GROWTH]


@kernel
def boxes_along(bodies: Floats, poses: Floats) -> Floats:
    """The boxes of a vehicle's `poses` [link, step]. It stays in the last for good."""
    end = poses.shape[1] - 1
    boxes, count = np.zeros((len(bodies) * (end + 1), BOX_COLUMNS)), 0
    for link in range(len(bodies)):
        first = 0
        while first < end:
            last = last_of_box(bodies[link], poses[link], first, end)
            cover(bodies[link], poses[link], first, last, boxes[count])
            first, count = last, count + 1
        cover(bodies[link], poses[link], end, end, boxes[count])
        boxes[count, LAST] = math.inf
        count += 1
    return boxes[:count].copy()


@no_alloc_kernel
def boxes_meet(one: Floats, other: Floats) -> bool:
    """Whether two grown boxes overlap, whatever their times."""
    dx, dy, reach = other[X] - one[X], other[Y] - one[Y], one[REACH] + other[REACH]
    if dx * dx + dy * dy >= reach * reach:
        return False
    growth = one[GROWTH] + other[GROWTH]
    separation = max(_separation(one, other), _separation(other, one))
    if separation >= growth or separation < 0:
        return separation < 0
    return min(_corner_gap(one, other), _corner_gap(other, one)) < growth


@no_alloc_kernel
def _separation(one: Floats, other: Floats) -> float:
    """The widest gap [m] between two boxes along an axis of the first, before growing."""
    dx, dy = other[X] - one[X], other[Y] - one[Y]
    cos = abs(one[COS] * other[COS] + one[SIN] * other[SIN])
    sin = abs(one[COS] * other[SIN] - one[SIN] * other[COS])
    along = abs(dx * one[COS] + dy * one[SIN]) - other[ALONG] * cos - other[ACROSS] * sin
    across = abs(dy * one[COS] - dx * one[SIN]) - other[ALONG] * sin - other[ACROSS] * cos
    return max(along - one[ALONG], across - one[ACROSS])


@no_alloc_kernel
def _corner_gap(one: Floats, other: Floats) -> float:
    """The distance [m] from a box to the nearest corner of the other, before growing."""
    least = math.inf
    for along in (-other[ALONG], other[ALONG]):
        for across in (-other[ACROSS], other[ACROSS]):
            dx = other[X] - one[X] + along * other[COS] - across * other[SIN]
            dy = other[Y] - one[Y] + along * other[SIN] + across * other[COS]
            ahead = abs(dx * one[COS] + dy * one[SIN]) - one[ALONG]
            aside = abs(dy * one[COS] - dx * one[SIN]) - one[ACROSS]
            least = min(least, norm(max(ahead, 0.0), max(aside, 0.0)))
    return least


def boxes_of_obstacle(
    obstacle: MovingObstacle, area: shapely.Polygon, began: float, dt: float, shift: float
) -> Floats:
    """The boxes of an obstacle near an `area`, in steps of `dt` [s] from the time `began` [s].

    Within one box it moves by `shift` [m] at most.
    """
    near, rows = area.envelope.buffer(2 * obstacle.radius), [np.zeros((0, BOX_COLUMNS))]
    for (t0, *start), (t1, *end) in pairwise(obstacle.path):
        a, way = complex(*start), complex(*end) - complex(*start)
        line = shapely.LineString([start, end]) if way else shapely.Point(start)
        ends = shapely.get_coordinates(line.intersection(near)) @ (1, 1j)
        if t1 < began or len(ends) == 0:
            continue
        low, high = np.sort(np.abs(ends - a))[[0, -1]] / abs(way) if way else (0.0, 1.0)
        shares = np.linspace(low, high, 2 + int((high - low) * abs(way) / shift))
        steps = (t0 + shares * (t1 - t0) - began) / dt
        centres, direction = a + way * (shares[:-1] + shares[1:]) / 2, np.angle(way)
        boxes = np.zeros((len(centres), BOX_COLUMNS))
        boxes[:, X], boxes[:, Y] = centres.real, centres.imag
        boxes[:, COS], boxes[:, SIN] = math.cos(direction), math.sin(direction)
        boxes[:, ALONG], boxes[:, GROWTH] = np.diff(shares) * abs(way) / 2, obstacle.radius
        boxes[:, REACH] = boxes[:, ALONG] + obstacle.radius
        boxes[:, FIRST], boxes[:, LAST] = np.floor(steps[:-1]), np.ceil(steps[1:])
        rows.append(boxes)
    return np.vstack(rows)
