"""Lists of goals in latitude and longitude, and exports in them."""

import json
import math

import openpyxl
import pytest
import yaml

from builders import ROOT, field, fleet, rows_of, solved
from globe import ORIGIN, distances, feature, lat_lon, place, plot, point, write_features
from ptsp_planner import Datum, InputError, export_plan, load_goals
from samples import SAMPLES

DATUM = Datum(latitude=52, longitude=5, yaw=math.pi / 2)
LAT, LON = lat_lon(3, 4)


def read(folder, name, text, **options):
    (folder / name).write_text(text)
    return load_goals(folder / name, **{"datum": DATUM} | options)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("g.csv", f"name,latitude,longitude,yaw,dwell (min)\npump,{LAT},{LON},2,1"),
        ("g.csv", f"Lng (deg);Lat (deg);id;yaw;dwell\n{LON}E;{LAT}N;pump;2;60".replace(".", ",")),
        ("g.csv", f"name,x,y,lat,lon,yaw,dwell\npump,637000,5762000,{LAT},{LON},2,60"),
        (
            "g.yaml",
            f"waypoints:\n- {{latitude: {LAT}, longitude: {LON}, yaw: 2, name: pump, dwell: 60}}",
        ),
        (
            "g.yaml",
            f"pump:\n  header: {{frame_id: wgs84}}\n"
            f"  position: {{latitude: {LAT}, longitude: {LON}}}\n"
            f"  orientation: {{z: {math.sin(1)}, w: {math.cos(1)}}}\n  dwell: 1:00",
        ),
        ("g.geojson", json.dumps(point(3, 4, Name="pump", yaw=2, dwell_min=1))),
    ],
)
def test_a_goal_on_the_globe_is_put_on_the_map(tmp_path, caplog, name, text):
    (goal,) = read(tmp_path, name, text, headings=True)
    assert (*goal.at, goal.heading) == pytest.approx((4, -3, 2 - math.pi / 2))
    assert (goal.name, goal.dwell, caplog.messages) == ("pump", 60, [])


def test_a_workbooks_sheet_is_found_by_its_latitude(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["notes"])
    sheet = book.create_sheet("goals")
    for row in (["lat", "lon", "look_at", "range"], [LAT, LON, "yes", "1 to 2"]):
        sheet.append(row)
    book.save(tmp_path / "g.xlsx")
    assert load_goals(tmp_path / "g.xlsx", datum=DATUM)[0].look_at == pytest.approx((4, -3))


def test_metres_stay_metres(tmp_path):
    assert read(tmp_path, "g.csv", f"x,y,lat,lon\n1,2,{LAT},{LON}", datum=None)[0].at == (1, 2)
    assert read(tmp_path, "g.csv", "x,y,lat,lon,yaw\n1,2,,,1", headings=True)[0].heading == 1
    assert read(tmp_path, "g.geojson", SAMPLES["route graph"].text)[0].at == (3, 0.01)


def test_the_features_of_a_world_are_no_goals(tmp_path, caplog):
    path = write_features(
        tmp_path / "g.geojson",
        plot(0, 0, 9, 9),
        point(1, 1, role="obstacle", radius=1),
        point(3, 4, max_speed=0, colour="red"),
        feature("MultiPoint", [ORIGIN[::-1]] * 2, role="goal", radius=2),
    )
    goals = load_goals(path, datum=DATUM)
    assert [(goal.radius, goal.max_speed) for goal in goals] == [(0.25, 0), (2, None), (2, None)]
    assert caplog.messages == [
        f"{path}: features[0]: it is not a point, so it is not a goal",
        f"{path}: these keys are not used: colour",
    ]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("g.csv", "lat,lon\n52,5\n5,52", r"g.csv:3: latitude 5, longitude 52 is .*swapped"),
        ("g.csv", "lat,lon\n52,", "g.csv:2: longitude: is missing"),
        ("g.csv", "name,lat,lon\na,,", "g.csv:2: latitude: it is missing"),
        ("g.csv", "name,lat\na,52", "g.csv: no column is named longitude"),
        ("g.csv", "lat,lon\n52,east", "g.csv:2: longitude: should be a valid number"),
        ("g.csv", "x (deg),y (deg)\n5,52", "name those columns longitude and latitude"),
        (
            "g.yaml",
            "- {latitude: 52.9, longitude: 5}",
            r"g.yaml:1: \[0\]: .* 100 km from the datum",
        ),
        ("g.geojson", json.dumps(plot(0, 0, 1, 1, role="goal")), "a goal must be a Point"),
        ("g.geojson", json.dumps(point(0, 0, radius=0)), "g.geojson: radius: should be greater"),
    ],
)
def test_a_fault_has_its_place(tmp_path, name, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, name, text)


@pytest.mark.parametrize("name", ["field-goals.csv", "nav2-gps.yaml"])
def test_degrees_need_a_datum(name):
    with pytest.raises(InputError, match=f"{name}.*unless there is a datum; give --datum"):
        load_goals(ROOT / "test/cases/outdoors" / name)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("x,y,yaw\n5.0001,52.0002,0\n5,52,0", "g.csv:2: 5.0001, 52.0002 is read as metres"),
        ("lat,lon,heading (deg)\n52,5,90", "anticlockwise from east, not as on a compass"),
    ],
)
def test_a_likely_slip_gets_one_warning(tmp_path, caplog, text, warning):
    read(tmp_path, "g.csv", text, headings=True)
    (said,) = caplog.messages
    assert warning in said


def test_the_exports_of_a_job_agree_on_the_globe(tmp_path, caplog):
    goals = [place(-2, 8, name="pump", heading=2, dwell=3), place(-6, 12, name="=gate")]
    mission = field(goals, world={"bounds": (0, 0, 20, 12), "datum": DATUM}, vehicle="amr")
    plan = solved(mission)
    for name in ("a.yaml", "a.geojson", "a.csv"):
        export_plan(mission, plan, tmp_path / name)
    export_plan(mission, plan, tmp_path / "stops.csv", schedule=True)
    assert "Nav2 does not turn it by the datum's" in caplog.text
    waypoints = yaml.safe_load((tmp_path / "a.yaml").read_text())["waypoints"]
    assert waypoints[0] == pytest.approx(place(-2, 8, yaw=2), abs=1e-9)
    again = load_goals(tmp_path / "a.yaml", headings=True, datum=DATUM)[0]
    assert (*again.at, again.heading) == pytest.approx((8, 2, 2 - math.pi / 2), abs=1e-3)
    track, *stops = json.loads((tmp_path / "a.geojson").read_text())["features"]
    line, rows = track["geometry"]["coordinates"], rows_of(tmp_path / "a.csv")
    assert distances(lat_lon(-2, 2)[::-1], line[:1]) < 1e-3
    assert [float(rows[-1]["longitude"]), float(rows[-1]["latitude"])] == line[-1]
    for stop, goal, row in zip(stops, goals, rows_of(tmp_path / "stops.csv"), strict=True):
        at, facts = stop["geometry"]["coordinates"], stop["properties"]
        assert distances((goal["longitude"], goal["latitude"]), [at]) < 0.251
        assert at == [float(row["longitude"]), float(row["latitude"])]
        assert facts["name"] == goal["name"]
        assert facts["departure"] - facts["start"] == pytest.approx(goal.get("dwell", 0))


def test_a_fleet_gets_one_collection_or_one_for_each(tmp_path):
    starts = {"ada": (-2, 2), "idle": (-18, 28)}
    members = [{"name": n, "vehicle": "amr", "start": place(*at)} for n, at in starts.items()]
    mission = fleet(members, [place(-2, 6)], world={"bounds": (0, 0, 30, 20), "datum": DATUM})
    plan = solved(mission)
    for name in ("all.geojson", "{vehicle}.geojson", "gps.yaml"):
        export_plan(mission, plan, tmp_path / name)
    whole, ada, idle = (
        json.loads((tmp_path / f"{name}.geojson").read_text())["features"]
        for name in ("all", *starts)
    )
    assert whole == ada + idle
    assert [part["properties"]["vehicle"] for part in whole] == ["ada", "ada", "idle"]
    assert len(idle[0]["geometry"]["coordinates"]) == 2
    assert yaml.safe_load((tmp_path / "gps-idle.yaml").read_text()) == {"waypoints": []}


@pytest.mark.parametrize(
    ("name", "text"),
    [("g.csv", "lat,lon,altitude\n52,5,9"), ("g.yaml", "- {lat: 52, lon: 5, altitude: 9}")],
)
def test_an_altitude_is_not_taken_for_a_misspelt_latitude(tmp_path, caplog, name, text):
    (tmp_path / name).write_text(text)
    load_goals(tmp_path / name, datum=Datum(latitude=52, longitude=5))
    assert caplog.messages[0].endswith("are not used: altitude")
