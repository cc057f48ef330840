"""The commands on a field in GeoJSON, and with GPS goals on a ROS map."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
import shapely

from builders import FREE, ROOT, ptsp, rows_of, write_map
from globe import GEOD, distances, least_distance
from ptsp_planner import load_mission

FIELD = "--map field.geojson --goals field-goals.csv --vehicle amr"
ON_A_MAP = "--map map.yaml --goals nav2-gps.yaml --vehicle amr"


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "test/cases/outdoors", tmp_path, dirs_exist_ok=True))
    write_map(tmp_path, np.full((100, 100), FREE))


def geometries_in(name):
    features = json.loads(Path(name).read_text())["features"]
    return [shapely.geometry.shape(feature["geometry"]) for feature in features]


def test_one_command_tours_the_field_and_stays_inside_it_on_the_ellipsoid():
    """The straight way from the tank to the pump leaves it, and the way back crosses its hole."""
    line = f"plan {FIELD} --start 52.0001,5.0002 --return-to-start --iterations 300"
    summary = ptsp(f"{line} -o route.geojson --json")
    (field,), (track, *stops) = geometries_in("field.geojson"), geometries_in("route.geojson")
    assert field.contains(track)
    assert least_distance(track.coords, field) >= 0.25 + 0.1  # Half the width, and the clearance.
    assert GEOD.geometry_length(track) == pytest.approx(summary["length"], abs=0.01)
    goals = [
        (float(r["longitude"]), float(r["latitude"])) for r in rows_of(Path("field-goals.csv"))
    ]
    assert len(stops) == 4
    assert max(distances(goal, track.coords).min() for goal in goals) <= 0.25


@pytest.mark.parametrize(
    ("options", "written"),
    [
        (
            f"{FIELD} --start 52.0001,5.0002,1",
            "{latitude: 52.0001, longitude: 5.0002, heading: 1.0}",
        ),
        (
            f"{ON_A_MAP} --datum 48.1,11.5,0.1 --start 1,1 --headings",
            "longitude: 11.50003, heading: 0.5}",
        ),
    ],
)
def test_init_writes_places_as_they_were_given(options, written):
    ptsp(f"init m.yaml {options}")
    assert written in Path("m.yaml").read_text()
    ptsp(f"plan {options} --first -o p.json")
    ptsp("verify m.yaml p.json")
    ptsp("export m.yaml p.json -o route.geojson")
    assert len(geometries_in("route.geojson")) == 1 + len(load_mission("m.yaml").goals)


def test_on_a_ros_map_the_start_is_in_degrees_only_with_its_hemispheres():
    line = f"init m.yaml --force {ON_A_MAP} --datum 48.1,11.5,90deg --start"
    ptsp(f"{line} 48.10001N,11.5E")
    start = load_mission("m.yaml").start
    assert (*start.at, start.heading) == pytest.approx((1.112, 0, -math.pi / 2), abs=1e-3)
    assert "is read as metres" in ptsp(f"{line} 48.10001,11.5").stderr


def test_init_picks_places_for_a_fleet_in_the_field():
    ptsp("init m.yaml --map field.geojson --fleet 2")
    fleet, (field,) = load_mission("m.yaml"), geometries_in("field.geojson")
    points = [place.at for place in (*fleet.goals, *(one.start for one in fleet.vehicles))]
    assert shapely.contains_xy(field, fleet.world.datum.to_lat_lon(points)[:, ::-1]).all()


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        (f"{FIELD} --start 5.0002,52.0001", 2, "--start 5.0002,52.0001: latitude 5.0002, longit"),
        (FIELD, 2, "give --start LATITUDE,LONGITUDE, or else a MISSION"),
        ("field.geojson", 2, "this is not a mission, but a map; give it as --map"),
        (f"{FIELD} --start 52", 2, "should be LATITUDE,LONGITUDE,HEADING"),
        (f"{FIELD} --start 52.00025,5.001", 1, "is outside the field, or in one of its holes"),
        (f"{FIELD} --start 52.0001,5.0002 -o field.geojson", 2, "already uses that file"),
        (f"{FIELD} --start 52,5 --map no.geojson", 2, "--map: there is no file no.geojson"),
        (f"{ON_A_MAP} --start 1,1", 2, "unless there is a datum; give --datum"),
        (f"{ON_A_MAP} --start 48N,11E", 2, "degrees need a --datum"),
        (f"{ON_A_MAP} --start 1,1 --datum 48.1", 2, "should be LATITUDE,LONGITUDE,YAW"),
        (f"{ON_A_MAP} --start 1,1 --datum 48.1,11.5,90", 2, "is 90 in degrees? Then write 90deg"),
        (f"{ON_A_MAP} --start 1,1 --datum 11.5,48.1", 2, "are the two swapped, here or there?"),
        (f"{ROOT / 'worlds/yard.yaml'} --export a.geojson", 2, "world needs a datum"),
    ],
)
def test_a_fault_gets_one_line(line, status, message):
    (said,) = ptsp(f"plan {line}", status).stderr.splitlines()
    assert message in said
