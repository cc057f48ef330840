"""Planning within the rules of a site."""

import json
import math
import runpy

import numpy as np
import pytest
import shapely
import yaml

from builders import ROOT, discs, improved, in_bullet, scattered, shifted, solved, write_mask, zoned
from own_models import Crab, documented_boat
from ptsp_planner import (
    Fleet,
    Goal,
    Mission,
    UnreachableError,
    load_mission,
    plan,
    preset,
    simulate,
    verify,
)

judge = runpy.run_path(str(ROOT / "benchmarks/referee.py"))["judge"]

BLOCK = [{"box": (4, 4, 16, 8)}]  # A ring of corridors lies round it.
GENTLE = {"max_lateral_accel": 0.6, "max_jerk": 1.5}
GOALS = discs((18, 2), (17, 10), (7.5, 3))
ZONES = [
    {"box": (6, 0, 9, 7), "max_speed": 0.4},
    {"box": (12, 0, 16, 5), "direction": math.pi},
    {"at": (12, 9), "radius": 2, "cost": 3},
]
RULES = {
    "obstacles": [{"box": (10, 4, 11, 7)}],
    "clearance": 0.05,
    "preferred_clearance": 0.6,
    "slow_near_obstacles": {"within": 0.4, "max_speed": 0.5},
}


def metres_in(result, shape):
    return shapely.LineString(result.states[:, :2]).intersection(shape).length


def both_plans(mission):
    return solved(mission), improved(mission)[0]


@pytest.mark.parametrize(("direction", "order"), [(0, (0, 1, 2)), (math.pi, (2, 1, 0))])
def test_a_lane_decides_which_way_round_the_tour_goes(direction, order):
    lane, goals = {"box": (5, 0, 15, 4), "direction": direction}, discs((10, 2), (18, 6), (10, 10))
    start = {"at": (2, 6)}
    mission = zoned(goals, lane, obstacles=BLOCK, vehicle="amr", start=start, return_to_start=True)
    assert [result.order for result in both_plans(mission)] == [order, order]


@pytest.mark.parametrize("rule", [{"max_speed": 0.1}, {"cost": 12}])
def test_a_slow_or_costly_zone_changes_the_order(rule):
    goals, keys = (
        discs((10, 2), (10, 10)),
        {"obstacles": BLOCK, "vehicle": "amr", "objective": "time"},
    )
    assert improved(zoned(goals, **keys))[0].order == (0, 1)
    for result in both_plans(zoned(goals, {"box": (4, 0, 8, 4), **rule}, **keys)):
        assert (result.order, metres_in(result, shapely.box(4, 0, 8, 4))) == ((1, 0), 0)


def test_goals_close_together_in_a_lane_are_taken_in_its_direction():
    xs = [10.4, 9, 11.1, 9.7]
    lane = {"box": (5, 0, 15, 4), "direction": 0}
    mission = zoned(
        discs(*((x, 2 + (-1) ** i) for i, x in enumerate(xs)), radius=0.2),
        lane,
        obstacles=BLOCK,
        vehicle="amr",
    )
    for result in both_plans(mission):
        assert (result.order, result.length < 14) == ((1, 3, 0, 2), True)


def test_a_goal_just_behind_in_a_lane_is_reached_by_leaving_the_lane():
    lane = {"box": (4, 0, 16, 4), "direction": 0}
    result, _ = improved(zoned(discs((9.2, 2)), lane, vehicle="mecanum", start={"at": (10, 2)}))
    assert (4 < result.length < 5.5, result.duration < 20) == (True, True)


@pytest.mark.parametrize(("cost", "inside"), [(1.05, 4), (5, 0)])
@pytest.mark.parametrize("vehicle", ["amr", "car"])
def test_a_costly_zone_is_crossed_only_if_that_is_cheaper(vehicle, cost, inside):
    zone = {"box": (8, 0, 12, 7), "cost": cost}
    result, _ = improved(zoned(discs((18, 2)), zone, vehicle=vehicle))
    assert metres_in(result, shapely.box(*zone["box"])) == pytest.approx(inside, abs=0.05)


def test_hybrid_a_star_keeps_to_lanes_and_out_of_costs():
    dock = {"at": (18, 2), "heading": 0, "approach": 0.5}
    zones = {"box": (8, 0, 10, 4), "direction": math.pi}, {"box": (8, 4, 10, 8), "cost": 30}
    result = solved(zoned([dock], *zones, vehicle={"preset": "amr", **GENTLE}))
    assert metres_in(result, shapely.box(8, 0, 10, 8)) == 0


def test_a_slow_zone_slows_the_vehicle_hardly_beyond_itself():
    zone = {"box": (8, 0, 12, 12), "max_speed": 0.4}
    result, _ = improved(zoned(discs((18, 2)), zone, vehicle="amr", objective="time"))
    # 11.6 m at 1.2 m/s and 4 m at 0.4 m/s, and 2.2 s to speed up and brake twice.
    assert 21.8 < result.duration < 23


def test_masks_are_kept_out_of_avoided_and_obeyed(tmp_path):
    masks = {
        "keepout_mask": write_mask(tmp_path, "keepout", ((6, 0, 8, 4), 100), ((6, 4, 8, 6), 90)),
        "speed_mask": write_mask(tmp_path, "speed", ((12, 0, 14, 12), 75)),
    }
    result, _ = improved(zoned(discs((18, 2)), masks=masks, vehicle="amr"))
    assert metres_in(result, shapely.box(6, 0, 8, 6)) == 0
    assert result.states[np.abs(result.states[:, 0] - 13) < 1, 3].max() == pytest.approx(
        0.3, rel=0.03
    )


def test_a_keepout_mask_is_named_as_the_cause(tmp_path):
    masks = {"keepout_mask": write_mask(tmp_path, "keepout", ((6, 0, 8, 12), 100))}
    with pytest.raises(UnreachableError) as error:
        plan(zoned(discs((7, 5), (15, 5)), masks=masks))
    assert "goal 0 is in a keep-out zone" in str(error.value)
    assert "goal 1 is sealed off from the start by a keep-out zone" in str(error.value)


@pytest.mark.parametrize("vehicle", ["turtlebot3", "amr", "car", "tugger"])
def test_the_preferred_clearance_is_kept_round_a_corner(vehicle):
    keys = {"obstacles": [{"box": (8, 0, 10, 7)}], "vehicle": vehicle, "start": {"at": (3, 3)}}
    tight, wide = (
        improved(zoned(discs((16, 3)), **keys, preferred_clearance=gap))[0] for gap in (None, 0.8)
    )
    assert (tight.least_clearance < 0.1, wide.least_clearance > 0.55) == (True, True)
    assert wide.length < 1.13 * tight.length


def test_a_door_narrower_than_the_preferred_clearance_is_passed_in_the_middle():
    wall = [{"box": (10, 0, 10.2, 5.5)}, {"box": (10, 6.5, 10.2, 12)}]
    robot = {"preset": "turtlebot3", "radius": 0.25, "max_speed": 1}
    result, _ = improved(
        zoned(discs((18, 2)), obstacles=wall, vehicle=robot, preferred_clearance=0.8)
    )
    assert np.interp(10.1, *result.states[:, :2].T) == pytest.approx(6, abs=0.04)


def test_ragged_walls_cause_no_weaving():
    rng = np.random.default_rng(0)
    teeth = [
        {"box": (x, y - depth, x + 0.3, y + depth)}
        for x in np.arange(0, 20, 0.3)
        for y, depth in ((1, rng.uniform(0.2, 0.28)), (3, rng.uniform(0.2, 0.28)))
    ]
    robot = {"preset": "turtlebot3", "radius": 0.25, "max_speed": 1}
    result, _ = improved(
        zoned(discs((18, 2)), obstacles=teeth, vehicle=robot, preferred_clearance=0.8)
    )
    assert np.abs(result.states[:, 1] - 2).max() < 0.05
    assert np.abs(result.states[:, 2]).max() < 0.05


def test_near_obstacles_it_keeps_away_where_it_can_and_slows_where_it_cannot():
    slow = {
        "slow_near_obstacles": {"within": 0.4, "max_speed": 0.3},
        "vehicle": "amr",
        "objective": "time",
    }
    door = [{"box": (10, 0, 10.2, 5.5)}, {"box": (10, 6.5, 10.2, 12)}]
    round_it, through = (
        improved(zoned(discs((18, 2)), obstacles=walls, **slow))[0] for walls in (door[:1], door)
    )
    speeds = [np.interp(10.1, *result.states[:, [0, 3]].T) for result in (round_it, through)]
    assert speeds == pytest.approx([1.2, 0.3], rel=0.04)


def test_a_path_is_shaped_for_its_lateral_limit_and_not_only_slowed():
    goals, car = discs((15, 2), (15, 10), (4, 10)), {"preset": "car", "max_speed": 3}
    free, _ = improved(zoned(goals, vehicle=car, objective="time"))
    shaped, _ = improved(zoned(goals, vehicle=car | {"max_lateral_accel": 0.8}, objective="time"))
    steps = np.hypot(*np.diff(free.states[:, :2], axis=0).T)
    speeds = np.minimum(
        steps / free.dt, np.sqrt(0.8 * steps / (np.abs(np.diff(free.states[:, 2])) + 1e-9))
    )
    for _ in range(2):  # It brakes and speeds up at 2 m/s².
        for k in range(1, len(speeds)):
            speeds[k] = min(speeds[k], math.sqrt(speeds[k - 1] ** 2 + 4 * steps[k]))
        speeds, steps = speeds[::-1], steps[::-1]
    assert shaped.duration < 0.98 * (steps / speeds).sum()


def test_a_limit_on_jerk_costs_only_the_time_that_it_must():
    robot = {"preset": "amr", "max_jerk": 0.8}
    result, _ = improved(zoned(discs((18, 2)), vehicle=robot, objective="time"))
    assert 15.6 / 1.2 + 1.2 / 0.8 + 0.8 / 0.8 - 0.15 < result.duration < 15.9


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_the_referee_accepts_plans_under_random_rules(tmp_path, seed):
    rng = np.random.default_rng(seed)
    vehicle = preset(
        ["amr", "car", "mecanum", "tugger"][seed % 4],
        max_lateral_accel=rng.uniform(0.4, 1),
        max_jerk=rng.uniform(1, 4),
    )
    slow = {"within": rng.uniform(0.3, 1), "max_speed": rng.uniform(0.3, 0.6)}
    mission, places = scattered(
        seed,
        vehicle,
        clearance=0.05,
        preferred_clearance=0.7,
        slow_near_obstacles=slow,
        objective=["time", "distance"][seed % 3 > 0],
    )
    rules = {"max_speed": rng.uniform(0.2, 0.8)}, {"direction": rng.uniform(-3, 3)}, {"cost": 4}
    zones = [
        {"box": (*(at - 3), *(at + 3)), **rule} for at, rule in zip(places, rules, strict=False)
    ]
    mission = Mission(**dict(mission) | {"world": dict(mission.world) | {"zones": zones}})
    mission.save(tmp_path / "mission.yaml")
    first, better = solved(mission), improved(mission, iterations=900)[0]
    for result in (first, better):
        result.save(tmp_path / "plan.json")
        assert (
            judge(tmp_path / "mission.yaml", json.loads((tmp_path / "plan.json").read_text())).get(
                "fault"
            )
            is None
        )
    assert better.duration < first.duration


@pytest.mark.slow
@pytest.mark.parametrize("model", ["boat", "crab"])
def test_a_users_model_keeps_to_the_rules(model):
    own = documented_boat() if model == "boat" else Crab.usual()
    mission = zoned(GOALS, *ZONES, vehicle=own.model_copy(update=GENTLE), **RULES)
    assert improved(mission)[0].duration < solved(mission).duration


def test_a_start_near_a_wall_drives_clear_within_the_rules():
    keys = RULES | {"clearance": 0.2, "start": {"at": (2, 0.32)}}
    assert len(solved(zoned(GOALS, *ZONES, vehicle={"preset": "amr", **GENTLE}, **keys)).order) == 3


def test_a_fleet_keeps_to_the_rules():
    alone = zoned(GOALS, *ZONES, **RULES)
    vehicles = [
        {"vehicle": {"preset": name, **GENTLE}, "start": {"at": (2, y)}}
        for name, y in (("amr", 2), ("car", 9))
    ]
    shared = {key: getattr(alone, key) for key in (*RULES.keys() - {"obstacles"}, "world", "goals")}
    fleet = Fleet(vehicles=vehicles, return_to_start=True, **shared)
    result = solved(fleet)
    slower = [{"box": (0, 0, 20, 12), "max_speed": 0.3}]
    stricter = Fleet(**dict(fleet) | {"world": dict(fleet.world) | {"zones": slower}})
    assert "is too fast for zone 0" in verify(stricter, result).fault


@pytest.fixture(scope="module")
def tour():
    mission = zoned(GOALS, *ZONES, vehicle={"preset": "amr", **GENTLE}, objective="time", **RULES)
    return mission, improved(mission, iterations=900)[0]


def test_replanning_goes_on_without_a_jump_in_acceleration(tour):
    mission, before = tour
    now = int(before.controls[:100, 0].argmin())  # It is braking hard for the slow zone.
    rest = mission.resumed(before.states[now], added=[Goal(at=(18, 6))])
    result = solved(rest, earlier=before)
    assert before.controls[now - 1, 0] < -0.5
    assert abs(result.controls[0, 0] - before.controls[now - 1, 0]) <= 1.5 * before.dt


def test_a_moving_start_may_be_a_little_too_fast_but_not_much(tour):
    mission, _ = tour
    assert solved(mission.resumed((7, 1, 0, 0.42, 0))).states[1, 3] <= 0.4
    with pytest.raises(UnreachableError, match="the start is too fast for zone 0"):
        plan(mission.resumed((7, 1, 0, 1, 0)))


def test_a_simulated_drive_keeps_to_the_speed_limit(tour):
    drive = simulate(*tour, mass_factor=1.2)
    within = shapely.contains_xy(shapely.box(*ZONES[0]["box"]), drive.states[:, :2])
    assert (drive.fault, drive.replans) == (None, 0)
    assert drive.states[within, 3].max() == pytest.approx(0.4, rel=0.03)


def test_recovery_plans_within_the_rules(tour):
    mission, before = tour
    drive = simulate(
        mission.model_copy(update={"start": mission.start.model_copy(update={"at": (2, 3)})}),
        before,
    )
    within = shapely.contains_xy(shapely.box(*ZONES[0]["box"]), drive.states[:, :2])
    assert (drive.fault, drive.replans) == (None, 1)
    assert 0.2 < drive.states[within, 3].max() < 0.38


@pytest.mark.slow
def test_a_plan_in_pybullet_keeps_to_the_rules():
    mission = zoned(GOALS, *ZONES, vehicle=in_bullet("amr", **GENTLE), **RULES)
    result = solved(mission)
    stricter = zoned(GOALS, ZONES[0] | {"max_speed": 0.2}, vehicle=mission.vehicle, **RULES)
    assert "is too fast for zone 0" in verify(stricter, result).fault
    stiff = zoned(GOALS, vehicle=in_bullet("amr", max_jerk=0.2), **RULES)
    assert "exceeds max_jerk" in verify(stiff, result).fault


@pytest.mark.slow
def test_rules_hold_far_from_the_origin():
    content = yaml.safe_load((ROOT / "worlds/ward.yaml").read_text())
    for zone in content["world"]["zones"]:
        zone["box"] = np.add(zone["box"], [5e5, 5e6] * 2).tolist()
    far, _ = improved(Mission(**shifted(content, (5e5, 5e6))), iterations=900)
    near, _ = improved(load_mission(ROOT / "worlds/ward.yaml"), iterations=900)
    assert far.duration == pytest.approx(near.duration, rel=0.03)
