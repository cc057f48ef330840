import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from builders import discs, driven_straight, field, solved
from ptsp_planner import preset, verify

GOALS = discs((8, 2), (14, 6))
MISSION = field(GOALS)


@pytest.fixture(scope="module")
def good():
    return solved(MISSION)


def test_a_plan_made_by_hand_is_valid_and_its_cusps_are_counted():
    there_and_back = driven_straight([1] * 10 + [-1] * 20 + [1] * 10)
    verdict = verify(field(discs((3, 2)), return_to_start=True), there_and_back)
    assert (verdict.valid, verdict.cusps, verdict.steering_work) == (True, 1, 0)


def test_the_vehicle_must_end_at_rest():
    assert verify(field([]), driven_straight([1] * 5)).fault == "the vehicle does not end at rest"


def test_reversing_is_limited():
    forward_only = field([], vehicle=preset("car", max_reverse_speed=0))
    fault = verify(forward_only, driven_straight([-1, 1])).fault
    assert fault == "state 1 exceeds max_reverse_speed"


def test_a_collision_between_two_states_is_found():
    dart = preset("car", length=0.1, wheelbase=0.05, max_speed=10, max_accel=50)
    dash = driven_straight([30, 0, 0, -30])  # Its states are at x = 2.15, 2.45 and 2.75.
    assert verify(field([], vehicle=dart), dash)
    fault = verify(field([], {"box": (2.3, 0, 2.31, 4)}, vehicle=dart), dash).fault
    assert fault.startswith("collision in step 1")


def test_a_trailer_collides_too():
    post, tow = {"box": (0.5, 1.9, 0.6, 2.1)}, driven_straight([1, -1], trailers=2)
    assert verify(field([], vehicle="tugger"), tow)
    assert verify(field([], post, vehicle="tugger"), tow).fault.startswith("collision in step 0")


@given(st.data())
def test_any_change_to_a_state_or_a_control_is_found(good, data):
    name = data.draw(st.sampled_from(["states", "controls"]))
    array = getattr(good, name).copy()
    change = data.draw(st.sampled_from([1e-4, -1e-4, 1.0, np.nan]))
    array.flat[data.draw(st.integers(0, array.size - 1))] += change
    assert "state" in verify(MISSION, dataclasses.replace(good, **{name: array})).fault


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"status": "timeout"}, "the status is timeout"),
        ({"dt": 0.2}, "dt is 0.2"),
        ({"length": 1.0}, "the length is"),
        ({"duration": 1.0}, "the duration is"),
        ({"order": (1, 0)}, "goal 1 is not reached at state"),
        ({"order": (0, 7)}, "the mission has no goal 7"),
        ({"order": (0,)}, "order and visits differ in length"),
        ({"visits": (0, 10**6)}, "visits are out of order or range"),
        ({"controls": np.zeros((1, 2))}, "need 2 states of 5 numbers"),
    ],
)
def test_false_statements_are_found(good, changes, fault):
    assert fault in verify(MISSION, dataclasses.replace(good, **changes)).fault


@pytest.mark.parametrize(
    ("other", "fault"),
    [
        (field(GOALS, start={"at": (2, 2.1)}), "the first state is not the mission's start"),
        (field(GOALS, {"at": (5, 2), "radius": 0.01}), "collision in step"),
        (field(GOALS, world={"bounds": (0, 0, 14, 12)}), "collision in step"),
        (field([*GOALS, {"at": (3, 10), "name": "shed"}]), "goal 2 (shed) is missed"),
        (field([*GOALS, {"at": (3, 10), "group": "g"}]), "every goal of group g is missed"),
        (field([GOALS[0] | {"heading": 3}, GOALS[1]]), "goal 0 is not reached"),
        (field([GOALS[0] | {"max_speed": 0.1}, GOALS[1]]), "goal 0 is not reached"),
        (field(GOALS, return_to_start=True), "does not end at the start"),
        *(
            (field(GOALS, vehicle=preset("car", **{limit: 0.1})), f"exceeds {limit}")
            for limit in ("max_speed", "max_accel", "max_steer", "max_steer_rate")
        ),
    ],
)
def test_a_plan_does_not_pass_for_a_stricter_mission(good, other, fault):
    assert fault in verify(other, good).fault


def test_the_hitch_angle_is_limited():
    result = solved(field(GOALS, vehicle="tugger"))
    stiff = field(GOALS, vehicle=preset("tugger", max_hitch_angle=0.05))
    assert "exceeds max_hitch_angle" in verify(stiff, result).fault
