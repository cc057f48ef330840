"""Missions as records: saving, dumping, and what the end may hold."""

import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st

from builders import CART, EXAMPLES, ROOT, field, in_bullet, scattered, write_yaml
from ptsp_planner import Car, Goal, InputError, Mission, Region, load_mission, preset

VEHICLES = ["turtlebot3", "snake", in_bullet("amr"), in_bullet(urdf=CART)]


def reloaded(mission, folder):
    mission.save(folder / "saved.yaml")
    return load_mission(folder / "saved.yaml")


@pytest.mark.parametrize(
    "path", [*EXAMPLES, ROOT / "test/stored/fleet_v1.yaml"], ids=lambda p: p.stem
)
def test_every_example_is_saved_and_dumped_whole(tmp_path, path):
    mission = load_mission(path)
    assert reloaded(mission, tmp_path) == mission
    assert type(mission)(**mission.model_dump()) == mission
    assert type(mission).model_validate_json(mission.model_dump_json()) == mission


@given(st.integers(0, 1000), st.sampled_from(VEHICLES), st.text(max_size=12))
def test_any_mission_is_saved_whole(tmp_path, seed, vehicle, name):
    mission, (place, *_) = scattered(seed, vehicle, clearance=1e-7 * seed)
    state = [*place, 0.3, 0.1, *[0.0] * (mission.vehicle.dynamics().state_size - 4)]
    rest = mission.resumed(state, added=[Goal(at=(1, 1), name=name, group=name)])
    assert reloaded(rest, tmp_path) == rest


def test_a_saved_mission_moves_with_its_map(tmp_path):
    shutil.copytree(ROOT / "worlds", tmp_path / "here")
    (tmp_path / "here/jobs").mkdir()
    load_mission(tmp_path / "here/office.yaml").save(tmp_path / "here/jobs/job.yaml")
    moved = (tmp_path / "here").rename(tmp_path / "there")
    assert load_mission(moved / "jobs/job.yaml").world.map.samefile(moved / "maps/office.yaml")


def test_saving_refuses_what_would_be_lost(tmp_path):
    class Nameless(Car):
        pass

    with pytest.raises(InputError, match="Nameless needs a model name"):
        field([], vehicle=Nameless(**dict(preset("car")))).save(tmp_path / "m.yaml")
    shutil.copytree(ROOT / "worlds/maps", tmp_path / "maps")
    with pytest.raises(InputError, match="the mission uses that file"):
        field([], world={"map": tmp_path / "maps/office.yaml"}).save(tmp_path / "maps/office.yaml")
    assert [path.name for path in tmp_path.iterdir()] == ["maps"]


@pytest.mark.parametrize(
    "end", [Goal(at=(9, 9), heading=0), {"at": (9, 9), "radius": 1, "Heading": 1.5}]
)
def test_the_end_takes_a_heading(end):
    assert field([], end=end).end.heading is not None


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"end": {"at": [9, 9], "approach": 1}}, "end.approach: goes only with heading"),
        ({"end": {"at": [9, 9], "heading": 0, "approach": -1}}, "end.approach: is in reverse, but"),
        ({"goals": [{"at": [9, 9], "trailer_headings": [0, 0, 0]}]}, "trailer_headings: lists 3"),
        ({"reverse_cost": 0.5}, "reverse_cost: should be greater than or equal to 1"),
        ({"vehicle": {"preset": "amr", "footprint": [[0, 0], [1, 1], [1, 0], [0, 1]]}}, "crosses"),
        ({"vehicle": {"preset": "amr", "footprint": [[0, 0], [1, 1], [2, 2]]}}, "encloses no area"),
    ],
)
def test_a_wrong_pose_or_footprint_is_traced_to_its_line(tmp_path, changes, message):
    fields = field([], vehicle="tugger").model_dump(mode="json") | changes
    with pytest.raises(InputError, match=rf"m\.yaml:\d+: .*{message}"):
        load_mission(write_yaml(tmp_path / "m.yaml", fields))


@pytest.mark.parametrize("name", ["dock-at-end", "two-trailer-bay", "straddle", "omni-sidestep"])
def test_poses_and_footprints_are_saved_whole(tmp_path, name):
    mission = load_mission(ROOT / f"benchmarks/data/manoeuvres/{name}.yaml")
    mission.save(tmp_path / "m.yaml")
    back = load_mission(tmp_path / "m.yaml")
    assert (back.goals, back.end) == (mission.goals, mission.end)
    assert back.vehicle.dynamics() == mission.vehicle.dynamics()


def test_a_goal_without_a_heading_serves_as_the_end():
    region = Region(at=(9, 9), radius=0.25)
    for place in (region, Goal(at=(9, 9)), {"at": (9, 9), "radius": 0.25}):
        end = field([], end=place).end
        assert isinstance(end, Goal)
        assert {end} == {region}
    assert field([], end=Goal(at=(9, 9), name="dock")).end != region


def test_an_empty_preset_is_called_that():
    with pytest.raises(InputError, match="the preset is empty; choose from amr"):
        Mission(**dict(field([])) | {"vehicle": {"preset": None}})
