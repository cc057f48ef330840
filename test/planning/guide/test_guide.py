import math
from random import Random

import numpy as np
import pytest

from builders import discs, field, solved
from ptsp_planner import UnfinishedError
from ptsp_planner.control.propagator import OdePropagator
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.environment.site import Site, environment_of
from ptsp_planner.planning import first_trajectory
from ptsp_planner.planning.guide import goal_ordering
from ptsp_planner.planning.guide.goal_ordering import TourHeuristic
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.planning.tree import failure_penalties
from ptsp_planner.planning.tree.motion_tree import MotionTree
from ptsp_planner.planning.tree.selection import GroupSelector

# The direct way is a passage with two right angles: wide enough for the car, but too sharp.
DOG_LEG = [
    {"polygon": [(8, 0), (14, 0), (14, 4), (11.4, 4), (11.4, 1.6), (8, 1.6)]},
    {"polygon": [(8, 2.4), (10.6, 2.4), (10.6, 4.8), (14, 4.8), (14, 28), (8, 28)]},
]
DETOUR = field(discs((18, 4)), world={"bounds": (0, 0, 22, 32), "obstacles": DOG_LEG})


def problem_of(mission):
    return PlanningProblem(mission, environment_of(Site(mission.world), mission.vehicle, 0.0))


def cost_to_go_of(mission):
    return problem_of(mission).cost_to_go(Budget(), WorkerPool())


def heuristic_of(mission):
    return TourHeuristic(cost_to_go_of(mission), problem_of(mission).active, "auto", Budget())


def test_shortest_paths_in_the_open_are_about_straight():
    points = np.random.default_rng(0).uniform(2, 58, (12, 2))
    cost_to_go = cost_to_go_of(field(discs(*points), world={"bounds": (0, 0, 60, 60)}))
    straight = np.linalg.norm(points[:, None] - points, axis=2)
    assert (cost_to_go.between >= straight - 1e-3).all()
    assert cost_to_go.between.sum() < 1.03 * straight.sum()


@pytest.mark.parametrize(("gap", "length"), [(1.2, 10), (0.5, 2 * math.hypot(4.5, 8.3) + 1)])
def test_shortest_paths_pass_only_gaps_as_wide_as_the_vehicle(gap, length):
    wall = [{"box": (9.5, 0, 10.5, 2 - gap / 2)}, {"box": (9.5, 2 + gap / 2, 10.5, 10)}]
    cost_to_go = cost_to_go_of(field(discs((5, 2), (15, 2)), *wall))
    assert cost_to_go.between[0, 1] == pytest.approx(length, rel=0.15)


@pytest.mark.slow
def test_groups_reuse_the_tour_of_their_parent(monkeypatch):
    calls, solve = [], goal_ordering.solve_tour

    def counted(costs, **options):
        calls.append(options["initial"])
        return solve(costs, **options)

    monkeypatch.setattr(goal_ordering, "solve_tour", counted)
    points = np.random.default_rng(1).uniform(4, 56, (15, 2))
    result = solved(field(discs(*points), world={"bounds": (0, 0, 60, 60)}), method="tree")
    assert len(calls) < result.iterations / 2
    assert calls[0] == []
    assert all(calls[1:])


def test_an_inherited_tour_is_repaired_where_it_has_gone_stale():
    heuristic = heuristic_of(field(discs((5, 6), (11, 6), (17, 6))))
    west, east = (heuristic.cost_to_go.cell_at(x, 6) for x in (2, 19))
    tour = heuristic.first(west, 0b111, seed=0)
    assert tour.order.tolist() == [0, 1, 2]
    assert heuristic.reviewed(tour, heuristic.cost_to_go.cell_at(4, 6), 0b111) is tour
    assert heuristic.reviewed(tour, east, 0b111).order.tolist() == [2, 1, 0]


def test_the_penalty_moves_selection_on_from_the_best_group():
    mission = field(discs((18, 2)))
    problem, heuristic = problem_of(mission), heuristic_of(mission)
    propagator = OdePropagator(problem.environment)
    tree = MotionTree(problem, problem.start, heuristic, propagator, Random(0))
    root = tree.furthest
    tree.grow()
    groups = GroupSelector(root, heuristic, problem.scales, Random(0))
    groups.add(tree.furthest)
    chosen = [groups.select().cell for _ in range(60)]
    assert chosen[0] == tree.furthest.cell
    assert root.cell in chosen


@pytest.fixture
def tree_alone(monkeypatch):
    monkeypatch.setattr(first_trajectory, "_STALLED", math.inf)


def test_hybrid_a_star_leaves_the_tree_time_for_a_detour():
    assert solved(DETOUR, iterations=1500).states[:, 1].max() > 28


@pytest.mark.usefixtures("tree_alone")
@pytest.mark.parametrize("seed", range(3))
def test_a_passage_where_expansion_keeps_failing_is_given_up(seed):
    assert solved(DETOUR, seed, iterations=600).states[:, 1].max() > 28


@pytest.mark.usefixtures("tree_alone")
def test_without_penalties_the_search_stays_in_that_passage(monkeypatch):
    monkeypatch.setattr(failure_penalties, "_FAILURES_BEFORE_PENALTY", math.inf)
    with pytest.raises(UnfinishedError):
        solved(DETOUR, iterations=600)
