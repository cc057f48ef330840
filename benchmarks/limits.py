"""Measure how the planner keeps to its time, how it scales, and whether its memory levels off."""

import itertools
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
from harness import (
    ROOT,
    Referee,
    allowed_overrun,
    benchmark,
    missions_matching,
    time_option,
    timed_plan,
)
from process import judged_run, resident_memory
from slam import write_noisy_mission
from tables import cell, print_header, print_row

from ptsp_planner import Mission, load_mission
from ptsp_planner.planning.warm_up import warm_up

_HURRIED = ("scatter-snake-25", "hospital-diff-30", "large-car-250")
_SHORT_LIMITS = (0.5, 1, 3)  # [s]
_SMALL_AND_LARGE = ("scatter-car-25", "large-car-250")
_LONG_RUN = "scatter-car-40"
_WORK = 4000
_SHARES_OF_THE_RUN = (1 / 12, 1 / 6, 1 / 3, 1 / 2, 2 / 3, 5 / 6, 1)


def print_overruns(referee: Referee, seeds: range) -> None:
    """A run that ends with no plan must be punctual too."""
    print_header("mission", "limit [s]", "plans", "overrun, most [s]", "allowed [s]")
    for path in missions_matching(*_HURRIED):
        mission = load_mission(path)
        for limit in _SHORT_LIMITS:
            runs = [timed_plan(mission, time_limit=limit, seed=seed) for seed in seeds]
            accepted = [plan for plan, _ in runs if plan and referee.judge(path, plan)]
            print_row(
                *(path.stem, limit, f"{len(accepted)}/{len(seeds)}"),
                cell(max, (seconds - limit for _, seconds in runs), 3),
                f"{allowed_overrun(limit):.3f}",
            )


def print_hard_overruns(seeds: range) -> None:
    """Worlds that take long to prepare, and a plan that takes long to verify."""
    print_header("case", "limit [s]", "plans", "overrun, most [s]", "allowed [s]")
    with tempfile.TemporaryDirectory() as folder:
        cases = {
            "16,000 stray cells": load_mission(
                write_noisy_mission(Path(folder), 4000, 50, 1e-3, 0)
            ),
            "10,000 small obstacles": _among_posts(),
            "a vehicle of 1 mm/s": load_mission(ROOT / "test/cases/limits/slow-vehicle.yaml"),
        }
        for (name, mission), limit in itertools.product(cases.items(), (0.5, 3)):
            runs = [timed_plan(mission, time_limit=limit, seed=seed) for seed in seeds]
            print_row(
                *(name, limit, f"{sum(plan is not None for plan, _ in runs)}/{len(seeds)}"),
                cell(max, (seconds - limit for _, seconds in runs), 3),
                f"{allowed_overrun(limit):.3f}",
            )


def _among_posts() -> Mission:
    """Twenty goals among 100 by 100 square posts, about 3 m apart."""
    rng = np.random.default_rng(0)
    corners = 3 * np.mgrid[:100, :100].reshape(2, -1).T + rng.uniform(1.1, 1.7, (10_000, 2))
    posts = [{"box": box} for box in np.hstack([corners, corners + 0.2]).tolist()]
    start, *goals = 3 * rng.integers(1, 100, (21, 2))
    world = {"bounds": (0, 0, 300, 300), "obstacles": posts}
    return Mission(world=world, vehicle="amr", start=start, goals=goals)


def print_scaling(referee: Referee, seeds: range) -> None:
    """The missions take turns, so that a drift in the machine's speed meets both alike."""
    print_header("mission", "goals", "first plan, median [s]", "over the smaller")
    missions = {path: load_mission(path) for path in missions_matching(*_SMALL_AND_LARGE)}
    times: dict[Path, list[float]] = {path: [] for path in missions}
    for seed, path in itertools.product(seeds, missions):
        plan, _ = timed_plan(missions[path], first=True, seed=seed)
        if plan is None:
            referee.blame(path, f"no plan with seed {seed}")
            return
        referee.judge(path, plan)
        times[path].append(plan.first_plan_time)
    medians = [median(seconds) for seconds in times.values()]
    for (path, mission), seconds in zip(missions.items(), medians, strict=True):
        print_row(path.stem, len(mission.goals), f"{seconds:.2f}", f"{seconds / medians[0]:.1f}")


def print_workers(referee: Referee, seeds: range) -> None:
    """The same work, and so the same plans, on one thread and on two."""
    print_header("workers", f"{_WORK} iterations on {_LONG_RUN}, median [s]")
    (path,) = missions_matching(_LONG_RUN)
    for workers in (1, 2):
        runs = [
            timed_plan(load_mission(path), iterations=_WORK, seed=seed, workers=workers)
            for seed in seeds
        ]
        times = [seconds for plan, seconds in runs if plan and referee.judge(path, plan)]
        print_row(workers, cell(median, times, 1))


def print_memory(referee: Referee, limit: float) -> None:
    def watch(process: int) -> None:
        began = time.perf_counter()
        for share in _SHARES_OF_THE_RUN:
            time.sleep(max(began + share * limit - time.perf_counter(), 0))
            print_row(f"{share * limit:.3g}", f"{resident_memory(process):.1f}")

    print_header(f"time into a run of {_LONG_RUN} [s]", "resident memory [MB]")
    judged_run(referee, missions_matching(_LONG_RUN)[0], "--time", limit, watch=watch)


@benchmark
@time_option(60, "The length of the run whose memory is watched [s].")
def main(referee: Referee, seeds: range, limit: float) -> None:
    warm_up()
    print_overruns(referee, seeds)
    print_hard_overruns(seeds)
    print_scaling(referee, seeds)
    print_workers(referee, seeds)
    print_memory(referee, limit)


if __name__ == "__main__":
    main()
