"""The search for a fleet: share the goals out, plan for each vehicle, and time their starts."""

import dataclasses
import itertools
from collections.abc import Generator
from dataclasses import dataclass, field
from functools import cached_property
from random import Random

import numpy as np
import shapely

from ptsp_planner.core.budget import Budget
from ptsp_planner.core.crew import Crew
from ptsp_planner.motion.failures import UnreachableError
from ptsp_planner.motion.fleet.allotment import Allotment
from ptsp_planner.motion.fleet.mission import Fleet, mission_of, pair_label
from ptsp_planner.motion.fleet.timetable import Sweep, Timetable, sweep_of
from ptsp_planner.motion.fleet.verifier import find_fleet_fault
from ptsp_planner.motion.footprint import too_close
from ptsp_planner.motion.mission import duties_of, goal_label, start_state
from ptsp_planner.motion.pipeline import Pipeline
from ptsp_planner.motion.result import FleetPlan, Plan
from ptsp_planner.motion.setting import Guide
from ptsp_planner.motion.site import Ground, Site, ground_of
from ptsp_planner.motion.trajectory import Trajectory
from ptsp_planner.world.space import without

_WORTHWHILE_GAIN = 0.005
_PATIENCE = 4000  # Iterations without a trajectory, after which a sharing is given up.
_PACE_NOISE = 0.04


@dataclass
class _Run:
    """One vehicle's search for its share of the goals, round the places in `avoided`."""

    goals: list[int]
    pipeline: Pipeline
    steps: Generator[None, None, None]
    avoided: list[shapely.Geometry]
    swept: tuple[Trajectory, Sweep] | None = field(default=None, repr=False)


class FleetSearch:
    """Tries one sharing after another, each corrected by the times that the last really took.

    Attributes:
        best: The plan that finishes soonest so far.
    """

    def __init__(
        self,
        fleet: Fleet,
        site: Site,
        skip_unreachable: bool,
        solver: str,
        seed: int,
        budget: Budget,
        crew: Crew,
    ) -> None:
        self._fleet, self._solver, self._budget, self._crew = fleet, solver, budget, crew
        self._seed, self._rng = seed, Random(seed)
        self._grounds = [
            ground_of(site, member.vehicle, fleet.clearance) for member in fleet.vehicles
        ]
        self._dt = min(ground.handling.dt for ground in self._grounds)
        self._allotment = Allotment(fleet, self._grounds, skip_unreachable)
        self._require_apart()
        self.best: FleetPlan | None = None
        self._runs: list[_Run] = []
        self.iterations, self.dry, self.total = 0, False, len(set(duties_of(fleet)))

    @property
    def done(self) -> int:
        return self.total if self.best else sum(run.pipeline.done for run in self._runs)

    def steps(self) -> Generator[None, None, None]:
        self._allotment.measure(self._budget, self._crew)
        paces, noise, patience = np.ones(len(self._grounds)), np.ones(len(self._grounds)), _PATIENCE
        while True:
            before = self.best
            shares, estimates = self._allotment.shares(
                paces * noise, self._rng.getrandbits(32), self._budget
            )
            self._runs = [self._run(member, goals, []) for member, goals in enumerate(shares)]
            try:
                yield from self._try_sharing(patience)
            finally:
                for run in self._runs:
                    run.steps.close()
            for member, run in enumerate(self._runs):
                if run.pipeline.best and estimates[member] > 0:
                    paces[member] = (
                        paces[member] + run.pipeline.best.duration / estimates[member]
                    ) / 2
            spread = _PACE_NOISE if self.best else 20 * _PACE_NOISE
            noise = np.exp([self._rng.gauss(0, spread) for _ in paces])
            patience *= 1 if self.best else 2
            self.dry = bool(
                before
                and self.best
                and self.best.duration >= (1 - _WORTHWHILE_GAIN) * before.duration
            )
            self.iterations += 1
            yield

    def plan(self) -> FleetPlan:
        assert self.best is not None
        return self.best

    def fault_in(self, plan: FleetPlan) -> str | None:
        models = [ground.model for ground in self._grounds]
        return find_fleet_fault(self._fleet, models, self._grounds[0].space, plan)

    def discard(self) -> None:
        self.best, self.dry = None, False

    def attempt(self, status: str) -> tuple[FleetPlan, str]:
        runs = self._runs or [self._run(member, [], []) for member in range(len(self._grounds))]
        plans = [
            run.pipeline.plan() if run.pipeline.best else run.pipeline.attempt(status)[0]
            for run in runs
        ]
        attempt = self._together(
            [_renumbered(plan, run.goals) for plan, run in zip(plans, runs, strict=True)], status
        )
        left = ", ".join(goal_label(self._fleet, goal) for goal in attempt.missed)
        stuck = all(run.pipeline.best for run in runs)
        rest = "keeping the vehicles apart" if stuck else "the final stops"
        return (
            attempt,
            f"; still left: {left or rest}",
        )

    def _try_sharing(self, patience: int) -> Generator[None, None, None]:
        """Work on the vehicle that lacks a trajectory, or else on the slowest that still gains."""
        runs, timed = self._runs, list[Trajectory | None]()
        while busy := [run for run in runs if not run.pipeline.dry]:
            run = max(
                busy, key=lambda run: run.pipeline.best.steps if run.pipeline.best else np.inf
            )
            before = run.pipeline.iterations
            ended = next(run.steps, "ended")
            self.iterations += run.pipeline.iterations - before
            if run.pipeline.best is None and (ended or run.pipeline.iterations > patience):
                return
            latest = [run.pipeline.best for run in runs]
            if all(latest) and latest != timed:
                timed = latest
                if not self._time_the_starts():
                    return
            yield

    def _time_the_starts(self) -> bool:
        """Keep the trajectories if they can finish sooner. Returns False at a hopeless deadlock."""
        runs = self._runs
        steps = [run.pipeline.best.steps for run in runs if run.pipeline.best]
        if self.best and max(steps) * self._dt >= self.best.duration:
            return True
        sweeps = [self._sweep(member) for member in range(len(runs))]
        timetable = Timetable(sweeps)
        if (delays := timetable.delays()) is None:
            return any(
                self._avoid(passing, sweeps[resting], cell)
                for passing, resting, cell in timetable.in_the_way
            )
        if not self.best or (delays + steps).max() * self._dt < self.best.duration:
            plans = [
                _delayed(_renumbered(run.pipeline.plan(), run.goals), delay)
                for run, delay in zip(runs, delays.tolist(), strict=True)
            ]
            self.best = self._together(plans, "partial" if self._allotment.skipped else "solved")
        return True

    def _sweep(self, member: int) -> Sweep:
        run = self._runs[member]
        assert run.pipeline.best is not None
        if run.swept is None or run.swept[0] is not run.pipeline.best:
            run.swept = run.pipeline.best, sweep_of(self._grounds[member], run.pipeline.best.states)
        return run.swept[1]

    def _avoid(self, member: int, other: Sweep, cell: int) -> bool:
        """Plan a vehicle anew round a place where another rests, if its goals allow."""
        run, spare = self._runs[member], 0.1 * self._grounds[member].handling.size
        radii = other.radii[cell] - self._fleet.clearance / 2 + spare
        place = shapely.union_all(shapely.buffer(other.shapes[cell], 1.02 * radii, quad_segs=4))
        if any(place.equals(earlier) for earlier in run.avoided):
            return False
        try:
            self._runs[member] = self._run(member, run.goals, [*run.avoided, place])
        except UnreachableError:
            return False
        run.steps.close()
        return True

    def _run(self, member: int, goals: list[int], avoided: list[shapely.Geometry]) -> _Run:
        ground = self._grounds[member]
        if avoided:
            ground = Ground(ground.model, without(ground.space, avoided), ground.clearance)
        mission = mission_of(self._fleet, member, [self._fleet.goals[goal] for goal in goals])
        guide = Guide(mission, ground.stepping(self._dt), False)
        pipeline = Pipeline(
            guide, self._solver, self._rng.getrandbits(32), self._budget, self._crew
        )
        return _Run(goals, pipeline, pipeline.steps(), avoided)

    def _require_apart(self) -> None:
        fleet, models = self._fleet, [ground.model for ground in self._grounds]
        poses = [
            model.body_poses(start_state(model, member.start)[None])
            for model, member in zip(models, fleet.vehicles, strict=True)
        ]
        for one, other in itertools.combinations(range(len(models)), 2):
            if too_close(
                models[one].bodies, poses[one], models[other].bodies, poses[other], fleet.clearance
            )[0]:
                raise UnreachableError(f"{pair_label(fleet, one, other)} start too close together")

    @cached_property
    def _lower_bound(self) -> float:
        slimmest = min(self._grounds, key=lambda ground: ground.inset)
        starts = [member.start.at for member in self._fleet.vehicles]
        return slimmest.bounds.shared_length(starts, self._allotment.duties(), self._budget)

    def _together(self, plans: list[Plan], status: str) -> FleetPlan:
        duties = duties_of(self._fleet)
        done = {duties[goal] for plan in plans for goal in plan.order}
        clearances = [plan.least_clearance for plan in plans if plan.least_clearance is not None]
        return FleetPlan(
            status=status,
            plans=tuple(plans),
            missed=tuple(goal for goal, duty in enumerate(duties) if duty not in done),
            length=sum(plan.length for plan in plans),
            duration=max(plan.duration for plan in plans),
            planning_time=self._budget.elapsed,
            first_plan_time=None,
            seed=self._seed,
            iterations=self.iterations,
            lower_bound=self._lower_bound,
            least_clearance=min(clearances, default=None),
        )


def _renumbered(plan: Plan, goals: list[int]) -> Plan:
    """A vehicle's plan with the fleet's indices of its goals."""
    order, missed = (tuple(goals[goal] for goal in own) for own in (plan.order, plan.missed))
    return dataclasses.replace(plan, order=order, missed=missed)


def _delayed(plan: Plan, steps: int) -> Plan:
    """The same plan after a wait at the start."""
    return dataclasses.replace(
        plan,
        states=np.pad(plan.states, ((steps, 0), (0, 0)), mode="edge"),
        controls=np.pad(plan.controls, ((steps, 0), (0, 0))),
        visits=tuple(visit and visit + steps for visit in plan.visits),
        duration=plan.dt * (len(plan.controls) + steps),
    )
