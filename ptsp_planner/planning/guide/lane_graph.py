"""Reachability along one-way lanes: a proof of where a point cannot get to.

The lanes cut an area into faces, and the faces in a lane are cut into triangles. In a triangle, a
point can get to all that lies no further back along the lane than where it came in. So one number
for each triangle and lane, the least progress, describes what is reached.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
import shapely

from ptsp_planner.world.region import shape_of
from ptsp_planner.world.rules import Zone
from ptsp_planner.world.space import edges_of

LeastProgress = dict[int, float]  # For each lane of a cell, the least progress along it [m].
SharedEdge = tuple[complex, complex]

_TOLERANCE = 1e-5  # [m]


class Reached(NamedTuple):
    """The `cells` that a search has reached, along the lanes' `directions`.

    Attributes:
        blockers: The lanes that have kept it from crossing some edge.
    """

    cells: dict[int, LeastProgress]
    directions: dict[int, complex]
    blockers: set[int]


class LaneGraph:
    """The cells of an `area` with some `lanes`, and the edges that they share."""

    def __init__(self, area: shapely.Geometry, lanes: Mapping[int, Zone]) -> None:
        self._directions = {i: complex(np.exp(1j * (z.direction or 0.0))) for i, z in lanes.items()}
        shapes = np.array([_inner_shape(lane) for lane in lanes.values()])
        lines = shapely.union_all([area.boundary, *shapely.boundary(shapes)])
        faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(lines)))
        shapely.prepare(area)
        self._lanes: list[list[int]] = []
        cells = []
        for face, point in zip(faces, shapely.point_on_surface(faces), strict=True):
            if area.contains(point):
                own = np.compress(shapely.contains(shapes, point), list(lanes)).tolist()
                parts = shapely.get_parts(
                    shapely.constrained_delaunay_triangles(face) if own else face
                )
                cells += list(parts)
                self._lanes += [own] * len(parts)
        self._tree, self._exits = shapely.STRtree(cells), _shared_edges(cells)

    def search(
        self, origin: shapely.Geometry, backwards: bool = False, ignored: Collection[int] = ()
    ) -> Reached:
        """Where a point can get to from an `origin`, or if `backwards`, from where to there."""
        sign = -1 if backwards else 1
        directions = {i: sign * way for i, way in self._directions.items() if i not in ignored}
        reached = Reached({}, directions, set())
        pending = [c for c, points in self._overlaps(origin) if self._enter(reached, c, points)]
        for cell in pending:  # It grows meanwhile.
            for neighbour, edge in self._exits[cell]:
                part = _usable_part(edge, reached, cell)
                if part is not None and self._enter(reached, neighbour, part):
                    pending.append(neighbour)
        return reached

    def touches(self, reached: Reached, shape: shapely.Geometry) -> bool:
        """Whether a search may have reached some of a shape."""
        return any(
            all(
                max(_along(point, reached.directions[lane]) for point in points)
                >= least - _TOLERANCE
                for lane, least in reached.cells[cell].items()
            )
            for cell, points in self._overlaps(shape)
            if cell in reached.cells
        )

    def _overlaps(self, shape: shapely.Geometry) -> list[tuple[int, list[complex]]]:
        """The cells that a shape meets, and in a lane, the corners [m] of what they share."""
        found = []
        for cell in self._tree.query(shape, "intersects").tolist():
            shared = shape.intersection(self._tree.geometries[cell]) if self._lanes[cell] else shape
            if not shared.is_empty:
                found.append((cell, (shapely.get_coordinates(shared) @ (1, 1j)).tolist()))
        return found

    def _enter(self, reached: Reached, cell: int, points: Collection[complex]) -> bool:
        """Enter a cell at some points [m]. Returns whether that reaches more of it."""
        is_new, known = cell not in reached.cells, reached.cells.setdefault(cell, {})
        for lane in reached.directions.keys() & self._lanes[cell]:
            least = min(_along(point, reached.directions[lane]) for point in points)
            if least < known.get(lane, np.inf) - _TOLERANCE:
                known[lane], is_new = least, True
        return is_new


def _inner_shape(lane: Zone) -> shapely.Geometry:
    """A polygon that is nowhere outside the lane."""
    return shapely.Point(lane.at).buffer(lane.radius) if lane.radius else shape_of(lane)


def _shared_edges(cells: list[shapely.Polygon]) -> list[list[tuple[int, SharedEdge]]]:
    """For each cell, its neighbours and the edge to each."""
    exits: list[list[tuple[int, SharedEdge]]] = [[] for _ in cells]
    owners: dict[frozenset[complex], int] = {}
    for cell, shape in enumerate(cells):
        for a, b in edges_of(shape).view(complex).tolist():
            if (other := owners.setdefault(frozenset((a, b)), cell)) != cell:
                exits[cell].append((other, (a, b)))
                exits[other].append((cell, (a, b)))
    return exits


def _usable_part(edge: SharedEdge, reached: Reached, cell: int) -> SharedEdge | None:
    """The part of an edge that is reached from within a cell, if any."""
    a, b = edge
    for lane, least in reached.cells[cell].items():
        direction = reached.directions[lane]
        a, b = sorted((a, b), key=lambda point: _along(point, direction))
        low, high = _along(a, direction) - least, _along(b, direction) - least
        if low < -_TOLERANCE:
            reached.blockers.add(lane)
            if high < -_TOLERANCE:
                return None
            a += (b - a) * min(low / (low - high), 1.0)
    return a, b


def _along(point: complex, direction: complex) -> float:
    return point.real * direction.real + point.imag * direction.imag
