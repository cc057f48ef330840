"""A fleet's plan in the form that its executor follows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ptsp_planner.bullet.physics import SHORTEST_STEP
from ptsp_planner.control.lqr_tracker import riccati_gains
from ptsp_planner.core.errors import InputError
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.passing_order import passing_order
from ptsp_planner.execution.reference import LONGEST_DT, Reference, parts_of, subdivided
from ptsp_planner.mission.fleet import Fleet, member_label, mission_of
from ptsp_planner.mission.plan import FleetPlan
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.validation.precedence import malformed_row


class FleetReference(NamedTuple):
    """A `plan` that has its passing order, and each vehicle's reference.

    Attributes:
        time: What the mission's clock shows in the plan's first state [s].
        parts: How many steps of a reference make one of the plan.
    """

    plan: FleetPlan
    references: list[Reference]
    time: float
    parts: int

    @property
    def dt(self) -> float:
        """The step of the references [s]."""
        return self.references[0].dt


def fleet_reference_of(
    fleet: Fleet, environments: Sequence[Environment], plan: FleetPlan
) -> FleetReference:
    """It computes all that takes time, so that a drive need not. The plan must fit the fleet."""
    if plan.passing_order is None:
        models = [environment.model for environment in environments]
        plan = replace(plan, passing_order=passing_order(fleet, models, plan.plans))
    references = []
    for member, (environment, own) in enumerate(zip(environments, plan.plans, strict=True)):
        reference = subdivided(mission_of(fleet, member, fleet.goals), environment.model, own)
        trajectory = Trajectory.of(reference.states, reference.controls, reference.dt)
        references.append(reference._replace(gains=riccati_gains(environment, trajectory)))
    time = fleet.vehicles[0].start.time
    return FleetReference(plan, references, time, parts_of(plan.plans[0].dt))


def require_drivable_plan(
    fleet: Fleet, environments: Sequence[Environment], plan: FleetPlan
) -> None:
    """Refuse a plan that does not fit the vehicles, or whose passing order could deadlock."""
    count = len(fleet.vehicles)
    if len(plan.plans) != count:
        raise InputError(f"there are {len(plan.plans)} plans for {count} vehicles")
    if len({own.dt for own in plan.plans}) > 1:
        raise InputError("the vehicles' plans differ in dt")
    if not SHORTEST_STEP <= (dt := plan.plans[0].dt) <= LONGEST_DT:
        raise InputError(f"the plan's dt is {dt:g} s, which cannot be simulated")
    for member, (environment, own) in enumerate(zip(environments, plan.plans, strict=True)):
        model, steps = environment.model, len(own.controls)
        fits = own.states.shape == (steps + 1, model.dynamics.state_size)
        if not (fits and own.controls.size == steps * len(model.control_limits)):
            label = member_label(fleet, member)
            raise InputError(f"the plan's states and controls do not fit {label}")
    if fault := malformed_row(fleet, plan.plans, plan.passing_order or ()):
        raise InputError(fault)
