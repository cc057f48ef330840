"""The kinodynamic planner for a vehicle whose dynamics are PyBullet's.

The motion tree grows in one simulation, which it restores again and again. Restores are not exact,
so the tracker follows the tree's result in a second simulation, and its commands there are the
plan. The plan is accepted once a third simulation has replayed it. Better plans come from tracking
what the ODE planner finds for the vehicle's equations. So may the first plan, if the tree stalls.
A job has only such plans.
"""

import dataclasses
import itertools
import logging
from collections.abc import Generator, Iterator
from contextlib import closing
from typing import TypeVar

import numpy as np

from ptsp_planner.bullet.physics import LONGEST_STEP, Physics
from ptsp_planner.control.job_follower import JobFollower
from ptsp_planner.control.job_log import JobLog
from ptsp_planner.control.lqr_tracker import LqrTracker
from ptsp_planner.control.path_command import Propagator
from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.errors import InfeasibleError, NoSolutionError
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.environment.clearance import least_clearance_at
from ptsp_planner.mission.errors import UnreachableError
from ptsp_planner.mission.mission import is_job, start_state
from ptsp_planner.mission.plan import Plan, path_length
from ptsp_planner.mission.tasks import Tasks
from ptsp_planner.planning.first_trajectory import OnTree
from ptsp_planner.planning.guide.methods import Methods
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.planning.jobs.feasibility import require_no_conflict
from ptsp_planner.planning.jobs.planner import JobPlanner
from ptsp_planner.planning.physics.margins import tightened
from ptsp_planner.planning.physics.propagator import STEPS_AT_ONCE, BulletPropagator
from ptsp_planner.planning.single import SingleVehiclePlanner
from ptsp_planner.validation.goals import first_visits
from ptsp_planner.validation.physics import loosened_limits, replay
from ptsp_planner.validation.single import FaultError
from ptsp_planner.validation.tasks import with_schedule
from ptsp_planner.vehicles.physics_vehicle import as_builtin

_T = TypeVar("_T")
Resumable = Generator[None, None, _T]

_FIRST_ITERATIONS = 400  # Iterations of the ODE planner before its plan is first tracked.
_MAX_COST_RATIO = 0.99  # Its plan must cost at most this fraction of the last one tracked.
_STALLED = 40  # After this many iterations without progress, the tree has stalled.
# The ODE planner then gets this many steps for each step of the tree.
_ODE_STEPS_PER_TREE_STEP = 300
# Iterations of the ODE planner without progress, after which the margin is halved.
_MARGIN_PATIENCE = 600
_MIN_MARGIN_SCALE = 1 / 8
_NO_RESERVES = "the job leaves too little time or charge for the margins that PyBullet needs"

_log = logging.getLogger(__name__)


class PhysicsPlanner:
    """The `AnytimePlanner` for `model: bullet`.

    Attributes:
        best: The best plan that has been replayed.
    """

    improve_until = 30.0

    def __init__(
        self,
        problem: PlanningProblem,
        methods: Methods,
        seed: int,
        budget: Budget,
        pool: WorkerPool,
        *,
        on_tree: OnTree | None = None,
    ) -> None:
        self._on_tree = on_tree
        self._problem = problem
        self._mission = problem.mission
        self._environment = problem.environment
        self._methods, self._seed, self._budget, self._pool = methods, seed, budget, pool
        self._seeds = itertools.count(seed * 1000)
        self._dt = min(problem.environment.scales.dt, LONGEST_STEP)
        self._tighten(level=0, margin_scale=1.0)
        self._tree_planner = self._new_planner()
        self.best: Plan | None = None
        self._last_failure: str | None = None
        self._stalled = False
        self.iterations, self.converged, self.total = 0, False, self._tree_planner.total

    @property
    def done(self) -> int:
        return self.total if self.best else self._tree_planner.done

    def steps(self) -> Resumable[None]:
        yield
        problem = self._tightened
        if is_job(self._mission):
            yield from self._search_job()
            return
        tree_applies = not (problem.active.needs_manoeuvres or problem.starts_too_near)
        with closing(self._search_by_ode()) as by_ode:
            with closing(self._search_by_tree()) as by_tree:
                for _ in by_tree if tree_applies else ():
                    yield
                    if self._stalled:
                        yield from itertools.islice(by_ode, _ODE_STEPS_PER_TREE_STEP)
                    if self.best is not None:
                        break
            yield from by_ode

    def plan(self) -> Plan:
        assert self.best is not None
        return self.best

    def cost_of(self, plan: Plan) -> tuple[float, ...]:
        return self._tree_planner.cost_of(plan)

    def fault_in(self, plan: Plan) -> str | None:
        """Always None: `_track_and_replay` has replayed the plan already, yielding as it went."""
        return None

    def discard(self) -> None:
        self.best = None

    def attempt(self, status: str) -> tuple[Plan, str]:
        attempt, detail = self._tree_planner.attempt(status)
        if self._last_failure is not None:
            detail = f"; the last way through all goals failed its replay: {self._last_failure}"
        elif self._tree_planner.best is not None:
            detail = "; the tree has reached every goal, but no replay has confirmed that yet"
        return dataclasses.replace(attempt, seed=self._seed, iterations=self.iterations), detail

    def _tighten(self, level: int, margin_scale: float) -> None:
        self._level, self._margin_scale = level, margin_scale
        self._tightened = tightened(self._problem, level, self._dt, margin_scale)

    def _new_planner(
        self, propagator: Propagator | None = None, on_tree: OnTree | None = None
    ) -> SingleVehiclePlanner:
        """A planner for the tightened problem, with a seed of its own."""
        kind = JobPlanner if is_job(self._mission) else SingleVehiclePlanner
        return kind(
            self._tightened,
            self._methods,
            next(self._seeds),
            self._budget,
            self._pool,
            propagator=propagator,
            on_tree=on_tree,
        )

    def _physics(self) -> Physics:
        """A new simulation, at the start."""
        mission, environment = self._mission, self._environment
        start = start_state(environment.model, mission.start)
        physics = Physics(as_builtin(mission.vehicle), environment.space, start, self._dt)
        if physics.fault:
            physics.close()
            raise UnreachableError(f"the vehicle {physics.fault} at the start")
        return physics

    def _search_by_tree(self) -> Resumable[None]:
        """Grow trees in PyBullet, until the result of one has been replayed."""
        while self.best is None:
            with closing(self._physics()) as physics:
                limits = loosened_limits(self._environment.model, 0.5)
                propagator = BulletPropagator(
                    physics, self._tightened.environment, limits, self._budget
                )
                self._tree_planner = self._new_planner(propagator, self._on_tree)
                for _ in self._counted(self._tree_planner):
                    if self._tree_planner.best is not None:
                        break
                    self._stalled |= self._tree_planner.idle >= _STALLED
                    yield
            yield from self._track_and_replay(self._tree_planner)

    def _search_job(self) -> Resumable[None]:
        """Track the job planner's plans as they improve, and restart it after a failure.

        That the tightened job is impossible does not prove that the job itself is.
        """
        finished = False
        while not finished:
            self._tree_planner = self._new_planner()
            try:
                finished = yield from self._track_each(self._tree_planner)
            except InfeasibleError:
                if self.best is not None:
                    return
                require_no_conflict(self._problem, self._budget)
                raise NoSolutionError(_NO_RESERVES) from None

    def _search_by_ode(self) -> Resumable[None]:
        """Track the ODE planner's plans as they improve, and restart it after a failure."""
        finished = False
        while not finished:
            finished = yield from self._track_each(self._new_planner())

    def _track_each(self, planner: SingleVehiclePlanner) -> Resumable[bool]:
        """Track each better plan of one planner. False if the tightening has had to change."""
        next_iterations, tracked = _FIRST_ITERATIONS, list[tuple[float, ...]]()
        for _ in self._counted(planner):
            if (
                not self.best
                and planner.idle >= _MARGIN_PATIENCE
                and self._margin_scale > _MIN_MARGIN_SCALE
            ):
                self._tighten(self._level, self._margin_scale / 2)
                return False
            if planner.best and (planner.converged or planner.iterations >= next_iterations):
                next_iterations, cost = 4 * planner.iterations, planner.cost_of(planner.best)
                others = [*tracked, self.cost_of(self.best)] if self.best else tracked
                if all(_is_well_below(cost, other) for other in others):
                    tracked = [cost]
                    if not (yield from self._track_and_replay(planner)):
                        return False
                self.converged = planner.converged
            yield
        return True

    def _counted(self, planner: SingleVehiclePlanner) -> Iterator[None]:
        """A planner's steps, with its iterations added to those of this search."""
        counted = 0
        with closing(planner.steps()) as steps:
            for _ in steps:
                self.iterations += planner.iterations - counted
                counted = planner.iterations
                yield

    def _track_and_replay(self, planner: SingleVehiclePlanner) -> Resumable[bool]:
        """Track and replay a planner's best, and keep it if it is better. False if it fails."""
        plan = yield from self._track(planner)
        try:
            replaying = replay(
                self._mission, self._environment.model, self._environment.space, plan
            )
            for _ in itertools.islice(replaying, 0, None, STEPS_AT_ONCE):
                yield
        except FaultError as fault:
            _log.info("a plan failed its replay, so the search uses larger margins: %s", fault)
            self._last_failure = str(fault)
            self._tighten(self._level + 1, self._margin_scale)
            self.iterations += 1
            return False
        self.iterations += 1  # Only now, so that a limit of this many lets the replay finish.
        if self.best is None or self.cost_of(plan) < self.cost_of(self.best):
            self.best = dataclasses.replace(plan, iterations=self.iterations)
        yield
        return True

    def _track(self, planner: SingleVehiclePlanner) -> Resumable[Plan]:
        """What the vehicle does when it tracks a planner's best, up to any fault."""
        assert planner.best is not None
        mission, environment, reference = self._mission, self._environment, planner.best
        visits = list(zip(reference.visits.tolist(), planner.order, strict=False))
        with closing(self._physics()) as physics:
            log, commands = JobLog(mission, environment, physics, mission.clearance), []
            follower = (
                JobFollower(environment, self._tightened.mission, reference, visits, log)
                if is_job(mission)
                else LqrTracker(environment, reference, {k: mission.goals[g] for k, g in visits})
            )
            for _, command in follower.follow(physics):
                log.record()
                commands.append(command)
                if physics.fault:
                    break
                if len(commands) % STEPS_AT_ONCE == 0:
                    yield
            size = len(physics.drivetrain.limits)
        states, controls = np.array(log.states), np.reshape(commands, (-1, size))
        if not is_job(mission):
            touches = first_visits(mission, environment.model, states, mission.clearance)
            return self._as_plan(states, controls, physics.dt, touches)
        services = dict(zip(log.order, log.visits, strict=True))
        plan = self._as_plan(states, controls, physics.dt, services)
        return with_schedule(mission, environment.model, plan)

    def _as_plan(self, states: Floats, commands: Floats, dt: float, visits: dict[int, int]) -> Plan:
        mission, skipped = self._mission, self._problem.active.skipped
        tasks = Tasks(mission.goals).task_of
        done = {tasks[goal] for goal in visits}
        return Plan(
            status="partial" if skipped else "solved",
            dt=dt,
            states=states,
            controls=commands,
            order=tuple(visits),
            visits=tuple(visits.values()),
            missed=tuple(goal for goal in skipped if tasks[goal] not in done),
            length=path_length(states),
            duration=dt * len(commands),
            planning_time=self._budget.elapsed,
            first_plan_time=None,
            seed=self._seed,
            iterations=self.iterations,
            least_clearance=least_clearance_at(self._environment, states),
        )


def _is_well_below(cost: tuple[float, ...], other: tuple[float, ...]) -> bool:
    """Whether a plan has more prize than another, or as much and a clearly lower objective."""
    return cost[:-1] < (*other[:-2], _MAX_COST_RATIO * other[-2])
