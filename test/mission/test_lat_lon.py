"""Missions whose places are given by latitude and longitude."""

import math
import pickle

import pytest

from builders import ROOT, field, write_yaml
from globe import ORIGIN, place
from ptsp_planner import Fleet, InputError, Mission, load_mission

WORLD = {"bounds": (-20, -20, 20, 20), "datum": (*ORIGIN, math.pi / 2)}  # x points north.


def test_every_kind_of_place_is_put_on_the_map():
    mission = Mission(
        world=WORLD,
        vehicle="tugger",
        start=place(1, 2),
        goals=[
            place(3, 4, heading="90deg", trailer_headings=[2], dwell=5),
            {"look_at": place(5, 6), "range": (1, 2)},
            {"at": (7, 8), "heading": 1},
        ],
        end={"Lat": ORIGIN[0], "LON": ORIGIN[1]},
        battery={"capacity": 1},
        chargers=[place(-9, 0, rate=1)],
    )
    first, seen, plain = mission.goals
    points = (
        mission.start.at,
        first.at,
        seen.look_at,
        plain.at,
        mission.end.at,
        mission.chargers[0].at,
    )
    assert [round(value, 6) for at in points for value in at] == [
        2,
        -1,
        4,
        -3,
        6,
        -5,
        7,
        8,
        0,
        0,
        0,
        9,
    ]
    headings = mission.start.heading, first.heading, *first.trailer_headings, plain.heading
    assert headings == pytest.approx((-math.pi / 2, 0, 2 - math.pi / 2, 1))
    assert (mission.end.heading, first.dwell) == (None, 5)


def test_the_members_of_a_fleet_take_them_too():
    member = {"vehicle": "amr", "start": place(1, 2), "end": place(3, 4)}
    (own,) = Fleet(world=WORLD, vehicles=[member], goals=[]).vehicles
    assert (*own.start.at, *own.end.at) == pytest.approx((2, -1, 4, -3))


def test_the_datum_stays_through_pickling_and_resuming():
    mission = load_mission(ROOT / "worlds/meadow.yaml")
    assert pickle.loads(pickle.dumps(mission)) == mission
    rest = mission.resumed([9, 3, 0, 0, 0], added=[{"latitude": 47.2, "longitude": 8.9}])
    assert (rest.world, rest.goals[-1].at) == (mission.world, pytest.approx((0, 0), abs=1e-6))


def test_a_plain_mission_is_saved_without_the_keys(tmp_path):
    field([]).save(tmp_path / "m.yaml")
    assert "world: {bounds: [0.0, 0.0, 20.0, 12.0]}\n" in (tmp_path / "m.yaml").read_text()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"world": {"bounds": [0, 0, 9, 9]}}, r":\d: goals\[0\]: .* need the world's datum"),
        ({"datum": [52, 5]}, "datum: unknown key; does it belong under world"),
        ({"goals": [{"latitude": 5, "longitude": 52}]}, r"goals\[0\]: .*are the two swapped"),
        ({"start": {"latitude": 52}}, "start: longitude: is missing"),
        ({"start": place(0, 0, at=[1, 1])}, "start.at: does not go with latitude"),
        ({"start": place(0, 0, lat=52)}, "start: its latitude or longitude is given twice"),
        ({"start": place(0, 0, heading="north")}, "start.heading: should be a valid number"),
    ],
)
def test_a_fault_has_its_place(tmp_path, keys, message):
    world = {"bounds": [0, 0, 9, 9], "datum": [52, 5]}
    whole = {"world": world, "vehicle": "amr", "start": {"at": [1, 1]}, "goals": [place(2, 2)]}
    with pytest.raises(InputError, match=message):
        load_mission(write_yaml(tmp_path / "m.yaml", whole | keys))


def test_degrees_in_the_place_of_metres_get_a_warning(tmp_path, caplog):
    field([{"at": (52.0001, 5.0002)}], world=WORLD).save(tmp_path / "m.yaml")
    load_mission(tmp_path / "m.yaml")
    assert "goals[0]: 52.0001, 5.0002 is read as metres; is it a latitude" in caplog.text
