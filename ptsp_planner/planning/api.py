"""`plan`, the public entry point: from a mission to a verified plan."""

from typing import TYPE_CHECKING, TypedDict, overload

from ptsp_planner.core.arguments import (
    require_choice,
    require_kind,
    require_limit,
    require_seed_and_workers,
)
from ptsp_planner.core.budget import BudgetExhaustedError, OnProgress, Progress, Stop
from ptsp_planner.core.errors import InputError
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.site import Site, prepared_environments, site_for
from ptsp_planner.mission.fleet import Fleet, agents_of
from ptsp_planner.mission.mission import Mission, task_count
from ptsp_planner.mission.plan import FleetPlan, Plan, plans_of
from ptsp_planner.planning.fleet.problem import FleetProblem
from ptsp_planner.planning.guide.methods import METHODS
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.planning.guide.targets import warn_of_unreachable
from ptsp_planner.planning.search import SearchOptions, solve
from ptsp_planner.planning.unprepared import unprepared_error
from ptsp_planner.planning.warm_up import FIRST_PLAN, IMPROVEMENT, compiling_ahead
from ptsp_planner.tours.solve import SOLVERS
from ptsp_planner.vehicles.physics_vehicle import PhysicsVehicle
from ptsp_planner.vehicles.vehicle import Vehicle

if TYPE_CHECKING:
    from typing_extensions import Unpack


class _Options(TypedDict, total=False):
    """The keywords of `plan`, for its overloads."""

    time_limit: float | None
    iterations: int | None
    first: bool
    seed: int
    skip_unreachable: bool
    solver: str
    method: str
    workers: int
    site: Site | None
    earlier: Plan | FleetPlan | None
    stop: Stop | None
    on_progress: OnProgress | None


@overload
def plan(mission: Mission, **options: "Unpack[_Options]") -> Plan: ...
@overload
def plan(mission: Fleet, **options: "Unpack[_Options]") -> FleetPlan: ...
def plan(
    mission: Mission | Fleet,
    *,
    time_limit: float | None = None,
    iterations: int | None = None,
    first: bool = False,
    seed: int = 0,
    skip_unreachable: bool = False,
    solver: str = "auto",
    method: str = "auto",
    workers: int = 1,
    site: Site | None = None,
    earlier: Plan | FleetPlan | None = None,
    stop: Stop | None = None,
    on_progress: OnProgress | None = None,
) -> Plan | FleetPlan:
    """Choose the order of a mission's goals and a trajectory through them.

    The search finds a first plan and then improves it. With no limit given, it ends when it has
    converged, after 10 s at most once it has a plan (30 s in PyBullet), or after 60 s without one.

    Args:
        mission: What to plan. A `Fleet` gets a `FleetPlan`.
        time_limit: Search for this long [s]. Map processing counts; compiling does not.
        iterations: Do about this much work, in expansions of the tree and steps of improvement.
            With the same seed, the plan is the same.
        first: Return the first valid plan.
        seed: Fixes every random choice.
        skip_unreachable: Leave out goals that cannot be reached, and mark the plan `partial`.
        solver: The solver of the first goal order, as in `solve_tour`.
        method: How to find the first plan. `auto` follows a geometric path where it can, and
            `tree` always grows the motion tree.
        workers: The number of threads that compute the cost-to-go and improve the plan.
        site: The mission's world, as earlier calls have prepared it.
        earlier: A plan that the vehicle or the fleet has been following, as a warm start.
        stop: Polled often, from any of the threads; True ends the search as `time_limit` does.
        on_progress: Called a few times a second, and with each better plan that is verified.

    Returns:
        A plan that has passed the verifier.

    Raises:
        InputError: An argument, the map file or the vehicle's model is wrong.
        UnreachableError: The map rules out the start or a goal.
        InfeasibleError: A job's windows, loads or battery are proven to allow no plan.
        UnfinishedError: The search ended before it had a plan.
    """
    require_kind("mission", mission, Mission, Fleet)
    require_choice("solver", solver, SOLVERS)
    require_choice("method", method, METHODS)
    require_seed_and_workers(seed, workers)
    require_limit("iterations", iterations)
    _require_usable(earlier, mission)
    options = SearchOptions(
        time_limit=time_limit,
        iterations=iterations,
        enough=0 if first else None,
        seed=int(seed),
        solver=solver,
        method=method,
        workers=int(workers),
        earlier=earlier,
        stop=stop,
        on_progress=on_progress,
    )
    budget, site = options.start_clock(), site_for(mission.world, site)
    if on_progress is not None:
        on_progress(Progress("preparing", budget.elapsed, 0, task_count(mission)))
    with compiling_ahead(FIRST_PLAN if first else FIRST_PLAN + IMPROVEMENT):
        try:
            environments = prepared_environments(site, mission, budget)
        except BudgetExhaustedError:
            raise unprepared_error(mission, options.seed, budget) from None
        return solve(_problem_of(mission, environments, skip_unreachable), options, budget)


def _problem_of(
    mission: Mission | Fleet, environments: list[Environment], skip_unreachable: bool
) -> PlanningProblem | FleetProblem:
    if isinstance(mission, Fleet):
        fleet_problem = FleetProblem(mission, environments, skip_unreachable)
        warn_of_unreachable(mission, fleet_problem.faults, fleet_problem.skipped)
        return fleet_problem
    problem = PlanningProblem(mission, environments[0], skip_unreachable)
    warn_of_unreachable(mission, problem.active.faults, problem.active.skipped)
    return problem


def _require_usable(earlier: Plan | FleetPlan | None, mission: Mission | Fleet) -> None:
    if earlier is None:
        return
    require_kind("earlier", earlier, Plan, FleetPlan)
    if isinstance(earlier, FleetPlan) and not isinstance(mission, Fleet):
        raise InputError("the earlier plan is a fleet's, but the mission is for one vehicle")
    if isinstance(mission, Fleet) and not isinstance(earlier, FleetPlan):
        raise InputError("the earlier plan is one vehicle's, but the mission is for a fleet")
    plans, agents = plans_of(earlier), agents_of(mission)
    if len(plans) != len(agents):
        raise InputError(f"the earlier plan is for {len(plans)} vehicles, not {len(agents)}")
    for part, agent in zip(plans, agents, strict=True):
        _require_fitting(part, agent.vehicle)


def _require_fitting(earlier: Plan, vehicle: Vehicle) -> None:
    if isinstance(vehicle, PhysicsVehicle):
        return  # Its commands hold only from its own start, so nothing of it is kept.
    dynamics, steps = vehicle.dynamics(), len(earlier.controls)
    fits = earlier.states.shape == (steps + 1, dynamics.state_size)
    if not (fits and earlier.controls.size == steps * (len(dynamics.control_limits) + 1)):
        raise InputError("the earlier plan's states and controls do not fit the mission's vehicle")
    if max(earlier.visits, default=0) > steps:
        raise InputError("the earlier plan has a visit beyond its last state")
