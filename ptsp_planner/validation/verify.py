"""`verify`, the public entry point of plan validation."""

from dataclasses import dataclass

import numpy as np

from ptsp_planner.core.arguments import require_kind
from ptsp_planner.mission.fleet import Fleet
from ptsp_planner.mission.mission import Mission, goal_label
from ptsp_planner.mission.plan import FleetPlan, Plan, plans_of
from ptsp_planner.mission.traversability import traversable
from ptsp_planner.validation.fleet import find_fleet_fault
from ptsp_planner.validation.physics import find_physical_fault
from ptsp_planner.validation.single import find_fault
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.vehicles.physics_vehicle import PhysicsVehicle
from ptsp_planner.vehicles.rest import REST_SPEED
from ptsp_planner.vehicles.vehicle import SPEED
from ptsp_planner.world.space import FreeSpace, free_space


@dataclass(frozen=True)
class Verdict:
    """Whether a plan solves its mission, and if not, the first `fault`. True only if `valid`.

    A valid plan also gets two measures of smoothness: `cusps`, its changes of direction, and
    `steering_work`, the summed absolute change of the fifth entry of its state. A fleet's are sums.
    """

    valid: bool
    fault: str | None = None
    cusps: int | None = None
    steering_work: float | None = None

    def __bool__(self) -> bool:
        return self.valid


def verify(mission: Mission | Fleet, plan: Plan | FleetPlan) -> Verdict:
    """Check a plan's dynamics, limits, clearance, rules of the site, tasks, length and duration.

    A plan for `model: bullet` is replayed in PyBullet.
    """
    require_kind("mission", mission, Mission, Fleet)
    require_kind("plan", plan, Plan, FleetPlan)
    space = free_space(mission.world)
    if isinstance(mission, Mission):
        space = traversable(space, mission.terrain, mission.vehicle)
    fault = fault_of(mission, space, plan)
    if plan.status == "partial" and fault is None:
        missed = ", ".join(goal_label(mission, goal) for goal in plan.missed)
        fault = f"the plan is partial: it is sound, but skips {missed}"
    if fault is not None:
        return Verdict(False, fault)
    cusps, steering_work = 0, 0.0
    for states in (part.states for part in plans_of(plan)):
        speeds = states[:, SPEED]
        cusps += int(np.count_nonzero(np.diff(np.sign(speeds[np.abs(speeds) > REST_SPEED]))))
        steering_work += float(np.abs(np.diff(states[:, 4:5], axis=0)).sum())
    return Verdict(True, None, cusps, steering_work)


def fault_of(mission: Mission | Fleet, space: FreeSpace, plan: Plan | FleetPlan) -> str | None:
    """The first thing wrong with a plan of either kind."""
    if isinstance(mission, Mission) and isinstance(plan, Plan):
        judge = find_physical_fault if isinstance(mission.vehicle, PhysicsVehicle) else find_fault
        return judge(mission, CompiledVehicle(mission.vehicle), space, plan)
    if isinstance(mission, Fleet) and isinstance(plan, FleetPlan):
        return find_fleet_fault(
            mission, [CompiledVehicle(member.vehicle) for member in mission.vehicles], space, plan
        )
    return "only one of the mission and the plan is for a fleet"
