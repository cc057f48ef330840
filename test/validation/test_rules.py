"""The verifier's checks of zones, masks and comfort limits."""

import dataclasses
import math

import numpy as np
import pytest

from builders import driven_straight, improved, write_mask, zoned
from ptsp_planner import Car, verify
from ptsp_planner.vehicles.compiled import CompiledVehicle

# From (2, 2) to (7, 2). It reaches 1 m/s at x = 2.5, and brakes from x = 6.5.
DRIVE = driven_straight([1] * 10 + [0] * 40 + [-1] * 10)
ON_THE_WAY = (4.05, 0, 5, 4)


def fault(*zones, plan=DRIVE, **changes):
    return verify(zoned([], *zones, **changes), plan).fault


def test_a_speed_limit_holds_in_its_zone_alone():
    assert fault({"box": ON_THE_WAY, "max_speed": 1}) is None
    assert fault({"box": (4, 2.01, 5, 4), "max_speed": 0.1}) is None
    slow = {"box": ON_THE_WAY, "max_speed": 0.99, "name": "lifts"}
    expected = "state 26 is too fast for zone 1 (lifts): 1 m/s against 0.99, near (4.1, 2)"
    assert fault({"box": ON_THE_WAY, "cost": 9}, slow) == expected


def test_a_disc_is_a_true_circle():
    assert fault({"at": (4, 5), "radius": 2.9999, "max_speed": 0.5}) is None
    assert "too fast" in fault({"at": (4, 5), "radius": 3.0001, "max_speed": 0.5})


@pytest.mark.parametrize(
    ("direction", "is_allowed"),
    [(0, True), (math.pi / 2, True), (-math.pi / 2, True), (1.59, False), (math.pi, False)],
)
def test_a_lane_may_be_followed_or_crossed(direction, is_allowed):
    wrong = "state 26 goes the wrong way in zone 0, near (4.1, 2)"
    assert fault({"box": ON_THE_WAY, "direction": direction}) == (None if is_allowed else wrong)


def test_a_lane_binds_the_velocity_and_not_the_heading():
    backwards = driven_straight([-1] * 5 + [1] * 5)
    assert fault({"box": (0, 0, 9, 9), "direction": math.pi}, plan=backwards) is None
    assert "wrong way" in fault({"box": (0, 0, 9, 9), "direction": 0}, plan=backwards)


@pytest.mark.parametrize(
    ("value", "scale", "is_allowed"),
    [
        (50, {}, True),  # Half of the car's 2 m/s.
        (51, {}, False),
        (100, {}, True),  # As in Nav2, a limit of 0 is none.
        (0, {"base": 10}, True),
        (9, {"base": 0, "multiplier": 0.1, "percent": False}, False),
        (10, {"base": 0, "multiplier": 0.1, "percent": False}, True),
    ],
)
def test_a_speed_mask_is_read_as_nav2_reads_it(tmp_path, value, scale, is_allowed):
    mask = {"map": write_mask(tmp_path, "speed", (ON_THE_WAY, value)), **scale}
    found = fault(masks={"speed_mask": mask})
    assert found is None if is_allowed else "too fast for the speed mask" in found


def test_only_the_highest_value_of_a_keepout_mask_is_an_obstacle(tmp_path):
    soft, hard = (write_mask(tmp_path, str(value), (ON_THE_WAY, value)) for value in (99, 100))
    assert fault(masks={"keepout_mask": soft}) is None
    assert "collision" in fault(masks={"keepout_mask": hard})


def test_the_limit_near_obstacles_is_measured_from_the_body():
    post = [{"box": (4, 2.8, 4.1, 3)}]  # The car's side passes it at 0.5 m.
    for within, is_allowed in ((0.499, True), (0.501, False)):
        found = fault(obstacles=post, slow_near_obstacles={"within": within, "max_speed": 0.5})
        assert found is None if is_allowed else "too fast for slow_near_obstacles" in found


@pytest.mark.parametrize(
    ("accels", "step"),
    [([0.2, 0.1, 0, -0.1, -0.1, -0.1], 0), ([0.1, -0.1], 1), ([0.1, 0.1, 0.1, 0, -0.1, -0.2], 6)],
)
def test_jerk_counts_from_rest_to_rest(accels, step):
    plan = driven_straight(accels)
    assert fault(plan=plan, vehicle={"preset": "car", "max_jerk": 2}) is None
    expected = f"the change of control {step} exceeds max_jerk: 2 m/s³ against 1.9"
    assert fault(plan=plan, vehicle={"preset": "car", "max_jerk": 1.9}) == expected


def test_a_moving_start_may_brake_at_once():
    whole = driven_straight([1, -0.4, -0.3, -0.2, -0.1])
    length = whole.length - (whole.states[1, 0] - 2)
    rest = dataclasses.replace(
        whole, states=whole.states[1:], controls=whole.controls[1:], length=length, duration=0.4
    )
    start = {"at": whole.states[1, :2], "speed": 0.1}
    assert fault(plan=rest, vehicle={"preset": "car", "max_jerk": 1}, start=start) is None


def test_the_lateral_acceleration_is_the_speed_times_the_turn_rate():
    mission = zoned([{"at": (9, 9)}], vehicle="amr")
    plan, _ = improved(mission, iterations=100)
    peak = np.abs(plan.states[:, 3] * plan.states[:, 4]).max()
    for limit, is_valid in ((peak + 1e-4, True), (peak - 1e-4, False)):
        vehicle = mission.vehicle.model_copy(update={"max_lateral_accel": limit})
        verdict = verify(mission.model_copy(update={"vehicle": vehicle}), plan)
        assert verdict.valid if is_valid else "exceeds max_lateral_accel" in verdict.fault


def test_a_models_own_field_of_the_same_name_keeps_its_meaning():
    class OwnJerk(Car):
        max_jerk: float = 0.001

    own = OwnJerk(**zoned([]).vehicle.model_dump(exclude_unset=True))
    assert CompiledVehicle(own).max_jerk == math.inf
    assert fault(vehicle=own) is None
