"""Corner poses: where a geometric path rounds the convex corners of obstacles."""

from weakref import WeakKeyDictionary

import numpy as np
import shapely

from ptsp_planner.core.arrays import Complexes, Floats, Ints
from ptsp_planner.core.geometry import as_points
from ptsp_planner.core.jit import no_alloc_kernel
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.navmesh import NavMesh
from ptsp_planner.planning.geometric.poses import POSE_SIZE, body_fits, poses_at
from ptsp_planner.world.edge_index import EdgeIndex, side_distances

_TOLERANCE = 0.12  # Detail of the walls below this many half widths has no corners of its own.
_OFFSET = 1.25  # The distance at which corners are passed, in half widths.
_TOWING_OFFSET = 0.4  # Added for trailers, which cut corners, in turning radii.
_WIDE_OFFSET = 0.45  # Added for a wide pose, in vehicle sizes.
_UNKNOWN, _FITS, _BLOCKED = range(3)


class Corners:
    """The two ways round each of a component's corners, in the order of the corners' x.

    Their poses keep a `gap` [m] to the walls if they can. Each is computed on first use.

    Attributes:
        places, xs: The corner of each [m], and its x.
        directions: The unit vector in which each passes its corner.
        cells: The cell of each corner.
    """

    def __init__(self, environment: Environment, navmesh: NavMesh, gap: float) -> None:
        tolerance = _TOLERANCE * environment.scales.half_width
        places, away = _convex_corners(navmesh.component, tolerance)
        order = np.argsort(places.real, kind="stable")
        self.places, self._away = places[order].repeat(2), away[order].repeat(2)
        self._sides, self._gap = np.tile([1.0, -1.0], len(places)), gap
        self.xs, self.directions = self.places.real.copy(), 1j * self._sides * self._away
        self.cells = navmesh.cells_at(as_points(places[order])).repeat(2)
        self._poses = np.zeros((2, len(self.places), POSE_SIZE))  # The usual, and the wide.
        self._states = np.full((2, len(self.places)), _UNKNOWN, np.int8)

    def fitting(self, environment: Environment, some: Ints, wide: bool) -> Ints:
        """Those of `some` ways for whose usual or `wide` pose the leading body has room."""
        poses, states = self._poses[int(wide)], self._states[int(wide)]
        if len(new := some[states[some] == _UNKNOWN]):
            places, offset = self.places[new], _offset_of(environment, self._gap, wide)
            _offset_from_walls(environment.walls, places, self._away[new], offset)
            sides = 0.0 if wide else self._sides[new]
            poses[new] = poses_at(places, np.angle(self.directions[new]), sides)
            states[new] = np.where(body_fits(environment, poses[new]), _FITS, _BLOCKED)
        return some[states[some] == _FITS]

    def poses(self, some: Ints, wide: bool) -> Floats:
        """The poses of `some` ways that are `fitting`. A wide one may be left in any direction."""
        return self._poses[int(wide)][some]


_cache: WeakKeyDictionary[NavMesh, Corners] = WeakKeyDictionary()


def corners_in(environment: Environment, navmesh: NavMesh, gap: float) -> Corners:
    """The corners of a navigation mesh, which are cached for as long as it lives."""
    if navmesh not in _cache:
        _cache[navmesh] = Corners(environment, navmesh, gap)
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


def _offset_of(environment: Environment, gap: float, wide: bool) -> float:
    """How far from its corner a pose stands [m]. A `wide` one has room for the body to turn."""
    scales = environment.scales
    offset = _OFFSET * (scales.half_width + scales.padding)
    if gap > 0:
        offset = max(offset, environment.model.width / 2 + gap)
    if len(environment.vehicle_arrays.bodies) > 1:
        offset += _TOWING_OFFSET * scales.turning_radius
    return offset + _WIDE_OFFSET * scales.size if wide else offset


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
