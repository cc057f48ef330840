"""Plan beside what a user would build from LKH and OMPL, with the same vehicle and time.

PATTERNS, such as 'scatter-*', pick the missions. It needs `pip install elkai ompl`.
"""

import json
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import mean, median
from typing import NamedTuple

import click
import numpy as np
from baseline.geometric import geometric_tours
from baseline.kinodynamic import kinodynamic_tours
from baseline.legs import Leg, length_of
from baseline.physics import DT, Physics
from harness import Referee, benchmark, missions_matching, time_option, timed_plan
from ompl.util import RNG
from tables import cell, print_header, print_row

from ptsp_planner import load_mission
from ptsp_planner.core.budget import Budget
from ptsp_planner.planning.warm_up import warm_up

_MISSIONS = ("scatter-car-25", "warehouse-tugger-15", "depot-diff-12")

Tours = Callable[[Physics, Budget, int], Iterator[list[Leg]]]


class Outcome(NamedTuple):
    """When the first tour came [s], and the length [m] and any duration [s] of the last."""

    first_time: float
    length: float
    duration: float | None


def ours(referee: Referee, path: Path, limit: float, seed: int) -> Outcome | None:
    plan, _ = timed_plan(load_mission(path), time_limit=limit, seed=seed)
    if plan is None:
        referee.blame(path, f"no plan with seed {seed}")
        return None
    return referee.judge(path, plan) and Outcome(plan.first_plan_time, plan.length, plan.duration)


def theirs(tours: Tours, physics: Physics, path: Path, limit: float, seed: int) -> Outcome | None:
    """A tour with controls must pass the referee. One without is taken on trust."""
    RNG.setSeed(seed + 1)  # OMPL refuses 0.
    budget = Budget(limit)
    found = [(budget.elapsed, legs) for legs in tours(physics, budget, seed)]
    if not found:
        return None
    (first_time, _), (_, legs) = found[0], found[-1]
    if legs[0].controls is None:
        return Outcome(first_time, length_of(legs), None)
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "plan.json"
        save(legs, output)
        measures = Referee().judge_file(path, output, seed)
    return measures and Outcome(first_time, measures.length, measures.duration)


def save(legs: list[Leg], output: Path) -> None:
    states = np.vstack([legs[0].states[:1], *(leg.states[1:] for leg in legs)]).tolist()
    controls = np.vstack([leg.controls for leg in legs]).tolist()
    plan = {"version": 1, "status": "solved", "dt": DT, "states": states, "controls": controls}
    output.write_text(
        json.dumps(plan | {"length": length_of(legs), "duration": DT * len(controls)})
    )


def print_outcomes(
    path: Path, planner: str, outcomes: list[Outcome | None], to_beat: list[Outcome | None]
) -> None:
    solved, own = list(filter(None, outcomes)), [run.length for run in to_beat if run]
    print_row(
        *(path.stem, planner, f"{len(solved)}/{len(outcomes)}"),
        cell(median, (run.first_time for run in solved), 2),
        cell(mean, (run.length for run in solved), 1),
        cell(mean, (run.length / mean(own) for run in solved if own), 3),
        cell(mean, (run.duration for run in solved if run.duration), 0),
    )


@benchmark
@click.argument("patterns", nargs=-1)
@time_option(10)
def main(referee: Referee, seeds: range, patterns: tuple[str, ...], limit: float) -> None:
    paths = missions_matching(*patterns or _MISSIONS)
    warm_up()
    print_header(
        *("mission", "planner", "solved", "first tour, median [s]", "length [m]", "over ours"),
        "duration [s]",
    )
    for path in paths:
        own = [ours(referee, path, limit, seed) for seed in seeds]
        print_outcomes(path, "ptsp", own, own)
        physics = Physics(load_mission(path))
        for name, tours in (("kinodynamic", kinodynamic_tours), ("geometric", geometric_tours)):
            outcomes = [theirs(tours, physics, path, limit, seed) for seed in seeds]
            print_outcomes(path, f"LKH and OMPL, {name}", outcomes, own)


if __name__ == "__main__":
    main()
