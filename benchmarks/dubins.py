"""Dubins paths beside OMPL's, and Dubins tours against the bounds of Váňa and Faigl.

PARTS are any of calls, bounds, touring, scale and noon_bean; by default, all. OMPL measures every
tour anew, so it needs `pip install ompl`.
"""

import csv
import math
import time
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np
from harness import DATA, Referee, allowed_overrun, benchmark, time_option
from ompl import base
from tables import print_header, print_row

from ptsp_planner import dubins, solve_tour

FOLDER = DATA / "dubins"
EARLY = 5.0  # [s]
SAMPLED_TIME = 3.0  # For each search in `noon_bean` [s].


def _states(space: Any, poses: np.ndarray) -> list[Any]:
    states = [space.allocState() for _ in poses]
    for state, (x, y, heading) in zip(states, poses.tolist(), strict=True):
        state.setXY(x, y)
        state.setYaw(math.remainder(heading, math.tau))
    return states


def _judged(
    referee: Referee, name: Path, targets: dubins.Targets, radius: float, **options: Any
) -> dubins.DubinsTour:
    began = time.perf_counter()
    tour = dubins.plan_tour(targets, radius, **options)
    took, limit = time.perf_counter() - began, options["time_limit"]
    space, order = base.DubinsStateSpace(radius), list(tour.order)
    states = _states(space, tour.poses)
    length = sum(map(space.distance, states, states[1:] + states[:1]))
    misses = np.hypot(*(tour.poses[:, :2] - targets.points[order]).T) - targets.radii[order]
    if sorted(order) != list(range(len(targets))) or misses.max() > 1e-8:
        referee.blame(name, "the tour misses a disc")
    if not math.isclose(length, tour.length, rel_tol=1e-6):
        referee.blame(name, f"OMPL measures {length}, not {tour.length}")
    if took > limit + allowed_overrun(limit):
        referee.blame(name, f"it took {took:.2f} s")
    return tour


def calls(referee: Referee, seeds: range, limit: float) -> None:
    """Random poses in a square of ten turning radii, so that all the cases occur."""
    count = 200_000
    starts, ends = np.random.default_rng(0).random((2, count, 5)) * [10, 10, math.tau, 1, 1]

    def each(work: Callable[[], object]) -> float:
        return min(timeit.repeat(work, number=1, repeat=5)) / count * 1e6

    def ompl(space: Any) -> float:
        pairs = _states(space, starts[:, :3]), _states(space, ends[:, :3])
        return each(lambda: list(map(space.distance, *pairs)))

    print_header("call", "time [µs]")
    for name, batch, width in [
        ("Dubins", dubins.path_lengths, 3),
        ("DIP", dubins.interval_lengths, 4),
        ("GDIP", dubins.interval_lengths, 5),
    ]:
        both = starts[:, :width].copy(), ends[:, :width].copy()
        print_row(name, f"{each(partial(batch, *both, 1)):.2f}")
    print_row("OMPL's Dubins distance, from Python", f"{ompl(base.DubinsStateSpace(1)):.2f}")
    print_row(
        "OMPL's SE(2) distance, which is mostly that call", f"{ompl(base.SE2StateSpace()):.2f}"
    )


def _instances() -> list[dict[str, str]]:
    with (FOLDER / "bounds.csv").open() as file:
        return list(csv.DictReader(file))


def bounds(referee: Referee, seeds: range, limit: float) -> None:
    print_header(
        "instance",
        f"above their best at {EARLY:g} s [%]",
        f"gap at {limit:g} s [%]",
        "theirs at 30 s",
        "theirs at the end",
        "time to 1% [s]",
        "theirs",
    )
    for row in _instances():
        path, radius, upper = FOLDER / row["file"], float(row["rho"]), float(row["upper"])
        targets = dubins.load_targets(path)
        early = [_judged(referee, path, targets, radius, time_limit=EARLY, seed=s) for s in seeds]
        late = [_judged(referee, path, targets, radius, time_limit=limit, seed=s) for s in seeds]
        if any(tour.lower_bound > upper or tour.length < float(row["lower"]) for tour in late):
            referee.blame(path, "its bounds contradict the published ones")
        excess = round(100 * (max(tour.length for tour in early) / upper - 1), 3) + 0
        close = max(_time_to_one_percent(tour) for tour in late)
        print_row(
            path.stem.removeprefix("dtspn-"),
            f"{excess:.3f}",
            f"{max(tour.gap for tour in late):.2f}",
            *(f"{float(row[column]):.2f}" for column in ("gap_30s_pct", "gap_pct")),
            f"{close:.2f}" if close < math.inf else "",
            row["time_to_1pct_s"],
        )


def _time_to_one_percent(tour: dubins.DubinsTour) -> float:
    times, lower, upper = tour.history.T
    return times[lower >= 0.99 * upper].min(initial=math.inf)


def touring(referee: Referee, seeds: range, limit: float) -> None:
    """Every third instance in the order of its best tour: its discs, and their centres alone."""
    print_header(
        "instance", "gap at 2 s [%]: points, informed", "uniform", "discs, informed", "uniform"
    )
    for row in _instances()[1::3]:
        path, radius = FOLDER / row["file"], float(row["rho"])
        given = dubins.load_targets(path)
        order = list(dubins.plan_tour(given, radius, solver="heuristic", iterations=2000).order)
        tours = [
            _judged(
                referee,
                path,
                dubins.Targets(given.points[order], radii),
                radius,
                keep_order=True,
                sampling=sampling,
                gap=0,
                time_limit=2,
            )
            for radii in (0.0, given.radii[order])
            for sampling in ("informed", "uniform")
        ]
        print_row(path.stem.removeprefix("dtspn-"), *(f"{tour.gap:.3f}" for tour in tours))


def scale(referee: Referee, seeds: range, limit: float) -> None:
    """500 random targets in a square, with a turning radius of 1."""
    print_header("side", "radius", "first tour [s]", "its length", "length at 10 s", "lower bound")
    for side, radius in (300, 1.0), (100, 1.0), (100, 0.0), (30, 0.5):
        targets = dubins.Targets(np.random.default_rng(side).random((500, 2)) * side, radius)
        tour = _judged(referee, Path(f"side-{side}"), targets, 1.0, time_limit=10)
        first, _, length = tour.history[0]
        print_row(
            side,
            radius,
            f"{first:.2f}",
            *(f"{x:.0f}" for x in (length, tour.length, tour.lower_bound)),
        )


def _rim_poses(targets: dubins.Targets, count: int) -> np.ndarray:
    """For each disc in turn, `count` headings at each of `count` points on its rim."""
    angles = np.arange(count) * math.tau / count
    rims = (targets.points @ [1, 1j])[:, None] + targets.radii[:, None] * np.exp(1j * angles)
    points = rims.repeat(count)
    return np.column_stack([points.real, points.imag, np.resize(angles, len(points))])


def _sampled_tour(
    targets: dubins.Targets, radius: float, count: int, solver: str, seed: int
) -> tuple[float, float]:
    """The length of a tour through sampled poses [m], and when it was found [s]."""
    began, poses = time.perf_counter(), _rim_poses(targets, count)
    costs, found = dubins.path_lengths(poses[:, None], poses, radius), {}
    groups = (np.arange(len(poses)) // count**2).tolist()

    def note(now: Any) -> None:
        found.setdefault(now.best.cost, time.perf_counter() - began)

    tour = solve_tour(
        costs, groups=groups, solver=solver, time_limit=SAMPLED_TIME, seed=seed, on_progress=note
    )
    return tour.cost, found.get(tour.cost, time.perf_counter() - began)


def noon_bean(referee: Referee, seeds: range, limit: float) -> None:
    """Sampled poses, ordered as an asymmetric TSP or as sets, beside branch and bound."""
    print_header(
        "instance",
        "branch and bound: length",
        "found at [s]",
        "gap [%]",
        "poses for each disc",
        "Noon-Bean: longer by [%]",
        "found at [s]",
        "as sets: longer by [%]",
    )
    _sampled_tour(dubins.Targets(np.eye(9, 2), 1), 1, 2, "noon_bean", 0)  # Loads the kernels.
    rows = {len(dubins.load_targets(FOLDER / row["file"])): row for row in _instances()}
    for row in (rows[size] for size in (6, 10, 16, 20, 30)):
        path, radius = FOLDER / row["file"], float(row["rho"])
        targets = dubins.load_targets(path)
        tour = _judged(referee, path, targets, radius, time_limit=SAMPLED_TIME, seed=seeds[0])
        found = tour.history[tour.history[:, 2] <= 1.0001 * tour.length][0, 0]
        ours = (
            path.stem.removeprefix("dtspn-"),
            f"{tour.length:.2f}",
            f"{found:.2f}",
            f"{tour.gap:.2f}",
        )
        for count in 3, 6, 9:
            (length, took), (as_sets, _) = (
                _sampled_tour(targets, radius, count, solver, seeds[0])
                for solver in ("noon_bean", "local_search")
            )
            if min(length, as_sets) < tour.lower_bound:
                referee.blame(path, "a sampled tour is shorter than the lower bound")
            excess = [f"{100 * (other / tour.length - 1):.1f}" for other in (length, as_sets)]
            print_row(*ours, count**2, excess[0], f"{took:.2f}", excess[1])
            ours = "", "", "", ""


PARTS = {part.__name__: part for part in (calls, bounds, touring, scale, noon_bean)}


@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@time_option(30.0)
def main(referee: Referee, seeds: range, parts: tuple[str, ...], limit: float) -> None:
    warm = dubins.Targets(np.random.default_rng(0).random((20, 2)) * 20, 0.5)
    for options in {}, {"keep_order": True}:
        dubins.plan_tour(warm, 1.0, time_limit=0.5, **options)
    dubins.plan_tour(dubins.Targets(warm.points), 1.0, time_limit=0.5, keep_order=True)
    for part in parts or PARTS:
        PARTS[part](referee, seeds, limit)


if __name__ == "__main__":
    benchmark(main, data=FOLDER, seeds=1)()
