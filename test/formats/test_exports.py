import dataclasses
import math
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
import yaml
from PIL import Image

from builders import field, rows_of, solved
from ptsp_planner import Fleet, InputError, draw, export_plan, load_goals, load_mission, load_plan
from samples import STORED

NAMES = ["=1+1;@a", "</text>$x^$\x1b\n&", '門"']
GOALS = [{"at": (8, 2)}, {"at": (15, 8), "heading": 7.0}, {"at": (5, 3)}]


@pytest.fixture(scope="module")
def mission():
    goals = [goal | {"name": name} for goal, name in zip(GOALS, NAMES, strict=True)]
    return field(goals, vehicle="tugger", start={"at": (3, 3)}, return_to_start=True)


@pytest.fixture(scope="module")
def result(mission):
    return solved(mission)


def test_csv_has_every_state_and_no_formula(tmp_path, mission, result):
    export_plan(mission, result, tmp_path / "plan.csv")
    rows = rows_of(tmp_path / "plan.csv")
    titles = ["x", "y", "heading", "speed", "steering", "trailer_1", "trailer_2"]
    states = np.array([[float(row[title]) for title in titles] for row in rows])
    assert states == pytest.approx(result.states, abs=1e-6)
    assert float(rows[-1]["time"]) == pytest.approx(result.duration)
    turns = states[:, 3] * np.sin(states[:, 4]) / mission.vehicle.wheelbase
    assert [float(row["turn_rate"]) for row in rows] == pytest.approx(turns, abs=1e-5)
    written = ["'=1+1;'@a", "</text>$x^$  &", '門"']
    reached = {step: row["goal"] for step, row in enumerate(rows) if row["goal"]}
    assert reached == {
        at: written[goal] for goal, at in zip(result.order, result.visits, strict=True)
    }


def test_nav2_gets_the_goals_in_order_and_then_home(tmp_path, mission, result):
    path = tmp_path / "waypoints.yaml"
    export_plan(mission, result, path)
    entries = yaml.safe_load(path.read_text())["waypoints"]
    assert list(entries) == [f"waypoint{k}" for k in range(4)]
    places = [[*GOALS[goal]["at"], 0] for goal in result.order]
    assert [entry["pose"] for entry in entries.values()] == [*places, [3, 3, 0]]
    bound = result.order.index(1)
    half = (7 - math.tau) / 2
    assert entries[f"waypoint{bound}"]["orientation"] == pytest.approx(
        [math.cos(half), 0, 0, math.sin(half)]
    )
    assert load_goals(path, headings=True)[bound].heading == pytest.approx(2 * half)


def test_a_fleet_exports_to_one_table(tmp_path):
    fleet, result = load_mission(STORED / "fleet_v1.yaml"), load_plan(STORED / "fleet_plan_v1.json")
    export_plan(fleet, result, tmp_path / "plan.csv")
    vehicles = [row["vehicle"] for row in rows_of(tmp_path / "plan.csv")]
    assert [vehicles.count(name) for name in ("scout", "porter")] == [
        len(p.states) for p in result.plans
    ]


def test_a_plan_that_is_not_valid_is_not_exported(tmp_path, mission, result):
    with pytest.raises(InputError, match="not valid for the mission: the length is"):
        export_plan(mission, dataclasses.replace(result, length=1.0), tmp_path / "plan.csv")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.filterwarnings("error")
def test_names_stay_text_in_an_svg(tmp_path):
    fleet, result = load_mission(STORED / "fleet_v1.yaml"), load_plan(STORED / "fleet_plan_v1.json")
    members = [
        dict(one) | {"name": name} for one, name in zip(fleet.vehicles, NAMES[1:], strict=True)
    ]
    with matplotlib.rc_context({"svg.fonttype": "none"}):  # Or letters are drawn as outlines.
        draw(Fleet(**dict(fleet) | {"vehicles": members}), result, tmp_path / "plan.svg")
    texts = [text.text for text in ElementTree.parse(tmp_path / "plan.svg").findall(".//{*}text")]
    assert f"vehicle 0 (</text>$x^$  &): {result.plans[0].duration:.5g} s" in texts


@pytest.mark.filterwarnings("error")
def test_a_gif_plays_the_plan_at_its_own_pace(tmp_path):
    result = load_plan(STORED / "plan_v1.json")
    draw(load_mission(STORED / "mission_v1.yaml"), result, tmp_path / "plan.gif")
    with Image.open(tmp_path / "plan.gif") as film:
        trails, shown = [], 0
        for frame in range(film.n_frames):
            film.seek(frame)
            off_teal = np.abs(np.asarray(film.convert("RGB"), int) - (15, 118, 110)).sum(axis=2)
            trails.append(int((off_teal < 40).sum()))
            shown += film.info["duration"]
    assert trails[0] < trails[len(trails) // 2] < trails[-1]
    assert shown / 1000 == pytest.approx(result.duration + 1.5, abs=0.2)
