"""The entry to every search. `plan`, the ROS nodes, recovery and pictures all call `solve`."""

import math
from dataclasses import dataclass
from typing import Any, overload

from ptsp_planner.core.budget import Budget, OnProgress, Stop
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.mission.mission import is_job
from ptsp_planner.mission.plan import FleetPlan, Plan
from ptsp_planner.planning.anytime import AnytimePlanner, AnytimeRunner
from ptsp_planner.planning.first_trajectory import OnTree
from ptsp_planner.planning.fleet.problem import FleetProblem
from ptsp_planner.planning.guide.bounds import PlanBounds
from ptsp_planner.planning.guide.methods import Methods
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.planning.guide.remote import Guide
from ptsp_planner.planning.single import SingleVehiclePlanner
from ptsp_planner.vehicles.physics_vehicle import PhysicsVehicle

_DEFAULT_TIME_LIMIT = 60.0  # [s], when the caller sets no limit.


@dataclass(frozen=True, kw_only=True)
class SearchOptions:
    """How to search. Most fields are the keywords of `plan`, and are described there.

    Attributes:
        enough: Once there is a plan, end at so many iterations or on convergence. 0 returns the
            first plan.
        gives_up: Also end without a plan, if the search has converged on one that breaks a rule.
        guide: The result of the first stage, if it was computed elsewhere.
        on_tree: Called with each new motion tree, which then goes on growing.
    """

    time_limit: float | None = None
    iterations: int | None = None
    enough: int | None = None
    gives_up: bool = False
    seed: int = 0
    solver: str = "auto"
    method: str = "auto"
    workers: int = 1
    earlier: Plan | FleetPlan | None = None
    guide: Guide | None = None
    stop: Stop | None = None
    on_progress: OnProgress | None = None
    on_tree: OnTree | None = None

    @property
    def open_ended(self) -> bool:
        return self.time_limit is None and self.iterations is None

    def start_clock(self) -> Budget:
        return Budget(_DEFAULT_TIME_LIMIT if self.open_ended else self.time_limit, self.stop)


@overload
def solve(
    problem: PlanningProblem, options: SearchOptions, budget: Budget | None = ...
) -> Plan: ...
@overload
def solve(
    problem: FleetProblem, options: SearchOptions, budget: Budget | None = ...
) -> FleetPlan: ...
def solve(
    problem: PlanningProblem | FleetProblem, options: SearchOptions, budget: Budget | None = None
) -> Plan | FleetPlan:
    """A plan that the verifier has accepted. Pass a `budget` if the clock has started already.

    Raises:
        UnfinishedError: The search ended before it had a plan.
    """
    budget = budget or options.start_clock()
    enough = math.inf if options.enough is None and options.open_ended else options.enough
    with WorkerPool(options.workers) as pool:
        planner = _planner(problem, options, budget, pool)
        bounds = PlanBounds(problem, pool) if isinstance(problem, PlanningProblem) else None
        runner = AnytimeRunner(planner, budget, options.on_progress, bounds)
        return runner.run(options.iterations, enough, options.gives_up)


def _planner(
    problem: PlanningProblem | FleetProblem,
    options: SearchOptions,
    budget: Budget,
    pool: WorkerPool,
) -> AnytimePlanner[Any]:
    """Each further planner is imported only when it is needed, which shortens the start."""
    common = Methods(options.solver, options.method), options.seed, budget, pool
    if isinstance(problem, FleetProblem):
        from ptsp_planner.planning.fleet.planner import FleetPlanner

        assert not isinstance(options.earlier, Plan)
        return FleetPlanner(problem, *common, options.earlier)
    assert not isinstance(options.earlier, FleetPlan)
    if isinstance(problem.mission.vehicle, PhysicsVehicle):
        from ptsp_planner.planning.physics.planner import PhysicsPlanner

        return PhysicsPlanner(problem, *common, on_tree=options.on_tree)
    kind = SingleVehiclePlanner
    if is_job(problem.mission):
        from ptsp_planner.planning.jobs.planner import JobPlanner

        kind = JobPlanner
    still = kind(
        problem, *common, earlier=options.earlier, guide=options.guide, on_tree=options.on_tree
    )
    if problem.mission.world.moving_obstacles:
        from ptsp_planner.planning.moving_obstacles import MovingObstaclePlanner

        return MovingObstaclePlanner(problem, still, options.seed, budget, pool)
    return still
