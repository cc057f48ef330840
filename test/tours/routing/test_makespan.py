"""Sharing nodes out among vehicles, against brute force."""

import itertools

import numpy as np
import pytest

from ptsp_planner.core.budget import Budget
from ptsp_planner.tours.routing.makespan import solve_min_max_vrp


def problem(seed, vehicles, nodes, closed=False, forbidden=0.0):
    """Unlike speeds; each vehicle is barred from a share of the nodes, but not all from any."""
    rng = np.random.default_rng(seed)
    points, depots = rng.random((nodes, 2)), rng.random((vehicles, 1, 2))
    paces = rng.uniform(1, 2, (vehicles, 1))
    bars = np.where(rng.random((vehicles, nodes)) < forbidden, np.inf, 0)
    bars[rng.integers(vehicles, size=nodes), np.arange(nodes)] = 0
    costs = paces[..., None] * np.linalg.norm(points[:, None] - points, axis=2)
    starts = paces * np.linalg.norm(points - depots, axis=2) + bars
    return (
        costs + bars[:, None] + bars[..., None],
        starts,
        starts if closed else np.zeros_like(bars),
    )


def time_of(times, vehicle, route):
    costs, starts, ends = (table[vehicle] for table in times)
    legs = sum(costs[a, b] for a, b in itertools.pairwise(route))
    return starts[route[0]] + legs + ends[route[-1]] if route else 0.0


def score(times, routes):
    each = [time_of(times, vehicle, route) for vehicle, route in enumerate(routes)]
    return max(each), sum(each)


def best_score(times, groups):
    vehicles = len(times[0])
    scores = []
    for nodes in itertools.product(*(np.flatnonzero(groups == it) for it in set(groups))):
        for order in itertools.permutations(nodes):
            for cuts in itertools.combinations_with_replacement(
                range(len(order) + 1), vehicles - 1
            ):
                routes = [order[a:b] for a, b in itertools.pairwise((0, *cuts, len(order)))]
                scores.append(np.round(score(times, routes), 9).tolist())
    return min(scores)


def visited(groups, routes):
    return sorted(groups[node] for route in routes for node in route)


@pytest.mark.parametrize("seed", range(24))
def test_small_problems_match_brute_force(seed):
    groups = np.array([7, -1, 7, 3, 40, 3, 3] if seed % 4 == 0 else range(5))
    times = problem(seed, 1 + seed % 3, len(groups), closed=seed % 2, forbidden=0.3 * (seed > 11))
    routes = solve_min_max_vrp(*times, groups, seed, Budget())
    assert visited(groups, routes) == sorted(set(groups))
    assert score(times, routes) == pytest.approx(best_score(times, groups))


def test_a_slow_vehicle_stays_idle_and_no_nodes_leave_all_idle():
    costs, starts, ends = problem(0, 2, 6)
    starts[0] += 100
    assert solve_min_max_vrp(costs, starts, ends, np.arange(6), 0, Budget())[0] == []
    assert solve_min_max_vrp(*problem(0, 2, 0), np.arange(0), 0, Budget()) == [[], []]


def test_nodes_in_one_place_are_all_visited():
    routes = solve_min_max_vrp(np.zeros((2, 4, 4)), *np.zeros((2, 2, 4)), np.arange(4), 0, Budget())
    assert visited(range(4), routes) == [0, 1, 2, 3]


def test_a_seed_fixes_the_answer_and_seeds_agree_closely():
    times, groups = problem(1, 3, 40), np.arange(40)
    answers = [solve_min_max_vrp(*times, groups, seed, Budget()) for seed in (0, 0, 1, 2)]
    longest = [score(times, routes)[0] for routes in answers]
    assert answers[0] == answers[1]
    assert max(longest) < 1.04 * min(longest)


def test_a_spent_budget_still_gives_a_complete_answer():
    times, groups = problem(2, 4, 60, forbidden=0.5), np.arange(60) % 45
    hasty = solve_min_max_vrp(*times, groups, 0, Budget(stop=lambda: True))
    assert visited(groups, hasty) == list(range(45))
    assert (
        score(times, solve_min_max_vrp(*times, groups, 0, Budget()))
        < score(times, hasty)
        < (np.inf, 0)
    )


@pytest.mark.parametrize("seed", range(5))
def test_directed_times_are_taken_as_they_are(seed):
    rng = np.random.default_rng(seed)
    times = rng.uniform(1, 9, (2, 6, 6)), rng.uniform(1, 9, (2, 6)), rng.uniform(1, 9, (2, 6))
    routes = solve_min_max_vrp(*times, np.arange(6), seed, Budget())
    assert score(times, routes)[0] == pytest.approx(best_score(times, np.arange(6))[0])
