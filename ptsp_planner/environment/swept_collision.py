"""The continuous collision check of a body that moves a little, from one pose to the next."""

import math

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.geometry import segments_cross
from ptsp_planner.core.jit import no_alloc_kernel
from ptsp_planner.environment.body_geometry import (
    HALF_LENGTH,
    HALF_WIDTH,
    INNER_X,
    INNER_Y,
    RADIUS,
    touches,
)
from ptsp_planner.environment.collision import point_of
from ptsp_planner.vehicles.vehicle import HEADING
from ptsp_planner.world.edge_index import EdgeIndex, segment_hits_box, to_body_frame
from ptsp_planner.world.spatial_grid import cell_at


@no_alloc_kernel
def sweep_collides(walls: EdgeIndex, body: Floats, before: Floats, after: Floats) -> bool:
    """Whether a body that is free in the pose `before` meets a wall on its way to `after`.

    Seen from the body, each corner of a wall is taken to move in a straight line. So the check is
    exact for a shift, and errs by an eighth of the distance times the turn otherwise.
    """
    grid, starts, edges = walls
    (x0, y0), (x, y) = point_of(body, before, 0.0, 0.0), point_of(body, after, 0.0, 0.0)
    cos0, sin0 = math.cos(before[HEADING]), math.sin(before[HEADING])
    cos, sin = math.cos(after[HEADING]), math.sin(after[HEADING])
    turn, inner_x, inner_y = abs(after[HEADING] - before[HEADING]), body[INNER_X], body[INNER_Y]
    half_x, half_y = body[HALF_LENGTH] + body[RADIUS], body[HALF_WIDTH] + body[RADIUS]
    back_x, back_y = (x0 - x) * cos + (y0 - y) * sin, (y0 - y) * cos - (x0 - x) * sin
    half_x, half_y = half_x + abs(back_x) + turn * half_y, half_y + abs(back_y) + turn * half_x
    reach_x, reach_y = abs(cos) * half_x + abs(sin) * half_y, abs(sin) * half_x + abs(cos) * half_y
    left, bottom = cell_at(grid, x - reach_x, y - reach_y)
    right, top = cell_at(grid, x + reach_x, y + reach_y)
    for row in range(bottom * grid.columns, (top + 1) * grid.columns, grid.columns):
        for i in range(starts[row + left], starts[row + right + 1]):
            ax, ay, bx, by = to_body_frame(edges[i], x, y, cos, sin)
            if not segment_hits_box(ax, ay, bx, by, half_x, half_y):
                continue
            was_x, was_y, _, _ = to_body_frame(edges[i], x0, y0, cos0, sin0)
            if touches(body, ax, ay, bx, by) or touches(body, was_x, was_y, ax, ay):
                return True
            if segments_cross(ax, ay, bx, by, inner_x, inner_y, inner_x + back_x, inner_y + back_y):
                return True
    return False
