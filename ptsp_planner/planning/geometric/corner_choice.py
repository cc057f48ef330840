"""Which corners are worth searching between two pose sets."""

from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Bools, Complexes, Floats, Ints
from ptsp_planner.core.geometry import as_points, distances_along
from ptsp_planner.environment.navmesh import NavMesh, cells_from
from ptsp_planner.planning.geometric.corners import CornerPoses
from ptsp_planner.planning.geometric.poses import COS, SIN, PoseSet

_MAX_CORNERS = 240
_CORNERS_PER_CELL = 30  # A long leg may have so many for each cell size of its length.
_LEAST_COSINE = -0.3  # Of the angle between a pose that leads on and the way to the destination.


class CornerChoice(NamedTuple):
    """Some corner poses, by their indices."""

    corners: CornerPoses
    chosen: Ints


def corners_between(
    corners: CornerPoses,
    navmesh: NavMesh,
    origin: PoseSet,
    destination: PoseSet,
    longest: float,
    onward_only: bool,
) -> CornerChoice:
    """The corners by way of which a leg costs at most `longest` [m] on the mesh.

    If they are too many, those nearest to the mesh's path are kept. With `onward_only`, those that
    face away from the destination are left out.
    """
    middle, reach = (
        (origin.middle.real + destination.middle.real) / 2,
        longest / 2 + navmesh.cell_size,
    )
    first, last = corners.xs.searchsorted((middle - reach, middle + reach))
    cells = corners.cells[first:last]
    detours = origin.onward.take(cells) + destination.paths.lengths.take(cells)
    near = first + np.flatnonzero(detours <= longest)
    if onward_only:
        near = near[_lead_on(corners.poses[near], corners.cells[near], navmesh, destination)]
    most = max(_MAX_CORNERS, int(_CORNERS_PER_CELL * longest / navmesh.cell_size))
    if len(near) > most:
        path = _mesh_path(navmesh, origin, destination)
        apart = np.abs((corners.poses[near, :2] @ (1, 1j))[:, None] - path).min(axis=1)
        near = near[np.argsort(apart, kind="stable")[:most]]
    return CornerChoice(corners, near)


def _lead_on(poses: Floats, cells: Ints, navmesh: NavMesh, destination: PoseSet) -> Bools:
    """Which poses face along the mesh's path from their cells, or are near its end."""
    next_cells = destination.paths.next_cell[cells]
    dx, dy = (navmesh.centres[next_cells] - navmesh.centres[cells]).T
    ahead = dx * poses[:, COS] + dy * poses[:, SIN]
    return (next_cells < 0) | (ahead > _LEAST_COSINE * np.hypot(dx, dy))


def _mesh_path(navmesh: NavMesh, origin: PoseSet, destination: PoseSet) -> Complexes:
    """Points [m] along the mesh's path between two pose sets, half a cell size apart."""
    cells = cells_from(origin.cell, destination.paths.next_cell)
    points = np.array([origin.middle, *navmesh.centres[cells[1:-1]] @ (1, 1j), destination.middle])
    along = distances_along(as_points(points))
    return np.interp(
        np.linspace(0, along[-1], 2 + int(2 * along[-1] / navmesh.cell_size)), along, points
    )
