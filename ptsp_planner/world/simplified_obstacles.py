"""A few segments that replace the walls, and that no path with some clearance can cross.

Every point of a segment is within that clearance of a true wall. Nothing more is guaranteed:
segments may cross each other, or have gaps. So they can make a path shorter, but never block a real
one.
"""

import math
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from ptsp_planner.core.arrays import Complexes, Floats, Ints
from ptsp_planner.core.geometry import as_points
from ptsp_planner.world.edge_index import EdgeIndex
from ptsp_planner.world.spatial_grid import grid_around, sort_into_cells

_SIMPLIFIED_SHARE = 0.6  # Of the clearance. What is left moves the segments into free space.
# Keeps any three vertices from being collinear, or a line of sight could pass through the second.
_PERTURBATION = 1e-6  # [m]


class SimplifiedObstacles(NamedTuple):
    """Chains of segments between vertices.

    Attributes:
        vertices: Their positions, as x + iy [m].
        before, after: Each vertex's neighbours. Both are the same at the tip of a chain.
        walls: The segments, indexed.
    """

    vertices: Complexes
    before: Ints
    after: Ints
    walls: EdgeIndex


def simplify_obstacles(
    components: NDArray[np.object_], clearance: float, max_segments: int
) -> SimplifiedObstacles:
    """Up to `max_segments`, within `clearance` [m] of the longest walls of some polygons."""
    rings = shapely.get_rings(shapely.orient_polygons(components))
    rings = rings[np.argsort(-shapely.length(rings), kind="stable")[: max_segments // 2]]
    vertices, ring, max_shift = _simplified(rings, clearance)
    indices = np.arange(len(vertices))
    first, end = np.searchsorted(ring, ring), np.searchsorted(ring, ring, side="right")
    before = np.where(indices > first, indices, end) - 1
    after = np.where(indices + 1 < end, indices + 1, first)
    vertices = vertices + np.minimum(max_shift, max_shift[before]) * _left_bisectors(
        vertices - vertices[before], vertices[after] - vertices
    )
    vertices += _PERTURBATION * np.exp(
        1j * math.tau * np.random.default_rng(0).random(len(vertices))
    )
    count = min(max_segments, len(vertices))
    if count > 0 and first[count - 1] == count - 1:  # A lone vertex has no segment.
        count -= 1
    vertices, before, after = vertices[:count], before[:count], after[:count]
    joined = after < count
    segments = np.hstack([as_points(vertices[joined]), as_points(vertices[after[joined]])])
    before, after = np.where(before < count, before, after), np.where(joined, after, before)
    return SimplifiedObstacles(vertices, before, after, _indexed(segments))


def _simplified(rings: NDArray[np.object_], clearance: float) -> tuple[Complexes, Ints, Floats]:
    """The corners that are kept, the ring of each, and how far [m] its segment may move."""
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    points = corners @ (1, 1j)
    # As lines, since GEOS drops a thin ring, and may move another by more than the tolerance.
    numbered = np.column_stack([corners, np.arange(len(corners))])
    lines = shapely.linestrings(numbered, indices=ring) if len(rings) else rings
    lines = shapely.simplify(lines, _SIMPLIFIED_SHARE * clearance, preserve_topology=False)
    ends = shapely.get_coordinates(lines, include_z=True)[:, 2].astype(int)
    shifts = _max_shifts(points, ends, clearance)
    kept = (ring[ends[:-1]] == ring[ends[1:]]) & (points[ends[:-1]] != points[ends[1:]])
    return points[ends[:-1]][kept], ring[ends[:-1]][kept], shifts[kept]


def _max_shifts(points: Complexes, ends: Ints, clearance: float) -> Floats:
    """How far [m] each segment between the points at `ends` may move, to its left or along itself.

    It then stays within the `clearance` [m] of the points that it replaces.
    """
    if len(ends) == 0:
        return np.zeros(0)
    segment = np.repeat(np.arange(len(ends) - 1), np.diff(ends))
    directions = np.exp(1j * np.angle(np.diff(points[ends])))
    offsets = ((points[ends[0] : ends[-1]] - points[ends[segment]]) / directions[segment]).imag
    on_left, on_right = (
        np.maximum.reduceat(side * offsets, ends[:-1] - ends[0]) for side in (1, -1)
    )
    return np.minimum(clearance - on_right, np.sqrt(np.maximum(clearance**2 - on_left**2, 0)))


def _left_bisectors(arriving: Complexes, leaving: Complexes) -> Complexes:
    """The unit vector that halves the angle on the left of each bend, where the free space is."""
    return 1j * np.exp(1j * (np.angle(arriving) + np.angle(leaving / arriving) / 2))


def _indexed(segments: Floats) -> EdgeIndex:
    """A grid with about as many cells as segments."""
    ends = segments[:, :2], segments[:, 2:]
    low, high = np.minimum(*ends), np.maximum(*ends)
    if len(segments):
        (left, bottom), (right, top) = low.min(axis=0).tolist(), high.max(axis=0).tolist()
    else:
        left, bottom, right, top = 0.0, 0.0, 1.0, 1.0
    side = (right - left + top - bottom) / 2 / math.sqrt(len(segments) + 1)
    grid = grid_around((left, bottom, right, top), side)
    starts, items = sort_into_cells(grid, low, high)
    return EdgeIndex(grid, starts, segments[items])
