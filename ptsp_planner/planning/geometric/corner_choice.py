"""Which corners are worth searching between two pose sets."""

from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Bools, Complexes, Ints
from ptsp_planner.core.geometry import as_points, distances_along
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.navmesh import NavMesh, cells_from
from ptsp_planner.planning.geometric.corners import corners_in
from ptsp_planner.planning.geometric.poses import PoseSet

_MAX_CORNERS = 240
_CORNERS_PER_CELL = 30  # A long leg may have so many for each cell size of its length.
_TESTED = 2  # Some corners have no room for the body, so this multiple of the limit is tested.
_LEAST_COSINE = -0.3  # Of the angle between a pose that leads on and the way to the destination.


class CornerChoice(NamedTuple):
    """Some ways round corners, by their indices, and whether their poses are the wide ones."""

    chosen: Ints
    wide: bool


class CornerChooser:
    """Chooses among the `corners` of a mesh for a vehicle in an environment."""

    def __init__(self, environment: Environment, navmesh: NavMesh, gap: float) -> None:
        self._environment, self._navmesh = environment, navmesh
        self.corners = corners_in(environment, navmesh, gap)

    def between(
        self, origin: PoseSet, destination: PoseSet, longest: float, wide: bool, onward_only: bool
    ) -> list[CornerChoice]:
        """The corners by way of which a leg costs at most `longest` [m] on the mesh.

        If they are too many, those nearest to the mesh's path are kept. With `wide`, their wide
        poses are chosen too. With `onward_only`, those that face away from the end are left out.
        """
        corners, cell_size = self.corners, self._navmesh.cell_size
        middle, reach = (origin.middle.real + destination.middle.real) / 2, longest / 2 + cell_size
        first, last = corners.xs.searchsorted((middle - reach, middle + reach))
        cells = corners.cells[first:last]
        detours = origin.onward.take(cells) + destination.paths.lengths.take(cells)
        near = first + np.flatnonzero(detours <= longest)
        if onward_only:
            near = near[self._lead_on(near, destination)]
        most = max(_MAX_CORNERS, int(_CORNERS_PER_CELL * longest / cell_size))
        if len(near) > most:
            path = _mesh_path(self._navmesh, origin, destination)
            apart = np.abs(corners.places[near, None] - path).min(axis=1)
            near = near[np.argsort(apart, kind="stable")[: _TESTED * most]]
        return [
            CornerChoice(corners.fitting(self._environment, near, kind)[:most], kind)
            for kind in ((False, True) if wide else (False,))
        ]

    def _lead_on(self, some: Ints, destination: PoseSet) -> Bools:
        """Which of `some` ways face along the mesh's path from their cells, or are near its end."""
        cells, centres = self.corners.cells[some], self._navmesh.centres.view(complex)[:, 0]
        next_cells = destination.paths.next_cell[cells]
        hops = (centres[next_cells] - centres[cells]) * self.corners.directions[some].conj()
        return (next_cells < 0) | (hops.real > _LEAST_COSINE * np.abs(hops))


def _mesh_path(navmesh: NavMesh, origin: PoseSet, destination: PoseSet) -> Complexes:
    """Points [m] along the mesh's path between two pose sets, half a cell size apart."""
    cells = cells_from(origin.cell, destination.paths.next_cell)
    points = np.array([origin.middle, *navmesh.centres[cells[1:-1]] @ (1, 1j), destination.middle])
    along = distances_along(as_points(points))
    return np.interp(
        np.linspace(0, along[-1], 2 + int(2 * along[-1] / navmesh.cell_size)), along, points
    )
