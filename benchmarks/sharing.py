"""Share a mission's goals among three vehicles, against one that is planned for time."""

import json
import math
from collections.abc import Callable
from pathlib import Path
from statistics import mean
from typing import Any

import click
import numpy as np
import shapely
from harness import Referee, benchmark, content_of, missions_matching, time_option
from places import random_place, roomy_places, sweep_of
from shapely.ops import nearest_points
from tables import cell, print_header, print_row

import ptsp_planner as ptsp
from ptsp_planner.planning.warm_up import warm_up

Pose = dict[str, Any]
Layout = Callable[[shapely.Geometry, ptsp.Start, float, np.random.Generator], Pose]
_SIDES = (1, -1)  # Of the mission's own vehicle, for the two others.


def beside(area: shapely.Geometry, start: ptsp.Start, left: float, _: np.random.Generator) -> Pose:
    """The free pose nearest to the one that is `left` [m] of the start."""
    wanted = np.add(start.at, [-left * math.sin(start.heading), left * math.cos(start.heading)])
    place = nearest_points(area, shapely.Point(wanted))[0]
    return {"at": [place.x, place.y], "heading": start.heading}


def anywhere(area: shapely.Geometry, _: ptsp.Start, __: float, rng: np.random.Generator) -> Pose:
    return {"at": random_place(area, rng), "heading": rng.uniform(-math.pi, math.pi)}


LAYOUTS = {"side by side": beside, "spread at random": anywhere}


def starts_of(mission: ptsp.Mission, layout: Layout, seed: int) -> list[Pose]:
    """The mission's own start, and others that keep clear of the walls and of one another."""
    area, spacing, rng = roomy_places(mission), 2 * sweep_of(mission), np.random.default_rng(seed)
    starts = [{"at": list(mission.start.at), "heading": mission.start.heading}]
    for side in _SIDES:
        area -= shapely.Point(starts[-1]["at"]).buffer(spacing)
        starts.append(layout(area, mission.start, side * spacing, rng))
    return starts


def lone_duration(referee: Referee, path: Path, limit: float, seed: int) -> float | None:
    mission = ptsp.load_mission(path).model_copy(update={"objective": "time"})
    plan = ptsp.plan(mission, time_limit=limit, seed=seed)
    return plan.duration if referee.judge(path, plan) else None


def fleet_duration(
    referee: Referee, path: Path, layout: Layout, limit: float, seed: int
) -> float | None:
    """When the last vehicle finishes [s], in a plan that the referee accepts."""
    mission, vehicle = ptsp.load_mission(path), content_of(path)["vehicle"]
    members = [{"vehicle": vehicle, "start": start} for start in starts_of(mission, layout, seed)]
    fleet = ptsp.Fleet(world=mission.world, goals=mission.goals, vehicles=members)
    result = ptsp.plan(fleet, time_limit=limit, seed=seed)
    measures = referee.judge(path, result, vehicles=json.loads(json.dumps(members)))
    return measures and measures.duration


def print_durations(name: str, durations: list[float | None], alone: list[float | None]) -> None:
    accepted = [duration for duration in durations if duration]
    ratios = [own / lone for own, lone in zip(durations, alone, strict=True) if own and lone]
    figures = cell(mean, accepted, 1), cell(mean, ratios, 3), cell(max, ratios, 3)
    print_row(name, f"{len(accepted)}/{len(durations)}", *figures)


@benchmark
@time_option(10)
@click.argument("mission", default="scatter-car-40")
def main(referee: Referee, seeds: range, mission: str, limit: float) -> None:
    path = missions_matching(mission)[0]
    warm_up()
    print_header("vehicles", "accepted", "duration [s]", "over one vehicle's, mean", "worst")
    alone = [lone_duration(referee, path, limit, seed) for seed in seeds]
    print_durations("one", alone, alone)
    for name, layout in LAYOUTS.items():
        durations = [fleet_duration(referee, path, layout, limit, seed) for seed in seeds]
        print_durations(f"three, {name}", durations, alone)


if __name__ == "__main__":
    main()
