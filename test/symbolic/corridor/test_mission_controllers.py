"""Missions under guarantee: their runs, their failures, and what is refused."""

import copy
import itertools
import math

import numpy as np
import pytest
import shapely

from builders import car, fleet
from ptsp_planner import InputError, Mission, NoSolutionError, symbolic
from rooms import BOUNDS, MISSIONS, ROOM, controller_of, with_door


def synthesized(keys, **options):
    return symbolic.synthesize_mission(Mission(**keys), **BOUNDS | options)


@pytest.mark.parametrize("name", MISSIONS)
def test_every_run_keeps_the_guarantee(name):
    controller = controller_of(name)
    for disturbance, count in ("random", 6), ("constant", 12), ("worst", 1), ("none", 1):
        runs = symbolic.simulate(controller, disturbance, runs=count)
        assert [run.fault for run in runs if not run] == []
        assert all(0 < run.cost <= controller.certified_time + 1e-9 for run in runs)
    assert 0 < controller.lower_bound <= controller.plan_length
    assert controller.plan_duration < controller.certified_time < 2 * controller.plan_duration


def test_runs_fail_beyond_the_bounds():
    assert not all(symbolic.simulate(controller_of("door"), "constant", runs=8, scale=6))


@pytest.mark.parametrize("signs", list(itertools.product((-1, 1), repeat=2)), ids=str)
def test_a_users_own_loop_with_an_offset_visits_every_place(signs):
    controller = copy.copy(controller_of("room"))
    controller.reset()
    drift, offset = np.array([*signs, signs[0]]) * [[0.01, 0.01, 0.01], [-0.03, -0.03, 0.02]]
    free = shapely.box(0, 0, 4, 2.5).difference(shapely.box(1.9, 0, 2, 1.3))
    poses, waited, left = [np.array([0.8, 0.7, 0])], 0, controller.certified_time
    while (command := controller.control(poses[-1] + offset)) is not None:
        (speed, rate), (x, y, heading) = command, poses[-1]
        course = heading + rate * controller.period / 2
        rates = np.array([speed * math.cos(course), speed * math.sin(course), rate])
        poses.append(poses[-1] + controller.period * (rates + drift * command.any()))
        waited += not command.any() and math.dist((x, y), (3.1, 0.8)) <= 0.3
        assert 0 <= controller.time_left() <= left - controller.period + 1e-9
        left = controller.time_left()
    assert controller.visited() == controller.route == ("pump", "end")
    assert waited * controller.period >= 1
    assert math.dist(poses[-1][:2], (3.1, 1.9)) <= 0.4
    assert free.boundary.distance(shapely.LineString(np.array(poses)[:, :2])) > 0.2


def test_a_pose_that_is_not_covered_is_refused():
    controller = copy.copy(controller_of("room"))
    controller.reset()
    with pytest.raises(NoSolutionError, match="on the way to pump, the guarantee does not cover"):
        controller.control((3, 2, 0))
    with pytest.raises(InputError, match=r"a pose is \[x, y, heading\]"):
        controller.control((1, math.nan, 0))


def test_everywhere_also_covers_poses_that_the_route_cannot_come_to():
    controller = controller_of("room", everywhere=True)
    assert controller.control((1.9, 1.9, 0)) is not None
    assert controller.certified_time == controller_of("room").certified_time


def test_the_leg_through_a_narrow_door_has_the_finest_grid():
    through_door, onward = controller_of("door").cell_sizes
    assert through_door < onward <= controller_of("room").cell_sizes[0]


@pytest.mark.slow
def test_the_corridor_widens_with_the_measurement_error():
    hall = {"world": {"bounds": [0, 0, 5, 2.5]}, "vehicle": "turtlebot3", "start": {"at": [1, 1.2]}}
    goals = [{"at": [4, 1.4], "radius": 0.7}]
    controller = synthesized(hall | {"goals": goals}, disturbance=0, measurement_error=0.3)
    assert all(symbolic.simulate(controller, "constant", runs=4))


@pytest.mark.slow
def test_a_door_that_is_too_narrow_is_named():
    with pytest.raises(symbolic.NoGuaranteeError, match=r"gap at .* 0.44 m wide") as caught:
        synthesized(with_door(0.44))
    assert caught.value.target == "pump"
    assert caught.value.bottleneck == pytest.approx((1.95, 1.6), abs=0.06)


def goal_with(**keys):
    return {"goals": [ROOM["goals"][0] | keys]}


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        (goal_with(radius=0.05), {}, "pump: its radius of 0.05 m is too small"),
        (goal_with(heading=0, heading_tolerance=0.02), {}, "pump: its heading_tolerance"),
        ({}, {"disturbance": 2}, "start: the vehicle is too slow"),
    ],
)
def test_bounds_that_are_too_wide_are_named(changes, options, message):
    with pytest.raises(symbolic.NoGuaranteeError, match=message):
        synthesized(ROOM | changes, **options)


SLOW_ZONE = {"box": [0, 0, 1, 1], "max_speed": 0.1}


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"vehicle": "car"}, {}, "needs the model diff_drive or omni"),
        ({"vehicle": ROOM["vehicle"] | {"max_jerk": 2}}, {}, "vehicle.max_jerk: .* leave it out"),
        ({"start": ROOM["start"] | {"speed": 0.1}}, {}, "start.speed"),
        ({"max_duration": 99}, {}, "max_duration"),
        (goal_with(window=[0, 99]), {}, r"\(pump\): window"),
        ({"world": ROOM["world"] | {"zones": [SLOW_ZONE]}}, {}, "zone 0: max_speed"),
        ({"goals": [], "end": None}, {}, "no place to go to"),
        ({}, {"disturbance": -1}, "the disturbance of x and y must be from 0"),
        ({}, {"measurement_error": (0.03, 2)}, "in radians"),
        ({}, {"measurement_error": (1, 2, 3)}, "one number for x and y, or two"),
        ({}, {"memory_limit": 1e4}, "need about .* GB"),
    ],
)
def test_what_no_guarantee_covers_is_refused(changes, options, message):
    with pytest.raises(InputError, match=message):
        synthesized(ROOM | changes, **options)


def test_a_fleet_is_refused():
    with pytest.raises(InputError, match="not for a fleet"):
        symbolic.synthesize_mission(fleet([car(2, 2), car(2, 8)], [{"at": (9, 9)}]))


def test_a_synthesis_reports_its_stages_and_can_be_stopped():
    stages = []
    with pytest.raises(NoSolutionError, match="stopped while steering"):
        synthesized(
            ROOM,
            on_progress=lambda now: stages.append(now.stage),
            stop=lambda: "steering" in stages,
        )
    assert list(dict.fromkeys(stages)) == ["planning", "abstracting", "steering"]
