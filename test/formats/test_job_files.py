"""Jobs in lists of goals, and their schedules in files and on the command line."""

import csv
import datetime
import json
import math
import zipfile

import openpyxl
import pytest

from builders import ROOT, ptsp, solved
from ptsp_planner import Goal, InputError, export_plan, load_goals, load_mission, load_plan, verify
from samples import SAMPLES

JOB = (
    Goal(at=(1.5, 2), name="café", dwell=30),
    Goal(at=(3, 4.25), name="ward", dwell=300, window=(150, 600), pickup="café", load=2.5),
    Goal(look_at=(5, 6), name="gauge", range=(1, 3), after=("café", "ward"), prize=2),
)


def read(folder, text, name="g.csv"):
    (folder / name).write_text(text)
    return load_goals(folder / name)


def test_the_keys_of_a_job_are_columns(tmp_path, caplog):
    assert SAMPLES["job goals"].result(tmp_path) == JOB
    assert caplog.text == ""


@pytest.mark.parametrize(
    ("titles", "cells", "keys"),
    [
        ("dwell (min)", "1,5", {"dwell": 90}),
        ("Dwell_h", "2:30", {"dwell": 9000}),
        ("dwell [min]", "20 s", {"dwell": 20}),
        ("window", "1:00-3:00", {"window": (60, 180)}),
        ("window", "[60, 180]", {"window": (60, 180)}),
        ("window (min)", "1,5 to 3", {"window": (90, 180)}),
        ("window", "1 min - 3 min", {"window": (60, 180)}),
        ("window", "5-10 min", {"window": (300, 600)}),
        ("opens;closes", ";1:30", {"window": (0, 90)}),
        ("opens;closes", "5 min;", {"window": (300, None)}),
        ("look_at;range", "no;", {}),
    ],
)
def test_times_take_units_and_a_window_takes_one_column_or_two(tmp_path, titles, cells, keys):
    assert read(tmp_path, f"x;y;{titles}\n1;2;{cells}") == (Goal(at=(1, 2), **keys),)


def test_a_point_to_look_at_may_have_a_cell_of_its_own(tmp_path):
    (goal,) = read(tmp_path, 'x,y,Look At,range,Field of View (deg)\n,,"-4, 7.5",1 3,90')
    assert goal == Goal(look_at=(-4, 7.5), range=(1, 3), field_of_view=math.pi / 2)


def test_entries_of_yaml_take_the_same_keys(tmp_path):
    text = "- {x: 1, y: 2, dwell_min: 2, closes: 5 min}\n- {look_at: [5, 6], range: [1, 3]}"
    wanted = Goal(at=(1, 2), dwell=120, window=(0, 300)), Goal(look_at=(5, 6), range=(1, 3))
    assert read(tmp_path, text, "g.yaml") == wanted


@pytest.mark.parametrize(
    ("name", "text", "warning"),
    [
        ("g.csv", "x,y,wait\n1,2,3", "wait (did you mean dwell?)"),
        ("g.yaml", "- {x: 1, y: 2, wait: 3}", "wait (did you mean dwell?)"),
        ("g.csv", "x,y,range\n1,2,3", "range (it goes with a column look_at)"),
        ("g.csv", "1,2,0.0,0,0,0.6,0.8,7", "not used: column 8"),
        ("g.csv", "1,2.0,0.5,9,dock", "not used: columns 3 to 5"),
        ("g.csv", "x;y\n1;2;by the door", "not used: column 3"),
    ],
)
def test_other_columns_get_a_warning(tmp_path, caplog, name, text, warning):
    assert read(tmp_path, text, name) == (Goal(at=(1, 2)),)
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y,dwell\n1,2,soon", "g.csv:2: dwell: should be a time"),
        ("x,y,window\n1,2,60", r"g.csv:2: window: should be \[opens, closes\]"),
        ("x,y,look_at\n1,2,yes", "g.csv:2: range: is missing"),
        ("x,y\n1,5,2,5", "g.csv:2: 4 values, but the table has 2 columns"),
        ("x,y\n1,3.5,2.0\n2,4.5,7.0", "the first column may be x or a row's number"),
        ("17,3.5,2,0,0,0,0,0.3", "not those of a pose; add a header"),
        ("1,3.5,2,0\n2,4.5,2,0", "the first column may be x or a row's number"),
    ],
)
def test_a_table_that_cannot_be_told_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


def test_a_workbook_is_read_as_it_is_shown(tmp_path, caplog):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("round")
    for row in (
        [None, "Monday"],
        [None, "name", "x", "y", "dwell", "closes"],
        [None, "a; b", 1.234, -2, datetime.time(2, 30), datetime.timedelta(seconds=3725), "a note"],
    ):
        sheet.append(row)
    sheet["E3"].number_format = "h:mm"
    book.create_sheet("notes", 0).append(["none"])
    book.save(tmp_path / "g.xlsx")
    wanted = Goal(at=(1.234, -2), name="a; b", dwell=150, window=(0, 3725))
    assert load_goals(tmp_path / "g.xlsx") == (wanted,)
    assert "only the sheet round is read" in caplog.text
    sheet["C3"] = "left"
    book.save(tmp_path / "g.xlsx")
    with pytest.raises(InputError, match=r"g\.xlsx:3: x: 'left' is not a number"):
        load_goals(tmp_path / "g.xlsx")


def test_a_workbook_that_unpacks_to_too_much_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "g.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(33_000_000))
    with pytest.raises(InputError, match="over the limit of 32 MB"):
        load_goals(tmp_path / "g.xlsx")


def test_the_nodes_of_a_route_graph_are_goals(tmp_path):
    wanted = Goal(at=(3, 0.01), name="0"), Goal(at=(8, -6), name="café", dwell=5)
    assert SAMPLES["route graph"].result(tmp_path) == wanted
    feature = {"type": "Feature", "geometry": {"type": "Point", "coordinates": [8.5, 47.4]}}
    with pytest.raises(InputError, match="in metres, and not degrees"):
        read(tmp_path, json.dumps({"type": "FeatureCollection", "features": [feature]}), "g.json")


@pytest.mark.parametrize("name", ["eight.csv", "waypoints.xlsx", "route-graph.geojson"])
def test_other_peoples_lists_are_read(data, name):
    goals = load_goals(data / "cases/goals" / name)
    assert [goal.at for goal in goals] == [(3, 2), (8, 6), (6, 1.5)]


def test_a_schedule_is_saved_and_exported(tmp_path):
    mission = load_mission(ROOT / "worlds/inspection.yaml")
    plan = solved(mission)
    plan.save(tmp_path / "plan.json")
    again = load_plan(tmp_path / "plan.json")
    assert (again.summary(), verify(mission, again).fault) == (plan.summary(), None)

    export_plan(mission, plan, tmp_path / "stops.csv", schedule=True)
    rows = list(csv.DictReader((tmp_path / "stops.csv").read_text().splitlines()))
    stops, others = rows[: len(plan.schedule)], rows[len(plan.schedule) :]
    assert [float(row["charge"]) for row in stops] == [stop.charge for stop in plan.schedule]
    assert [(int(row["goal"]), row["status"]) for row in others] == [
        (goal, "left out") for goal in plan.left_out
    ]
    export_plan(mission, plan, tmp_path / "nav2.yaml")
    poses = [goal.at for goal in load_goals(tmp_path / "nav2.yaml")]
    assert len(poses) == len(plan.schedule) + 1
    assert (14, 1) in poses  # The charger.
    tank = poses[[stop.goal for stop in plan.schedule].index(0)]
    assert 0.8 <= math.dist(tank, mission.goals[0].look_at) <= 2.5


def test_the_command_line_shows_the_schedule_and_explains_what_is_impossible(tmp_path):
    job, stops = ROOT / "worlds/delivery.yaml", tmp_path / "stops.csv"
    lines = ptsp(f"plan {job} --first --schedule {stops}").stdout.splitlines()
    assert lines[1].split() == ["stop", "arrival", "start", "departure", "slack", "load"]
    assert len(stops.read_text().splitlines()) == 7

    (tmp_path / "g.csv").write_text("name,x,y,closes,after\nlab,7.4,1.4,2 s,\n")
    options = f"--map {ROOT}/worlds/maps/office.yaml --start 1.5,6.1 --vehicle amr --clearance 0.05"
    report = ptsp(f"plan {options} --goals {tmp_path}/g.csv --json", 1)
    assert (report["status"], report["missed"]) == ("infeasible", [0])
    (tmp_path / "g.csv").write_text("name,x,y,after\nlab,7.4,1.4,shop\n")
    refusal = ptsp(f"plan {options} --goals {tmp_path}/g.csv", 2).stderr
    assert "g.csv: goals[0].after: no goal is named shop" in refusal


def test_a_job_that_is_probably_not_meant_gets_a_warning(tmp_path, caplog):
    text = SAMPLES["job"].text.replace("  per_metre: 0.5\n", "").replace("dwell: 5 min", "load: 2")
    SAMPLES["job"].result(tmp_path, text)
    assert "battery: it never loses charge" in caplog.text
    assert "goals[0].load: this is unloaded here" in caplog.text
