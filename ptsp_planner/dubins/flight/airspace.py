"""Where the aircraft may fly, in turning radii: around the targets, less the no-fly zones."""

from typing import Any

import numpy as np
import shapely

from ptsp_planner.core.arrays import Complexes
from ptsp_planner.core.errors import NoSolutionError
from ptsp_planner.core.geometry import as_points
from ptsp_planner.dubins.discs import Discs

_ROOM_TO_TURN = 6.0
_POINT = 1e-9  # The radius that stands for a point.


def grown(zone: Any, distance: float) -> Any:
    """A polygon that holds all points within a distance of the zone, and has few corners."""
    return zone.buffer(distance, join_style="mitre", mitre_limit=2)


def disc_shapes(discs: Discs) -> Any:
    """A polygon within each disc."""
    points = shapely.points(as_points(discs.centres))
    return shapely.buffer(points, np.maximum(discs.radii, _POINT), quad_segs=32)


def free_region(zones: dict[str, Any], discs: Discs, names: list[str]) -> Any:
    """One polygon outside the zones that meets every disc, and has room to turn around them.

    Raises:
        NoSolutionError: A disc lies within the zones, or they cut it off from the first disc.
    """
    forbidden, shapes = shapely.union_all(list(zones.values())), disc_shapes(discs)
    shapely.prepare(forbidden)
    for index in np.flatnonzero(shapely.covers(forbidden, shapes))[:1]:
        place = next(place for place, zone in zones.items() if zone.intersects(shapes[index]))
        raise NoSolutionError(
            f"{names[index]} lies within the no-fly zone at {place}, or its margin"
        )
    hull = shapely.multipoints(as_points(discs.centres)).envelope
    room = _ROOM_TO_TURN + float(np.abs(discs.centres - discs.centres.mean()).max())
    while True:
        area = shapely.box(*(np.array(hull.bounds) + room * np.array([-1, -1, 1, 1])))
        parts = shapely.get_parts(area.difference(forbidden))
        shapely.prepare(parts)
        meets = shapely.intersects(parts[:, None], shapes)
        if (complete := parts[meets.all(axis=1)]).size:
            return shapely.orient_polygons(complete[shapely.area(complete).argmax()])
        if area.contains_properly(forbidden) and meets.any(axis=0).all():
            lost = int(meets[(meets.sum(axis=1) * meets[:, 0]).argmax()].argmin())
            raise NoSolutionError(f"the no-fly zones cut {names[lost]} off from {names[0]}")
        room *= 2


def rings_of(region: Any) -> list[Complexes]:
    """The corners of each ring of some polygons, with the inside on the left."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(region)))
    return [shapely.get_coordinates(ring)[:-1] @ [1, 1j] for ring in rings]


def edges_around(region: Any) -> Complexes:
    """A row with both ends of each edge."""
    edges = np.vstack([np.column_stack([ring, np.roll(ring, -1)]) for ring in rings_of(region)])
    return edges[edges[:, 0] != edges[:, 1]]
