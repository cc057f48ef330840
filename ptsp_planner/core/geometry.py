"""Small pieces of plane geometry."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.jit import kernel, no_alloc_kernel


def as_points(numbers: ArrayLike) -> Floats:
    """Points given as x + iy, with x and y along a new last axis."""
    return np.array(numbers, complex, order="C")[..., None].view(float)


def distances_along(states: Floats) -> Floats:
    """For each row that begins with x and y, the length of the way to it [m]."""
    return np.append(0, np.hypot(*np.diff(states[:, :2], axis=0).T).cumsum())


def distances_between(rows: Floats) -> Floats:
    """The distance [m] between each two rows that begin with x and y."""
    x, y = rows[:, 0], rows[:, 1]
    return np.sqrt((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2)


@kernel
def wrapped(angle: float) -> float:
    """The same angle [rad] within [-pi, pi)."""
    return angle - math.tau * math.floor(angle / math.tau + 0.5)


@kernel
def clamped(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@kernel
def norm(x: float, y: float) -> float:
    """Like `math.hypot`, without its slow guard against overflow."""
    return math.sqrt(x * x + y * y)


@kernel
def nearest_on_segment(ax: float, ay: float, bx: float, by: float) -> tuple[float, float]:
    """The point of the segment from a to b that is nearest to the origin."""
    dx, dy = bx - ax, by - ay
    along = clamped(-(ax * dx + ay * dy) / max(dx * dx + dy * dy, 1e-300), 0.0, 1.0)
    return ax + along * dx, ay + along * dy


@no_alloc_kernel
def segments_cross(
    ax: float, ay: float, bx: float, by: float, cx: float, cy: float, dx: float, dy: float
) -> bool:
    """Whether the segment from a to b crosses that from c to d, rather than just touching it."""
    c = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
    d = (bx - ax) * (dy - ay) - (by - ay) * (dx - ax)
    a = (dx - cx) * (ay - cy) - (dy - cy) * (ax - cx)
    b = (dx - cx) * (by - cy) - (dy - cy) * (bx - cx)
    return c * d < 0 and a * b < 0


@no_alloc_kernel
def signed_distance_to_edges(
    edges: Floats, stride: int, x: float, y: float
) -> tuple[float, float, float]:
    """How far a point is outside a polygon, negative within it, and the direction outwards.

    Each of the polygon's `edges` takes `stride` numbers, which begin with x0, y0, x1 and y1.
    """
    sign, distance, dx, dy = 1.0, math.inf, 0.0, 0.0
    for i in range(0, len(edges), stride):
        ax, ay, bx, by = edges[i] - x, edges[i + 1] - y, edges[i + 2] - x, edges[i + 3] - y
        if (ay > 0) != (by > 0) and ax - ay * (bx - ax) / (by - ay) > 0:
            sign = -sign
        px, py = nearest_on_segment(ax, ay, bx, by)
        if norm(px, py) < distance:
            distance, dx, dy = max(norm(px, py), 1e-300), -px, -py
    return sign * distance, sign * dx / distance, sign * dy / distance
