"""`simulate`: executes a plan in closed loop in PyBullet."""

from contextlib import ExitStack, closing
from dataclasses import replace

from ptsp_planner.bullet.physics import ModelMismatch, Physics
from ptsp_planner.core.arguments import require_kind, require_positive
from ptsp_planner.core.errors import InputError
from ptsp_planner.environment.cost_model import wall_rules_of
from ptsp_planner.environment.site import Site, environment_of, site_for
from ptsp_planner.execution.executor import Executor, Hooks
from ptsp_planner.execution.reference import reference_of
from ptsp_planner.execution.report import Simulation
from ptsp_planner.execution.viewer import live_view
from ptsp_planner.mission.fleet import Fleet
from ptsp_planner.mission.mission import Mission, start_state
from ptsp_planner.mission.plan import FleetPlan, Plan
from ptsp_planner.vehicles.physics_vehicle import as_builtin

_MAX_FACTOR = 100


def simulate(
    mission: Mission,
    plan: Plan,
    *,
    gui: bool = False,
    mass_factor: float = 1.0,
    friction_factor: float = 1.0,
    stray: float | None = None,
    site: Site | None = None,
) -> Simulation:
    """Drive a plan in PyBullet with a tracking controller.

    If the vehicle leaves its plan, misses a goal, or runs short of time or charge, it stops, and
    the rest is planned again.

    Args:
        mission: Its vehicle must be of a built-in model.
        plan: It need not be valid.
        gui: Show the drive in a window, in real time.
        mass_factor, friction_factor: Make the vehicle differ from what its controller believes.
        stray: The tracking error [m] at which to plan again; by default a quarter of the
            vehicle's size, or the mission's clearance if that is more.
        site: The mission's world, as earlier calls have prepared it.

    Raises:
        InputError: PyBullet is missing, or an argument or a file is wrong.
    """
    if isinstance(mission, Fleet) or isinstance(plan, FleetPlan):
        raise InputError("one vehicle can be simulated, but not a fleet")
    require_kind("mission", mission, Mission)
    require_kind("plan", plan, Plan)
    for name, factor in (
        ("the mass factor", mass_factor),
        ("the friction factor", friction_factor),
    ):
        require_positive(name, factor)
        if not 1 / _MAX_FACTOR <= factor <= _MAX_FACTOR:
            raise InputError(f"{name} must be from {1 / _MAX_FACTOR} to {_MAX_FACTOR}")
    vehicle, site = as_builtin(mission.vehicle), site_for(mission.world, site)
    environment = environment_of(site, vehicle, 0.0, mission.terrain, wall_rules_of(mission))
    if stray is not None:
        require_positive("the distance at which it strays", stray)
    reference = reference_of(mission, environment, plan)
    start = start_state(environment.model, mission.start)
    mismatch = ModelMismatch(float(mass_factor), float(friction_factor))
    with ExitStack() as stack:
        show = stack.enter_context(live_view(mission, environment.space, plan)) if gui else None
        physics = Physics(vehicle, environment.space, start, reference.dt, mismatch)
        stack.enter_context(closing(physics))
        skipped = plan.missed if plan.status == "partial" else ()
        snapshots = []

        def on_step(reached: list[int]) -> None:
            snapshots.append(physics.snapshot)
            if show is not None:
                show(physics, reached)

        executor = Executor(mission, environment, physics, skipped, Hooks(on_step))
        simulation = executor.run(reference, stray)
    return replace(simulation, _snapshots=snapshots)
