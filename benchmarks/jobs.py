"""Plan the jobs, measure them against their references, and drive them in PyBullet.

It also times the first plan of a large job with windows.
"""

from pathlib import Path
from typing import Any

import click
import numpy as np
from figures import drive_cells, first_plan_cell, print_figures
from harness import Referee, benchmark, missions_matching, time_option
from places import random_place, roomy_places
from tables import print_header, print_row

import ptsp_planner as ptsp
from ptsp_planner.planning.warm_up import warm_up

_LARGE = ("jobs/hospital-windows-20", "jobs/warehouse-prizes-30")  # For their maps and robots.
_GOALS, _DWELL, _WINDOW = 200, 5, 120  # The last two are in [s].
_SLOWER = 1.15  # A window contains its goal's time in a plan without windows, times this.


def large_job(mission: ptsp.Mission, seed: int) -> dict[str, Any]:
    """The keys for many random goals, each with a window. A plan without windows shows the way."""
    rng, area = np.random.default_rng(seed), roomy_places(mission, 2 * mission.clearance)
    goals = [
        {"at": random_place(area, rng), "radius": 0.25, "dwell": _DWELL} for _ in range(_GOALS)
    ]
    keys = {"goals": goals, "max_duration": None}
    witness = ptsp.plan(ptsp.Mission(**dict(mission) | keys), time_limit=20, seed=seed)
    for stop in witness.schedule or ():
        opens = max(round(_SLOWER * stop.start - rng.uniform(0.1, 0.9) * _WINDOW), 0)
        goals[stop.goal]["window"] = [opens, opens + _WINDOW]
    return keys | {"max_duration": round(2 * witness.duration)}


def print_large(referee: Referee, paths: list[Path], seeds: range) -> None:
    print_header(f"{_GOALS} goals with windows", "accepted", "first plan, median (most) [s]")
    for path in paths:
        mission, plans, accepted = ptsp.load_mission(path), [], 0
        for seed in seeds:
            keys = large_job(mission, seed)
            plans.append(ptsp.plan(ptsp.Mission(**dict(mission) | keys), first=True, seed=seed))
            accepted += referee.judge(path, plans[-1], **keys) is not None
        print_row(path.stem.partition("-")[0], f"{accepted}/{len(seeds)}", first_plan_cell(plans))


@benchmark
@time_option(10)
@click.option("--large/--no-large", default=True, help="Also plan the large jobs.")
def main(referee: Referee, seeds: range, limit: float, large: bool) -> None:
    missions = missions_matching("jobs/*")
    warm_up()
    plans = print_figures(referee, missions, seeds, limit)
    print_header("driven in PyBullet", "clean drives", "replans", "tracking error, most [m]")
    for path in missions:
        print_row(path.stem, *drive_cells(ptsp.load_mission(path), plans[path]))
    if large:
        print_large(referee, missions_matching(*_LARGE), seeds)


if __name__ == "__main__":
    main()
