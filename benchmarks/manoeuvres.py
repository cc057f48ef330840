"""Measure parking, docking and turning in tight space.

PARTS are some of: tpcap, own, dynobench, generated, driven. tpcap needs `pip install elkai ompl`.
"""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from statistics import geometric_mean, mean, median
from typing import NamedTuple

import click
from harness import (
    DATA,
    Measures,
    Referee,
    benchmark,
    missions_matching,
    published,
    timed_plan,
)
from tables import cell, print_header, print_row

import ptsp_planner as ptsp
from ptsp_planner.planning.warm_up import warm_up

# The durations [s] that wenqing-2021/AutomatedValetParking stores for its hybrid A* and IPOPT.
_VALET_DURATIONS = {1: 10.8, 2: 14.4, 3: 14.2, 4: 38.3, 5: 8.9, 6: 14.3, 9: 37.7}
_KNOWN_LENGTHS = {  # [m], of plans that were made in other ways.
    "shunt-aside": 1.77,
    "shunt-quarter-turn": 1.60,
    "shunt-loose": 1.05,
    "parallel-slot": 7.06,
    "u-turn": 5.26,
    "snug-aisle": 4.22,
}
_DRIVEN = ("parallel-slot", "forklift-approach", "omni-sidestep")
_TPCAP_LIMIT, _LIMIT, _GENERATED_LIMIT = 5.0, 3.0, 2.0  # [s]
_GENERATOR_SEED, _GENERATED = 2, 480


class Run(NamedTuple):
    """An accepted plan, and what the referee measures in it."""

    plan: ptsp.Plan
    measures: Measures


def accepted_runs(referee: Referee, path: Path, seeds: range, limit: float) -> list[Run]:
    mission, runs = ptsp.load_mission(path), []
    for seed in seeds:
        plan, _ = timed_plan(mission, time_limit=limit, seed=seed)
        if plan is None:
            referee.blame(path, f"no plan with seed {seed}")
        elif measures := referee.judge(path, plan):
            runs.append(Run(plan, measures))
    return runs


def first_cells(path: Path, runs: list[Run], seeds: range) -> tuple[str, str, str]:
    """The name, the accepted plans, and the median and the most time to a first plan."""
    times = [run.plan.first_plan_time for run in runs]
    return (
        path.stem,
        f"{len(runs)}/{len(seeds)}",
        f"{cell(median, times, 2)} ({cell(max, times, 2)})",
    )


def ratio_cell(values: list[float], reference: float | None) -> str:
    """The mean and the most of some values over a reference, if there is one."""
    ratios = [value / reference for value in values if reference]
    return f"{cell(mean, ratios, 2)} ({cell(max, ratios, 2)})" if ratios else ""


def print_tpcap(referee: Referee, seeds: range) -> None:
    from baseline.geometric import first_path_times

    first_times = []
    print_header(
        *("case", "accepted", "first plan, median (most) [s]", "duration [s]"),
        *("over published (most)", "cusps", "OMPL: solved", "OMPL: first path, median [s]"),
    )
    for path in missions_matching("tpcap/case*"):
        runs = accepted_runs(referee, path, seeds, _TPCAP_LIMIT)
        first_times += [run.plan.first_plan_time for run in runs]
        durations = [run.measures.duration for run in runs]
        theirs = first_path_times(ptsp.load_mission(path), seeds, _TPCAP_LIMIT)
        print_row(
            *first_cells(path, runs, seeds),
            cell(mean, durations, 1),
            ratio_cell(durations, _VALET_DURATIONS.get(int(path.stem.removeprefix("case")))),
            cell(mean, (run.measures.cusps for run in runs), 1),
            *(f"{len(theirs)}/{len(seeds)}", cell(median, theirs, 2)),
        )
    print_row("all", len(first_times), cell(median, first_times, 2), *[""] * 5)


def print_own(referee: Referee, seeds: range) -> None:
    print_header(
        *("mission", "accepted", "first plan, median (most) [s]", "length [m]"),
        *("over known (most)", "duration [s]", "cusps"),
    )
    for path in missions_matching("manoeuvres/*"):
        runs = accepted_runs(referee, path, seeds, _LIMIT)
        lengths = [run.measures.length for run in runs]
        print_row(
            *first_cells(path, runs, seeds),
            *(cell(mean, lengths, 2), ratio_cell(lengths, _KNOWN_LENGTHS.get(path.stem))),
            cell(mean, (run.measures.duration for run in runs), 1),
            cell(mean, (run.measures.cusps for run in runs), 1),
        )


def print_dynobench(referee: Referee, seeds: range) -> None:
    paths, ratios = missions_matching("dynobench/*"), []
    lowest = published("dynobench/lowest.csv", "lowest_duration")
    their_first = published("dynobench/lowest.csv", "idbastar_first_s")
    print_header(
        *("problem", "accepted", "first plan, median (most) [s]", "iDb-A*'s first plan [s]"),
        *("duration [s]", "over lowest (most)"),
    )
    for path in paths:
        runs = accepted_runs(referee, path, seeds, _LIMIT)
        durations = [run.measures.duration for run in runs]
        ratios += [duration / lowest[path.stem] for duration in durations]
        print_row(
            *(*first_cells(path, runs, seeds), their_first[path.stem]),
            *(cell(mean, durations, 1), ratio_cell(durations, lowest[path.stem])),
        )
    print_row("geometric mean", *[""] * 4, cell(geometric_mean, ratios, 3))


def print_generated(referee: Referee, _: range) -> None:
    """Each mission gets one seed. A timeout is no fault here, but to be called unreachable is."""
    generator = DATA / "missions/make_tight.py"
    if not generator.exists():
        click.echo(f"skipped: there is no file {generator}; set PTSP_DATA", err=True)
        return
    times: dict[str, list[float | None]] = {}
    with tempfile.TemporaryDirectory() as folder:
        arguments = map(str, (generator, _GENERATOR_SEED, _GENERATED, folder))
        subprocess.run([sys.executable, *arguments], check=True)
        for path in sorted(set(Path(folder).glob("*.yaml")) - set(Path(folder).glob("*.map.yaml"))):
            times.setdefault(path.stem.split("-")[2], []).append(first_plan_time(referee, path))
    print_header("vehicle", "accepted", "first plan, median [s]")
    times["all"] = [time for its in times.values() for time in its]
    for vehicle, its in times.items():
        solved = [time for time in its if time is not None]
        print_row(vehicle, f"{len(solved)}/{len(its)}", cell(median, solved, 2))


def first_plan_time(referee: Referee, path: Path) -> float | None:
    try:
        plan, _ = timed_plan(ptsp.load_mission(path), time_limit=_GENERATED_LIMIT, first=True)
    except ptsp.UnreachableError as error:
        referee.blame(path, str(error))
        return None
    return plan.first_plan_time if plan and referee.judge(path, plan) else None


def print_driven(referee: Referee, seeds: range) -> None:
    print_header("mission", "clean drives", "replans", "max tracking error [m]")
    for path in missions_matching(*(f"manoeuvres/{name}" for name in _DRIVEN)):
        mission = ptsp.load_mission(path)
        runs = accepted_runs(referee, path, seeds, _LIMIT)
        drives = [ptsp.simulate(mission, run.plan) for run in runs]
        for drive in (drive for drive in drives if not drive):
            referee.blame(path, str(drive.fault))
        print_row(
            *(path.stem, f"{sum(map(bool, drives))}/{len(seeds)}", sum(d.replans for d in drives)),
            cell(max, (drive.max_tracking_error for drive in drives), 3),
        )


_PARTS: dict[str, Callable[[Referee, range], None]] = {
    "own": print_own,
    "driven": print_driven,
    "generated": print_generated,
    "tpcap": print_tpcap,
    "dynobench": print_dynobench,
}


@benchmark
@click.argument("parts", nargs=-1, type=click.Choice(list(_PARTS)))
def main(referee: Referee, seeds: range, parts: tuple[str, ...]) -> None:
    warm_up()
    for part in parts or _PARTS:
        _PARTS[part](referee, seeds)


if __name__ == "__main__":
    main()
