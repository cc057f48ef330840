"""Branch and bound against NRPA by the number of waypoints, as in the ship paper.

The tours are open, from the ship through the first waypoints of each CIG-12 map that has so many.
Times are the process's CPU time.
"""

import time
from pathlib import Path
from statistics import mean
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from harness import DATA, Referee, benchmark, time_option
from tables import cell, print_header, print_row

import ptsp_planner as ptsp
from ptsp_planner import ship
from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.ship.distance_fields import PAPER_LAVA_COST, distance_fields_of
from ptsp_planner.ship.sequencer import Sequencer

MAPS = DATA / "ship/cig12"
SIZES = (10, 20, 30, 40, 50)
BOUNDS = {"column minima": "column_minima", "assignment": "assignment"}
SOLVERS = {
    **{name: {"solver": "branch_and_bound", "bound": bound} for name, bound in BOUNDS.items()},
    "NRPA": {"solver": "nrpa", "kicks": 2**62},
    "local search": {"solver": "local_search", "kicks": 2**62},
}


class Problem(NamedTuple):
    """The costs of legs and, if they count, of turns [px]. The ship is the last node."""

    path: Path
    costs: Floats
    turns: Floats | None

    def part(self, size: int, with_turns: bool) -> "Problem":
        """With only the first `size` waypoints."""
        nodes = [*range(size), len(self.costs) - 1]
        turns = self.turns[np.ix_(nodes, nodes, nodes)] if with_turns else None
        return Problem(self.path, self.costs[np.ix_(nodes, nodes)], turns)

    def cost_of(self, order: list[int]) -> float:
        turning = 0 if self.turns is None else self.turns[order[:-2], order[1:-1], order[2:]].sum()
        return self.costs[order[:-1], order[1:]].sum() + turning


class Outcome(NamedTuple):
    cost: float
    optimal: bool
    seconds: float


def problem_of(path: Path) -> Problem:
    """The one that the paper's pilot gives to the tour solver."""
    game = ship.Game(ship.load_board(path))
    with WorkerPool(1) as pool:
        sequencer = Sequencer(game, distance_fields_of(game, PAPER_LAVA_COST, Budget(), pool))
    with patch("ptsp_planner.ship.sequencer.solve_tour", wraps=ptsp.solve_tour) as solver:
        sequencer.paper_order(kicks=0)
    return Problem(path, solver.call_args.args[0], solver.call_args.kwargs["turns"])


def solved(referee: Referee, problem: Problem, limit: float, **options: Any) -> Outcome:
    """After `limit` [s] at most, with the cost measured anew."""
    start, began = len(problem.costs) - 1, time.process_time()
    options["stop"] = lambda: time.process_time() - began >= limit
    tour = ptsp.solve_tour(problem.costs, closed=False, start=start, turns=problem.turns, **options)
    seconds, order = time.process_time() - began, list(tour.order)
    if order[0] != start or sorted(order) != list(range(start + 1)):
        referee.blame(problem.path, "the tour does not visit each once")
    return Outcome(problem.cost_of(order), tour.optimal, seconds)


def cells_of(runs: list[dict[str, Outcome]]) -> list[str]:
    """Each solver's mean excess over the best tour of all, and for the exact ones their proofs."""
    bests, cells = np.array([min(found.cost for found in run.values()) for run in runs]), []
    for name in SOLVERS:
        cells.append(cell(mean, 100 * ([run[name].cost for run in runs] / bests - 1), 2))
        if name in BOUNDS:
            proofs = [run[name].seconds for run in runs if run[name].optimal]
            cells[-1] += f" ({len(proofs)} proven" + (
                f" in {max(proofs):.2f} s)" if proofs else ")"
            )
    return cells


@time_option(1.0, "The CPU time of each search [s].")
def main(referee: Referee, seeds: range, limit: float) -> None:
    problems = [problem_of(path) for path in sorted(MAPS.glob("*.map"))]
    print_header("costs", "waypoints", "runs", *(f"{name} [%]" for name in SOLVERS))
    for with_turns in (False, True):
        for options in SOLVERS.values():  # Loads the kernels.
            solved(referee, problems[0].part(SIZES[0], with_turns), 0.01, **options)
        for size in SIZES:
            parts = [whole.part(size, with_turns) for whole in problems if len(whole.costs) > size]
            runs = [
                {name: solved(referee, part, limit, seed=seed, **o) for name, o in SOLVERS.items()}
                for part in parts
                for seed in seeds
            ]
            print_row("with turns" if with_turns else "distances", size, len(runs), *cells_of(runs))


if __name__ == "__main__":
    benchmark(main, data=MAPS, seeds=1)()
