"""Fleets: the reference missions, growth with the number of robots, and a new job on the way."""

import tempfile
import time
from pathlib import Path
from statistics import mean, median

import click
import numpy as np
import yaml
from harness import Referee, benchmark, missions_matching, references_of, timed_plan
from process import judged_run
from tables import cell, print_header, print_row
from warehouse import pick, warehouse

import ptsp_planner as ptsp
from ptsp_planner.planning.warm_up import warm_up

PARTS = ("growth", "first", "durations", "replanning")
# The summed durations [s] of db-CBS, as stored in Dynobench.
_DB_CBS = {"swap2-unicycle2": 17.6, "swap2-trailer": 12.3, "swap4-unicycle": 27.2}
_SIZES, _GOALS_EACH = (10, 25, 50, 100), 3
_MOVING, _MOMENTS = 10, (8.0, 16.0, 24.0)  # The robots that get a new job, and when [s].


def first_plans(referee: Referee, seeds: range) -> None:
    print_header("mission", "vehicles", "accepted", "first plan, median [s]", "slowest [s]")
    for path in missions_matching("fleets/*", "fleets/public/*"):
        mission, times = ptsp.load_mission(path), []
        for seed in seeds:
            plan, seconds = timed_plan(mission, first=True, seed=seed)
            if plan is None:
                referee.blame(path, f"seed {seed} has no plan")
            elif referee.judge(path, plan):
                times.append(seconds)
        vehicles = len(mission.vehicles) if isinstance(mission, ptsp.Fleet) else 1
        figures = cell(median, times, 2), cell(max, times, 2)
        print_row(path.stem, vehicles, f"{len(times)}/{len(seeds)}", *figures)


def durations(referee: Referee, seeds: range) -> None:
    print_header(
        "mission", "`--time`", "figure", "accepted", "mean [s]", "worst [s]", "reference [s]"
    )
    for path in missions_matching(*(f"fleets/public/{name}" for name in _DB_CBS), "fleets/*"):
        reference = _DB_CBS.get(path.stem) or references_of(path)["duration"]
        figure = "summed_duration" if path.stem in _DB_CBS else "duration"
        limit = 20 if path.stem.startswith("hospital") else 5
        plans = [timed_plan(ptsp.load_mission(path), time_limit=limit, seed=s)[0] for s in seeds]
        accepted = [measures for plan in plans if plan and (measures := referee.judge(path, plan))]
        values = [getattr(measures, figure) for measures in accepted]
        count, figures = (
            f"{len(values)}/{len(seeds)}",
            (cell(mean, values, 1), cell(max, values, 1)),
        )
        print_row(path.stem, limit, figure.replace("_", " "), count, *figures, reference or "")


def growth(referee: Referee, seeds: range) -> None:
    """Each run is a process of its own, so that its memory can be measured."""
    print_header(
        "robots",
        "goals",
        "accepted",
        "first plan, median [s]",
        "slowest [s]",
        "memory, most [MB]",
        "duration, mean [s]",
    )
    for robots in _SIZES:
        runs, goals = [], _GOALS_EACH * robots
        for seed in seeds:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder) / "warehouse.yaml"
                path.write_text(yaml.safe_dump(warehouse(robots, goals, seed)))
                runs += filter(None, [judged_run(referee, path, "--first", "--seed", seed)])
        times = [run.summary["first_plan_time"] for run in runs]
        memory = cell(max, (run.usage.memory for run in runs), 0)
        duration = cell(mean, (run.measures.duration for run in runs), 0)
        figures = cell(median, times, 1), cell(max, times, 1), memory, duration
        print_row(robots, goals, f"{len(runs)}/{len(seeds)}", *figures)


def replanning(referee: Referee, seeds: range) -> None:
    """The referee knows no moving starts, so our own verifier judges these plans."""
    print_header("new job for", "verified", "robots in motion, mean", "median [s]", "slowest [s]")
    times, moving = [], []
    for seed in seeds:
        fleet, rng = (
            ptsp.Fleet(**warehouse(_MOVING, _GOALS_EACH * _MOVING, seed)),
            np.random.default_rng(seed + 1000),
        )
        site = ptsp.Site(fleet.world)
        earlier = ptsp.plan(fleet, time_limit=5, seed=seed, site=site)
        for moment in _MOMENTS:
            job = [pick(rng) | {"name": "fetch"}, pick(rng) | {"pickup": "fetch"}]
            began, rest = time.perf_counter(), _rest_of(fleet, earlier, moment, job)
            plan = timed_plan(rest, first=True, seed=seed, site=site, earlier=earlier)[0]
            seconds = time.perf_counter() - began
            if plan is None or not ptsp.verify(rest, plan):
                referee.blame(Path("warehouse"), f"seed {seed} has no valid plan at {moment:g} s")
                continue
            times.append(seconds)
            moving.append(sum(abs(member.start.speed) > 0.01 for member in rest.vehicles))
    count = f"{len(times)}/{len(seeds) * len(_MOMENTS)}"
    figures = cell(mean, moving, 1), cell(median, times, 2), cell(max, times, 2)
    print_row(f"{_MOVING} robots", count, *figures)


def _rest_of(fleet: ptsp.Fleet, plan: ptsp.FleetPlan, moment: float, job: list) -> ptsp.Fleet:
    """The mission at a `moment` [s] of a drive that is on time, with a further job."""
    dt = plan.plans[0].dt
    step = round(moment / dt)
    states = [part.states[min(step, len(part.controls))] for part in plan.plans]
    done = [
        goal
        for part in plan.plans
        for goal, visit in zip(part.order, part.visits, strict=True)
        if visit * dt + fleet.goals[goal].dwell <= moment
    ]
    return fleet.resumed(states, plan, done=done, added=job, time=moment)


@benchmark
@click.argument("parts", nargs=-1, type=click.Choice(PARTS))
def main(referee: Referee, seeds: range, parts: tuple[str, ...]) -> None:
    for part, run in zip(PARTS, (growth, first_plans, durations, replanning), strict=True):
        if part in (parts or PARTS):
            if run is not growth:  # A child's peak memory would start at this process's.
                warm_up()
            run(referee, seeds)


if __name__ == "__main__":
    main()
