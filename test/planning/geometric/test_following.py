"""The first plan that follows a geometric path, and when the motion tree takes over."""

import itertools

import numpy as np
import pytest

from builders import ROOT, discs, field, ptsp, solved, zoned
from ptsp_planner import InputError, load_mission, load_plan, plan, verify
from ptsp_planner.planning import first_trajectory, single
from ptsp_planner.planning.geometric import first_plan

POSTS = discs(*itertools.product((6, 11, 16), (4, 8)), radius=0.6)
TOUR = discs((17, 2), (8.5, 6), (13.5, 10), (3, 10), (13.5, 6))


@pytest.fixture
def trees(monkeypatch):
    """The motion trees that have been begun."""
    begun, make = [], first_trajectory.MotionTree
    monkeypatch.setattr(first_trajectory, "MotionTree", lambda *a: begun.append(a) or make(*a))
    return begun


@pytest.mark.parametrize("vehicle", ["car", "amr", "turtlebot3", "mecanum", "tugger", "snake"])
def test_a_built_in_vehicle_needs_no_tree_and_is_near_its_best(trees, vehicle):
    mission = field(TOUR, *POSTS, vehicle=vehicle, start={"at": (3.5, 1.5)})
    first = solved(mission)
    assert trees == []
    assert first.length < 1.1 * plan(mission, iterations=600).length


def test_the_tree_can_be_chosen(trees, tmp_path):
    output = tmp_path / "plan.json"
    assert ptsp(f"plan {ROOT}/worlds/yard.yaml --first --method tree -o {output}").exit_code == 0
    assert len(trees) == 1
    assert verify(load_mission(ROOT / "worlds/yard.yaml"), load_plan(output))
    with pytest.raises(InputError, match=r"method.*tree"):
        plan(field(TOUR), method="trees")


def test_a_hard_rule_needs_the_tree(trees):
    solved(zoned(TOUR, {"box": (8, 0, 10, 12), "max_speed": 0.5}))
    assert len(trees) == 1


def test_the_tree_takes_over_when_the_follower_fails(trees, monkeypatch):
    monkeypatch.setattr(first_plan, "followed", lambda *_: None)
    assert len(solved(field(TOUR, *POSTS)).order) == len(TOUR)
    assert len(trees) == 1


def test_a_trailer_that_cuts_a_corner_is_repaired(trees, monkeypatch):
    found, find = [], first_plan.violations
    monkeypatch.setattr(first_plan, "violations", lambda *a: found.append(find(*a)) or found[-1])
    wall = {"box": (0, 5, 12, 5.2)}
    solved(field(discs((3, 9)), wall, vehicle="snake", start={"at": (4, 3)}))
    assert (bool(found[0]), found[-1], trees) == (True, [], [])


@pytest.mark.parametrize("vehicle", ["car", "amr", "mecanum"])
def test_stops_headings_and_speed_limits_are_met_from_a_moving_start(trees, vehicle):
    goals = [
        {"at": (9, 4), "max_speed": 0},
        {"at": (15, 8), "heading": 2.5, "max_speed": 0.3},
        {"at": (5, 9), "radius": 0.05},
    ]
    start = {"at": (2, 2), "speed": 0.6}
    assert sorted(solved(field(goals, vehicle=vehicle, start=start)).order) == [0, 1, 2]
    assert trees == []


def test_a_long_tour_is_followed_in_pieces(trees, monkeypatch):
    monkeypatch.setattr(single, "_PIECE", 4)
    goals = discs(*itertools.product(range(4, 20, 4), (3, 6.5, 10)))
    result = solved(field(goals, vehicle="amr", return_to_start=True))
    assert (sorted(result.order), trees) == (list(range(12)), [])
    assert np.all(result.states[result.visits[0] : result.visits[-1], 3] > 0)
