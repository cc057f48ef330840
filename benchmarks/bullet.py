"""Measure planning with PyBullet as the dynamics, and the driving of ordinary plans in it."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import reduce
from operator import or_
from statistics import mean, median
from typing import Any
from unittest import mock

from harness import ROOT, Referee, benchmark, missions_matching, timed_plan
from tables import cell, print_header, print_row

import ptsp_planner as ptsp
from ptsp_planner.bullet.client import pybullet_module
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.environment.site import environments_of
from ptsp_planner.planning.guide.goal_ordering import TourHeuristic
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.planning.warm_up import warm_up

_TERRAINS = [ROOT / f"worlds/terrain-{goals}.yaml" for goals in (10, 25, 40)]
_PAPERS_LIMIT = 40.0  # [s]
_DRIVEN = ("scatter-car-25", "warehouse-car-25", "depot-diff-12")
_CLEARANCE = 0.1  # [m]
_MISMATCHES = [(1.0, 1.0)] + [(mass, grip) for mass in (0.8, 1.2) for grip in (0.8, 1.2)]


@contextmanager
def clocked_pybullet() -> Iterator[list[float]]:
    """The list's one item sums the time [s] spent inside any of PyBullet's functions."""
    pybullet, total = pybullet_module(), [0.0]

    def clocked(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **keywords: Any) -> Any:
            began = time.perf_counter()
            result = function(*arguments, **keywords)
            total[0] += time.perf_counter() - began
            return result

        return call

    functions = {name: f for name, f in vars(pybullet).items() if isinstance(f, type(len))}
    with mock.patch.multiple(pybullet, **{name: clocked(f) for name, f in functions.items()}):
        yield total


def guides_tour(mission: ptsp.Mission) -> float:
    """The length [m] of the tour that guides the tree from its root."""
    (environment,) = environments_of(ptsp.Site(mission.world), mission)
    problem, budget = PlanningProblem(mission, environment), Budget()
    cost_to_go = problem.cost_to_go(budget, WorkerPool())
    heuristic = TourHeuristic(cost_to_go, problem.active, "auto", budget)
    cell = cost_to_go.cell_at(*mission.start.at)
    return heuristic.length(heuristic.first(cell, reduce(or_, problem.active.tasks), 0), cell)


def print_terrains(referee: Referee, seeds: range) -> None:
    print_header(
        *("mission", "solved", "first plan, median [s]", "slowest [s]", "in PyBullet, least"),
        *("guide's tour [m]", "first plan over it, mean", "most", "after 40 s, mean"),
    )
    for path in _TERRAINS:
        mission = ptsp.load_mission(path)
        guide, times, shares, first, final = guides_tour(mission), [], [], [], []
        for seed in seeds:
            with clocked_pybullet() as inside:
                plan, seconds = timed_plan(mission, first=True, seed=seed, time_limit=_PAPERS_LIMIT)
            later, _ = timed_plan(mission, seed=seed, time_limit=_PAPERS_LIMIT)
            if plan and later and ptsp.verify(mission, plan) and ptsp.verify(mission, later):
                times.append(seconds)
                shares.append(inside[0] / seconds)
                first.append(plan.length / guide)
                final.append(later.length / guide)
            else:
                referee.blame(path, f"no valid plan with seed {seed}")
        print_row(
            *(path.stem, f"{len(times)}/{len(seeds)}", cell(median, times, 1), cell(max, times, 1)),
            *(f"{min(shares, default=0):.0%}", f"{guide:.1f}"),
            *(cell(mean, first, 3), cell(max, first, 3), cell(mean, final, 3)),
        )


def print_tracking(referee: Referee, seeds: range) -> None:
    print_header(
        *("mission", "plan", "cusps", "clean drives", "replans"),
        *("most error, as described [m]", "mass and friction 20% off [m]"),
    )
    for path in missions_matching(*_DRIVEN):
        mission = ptsp.Mission(**dict(ptsp.load_mission(path)) | {"clearance": _CLEARANCE})
        site = ptsp.Site(mission.world)
        for label, options in (("first", {"first": True}), ("improved", {})):
            plans = [ptsp.plan(mission, seed=seed, site=site, **options) for seed in seeds]
            drives = [
                ptsp.simulate(mission, plan, mass_factor=mass, friction_factor=grip, site=site)
                for mass, grip in _MISMATCHES
                for plan in plans
            ]
            for drive in (drive for drive in drives if not drive):
                referee.blame(path, str(drive.fault))
            errors = [drive.max_tracking_error for drive in drives]
            print_row(
                *(path.stem, label, sum(ptsp.verify(mission, plan).cusps or 0 for plan in plans)),
                *(f"{sum(map(bool, drives))}/{len(drives)}", sum(d.replans for d in drives)),
                *(cell(max, errors[: len(plans)], 3), cell(max, errors[len(plans) :], 3)),
            )


@benchmark
def main(referee: Referee, seeds: range) -> None:
    warm_up()
    ptsp.plan(ptsp.load_mission(_TERRAINS[0]), first=True)
    print_terrains(referee, seeds)
    print_tracking(referee, seeds)


if __name__ == "__main__":
    main()
