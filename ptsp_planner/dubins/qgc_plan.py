"""A sortie as a QGroundControl plan, within the rules of PX4 and of ArduPlane."""

import logging
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ptsp_planner.core.errors import InputError
from ptsp_planner.core.projection import Projection
from ptsp_planner.dubins.altitudes import altitudes_at
from ptsp_planner.dubins.fence import exclusion_corners, inclusion_corners
from ptsp_planner.dubins.result import DubinsTour, Sortie
from ptsp_planner.dubins.waypoints import points_at, waypoint_distances

# MAVLink's numbers.
_NAV_WAYPOINT, _NAV_LAND, _NAV_TAKEOFF, _DO_CHANGE_SPEED = 16, 21, 22, 178
_FRAME_MISSION, _FRAME_RELATIVE_ALTITUDE, _FIXED_WING, _ANY_AUTOPILOT = 2, 3, 1, 0
_AIRSPEED, _SAME_THROTTLE = 0, -1

_ACCEPTANCE_SHARE = 0.2  # Of the turning radius.
_MAX_ACCEPTANCE = 255  # ArduPlane keeps it in one byte [m].
_TAKEOFF_PITCH = 10  # [°]
_TAKEOFF_SHARE = 2 / 3  # The take-off ends at this share of the climb-out.
# Of the climb-out and the approach [m], for PX4's lowest take-off and its longest line.
_MIN_RUNWAY_LINE, _MAX_RUNWAY_LINE = 120.0, 850.0
_DECIMALS = 9

_log = logging.getLogger(__name__)


def require_acceptance_radius(radius: object) -> None:
    if not (isinstance(radius, Real) and 1 <= float(radius) <= _MAX_ACCEPTANCE):
        raise InputError(
            f"the acceptance radius must be from 1 to {_MAX_ACCEPTANCE} m, not {radius!r}"
        )


def require_runway(path: Path, tour: DubinsTour) -> None:
    """Refuse a take-off or a landing that an autopilot would, and warn of what the plan lacks."""
    conditions = tour.conditions
    if tour.targets.home is None:
        _log.warning("%s: with no home and runway heading, it has no take-off or landing", path)
    elif not all(
        _MIN_RUNWAY_LINE <= length <= _MAX_RUNWAY_LINE
        for length in (conditions.climb_out, conditions.approach)
    ):
        limits = f"from {_MIN_RUNWAY_LINE:g} to {_MAX_RUNWAY_LINE:g} m"
        raise InputError(f"{path}: a plan needs a climb-out and an approach of {limits}")
    if conditions.margin == 0:
        _log.warning(
            "%s: with no margin it just touches discs and zones, and autopilots cut corners", path
        )


def qgc_plan(
    tour: DubinsTour,
    sortie: Sortie,
    projection: Projection,
    altitude: float,
    acceptance_radius: float | None,
) -> dict[str, Any]:
    """The file's content. `altitude` [m] is for the targets that have none."""
    radius = acceptance_radius or min(
        max(round(_ACCEPTANCE_SHARE * tour.turning_radius), 1), _MAX_ACCEPTANCE
    )

    def places(distances: Any) -> list[list[float]]:
        lat_lon = projection.to_lat_lon(points_at(sortie, np.array(distances))).round(_DECIMALS)
        heights = altitudes_at(tour, sortie, altitude, np.array(distances)).round(3)
        return np.column_stack([lat_lon, heights]).tolist()

    (home,) = places([0.0])
    waypoints = places(waypoint_distances(tour, sortie, radius, altitude))
    items = [_item(_NAV_WAYPOINT, [0, radius, 0, None, *place]) for place in waypoints]
    speeds = {}
    if (airspeed := tour.conditions.airspeed) is not None:
        items.insert(0, _item(_DO_CHANGE_SPEED, [_AIRSPEED, airspeed, _SAME_THROTTLE, 0, 0, 0, 0]))
        speeds = {"cruiseSpeed": airspeed}
    if tour.targets.home is not None:
        (takeoff,) = places([_TAKEOFF_SHARE * tour.conditions.climb_out])
        items.insert(0, _item(_NAV_TAKEOFF, [_TAKEOFF_PITCH, 0, 0, None, *takeoff]))
        items.append(_item(_NAV_LAND, [0, 0, 0, None, *home[:2], 0]))
    mission = {
        "version": 2,
        "firmwareType": _ANY_AUTOPILOT,
        "vehicleType": _FIXED_WING,
        **speeds,
        "plannedHomePosition": [*home[:2], 0],
        "items": [item | {"doJumpId": number} for number, item in enumerate(items, 1)],
    }
    return {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "ptsp_planner",
        "mission": mission,
        "geoFence": {"version": 2, "circles": [], "polygons": _fence(tour, sortie, projection)},
        "rallyPoints": {"version": 2, "points": []},
    }


def _item(command: int, params: list[Any]) -> dict[str, Any]:
    item = {"type": "SimpleItem", "command": command, "params": params, "autoContinue": True}
    if command == _DO_CHANGE_SPEED:
        return item | {"frame": _FRAME_MISSION}
    altitude = {"Altitude": params[6], "AltitudeMode": 1, "AMSLAltAboveTerrain": None}
    return item | {"frame": _FRAME_RELATIVE_ALTITUDE} | altitude


def _fence(tour: DubinsTour, sortie: Sortie, projection: Projection) -> list[dict[str, Any]]:
    inclusion = inclusion_corners(tour, sortie)
    polygons = [inclusion, *exclusion_corners(tour, inclusion)]
    return [
        {
            "version": 1,
            "inclusion": corners is inclusion,
            "polygon": projection.to_lat_lon(corners).round(_DECIMALS).tolist(),
        }
        for corners in polygons
    ]
