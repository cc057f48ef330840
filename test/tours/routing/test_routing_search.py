"""The search over task sequences and the proofs, against brute force on small random problems."""

import itertools
import math

import numpy as np
import pytest

from ptsp_planner.core.budget import Budget
from ptsp_planner.tours.routing.problem import AT_START, Node, Resources, RoutingProblem
from ptsp_planner.tours.routing.proofs import find_conflict
from ptsp_planner.tours.routing.search import solve_routing


def legs_between(points, closed):
    """The last point is the start. Cost, time and energy are all the distance."""
    points = np.vstack([points, points[-1]])
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    distances[:, -1] *= closed
    return np.stack([distances] * 3, axis=-1)[None]


def random_problem(seed, vehicles=1):
    rng = np.random.default_rng(seed)
    count, nodes = rng.integers(1, 8 - vehicles), []

    def maybe(chance, value, default):
        return value if rng.random() < chance else default

    for goal in range(count):
        opens, earlier = rng.uniform(0, 25), rng.integers(max(goal, 1), size=2).tolist()
        opens, closes = maybe(0.4, (opens, opens + rng.uniform(0, 15)), (0.0, math.inf))
        pickup = maybe(0.3 * (goal > 0), earlier[0], AT_START)
        joins = goal > 0 and rng.random() < 0.15
        nodes.append(
            Node(
                *(goal, maybe(0.5, rng.uniform(0, 3), 0.0), opens, closes),
                task=nodes[-1].task if joins else goal,
                prize=nodes[-1].prize if joins else maybe(0.3, float(rng.integers(1, 5)), 0.0),
                load=maybe(1 if pickup >= 0 else 0.1, float(rng.integers(1, 3)), 0.0),
                pickup=pickup,
                after=maybe(0.2 * (goal > 0), (earlier[1],), ()),
            )
        )
    resources = Resources(deadline=maybe(0.5, rng.uniform(15, 45), math.inf), capacity=3)
    legs = legs_between(rng.uniform(0, 10, (count + 1, 2)), rng.random() < 0.5) * (1, 1, 0)
    weight, keep_order = float(rng.choice([0, 1, 5])), bool(rng.random() < 0.1)
    return RoutingProblem(legs, nodes, [resources] * vehicles, weight, keep_order)


def length_and_finish(problem, route):
    """None if the route breaks a rule."""
    vehicle, nodes = problem.vehicles[0], [problem.nodes[stop] for stop in route]
    legs = problem.legs[0, [-2, *route], [*route, -1], 0]
    time, loads = 0.0, [sum(node.load for node in nodes if node.pickup == AT_START)]
    for place, node in enumerate(nodes):
        time = max(time + legs[place], node.opens)
        if time > node.closes or not set(node.needs) <= set(route[:place]):
            return None
        time += node.service
        loads.append(loads[-1] - node.load + sum(n.load for n in nodes if n.pickup == node.goal))
    is_ordered = not problem.keep_order or list(route) == sorted(route)
    is_valid = is_ordered and max(loads) <= vehicle.capacity and time + legs[-1] <= vehicle.deadline
    return (legs.sum(), time + legs[-1]) if is_valid else None


def is_whole(problem, served):
    """A group has one goal served, or else all those that required goals need."""
    for _, members in itertools.groupby(problem.nodes, lambda node: node.task):
        members = list(members)
        own, needed = ({n.goal for n in members} & s for s in (served, problem.required_goals))
        if own != needed if needed else len(own) not in (1, int(not members[0].prize)):
            return False
    return True


def rank_of(problem, routes):
    served = [stop for route in routes for stop in route]
    figures = [length_and_finish(problem, route) for route in routes]
    if None in figures or len(set(served)) < len(served) or not is_whole(problem, set(served)):
        return None
    lengths, finishes = zip(*figures, strict=True)
    prize = sum(problem.nodes[stop].prize for stop in served)
    return -prize, sum(lengths) + problem.time_weight * max(finishes)


def best_rank(problem):
    goals = range(len(problem.nodes))
    orders = (o for size in range(len(goals) + 1) for o in itertools.permutations(goals, size))
    valid = [order for order in orders if length_and_finish(problem, order)]
    choices = itertools.combinations_with_replacement(valid, len(problem.vehicles))
    apart = (routes for routes in choices if len(set().union(*routes)) == sum(map(len, routes)))
    return min(filter(None, (rank_of(problem, routes) for routes in apart)), default=None)


def solved(problem, seed):
    return solve_routing(problem, 3000, np.random.default_rng(seed), Budget())


@pytest.mark.parametrize(("vehicles", "seeds"), [(1, range(120)), (2, range(200, 240))])
def test_the_search_equals_brute_force_and_no_feasible_job_is_called_impossible(vehicles, seeds):
    feasible = proven = 0
    for seed in seeds:
        problem = random_problem(seed, vehicles)
        best, solution = best_rank(problem), solved(problem, seed)
        conflict = find_conflict(problem, str, Budget()) if vehicles == 1 else None
        if best is None:
            assert solution.violation > 0, seed
            proven += conflict is not None
        else:
            assert (solution.violation, conflict) == (0, None), seed
            assert rank_of(problem, solution.routes) == pytest.approx(best), seed
            assert (-solution.prize, solution.objective) == pytest.approx(best), seed
            feasible += 1
    assert len(seeds) / 2 < feasible < len(seeds)
    assert vehicles > 1 or proven > (len(seeds) - feasible) / 2


def battery_problem(seed):
    """Three goals and two equal chargers, for the least time."""
    rng = np.random.default_rng(seed)
    nodes = [*(Node(goal, 1.0, task=goal) for goal in range(3)), *[Node(rate=2.0)] * 2]
    legs = legs_between(rng.uniform(0, 10, (6, 2)), True) * (0, 1, 1)
    full = rng.uniform(8, 20)
    resources = Resources(charge=rng.uniform(0.5, 1) * full, full=full, reserve=1.0, drain=0.1)
    return RoutingProblem(legs, nodes, [resources], 1.0)


def time_with_charges(problem, route):
    """With one rate, it does not matter where the charge that is lacking is taken."""
    vehicle, stops = problem.vehicles[0], [-2, *route, -1]
    usable, used, total, time = vehicle.charge - vehicle.reserve, 0.0, 0.0, 0.0
    for before, stop in itertools.pairwise(stops):
        leg, service = problem.legs[0, before, stop, 1], float(0 <= stop < 3)
        energy = leg + vehicle.drain * (leg + service)
        used, total, time = used + energy, total + energy, time + leg + service
        if used > usable:
            return math.inf
        if stop >= 3:
            usable, used = vehicle.full - vehicle.reserve, 0.0
    return time + max(total - vehicle.charge + vehicle.reserve, 0) / 2


def test_the_choice_of_chargers_equals_brute_force():
    between, feasible = [(), (3,), (4,), (3, 4), (4, 3)], 0
    for seed in range(25):
        problem = battery_problem(seed)
        best = min(
            time_with_charges(problem, [*a, x, *b, y, *c, z, *d])
            for x, y, z in itertools.permutations(range(3))
            for a, b, c, d in itertools.product(between, repeat=4)
        )
        solution = solved(problem, seed)
        assert (solution.violation == 0) == (best < math.inf), seed
        if best < math.inf:
            assert find_conflict(problem, str, Budget()) is None, seed
            assert solution.objective == pytest.approx(best), seed
            assert time_with_charges(problem, solution.routes[0]) == pytest.approx(best), seed
            feasible += 1
    assert 8 < feasible < 25


def test_a_seed_fixes_the_routes_and_any_first_routes_are_mended():
    problem = next(p for p in map(random_problem, range(99)) if len(p.nodes) > 4 and best_rank(p))
    assert solved(problem, 1) == solved(problem, 1)
    muddled = [[4, 3, 3, 2, 1, 0]]
    solution = solve_routing(problem, 3000, np.random.default_rng(0), Budget(), muddled)
    assert rank_of(problem, solution.routes) == pytest.approx(best_rank(problem))
