"""Stretches, and drives by a model of Nav2's controller server."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from builders import discs, field, improved, solved
from nav2_model import SUCCEEDED, ModelledNav2
from ptsp_planner import Site
from ptsp_planner.environment.site import environments_of
from ptsp_planner.execution.executor import Executor, Hooks, RecoveryPolicy
from ptsp_planner.execution.nav2_follower import Nav2Follower
from ptsp_planner.execution.path_shaping import SPACING
from ptsp_planner.execution.reference import reference_of
from ptsp_planner.execution.stretches import ControllerTraits, stretches_of
from ptsp_planner.execution.twist_plant import TwistPlant

ROBOT = {"model": "diff_drive", "radius": 0.22, "max_speed": 0.5, "max_reverse_speed": 0.0}
ROBOT |= {"max_accel": 2.5, "max_turn_rate": 1.9, "max_turn_accel": 3.2}
ZIGZAG = discs((5, 3), (6, 6), (8, 2.5), (10, 6), (12, 3), radius=0.25)


def prepared(goals, *obstacles, **changes):
    mission = field(goals, *obstacles, **{"vehicle": ROBOT, "clearance": 0.1} | changes)
    (environment,) = environments_of(Site(mission.world), mission)
    plan = improved(mission, iterations=300)[0]
    return mission, environment, reference_of(mission, environment, plan)


def robot_of(mission, **options):
    return ModelledNav2(*mission.start.at, mission.start.heading, **options)


def driven(mission, environment, reference, skips=False, falls_back=True, nav2=None, **options):
    nav2, model = nav2 or robot_of(mission, **options), environment.model
    plant = TwistPlant(model, nav2, 0.05, 0.05)
    follower = Nav2Follower(plant, model, nav2, ControllerTraits(), falls_back)
    hooks, policy = Hooks(lambda _: None), RecoveryPolicy(skips=skips)
    executor = Executor(mission, environment, plant, (), hooks, policy, follower)
    return executor.run(reference, None), nav2, executor.drive


def missed(mission, nav2):
    return [i for i, goal in enumerate(mission.goals) if nav2.nearest_to(goal.at) > goal.radius]


@pytest.fixture(scope="module")
def zigzag():
    return prepared(ZIGZAG)


def test_a_whole_path_misses_goals_and_succeeds(zigzag):
    mission, _, reference = zigzag
    nav2 = robot_of(mission)
    assert nav2.drive(reference.states[:, :3]) == SUCCEEDED
    assert len(missed(mission, nav2)) >= 2


def test_a_whole_closed_path_succeeds_on_the_spot():
    mission, _, reference = prepared(ZIGZAG, return_to_start=True)
    nav2 = robot_of(mission)
    assert (nav2.drive(reference.states[:, :3]), len(missed(mission, nav2))) == (SUCCEEDED, 5)


@settings(max_examples=8)
@given(st.integers(0, 1000), st.sampled_from([0.15, 0.25, 0.6]), st.booleans())
def test_stretches_are_even_and_reach_every_goal_when_sent_one_by_one(seed, radius, closed):
    points = np.random.default_rng(seed).uniform((3, 3), (9, 8), (5, 2)).tolist()
    mission = field(discs(*points, radius=radius), vehicle=ROBOT, return_to_start=closed)
    (environment,) = environments_of(Site(mission.world), mission)
    plan = solved(mission)
    stretches = stretches_of(
        reference_of(mission, environment, plan), mission.goals, environment, ControllerTraits()
    )
    assert [stretch.goal for stretch in stretches if stretch.goal is not None] == list(plan.order)
    nav2 = robot_of(mission)
    for stretch in stretches:
        assert np.hypot(*np.diff(stretch.poses[:, :2], axis=0).T).max() < 5 * SPACING
        assert nav2.drive(stretch.poses) == SUCCEEDED
    assert missed(mission, nav2) == []


def test_every_goal_is_visited_without_a_stop_on_a_straight_way():
    mission, environment, reference = prepared(
        discs((4, 2), (6, 2.4), (8, 2), (10, 2), radius=0.25)
    )
    report, nav2, _ = driven(mission, environment, reference)
    assert (report.fault, report.order, report.replans) == (None, (0, 1, 2, 3), 0)
    assert report.states[report.visits[0] : report.visits[2], 3].min() > 0.49
    assert (missed(mission, nav2), nav2.now.twist.speed < 0.01) == ([], True)


def test_a_zigzag_and_a_spur_are_driven_in_full(zigzag):
    walls = {"box": (0, 4, 7.6, 12)}, {"box": (8.4, 4, 20, 12)}
    spur = prepared(discs((8, 7), (12, 2), radius=0.25), *walls, return_to_start=True)
    for case in (zigzag, spur):
        report, nav2, drive = driven(*case)
        assert (report.fault, report.replans, missed(case[0], nav2)) == (None, 0, [])
        assert drive.least_clearance() > 0


def test_a_plan_that_reverses_is_cut_at_its_cusp():
    dock = {"at": (6, 2), "heading": math.pi, "approach": -0.6, "heading_tolerance": 0.4}
    mission, environment, reference = prepared([dock], vehicle="car", clearance=0.0)
    stretches = stretches_of(reference, mission.goals, environment, ControllerTraits())
    gears = [np.sign(reference.states[s.states[1 : s.aim], 3].round(2)) for s in stretches]
    assert {-1, 1} <= set(np.concatenate(gears))
    assert all(len(set(gear) - {0}) <= 1 for gear in gears)
    assert all(stretch.stops for stretch in stretches[-2:])


def test_a_heading_is_met_that_is_finer_than_nav2s_tolerance():
    goal = {"at": (5, 3), "radius": 0.1, "heading": -2, "heading_tolerance": 0.1, "max_speed": 0}
    report, nav2, _ = driven(*prepared([goal]))
    assert (report.fault, report.replans) == (None, 0)
    assert math.dist(nav2.now[1:3], (5, 3)) <= 0.1
    assert abs(math.remainder(nav2.now.heading + 2, math.tau)) <= 0.1


def test_a_goal_that_is_missed_is_gone_back_to_without_a_new_plan():
    def drifts(now, _):
        if 4.4 < now.x < 5.4 and len(nav2.requests) == 1:
            nav2.now = now._replace(y=2.4)

    mission, environment, reference = prepared(discs((5, 2), (8, 2), radius=0.15))
    nav2 = robot_of(mission, refuses=drifts)
    report, _, _ = driven(mission, environment, reference, nav2=nav2)
    assert (report.fault, report.order, report.replans) == (None, (0, 1), 0)
    assert len(nav2.requests) > 2


def test_a_job_waits_dwells_looks_and_charges():
    goals = [
        {"at": (5, 2), "dwell": 12},
        {"at": (8, 3), "window": (60, 200)},
        {"look_at": (12, 6), "range": (1, 2), "field_of_view": 0.8, "dwell": 1},
    ]
    battery = {"capacity": 20, "charge": 7, "reserve": 1, "per_metre": 1}
    keys = {"battery": battery, "chargers": [{"at": (6, 3), "radius": 0.4, "rate": 1}]}
    report, _, _ = driven(*prepared(goals, keep_order=True, objective="time", **keys))
    assert (report.fault, report.order, report.replans) == (None, (0, 1, 2), 0)
    stops = {stop.goal: stop for stop in report.schedule}
    assert stops[0].departure - stops[0].start >= 12
    assert (stops[1].start >= 60, stops[None].charger, report.least_charge > 0.8) == (True, 0, True)


def test_speed_limits_are_passed_on_in_time_and_lifted():
    world = {"bounds": (0, 0, 20, 4), "zones": [{"box": (5, 0, 7, 4), "max_speed": 0.2}]}
    report, _, _ = driven(*prepared(discs((11, 2)), world=world))
    x, speed = report.states[:, 0], report.states[:, 3]
    assert speed[(x >= 5) & (x <= 7)].max() <= 0.2 + 1e-9
    assert speed[(x > 3) & (x < 4)].min() == speed[(x > 8) & (x < 9)].min() == pytest.approx(0.5)


LINE = discs((5, 2), (9, 2), (3, 6))


def test_after_an_abort_it_plans_again_and_then_falls_back():
    report, nav2, _ = driven(
        *prepared(LINE[:2]), refuses=lambda now, is_navigating: 6 < now.x < 7 and not is_navigating
    )
    assert (report.fault, report.order, report.replans) == (None, (0, 1), 1)
    assert nav2.requests[:4] == ["follow", "follow", "follow", "navigate"]


def test_the_fallback_is_stopped_before_an_obstacle_that_nav2_does_not_know():
    case = prepared(LINE[1:2], {"box": (6, 0, 7, 4)})
    report, nav2, _ = driven(*case, refuses=lambda now, is_navigating: not is_navigating)
    assert "was led by Nav2 towards a keep-out zone" in report.fault
    assert 5 < nav2.now.x < 6


@pytest.mark.parametrize("falls_back", [True, False])
def test_a_goal_that_nothing_leads_to_fails_the_drive_or_is_skipped(falls_back):
    def refuses(now, _):
        return now.x > 7 and math.cos(now.heading) > 0.7 and now.twist.speed > 0

    case = prepared(LINE, keep_order=True)
    for skips in (False, True):
        report, robot, drive = driven(*case, skips, falls_back, refuses=refuses)
        assert robot.requests.count("navigate") == (2 if falls_back else 0)
        if skips:
            assert (report.fault, report.order, drive.skipped) == (None, (0, 2), (1,))
        else:
            assert "and gave up: nothing led to goal 1" in report.fault
