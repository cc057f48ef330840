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
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from ompl.util import RNG
from tables import cell, print_header, print_row

from ptsp_planner import Progress, load_mission
from ptsp_planner.core.budget import Budget
from ptsp_planner.planning.warm_up import warm_up

_MISSIONS = ("scatter-car-25", "warehouse-tugger-15", "depot-diff-12")
_EARLIEST = 0.03  # The first time that the plot shows [s].

Tours = Callable[[Physics, Budget, int], Iterator[list[Leg]]]


class Outcome(NamedTuple):
    """The time [s] and length [m] of each tour, and the length and any duration of the last."""

    history: list[tuple[float, float]]
    length: float
    duration: float | None


def ours(referee: Referee, path: Path, limit: float, seed: int) -> Outcome | None:
    reports: list[Progress] = []
    plan, _ = timed_plan(
        load_mission(path), time_limit=limit, seed=seed, on_progress=reports.append
    )
    if plan is None:
        referee.blame(path, f"no plan with seed {seed}")
        return None
    history = sorted({(now.best.planning_time, now.best.length) for now in reports if now.best})
    return referee.judge(path, plan) and Outcome(history, plan.length, plan.duration)


def theirs(tours: Tours, physics: Physics, path: Path, limit: float, seed: int) -> Outcome | None:
    """A tour with controls must pass the referee. One without is taken on trust."""
    RNG.setSeed(seed + 1)  # OMPL refuses 0.
    budget = Budget(limit)
    found = [(budget.elapsed, legs) for legs in tours(physics, budget, seed)]
    if not found:
        return None
    history, legs = [(time, length_of(legs)) for time, legs in found], found[-1][1]
    if legs[0].controls is None:
        return Outcome(history, length_of(legs), None)
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "plan.json"
        save(legs, output)
        measures = Referee().judge_file(path, output, seed)
    return measures and Outcome(history, measures.length, measures.duration)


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
        cell(median, (run.history[0][0] for run in solved), 2),
        cell(mean, (run.length for run in solved), 1),
        cell(mean, (run.length / mean(own) for run in solved if own), 3),
        cell(mean, (run.duration for run in solved if run.duration), 0),
    )


def draw_lengths(axes: Axes, planner: str, outcomes: list[Outcome | None], limit: float) -> None:
    """The median length [m] against time [s], from when half of the runs have a tour."""
    times = np.geomspace(_EARLIEST, limit, 400)
    lengths = [
        [
            min((length for at, length in run.history if at <= time), default=np.inf)
            for time in times
        ]
        for run in (outcome or Outcome([], np.inf, None) for outcome in outcomes)
    ]
    axes.plot(times, np.median(lengths, axis=0), drawstyle="steps-post", label=planner)


@benchmark
@click.argument("patterns", nargs=-1)
@time_option(10)
@click.option("--plot", type=click.Path(path_type=Path), help="Draw length against time here.")
def main(
    referee: Referee, seeds: range, patterns: tuple[str, ...], limit: float, plot: Path | None
) -> None:
    paths = missions_matching(*patterns or _MISSIONS)
    warm_up()
    print_header(
        *("mission", "planner", "solved", "first tour, median [s]", "length [m]", "over ours"),
        "duration [s]",
    )
    figure = Figure((3.6 * len(paths), 3.3), layout="constrained")
    for path, axes in zip(paths, figure.subplots(1, len(paths), squeeze=False)[0], strict=True):
        axes.set(title=path.stem, xlabel="time [s]", ylabel="length [m]", xscale="log")
        axes.set_xlim(_EARLIEST, limit)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.tick_params(axis="x", which="minor", labelbottom=False)
        own = [ours(referee, path, limit, seed) for seed in seeds]
        print_outcomes(path, "ptsp", own, own)
        draw_lengths(axes, "ptsp", own, limit)
        physics = Physics(load_mission(path))
        for name, tours in (("kinodynamic", kinodynamic_tours), ("geometric", geometric_tours)):
            outcomes = [theirs(tours, physics, path, limit, seed) for seed in seeds]
            print_outcomes(path, f"LKH and OMPL, {name}", outcomes, own)
            draw_lengths(axes, f"LKH and OMPL, {name}", outcomes, limit)
    if plot is not None:
        figure.legend(
            handles=figure.axes[0].lines, loc="outside lower center", ncols=3, frameon=False
        )
        figure.savefig(plot, dpi=100)


if __name__ == "__main__":
    main()
