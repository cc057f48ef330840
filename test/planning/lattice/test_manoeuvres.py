"""Parking, docking and turning in tight space, through `plan`."""

import math

import numpy as np
import pytest
import yaml

from builders import ROOT, discs, field, improved, shifted, solved
from own_models import Crab, documented_boat
from ptsp_planner import (
    Fleet,
    Goal,
    Mission,
    UnfinishedError,
    UnreachableError,
    load_mission,
    plan,
    preset,
    verify,
)

FOLDER = ROOT / "benchmarks/data/manoeuvres"
STOP = {"radius": 0.05, "heading_tolerance": 0.05, "max_speed": 0}


def manoeuvre(name, **changes):
    return Mission(**dict(load_mission(FOLDER / f"{name}.yaml")) | changes)


def reversed_length(result):
    steps = np.hypot(*np.diff(result.states[:, :2], axis=0).T)
    return steps[result.states[1:, 3] < 0].sum()


@pytest.mark.parametrize(
    ("name", "length"), [("shunt-aside", 1.77), ("shunt-quarter-turn", 1.6), ("snug-aisle", 4.22)]
)
def test_a_small_move_is_no_full_circle(name, length):
    assert improved(manoeuvre(name), iterations=1500)[0].length < 1.05 * length


def test_a_car_parks_in_a_parallel_slot():
    result, verdict = improved(manoeuvre("parallel-slot"), iterations=1500)
    assert result.length < 7.06
    assert verdict.cusps <= 3


def test_a_trailer_reverses_into_a_bay():
    result = solved(manoeuvre("trailer-bay"))
    assert math.cos(result.states[-1, 5] - math.pi / 2) > math.cos(0.035)
    assert reversed_length(result) > 2


def test_a_robot_reverses_onto_its_dock():
    result, _ = improved(manoeuvre("dock-at-end"))
    last = result.states[np.hypot(*(result.states[:, :2] - (2, 1)).T) < 0.45][-10:]
    assert (last[:, 3] <= 1e-6).all()
    assert np.cos(last[:, 2] - math.pi / 2).min() > math.cos(0.035)


def test_an_omnidirectional_robot_steps_sideways():
    result, _ = improved(manoeuvre("omni-sidestep"))
    assert result.states[:, 5].min() < -0.3 < 0.3 < result.states[:, 5].max()


def test_a_users_model_steps_sideways():
    result, _ = improved(manoeuvre("omni-sidestep", vehicle=Crab.usual()))
    assert result.states[:, 4].min() < -0.3


def test_a_users_model_parks():
    boat = documented_boat().model_copy(update={"max_reverse_speed": 1.0})
    _, verdict = improved(manoeuvre("parallel-slot", vehicle=boat))
    assert verdict.cusps > 0


def test_the_reverse_cost_decides_whether_to_reverse():
    goal = [{"at": (7, 6), "heading": 0} | STOP]
    free, dear = (
        improved(field(goal, start={"at": (11, 6)}, reverse_cost=cost), iterations=1500)[0]
        for cost in (1, 20)
    )
    assert (
        free.length == pytest.approx(reversed_length(free), abs=0.05) == pytest.approx(4, abs=0.1)
    )
    assert reversed_length(dear) < 0.1


@pytest.mark.parametrize("vehicle", ["car", "amr", "mecanum", "tugger", "turtlebot3"])
def test_a_start_nearer_to_a_wall_than_the_clearance_drives_clear(vehicle):
    half_width = preset(vehicle).dynamics().bodies[0].width / 2
    start = {"at": (4, half_width + 0.1)}
    result, _ = improved(field(discs((12, 6)), vehicle=vehicle, start=start, clearance=0.3))
    assert 0.05 <= result.least_clearance <= 0.1 + 1e-6


@pytest.mark.parametrize("name", ["parallel-slot", "trailer-bay", "omni-sidestep"])
@pytest.mark.slow
def test_a_mission_far_from_the_origin_is_planned_as_well(name):
    content = yaml.safe_load((FOLDER / f"{name}.yaml").read_text())
    near, _ = improved(Mission(**content), iterations=2000)
    far, _ = improved(Mission(**shifted(content, [7.1e9, -8.8e9])), iterations=2000)
    assert far.length == pytest.approx(near.length, rel=0.15)
    assert far.lower_bound == pytest.approx(near.lower_bound, rel=0.01)


def test_a_goal_with_an_approach_is_added_on_the_way():
    mission = field(discs((8, 2), (16, 8)))
    before, _ = improved(mission)
    added = Goal(at=(12, 8), heading=-math.pi / 2, approach=-1, **STOP)
    rest = mission.resumed(before.states[20], added=[added])
    assert sorted(solved(rest, earlier=before).order) == [0, 1, 2]


def test_in_a_fleet_a_pose_goes_to_a_vehicle_that_can_take_it():
    members = [
        {"vehicle": "tugger", "start": {"at": (3, 2)}},
        {"vehicle": "mecanum", "start": {"at": (18, 10)}},
    ]
    goals = [
        {"at": (6, 4), "heading": 1.5, "approach": -0.5} | STOP,
        {"at": (16, 7), "radius": 0.3, "trailer_headings": [0, 0]},
    ]
    fleet = Fleet(world={"bounds": (0, 0, 20, 12)}, vehicles=members, goals=goals)
    result = plan(fleet, first=True, iterations=50_000)
    assert verify(fleet, result).fault is None
    assert [member.order for member in result.plans] == [(1,), (0,)]


def test_a_fleet_with_footprints_drives_clear_of_a_wall():
    vehicle = manoeuvre("straddle").vehicle
    members = [{"vehicle": vehicle, "start": {"at": (3, y)}} for y in (0.8, 6)]
    world, goals = {"bounds": (0, 0, 20, 12)}, discs((12, 3), (12, 9))
    fleet = Fleet(world=world, vehicles=members, goals=goals, clearance=0.6)
    result = plan(fleet, first=True, iterations=50_000)
    assert (verify(fleet, result).fault, result.least_clearance < 0.6) == (None, True)


def test_a_goal_is_unreachable_if_no_pose_in_it_fits():
    slot = [{"box": (0, 0, 9.5, 1)}, {"box": (10.5, 0, 20, 1)}]
    with pytest.raises(UnreachableError, match="has no room for the vehicle at its heading"):
        plan(field([{"at": (9.7, 0.5), "heading": 0} | STOP | {"radius": 0.2}], *slot))


def test_a_short_wide_robot_passes_a_narrow_door_sideways():
    wall = [{"box": (10, 0, 10.2, 5.7)}, {"box": (10, 6.3, 10.2, 12)}]
    vehicle = preset("mecanum", length=0.4, width=1.0)
    assert solved(field(discs((15, 6)), *wall, vehicle=vehicle)).order == (0,)


def test_a_timeout_says_where_the_search_was_stuck():
    walls = [{"box": (6, 0, 20, 5.55)}, {"box": (6, 6.45, 11, 12)}, {"box": (11.9, 5.55, 20, 12)}]
    long_robot = preset("amr", length=2.0, width=0.6)  # It cannot take the corner.
    with pytest.raises(UnfinishedError, match=r"as far as \(1[01]\.\d+, [56]\.\d+\), .* m short"):
        plan(field(discs((11.45, 10)), *walls, vehicle=long_robot), iterations=4000)


def test_a_timeout_says_how_much_room_a_trailer_lacks():
    goal = {"at": (10, 1.2), "heading": math.pi / 2, "trailer_headings": [math.pi / 2]} | STOP
    vehicle = preset("tugger", trailers=1, hitch=1.5, max_reverse_speed=0.5)
    with pytest.raises(UnfinishedError, match=r"lacks about 0\.2\d* m of room in the goal"):
        plan(field([goal], vehicle=vehicle, start={"at": (3, 6)}), iterations=2000)
