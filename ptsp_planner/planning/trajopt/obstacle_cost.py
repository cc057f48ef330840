"""The obstacle penalty of one body during one step, with its derivatives.

A body and a wall first meet at a corner of one or the other. So each corner of a wall is kept
from the body, and each corner of the body from its nearest wall. Both terms are smooth until the
margin is used up.
"""

import math
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.geometry import nearest_on_segment, norm
from ptsp_planner.core.jit import kernel, no_alloc_kernel
from ptsp_planner.environment.body_geometry import (
    AHEAD,
    FIRST_SIDE,
    HALF_LENGTH,
    HALF_WIDTH,
    RADIUS,
    SIDE_SIZE,
    SIDES,
    signed_distance_to_polygon,
)
from ptsp_planner.environment.collision import corner_distance
from ptsp_planner.vehicles.vehicle import HEADING, X, Y
from ptsp_planner.world.edge_index import EdgeIndex, segment_hits_box, to_body_frame
from ptsp_planner.world.spatial_grid import cell_at

_MAX_EDGES = 400


class ObstacleTerms(NamedTuple):
    """The derivatives of one body's obstacle penalty during one step, and work arrays.

    Attributes:
        gradient, hessian: By the link's poses before and after the step.
        row: The gradient of one penetration depth.
        world_edges, body_edges: The edges nearby, in the world's frame and in the body's.
    """

    gradient: Floats
    hessian: Floats
    row: Floats
    world_edges: Floats
    body_edges: Floats


class _Instant(NamedTuple):
    """A `fraction` of the way through a step, with the body's direction then."""

    fraction: float
    cos: float
    sin: float
    ahead: float


@kernel
def new_obstacle_terms() -> ObstacleTerms:
    edges = (_MAX_EDGES, 4)
    return ObstacleTerms(
        np.zeros(6), np.zeros((6, 6)), np.zeros(6), np.empty(edges), np.empty(edges)
    )


@no_alloc_kernel
def obstacle_penalty(
    walls: EdgeIndex,
    body: Floats,
    before: Floats,
    after: Floats,
    margin: float,
    collision_samples: int,
    terms: ObstacleTerms,
) -> float:
    """Half the sum of a body's squared penetration depths, averaged over a step [m²]."""
    radius, turn = body[RADIUS] + margin, after[HEADING] - before[HEADING]
    moved = norm(after[X] - before[X], after[Y] - before[Y]) + corner_distance(body) * abs(turn)
    x, y, middle = _interpolate(body, before, after, 0.5)
    count = _nearby_edges(walls, body, x, y, middle, radius + 0.5 * moved, terms.world_edges)
    if count == 0:
        return 0.0
    for i in range(6):
        terms.gradient[i] = 0.0
        for j in range(6):
            terms.hessian[i, j] = 0.0
    total = 0.0
    for instant in range(1, collision_samples + 1):
        x, y, now = _interpolate(body, before, after, instant / collision_samples)
        close = 0
        for i in range(count):
            ax, ay, bx, by = to_body_frame(terms.world_edges[i], x, y, now.cos, now.sin)
            if segment_hits_box(
                ax, ay, bx, by, body[HALF_LENGTH] + radius, body[HALF_WIDTH] + radius
            ):
                edge = terms.body_edges[close]
                edge[0], edge[1], edge[2], edge[3] = ax, ay, bx, by
                close += 1
                total += _wall_corner_penalty(ax, ay, body, radius, now, terms)
        if close == 0:
            continue
        for corner in range(_corner_count(body)):
            point, inside = _corner(body, corner)
            total += _body_corner_penalty(point, inside, close, radius, now, terms)
    return total / collision_samples


@no_alloc_kernel
def _corner_count(body: Floats) -> int:
    """A disc has only its centre."""
    if body[SIDES] > 0:
        return int(body[SIDES])
    return 4 if body[HALF_WIDTH] > 0 else 1


@no_alloc_kernel
def _corner(body: Floats, corner: int) -> tuple[complex, complex]:
    """A corner of a body [m], and a point inside the body that sees it."""
    if body[SIDES] > 0:
        side = body[FIRST_SIDE + SIDE_SIZE * corner :]
        return complex(side[0], side[1]), complex(side[4], side[5])
    x = body[HALF_LENGTH] * (1 if corner < 2 else -1)
    return complex(x, body[HALF_WIDTH] * (1 if corner % 2 else -1)), 0j


@no_alloc_kernel
def _interpolate(
    body: Floats, before: Floats, after: Floats, fraction: float
) -> tuple[float, float, _Instant]:
    """The body's centre [m] and direction at a fraction of the step."""
    heading = before[HEADING] + fraction * (after[HEADING] - before[HEADING])
    now = _Instant(fraction, math.cos(heading), math.sin(heading), body[AHEAD])
    x = before[X] + fraction * (after[X] - before[X]) + now.ahead * now.cos
    y = before[Y] + fraction * (after[Y] - before[Y]) + now.ahead * now.sin
    return x, y, now


@no_alloc_kernel
def _nearby_edges(
    walls: EdgeIndex, body: Floats, x: float, y: float, now: _Instant, growth: float, out: Floats
) -> int:
    """Write to `out` the edges that meet the body grown by `growth` [m]. Returns their number."""
    grid, starts, edges = walls
    half_x, half_y = body[HALF_LENGTH] + growth, body[HALF_WIDTH] + growth
    reach_x = abs(now.cos) * half_x + abs(now.sin) * half_y
    reach_y = abs(now.sin) * half_x + abs(now.cos) * half_y
    left, bottom = cell_at(grid, x - reach_x, y - reach_y)
    right, top = cell_at(grid, x + reach_x, y + reach_y)
    count = 0
    for row in range(bottom, top + 1):
        for column in range(left, right + 1):
            cell = row * grid.columns + column
            for i in range(starts[cell], starts[cell + 1]):
                edge = edges[i]
                ax, ay, bx, by = to_body_frame(edge, x, y, now.cos, now.sin)
                if count == len(out) or not segment_hits_box(ax, ay, bx, by, half_x, half_y):
                    continue
                first = cell_at(grid, min(edge[0], edge[2]), min(edge[1], edge[3]))
                if max(first[0], left) == column and max(first[1], bottom) == row:
                    for j in range(4):
                        out[count, j] = edge[j]
                    count += 1
    return count


@no_alloc_kernel
def _wall_corner_penalty(
    x: float, y: float, body: Floats, radius: float, now: _Instant, terms: ObstacleTerms
) -> float:
    """The term for a corner of a wall, at (x, y) [m] in the body's frame."""
    if body[SIDES] > 0:
        gap, along, across = signed_distance_to_polygon(body, x, y)
        return _add_penetration(radius - gap, x, y, along, across, now, terms)
    beyond_x, beyond_y = abs(x) - body[HALF_LENGTH], abs(y) - body[HALF_WIDTH]
    if beyond_x > 0 and beyond_y > 0:
        gap = norm(beyond_x, beyond_y)
        along, across = beyond_x / gap, beyond_y / gap
    elif beyond_x > beyond_y:
        gap, along, across = beyond_x, 1.0, 0.0
    else:
        gap, along, across = beyond_y, 0.0, 1.0
    return _add_penetration(
        radius - gap, x, y, math.copysign(along, x), math.copysign(across, y), now, terms
    )


@no_alloc_kernel
def _body_corner_penalty(
    corner: complex, inside: complex, edges: int, radius: float, now: _Instant, terms: ObstacleTerms
) -> float:
    """The term for a `corner` of the body [m], which may lie beyond a wall that faces `inside`."""
    x, y = corner.real - inside.real, corner.imag - inside.imag
    sign, gap, to_x, to_y = 1.0, math.inf, 0.0, 0.0
    for i in range(edges):
        edge = terms.body_edges[i]
        ax, ay = edge[0] - inside.real, edge[1] - inside.imag
        bx, by = edge[2] - inside.real, edge[3] - inside.imag
        if ax * by < ay * bx:
            continue
        px, py = nearest_on_segment(ax - x, ay - y, bx - x, by - y)
        if norm(px, py) < gap:
            gap, to_x, to_y = max(norm(px, py), 1e-300), px, py
        behind = (ax - x) * (by - y) < (ay - y) * (bx - x)
        if behind and ax * y >= ay * x and x * by >= y * bx:
            sign = -1.0
    return _add_penetration(
        radius - sign * gap,
        corner.real,
        corner.imag,
        sign * to_x / gap,
        sign * to_y / gap,
        now,
        terms,
    )


@no_alloc_kernel
def _add_penetration(
    depth: float,
    x: float,
    y: float,
    along: float,
    across: float,
    now: _Instant,
    terms: ObstacleTerms,
) -> float:
    """Add a penetration `depth` [m], which grows as the body's point (x, y) moves as given."""
    if depth <= 0:
        return 0.0
    by_x, by_y = along * now.cos - across * now.sin, along * now.sin + across * now.cos
    by_heading = (x + now.ahead) * across - y * along
    for i, change in enumerate((by_x, by_y, by_heading)):
        terms.row[i], terms.row[3 + i] = (1 - now.fraction) * change, now.fraction * change
    for i in range(6):
        terms.gradient[i] += depth * terms.row[i]
        for j in range(6):
            terms.hessian[i, j] += terms.row[i] * terms.row[j]
    return 0.5 * depth * depth
