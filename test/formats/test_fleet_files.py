"""Fleets in exports, in lists of goals, and on the command line."""

import pytest
import yaml

from builders import ptsp, rows_of, write_yaml
from fleets import BOX, FLOOR, giving_way
from ptsp_planner import InputError, Mission, export_plan, load_goals, load_mission
from ptsp_planner.mission.fleet import USUAL_HEADWAY


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


def test_the_schedule_has_each_wait_with_its_cause_on_the_missions_clock(folder):
    export_plan(*giving_way(time=100), "stops.csv", schedule=True)
    keys = ("vehicle", "status", "name", "start", "departure", "waits_for")
    assert [
        " ".join(filter(None, map(row.get, keys))) for row in rows_of(folder / "stops.csv")
    ] == [
        "a served x 107.0 109.0",
        "a charged dock 107.0 109.0",
        "b waited 103.0 104.5 a",
        "b served y 110.5 110.5",
        "c waited 100.0 103.5 cart",
        "c waited 110.5 113.0 the window of z",
        "c served z 113.0 113.0",
        "left out spare",
    ]


def test_each_vehicle_gets_its_own_table(folder):
    fleet, plan = giving_way()
    export_plan(fleet, plan, "{vehicle}.csv")
    a, b, c = (rows_of(folder / f"{name}.csv") for name in "abc")
    assert list(map(len, (a, b, c))) == [len(part.states) for part in plan.plans]
    assert (float(a[-1]["charge"]), "charge" in b[0]) == (pytest.approx(16), False)
    assert [step for step, row in enumerate(b) if row["waits_for"] == "a"] == list(range(30, 45))
    assert c[130]["goal"] == "z"


def test_nav2_gets_a_file_for_each_vehicle_with_the_places_to_wait_in(folder, caplog):
    export_plan(*giving_way(), "go.yaml")
    assert names_in(folder) == ["go-a.yaml", "go-b.yaml", "go-c.yaml"]
    text = (folder / "go-b.yaml").read_text()
    assert [w["pose"] for w in yaml.safe_load(text)["waypoints"].values()] == [
        [0, -2, 0],
        [0, 3, 0],
    ]
    assert "# waits from 3.0 to 4.5 s for a" in text
    assert "do not keep the vehicles apart" in caplog.text


def test_one_vehicle_has_its_waits_for_moving_obstacles_too(folder):
    fleet, plan = giving_way()
    goals = [*[{"at": (0, 0), "status": "done"}] * 2, fleet.goals[2]]
    alone = Mission(world=fleet.world, goals=goals, vehicle=BOX, start={"at": (0, 9)})
    export_plan(alone, plan.plans[2], "c.csv")
    assert {row["waits_for"] for row in rows_of(folder / "c.csv")} == {
        "",
        "cart",
        "the window of z",
    }


def test_names_of_vehicles_make_safe_and_distinct_names_of_files(folder):
    fleet, plan = giving_way(["../up", "R 1", "r/1"])
    export_plan(fleet, plan, "{vehicle}.csv")
    assert names_in(folder) == ["0-_up.csv", "1-R_1.csv", "2-r_1.csv"]
    with pytest.raises(InputError, match="goes in the name of the file"):
        export_plan(fleet, plan, "{vehicle}/plan.csv")


def test_the_commands_tell_of_each_vehicle(folder):
    fleet, plan = giving_way()
    fleet.save("m-a.yaml")
    plan.save("p.json")
    assert ptsp("verify m-a.yaml p.json").stdout.splitlines()[1:] == [
        "a, 9 s: x",
        "b, 10.5 s: y; waits 1.5 s for a",
        "c, 13 s: z; waits 6.0 s for cart and the window of z",
    ]
    waits = ptsp("verify m-a.yaml p.json --json")["vehicles"][1]["waits"]
    assert waits == [{"start": 3, "end": 4.5, "for": "a"}]
    assert "already uses that file" in ptsp("export m-a.yaml p.json -o m.yaml", 2).stderr
    files = ptsp("export m-a.yaml p.json -o {vehicle}.csv --schedule --json")["files"]
    assert [len(rows_of(folder / name)) for name in files] == [2, 2, 3]


def test_init_writes_a_fleet_with_the_names_that_the_goals_give(folder):
    table = "name;x;y;Vehicles\nA;7.4;1.4;ant & bee\nB;18.3;2;bee\nC;4;10.5;\n"
    (folder / "goals.csv").write_text(table)
    assert [goal.vehicles for goal in load_goals("goals.csv")] == [("ant", "bee"), ("bee",), ()]
    ptsp("examples")
    options = "--map worlds/maps/office.yaml --goals goals.csv --start 2,6.5"
    ptsp(f"init m.yaml --fleet 3 {options}")
    fleet = load_mission("m.yaml")
    assert [member.name for member in fleet.vehicles] == ["ant", "bee", "r1"]
    assert (fleet.headway, fleet.goals[1].vehicles) == (USUAL_HEADWAY, ("bee",))
    assert 1 in ptsp("plan m.yaml --first --json")["plans"][1]["order"]
    assert "the goals name ant, bee" in ptsp(f"init n.yaml --fleet 1 {options}", 2).stderr
    assert "vehicles are not used" in ptsp(f"init n.yaml {options}").stderr
    assert "found room for only" in ptsp("init o.yaml --fleet 99 --vehicle car", 2).stderr
    assert "objective is time" in ptsp("init o.yaml --fleet 2 --objective distance", 2).stderr


@pytest.mark.parametrize(
    ("member", "path", "words"),
    [
        ({"battery": {"capacity": 5}}, None, "vehicles[1].battery: it never loses charge"),
        ({"end": {"at": [5, 5], "heading": 90}}, None, "vehicles[1].end.heading"),
        ({"name": "a"}, None, "vehicle 0 has the same name"),
        ({}, [[2, 3, 0], [2.5, 3, 60]], "it moves at 120 m/s"),
    ],
)
def test_what_is_probably_not_meant_gets_a_warning(folder, caplog, member, path, words):
    members = [{"name": n, "vehicle": "amr", "start": {"at": [0, y]}} for y, n in enumerate("ab")]
    obstacles = [{"radius": 1, "path": path}] if path else []
    world = {"bounds": list(FLOOR["bounds"]), "moving_obstacles": obstacles}
    content = {"world": world, "goals": [], "vehicles": [members[0], members[1] | member]}
    load_mission(write_yaml(folder / "m.yaml", content))
    assert [words in record.getMessage() for record in caplog.records] == [True]
