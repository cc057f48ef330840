"""Execute fleets' plans with random holds, and count contacts and deadlocks.

The product's executor drives a plant that integrates the referee's equations, or PyBullet. The
referee's bodies judge the contacts. The same holds without the passing order show what it prevents.
"""

import itertools
import logging
import math
from dataclasses import replace
from pathlib import Path
from statistics import mean
from typing import NamedTuple

import click
import numpy as np
import shapely
from equation_fleet import EquationFleet
from harness import Referee, benchmark, content_of, missions_matching, name_of, time_option
from referee import Spec, bodies, free_space
from tables import cell, print_header, print_row

import ptsp_planner as ptsp
from ptsp_planner.environment.site import environments_of
from ptsp_planner.execution.delays import delays_of, impose
from ptsp_planner.execution.fleet_executor import FleetExecutor, FleetHooks
from ptsp_planner.execution.fleet_reference import FleetReference, fleet_reference_of

# For each mission, its executions by the equations and in PyBullet.
RUNS = {
    "fleets/lay-by-2": (300, 5),
    "fleets/head-on-4": (200, 5),
    "fleets/queue-8": (60, 3),
    "fleets/queue-16": (10, 1),
    "fleets/hospital-deliveries-3x24": (10, 1),
    "fleets/public/swap4-unicycle2": (150, 2),
    "fleets/public/window4-unicycle2": (150, 1),
    "fleets/public/room-10": (30, 1),
    "fleets/public/swap4-trailer": (90, 1),
}
LONGEST_HOLD = 30.0  # [s]
# A plan with no clearance grazes walls and vehicles, so these missions get at least this one [m].
LEAST_CLEARANCE = 0.03
_UNORDERED_RUNS = 10
_STANDSTILL = 20.0  # It is a deadlock if nobody moves or is held for this long [s].
_NEAR = 0.5  # Gaps are measured up to this [m].


class DeadlockError(Exception):
    pass


class Outcome(NamedTuple):
    """Of one execution. `gap` is the least between two vehicles [m]."""

    has_contact: bool
    is_finished: bool
    gap: float = math.inf
    replans: int = 0
    duration: float = 0.0


class Case:
    """A mission, with a plan for each of some seeds."""

    def __init__(self, referee: Referee, path: Path, seeds: range, limit: float) -> None:
        content, fleet = content_of(path), ptsp.load_mission(path)
        clearance = max(fleet.clearance, LEAST_CLEARANCE)
        self.fleet = fleet = fleet.model_copy(update={"clearance": clearance})
        self.vehicles = [member["vehicle"] for member in content["vehicles"]]
        self.site, self.space = ptsp.Site(fleet.world), free_space(content["world"], path.parent)
        shapely.prepare(self.space)
        self.references = []
        for seed in seeds:
            plan = ptsp.plan(fleet, time_limit=limit, seed=seed, site=self.site)
            if not referee.judge(path, plan):
                continue
            self.references.append(
                fleet_reference_of(fleet, environments_of(self.site, fleet), plan)
            )

    def by_equations(self, run: int, keeps_order: bool = True) -> Outcome:
        followed = self._followed(run)
        delays = delays_of(self.fleet, followed.plan, LONGEST_HOLD, run)
        if not keeps_order:
            followed = followed._replace(plan=replace(followed.plan, passing_order=()))
        starts = [own.states[0] for own in followed.plan.plans]
        plant, moved_at = EquationFleet(self.vehicles, starts, followed.dt), 0.0

        def on_step(executor: FleetExecutor) -> None:
            nonlocal moved_at
            impose(delays, executor.time, executor.changes)
            if executor.changes.held or any(own.moves for own in plant.plants):
                moved_at = executor.time
            elif executor.time > moved_at + _STANDSTILL:
                raise DeadlockError

        executor = FleetExecutor(self.fleet, self.site, plant, followed, FleetHooks(on_step))
        try:
            return self._judged(executor.run())
        except DeadlockError:
            return self._judged(executor.report("deadlock"))

    def in_pybullet(self, run: int) -> Outcome:
        plan = self._followed(run).plan
        drive = ptsp.simulate(self.fleet, plan, site=self.site, delays=LONGEST_HOLD, seed=run)
        outcome = self._judged(drive)
        return outcome._replace(has_contact=outcome.has_contact or drive.collisions > 0)

    def _followed(self, run: int) -> FleetReference:
        return self.references[run % len(self.references)]

    def _judged(self, drive: ptsp.FleetSimulation) -> Outcome:
        tracks = [own.states for own in drive.vehicles]
        pairs = itertools.combinations(zip(self.vehicles, tracks, strict=True), 2)
        gap = min(least_gap(*one, *other) for one, other in pairs)
        is_free = all(map(self._is_free, self.vehicles, tracks))
        is_finished = not drive.missed and not drive.dropped_out and (drive or drive.collisions)
        return Outcome(
            gap <= 0 or not is_free, bool(is_finished), gap, drive.replans, drive.duration
        )

    def _is_free(self, vehicle: Spec, states: np.ndarray) -> bool:
        links = bodies(vehicle, states[_is_new(states)])
        return all(shapely.contains(self.space, link).all() for link in links)


def least_gap(vehicle: Spec, states: np.ndarray, other: Spec, theirs: np.ndarray) -> float:
    """Between two vehicles [m], over the steps of a drive; inf if they never come near."""
    reach = _reach(vehicle) + _reach(other) + _NEAR
    near = (np.hypot(*(states - theirs)[:, :2].T) < reach) & (_is_new(states) | _is_new(theirs))
    links = itertools.product(bodies(vehicle, states[near]), bodies(other, theirs[near]))
    return min(shapely.distance(*pair).min(initial=math.inf) for pair in links)


def _reach(vehicle: Spec) -> float:
    """How far the body reaches from (x, y) [m]."""
    links = bodies(vehicle, np.zeros((1, 5 + vehicle.get("trailers", 0))))
    return float(np.hypot(*shapely.get_coordinates(np.concatenate(links)).T).max())


def _is_new(states: np.ndarray) -> np.ndarray:
    return np.append(True, np.diff(states[:, :3], axis=0).any(axis=1))


def print_outcomes(name: str, outcomes: list[Outcome], *more: object) -> None:
    print_row(
        name,
        len(outcomes),
        sum(outcome.has_contact for outcome in outcomes),
        sum(not outcome.is_finished for outcome in outcomes),
        cell(min, (outcome.gap for outcome in outcomes if outcome.gap < math.inf), 3),
        sum(outcome.replans for outcome in outcomes),
        cell(mean, (outcome.duration for outcome in outcomes), 0),
        *more,
    )


@benchmark
@time_option(2)
@click.option("--share", default=1.0, help="Do this share of the executions.")
@click.argument("patterns", nargs=-1)
def main(
    referee: Referee, seeds: range, patterns: tuple[str, ...], limit: float, share: float
) -> None:
    logging.disable(logging.WARNING)
    titles = "executions", "with contact", "unfinished", "least gap [m]", "replans", "mean time [s]"
    print_header("by the equations", *titles, "planned [s]", "contact without the order")
    in_pybullet = {}
    for path in missions_matching(*patterns or RUNS):
        case, name = Case(referee, path, seeds, limit), name_of(path)
        runs, simulated = (range(math.ceil(share * n)) for n in RUNS.get(name, (10, 1)))
        outcomes = [case.by_equations(run) for run in runs]
        unordered = [case.by_equations(run, keeps_order=False) for run in runs[:_UNORDERED_RUNS]]
        planned = cell(mean, (followed.plan.duration for followed in case.references), 0)
        contacts = f"{sum(outcome.has_contact for outcome in unordered)}/{len(unordered)}"
        print_outcomes(path.stem, outcomes, planned, contacts)
        in_pybullet[path.stem] = [case.in_pybullet(run) for run in simulated]
        for run, outcome in [*enumerate(outcomes), *enumerate(in_pybullet[path.stem])]:
            if outcome.has_contact or not outcome.is_finished:
                referee.blame(path, f"the holds of seed {run} led to {outcome}")
    print_header("in PyBullet", *titles)
    for name, outcomes in in_pybullet.items():
        print_outcomes(name, outcomes)


if __name__ == "__main__":
    main()
