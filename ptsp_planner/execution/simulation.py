"""`simulate`: executes a plan in closed loop in PyBullet."""

import logging
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import TYPE_CHECKING, TypedDict, overload

from ptsp_planner.bullet.physics import FleetPhysics, Physics
from ptsp_planner.bullet.pose import Snapshot
from ptsp_planner.bullet.simulated_robot import ModelMismatch
from ptsp_planner.core.arguments import require_kind, require_positive
from ptsp_planner.core.errors import InputError
from ptsp_planner.environment.cost_model import wall_rules_of
from ptsp_planner.environment.site import Site, environment_of, environments_of, site_for
from ptsp_planner.execution.delays import Delay, GivenDelays, delays_of, impose
from ptsp_planner.execution.executor import Executor, Hooks
from ptsp_planner.execution.fleet_executor import FleetExecutor, FleetHooks
from ptsp_planner.execution.fleet_reference import fleet_reference_of, require_drivable_plan
from ptsp_planner.execution.reference import reference_of
from ptsp_planner.execution.report import FleetSimulation, Simulation
from ptsp_planner.execution.viewer import live_view
from ptsp_planner.mission.fleet import Fleet
from ptsp_planner.mission.mission import Mission, start_state
from ptsp_planner.mission.plan import FleetPlan, Plan
from ptsp_planner.validation.fleet import find_fleet_fault
from ptsp_planner.vehicles.physics_vehicle import as_builtin

if TYPE_CHECKING:
    from typing_extensions import Unpack

_MAX_FACTOR = 100

_log = logging.getLogger(__name__)


class _Keywords(TypedDict, total=False):
    """The keywords of `simulate`, for its overloads."""

    gui: bool
    mass_factor: float
    friction_factor: float
    stray: float | None
    site: Site | None
    delays: GivenDelays | None
    seed: int


@overload
def simulate(mission: Mission, plan: Plan, **options: "Unpack[_Keywords]") -> Simulation: ...
@overload
def simulate(
    mission: Fleet, plan: FleetPlan, **options: "Unpack[_Keywords]"
) -> FleetSimulation: ...
def simulate(
    mission: Mission | Fleet,
    plan: Plan | FleetPlan,
    *,
    gui: bool = False,
    mass_factor: float = 1.0,
    friction_factor: float = 1.0,
    stray: float | None = None,
    site: Site | None = None,
    delays: GivenDelays | None = None,
    seed: int = 0,
) -> Simulation | FleetSimulation:
    """Drive a plan in PyBullet with a tracking controller.

    If the vehicle leaves its plan, misses a goal, or runs short of time or charge, it stops, and
    the rest is planned again. The vehicles of a fleet share one world, keep to the plan's passing
    order, and are planned again together.

    Args:
        mission: Its vehicle must be of a built-in model.
        plan: It need not be valid.
        gui: Show the drive in a window, in real time.
        mass_factor, friction_factor: Make the vehicle differ from what its controller believes.
        stray: The tracking error [m] at which to plan again; by default a quarter of the
            vehicle's size, or the mission's clearance if that is more.
        site: The mission's world, as earlier calls have prepared it.
        delays: For a fleet. A number holds each vehicle at a random time in each minute of its
            plan, for up to so long [s]. A list has rows of a vehicle's name or index, the time at
            which it is held [s], and for how long [s]; with inf it drops out.
        seed: Fixes the random delays.

    Raises:
        InputError: PyBullet is missing, or an argument or a file is wrong.
    """
    require_kind("mission", mission, Mission, Fleet)
    require_kind("plan", plan, Plan, FleetPlan)
    for name, factor in (
        ("the mass factor", mass_factor),
        ("the friction factor", friction_factor),
    ):
        require_positive(name, factor)
        if not 1 / _MAX_FACTOR <= factor <= _MAX_FACTOR:
            raise InputError(f"{name} must be from {1 / _MAX_FACTOR} to {_MAX_FACTOR}")
    if stray is not None:
        require_positive("the largest tracking error (stray)", stray)
    site = site_for(mission.world, site)
    mismatch = ModelMismatch(float(mass_factor), float(friction_factor))
    if isinstance(mission, Fleet) and isinstance(plan, FleetPlan):
        imposed = delays_of(mission, plan, () if delays is None else delays, seed)
        return _drive_fleet(mission, plan, site, mismatch, stray, gui, imposed)
    if isinstance(mission, Fleet) or isinstance(plan, FleetPlan):
        raise InputError("only one of the mission and the plan is for a fleet")
    if delays is not None:
        raise InputError("delays are for a fleet, not for the mission of one vehicle")
    return _drive(mission, plan, site, mismatch, stray, gui)


def _drive(
    mission: Mission,
    plan: Plan,
    site: Site,
    mismatch: ModelMismatch,
    stray: float | None,
    gui: bool,
) -> Simulation:
    vehicle = as_builtin(mission.vehicle)
    environment = environment_of(site, vehicle, 0.0, mission.terrain, wall_rules_of(mission))
    reference = reference_of(mission, environment, plan)
    start = start_state(environment.model, mission.start)
    with ExitStack() as stack:
        show = stack.enter_context(live_view(mission, environment.space, plan)) if gui else None
        physics = Physics(vehicle, environment.space, start, reference.dt, mismatch)
        stack.enter_context(closing(physics))
        skipped = plan.missed if plan.status == "partial" else ()
        snapshots, began = [], physics.time

        def on_step(reached: list[int]) -> None:
            snapshots.append(physics.snapshot)
            if show is not None:
                show([physics], reached, physics.time - began)

        executor = Executor(mission, environment, physics, skipped, Hooks(on_step))
        simulation = executor.run(reference, stray)
    return replace(simulation, _snapshots=snapshots)


def _drive_fleet(
    fleet: Fleet,
    plan: FleetPlan,
    site: Site,
    mismatch: ModelMismatch,
    stray: float | None,
    gui: bool,
    delays: list[Delay],
) -> FleetSimulation:
    vehicles = [as_builtin(member.vehicle) for member in fleet.vehicles]
    environments = environments_of(site, fleet)
    require_drivable_plan(fleet, environments, plan)
    models, space = [environment.model for environment in environments], environments[0].space
    if fault := find_fleet_fault(fleet, models, space, plan):
        _log.warning("the plan is not valid for this mission: %s", fault)
    followed = fleet_reference_of(fleet, environments, plan)
    starts = [start_state(models[i], member.start) for i, member in enumerate(fleet.vehicles)]
    snapshots: list[list[Snapshot]] = [[] for _ in vehicles]
    with ExitStack() as stack:
        show = stack.enter_context(live_view(fleet, space, plan)) if gui else None
        physics = FleetPhysics(vehicles, space, starts, followed.dt, mismatch)
        stack.enter_context(closing(physics))

        def on_step(executor: FleetExecutor) -> None:
            elapsed = executor.time - followed.time
            impose(delays, elapsed, executor.changes)
            for own, robot in zip(snapshots, physics.plants, strict=True):
                own.append(robot.snapshot)
            if show is not None:
                show(physics.plants, executor.served, elapsed)

        report = FleetExecutor(fleet, site, physics, followed, FleetHooks(on_step)).run(stray)
    drives = (replace(own, _snapshots=snapshots[i]) for i, own in enumerate(report.vehicles))
    return replace(report, vehicles=tuple(drives), delays=tuple(delays))
