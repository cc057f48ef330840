"""A survey around a no-fly zone: planned by the command, measured on the ellipsoid, and flown.

Only the command's exports are read, and the follower shares no code with the planner.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from aircraft_follower import GLOBE, Aeroplane, about, fly
from harness import ROOT, Referee, benchmark
from tables import print_header, print_row

SURVEY = ROOT / "test/cases/survey/survey-nofly.geojson"
HOME = "--home 47.3977,8.5456,270"
TURNING_RADIUS, AIRSPEED, WIND_SPEED = 80.0, 18.0, 8.0  # [m], [m/s], [m/s]
MAX_TIME_ERROR = 3.0  # [%]

FEATURES = json.loads(SURVEY.read_text())["features"]
ZONE = shapely.geometry.shape(FEATURES[-1]["geometry"])
DISCS = [(f["geometry"]["coordinates"], f["properties"]["radius"]) for f in FEATURES[1:-1]]


class Run(NamedTuple):
    """What the command printed, how long it took [s], and its track and waypoints [°]."""

    facts: dict[str, Any]
    wall_time: float
    track: np.ndarray
    items: list[dict[str, Any]]


def planned(options: str, seed: int) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        line = f"--turning-radius {TURNING_RADIUS} --seed {seed} --json -o a.geojson {options}"
        command = [sys.executable, "-m", "ptsp_planner", "dubins", SURVEY, *line.split()]
        began = time.perf_counter()
        done = subprocess.run(command, cwd=folder, capture_output=True, check=True)
        wall_time, plan = time.perf_counter() - began, Path(folder, "a.plan")
        features = json.loads(Path(folder, "a.geojson").read_text())["features"]
        items = json.loads(plan.read_text())["mission"]["items"] if plan.exists() else []
    track = np.array(features[0]["geometry"]["coordinates"])
    return Run(json.loads(done.stdout), wall_time, track, items)


def length_in_zone(track: np.ndarray) -> float:
    """[m]. The zone's edges are straight in degrees, as GeoJSON has them."""
    return GLOBE.geometry_length(shapely.LineString(track).intersection(ZONE))


def depth_in_discs(track: np.ndarray) -> float:
    """How far the track reaches into the disc that it enters least [m]. Home is only a point."""
    return min(radius - np.abs(about(np.array(centre), track)).min() for centre, radius in DISCS)


def distance_from_zone(track: np.ndarray) -> float:
    corners = about(track[0], shapely.get_coordinates(ZONE.segmentize(1e-3)))
    points = about(track[0], track)
    zone = shapely.Polygon(np.column_stack([corners.real, corners.imag]))
    return zone.distance(shapely.LineString(np.column_stack([points.real, points.imag])))


def still_air(referee: Referee, seeds: range) -> None:
    print_header(
        "options", "length [m]", "gap [%]", "in the zone [m]", "search [s]", "whole command [s]"
    )
    cases = {
        "none": "",
        "`--time 3`": "--time 3",
        "`--home`, with `--climb-out 0 --approach 0`": f"{HOME} --climb-out 0 --approach 0",
        "`--home`": HOME,
    }
    for name, options in cases.items():
        runs = [planned(options, seed) for seed in seeds]
        inside = max(length_in_zone(run.track) for run in runs)
        if inside > 0 or min(depth_in_discs(run.track) for run in runs) < -0.01:
            referee.blame(SURVEY, f"{name}: the tour enters the zone, or misses a disc")
        print_row(
            name,
            f"{max(GLOBE.line_length(*run.track.T) for run in runs):.0f}",
            f"{max(run.facts['gap'] for run in runs):.2f}",
            f"{inside:g}",
            f"{max(run.facts['time'] for run in runs):.2f}",
            f"{max(run.wall_time for run in runs):.2f}",
        )


def _routes(run: Run) -> dict[str, tuple[np.ndarray, float | None]]:
    """What a follower may be given, with its acceptance radius [m]."""
    waypoints = [item["params"] for item in run.items if item["command"] != 178]
    route = np.array([run.track[0], *(params[5:3:-1] for params in waypoints)])
    return {"track": (run.track, None), "waypoints": (route, waypoints[1][1])}


def in_wind(referee: Referee, seeds: range) -> None:
    """The worst figures over the seeds, and over a wind from every 45°."""
    print_header(
        "home",
        "margin [m]",
        "it follows",
        "stated time [s]",
        "error in time [%]",
        "least depth in a disc [m]",
        "least distance from the zone [m]",
    )
    for home, margin in ("", ""), (HOME, ""), (HOME, "--margin 0"):
        figures: dict[str, list[tuple[float, ...]]] = {}
        for direction in range(0, 360, 45):
            options = f"{home} {margin} --airspeed {AIRSPEED} --wind {WIND_SPEED},{direction}"
            run = planned(f"{options} -o a.plan", seeds[direction // 45 % len(seeds)])
            aeroplane = Aeroplane(AIRSPEED, TURNING_RADIUS, (WIND_SPEED, direction))
            for name, route in _routes(run).items():
                track, duration = fly(aeroplane, *route)
                stated = run.facts["duration"]
                measures = depth_in_discs(track), distance_from_zone(track)
                figures.setdefault(name, []).append(
                    (stated, 100 * abs(duration / stated - 1), *measures)
                )
        for name, rows in figures.items():
            stated, errors, depths, distances = np.transpose(rows)
            if not margin and (errors.max() > MAX_TIME_ERROR or min(*depths, *distances) <= 0):
                referee.blame(SURVEY, f"following the {name} misses a disc, the zone or the time")
            print_row(
                "runway" if home else "none",
                f"{run.facts['margin']:g}",
                name,
                f"{stated.min():.0f} to {stated.max():.0f}",
                f"{errors.max():.2f}",
                f"{depths.min():.1f}",
                f"{distances.min():.1f}",
            )


def main(referee: Referee, seeds: range) -> None:
    planned(
        f"{HOME} --airspeed {AIRSPEED} --wind {WIND_SPEED},0", 0
    )  # Compiles what is not cached.
    still_air(referee, seeds)
    in_wind(referee, seeds)


if __name__ == "__main__":
    benchmark(main)()
