"""Waypoints on a sortie's track, as few as an autopilot needs, and far enough apart for it."""

import bisect
import math
from itertools import pairwise

import numpy as np
import shapely

from ptsp_planner.core.arrays import Floats
from ptsp_planner.dubins.altitudes import altitudes_at
from ptsp_planner.dubins.no_fly import standoff
from ptsp_planner.dubins.result import DubinsTour, Sortie

_MAX_LINE = 850.0  # Between waypoints [m]. Some releases of PX4 refuse over 900 m.
_MIN_TURN = math.radians(15)  # Between waypoints on an arc.
_SAME_PLACE = 1e-3  # [m]
# A line between waypoints keeps this share of the tour's least distance from the zones.
_CLEARANCE_SHARE = 0.5
_MAX_BISECTIONS = 20


def waypoint_distances(
    tour: DubinsTour, sortie: Sortie, acceptance_radius: float, altitude: float
) -> Floats:
    """How far along a sortie its waypoints lie [m], from the climb-out's end to the approach.

    They keep two acceptance radii [m] apart along the track, unless a disc would then have none at
    its altitude, or a line would come too near a zone. `altitude` [m] is the targets' default.
    """
    joints = sortie.joints if tour.targets.home is None else sortie.joints[1:-1]
    spacing, kept = 2 * acceptance_radius, [float(joints[0]), float(joints[-1])]
    _insert_visits(kept, tour, sortie, spacing, altitude)
    _insert_spaced(kept, joints, spacing)
    ends, turns = _turns_along(sortie)
    is_long_line = (np.diff(turns) == 0) & (np.diff(ends) > spacing)
    _insert_spaced(kept, np.union1d(ends[:-1][is_long_line], ends[1:][is_long_line]), spacing)
    distances = kept[:1]
    for low, high in pairwise(kept):
        turn = np.ptp(np.interp([low, high], ends, turns))
        parts = max(min(turn // _MIN_TURN, (high - low) // spacing), (high - low) // _MAX_LINE + 1)
        distances += np.linspace(low, high, int(parts) + 1)[1:].tolist()
    return _clear_of_zones(tour, sortie, np.array(distances))


def points_at(sortie: Sortie, distances: Floats) -> Floats:
    """Rows of x and y [m], at some distances along a sortie [m]."""
    legs = np.searchsorted(sortie.joints[1:-1], distances, side="right")
    rest = distances - sortie.joints[legs]
    return np.array([sortie.legs[leg].at(d)[0, :2] for leg, d in zip(legs, rest, strict=True)])


def _insert_visits(
    kept: list[float], tour: DubinsTour, sortie: Sortie, spacing: float, default_altitude: float
) -> None:
    """Insert each visit, smallest disc first, unless a waypoint within `spacing` serves as well."""
    order, visits = np.array(sortie.order), sortie.joints[list(sortie.visit_legs)]
    radii = tour.targets.radii[order] - tour.conditions.margin
    altitudes = altitudes_at(tour, sortie, default_altitude, visits).tolist()
    altitude_at = dict(zip(visits.tolist(), altitudes, strict=True))
    for visit in np.argsort(radii, kind="stable"):
        at, centre = bisect.bisect(kept, visits[visit]), tour.targets.points[order[visit]]
        if not any(
            abs(other - visits[visit]) < spacing
            and altitude_at.get(other) == altitudes[visit]
            and math.dist(points_at(sortie, np.array([other]))[0], centre) <= radii[visit]
            for other in kept[max(at - 1, 0) : at + 1]
        ):
            _insert_spaced(kept, visits[[visit]], _SAME_PLACE)


def _insert_spaced(kept: list[float], candidates: Floats, spacing: float) -> None:
    """Insert each distance that lies between two of the sorted `kept`, and `spacing` from both."""
    for distance in candidates.tolist():
        at = bisect.bisect(kept, distance)
        if 0 < at < len(kept) and min(distance - kept[at - 1], kept[at] - distance) >= spacing:
            kept.insert(at, distance)


def _turns_along(sortie: Sortie) -> tuple[Floats, Floats]:
    """At the ends of all arcs and lines, the distance flown [m] and the sum of the turns [rad]."""
    pieces = np.ravel([leg.pieces for leg in sortie.legs])
    is_arc = np.array([letter != "S" for leg in sortie.legs for letter in leg.word])
    turns = np.where(is_arc, pieces, 0) / sortie.legs[0].turning_radius
    return np.append(0, pieces.cumsum()), np.append(0, turns.cumsum())


def _clear_of_zones(tour: DubinsTour, sortie: Sortie, distances: Floats) -> Floats:
    """With a waypoint halfway between any two whose line comes too near a zone."""
    zones = shapely.union_all(list(tour.targets.no_fly.values()))
    clearance = _CLEARANCE_SHARE * (
        tour.conditions.margin + standoff(tour.targets, tour.turning_radius)
    )
    shapely.prepare(zones)
    for _ in range(_MAX_BISECTIONS):
        points = points_at(sortie, distances)
        lines = shapely.linestrings(np.stack([points[:-1], points[1:]], axis=1))
        if not (is_near := shapely.dwithin(zones, lines, clearance)).any():
            break
        distances = np.union1d(distances, (distances[:-1] + distances[1:])[is_near] / 2)
    return distances
