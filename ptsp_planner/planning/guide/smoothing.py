"""Path smoothing: shortcutting, and an elastic band that keeps away from walls and costs."""

import math

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.geometry import clamped, norm
from ptsp_planner.core.jit import kernel
from ptsp_planner.environment.path_cost import CostDensity, segment_cost
from ptsp_planner.paths.dijkstra import NO_NODE
from ptsp_planner.world.edge_index import EdgeIndex, box_collides, side_distances

_MAX_CORNERS = 400
_RELAXATIONS, _SWEEPS = 3, 6
_TOLERATED = 1.02  # A shortcut may cost this multiple of the way that it replaces.
_FREE = 1.01  # A way that costs at most this multiple of its length is not worth moving.
_TRIAL_SLIDE = 0.25  # How far a point of the band tries to move off costs, in spacings.


@kernel
def path_from(
    centres: Floats, next_cell: Ints, cell: int, start: complex, end: complex, horizon: float
) -> tuple[Floats, bool]:
    """The shortest path's points [m] for about `horizon` [m], and whether they reach `end`."""
    points = np.empty((_MAX_CORNERS, 2))
    points[0, 0], points[0, 1] = start.real, start.imag
    count, length = 1, 0.0
    while cell != NO_NODE and length < horizon and count < len(points) - 1:
        x, y = centres[cell, 0], centres[cell, 1]
        length += norm(x - points[count - 1, 0], y - points[count - 1, 1])
        points[count, 0], points[count, 1] = x, y
        count, cell = count + 1, next_cell[cell]
    if cell != NO_NODE:
        return points[:count], False
    points[count, 0], points[count, 1] = end.real, end.imag
    return points[: count + 1], True


@kernel
def smoothed(
    walls: EdgeIndex,
    density: CostDensity,
    path: Floats,
    half_width: float,
    clearance: float,
    spacing: float,
    max_points: int,
) -> Floats:
    """A smooth line between the path's ends that keeps `clearance` [m] from walls where it can.

    Its points are about `spacing` [m] apart. In a narrower passage it keeps to the middle.
    """
    line = _resampled(shortcut(walls, density, path, half_width, clearance), spacing, max_points)
    for _ in range(_RELAXATIONS):
        _relax(walls, density, line, clearance)
    return line


@kernel
def is_clear(walls: EdgeIndex, line: Floats, half_width: float) -> bool:
    """Whether a strip of `half_width` [m] along a polyline is free of walls."""
    edge = 1
    while edge < len(line) and _is_visible(walls, line[edge - 1], line[edge], half_width):
        edge += 1
    return edge >= len(line)


@kernel
def _is_visible(walls: EdgeIndex, a: Floats, b: Floats, half_width: float) -> bool:
    dx, dy = b[0] - a[0], b[1] - a[1]
    x, y = a[0] + dx / 2, a[1] + dy / 2
    return not box_collides(walls, x, y, math.atan2(dy, dx), norm(dx, dy) / 2, half_width)


@kernel
def shortcut(
    walls: EdgeIndex, density: CostDensity, path: Floats, half_width: float, clearance: float
) -> Floats:
    """Shortcut each corner where the straight line has `clearance` [m] on both sides, and is cheap.

    The centres of the two end cells may be a detour, so less clearance suffices to skip them.
    """
    kept = np.empty(path.shape)
    kept[0, 0], kept[0, 1] = path[0, 0], path[0, 1]
    count = 1
    for i in range(1, len(path)):
        wide = 0.7 * half_width if i in (1, len(path) - 2) else clearance
        if (
            i + 1 < len(path)
            and _is_visible(walls, kept[count - 1], path[i + 1], wide)
            and _is_cheap_shortcut(density, kept[count - 1], path[i], path[i + 1])
        ):
            continue
        kept[count, 0], kept[count, 1] = path[i, 0], path[i, 1]
        count += 1
    return kept[:count]


@kernel
def _is_cheap_shortcut(density: CostDensity, first: Floats, middle: Floats, last: Floats) -> bool:
    if density.is_uniform:
        return True
    a, b, c = complex(first[0], first[1]), complex(middle[0], middle[1]), complex(last[0], last[1])
    return segment_cost(density, a, c) <= _TOLERATED * _cost_by(density, a, b, c)


@kernel
def _cost_by(density: CostDensity, first: complex, middle: complex, last: complex) -> float:
    return segment_cost(density, first, middle) + segment_cost(density, middle, last)


@kernel
def _resampled(path: Floats, spacing: float, max_points: int) -> Floats:
    along = np.zeros(len(path))
    for i in range(1, len(path)):
        along[i] = along[i - 1] + norm(path[i, 0] - path[i - 1, 0], path[i, 1] - path[i - 1, 1])
    line = np.empty((min(int(along[-1] / spacing) + 2, max_points), 2))
    edge = 1
    for i in range(len(line)):
        wanted = along[-1] * i / (len(line) - 1)
        while edge + 1 < len(path) and along[edge] < wanted:
            edge += 1
        back = (along[edge] - wanted) / max(along[edge] - along[edge - 1], 1e-300)
        for axis in range(2):
            line[i, axis] = path[edge, axis] + back * (path[edge - 1, axis] - path[edge, axis])
    return line


@kernel
def _relax(walls: EdgeIndex, density: CostDensity, line: Floats, clearance: float) -> None:
    """Move each inner point sideways, within its free span, towards its neighbours' midpoint."""
    spans = np.empty((len(line), 6))  # A point, its normal, and the span along that normal.
    for i in range(1, len(line) - 1):
        dx, dy = line[i + 1, 0] - line[i - 1, 0], line[i + 1, 1] - line[i - 1, 1]
        size = max(norm(dx, dy), 1e-300)
        left, right = side_distances(walls, line[i, 0], line[i, 1], dx, dy, 1.6 * clearance)
        kept = min(clearance, (left + right) / 2)
        spans[i, 0], spans[i, 1] = line[i, 0], line[i, 1]
        spans[i, 2], spans[i, 3] = -dy / size, dx / size
        spans[i, 4], spans[i, 5] = kept - right, left - kept
    for _ in range(_SWEEPS):
        for i in range(1, len(line) - 1):
            x, y, nx, ny = spans[i, 0], spans[i, 1], spans[i, 2], spans[i, 3]
            dx = (line[i - 1, 0] + line[i + 1, 0]) / 2 - x
            dy = (line[i - 1, 1] + line[i + 1, 1]) / 2 - y
            slide = clamped(dx * nx + dy * ny, spans[i, 4], spans[i, 5])
            if not density.is_uniform:
                slide = _cheapest_slide(density, line, i, spans[i], slide)
            line[i, 0], line[i, 1] = x + slide * nx, y + slide * ny


@kernel
def _cheapest_slide(
    density: CostDensity, line: Floats, i: int, span: Floats, slide: float
) -> float:
    """The best of some places for point i along its span [m], of which one is at `slide`.

    It stays outside the span only if every place in it would make the line go the wrong way.
    """
    origin, normal = complex(span[0], span[1]), complex(span[2], span[3])
    before, after = complex(line[i - 1, 0], line[i - 1, 1]), complex(line[i + 1, 0], line[i + 1, 1])
    present = (line[i, 0] - span[0]) * span[2] + (line[i, 1] - span[1]) * span[3]
    best, least = present, math.inf
    step = _TRIAL_SLIDE * abs(after - before) / 2
    for trial in (slide, present, present - step, present + step):
        within = clamped(trial, span[4], span[5])
        point = origin + within * normal
        cost = _cost_by(density, before, point, after)
        if trial == slide and cost <= _FREE * (abs(point - before) + abs(after - point)):
            return slide
        if cost < least:
            best, least = within, cost
    if least < density.wrong_way:
        return best
    staying = _cost_by(density, before, origin + present * normal, after)
    return present if staying + density.wrong_way / 2 < least else best
