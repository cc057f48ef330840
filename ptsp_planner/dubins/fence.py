"""A geofence for a sortie: one polygon to stay in, and the no-fly zones that reach into it."""

from collections.abc import Iterator
from typing import Any

import shapely

from ptsp_planner.core.arrays import Floats
from ptsp_planner.dubins.result import DubinsTour, Sortie

_ROOM, _MIN_ROOM = 2.5, 100.0  # Around the track, for a full circle: [turning radii], [m].
_TOLERANCE = 0.02  # In simplifying a zone [m].


def inclusion_corners(tour: DubinsTour, sortie: Sortie) -> Floats:
    """Rows of x and y [m] of a convex polygon around the track."""
    room = max(_ROOM * tour.turning_radius, _MIN_ROOM) + tour.conditions.margin
    step = max(tour.turning_radius / 2, sortie.length / 10_000)
    hull = shapely.multipoints(sortie.sample(step)[:, 1:3]).convex_hull.simplify(room / 4)
    return _corners(
        hull.buffer(1.3 * room + step, join_style="mitre", cap_style="square", mitre_limit=2)
    )


def exclusion_corners(tour: DubinsTour, inclusion: Floats) -> list[Floats]:
    """Rows of x and y [m] for each polygon. An autopilot's have no holes, so those are cut open."""
    fence, zones = shapely.Polygon(inclusion), list(tour.targets.no_fly.values())
    near = (zone for zone in shapely.get_parts(zones) if zone.intersects(fence))
    return [_corners(part.simplify(_TOLERANCE)) for zone in near for part in _without_holes(zone)]


def _without_holes(polygon: Any) -> Iterator[Any]:
    if not polygon.interiors:
        yield polygon
        return
    left, bottom, right, top = polygon.buffer(1).bounds
    cut = shapely.Polygon(polygon.interiors[0]).representative_point().x
    for half in shapely.box(left, bottom, cut, top), shapely.box(cut, bottom, right, top):
        for part in shapely.get_parts(polygon.intersection(half)):
            if part.area > 0:
                yield from _without_holes(part)


def _corners(polygon: Any) -> Floats:
    return shapely.get_coordinates(polygon.exterior)[:-1]
