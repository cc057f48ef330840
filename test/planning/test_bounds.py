"""The bounds that a plan carries: with the travel inside goals, and on its duration."""

import dataclasses
import itertools

import numpy as np
import pytest
import shapely

from builders import discs, field, solved
from ptsp_planner import Goal, World, load_plan, plan, verify
from ptsp_planner.core.budget import Budget
from ptsp_planner.environment.lower_bound import LengthBound
from ptsp_planner.tours.set_path_bound import set_path_bound
from ptsp_planner.world.space import free_space


@pytest.mark.parametrize("fixed_end", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_the_bound_on_a_path_through_sets_is_just_below_the_best(seed, fixed_end):
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 10, (5, 1, 2)) + rng.normal(0, 0.5, (5, 3, 2))
    costs = np.linalg.norm(points.reshape(-1, 1, 2) - points.reshape(-1, 2), axis=2)
    orders = [o for o in itertools.permutations(range(1, 5)) if o[-1] == 4 or not fixed_end]
    picks = np.array(list(itertools.product(range(3), repeat=5)))
    paths = np.concatenate([3 * np.array((0, *order)) + picks for order in orders])
    best = costs[paths[:, :-1], paths[:, 1:]].sum(axis=1).min()
    assert 0.9 * best < set_path_bound(costs, 3 * np.arange(6), fixed_end, Budget()) <= best + 1e-9


def test_crossing_a_goal_counts():
    bound = LengthBound(free_space(World(bounds=(0, 0, 20, 12))), 0.0)
    tasks = [[Goal(at=place, radius=1)] for place in ((6, 2), (11, 2), (16, 2), (16, 9))]
    assert bound.length((2, 2), tasks, None, Budget()) < 15
    driven = shapely.LineString([(2, 2), (15.3, 2.7), (15.89, 8.01)]).length
    assert 0.97 * driven < bound.length_through_goals((2, 2), tasks, None, Budget()) <= driven


def random_goal(rng):
    x, y, size = *rng.uniform((1.5, 1.5), (18.5, 10.5)), rng.uniform(0.6, 3)
    shape = {"box": (x - size, y - 0.6, x + 0.6, y + size)}
    stop = [{}, {"max_speed": 0}][rng.integers(2)]
    return (shape if rng.random() < 0.4 else {"at": (x, y), "radius": size}) | stop


@pytest.mark.parametrize("seed", range(12))
def test_no_plan_beats_its_bounds(seed):
    rng = np.random.default_rng(seed)
    mission = field(
        [random_goal(rng) for _ in range(4)],
        {"box": (9.9, 3, 10.1, 9)},
        vehicle=("turtlebot3", "mecanum", "car")[seed % 3],
        objective="time",
        return_to_start=seed % 2 == 0,
        start={"at": (2, 2), "speed": 0.2 * (seed % 4 == 1)},
    )
    first, result = solved(mission), plan(mission)
    assert first.lower_bound <= result.lower_bound <= result.length
    assert 0.4 * result.duration < result.duration_bound <= result.duration


def test_the_duration_bound_counts_stops_and_dwells(tmp_path):
    """Each leg of 5 m takes 2.5 s at top speed, and 1 s more to speed up and to brake."""
    goals = [{"at": (x, 2), "radius": 0.02, "dwell": 4} for x in (7, 12)]
    mission = field(goals, objective="time")
    result = plan(mission)
    assert result.duration_bound == pytest.approx(2 * (3.5 + 4), abs=0.15)
    result.save(tmp_path / "plan.json")
    assert load_plan(tmp_path / "plan.json").duration_bound == result.duration_bound
    boasting = dataclasses.replace(result, duration_bound=result.duration + 1)
    assert verify(mission, boasting).fault == "the duration bound exceeds the duration"


def test_a_plan_for_distance_has_no_duration_bound():
    assert "duration_bound" not in solved(field(discs((12, 2)))).summary()
