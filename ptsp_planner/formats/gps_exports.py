"""A plan in latitude and longitude: as GeoJSON, and as Nav2's file of GPS waypoints."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.io.geojson import point_feature, track_feature
from ptsp_planner.core.spelling import printable
from ptsp_planner.formats.schedule_table import state_at, stop_name
from ptsp_planner.formats.waiting import PlannedWait
from ptsp_planner.formats.waypoints import Waypoint
from ptsp_planner.mission.plan import Plan
from ptsp_planner.validation.schedule import JobDrive
from ptsp_planner.vehicles.vehicle import HEADING
from ptsp_planner.world.datum import Datum


def degree_cells(datum: Datum | None, states: Floats) -> list[dict[str, str]]:
    """For each state, the cells `latitude` and `longitude` of a table; none without a datum."""
    if datum is None:
        return [{} for _ in states]
    return [
        {"latitude": f"{latitude:.9f}", "longitude": f"{longitude:.9f}"}
        for latitude, longitude in datum.to_lat_lon(states[:, :2]).tolist()
    ]


def gps_waypoints_text(datum: Datum, waypoints: list[Waypoint]) -> str:
    """The file of Nav2's GPS waypoint follower demo."""
    lines = ["waypoints:" if waypoints else "waypoints: []"]
    for (x, y, heading), name in waypoints:
        latitude, longitude = datum.to_lat_lon((x, y))
        lines += [
            f"  - latitude: {latitude:.9f}  # {printable(name)}",
            f"    longitude: {longitude:.9f}",
            f"    yaw: {_yaw(datum, heading):.6f}",
        ]
    return "\n".join([*lines, ""])


def plan_features(
    datum: Datum, drive: JobDrive, plan: Plan, waits: list[PlannedWait], vehicle: str | None
) -> list[dict[str, Any]]:
    """The track of one vehicle, and then a point on it for each stop and wait, in order."""
    lat_lon = datum.to_lat_lon(plan.states[:, :2])
    whose = {} if vehicle is None else {"vehicle": vehicle}
    has_moved = np.diff(lat_lon, axis=0).any(axis=1)
    track = np.vstack([lat_lon[0], lat_lon[1:][has_moved] if has_moved.any() else lat_lon[0]])
    figures = {"name": "track", "length": plan.length, "duration": plan.duration}
    features = [track_feature(track, whose | figures)]
    for state, facts in sorted(_stops(drive, plan, waits), key=lambda stop: stop[0]):
        yaw = round(_yaw(datum, plan.states[state, HEADING]), 6)
        features.append(point_feature(lat_lon[state], whose | facts | {"yaw": yaw}))
    return features


def _stops(
    drive: JobDrive, plan: Plan, waits: list[PlannedWait]
) -> Iterator[tuple[int, dict[str, Any]]]:
    """For each stop and wait, the index of its state and the columns of its row in a schedule."""
    stops = drive.schedule()
    has_loads = any(stop.load for stop in stops)
    for stop in stops:
        status = "charged" if stop.goal is None else "served"
        facts = {key: value for key, value in asdict(stop).items() if value is not None}
        if not has_loads:
            del facts["load"]
        yield (
            state_at(drive, stop),
            {"name": stop_name(drive.mission, stop), "status": status} | facts,
        )
    for wait in waits:
        times = {"arrival": wait.start, "start": wait.start, "departure": wait.end}
        yield wait.first, {"status": "waited", "waits_for": wait.cause} | times


def _yaw(datum: Datum, heading: float) -> float:
    """A heading on the map as one from east, within ±π [rad]."""
    return math.remainder(heading + datum.yaw, math.tau)
