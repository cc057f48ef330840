import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from builders import discs, field, improved, scattered, solved
from ptsp_planner import plan, preset
from ptsp_planner.planning import anytime
from ptsp_planner.planning.single import SingleVehiclePlanner

VEHICLES = ["car", "amr", "snake", "tugger", "turtlebot3"]


@settings(max_examples=25)
@given(
    st.integers(0, 10**6),
    st.sampled_from(VEHICLES),
    st.sampled_from(["distance", "time"]),
    st.sampled_from([0, 0.15]),
)
@pytest.mark.slow
def test_every_vehicle_and_goal_kind_is_improved(caplog, seed, vehicle, objective, clearance):
    mission, _ = scattered(seed, vehicle, objective=objective, clearance=clearance)
    first = solved(mission, seed)
    result, _ = improved(mission, seed, first.iterations + 200)
    figure = "duration" if objective == "time" else "length"
    assert getattr(result, figure) < getattr(first, figure)
    assert result.lower_bound <= result.length
    assert result.least_clearance >= clearance
    assert "verifier" not in caplog.text


@pytest.mark.parametrize("vehicle", ["car", "amr"])
def test_a_straight_run_takes_about_the_least_time_that_the_limits_allow(vehicle):
    mission = field(discs((18, 2)), vehicle=vehicle, objective="time")
    speed, accel = mission.vehicle.max_speed, mission.vehicle.max_accel
    least = 15.6 / speed + speed / accel
    assert least <= improved(mission)[0].duration <= least + 0.2


@pytest.mark.parametrize("max_speed", [0, 0.05])
def test_a_vehicle_with_weak_brakes_makes_its_stop_exactly(max_speed):
    truck = preset("car", max_speed=6, max_accel=0.8, max_steer_rate=0.6)
    goals = [{"at": (18, 2), "max_speed": max_speed}, {"at": (34, 2)}]
    mission = field(goals, vehicle=truck, world={"bounds": (0, 0, 40, 12)}, objective="time")
    assert improved(mission)[0].duration == pytest.approx(4 * math.sqrt(15.9 / 0.8), abs=0.3)


def test_the_shortest_path_is_driven_fast_too():
    result, _ = improved(field(discs((9, 7), (18, 3))))
    assert result.duration < 1.2 * (result.length / 2 + 1)


def test_a_goal_is_touched_where_that_is_cheapest():
    goals = [{"at": (10, 8), "radius": 2}, {"at": (18, 2), "radius": 0.01}]
    result, _ = improved(field(goals, vehicle="turtlebot3"))
    assert result.length == pytest.approx(2 * math.hypot(8, 4), rel=0.003)


def test_a_wall_is_rounded_tightly():
    result, _ = improved(field(discs((18, 2)), {"box": (10, 0, 10.1, 8)}, vehicle="turtlebot3"))
    assert result.length == pytest.approx(math.hypot(8, 6.11) * 2 - 0.4, rel=0.01)


def test_the_order_suits_the_turning_circle():
    """By distance the goal behind comes first, but turning round twice costs more."""
    wide = preset("car", max_reverse_speed=0, max_steer=0.3)
    open_environment = {"world": {"bounds": (-20, -20, 20, 20)}, "start": {"at": (0, 0)}}
    mission = field(discs((-4, 0), (5, 0)), vehicle=wide, **open_environment)
    assert solved(mission).order == (0, 1)
    assert improved(mission)[0].order == (1, 0)


def test_time_is_not_the_shortest_path_retimed():
    """A robot that turns slowly does better to swing wide than to stop and turn."""
    sluggish = preset("amr", max_turn_rate=0.4, max_accel=0.5)
    goals = discs((10, 6), (10, 12), radius=0.2)
    yard = {"world": {"bounds": (-10, -10, 30, 30)}, "start": {"at": (16, 9), "heading": 3}}
    shortest, fastest = (
        improved(field(goals, vehicle=sluggish, objective=name, **yard))[0]
        for name in ("distance", "time")
    )
    assert fastest.length > 1.02 * shortest.length
    assert fastest.duration < 0.95 * shortest.duration


@pytest.mark.parametrize("seed", range(3))
def test_a_car_in_the_open_neither_reverses_nor_weaves(seed):
    points = np.random.default_rng(seed).uniform(4, 36, (10, 2))
    result, verdict = improved(field(discs(*points), world={"bounds": (0, 0, 40, 40)}), seed)
    assert verdict.cusps == 0
    assert verdict.steering_work < 1.6 * len(points)
    assert result.length < 1.2 * result.lower_bound


def test_a_car_backs_out_of_a_dead_end_with_two_cusps():
    alley = [{"box": (8, 5, 9.3, 12)}, {"box": (10.7, 5, 12, 12)}]
    result, verdict = improved(field(discs((10, 10), (18, 2), (19, 8)), *alley), iterations=2000)
    assert verdict.cusps <= 2
    assert result.length < 35


def test_a_robot_backs_up_where_that_is_quicker_than_turning_round():
    mission = field(
        discs((9.3, 6), radius=0.1), start={"at": (10, 6)}, vehicle="amr", objective="time"
    )
    assert improved(mission)[0].duration == pytest.approx(0.6 / 0.3 + 0.3 / 0.8, abs=0.15)


def test_without_a_limit_the_search_ends_when_it_converges(monkeypatch):
    monkeypatch.setattr(SingleVehiclePlanner, "improve_until", math.inf)
    mission = field(discs((9, 7), (18, 3)))
    assert plan(mission).length <= 1.001 * improved(mission, iterations=1500)[0].length


def test_without_a_limit_the_search_ends_at_its_deadline_once_it_has_a_plan(monkeypatch):
    monkeypatch.setattr(SingleVehiclePlanner, "improve_until", 1e-9)
    mission = field(discs((9, 7), (18, 3)))
    assert plan(mission).states.tolist() == solved(mission).states.tolist()


def test_paths_to_many_goals_are_searched_on_demand_and_improved():
    rng = np.random.default_rng(0)
    points = np.vstack(
        [rng.uniform(4, 24, (35, 2)), rng.uniform(4, 24, (35, 2)) + np.array([70, 0])]
    )
    wall = {"box": (48, 0, 49, 24)}
    mission = field(discs(*points), world={"bounds": (0, 0, 98, 28), "obstacles": [wall]})
    first = solved(mission)
    result, _ = improved(mission, iterations=first.iterations + 400)
    assert np.count_nonzero(np.diff(np.less(result.order, 35))) == 1
    assert result.length < first.length


@pytest.mark.parametrize("objective", ["distance", "time"])
def test_a_robot_ends_with_its_turning_stopped_too(objective):
    mission = field([{"at": (8, 6), "heading": 3}], vehicle="amr", objective=objective)
    for result in (solved(mission), improved(mission)[0]):
        assert abs(result.states[-1, 4]) <= 0.01


def test_after_a_rejection_no_worse_plan_is_offered(monkeypatch):
    verdicts, reports = iter([None, None, "a fault"]), []
    monkeypatch.setattr(SingleVehiclePlanner, "fault_in", lambda *_: next(verdicts, None))
    monkeypatch.setattr(anytime, "_VERIFYING_FRACTION", math.inf)
    plan(scattered(0, "car")[0], iterations=3000, on_progress=reports.append)
    lengths = [report.best.length for report in reports if report.best]
    assert next(verdicts, "all used") == "all used"
    assert lengths == sorted(lengths, reverse=True)
