"""Plans driven in closed loop."""

import dataclasses
import json
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image

from builders import ROOT, discs, field, improved, in_bullet, mesa, scattered, solved, write_yaml
from ptsp_planner import InputError, Mission, load_mission, plan, render, simulate
from ptsp_planner.cli import main

WALL = {"box": (7, 5, 9, 12)}
GOALS = discs((10, 3), (15, 9))
MISSION = field(GOALS, WALL, clearance=0.1)


@pytest.fixture(scope="module")
def planned():
    return improved(MISSION, iterations=300)[0]


def assert_clean(drive, goals, error=0.1):
    assert (drive.fault, drive.goals_reached, drive.collisions, drive.replans) == (
        None,
        goals,
        0,
        0,
    )
    assert 0 < drive.max_tracking_error < error
    assert drive.states[-1, 3] == 0


@pytest.mark.parametrize(
    ("seed", "vehicle"), [*enumerate(["car", "amr", "tugger", "turtlebot3", "mecanum"])]
)
def test_plans_with_goals_of_every_kind_are_tracked(seed, vehicle):
    mission, _ = scattered(seed, vehicle, clearance=0.1)
    result, _ = improved(mission, seed)
    assert_clean(simulate(mission, result, mass_factor=1.2, friction_factor=0.8), 5)


@pytest.mark.parametrize(
    "name", ["parallel-slot", "forklift-approach", "omni-sidestep", "straddle", "dock-at-end"]
)
def test_a_manoeuvre_is_driven_with_no_contact(name):
    mission = load_mission(ROOT / f"benchmarks/data/manoeuvres/{name}.yaml")
    assert_clean(simulate(mission, improved(mission, iterations=1500)[0]), len(mission.goals))


@pytest.mark.parametrize("vehicle", ["car", "amr", {"preset": "snake", "trailers": 1}])
def test_reversing_is_tracked(vehicle):
    corridor = {"bounds": (0, 0, 20, 1.1), "obstacles": []}
    start = {"at": (10, 0.55)}
    mission = field(
        discs((13, 0.55), (6, 0.6)), world=corridor, vehicle=vehicle, start=start, clearance=0.1
    )
    result = solved(mission)
    drive = simulate(mission, result, mass_factor=0.8)
    assert_clean(drive, 2)
    assert drive.states[:, 3].min() < -0.2


@pytest.mark.parametrize("vehicle", ["car", in_bullet()])
def test_plans_are_tracked_over_terrain(vehicle):
    terrain = mesa() | {"bumps": [{"box": (0, 0, 8, 12), "height": 0.12}]}
    mission = field(discs((16, 8.5)), vehicle=vehicle, terrain=terrain, clearance=0.1)
    drive = simulate(mission, solved(mission), mass_factor=1.2)
    assert_clean(drive, 1)
    assert drive.states[-1, 5] > 0.9


@pytest.mark.parametrize("name", ["warehouse-car-25", "depot-diff-12"])
def test_plans_on_reference_maps_are_tracked(data, name):
    mission = Mission(**dict(load_mission(data / f"missions/{name}.yaml")) | {"clearance": 0.1})
    drive = simulate(mission, solved(mission), mass_factor=1.2, friction_factor=0.8)
    assert_clean(drive, len(mission.goals))


def test_the_tracking_error_is_the_distance_from_the_plan(planned):
    drive = simulate(MISSION, planned, mass_factor=2)
    errors = np.hypot(*(drive.states[::2][: len(planned.states), :2] - planned.states[:, :2]).T)
    assert drive.max_tracking_error == pytest.approx(errors.max(), abs=0.005)
    assert drive.max_tracking_error > 2 * simulate(MISSION, planned).max_tracking_error


def test_wrapped_headings_are_followed():
    mission = field(discs((12, 3), (9, 9), (3, 7), (5, 3)), clearance=0.1, start={"at": (8, 2)})
    result = solved(mission)
    states = result.states.copy()
    states[:, 2] = (states[:, 2] - 1) % (2 * np.pi) + 1
    assert np.abs(np.diff(states[:, 2])).max() > 6
    assert_clean(simulate(mission, dataclasses.replace(result, states=states)), 4)


def test_a_vehicle_that_slides_gets_gentler_plans(planned, caplog):
    drive = simulate(MISSION, planned, friction_factor=0.12)
    assert (drive.goals_reached, drive.missed) == (2, ())
    assert drive.replans > 0
    assert drive.duration > 1.2 * planned.duration
    assert "the vehicle strayed" in caplog.text


def test_a_goal_that_the_plan_passes_by_is_fetched(planned, caplog):
    drive = simulate(field([*GOALS, *discs((17, 3))], WALL, return_to_start=True), planned)
    assert (drive.fault, drive.order, drive.replans) == (None, (0, 1, 2), 1)
    assert np.hypot(*(drive.states[-1, :2] - 2)) < 0.25
    assert "the plan is not valid for this mission: goal 2 is missed" in caplog.text


@pytest.mark.parametrize("vehicle", ["car", {"preset": "turtlebot3", "max_speed": 0.6}])
def test_a_collision_is_counted_and_the_vehicle_backs_off(vehicle):
    straight = solved(field(discs((9, 2)), vehicle=vehicle))
    drive = simulate(field(discs((9, 2)), {"box": (6, 1, 7, 3)}, vehicle=vehicle), straight)
    assert (drive.collisions, drive.goals_reached, drive.replans) == (1, 1, 1)
    assert not drive
    assert drive.fault.startswith("it touches an obstacle at")


def test_a_vehicle_that_is_walled_in_gives_up(planned):
    drive = simulate(field(GOALS, {"box": (5, 0, 6, 12)}), planned)
    assert (drive.goals_reached, drive.missed) == (0, (0, 1))
    assert "gave up: goal 0, goal 1 cannot be reached" in drive.fault


def test_a_vehicle_that_tips_over_ends_the_drive():
    start = {"at": (15, 9), "heading": -1.57}
    over_the_edge = solved(field(discs((15, 2)), start=start))
    cliff = {"platforms": [{"box": (12, 6, 19, 11), "height": 3}]}
    drive = simulate(field(discs((15, 2)), start=start, terrain=cliff), over_the_edge, stray=9)
    assert (drive.fault[:12], drive.missed) == ("it tips over", (0,))


def test_skipped_goals_are_not_pending():
    mission = field(discs((5, 2), (8, 8)), WALL, clearance=0.1)
    drive = simulate(mission, plan(mission, first=True, skip_unreachable=True))
    assert (drive.fault, drive.missed, drive.replans) == (None, (1,), 0)


@pytest.mark.parametrize(
    ("mission", "options", "message"),
    [
        (field(GOALS, vehicle="tugger"), {}, "do not fit the mission's vehicle"),
        (load_mission(ROOT / "worlds/depot.yaml"), {}, "only one of .* is for a fleet"),
        (MISSION, {"delays": 3}, "delays are for a fleet"),
        (MISSION, {"mass_factor": 0}, "the mass factor must be a number above 0"),
        (MISSION, {"friction_factor": 1e300}, "the friction factor must be from 0.01 to 100"),
        (MISSION, {"stray": float("nan")}, "must be a number above 0"),
    ],
)
def test_bad_arguments_are_refused(planned, mission, options, message):
    with pytest.raises(InputError, match=message):
        simulate(mission, planned, **options)


@pytest.mark.parametrize(
    "terrain",
    [
        None,
        {"platforms": [{"box": (1, 8, 4, 11), "height": 1}]},
        {"bumps": [{"box": (1, 6, 6, 11), "height": 0.1}]},
    ],
)
def test_a_png_shows_the_goals_reached_and_the_vehicle(planned, tmp_path, terrain):
    mission = field(GOALS, WALL, terrain=terrain)
    render(mission, simulate(mission, planned), tmp_path / "drive.png")
    red, green, blue = np.asarray(Image.open(tmp_path / "drive.png"), int).reshape(-1, 3).T
    assert np.count_nonzero((green > red + 80) & (green > blue + 60)) > 200
    assert np.count_nonzero((red > green + 100) & (red > blue + 100)) > 50


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    content = {"world": {"bounds": [0, 0, 9, 5]}, "vehicle": "car", "start": {"at": [2, 2]}}
    content |= {"goals": [{"at": [5, 2.5]}], "clearance": 0.1}
    write_yaml(tmp_path / "m.yaml", content)
    walled = content["world"] | {"obstacles": [{"box": [4, 0, 4.2, 5]}]}
    write_yaml(tmp_path / "walled.yaml", content | {"world": walled})
    solved(load_mission("m.yaml")).save("plan.json")
    return tmp_path


def run(line, before="pass"):
    program = f"import os, sys; {before}; from ptsp_planner.cli import main; main()"
    command = [sys.executable, "-c", program, *line.split()]
    return subprocess.run(command, capture_output=True, text=True)


def test_the_command_reports_and_renders_without_a_display(folder):
    done = run("simulate m.yaml plan.json --json -o drive.gif", "os.environ.pop('DISPLAY', 0)")
    report = json.loads(done.stdout)
    assert (done.returncode, report["goals_reached"], report["collisions"]) == (0, 1, 0)
    assert 0 < report["max_tracking_error"] < 0.05
    film = Image.open(folder / "drive.gif")
    assert film.n_frames == pytest.approx(report["duration"] / 0.08, abs=3)


@pytest.mark.usefixtures("folder")
@pytest.mark.parametrize(
    ("line", "status", "said"),
    [
        ("m.yaml plan.json", 0, "driven cleanly\ngoals reached 1/1"),
        ("walled.yaml plan.json", 1, "missed: goal 0"),
        ("m.yaml plan.json -o drive.mp4", 2, "must end in .gif or .png"),
        ("m.yaml plan.json -o plan.json", 2, "already uses that file"),
    ],
)
def test_the_commands_exit_status(line, status, said):
    done = CliRunner().invoke(main, f"simulate {line}", catch_exceptions=False)
    assert done.exit_code == status
    assert said in done.output


@pytest.mark.usefixtures("folder")
@pytest.mark.parametrize(
    ("options", "before", "said"),
    [
        ("", "sys.modules['pybullet'] = None", "pip install 'ptsp-planner[bullet]'"),
        ("--gui", "os.environ.pop('DISPLAY', 0)", "cannot open a window"),
    ],
)
@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_what_is_missing_gets_one_message(options, before, said):
    done = run(f"simulate m.yaml plan.json {options}", before)
    assert (done.returncode, done.stdout) == (2, "")
    assert said in done.stderr.splitlines()[-1]


@pytest.mark.usefixtures("folder")
def test_ordinary_planning_needs_no_pybullet():
    assert run("plan m.yaml --first", "sys.modules['pybullet'] = None").returncode == 0
