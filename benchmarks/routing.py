"""Run the search over task sequences on public routing instances, and PyVRP beside it."""

import csv
import dataclasses
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import mean

import click
import numpy as np
import routing_instances as instances
from harness import DATA, Referee, benchmark, time_option
from routing_peer import solve_with_pyvrp
from tables import print_header, print_row

from ptsp_planner.core.budget import Budget
from ptsp_planner.tours.routing.problem import AT_START, COST, TIME, RoutingProblem, Solution
from ptsp_planner.tours.routing.search import solve_routing

Routes = list[list[int]]
Solver = Callable[[RoutingProblem, bool, float, int], Routes | None]

_FOLDER = DATA / "routing"
_FAMILIES = ("tsptw", "sop", "op", "vrptw", "pdptw")
_TOLERANCE = 1e-6


def solve_ours(problem: RoutingProblem, fewest: bool, limit: float, seed: int) -> Routes | None:
    """For the `fewest` vehicles, it takes one away whenever it has found valid routes."""
    rng, budget = np.random.default_rng(seed), Budget(limit)
    if not fewest:
        solution = solve_routing(problem, None, rng, budget)
        return solution.routes if solution.violation == 0 else None
    best, routes = None, []
    while not budget.spent():
        valid: list[Solution] = []

        def keep(solution: Solution, _: int, valid: list[Solution] = valid) -> None:
            valid += [solution] if solution.violation == 0 else []

        until_valid = Budget(max(limit - budget.elapsed, 1e-3), valid.__len__)
        solve_routing(problem, None, rng, until_valid, routes, keep)
        if valid:
            best = sorted(filter(None, valid[-1].routes), key=len)
            routes = best[1:]
            problem = dataclasses.replace(problem, vehicles=problem.vehicles[: len(routes)])
    return best


def is_valid(problem: RoutingProblem, route: Sequence[int]) -> bool:
    """Whether a route keeps its windows, precedence and capacity. It shares no code with ours."""
    vehicle, nodes = problem.vehicles[0], [problem.nodes[stop] for stop in route]
    legs = problem.legs[0, [-2, *route], [*route, -1], TIME]
    time, served = 0.0, set()
    load = sum(node.load for node in nodes if node.pickup == AT_START)
    holds = load <= vehicle.capacity
    for node, leg in zip(nodes, legs, strict=False):
        time = max(time + leg, node.opens)
        load += sum(other.load for other in nodes if other.pickup == node.goal) - node.load
        holds &= time <= node.closes + _TOLERANCE and load <= vehicle.capacity
        holds &= served.issuperset(node.needs)
        time, served = time + node.service, served | {node.goal}
    return holds and time + legs[-1] <= vehicle.deadline + _TOLERANCE


def value_of(family: str, problem: RoutingProblem, routes: Routes | None) -> float | None:
    """The prize, the number of vehicles or the cost. None if the routes break a rule."""
    if routes is None:
        return None
    routes, stops = list(filter(None, routes)), [stop for route in routes for stop in route]
    is_whole = len(set(stops)) == len(stops) and (
        family == "op" or len(stops) == len(problem.nodes)
    )
    if not (is_whole and all(is_valid(problem, route) for route in routes)):
        return None
    if family == "op":
        return sum(problem.nodes[stop].prize for stop in stops)
    if family == "pdptw":
        return len(routes)
    return sum(problem.legs[0, [-2, *route], [*route, -1], COST].sum() for route in routes)


def gap_of(row: dict[str, str], solver: Solver, limit: float, seed: int) -> float:
    """How much worse than the best known value a run is, as a share; infinite if it fails."""
    family, path, bonus = row["family"], _FOLDER / row["file"], 0.0
    if family == "op":
        problem, bonus = instances.read_op(path)
    else:
        problem = getattr(instances, f"read_{family}")(path)
    value = value_of(family, problem, solver(problem, family == "pdptw", limit, seed))
    if value is None:
        return math.inf
    best = float(row["vehicles" if family == "pdptw" else "best"])
    return (best - value - bonus if family == "op" else round(value, 2) - best) / best


def summary(family: str, runs: list[list[float]]) -> str:
    """From the gaps of each seed: the mean over the seeds, and the worst."""
    if family in ("tsptw", "pdptw"):
        counts = [sum(gap < 2e-5 for gap in gaps) for gaps in runs]
        return f"{mean(counts):.1f} ({min(counts)}) of {len(runs[0])} at the best"
    means = [mean(gaps) for gaps in runs]
    return f"{mean(means):.2%} ({max(means):.2%}) mean gap"


@click.argument("families", nargs=-1, type=click.Choice(_FAMILIES))
@click.option("--peer/--no-peer", default=True, help="Also run PyVRP.")
@time_option(2)
def main(referee: Referee, seeds: range, limit: float, peer: bool, families: Sequence[str]) -> None:
    table = list(csv.DictReader((_FOLDER / "best_known.csv").read_text().splitlines()))
    gap_of(table[0], solve_ours, 0.1, 0)  # This loads the kernels.
    print_header("family", "ours, mean (worst seed)", "PyVRP")
    for family in families or _FAMILIES:
        rows, cells = [row for row in table if row["family"] == family], []
        for solver in (solve_ours, solve_with_pyvrp):
            if solver is solve_with_pyvrp and (family == "sop" or not peer):
                cells.append("cannot" if peer else "")
                continue
            runs = [[gap_of(row, solver, limit, seed) for row in rows] for seed in seeds]
            cells.append(summary(family, runs))
            for row, gaps in zip(rows, zip(*runs, strict=True), strict=True):
                if solver is solve_ours and math.inf in gaps:
                    referee.blame(Path(row["file"]), "a run has no valid routes")
        print_row(family, *cells)


if __name__ == "__main__":
    benchmark(main, _FOLDER)()
