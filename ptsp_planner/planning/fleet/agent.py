"""The planner of one agent of a fleet, for the route that is allocated to it."""

import math
from collections.abc import Generator, Mapping
from random import Random
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.counting import counted
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.environment.reservations import ReservationArrays, boxes_of, free_from
from ptsp_planner.environment.swept_boxes import FIRST, LAST
from ptsp_planner.mission.errors import UnreachableError
from ptsp_planner.mission.goal import place_of
from ptsp_planner.mission.mission import is_job
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.planning.fleet.problem import FleetProblem
from ptsp_planner.planning.guide.methods import Methods
from ptsp_planner.planning.guide.objective import score_of
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.planning.guide.targets import JobStop
from ptsp_planner.planning.jobs.planner import JobPlanner
from ptsp_planner.planning.single import SingleVehiclePlanner
from ptsp_planner.planning.spacetime import stops as s
from ptsp_planner.planning.spacetime.detours import DetourOptimiser
from ptsp_planner.planning.spacetime.giving_way import GivingWay
from ptsp_planner.planning.spacetime.nominal import Nominal, nominal_of, with_stops

_SLICE = 120  # The iterations for which the nominal planner runs at a time, once it has improved.
_MIN_SLICE_GAIN = 0.01  # Its motion has settled once a slice gains less than this share,
_IDLE_SLICES = 5  # or after so many slices that find no improved trajectory.


class TimedMotion(NamedTuple):
    """A vehicle's `trajectory` with its waits, which has a visit for each stop of its `route`.

    Attributes:
        boxes: Its swept boxes.
        cost: Its steps, with the cost model's surcharges.
    """

    route: tuple[JobStop, ...]
    trajectory: Trajectory
    boxes: Floats
    cost: float

    @property
    def visits(self) -> dict[int, int]:
        """For each goal, the step at which its service begins."""
        visits = zip(self.route, self.trajectory.visits.tolist(), strict=False)
        return {stop.goal: visit for stop, visit in visits if stop.goal is not None}

    @property
    def parked(self) -> Floats:
        """The boxes of its last state, for all time."""
        boxes = self.boxes[np.isinf(self.boxes[:, LAST])]
        boxes[:, FIRST] = 0
        return boxes

    @property
    def at_stops(self) -> Floats:
        """The boxes in which its services begin."""
        visits = self.trajectory.visits
        is_then = (self.boxes[:, [FIRST]] <= visits) & (visits <= self.boxes[:, [LAST]])
        return self.boxes[is_then.any(axis=1)]

    def leaving_after(self, steps: float) -> Floats:
        """Its boxes, if it stayed at its end for only so many steps."""
        boxes = self.boxes.copy()
        is_last = np.isinf(boxes[:, LAST])
        boxes[is_last, LAST] = boxes[is_last, FIRST] + steps
        return boxes

    def retracing_after(self, steps: float) -> Floats:
        """Its boxes, if it stayed at its end for so many steps and then drove its way backwards."""
        boxes = self.leaving_after(steps)
        back = boxes[::-1].copy()
        back[:, [FIRST, LAST]] = 2 * boxes[:, LAST].max() - back[:, [LAST, FIRST]]
        return np.concatenate([boxes, back])


class SearchLimits(NamedTuple):
    """What one search for a motion must keep to, in steps, and how it searches.

    Attributes:
        windows: For some goals, when their service may begin.
        release: Before this, the vehicle only brakes and stands.
        bound, effort, is_careful: As in `GivingWay.motions`.
        nominal: If given, the vehicle keeps to this path.
    """

    windows: Mapping[int, tuple[float, float]] = {}
    release: float = 0.0
    bound: float = math.inf
    effort: float = 1.0
    is_careful: bool = False
    nominal: Nominal | None = None


class AgentPlanner:
    """Plans a `member`'s motion along a `route`: alone, and among reservations.

    Args:
        makespan: About when the fleet will have finished [s]. Until then no moving obstacle may
            come to where the vehicle ends, and never if it is free to choose that place.

    Attributes:
        route: The stops in order. Without tasks, the nominal planner may change that order.
        alone: The best motion so far that ignores the other vehicles.
        iterations: The work done.
    """

    def __init__(
        self,
        problem: FleetProblem,
        member: int,
        route: tuple[JobStop, ...],
        makespan: float,
        methods: Methods,
        seed: int,
        budget: Budget,
        pool: WorkerPool,
    ) -> None:
        self._fleet_problem, self._member, self._allocated = problem, member, route
        self._places, self._mission = problem.places[member], problem.missions[member]
        self._environment, self._rng = self._places.problem.environment, Random(seed)
        self._options, self._budget = (methods, seed, budget, pool), budget
        has_end = any(stop.is_end for stop in route)
        self._horizon = float(math.floor(makespan / problem.dt)) if has_end else math.inf
        self.route, self.iterations = route, 0
        self.alone: TimedMotion | None = None
        self._nominal: Nominal | None = None
        self._planner: SingleVehiclePlanner | None = None
        self._steps: Generator[None, None, None] | None = None
        self._taken: Trajectory | None = None
        self._gains_little, self._idle_slices, self._is_ruled_out = False, 0, False
        self._legs = self._estimated_legs()
        guide = self._places.cost_to_go, self._places.problem.objective.reverse_time
        self.giving_way = GivingWay(self._environment, *guide, problem.starts[member], self._rng)

    @property
    def has_converged(self) -> bool:
        """Whether its nominal motion is as good as it gets."""
        stays = self.alone is not None and self.alone.trajectory.steps == 0
        return (
            stays or self._is_ruled_out or (self._planner is not None and self._planner.converged)
        )

    @property
    def is_optimised(self) -> bool:
        return self.has_settled or (self._planner is not None and self._planner.improved)

    @property
    def has_settled(self) -> bool:
        """Whether the nominal planner's latest slice has gained little."""
        return self.has_converged or self._gains_little

    @property
    def has_nominal(self) -> bool:
        return self._nominal is not None

    @property
    def estimate(self) -> float:
        """About how long it drives [s]."""
        return float(self._legs[:, 0].sum())

    @property
    def blocking_stop(self) -> JobStop | None:
        """The stop that most likely keeps it from having any motion."""
        stops = [stop for stop in self._allocated if not stop.is_end]
        if self._planner and self._planner.best is None:
            goal = self._planner.blocking_goal
            return None if goal is None else stops[goal]
        return self.route[min(self.giving_way.served, len(stops) - 1)] if stops else None

    def close(self) -> None:
        if self._steps is not None:
            self._steps.close()

    def search(
        self, reserved: ReservationArrays, limits: SearchLimits
    ) -> Generator[None, None, TimedMotion | None]:
        """The best motion that it finds among reservations, if any."""
        stops, given = (
            self._stops(reserved, limits),
            (limits.effort, limits.bound, limits.is_careful),
        )
        if limits.nominal is not None:
            waiting = self.giving_way.waiting(stops, reserved, limits.nominal, *given[:2])
            trajectory = yield from counted(self, self.giving_way, waiting)
            return self.motion_of(trajectory) if trajectory else None
        steps = self.giving_way.motions(stops, reserved, self._nominal, *given)
        found = yield from counted(self, self.giving_way, steps)
        return min(map(self.motion_of, found), key=lambda motion: motion.cost, default=None)

    def optimised(self, motion: TimedMotion) -> Nominal | None:
        """A nominal motion that makes the detours of one of its motions, if that has any."""
        if self._nominal is None or motion.route != self.route:
            return None
        problem = self._places.problem
        optimiser = DetourOptimiser(self._environment, problem.objective, self._rng, self._budget)
        places = [problem.active.goals[stop.target] for stop in self.route]
        nominal = optimiser.optimised(motion.trajectory, places, self._nominal)
        self.iterations += optimiser.iterations
        return nominal

    def has_path(self, reserved: ReservationArrays) -> bool:
        """A quick and rough test of whether it has any motion among reservations."""
        return self.giving_way.has_path(self._stops(reserved, SearchLimits()), reserved)

    def search_alone(
        self, reserved: ReservationArrays, effort: float
    ) -> Generator[None, None, bool]:
        """Search for a better motion `alone`. Returns whether there is any."""
        is_careful = self.alone is not None
        motion = yield from self.search(
            reserved, SearchLimits(effort=effort, is_careful=is_careful)
        )
        if motion and (self.alone is None or motion.cost < self.alone.cost):
            self.alone = motion
        return self.alone is not None

    def refine(self, patience: float) -> Generator[None, None, bool]:
        """Run the nominal planner for a while. Returns whether it has a new nominal motion.

        It gives up if there is none after about `patience` iterations for each stop.
        """
        try:
            planner = self._planner = self._planner or self._new_planner()
        except UnreachableError:  # As where lanes admit each goal, but not all in one route.
            self._is_ruled_out = True
            return False
        self._steps = self._steps or planner.steps()
        before, began = planner.best if planner.improved else None, planner.iterations
        yield from counted(self, planner, self._run(planner, self._steps, patience))
        if before and planner.best:
            self._gains_little = planner.best.steps > (1 - _MIN_SLICE_GAIN) * before.steps
        elif planner.iterations - began >= _SLICE:
            self._idle_slices += 1
            self._gains_little = self._idle_slices >= _IDLE_SLICES
        if planner.best is None or planner.best is self._taken:
            return False
        self._taken, stops = planner.best, self._allocated
        made = [(stops[stop.goal], k) for stop, k in planner.stops_made() if stop.goal is not None]
        made += [(stop, planner.best.steps) for stop in stops if stop.is_end]
        self.route = tuple(stop for stop, _ in made)
        self._nominal = nominal_of(self._environment, with_stops(planner.best, made))
        self._legs = self._nominal.legs()
        return True

    def update_estimates(self) -> None:
        """Let the estimates learn the legs of an optimised nominal motion."""
        if self._nominal is not None and self.is_optimised:
            targets = [self._places.start_of[self._member], *(stop.target for stop in self.route)]
            self._places.estimates.learn_legs(targets, *self._legs.T)

    def motion_of(self, trajectory: Trajectory) -> TimedMotion:
        cost = score_of(self._mission, self._environment, trajectory.states)[0]
        return TimedMotion(
            self.route, trajectory, boxes_of(self._environment, trajectory.states), cost
        )

    def _run(
        self, planner: SingleVehiclePlanner, steps: Generator[None, None, None], patience: float
    ) -> Generator[None, None, None]:
        """Up to the planner's first trajectory, its first improvement, or else for a slice."""
        had, began = (planner.best is not None, planner.improved), planner.iterations
        for _ in steps:
            spent = planner.iterations - began
            most = _SLICE if planner.best else patience * (len(self._allocated) + 4)
            if planner.converged or spent >= most or had != (bool(planner.best), planner.improved):
                return
            yield

    def _new_planner(self) -> SingleVehiclePlanner:
        """For the places of the route, without its tasks. A job keeps its order."""
        fleet, goals = self._fleet_problem.fleet, []
        for stop in (stop for stop in self._allocated if not stop.is_end):
            goal = fleet.goals[stop.goal] if stop.goal is not None else None
            place = self._places.problem.active.goals[stop.target]
            if goal is not None and goal.look_at is None and stop.charger is None:
                place = place_of(goal).model_copy(update={"dwell": place.dwell})
            goals.append(place.model_copy(update={"group": None}))
        plain = {"max_duration": None, "battery": None, "capacity": None, "chargers": ()}
        keeps_order = is_job(fleet) and len(goals) > 0
        start = self._mission.start.model_copy(update={"load": None})
        changes = plain | {"goals": tuple(goals), "keep_order": keeps_order, "start": start}
        problem = PlanningProblem(self._mission.model_copy(update=changes), self._environment)
        return (JobPlanner if keeps_order else SingleVehiclePlanner)(problem, *self._options)

    def _estimated_legs(self) -> Floats:
        """For each stop, the time [s] and the length [m] of the leg to it."""
        targets = [self._places.start_of[self._member], *(stop.target for stop in self.route)]
        return self._places.estimates.along(targets)

    def _stops(self, reserved: ReservationArrays, limits: SearchLimits) -> s.Stops:
        places, horizon = self._places, self._horizon
        given = places.problem.goals.arrays, places.aims, self._legs, self._environment.scales.dt
        stops = s.stops_of(self._mission, self.route, *given, self._rng, limits.is_careful)
        for row, stop in zip(stops.table, self.route, strict=False):
            if stop.goal is not None and stop.goal in limits.windows:
                opens, closes = limits.windows[stop.goal]
                row[s.OPENS], row[s.CLOSES] = max(row[s.OPENS], opens), min(row[s.CLOSES], closes)
            if stop.is_end and self.alone is not None:
                parked = self.alone.parked
                of_vehicles = free_from(reserved, parked, math.inf, obstacles=False)
                row[s.EARLIEST] = max(of_vehicles, free_from(reserved, parked, horizon, True))
        return stops._replace(release=float(limits.release), horizon=horizon)
