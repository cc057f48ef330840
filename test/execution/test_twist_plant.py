"""The tracker on robots that take velocities, and follow them late."""

import math

import numpy as np
import pytest

from builders import discs, field, improved
from own_models import Crab, documented_boat
from ptsp_planner import InputError, Site, preset
from ptsp_planner.environment.site import environment_of
from ptsp_planner.execution.executor import Executor, Hooks
from ptsp_planner.execution.reference import reference_of
from ptsp_planner.execution.twist_plant import Twist, TwistPlant, twist_of
from ptsp_planner.planning.physics.margins import with_tighter_goals
from ptsp_planner.vehicles.compiled import CompiledVehicle
from robots import SluggishRobot


def driven(vehicle, latency=0.05, **flaws):
    size = 0.25 if vehicle == "turtlebot3" else 1
    stop = {"at": (size * 16, size * 9), "heading": 3, "max_speed": 0}
    goals = [*discs(*size * np.array([(10, 3), (5, 9)])), stop]
    mission = field(goals, vehicle=vehicle, clearance=0.15, return_to_start=True)
    environment = environment_of(Site(mission.world), mission.vehicle, 0.0)
    reference = reference_of(
        mission, environment, improved(with_tighter_goals(mission, environment), iterations=300)[0]
    )
    robot = SluggishRobot(mission.start, **flaws)
    plant = TwistPlant(environment.model, robot, reference.dt, latency)
    return Executor(mission, environment, plant, (), Hooks(lambda _: None)).run(reference, None)


@pytest.mark.parametrize("vehicle", ["turtlebot3", "amr", "car", "mecanum"])
@pytest.mark.parametrize(
    "flaws",
    [
        {"delay": 0.0, "lag": 0.01, "odometry_rate": 100},
        {"delay": 0.03, "lag": 0.05, "odometry_rate": 30},
        {"delay": 0.1, "lag": 0.15, "odometry_rate": 20, "latency": 0.25},
    ],
)
def test_a_sluggish_robot_keeps_to_its_plan(vehicle, flaws):
    report = driven(vehicle, **flaws)
    assert (report.fault, report.goals_reached, report.replans) == (None, 3, 0)
    assert report.max_tracking_error < 0.15


@pytest.mark.parametrize("make", [documented_boat, Crab.usual])
def test_a_users_model_is_driven_by_its_twist(make):
    report = driven(make(), delay=0.03, lag=0.05, odometry_rate=30)
    assert (report.fault, report.goals_reached, report.replans) == (None, 3, 0)
    assert report.max_tracking_error < 0.15


def test_a_robot_that_is_slower_than_it_is_told_gets_gentler_plans():
    report = driven("amr", delay=0.02, lag=0.05, odometry_rate=30, slip=0.9)
    assert (report.fault, report.goals_reached, report.replans > 0) == (None, 3, True)


def test_a_robot_that_does_not_move_is_given_up():
    report = driven("amr", delay=0, lag=0.05, odometry_rate=30, slip=0)
    assert "plans in a row led to no goal" in report.fault
    assert report.missed == (0, 1, 2)


def test_a_standing_car_is_still_told_how_to_steer():
    car, robot = CompiledVehicle(preset("car")), SluggishRobot(field([]).start, 0, 0.01, 100)
    TwistPlant(car, robot, 0.05, 0.0).step((0.0, 0.4, 0.0, 0.0))
    speed, turn_rate, _ = robot._command
    assert 0 < speed < 1e-3
    assert math.atan(car.vehicle.wheelbase * turn_rate / speed) == pytest.approx(0.4)
    assert twist_of(car, (0, 0, 0, -1.0, 0.4)).turn_rate < 0


def test_after_a_gap_in_odometry_commands_go_on_from_the_true_speed():
    robot = SluggishRobot(field([]).start, 0, 0.01, 100)
    plant = TwistPlant(CompiledVehicle(preset("amr")), robot, 0.05, 0.0)
    plant.step((0.5, 0.0, 0.0, 0.0))
    robot.send(Twist())
    now = robot.measurement(robot.truth.time + 0.9).time
    plant.step((0.55, 0.0, 0.0, 0.0))
    plant.step(plant.command_for([1.0, 0.0]))
    assert robot._command == pytest.approx((0.05, 0, 0))
    assert robot.truth.time == pytest.approx(now + 0.05, abs=0.011)


def test_trailers_are_refused():
    with pytest.raises(InputError, match="trailers cannot be driven"):
        TwistPlant(CompiledVehicle(preset("snake")), None, 0.05, 0.0)
