import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from builders import ROOT, car, discs, fleet, improved, solved
from generated_fleets import mixed_fleet
from own_models import Crab, documented_boat
from ptsp_planner import UnfinishedError, UnreachableError, load_mission, plan


def robot(x, y, heading, end=None, vehicle="amr", **keys):
    return car(x, y, heading, vehicle) | ({"end": {"at": end}} if end else {}) | keys


def longest_rest(part):
    """The longest stop [s] between the vehicle's first movement and its last."""
    moving = np.flatnonzero(np.abs(part.states[:, 3:5]).max(axis=1) > 1e-6)
    return (np.diff(moving).max(initial=1) - 1) * part.dt


@pytest.mark.parametrize(
    "vehicle",
    ["amr", "car", "tugger", "mecanum", {"preset": "amr", "max_jerk": 1}, Crab.usual(), "boat"],
)
def test_two_swap_places_by_swerving(vehicle):
    vehicle = documented_boat() if vehicle == "boat" else vehicle
    ends = [{"end": {"at": (x, 10), "radius": 0.5}} for x in (25, 5)]
    pair = [car(5, 10, 0, vehicle) | ends[0], car(25, 10, math.pi, vehicle) | ends[1]]
    mission = fleet(pair, [], clearance=0.1)
    speed, accel = mission.vehicles[0].vehicle.max_speed, mission.vehicles[0].vehicle.max_accel
    assert improved(mission)[0].duration < 1.1 * (20 / speed + speed / accel)


def test_one_waits_in_the_lay_by():
    result, _ = improved(load_mission(ROOT / "benchmarks/data/fleets/lay-by-2.yaml"))
    assert max(part.states[:, 1].max() for part in result.plans) > 1.2
    assert result.duration < 33  # One after the other is not possible, and each alone takes 25 s.


def test_a_car_backs_into_the_lay_by_behind_it():
    walls = [{"box": (0, 1.2, 17, 4)}, {"box": (22, 1.2, 30, 4)}]
    world = {"bounds": (0, 0, 30, 4), "obstacles": walls}
    pair = [robot(2, 0.6, 0, (28, 0.6)), robot(14, 0.6, math.pi, (5, 0.6), "car")]
    backing = solved(fleet(pair, [], world=world)).plans[1].states
    assert backing[:, 0].max() > 17
    assert backing[:, 3].min() < -0.1


@pytest.mark.parametrize("returns", [False, True])
def test_a_parked_robot_lets_another_by(returns):
    walls = [{"box": (8, 0, 12, 9.5)}, {"box": (8, 10.5, 12, 20)}]
    goals = [{"at": (25, 10), "vehicles": "0"}]
    parked = robot(10, 10, 0, end=(10, 10) if returns else None)
    states = solved(fleet([robot(2, 10, 0), parked], goals, *walls)).plans[1].states
    assert np.abs(states[:, 0] - 10).max() > 2
    assert (math.dist(states[-1, :2], (10, 10)) < 0.3) == returns


def test_a_queue_leaves_a_dead_end_and_comes_back_in_order():
    world = {"bounds": (0, 0, 30, 10), "obstacles": [{"box": (0, 1, 15, 10)}]}
    queue = [robot(x, 0.5, 0) for x in (13, 11, 9, 7)]
    goals = [{"at": (25, 5), "vehicles": "3"}]
    result = solved(fleet(queue, goals, world=world, return_to_start=True))
    assert all(part.states[:, 0].max() > 15 for part in result.plans)


@pytest.mark.parametrize("places", [(18, 12), (18, 15, 12)])
def test_the_back_of_a_parking_lane_is_served_while_all_are_out(places):
    world = {"bounds": (0, 0, 20, 10), "obstacles": [{"box": (10, 1.3, 20, 10)}]}
    lane, front = [robot(x, 0.65, 0) for x in places], str(len(places) - 1)
    goals = [{"at": (2, 5), "vehicles": "0"}, {"at": (19, 0.65), "dwell": 3, "vehicles": front}]
    mission = fleet(lane, goals, world=world, return_to_start=True, clearance=0.1, headway=2)
    assert all(part.states[:, 0].min() < 10 for part in solved(mission).plans)


@pytest.mark.parametrize("returns", [False, True])
def test_an_idle_vehicle_gets_out_of_the_way_of_a_moving_obstacle(returns):
    forklift = {"radius": 0.5, "path": [(0, 10, 19), (20, 10, 1)]}
    world = {"bounds": (0, 0, 30, 20), "moving_obstacles": [forklift]}
    goals = [{"at": (28, 2), "vehicles": "0"}]
    pair = [robot(15, 2, 0), robot(10, 10, 0)]
    idle = solved(fleet(pair, goals, world=world, return_to_start=returns)).plans[1]
    assert abs(idle.states[min(100, len(idle.controls)), 0] - 10) > 0.7


def test_a_vehicle_waits_on_the_way_while_another_dwells_in_the_door():
    walls = [{"box": (14, 0, 16, 9.5)}, {"box": (14, 10.5, 16, 20)}]
    goals = [
        {"at": (15, 10), "dwell": 20, "window": (0, 6), "vehicles": "0"},
        {"at": (8, 10), "window": (0, 8), "vehicles": "1"},
    ]
    pair = [robot(12, 10, 0, (20, 14)), robot(2, 10, 0, (25, 10))]
    assert longest_rest(improved(fleet(pair, goals, *walls))[0].plans[1]) > 8


def test_a_greater_headway_makes_the_second_later():
    walls = [{"box": (x, y, x + 9.5, y + 9.5)} for x in (0, 10.5) for y in (0, 10.5)]
    pair = [robot(2, 10, 0, (18, 10)), robot(10, 2, math.pi / 2, (10, 18))]
    world = {"bounds": (0, 0, 20, 20), "obstacles": walls}
    close, apart = (improved(fleet(pair, [], world=world, headway=h))[0] for h in (0, 5))
    assert apart.duration - close.duration == pytest.approx(5, abs=0.5)


def test_a_car_parks_in_reverse_after_another_has_passed():
    bay = [{"box": (10, 0, 14.5, 2)}, {"box": (15.5, 0, 20, 2)}]
    end = {"at": (15, 0.6), "radius": 0.1, "heading": math.pi / 2, "approach": -1}
    result = solved(fleet([car(5, 3) | {"end": end}, robot(25, 3, math.pi, (3, 5))], [], *bay))
    assert result.plans[0].states[-5, 3] < 0


def test_a_start_that_lacks_the_clearance_is_left():
    pair = [robot(2, 0.3, 0, (25, 2)), robot(25, 2, math.pi, (2, 2))]
    assert solved(fleet(pair, [], clearance=0.2)).least_clearance < 0.06


def test_two_that_cannot_pass_are_named():
    pair = [robot(2, 0.4, 0, (9, 0.4), name="a"), robot(9, 0.4, math.pi, (2, 0.4), name="b")]
    with pytest.raises(UnfinishedError, match=r"\([ab]\) found no way among the others"):
        plan(fleet(pair, [], world={"bounds": (0, 0, 12, 0.8)}), iterations=1500)


def test_a_vehicle_drives_round_one_that_is_out_of_service():
    pair = [robot(2, 10, 0), robot(10, 10, 0, out_of_service=True)]
    result = solved(fleet(pair, discs((11.5, 10), (25, 10))))
    assert [(len(part.order), part.length > 0) for part in result.plans] == [(2, True), (0, False)]


def test_a_goal_behind_a_vehicle_that_is_out_of_service_is_unreachable():
    walls = [{"box": (8, 0, 12, 9.5)}, {"box": (8, 10.5, 12, 20)}]
    pair = [robot(2, 10, 0), robot(10, 10, 0, out_of_service=True)]
    with pytest.raises(UnreachableError, match=r"goal 1 is behind a gap .* out of service count"):
        plan(fleet(pair, discs((4, 4), (25, 10)), *walls))


@settings(max_examples=12)
@given(st.integers(0, 10**6))
@pytest.mark.slow
def test_fleets_that_mix_all_keys_get_valid_plans(caplog, seed):
    mission = mixed_fleet(seed)
    first = solved(mission, seed)
    assert improved(mission, seed, first.iterations + 200)[0].prize >= first.prize
    assert "verifier" not in caplog.text


def test_a_mecanum_robot_is_not_sliding_where_it_must_stand(caplog):
    improved(mixed_fleet(48), 48, 1500)
    assert "verifier" not in caplog.text
