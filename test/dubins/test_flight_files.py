import json
import math
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import shapely

from autopilot_rules import GLOBE, assert_accepted, distance, fence_polygons, positions
from builders import ROOT, ptsp
from ptsp_planner import InputError
from ptsp_planner.dubins import Targets, export_tour, load_targets, plan_tour
from ptsp_planner.dubins.no_fly import with_no_fly

CASES = ROOT / "test/cases/survey"
NO_FLY = f"dubins {CASES}/survey-nofly.geojson --turning-radius 80"
ZONE = shapely.box(47.408, 8.547, 47.418, 8.556)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(name, content):
    Path(name).write_text(content if isinstance(content, str) else json.dumps(content))
    return name


def read(name):
    return json.loads(Path(name).read_text())


def bearing(one, other):
    return GLOBE.inv(one[1], one[0], other[1], other[0])[0] % 360


def test_the_survey_goes_around_its_zone():
    facts = ptsp(f"{NO_FLY} --iterations 200 -o a.geojson --json")
    track = np.array(read("a.geojson")["features"][0]["geometry"]["coordinates"])
    assert not ZONE.intersects(shapely.LineString(track[:, ::-1]))
    assert GLOBE.line_length(*track.T) == pytest.approx(facts["length"], rel=1e-4)
    # With no zone, the best tour is 12,994 m long.
    assert 13_200 < facts["lower_bound"] <= facts["length"] < 13_430


def test_a_plan_has_the_runway_and_the_altitudes_of_the_table():
    line = f"dubins {CASES}/survey.csv --turning-radius 80 --iterations 100 --margin 15"
    result = ptsp(f"{line} --acceptance-radius 25 -o a.plan -o a.csv")
    plan, home = read("a.plan"), (47.3977, 8.5456)
    assert_accepted(plan)
    takeoff, *waypoints, landing = positions(plan)
    assert (result.stderr, landing) == ("", pytest.approx([*home, 0]))
    assert [bearing(home, takeoff), bearing(home, waypoints[-1])] == pytest.approx(
        [270, 90], abs=0.01
    )
    assert min(distance(*pair) for pair in pairwise(waypoints)) > 1.9 * 25
    for *place, radius, altitude in np.loadtxt(
        CASES / "survey.csv", delimiter=",", skiprows=2, usecols=(1, 2, 3, 4)
    ):
        inside = [point[2] for point in waypoints if distance(point, place) < radius - 14.99]
        assert altitude in inside
    altitudes = np.genfromtxt("a.csv", delimiter=",", names=True)["altitude"]
    assert (altitudes[0], altitudes.max(), altitudes[-1]) == pytest.approx((0, 150, 0))


def test_each_sortie_gets_a_plan_with_the_fence(caplog):
    written("a-3.plan", "")
    flight = "--home 47.3977,8.5456,270 --airspeed 18 --wind 8,200 --endurance 11min"
    facts = ptsp(f"{NO_FLY} {flight} --iterations 100 -o a.plan -o a.csv --plot a.svg --json")
    assert ("a-3.plan: it is not of this tour" in caplog.text, Path("a.plan").exists()) == (
        True,
        False,
    )
    plans = [read("a-1.plan"), read("a-2.plan")]
    for plan, sortie in zip(plans, facts["sorties"], strict=True):
        assert_accepted(plan)
        assert (sortie["duration"] <= 660, plan["mission"]["items"][1]["params"][:2]) == (
            True,
            [0, 18],
        )
    zone = next(zone for plan in plans for zone in fence_polygons(plan, False))
    assert (len(zone.exterior.coords), zone.hausdorff_distance(ZONE) < 1e-7) == (5, True)
    assert set(np.genfromtxt("a.csv", delimiter=",", names=True)["sortie"]) == {1, 2}
    picture = Path("a.svg").read_text()
    assert all(f'id="{name}"' in picture for name in ("no-fly", "home", "wind", "sortie-2"))


def test_a_fence_has_no_holes_and_waypoints_keep_out_of_a_round_zone():
    ring = shapely.Point(8, 47).buffer(0.05).difference(shapely.Point(8, 47).buffer(0.0085))
    zones = shapely.MultiPolygon([ring, shapely.Point(8, 47).buffer(0.003, quad_segs=70)])
    targets = Targets.from_lat_lon([[47.004, 8], [46.996, 8]], 30)
    no_fly = written("z.geojson", shapely.geometry.mapping(zones))
    tour = plan_tour(targets, 60, no_fly=no_fly, home=(47, 7.9945, 0), iterations=0)
    export_tour(tour, "a.plan", acceptance_radius=100)
    assert_accepted(read("a.plan"))
    fenced = shapely.union_all(fence_polygons(read("a.plan"), False))
    assert fenced.area == pytest.approx(zones.area, rel=1e-3)


def test_a_disc_over_the_runway_leaves_the_glide_slope_alone():
    targets = Targets.from_lat_lon([[47, 8], [47, 8.02]], [1000, 30])
    export_tour(
        plan_tour(targets, 60, home=(47.001, 8, 0), keep_order=True, iterations=0), "a.plan"
    )
    assert_accepted(read("a.plan"))
    export_tour(plan_tour(targets, 60, home=(47.001, 8, 180), iterations=0), "a.plan")
    assert_accepted(read("a.plan"))


def test_a_heading_is_from_true_north_far_from_the_origin():
    tour = plan_tour(Targets.from_lat_lon([[70, 20]]), 500, home=(70, 25, 0), iterations=0)
    assert math.degrees(tour.targets.home[2]) == pytest.approx(90 + 4.7, abs=0.05)
    export_tour(tour, "a.plan")
    assert positions(read("a.plan"))[0][1] == pytest.approx(25, abs=1e-6)


def test_zones_cross_the_date_line():
    targets = Targets.from_lat_lon([[-17, 179.99], [-17, -179.99]])
    zone = [(-17.01, 179.999), (-17.01, -179.999), (-16.99, -179.999), (-16.99, 179.999)]
    assert 5800 < plan_tour(targets, 20, no_fly=[zone], iterations=0).length < 6700


def test_zones_in_metres_come_from_a_table():
    written("t.csv", "x,y\n0,0\n1000,0")
    written("z.csv", "zone;x;y\na;490;-300\n;510;-300\n;500;300\nb;0;500\nb;9;500\nb;9;509")
    facts = ptsp("dubins t.csv --turning-radius 10 --no-fly z.csv --iterations 100 --json")
    assert facts["length"] == pytest.approx(4 * math.hypot(500, 300), rel=0.02)


@pytest.mark.parametrize("form", ["ring", "table", "geojson", "among the targets"])
def test_zones_with_swapped_degrees_are_refused(form):
    ring = [[8.01, 47.01], [8.02, 47.01], [8.02, 47.02]]
    polygon = {"type": "Polygon", "coordinates": [[corner[::-1] for corner in ring]]}
    targets = {"type": "FeatureCollection", "features": [POINT]}
    zones = {
        "ring": [ring],
        "table": written("z.csv", "lat,lon\n" + "".join(f"{a},{b}\n" for a, b in ring)),
        "geojson": written("z.geojson", polygon),
    }
    targets["features"] += [] if form in zones else [polygon]
    with pytest.raises(InputError, match=r"nearest zone, but 5,\d+ km from the targets; are lat"):
        with_no_fly(load_targets(written("t", targets)), zones.get(form, []))


def test_zones_get_a_warning_only_if_all_are_far_away(caplog):
    targets, far = Targets.from_lat_lon([[47, 8]]), [(47, -8), (47, -8.1), (47.1, -8)]
    with_no_fly(targets, [far, [(47, 8.1), (47, 8.2), (47.1, 8.2)]])
    assert caplog.messages == []
    with_no_fly(targets, [far])
    assert caplog.messages == ["no_fly[0]: it is the nearest zone, but 1,214 km from the targets"]


def test_a_zone_may_touch_itself():
    ring = (0, 0), (5, 0), (4, 2), (6, 2), (5, 0), (10, 0), (10, 10), (0, 10)
    assert with_no_fly(Targets([[0, 0]]), [ring]).no_fly["no_fly[0]"].area == 98


def test_circles_are_not_taken_for_the_corners_of_a_zone():
    with pytest.raises(InputError, match="z: a zone has no radius"):
        with_no_fly(Targets([[0, 0]]), written("z", "x,y,radius\n0,9,1\n9,9,1\n9,0,1"))


def test_an_old_plan_beside_the_sorties_gets_a_warning(caplog):
    targets = Targets.from_lat_lon([[47.01, 8], [46.99, 8]])
    options = {"home": (47, 8, 90), "airspeed": 20, "endurance": 200, "iterations": 0}
    export_tour(plan_tour(targets, 40, **options), written("a.plan", "old"))
    assert "a.plan: it is not of this tour" in caplog.text
    assert Path("a-2.plan").exists()


def test_an_altitude_of_home_gets_a_warning_once_it_is_the_runway(caplog):
    targets = Targets([[0, 0], [900, 0]], names=["home", "a"], altitudes=[412, 500])
    plan_tour(targets, 40, home=(0, 0, 90), iterations=0)
    assert "home's altitude of 412 m is not used" in caplog.text


def test_a_home_without_a_heading_is_a_target_until_one_is_given(caplog):
    targets = load_targets(written("t.csv", "name,x,y,altitude\na,900,0,50\nHome,0,0,0"))
    assert (targets.home, targets.altitudes.tolist()[0], math.isnan(targets.altitudes[1])) == (
        None,
        50,
        True,
    )
    tour = plan_tour(targets, 40, home=(0, 100, 90), iterations=0)
    assert (tour.order, tour.poses[0].tolist()) == ((1, 0), pytest.approx([0, 100, 0]))
    assert "home is moved by 100 m" in caplog.text


POINT = {"type": "Point", "coordinates": [8, 47]}


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("x,y,radius,speed\n0,0,1,5", "these columns are not used: speed"),
        ("x,y,radius,altitude (ft)\n0,0,1,5", "altitude(ft) (convert it to m"),
        ("x,y,lat,lon,r\n0,0,47,8,1", "not used: x, y"),
        ("name,x,y,heading\na,0,0,NW", "t:2: a heading is used only for the target named home"),
        ({"type": "Feature", "geometry": POINT, "properties": {"speed": 5}}, "not used: speed"),
        (POINT | {"properties": {"heading": "NW"}}, "t: a heading is used only for the target"),
        (POINT | {"coordinates": [8, 47, 500]}, "third coordinates are not used"),
        ("name,x,y,alt\na,0,0,50\nb,500,0,300", "from a to b, a climb of 250 m in 5"),
        ("name,x,y,alt\na,0,0,0", "a is not above home"),
    ],
)
def test_what_is_not_used_or_not_flyable_gets_a_warning(content, warning):
    assert warning in ptsp(f"dubins {written('t', content)} --turning-radius 9 --gap 5").stderr


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,x,y,heading\nhome,0,0,400", "t:2: home's heading must be from 0 to 360"),
        ("name,x,y,heading (rad)\nhome,0,0,1", "t:2: heading: give it in degrees"),
        (
            POINT | {"properties": {"name": "home", "heading_rad": 1}},
            "t: heading: give it in degrees",
        ),
        ("name,x,y,alt,heading\nhome,0,0,420,90", "t:2: altitudes are above home"),
        ("name,x,y,heading\nhome,0,0,90\nhome,5,5,", "t:3: a second target is named home"),
        ("x,y,altitude\n0,0,high", "t:2: altitude: 'high' is not a number"),
    ],
)
def test_a_bad_home_or_altitude_is_named(content, message):
    with pytest.raises(InputError, match=message):
        load_targets(written("t", content))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("dubins xy --turning-radius 9 --no-fly point", "point: GeoJSON is in degrees"),
        (f"{NO_FLY} --no-fly point", "point: a no-fly zone must be a Polygon"),
        (f"{NO_FLY} --no-fly xy", "xy: the targets are in latitude and longitude"),
        (f"{NO_FLY} --home 8.5456,47.3977,270", "km from the targets; give its latitude first"),
        (f"{NO_FLY} --home 47.4,8.5", "--home must be the numbers LAT,LON,HEADING"),
        (f"{NO_FLY} --endurance long", "--endurance: should be a time"),
        (f"{NO_FLY} --acceptance-radius 300 -o a.plan", "from 1 to 255 m"),
        (
            f"{NO_FLY} --home 47.4,8.55,0 --approach 0 --iterations 0 -o a.csv -o a.plan",
            "needs a climb-out",
        ),
        (
            f"tour {CASES}/survey-nofly.geojson",
            "a target must be a Point or a MultiPoint, not Polygon",
        ),
    ],
)
def test_a_bad_flight_gets_one_message_and_writes_nothing(line, message):
    written("xy", "x,y\n0,0\n5,5\n0,5"), written("point", POINT)
    assert message in ptsp(f"{line} --json", status=2)["error"]
    assert list(Path().glob("a.*")) == []
