"""Time the first plan, and measure it, with each way of solving the tours that guide the tree.

The missions are the first few goals of MISSION.
"""

from collections.abc import Callable
from pathlib import Path
from statistics import mean, median
from typing import Any
from unittest.mock import patch

import click
import numpy as np
from harness import (
    Referee,
    benchmark,
    content_of,
    missions_matching,
    time_option,
    timed_plan,
)
from tables import cell, print_header, print_row

from ptsp_planner import Tour, load_mission, solve_tour
from ptsp_planner.core.arrays import Floats
from ptsp_planner.planning.warm_up import warm_up

Solver = Callable[..., Tour]
SUBSTITUTED = "ptsp_planner.planning.guide.goal_ordering.solve_tour"


def solving_with(**fixed: Any) -> Solver:
    return lambda costs, **options: solve_tour(costs, **options | fixed)


def random_tour(costs: Floats, **options: Any) -> Tour:
    """A tour over random costs is a random order that respects the ends and the groups."""
    noise = np.random.default_rng(options.get("seed", 0)).random(costs.shape)
    afresh = {"solver": "local_search", "initial": (), "kicks": 0}
    return solve_tour(noise + noise.T, **options | afresh)


GUIDES = {
    "local search": solving_with(solver="local_search"),
    "branch and bound, no bound": solving_with(solver="branch_and_bound", bound="none"),
    "branch and bound, column minima": solving_with(
        solver="branch_and_bound", bound="column_minima"
    ),
    "branch and bound, assignment": solving_with(solver="branch_and_bound", bound="assignment"),
    "random tours": random_tour,
}


def first_plans(
    referee: Referee, path: Path, count: int, seeds: range, limit: float
) -> list[tuple[float, float]]:
    """The time [s] and length [m] of each accepted first plan through the first `count` goals."""
    whole, goals, results = load_mission(path), content_of(path)["goals"][:count], []
    mission = whole.model_copy(update={"goals": whole.goals[:count]})
    for seed in seeds:
        plan, _ = timed_plan(mission, first=True, method="tree", time_limit=limit, seed=seed)
        if plan is not None and referee.judge(path, plan, goals=goals):
            results.append((plan.first_plan_time, plan.length))
    return results


@benchmark
@click.argument("mission", default="scatter-car-40")
@click.option(
    "--goals",
    "counts",
    type=click.IntRange(1),
    multiple=True,
    default=(5, 10, 20, 40),
    help="Plan this many goals; may be repeated.",
)
@time_option(3, "Give a run up after this long [s].")
def main(
    referee: Referee, seeds: range, mission: str, counts: tuple[int, ...], limit: float
) -> None:
    path = missions_matching(mission)[0]
    available = len(load_mission(path).goals)
    warm_up()
    print_header("guide", "goals", f"plans in {limit:g} s", "first plan, median [s]", "length [m]")
    for count in sorted({min(count, available) for count in counts}):
        for name, solver in GUIDES.items():
            with patch(SUBSTITUTED, solver):
                results = first_plans(referee, path, count, seeds, limit)
            print_row(
                *(name, count, f"{len(results)}/{len(seeds)}"),
                cell(median, (seconds for seconds, _ in results), 2),
                cell(mean, (length for _, length in results), 1),
            )


if __name__ == "__main__":
    main()
