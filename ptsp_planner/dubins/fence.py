"""A geofence for a sortie: one polygon to stay in, and the no-fly zones that reach into it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from ptsp_planner.core.arrays import Floats
from ptsp_planner.dubins.result import DubinsTour, Sortie

_ROOM, _MIN_ROOM = 2.5, 100.0  # Around the track, for a full circle: [turning radii], [m].
_MAX_CORNERS = 255  # ArduPlane counts them in one byte.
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
    """Rows of x and y [m] for each polygon. Those with holes or too many corners are cut up."""
    fence, zones = shapely.Polygon(inclusion), list(tour.targets.no_fly.values())
    near = (zone for zone in shapely.get_parts(zones) if zone.intersects(fence))
    return [_corners(part) for zone in near for part in _simple_parts(zone.simplify(_TOLERANCE))]


def _simple_parts(polygon: Any) -> Iterator[Any]:
    corners = _corners(polygon)
    if polygon.interiors:
        axis, cut = 0, shapely.Polygon(polygon.interiors[0]).representative_point().x
    elif len(corners) > _MAX_CORNERS:
        axis = int(np.ptp(corners, axis=0).argmax())
        cut = (corners[:, axis].min() + corners[:, axis].max()) / 2
    else:
        yield polygon
        return
    for side in axis, axis + 2:
        bounds = np.add(polygon.bounds, [-1, -1, 1, 1])
        bounds[side] = cut
        for part in shapely.get_parts(polygon.intersection(shapely.box(*bounds))):
            if part.area > 0:
                yield from _simple_parts(part)


def _corners(polygon: Any) -> Floats:
    return shapely.get_coordinates(polygon.exterior)[:-1]
