"""Add a goal a third of the way along a plan, and time replanning against planning afresh."""

import dataclasses
from pathlib import Path
from statistics import mean, median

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
from places import random_place, roomy_places
from tables import cell, print_header, print_row

import ptsp_planner as ptsp
from ptsp_planner.mission.plan import path_length
from ptsp_planner.planning.warm_up import warm_up

_WAYS = ("with the site and the earlier plan", "from nothing")


def joined(before: ptsp.Plan, steps: int, after: ptsp.Plan) -> ptsp.Plan:
    """The whole drive, for the referee knows only starts at rest. It reads no `order`."""
    states = np.vstack([before.states[:steps], after.states])
    controls = np.vstack([before.controls[:steps], after.controls])
    length, duration = path_length(states), after.dt * len(controls)
    return dataclasses.replace(
        after, states=states, controls=controls, length=length, duration=duration
    )


def replan(
    referee: Referee, path: Path, place: list[float], limit: float, seed: int
) -> dict[str, tuple[float, float]]:
    """For each way that succeeds, the wall time [s] and the length [m] of the rest of the drive."""
    mission, results = ptsp.load_mission(path), {}
    site = ptsp.Site(mission.world)
    before = ptsp.plan(mission, site=site, time_limit=limit, seed=seed)
    steps = len(before.controls) // 3
    done = [goal for goal, visit in zip(before.order, before.visits, strict=True) if visit <= steps]
    added = {"at": place, "radius": mission.goals[0].radius}
    later = mission.resumed(before.states[steps], done=done, added=[ptsp.Goal(**added)], dropped=[])
    goals = [*content_of(path)["goals"], added]
    for way, reused in zip(_WAYS, [{"site": site, "earlier": before}, {}], strict=True):
        after, seconds = timed_plan(later, first=True, seed=seed, **reused)
        if after is None:
            referee.blame(path, f"no plan {way} with seed {seed}")
        elif referee.judge(path, joined(before, steps, after), goals=goals):
            results[way] = seconds, after.length
    return results


@benchmark
@click.argument("mission", default="warehouse-car-25")
@time_option(3, "Search for the earlier plan for this long [s].")
def main(referee: Referee, seeds: range, mission: str, limit: float) -> None:
    path = missions_matching(mission)[0]
    area = roomy_places(ptsp.load_mission(path))
    warm_up()
    # The unmeasured first run has a site and a goal of its own, so it prepares nothing for others.
    _, *runs = (
        replan(referee, path, random_place(area, np.random.default_rng(seed)), limit, seed)
        for seed in (len(seeds), *seeds)
    )
    print_header("replanning", "accepted", "median [s]", "slowest [s]", "length left [m]")
    for way in _WAYS:
        results = [run[way] for run in runs if way in run]
        times, lengths = [seconds for seconds, _ in results], [length for _, length in results]
        figures = cell(median, times, 3), cell(max, times, 3), cell(mean, lengths, 1)
        print_row(way, f"{len(results)}/{len(seeds)}", *figures)


if __name__ == "__main__":
    main()
