"""Tours of the TSPLIB, GTSPLIB and close-enough instances, against the best known and LKH.

PATTERNS, such as 'cetsp/*', pick the files. It needs `pip install elkai`.
"""

import csv
import statistics
import time
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import click
import elkai
import numpy as np
from harness import DATA, Referee, allowed_overrun, benchmark, time_option
from tables import cell, print_header, print_row

import ptsp_planner as ptsp
from ptsp_planner import dubins

TOURS = DATA / "tours"
CLOSE = 1e-6  # A tour within this share of the best known counts as equal to it.


@click.argument("patterns", nargs=-1)
@time_option(10.0)
def main(referee: Referee, seeds: range, patterns: tuple[str, ...], limit: float) -> None:
    with (TOURS / "optima.csv").open() as file:
        rows = [
            row
            for row in csv.DictReader(file)
            if any(fnmatch(row["file"], p) for p in patterns or "*")
        ]
    print_header(
        "instance",
        "best known",
        "above it, worst [%]",
        "time to it [s]",
        "other method [%]",
        "its time [s]",
    )
    for row in rows:
        path, best = TOURS / row["file"], float(row["value"])
        runs = [_run(referee, path, best, time_limit=limit, seed=seed) for seed in seeds]
        reached = [seconds for _, seconds in runs if seconds is not None]
        seconds = cell(statistics.median, reached, 2) if len(reached) == len(runs) else ""
        worst = _excess(max(cost for cost, _ in runs), best)
        print_row(
            path.stem, row["value"], worst, seconds, *_others(referee, path, row["problem"], best)
        )


def _excess(cost: float, best: float) -> str:
    return f"{round(100 * (cost / best - 1), 2) + 0:.2f}"


def _run(referee: Referee, path: Path, best: float, **options: Any) -> tuple[float, float | None]:
    """The cost, measured anew, and when the best known was reached. The search ends there."""
    reached: list[float] = []

    def watch(now: ptsp.Progress) -> None:
        if now.best.cost <= best * (1 + CLOSE):
            reached.append(now.elapsed)

    solve = _solve_discs if path.suffix == ".txt" else _solve_matrix
    solve(referee, path, solver=options.get("solver", "auto"), stop=lambda: True)  # Loads kernels.
    began = time.perf_counter()
    cost = solve(referee, path, on_progress=watch, stop=lambda: bool(reached), **options)
    took, limit = time.perf_counter() - began, options.get("time_limit", np.inf)
    if took > limit + allowed_overrun(limit) + 1:  # The second is for reading the file.
        referee.blame(path, f"it took {took:.1f} s")
    return cost, (reached[0] if reached else took if cost <= best * (1 + CLOSE) else None)


def _solve_matrix(referee: Referee, path: Path, **options: Any) -> float:
    problem = ptsp.load_tsplib(path)
    order = list(ptsp.solve_tour(problem.costs, groups=problem.groups, **options).order)
    groups = problem.groups or range(len(problem.costs))
    if sorted(groups[node] for node in order) != sorted(set(groups)):
        referee.blame(path, "the tour does not visit each once")
    return problem.costs[order, np.roll(order, -1)].sum()


def _solve_discs(referee: Referee, path: Path, **options: Any) -> float:
    targets = dubins.load_targets(path)
    tour = dubins.close_enough_tour(targets, **options)
    order = list(tour.order)
    misses = np.hypot(*(tour.points - targets.points[order]).T) - targets.radii[order]
    if sorted(order) != list(range(len(targets))) or misses.max() > 1e-9:
        referee.blame(path, "the tour misses a disc")
    return np.hypot(*(tour.points - np.roll(tour.points, 1, axis=0)).T).sum()


def _others(referee: Referee, path: Path, kind: str, best: float) -> tuple[str, str]:
    """LKH for plain tours, Noon and Bean for groups, and both of the slides' methods for discs."""
    methods = {"CETSP": ["decoupled", "sampling"], "GTSP": ["noon_bean"], "AGTSP": ["noon_bean"]}
    excesses, times = [], []
    for method in methods.get(kind, ["LKH"]):
        began = time.perf_counter()
        cost = _lkh(path) if method == "LKH" else _run(referee, path, 0, solver=method)[0]
        excesses.append(f"{method} {_excess(cost, best)}")
        times.append(f"{time.perf_counter() - began:.2f}")
    return ", ".join(excesses), ", ".join(times)


def _lkh(path: Path) -> float:
    costs = ptsp.load_tsplib(path).costs
    order = elkai.DistanceMatrix(costs.astype(int).tolist()).solve_tsp(runs=1)
    return costs[order[:-1], order[1:]].sum()


if __name__ == "__main__":
    benchmark(main, data=TOURS, seeds=3)()
