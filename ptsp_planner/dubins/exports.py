"""A Dubins tour as CSV, as GeoJSON and as a QGroundControl plan."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from ptsp_planner.core.arguments import require_kind, require_positive
from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.file_paths import PathLike
from ptsp_planner.core.io.files import require_format, write_atomically
from ptsp_planner.core.io.geojson import collection_text, point_feature, track_feature
from ptsp_planner.core.projection import Projection
from ptsp_planner.dubins.result import DubinsTour
from ptsp_planner.dubins.targets import Targets

ALTITUDE = 100.0  # [m]
_STEP, _MAX_STEPS = 0.1, 100_000  # The first in [turning radii].
_WAYPOINT_TURN = math.radians(30)  # Between waypoints on an arc.
_WAYPOINT_SPACING = 0.01  # Closer waypoints are merged [turning radii].
# MAVLink's numbers.
_NAV_WAYPOINT, _FRAME_RELATIVE_ALTITUDE, _FIXED_WING, _ANY_AUTOPILOT = 16, 3, 1, 0


def export_tour(
    tour: DubinsTour, path: PathLike, *, step: float | None = None, altitude: float = ALTITUDE
) -> None:
    """Write a tour to a `.csv`, `.geojson` or `.plan` file, atomically.

    Args:
        tour: For the last two, its targets must come from latitude and longitude.
        path: Its suffix chooses the format.
        step: Between the samples in CSV and GeoJSON [m]. By default a tenth of the turning radius.
        altitude: Of a plan's waypoints, above home [m].
    """
    require_kind("tour", tour, DubinsTour)
    path, origin = Path(path), tour.targets.origin
    require_exportable(path, tour.targets, step, altitude)
    step = step or max(_STEP * tour.turning_radius, tour.length / _MAX_STEPS)
    projection = None if origin is None else Projection(origin)
    if projection is None or path.suffix.lower() == ".csv":
        text = _csv(tour.sample(step), projection)
    elif path.suffix.lower() == ".geojson":
        text = _geojson(tour, step, projection)
    else:
        text = json.dumps(_plan(projection.to_lat_lon(_waypoints(tour)), altitude), indent=2) + "\n"
    write_atomically(path, text.encode())


def require_exportable(path: Path, targets: Targets, step: float | None, altitude: float) -> None:
    """Raise the errors that `export_tour` would raise, so that they come before the search."""
    require_format(path, "tour", (".csv", ".geojson", ".plan"))
    require_positive("the altitude", altitude)
    if step is not None:
        require_positive("the step", step)
    if path.suffix.lower() != ".csv" and targets.origin is None:
        raise InputError(f"{path}: this format needs targets in latitude and longitude")


def _csv(samples: Floats, projection: Projection | None) -> str:
    columns = ["distance", "x", "y", "heading"]
    if projection is not None:
        columns += ["latitude", "longitude"]
        samples = np.hstack([samples, projection.to_lat_lon(samples[:, 1:])])
    return "".join(",".join(map(str, row)) + "\n" for row in [columns, *samples.tolist()])


def _geojson(tour: DubinsTour, step: float, projection: Projection) -> str:
    track = projection.to_lat_lon(tour.sample(step)[:, 1:])
    track[-1] = track[0]
    summary = {name: getattr(tour, name) for name in ("length", "lower_bound", "turning_radius")}
    features, places = [track_feature(track, summary)], projection.to_lat_lon(tour.poses)
    for visit, (target, place) in enumerate(zip(tour.order, places, strict=True)):
        properties = {"visit": visit, "target": target, "name": tour.targets.names[target]}
        features.append(point_feature(place, properties))
    return collection_text(features)


def _waypoints(tour: DubinsTour) -> Floats:
    """Every visit, the ends of the lines, and a few poses on each arc."""
    spacing, kept = _WAYPOINT_SPACING * tour.turning_radius, [tour.poses[0]]
    for leg in tour.legs:
        along = [0.0]
        for letter, piece in zip(leg.word, leg.pieces, strict=True):
            parts = 1 if letter == "S" else math.ceil(piece / leg.turning_radius / _WAYPOINT_TURN)
            if piece > spacing:
                along += np.linspace(along[-1], along[-1] + piece, parts + 1)[1:].tolist()
            else:
                along[-1] += piece
        if leg.length > 1e-6 * spacing:
            kept += list(leg.at([*along[1:-1], leg.length]))
    return np.array(kept)


def _plan(coordinates: Floats, altitude: float) -> dict[str, Any]:
    items = [
        {
            "type": "SimpleItem",
            "command": _NAV_WAYPOINT,
            "frame": _FRAME_RELATIVE_ALTITUDE,
            "params": [0, 0, 0, None, latitude, longitude, altitude],
            "autoContinue": True,
            "doJumpId": number,
            "Altitude": altitude,
            "AltitudeMode": 1,
            "AMSLAltAboveTerrain": None,
        }
        for number, (latitude, longitude) in enumerate(coordinates.round(9).tolist(), 1)
    ]
    mission = {
        "version": 2,
        "firmwareType": _ANY_AUTOPILOT,
        "vehicleType": _FIXED_WING,
        "plannedHomePosition": [*coordinates[0].round(9).tolist(), 0],
        "items": items,
    }
    return {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "ptsp_planner",
        "mission": mission,
        "geoFence": {"version": 2, "circles": [], "polygons": []},
        "rallyPoints": {"version": 2, "points": []},
    }
