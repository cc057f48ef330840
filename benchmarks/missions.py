"""Plan the reference missions with `ptsp plan`, and measure the plans against the reference.

PATTERNS, such as 'scatter-*' or 'krrf/*', pick the missions.
"""

import json
import tempfile
import time
from pathlib import Path
from statistics import geometric_mean, mean, median
from typing import NamedTuple

import click
from harness import (
    OWN_MISSIONS,
    Referee,
    benchmark,
    missions_matching,
    name_of,
    published,
    time_option,
)
from process import EXAMPLE, Run, judged_runs, ptsp
from tables import cell, print_header, print_row

from ptsp_planner import Goal, Mission, UnreachableError, load_mission, plan

_MAX_GOALS = 40  # Of the missions that count in the means.


class Result(NamedTuple):
    """A mission's accepted runs, its time limit [s], and each run's length over the reference."""

    name: str
    mission: Mission
    limit: float | None
    runs: list[Run]
    ratios: list[float]


def measure(referee: Referee, path: Path, seeds: range, limit: float | None, method: str) -> Result:
    mission = load_mission(path)
    ending = ["--first"] if limit is None else ["--time", limit]
    runs = judged_runs(referee, path, seeds, *ending, "--method", method)
    reference = published("reference.csv", "reference_length").get(path.stem)
    ratios = [run.measures.length / reference for run in runs if reference]
    return Result(name_of(path), mission, limit, runs, ratios)


def print_mission(result: Result, seeds: range) -> None:
    runs = result.runs
    cusps = [run.measures.cusps for run in runs]
    work = [run.measures.steering_work for run in runs]
    print_row(
        result.name,
        len(result.mission.goals),
        f"{len(runs)}/{len(seeds)}",
        cell(median, (run.summary["first_plan_time"] for run in runs), 2),
        cell(mean, (run.measures.length for run in runs), 1),
        cell(mean, result.ratios, 3),
        cell(mean, (run.summary["lower_bound"] / run.measures.length for run in runs), 3),
        cell(mean, (run.measures.duration for run in runs), 1),
        f"{cell(mean, cusps, 1)} ({cell(max, cusps, 0)})" if runs else "",
        f"{cell(mean, work, 0)} ({cell(max, work, 0)})" if runs else "",
        cell(max, (run.usage.memory for run in runs), 0),
    )


def print_means(results: list[Result]) -> None:
    """Missions that minimise time are left out, since they need not be short."""
    by_distance = [r for r in results if r.mission.objective == "distance" and r.ratios]
    usual = [result for result in by_distance if len(result.mission.goals) <= _MAX_GOALS]
    ratios = {result.name: mean(result.ratios) for result in usual}
    if ratios:
        firsts = (median(run.summary["first_plan_time"] for run in r.runs) for r in usual)
        print_row("first plan, geometric mean", f"{geometric_mean(firsts):.3f} s")
        print_row("length over reference, geometric mean", f"{geometric_mean(ratios.values()):.3f}")
        own = [ratio for name, ratio in ratios.items() if (OWN_MISSIONS / f"{name}.yaml").exists()]
        print_row("the same, for the missions in a clone", cell(geometric_mean, own, 3))
        worst = max(ratios, key=ratios.__getitem__)
        print_row("length over reference, worst mission", f"{ratios[worst]:.3f} ({worst})")
    runs = [run for result in by_distance for run in result.runs]
    bounds = (run.summary["lower_bound"] / run.measures.length for run in runs)
    print_row("lower bound over length, mean", cell(mean, bounds, 3))
    timed = [run for result in results for run in result.runs if "duration_bound" in run.summary]
    bounds = (run.summary["duration_bound"] / run.measures.duration for run in timed)
    print_row("duration bound over duration, mean", cell(mean, bounds, 3))


def print_times(results: list[Result]) -> None:
    """With a limit, the wall time beyond it; with none, beyond the time to the first plan."""
    overheads = [
        run.usage.seconds - (result.limit or run.summary["planning_time"])
        for result in results
        for run in result.runs
    ]
    if overheads:
        spread = f"{median(overheads):.2f} s, {max(overheads):.2f} s"
        print_row("start-up and files, median and most", spread)


def time_to_refuse(mission: Mission) -> float:
    """The wall time [s] from a loaded mission to the naming of an added, unreachable goal."""
    mission = mission.model_copy(update={"goals": (*mission.goals, Goal(at=(1e9, 1e9)))})
    began = time.perf_counter()
    try:
        plan(mission)
    except UnreachableError:
        return time.perf_counter() - began
    raise click.ClickException("a goal off the map was accepted")


def print_start_up() -> None:
    """Time `--help`, a first run with an empty cache, later runs, and the rest of the compiling."""
    print_row("`ptsp --help`, median", f"{median(ptsp('--help').seconds for _ in range(9)):.2f} s")
    with tempfile.TemporaryDirectory() as cache:
        cold, *warm = (ptsp(*EXAMPLE, "--json", NUMBA_CACHE_DIR=cache) for _ in range(10))
        rest = ptsp("warm-up", NUMBA_CACHE_DIR=cache)
    overheads = (run.seconds - json.loads(run.printed)["planning_time"] for run in warm)
    print_row("the first plan of the yard with an empty cache", f"{cold.seconds:.1f} s")
    print_row("later, its wall time less its planning time, median", f"{median(overheads):.2f} s")
    print_row("`ptsp warm-up` after that", f"{rest.seconds:.0f} s")


@benchmark
@click.argument("patterns", nargs=-1)
@time_option(10)
@click.option("--first", is_flag=True, help="Stop at the first plan instead.")
@click.option("--method", default="auto", help="How to find the first plan.")
@click.option("--start-up/--no-start-up", default=True, help="Also time --help and compiling.")
def main(
    referee: Referee,
    seeds: range,
    patterns: tuple[str, ...],
    limit: float,
    first: bool,
    method: str,
    start_up: bool,
) -> None:
    paths, results = missions_matching(*patterns or ["*"]), []
    ptsp("warm-up")
    print_header(
        *("mission", "goals", "accepted", "first plan, median [s]", "length [m]", "over reference"),
        *("lower bound over length", "duration [s]", "cusps (most)", "steering work (most)"),
        "memory [MB]",
    )
    for path in paths:
        results.append(measure(referee, path, seeds, None if first else limit, method))
        print_mission(results[-1], seeds)

    print_header("figure", "measured")
    accepted = sum(len(result.runs) for result in results)
    print_row("plans that the referee accepts", f"{accepted}/{len(paths) * len(seeds)}")
    print_means(results)
    print_times(results)
    slowest = max(time_to_refuse(result.mission) for result in results)
    print_row("naming an unreachable goal, most", f"{slowest:.2f} s")
    if start_up:
        print_start_up()


if __name__ == "__main__":
    main()
