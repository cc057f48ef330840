"""Corner poses: where a geometric path rounds the convex corners of obstacles."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import shapely

from ptsp_planner.core.arrays import Complexes, Floats, Ints
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.jit import no_alloc_kernel
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.navmesh import NavMesh
from ptsp_planner.planning.geometric.poses import free_poses
from ptsp_planner.vehicles.vehicle import X
from ptsp_planner.world.edge_index import EdgeIndex, side_distances

_TOLERANCE = 0.12  # Detail of the walls below this many half widths has no corners of its own.
_OFFSET = 1.25  # The distance at which corners are passed, in half widths.
_TOWING_OFFSET = 0.4  # Added for trailers, which cut corners, in turning radii.
_WIDE_OFFSET = 0.45  # Added for a wide pose, in vehicle sizes.
_CORNERS_AT_ONCE = 4000


class CornerPoses(NamedTuple):
    """Poses in the order of their x [m], that x, and the cell of each."""

    poses: Floats
    xs: Floats
    cells: Ints


class Corners:
    """The poses at a component's corners. They keep a `gap` [m] to the walls if they can."""

    def __init__(self, environment: Environment, component: shapely.Polygon, gap: float) -> None:
        self._gap = gap
        self._places, self._away = _convex_corners(
            component, _TOLERANCE * environment.scales.half_width
        )
        self._poses: dict[bool, CornerPoses] = {}

    def poses(
        self, environment: Environment, navmesh: NavMesh, wide: bool, budget: Budget
    ) -> CornerPoses:
        """The usual poses, or the `wide` ones. Each kind is computed on first use."""
        if wide not in self._poses:
            batches = []
            for first in range(0, len(self._places) + 1, _CORNERS_AT_ONCE):
                budget.check()
                batch = slice(first, first + _CORNERS_AT_ONCE)
                corners = self._places[batch], self._away[batch]
                poses = _corner_poses(environment, *corners, self._gap, wide)
                batches.append((poses, navmesh.cells_at(poses[:, :2])))
            poses, cells = map(np.concatenate, zip(*batches, strict=True))
            order = np.argsort(poses[:, X], kind="stable")
            self._poses[wide] = CornerPoses(poses[order], poses[order, X], cells[order])
        return self._poses[wide]


_cache: WeakKeyDictionary[NavMesh, Corners] = WeakKeyDictionary()


def corners_in(environment: Environment, navmesh: NavMesh, gap: float) -> Corners:
    """The corners of a navigation mesh, which are cached for as long as it lives."""
    if navmesh not in _cache:
        _cache[navmesh] = Corners(environment, navmesh.component, gap)
    return _cache[navmesh]


def _convex_corners(component: shapely.Polygon, tolerance: float) -> tuple[Complexes, Complexes]:
    """The obstacles' convex corners [m], to a `tolerance` [m], and their outward directions."""
    rings = shapely.get_rings(shapely.orient_polygons(component))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    lines = shapely.linestrings(points, indices=ring)
    lines = shapely.simplify(lines, tolerance, preserve_topology=False)
    points, ring = shapely.get_coordinates(lines, return_index=True)
    points, starts = points @ (1, 1j), np.flatnonzero(ring[:-1] == ring[1:])
    out = np.exp(1j * np.angle(points[starts + 1] - points[starts]))
    firsts = np.searchsorted(ring[starts], np.arange(len(rings) + 1))
    into = np.roll(out, 1)
    into[firsts[:-1]] = out[firsts[1:] - 1]
    convex = (out / into).imag < -0.02
    return points[starts][convex], 1j * np.exp(1j * np.angle(out + into)[convex])


def _corner_poses(
    environment: Environment, corners: Complexes, away: Complexes, gap: float, wide: bool
) -> Floats:
    """Poses that round each corner, in both directions.

    `wide` poses are far enough out for the body to turn, and may be left in any direction.
    """
    scales, places = environment.scales, corners.copy()
    offset = _OFFSET * (scales.half_width + scales.padding)
    if gap > 0:
        offset = max(offset, environment.model.width / 2 + gap)
    if len(environment.vehicle_arrays.bodies) > 1:
        offset += _TOWING_OFFSET * scales.turning_radius
    if wide:
        offset += _WIDE_OFFSET * scales.size
    _offset_from_walls(environment.walls, places, away, offset)
    sides = np.repeat([1.0, -1.0], len(places))
    return free_poses(
        environment,
        np.tile(places, 2),
        np.angle(np.tile(away, 2) * 1j * sides),
        0.0 if wide else sides,
    )


@no_alloc_kernel
def _offset_from_walls(walls: EdgeIndex, places: Complexes, away: Complexes, offset: float) -> None:
    """Move each point `away` until it is `offset` [m] from its wall, or half way to the next."""
    for i in range(len(places)):
        for _ in range(3):
            along = away[i] * 1j
            near, far = side_distances(
                walls, places[i].real, places[i].imag, along.real, along.imag, 2 * offset
            )
            move = min(offset, (near + far) / 2) - near
            places[i] += away[i] * move
            if abs(move) < 0.01 * offset:
                break
