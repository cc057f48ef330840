import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from builders import ROOT, discs, field, improved, in_bullet, solved
from generated_fleets import mixed_traffic
from ptsp_planner import (
    InputError,
    Site,
    UnfinishedError,
    UnreachableError,
    load_mission,
    plan,
    verify,
)

WALLS = [{"box": (9, 0, 11, 1.5)}, {"box": (9, 2.5, 11, 12)}]


def among(paths, goals, obstacles=(), **changes):
    moving = [{"radius": 0.5, "path": path} for path in paths]
    world = {"bounds": (0, 0, 20, 12), "obstacles": obstacles, "moving_obstacles": moving}
    return field(goals, world=world, **changes)


def door_shut_until(time):
    return [[(0, 10, 2), (time, 10, 2)]]


def test_the_vehicle_waits_for_a_door_and_then_passes_at_speed():
    mission = among(door_shut_until(30), discs((18, 2)), WALLS, objective="time")
    result, _ = improved(mission)
    assert 34 < result.duration < 36
    assert "moving obstacle" in verify(mission, solved(field(discs((18, 2)), *WALLS))).fault


def test_it_drives_round_what_stands_for_long_even_for_the_least_distance():
    result, _ = improved(among(door_shut_until(3600), discs((18, 2))))
    assert result.duration < 15
    assert result.length < 16.5


def test_it_leaves_its_start_before_it_is_run_over():
    goals = [{"at": (2, 2), "window": (20, 30)}]
    result = solved(among([[(0, 12, 2), (12, 0, 2)]], goals))
    assert result.length > 1


def test_obstacles_keep_to_the_missions_clock():
    mission = among(door_shut_until(30), discs((18, 2)), WALLS)
    rest = mission.resumed([4, 2, 0, 1, 0], time=25)
    assert 8 < solved(rest, site=Site(field([], *WALLS).world)).duration < 14
    with pytest.raises(InputError, match="give the time, since the world has moving obstacles"):
        mission.resumed([4, 2, 0, 1, 0])


def test_a_window_that_the_traffic_rules_out_is_named():
    mission = among(door_shut_until(30), [{"at": (18, 2), "window": (0, 20)}], WALLS)
    with pytest.raises(UnfinishedError, match="no way among the moving obstacles"):
        plan(mission, iterations=500)


def test_wrong_obstacles_are_named():
    with pytest.raises(InputError, match=r"path\[1\]: its time of 3 s should be later"):
        among([[(3, 1, 1), (3, 2, 2)]], [])
    with pytest.raises(UnreachableError, match="the start is too near to moving obstacle 0"):
        plan(among([[(0, 2, 2), (9, 9, 9)]], []))
    with pytest.raises(InputError, match="do not go with the model bullet"):
        among(door_shut_until(3), [], vehicle=in_bullet())


def test_an_obstacle_that_goes_far_away_costs_nothing():
    result = solved(among([[(0, 10, 2), (1e9, 10, 1e9)]], discs((18, 2))))
    assert np.isfinite(result.duration)


def test_a_wait_that_no_plan_can_hold_is_not_made():
    with pytest.raises(UnfinishedError, match="no way among the moving obstacles"):
        plan(among(door_shut_until(1e9), discs((18, 2)), WALLS), iterations=300)


def test_an_earlier_plan_with_waits_is_a_warm_start():
    mission = among(door_shut_until(30), discs((18, 2), (5, 8)), WALLS)
    earlier, _ = improved(mission)
    rest = mission.resumed(earlier.states[20], time=2)
    assert solved(rest, earlier=earlier).duration < earlier.duration + 2


def test_crossing_traffic_is_passed():
    result = solved(load_mission(ROOT / "benchmarks/data/fleets/crossing-traffic.yaml"))
    assert 45 < result.duration < 100


@settings(max_examples=12)
@given(st.integers(0, 10**6))
@pytest.mark.slow
def test_missions_that_mix_all_keys_get_valid_plans(caplog, seed):
    mission = mixed_traffic(seed)
    improved(mission, seed, solved(mission, seed).iterations + 150)
    assert "verifier" not in caplog.text
