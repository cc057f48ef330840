"""Planning without a mission file, `ptsp init` and `ptsp examples`."""

import math

import numpy as np
import pytest
import yaml

from builders import FREE, OCCUPIED, ROOT, ptsp, write_map, write_mask, write_yaml
from ptsp_planner import (
    Goal,
    Mission,
    SpeedMask,
    load_mission,
    load_nav2_vehicle,
    load_plan,
    preset,
    verify,
)
from ptsp_planner.vehicles.presets import preset_names
from samples import PARAMS

PARTS = "--map map.yaml --goals goals.csv --start -3,1,90deg"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """With a map of 12 m by 6 m about the origin, parted by a wall with a door."""
    monkeypatch.chdir(tmp_path)
    pixels = np.full((60, 120), FREE)
    pixels[20:, 70:72] = OCCUPIED
    write_map(tmp_path, pixels, origin=[-6, -3, 0])
    (tmp_path / "goals.csv").write_text('name,x,y,yaw\n"yes: #1",4,-1,3\n010,-2,-2,0\n')
    (tmp_path / "nav2.yaml").write_text(PARAMS)
    return tmp_path


def expected(vehicle, headings=(None, None), **changes):
    goals = zip([(4, -1), (-2, -2)], ["yes: #1", "010"], headings, strict=True)
    fields = {
        "world": {"map": "map.yaml"},
        "start": {"at": (-3, 1), "heading": math.pi / 2},
        "goals": [Goal(at=at, name=name, heading=h, radius=0.25) for at, name, h in goals],
        "clearance": 0.1,
    }
    return Mission(vehicle=vehicle, **fields | changes)


def test_options_stand_for_a_mission(folder):
    line = f"plan {PARTS} --vehicle TurtleBot3 --first -o p.json --export p.csv --export w.yaml"
    assert "order: 010, yes: #1" in ptsp(line).stdout
    assert verify(expected("turtlebot3"), load_plan("p.json"))
    assert not verify(expected("turtlebot3", (3, 0)), load_plan("p.json"))
    ptsp(f"init m.yaml {PARTS}")
    for name in ("p.csv", "w.yaml"):
        ptsp(f"export m.yaml p.json -o again-{name}")
        assert (folder / f"again-{name}").read_text() == (folder / name).read_text()


def test_init_writes_the_mission_that_plan_takes(folder):
    line = f"{PARTS} --nav2-params nav2.yaml --headings --return-to-start --objective time"
    gentle = {"max_lateral_accel": 1.5, "max_jerk": 4}  # From its 2 m/s².
    vehicle = load_nav2_vehicle("nav2.yaml").model_copy(update=gentle)
    mission = expected(
        vehicle, (3, 0), return_to_start=True, objective="time", preferred_clearance=0.42
    )
    ptsp(f"init m.yaml {line}")
    assert load_mission("m.yaml") == mission
    ptsp(f"plan {line} --first -o p.json")
    assert verify(mission, load_plan("p.json"))


@pytest.mark.parametrize(
    "options", ["", "--map map.yaml", *(f"--vehicle {name}" for name in preset_names())]
)
def test_what_init_writes_plans_as_it_stands(folder, options):
    (folder / "sub").mkdir()
    ptsp(f"init sub/m.yaml {options}")
    mission = load_mission("sub/m.yaml")
    assert ({goal.radius for goal in mission.goals}, mission.clearance) == ({0.25}, 0.1)
    assert (folder / "sub/m.yaml").read_text().count("\n#") > 5
    order = ptsp("plan sub/m.yaml --first --json")["order"]
    assert len(order) == len(mission.goals) >= 4


def test_the_options_set_a_preferred_clearance_and_comfort_limits(folder):
    ptsp("init m.yaml --vehicle amr")
    mission = load_mission("m.yaml")
    assert mission.vehicle == preset("amr", max_lateral_accel=0.6, max_jerk=1.6)
    assert mission.preferred_clearance == 0.5
    for option, least, most in (("", 0.26, 0.5), ("--preferred-clearance 0", 0.1, 0.12)):
        summary = ptsp(f"plan {PARTS} --vehicle turtlebot3 --iterations 500 --json {option}")
        assert least <= summary["least_clearance"] < most


def test_a_vehicles_own_comfort_limits_stay_even_if_they_are_none(folder):
    (folder / "robot.yaml").write_text(
        "vehicle: {preset: amr, max_lateral_accel: 3, max_jerk: null}"
    )
    for options in ("", "--nav2-params nav2.yaml"):
        ptsp(f"init m.yaml --force --vehicle robot.yaml {options}")
        vehicle = load_mission("m.yaml").vehicle
        assert (vehicle.max_lateral_accel, vehicle.max_jerk) == (3, None)


@pytest.mark.parametrize(
    ("layer", "preferred"),
    [
        ({"inflation_radius": 0.7}, 0.49),
        ({}, 0.34),
        ({"inflation_radius": 0.1}, 0),
        ({"inflation_radius": 0.7, "enabled": False}, 0.42),
    ],
)
def test_the_preferred_clearance_is_where_nav2s_inflation_ends(folder, layer, preferred):
    nodes = yaml.safe_load(PARAMS)  # The robot is 0.42 m wide.
    costmap = nodes["global_costmap"]["global_costmap"]["ros__parameters"]
    costmap |= {"plugins": ["halo"], "halo": {"plugin": "nav2_costmap_2d::InflationLayer", **layer}}
    write_yaml(folder / "nav2.yaml", nodes)
    ptsp("init m.yaml --nav2-params nav2.yaml")
    assert load_mission("m.yaml").preferred_clearance == preferred


def test_masks_are_taken_from_the_options_and_scaled_by_nav2s_parameters(folder):
    nodes = yaml.safe_load(PARAMS)
    costmap = nodes["global_costmap"]["global_costmap"]["ros__parameters"]
    for name in ("Keepout", "Speed"):
        costmap.setdefault("filters", []).append(name)
        costmap[name] = {"plugin": f"nav2_costmap_2d::{name}Filter"}
    info = {"type": 2, "multiplier": 0.01}
    write_yaml(folder / "nav2.yaml", nodes | {"speed_info": {"ros__parameters": info}})
    keepout = write_mask(folder, "keepout", ((2, 0, 4, 1), 100))
    speed = write_mask(folder, "speed", ((0, 0, 20, 12), 20))
    line = f"{PARTS} --nav2-params nav2.yaml --speed-mask {speed}"
    said = ptsp(f"init m.yaml {line}").stderr
    assert ("filter Keepout is not applied" in said, "filter Speed" in said) == (True, False)
    (folder / "sub").mkdir()
    assert "filter" not in ptsp(f"init sub/m.yaml {line} --keepout-mask {keepout}").stderr
    world = load_mission("sub/m.yaml").world
    assert world.keepout_mask == keepout
    assert world.speed_mask == SpeedMask(map=speed, base=0, multiplier=0.01, percent=False)
    ptsp(f"plan {line} --keepout-mask {keepout} --first -o p.json")
    ptsp("verify sub/m.yaml p.json")
    assert "already uses that file" in ptsp(f"plan {line} -o {speed}", 2).stderr


def test_init_spreads_its_places_through_the_doors_of_a_map():
    ptsp(f"init m.yaml --map {ROOT / 'worlds/maps/office.yaml'}")
    assert np.ptp([goal.at for goal in load_mission("m.yaml").goals], axis=0).min() > 9


def test_init_replaces_a_file_only_by_force(folder):
    (folder / "m.yaml").write_text("mine")
    assert "add --force" in ptsp("init m.yaml", 2).stderr
    assert (folder / "m.yaml").read_text() == "mine"
    ptsp("init m.yaml --force")
    assert "already uses that file" in ptsp("init map.yaml --map map.yaml --force", 2).stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("plan --map map.yaml --vehicle amr", "give --goals and --start, or else a MISSION"),
        ("plan map.yaml", "this is not a mission, but a map; give it as --map"),
        ("plan m.yaml --radius 1", "--radius does not apply to a mission file"),
        (f"plan {PARTS} --vehicle turtlebot", "did you mean turtlebot3?"),
        (f"plan {PARTS} --vehicle amr --start 1,2,90", "is 90 in degrees? Then write 90deg"),
        (f"plan {PARTS} --vehicle amr --start 1,5,2,5", "--start 1,5,2,5: should be X,Y,HEADING"),
        (f"plan {PARTS} --vehicle amr --map map.pgm", "--map: should name the map's YAML file"),
        (f"plan {PARTS} --vehicle amr --clearance -1", "--clearance: should be greater than or"),
        (f"plan {PARTS} --vehicle amr --export goals.csv", "already uses that file"),
        (f"plan {PARTS} --vehicle amr --export p.txt", "must end in .csv, .yaml or .yml"),
        ("init m.yaml --map map.yaml --start 50,0", "the start is not on a free cell"),
        ("init m.yaml --map map.yaml --vehicle snake", "give --start and --goals instead"),
        (f"plan {PARTS} --vehicle amr --speed-mask no.yaml", "--speed-mask: there is no file"),
        (f"plan {PARTS} --vehicle amr --keepout-mask map.pgm", "--keepout-mask: should name the"),
        (
            f"plan {PARTS} --vehicle amr --preferred-clearance -1",
            "--preferred-clearance: should be",
        ),
        ("init m.yaml --speed-mask map.yaml", "--keepout-mask and --speed-mask go with --map"),
        ("init m.yaml --radius 0", "--radius must be a number above 0"),
        ("init m.yaml --goals goals.csv", "--goals and --start go with --map"),
    ],
)
def test_bad_options_get_one_line(line, message):
    (said,) = ptsp(line, 2).stderr.splitlines()
    assert message in said


def test_a_clearance_that_closes_the_way_says_how_to_change_that():
    said = ptsp(f"plan {PARTS} --vehicle turtlebot3 --start 0.85,0,0 --clearance 5", 1).stderr
    assert "with a clearance of 5 m" in said
    assert "(--clearance sets the margin)" in said


def test_examples_are_copied_but_never_over_the_users_own(folder):
    (folder / "worlds").mkdir()
    (folder / "worlds/yard.yaml").write_text("mine")
    ptsp("examples")
    copied, bundled = (
        {path.relative_to(top) for path in top.glob("worlds/**/*.*")} for top in (folder, ROOT)
    )
    assert (copied, (folder / "worlds/yard.yaml").read_text()) == (bundled, "mine")
