"""Table I of the multi-goal paper: first plans against the expansions of branch and bound.

Each seed puts the start and the goals at random places in the world of MISSION. Times are the
process's CPU time. A cost is the plan's length over that of the best tour of shortest paths.
"""

import math
import time
from pathlib import Path
from statistics import mean, pstdev
from typing import Any
from unittest.mock import patch

import click
import numpy as np
import shapely
from ablation import SUBSTITUTED, solving_with
from harness import (
    Referee,
    benchmark,
    content_of,
    missions_matching,
    time_option,
    timed_plan,
)
from places import random_place, roomy_places
from tables import print_header, print_row

import ptsp_planner as ptsp
from ptsp_planner.core.budget import Budget
from ptsp_planner.environment.site import environments_of
from ptsp_planner.planning.guide.distance_matrix import DistanceMatrix, ShortestPathCache
from ptsp_planner.planning.warm_up import warm_up

TRIMMED = 5 / 60  # The share of the best runs, and of the worst, that the paper drops.
SPACING = 3.0  # The least distance between two places [m].
# The paper's mean time [s] and cost, by the bound (its DFBnB0 and DFBnB1) and the expansions.
PAPER = {
    "none": {
        1000: (4.75, 1.29),
        10_000: (4.64, 1.15),
        50_000: (6.92, 1.17),
        100_000: (9.54, 1.18),
        200_000: (12.27, 1.16),
    },
    "column_minima": {
        1000: (4.77, 1.30),
        10_000: (4.04, 1.18),
        50_000: (4.90, 1.17),
        100_000: (6.33, 1.18),
        200_000: (8.47, 1.18),
    },
}


class Instance:
    """The mission at `path`, with its start and its goals moved at random."""

    def __init__(self, path: Path, area: shapely.Geometry, seed: int) -> None:
        self.path, self.seed = path, seed
        rng, original = np.random.default_rng(seed), dict(ptsp.load_mission(path))
        while True:
            self.changes = random_keys(content_of(path)["goals"], area, rng)
            self.mission = ptsp.Mission(**original | self.changes)
            if fits_at_start(self.mission):
                break
        self.tour_length = best_tour_length(self.mission)

    def first_plan(self, referee: Referee, limit: float) -> tuple[float, float]:
        """The CPU time [s] and the cost of a first plan. Both are infinite if there is none."""
        began = time.process_time()
        plan, _ = timed_plan(
            self.mission,
            first=True,
            method="tree",
            seed=self.seed,
            stop=lambda: time.process_time() > began + limit,
        )
        seconds = time.process_time() - began
        if plan is None or not referee.judge(self.path, plan, **self.changes):
            return math.inf, math.inf
        return seconds, plan.length / self.tour_length


def random_keys(
    goals: list[dict[str, Any]], area: shapely.Geometry, rng: np.random.Generator
) -> dict[str, Any]:
    """A mission's `start`, and these `goals`, at random places in an area."""
    start, *others = spread_places(area, len(goals) + 1, rng)
    return {
        "start": {"at": start, "heading": rng.uniform(-math.pi, math.pi)},
        "goals": [goal | {"at": at} for goal, at in zip(goals, others, strict=True)],
    }


def fits_at_start(mission: ptsp.Mission) -> bool:
    try:
        ptsp.plan(mission.model_copy(update={"goals": ()}), first=True)
    except ptsp.UnreachableError:
        return False
    return True


def spread_places(
    area: shapely.Geometry, count: int, rng: np.random.Generator
) -> list[list[float]]:
    """Random points [m] that keep their distance, by rejection sampling."""
    places: list[list[float]] = []
    while len(places) < count:
        place = random_place(area, rng)
        if all(math.dist(place, other) >= SPACING for other in places):
            places.append(place)
    return places


def best_tour_length(mission: ptsp.Mission) -> float:
    """From the start through all goals, along the shortest paths of the navigation mesh [m]."""
    (environment,) = environments_of(ptsp.Site(mission.world), mission)
    places = [ptsp.Goal(at=mission.start.at), *mission.goals]
    costs = DistanceMatrix(ShortestPathCache(environment), places, Budget()).costs
    return ptsp.solve_tour(costs, closed=False, start=0).cost


def trimmed(values: list[float]) -> str:
    """The mean and the standard deviation, without the best and the worst."""
    dropped = round(TRIMMED * len(values))
    kept = sorted(values)[dropped : len(values) - dropped]
    return f"{mean(kept):.2f} ± {pstdev(kept):.2f}" if kept[-1] < math.inf else ""


@click.argument("mission", default="scatter-snake-25")
@time_option(10, "Give a run up after this much CPU time [s].")
def main(referee: Referee, seeds: range, mission: str, limit: float) -> None:
    path = missions_matching(mission)[0]
    warm_up()
    area = roomy_places(ptsp.load_mission(path))
    instances = [Instance(path, area, seed) for seed in seeds]
    print_header("bound", "expansions", "plans", "time [s]", "paper's", "cost", "paper's")
    for bound, rows in PAPER.items():
        for expansions, (seconds, cost) in rows.items():
            solver = solving_with(solver="branch_and_bound", bound=bound, max_expansions=expansions)
            with patch(SUBSTITUTED, solver):
                runs = [instance.first_plan(referee, limit) for instance in instances]
            found = sum(run[0] < math.inf for run in runs)
            print_row(
                *(bound.replace("_", " "), f"{expansions:,}", f"{found}/{len(runs)}"),
                *(trimmed([run[0] for run in runs]), f"{seconds:.2f}"),
                *(trimmed([run[1] for run in runs]), f"{cost:.2f}"),
            )


if __name__ == "__main__":
    benchmark(main, seeds=12)()
