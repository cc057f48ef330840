"""A body as a row of numbers, and the exact geometry of footprints in the body's own frame."""

import math

import numpy as np
import shapely

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.geometry import (
    as_points,
    nearest_on_segment,
    norm,
    segments_cross,
    signed_distance_to_edges,
)
from ptsp_planner.core.jit import inlined_kernel, no_alloc_kernel
from ptsp_planner.vehicles.bodies import AnyBody, Footprint, corners_of, inscribed_disc, outline_of
from ptsp_planner.world.edge_index import gap_to_box, segment_hits_box

# A body is a box or a polygon, grown by `RADIUS`. So a disc is a box of no size, and a clearance
# adds to the radius. The box, or the polygon's bounding box, is centred `AHEAD` of the link's pose.
# The `INNER` point is the centre of the disc that is inscribed before growing. All are in [m].
HALF_LENGTH, HALF_WIDTH, AHEAD, RADIUS, INNER_X, INNER_Y, INRADIUS, SIDES, FIRST_SIDE = range(9)
# A polygon's `SIDES` follow, anticlockwise: x0, y0, x1, y1, and a point inside that sees (x0, y0).
SIDE_SIZE = 6


def body_rows(bodies: list[AnyBody], clearance: float) -> Floats:
    """One row for each body, grown by `clearance` [m]."""
    rows = [_row_of(body, clearance) for body in bodies]
    return np.array([np.pad(row, (0, max(map(len, rows)) - len(row))) for row in rows])


def _row_of(body: AnyBody, clearance: float) -> Floats:
    if body.round:
        return np.array([0, 0, body.ahead, body.width / 2 + clearance, 0, 0, 0, 0], float)
    centre, inradius = inscribed_disc(body)
    sides = _sides_of(outline_of(body)) if isinstance(body, Footprint) else np.zeros(0)
    box = (body.length / 2, body.width / 2, body.ahead, clearance)
    return np.append([*box, centre.real, centre.imag, inradius, len(sides)], sides)


def _sides_of(polygon: shapely.Polygon) -> Floats:
    """The point for each corner lies on its bisector, half way to where that leaves the polygon."""
    corners = corners_of(polygon)
    following = np.roll(corners, -1)
    along = (following - corners) / np.abs(following - corners)
    inwards = 1j * (along + np.roll(along, 1))
    inwards *= polygon.length / np.abs(inwards)
    rays = shapely.linestrings(as_points(np.c_[corners + 1e-9 * inwards, corners + inwards]))
    exits = shapely.intersection(rays, polygon.exterior)
    shares = shapely.distance(shapely.points(as_points(corners)), exits) / (2 * polygon.length)
    inside = corners + np.nan_to_num(shares) * inwards
    return as_points(np.c_[corners, following, inside]).reshape(-1, SIDE_SIZE)


@no_alloc_kernel
def signed_distance_to_polygon(body: Floats, x: float, y: float) -> tuple[float, float, float]:
    """How far a point is outside a polygon before growing [m], and the direction outwards."""
    sides = body[FIRST_SIDE : FIRST_SIDE + SIDE_SIZE * int(body[SIDES])]
    return signed_distance_to_edges(sides, SIDE_SIZE, x, y)


@no_alloc_kernel
def gap_to_polygon(body: Floats, ax: float, ay: float, bx: float, by: float) -> float:
    """The distance [m] from a segment to a polygon before growing; negative if they overlap."""
    least = min(
        signed_distance_to_polygon(body, ax, ay)[0], signed_distance_to_polygon(body, bx, by)[0]
    )
    for side in range(int(body[SIDES])):
        i = FIRST_SIDE + SIDE_SIZE * side
        x, y = body[i], body[i + 1]
        if segments_cross(ax, ay, bx, by, x, y, body[i + 2], body[i + 3]):
            return -math.inf
        px, py = nearest_on_segment(ax - x, ay - y, bx - x, by - y)
        least = min(least, norm(px, py))
    return least


@inlined_kernel
def touches(body: Floats, ax: float, ay: float, bx: float, by: float) -> bool:
    """Whether a segment [m] meets the grown body."""
    half_length, half_width, radius = body[HALF_LENGTH], body[HALF_WIDTH], body[RADIUS]
    if not segment_hits_box(ax, ay, bx, by, half_length + radius, half_width + radius):
        return False
    if body[SIDES] > 0:
        return gap_to_polygon(body, ax, ay, bx, by) < radius
    if segment_hits_box(ax, ay, bx, by, half_length, half_width):
        return True
    return gap_to_box(ax, ay, bx, by, half_length, half_width) < radius
