"""The verifier's exact collision check, by GEOS. The search has a separate one."""

import itertools
import math

import numpy as np
import shapely
from numpy.typing import NDArray

from ptsp_planner.core.arrays import Bools, Complexes, Floats, Ints
from ptsp_planner.core.geometry import as_points
from ptsp_planner.vehicles.bodies import AnyBody, Footprint, corners_of, inscribed_disc, outline_of
from ptsp_planner.world.space import FreeSpace

TOLERANCE = 1e-6

_CORNERS = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
_RUN_LENGTHS = (128, 32, 8)


def placed_corners(body: AnyBody, poses: Floats) -> Complexes:
    """The corners [m] of a body, or of a disc's box, at each pose, shrunk by the tolerance."""
    if isinstance(body, Footprint):
        shrunk = outline_of(body).buffer(-TOLERANCE, join_style="mitre")
        return placed(corners_of(max(shapely.get_parts(shrunk), key=shapely.area)), poses)
    length = body.width if body.round else body.length
    half = complex(length / 2 - TOLERANCE, body.width / 2 - TOLERANCE)
    return placed(half.real * _CORNERS.real + 1j * half.imag * _CORNERS.imag, poses)


def placed(points: Complexes, poses: Floats) -> Complexes:
    """Points x + iy of a body's frame in the world's [m], as [pose, point]."""
    return poses[:, :1] + 1j * poses[:, 1:2] + np.exp(1j * poses[:, 2:3]) * points


def inner_points(body: AnyBody, poses: Floats) -> Floats:
    """The centre [m] of the body's inscribed disc at each pose."""
    return as_points(placed(np.array([inscribed_disc(body).centre]), poses)[:, 0])


def body_vertices(body: AnyBody, poses: Floats) -> Floats:
    """The body's vertices [m] at each pose: the corners of a polygon, or the centre of a disc."""
    return poses[:, None, :2] if body.round else as_points(placed_corners(body, poses))


def body_radius(body: AnyBody) -> float:
    """How far the body reaches beyond its vertices [m]."""
    return body.width / 2 - TOLERANCE if body.round else 0.0


def collision_free(space: FreeSpace, body: AnyBody, poses: Floats, clearance: float) -> Bools:
    """For each pose of the body's centre, whether it is in free space with `clearance` [m]."""
    shapes, reach = shapes_of(body, poses), clearance + body_radius(body)
    inside = space.contains_properly(shapes)
    return inside & ~shapely.dwithin(space.outline, shapes, reach) if reach else inside


def gaps_of(space: FreeSpace, body: AnyBody, poses: Floats) -> Floats:
    """For each pose, the distance [m] from the body to the nearest edge of the free space."""
    return shapely.distance(space.outline, shapes_of(body, poses)) - body_radius(body)


def too_close(
    bodies: list[AnyBody],
    poses: Floats,
    others: list[AnyBody],
    their_poses: Floats,
    clearance: float,
) -> Bools:
    """For each instant, whether two vehicles are within `clearance` [m] of each other."""
    close = np.zeros(len(poses), bool)
    for (i, body), (j, other) in itertools.product(enumerate(bodies), enumerate(others)):
        span = (math.hypot(body.length, body.width) + math.hypot(other.length, other.width)) / 2
        near = np.hypot(*(poses[:, i, :2] - their_poses[:, j, :2]).T) <= span + clearance
        reach = clearance + body_radius(body) + body_radius(other)
        close[near] |= shapely.dwithin(
            shapes_of(body, poses[near, i]), shapes_of(other, their_poses[near, j]), reach
        )
    return close


def shapes_of(body: AnyBody, poses: Floats) -> NDArray[np.object_]:
    """The body in each pose, as a polygon, or a disc as its centre."""
    return (
        shapely.points(poses[:, :2]) if body.round else shapely.polygons(body_vertices(body, poses))
    )


def colliding_poses(space: FreeSpace, body: AnyBody, poses: Floats, clearance: float) -> Ints:
    """The indices of the poses, which follow one another closely, at which `collision_free` fails.

    A bounding box around a whole run of poses serves as a broad phase, and clears most of them.
    """
    corners, candidates = placed_corners(body, poses), np.arange(len(poses))
    for length in _RUN_LENGTHS:
        runs = np.pad(candidates, (0, -len(candidates) % length), mode="edge").reshape(-1, length)
        axis = np.exp(1j * poses[runs[:, length // 2], 2])
        local = corners[runs].reshape(len(runs), -1) / axis[:, None]
        low = local.real.min(axis=1) + 1j * local.imag.min(axis=1)
        high = local.real.max(axis=1) + 1j * local.imag.max(axis=1)
        around = _boxes((low + high) / 2 * axis, (high - low) / 2 + clearance * (1 + 1j), axis)
        clear = space.contains_properly(shapely.polygons(as_points(around)))
        candidates = np.unique(runs[~clear])
        if len(candidates) == 0:
            return candidates
    return candidates[~collision_free(space, body, poses[candidates], clearance)]


def tunnelling_poses(space: FreeSpace, body: AnyBody, poses: Floats) -> Ints:
    """The indices of the poses from which the body jumps across an obstacle to the next pose."""
    centres, diameter = inner_points(body, poses), 2 * inscribed_disc(body).radius
    jumps = np.flatnonzero(np.hypot(*np.diff(centres, axis=0).T) > diameter)
    lines = shapely.linestrings(np.stack([centres[jumps], centres[jumps + 1]], axis=1))
    return jumps[~shapely.covers(space.shape, lines)]


def _boxes(
    centres: Complexes,
    halves: Complexes,
    axes: Complexes,
) -> Complexes:
    offsets = halves.real[:, None] * _CORNERS.real + 1j * halves.imag[:, None] * _CORNERS.imag
    return centres[:, None] + axes[:, None] * offsets
