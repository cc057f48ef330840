"""The verifier's rules for poses, approaches, footprints and a start near a wall."""

import pytest

from builders import driven_straight, field
from ptsp_planner import preset, verify

AHEAD = [1] * 10 + [-1] * 10  # From (2, 2) to (3, 2).
BACK = [-1] * 10 + [1] * 10
FORKS = [(0, -1), (1, -1), (1, -0.8), (0.2, -0.8), (0.2, 0.8), (1, 0.8), (1, 1), (0, 1)]


def fault_with_end(accelerations, x, vehicle="car", trailers=0, **pose):
    mission = field([], vehicle=vehicle, end={"at": (x, 2), "radius": 0.05} | pose)
    return verify(mission, driven_straight(accelerations, trailers=trailers)).fault


def test_the_end_has_its_heading():
    assert fault_with_end(AHEAD, 3, heading=0.1) is None
    assert fault_with_end(AHEAD, 3, heading=0.3) == "the vehicle does not end in the mission's end"


@pytest.mark.parametrize(("second", "is_valid"), [(0.1, True), (6.3, True), (0.3, False)])
def test_each_trailer_has_its_heading(second, is_valid):
    fault = fault_with_end(AHEAD, 3, "tugger", 2, trailer_headings=[0, second])
    assert (fault is None) == is_valid


@pytest.mark.parametrize(
    ("accelerations", "x", "approach", "lack"),
    [
        (AHEAD, 3, 0.9, None),
        (AHEAD, 3, 1.1, "1.1 m must be driven forwards"),
        (AHEAD, 3, -0.5, "0.5 m must be driven in reverse"),
        (AHEAD + BACK, 2, -0.9, None),
        (AHEAD + BACK, 2, -1.1, "1.1 m must be driven in reverse"),
    ],
)
def test_an_approach_has_its_length_and_gear(accelerations, x, approach, lack):
    fault = fault_with_end(accelerations, x, heading=0, approach=approach)
    assert fault.endswith(f"the last {lack} at its heading") if lack else fault is None


def test_a_concave_footprint_may_straddle_a_post():
    def fault(post):
        mission = field([], {"box": post}, vehicle=preset("car", footprint=FORKS))
        return verify(mission, driven_straight(AHEAD)).fault

    assert fault((3.3, 1.5, 3.6, 2.5)) is None
    assert fault((3.1, 1.5, 3.6, 2.5)).startswith("collision")
    assert fault((3.5, 2.85, 3.6, 2.95)).startswith("collision")


def test_a_start_near_a_wall_keeps_half_its_gap_and_then_the_clearance():
    def fault(accelerations):  # The car reaches back to x = 1.8.
        mission = field([], {"box": (0, 0, 1.7, 4)}, clearance=0.3)
        return verify(mission, driven_straight(accelerations)).fault

    assert fault(AHEAD) is None
    assert fault([-1, -1, 1, 1, *AHEAD]) is None
    assert fault([-1, -1, 0, 1, 1, *AHEAD]).startswith(
        "less than half the gap at the start (0.05 m)"
    )
    assert fault(AHEAD + BACK).startswith("less than the clearance of 0.3 m")
