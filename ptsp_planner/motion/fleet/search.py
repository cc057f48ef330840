"""The search for a fleet: share the goals out, plan for each vehicle, and time their starts."""

import dataclasses
import itertools
from collections.abc import Generator
from random import Random

import numpy as np
import shapely

from ptsp_planner.core.arrays import Ints
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.crew import Crew
from ptsp_planner.core.lazy import lazy
from ptsp_planner.motion.failures import UnreachableError
from ptsp_planner.motion.fleet.allotment import Allotment
from ptsp_planner.motion.fleet.mission import Fleet, mission_of, pair_label
from ptsp_planner.motion.fleet.share import Share
from ptsp_planner.motion.fleet.timetable import Sweep, Timetable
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
        self._shares: list[Share] = []
        self.iterations, self.dry, self.total = 0, False, len(set(duties_of(fleet)))

    @property
    def done(self) -> int:
        return self.total if self.best else sum(share.pipeline.done for share in self._shares)

    def steps(self) -> Generator[None, None, None]:
        self._allotment.measure(self._budget, self._crew)
        paces, noise, patience = np.ones(len(self._grounds)), np.ones(len(self._grounds)), _PATIENCE
        while True:
            before = self.best.duration if self.best else np.inf
            allotted, estimates = self._allotment.shares(
                paces * noise, self._rng.getrandbits(32), self._budget
            )
            self._shares = [self._share(member, goals, []) for member, goals in enumerate(allotted)]
            try:
                yield from self._try_sharing(patience)
            finally:
                for share in self._shares:
                    share.close()
            for member, share in enumerate(self._shares):
                if share.pipeline.best and estimates[member] > 0:
                    measured = share.pipeline.best.duration / estimates[member]
                    paces[member] = (paces[member] + measured) / 2
            spread = _PACE_NOISE if self.best else 20 * _PACE_NOISE
            noise = np.exp([self._rng.gauss(0, spread) for _ in paces])
            patience *= 1 if self.best else 2
            self.dry = bool(self.best and self.best.duration >= (1 - _WORTHWHILE_GAIN) * before)
            self.iterations += 1
            yield

    def plan(self) -> FleetPlan:
        assert self.best is not None
        return self.best

    def cost_of(self, plan: FleetPlan) -> tuple[float, float]:
        return _lateness(np.array([len(part.controls) for part in plan.plans]))

    def fault_in(self, plan: FleetPlan) -> str | None:
        models = [ground.model for ground in self._grounds]
        return find_fleet_fault(self._fleet, models, self._grounds[0].space, plan)

    def discard(self) -> None:
        self.best, self.dry = None, False

    def attempt(self, status: str) -> tuple[FleetPlan, str]:
        shares = self._shares or [
            self._share(member, [], []) for member in range(len(self._grounds))
        ]
        attempt = self._together([share.plan(status) for share in shares], status)
        left = ", ".join(goal_label(self._fleet, goal) for goal in attempt.missed)
        stuck = all(share.pipeline.best for share in shares)
        rest = "keeping the vehicles apart" if stuck else "the final stops"
        return attempt, f"; still left: {left or rest}"

    def _try_sharing(self, patience: int) -> Generator[None, None, None]:
        """Work on the vehicle that needs it most, until none gains."""
        shares, timed = self._shares, list[Trajectory | None]()
        while busy := [share for share in shares if not share.pipeline.dry]:
            share = max(busy, key=lambda share: share.need)
            self.iterations += share.step()
            if share.pipeline.best is None and share.pipeline.iterations > patience:
                return
            latest = [share.pipeline.best for share in shares]
            presentable = not self.best or all(
                s.pipeline.improved or s.pipeline.dry for s in shares
            )
            if all(latest) and presentable and latest != timed:
                timed = latest
                if not self._time_the_starts():
                    return
            yield

    def _time_the_starts(self) -> bool:
        """Keep the trajectories if they finish sooner. Returns False at a hopeless deadlock."""
        shares = self._shares
        steps = np.array([share.pipeline.best.steps for share in shares if share.pipeline.best])
        if not self._beats_the_best(steps):
            return True
        sweeps = [share.sweep() for share in shares]
        timetable = Timetable(sweeps)
        if (delays := timetable.delays()) is None:
            return any(
                self._avoid(passing, sweeps[resting], cell)
                for passing, resting, cell in timetable.in_the_way
            )
        if self._beats_the_best(steps + delays):
            plans = [
                _delayed(share.plan(), delay)
                for share, delay in zip(shares, delays.tolist(), strict=True)
            ]
            self.best = self._together(plans, "partial" if self._allotment.skipped else "solved")
        return True

    def _beats_the_best(self, finishes: Ints) -> bool:
        return self.best is None or _lateness(finishes) < self.cost_of(self.best)

    def _avoid(self, member: int, other: Sweep, cell: int) -> bool:
        """Plan a vehicle anew round a place where another rests, if its goals allow."""
        share, spare = self._shares[member], 0.1 * self._grounds[member].handling.size
        radii = other.radii[cell] - self._fleet.clearance / 2 + spare
        place = shapely.union_all(shapely.buffer(other.shapes[cell], 1.02 * radii, quad_segs=4))
        if any(place.equals(earlier) for earlier in share.avoided):
            return False
        try:
            self._shares[member] = self._share(member, share.goals, [*share.avoided, place])
        except UnreachableError:
            return False
        share.close()
        return True

    def _share(self, member: int, goals: list[int], avoided: list[shapely.Geometry]) -> Share:
        ground = real = self._grounds[member]
        if avoided:
            ground = Ground(ground.model, without(ground.space, avoided), ground.clearance)
            ground.bounds = real.bounds
        mission = mission_of(self._fleet, member, [self._fleet.goals[goal] for goal in goals])
        guide = Guide(mission, ground.stepping(self._dt), False)
        pipeline = Pipeline(
            guide, self._solver, self._rng.getrandbits(32), self._budget, self._crew
        )
        return Share(goals, avoided, real, pipeline)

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

    @lazy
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


def _lateness(finishes: Ints) -> tuple[float, float]:
    """The step at which the last vehicle finishes, and then the sum of all."""
    return int(finishes.max()), int(finishes.sum())


def _delayed(plan: Plan, steps: int) -> Plan:
    """The same plan after a wait at the start."""
    return dataclasses.replace(
        plan,
        states=np.pad(plan.states, ((steps, 0), (0, 0)), mode="edge"),
        controls=np.pad(plan.controls, ((steps, 0), (0, 0))),
        visits=tuple(visit and visit + steps for visit in plan.visits),
        duration=plan.dt * (len(plan.controls) + steps),
    )
