"""The collision checker of the search: a vehicle's bodies against the edges of the free space."""

import math
from typing import Any

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.geometry import norm
from ptsp_planner.core.jit import no_alloc_kernel
from ptsp_planner.environment.body_geometry import (
    AHEAD,
    HALF_LENGTH,
    HALF_WIDTH,
    INNER_X,
    INNER_Y,
    INRADIUS,
    RADIUS,
    SIDES,
    gap_to_polygon,
)
from ptsp_planner.environment.vehicle_arrays import (
    Scratch,
    VehicleArrays,
    integrate,
)
from ptsp_planner.vehicles.vehicle import HEADING, X, Y
from ptsp_planner.world.edge_index import (
    EdgeIndex,
    box_collides,
    gap_to_box,
    segment_hits_box,
    strip_collides,
    to_body_frame,
)
from ptsp_planner.world.spatial_grid import cell_at

_INSTANTS_PER_STEP = 4
_ROUNDING = 1e-9  # Walls recede by this much [m], so that a plan may touch them.


@no_alloc_kernel
def step_clearance(
    rates: Any,
    place: Any,
    vehicle: VehicleArrays,
    walls: EdgeIndex,
    step: tuple[Floats, Floats, Floats],
    dt: float,
    limit: float,
    scratch: Scratch,
) -> float:
    """The least clearance [m] during a `step` of state, control and next state, up to `limit`.

    It is negative if a body comes too near a wall at one of the step's instants.
    """
    (state, control, next_state), p, bodies = step, vehicle.parameters, vehicle.bodies
    place(state, p, scratch.before)
    place(next_state, p, scratch.after)
    # Bodies grown by more than they moved cover the whole step; only near a wall is it split.
    growth = 1.1 * _movement(bodies, scratch.before, scratch.after) + limit
    for link in range(len(bodies)):
        if not may_collide(walls, bodies[link], scratch.after[link], growth):
            continue
        for other in range(link, len(bodies)):
            if _tunnels(walls, bodies[other], scratch.before[other], scratch.after[other]):
                return -math.inf
        for instant in range(1, _INSTANTS_PER_STEP + 1):
            time = dt * instant / _INSTANTS_PER_STEP
            integrate(rates, p, state, control, time, scratch, scratch.between)
            place(scratch.between, p, scratch.before)
            for other in range(link, len(bodies)):
                limit = body_clearance(walls, bodies[other], scratch.before[other], limit)
        break
    return limit


@no_alloc_kernel
def _tunnels(walls: EdgeIndex, body: Floats, before: Floats, after: Floats) -> bool:
    """Whether a body that moves by more than its own width passes a wall on the way."""
    x, y = point_of(body, before, body[INNER_X], body[INNER_Y])
    next_x, next_y = point_of(body, after, body[INNER_X], body[INNER_Y])
    shift = norm(next_x - x, next_y - y)
    inradius = body[INRADIUS] + body[RADIUS]
    if shift <= 2 * inradius:
        return False
    direction = complex((next_x - x) / shift, (next_y - y) / shift)
    return strip_collides(walls, complex(x, y), direction, shift, inradius - _ROUNDING)


@no_alloc_kernel
def _movement(bodies: Floats, earlier: Floats, poses: Floats) -> float:
    """A bound on how far any point of any body moved between two sets of poses [m]."""
    furthest = 0.0
    for i in range(len(bodies)):
        shift = norm(poses[i, X] - earlier[i, X], poses[i, Y] - earlier[i, Y])
        turn = abs(poses[i, HEADING] - earlier[i, HEADING])
        furthest = max(furthest, shift + corner_distance(bodies[i]) * turn)
    return furthest


@no_alloc_kernel
def corner_distance(body: Floats) -> float:
    """The distance from a link's pose to the furthest corner of its box [m]."""
    return norm(abs(body[AHEAD]) + body[HALF_LENGTH], body[HALF_WIDTH])


@no_alloc_kernel
def may_collide(walls: EdgeIndex, body: Floats, pose: Floats, growth: float) -> bool:
    """A quick, conservative collision test of a body's box, grown by `growth` [m]."""
    x, y = point_of(body, pose, 0.0, 0.0)
    growth += body[RADIUS]
    half_length, half_width = body[HALF_LENGTH] + growth, body[HALF_WIDTH] + growth
    return box_collides(walls, x, y, pose[HEADING], half_length, half_width)


@no_alloc_kernel
def body_clearance(walls: EdgeIndex, body: Floats, pose: Floats, limit: float) -> float:
    """The distance from a body to the nearest wall [m], up to `limit`; negative on overlap."""
    if limit < 0 or not may_collide(walls, body, pose, limit):
        return limit
    grid, starts, edges = walls
    x, y = point_of(body, pose, 0.0, 0.0)
    cos = math.cos(pose[HEADING])
    sin = math.sin(pose[HEADING])
    half_length, half_width, least = body[HALF_LENGTH], body[HALF_WIDTH], limit + body[RADIUS]
    reach = norm(half_length, half_width) + least
    left, bottom = cell_at(grid, x - reach, y - reach)
    right, top = cell_at(grid, x + reach, y + reach)
    for row in range(bottom * grid.columns, (top + 1) * grid.columns, grid.columns):
        for i in range(starts[row + left], starts[row + right + 1]):
            ax, ay, bx, by = to_body_frame(edges[i], x, y, cos, sin)
            if segment_hits_box(ax, ay, bx, by, half_length + least, half_width + least):
                least = min(least, _gap(body, ax, ay, bx, by))
                if least < 0:
                    return -math.inf
    return min(least - body[RADIUS] + _ROUNDING, limit)


@no_alloc_kernel
def _gap(body: Floats, ax: float, ay: float, bx: float, by: float) -> float:
    """The distance [m] from a segment in its frame to a body before growing; negative within."""
    half_length, half_width = body[HALF_LENGTH], body[HALF_WIDTH]
    if body[SIDES] > 0:
        return gap_to_polygon(body, ax, ay, bx, by)
    if half_width > 0 and segment_hits_box(
        ax, ay, bx, by, half_length - _ROUNDING, half_width - _ROUNDING
    ):
        return -math.inf
    return gap_to_box(ax, ay, bx, by, half_length, half_width)


@no_alloc_kernel
def point_of(body: Floats, pose: Floats, x: float, y: float) -> tuple[float, float]:
    """Where a point (x, y) [m] of the body's frame lies when its link has a pose."""
    ahead, cos, sin = body[AHEAD] + x, math.cos(pose[HEADING]), math.sin(pose[HEADING])
    return pose[X] + (ahead * cos - y * sin), pose[Y] + (ahead * sin + y * cos)
