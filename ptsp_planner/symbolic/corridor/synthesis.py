"""From a mission to a controller."""

from functools import partial

from ptsp_planner.core.arguments import require_kind, require_positive
from ptsp_planner.core.budget import Budget, OnProgress, Progress, Stop
from ptsp_planner.core.errors import InputError, NoSolutionError
from ptsp_planner.environment.site import site_with
from ptsp_planner.mission.errors import UnfinishedError
from ptsp_planner.mission.fleet import Fleet
from ptsp_planner.mission.mission import Mission
from ptsp_planner.symbolic.corridor.controller import ControllerParts, Figures, MissionController
from ptsp_planner.symbolic.corridor.places import places_of
from ptsp_planner.symbolic.corridor.plans import leg_poses, plan_with_margin, repeatable_plan
from ptsp_planner.symbolic.corridor.primitives import PERIOD
from ptsp_planner.symbolic.corridor.resolution import resolutions
from ptsp_planner.symbolic.corridor.route import PlannedRoute, RouteSolver
from ptsp_planner.symbolic.corridor.scope import covered, require_no_traffic_rules, self_contained
from ptsp_planner.symbolic.corridor.uncertainty import Bounds, Uncertainty, pose_bound
from ptsp_planner.symbolic.memory import free_memory
from ptsp_planner.vehicles.diff_drive import DiffDrive
from ptsp_planner.world.space import free_space

_MARGIN_CELLS, _MARGIN_ERRORS = 3.5, 1.5  # What the corridor's plan keeps from obstacles.


def synthesize_mission(
    mission: Mission,
    *,
    disturbance: Bounds = 0.0,
    measurement_error: Bounds = 0.0,
    everywhere: bool = False,
    memory_limit: float | None = None,
    time_limit: float | None = None,
    stop: Stop | None = None,
    on_progress: OnProgress | None = None,
) -> MissionController:
    """Plan a mission, and find a controller near that plan that succeeds within the given bounds.

    Args:
        mission: For one `diff_drive` or `omni` robot.
        disturbance: The most that is added to the rates of x and of y [m/s]; or a pair of that
            and the most for the heading [rad/s].
        measurement_error: The most by which x and y are each measured wrongly [m]; or a pair of
            that and the most for the heading [rad].
        everywhere: Whether to cover every cell of the corridor that can win, rather than those
            that the route can come to.
        memory_limit: The most memory to plan for [bytes]. By default, what is free.
        time_limit: Give up after this time [s].
        stop: Polled often; True gives up.
        on_progress: Called in the stages `planning`, `abstracting`, `steering` and `extracting`.

    Raises:
        InputError: An argument is wrong, the mission has a key that no guarantee covers, or the
            work would not fit in memory.
        NoGuaranteeError: No such controller was found. Its `bottleneck` says where it fails.
        NoSolutionError: The mission has no plan, or it was stopped.
    """
    budget = Budget(time_limit, stop)
    require_kind("mission", mission, Mission, Fleet)
    if memory_limit is not None:
        require_positive("the memory limit", memory_limit)
    error = pose_bound("the measurement error", measurement_error)
    uncertainty = Uncertainty(pose_bound("the disturbance", disturbance), error)
    report = partial(_report, budget, on_progress)
    mission = covered(mission)
    assert isinstance(mission.vehicle, DiffDrive)
    space = free_space(mission.world)
    require_no_traffic_rules(space)
    site = site_with(mission.world, space)

    report("planning", 0, 2)
    try:
        own = repeatable_plan(mission, site, budget.spent)
    except UnfinishedError:
        report("planning", 0, 2)
        raise
    if not (places := places_of(mission, own.order)):
        raise InputError("goals: there is no place to go to")
    cell_size = resolutions(mission.vehicle, space, places, error)[0].grid.cell_size
    margin = _MARGIN_CELLS * cell_size + _MARGIN_ERRORS * error.position
    report("planning", 1, 2)
    guide = plan_with_margin(mission, own, margin, site, budget.spent)

    places, stored = places_of(mission, guide.order), self_contained(mission, space)
    route = PlannedRoute(stored, space, uncertainty, places, leg_poses(mission, guide))
    grids = resolutions(mission.vehicle, space, places, error)
    solver = RouteSolver(route, grids, memory_limit or free_memory(), report)
    legs = solver.solve()
    tables = solver.tables(legs, everywhere)
    figures = Figures(
        certified_time=round(solver.value_at_start(legs[0]) * PERIOD, 9),
        plan_length=own.length,
        plan_duration=own.duration,
        lower_bound=own.lower_bound,
        winning_cells=sum(len(leg.winning) for leg in legs),
        synthesis_time=budget.elapsed,
    )
    return MissionController(ControllerParts(stored, guide.order, uncertainty, tables, figures))


def _report(
    budget: Budget, on_progress: OnProgress | None, stage: str, done: int, total: int
) -> None:
    if budget.spent():
        raise NoSolutionError(f"stopped while {stage}, at {done} of {total}; nothing was kept")
    if on_progress is not None:
        on_progress(Progress(stage, budget.elapsed, done, total))
