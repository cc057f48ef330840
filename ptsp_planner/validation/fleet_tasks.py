"""The verifier's test of a fleet's tasks: who serves each goal, and when."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ptsp_planner.mission.fleet import Fleet, allowed_members, member_label, pair_label
from ptsp_planner.mission.goal import load_of
from ptsp_planner.mission.mission import goal_label, is_job, task_label
from ptsp_planner.mission.plan import FleetPlan, Plan
from ptsp_planner.mission.tasks import Tasks
from ptsp_planner.validation.exact_collision import TOLERANCE
from ptsp_planner.validation.goals import reaches
from ptsp_planner.validation.schedule import dwell_steps
from ptsp_planner.vehicles.compiled import CompiledVehicle


class GoalService(NamedTuple):
    """A `vehicle` serves a `goal` from its state `first` to its state `last`."""

    goal: int
    vehicle: int
    first: int
    last: int


def services_of(fleet: Fleet, plans: Sequence[Plan]) -> list[GoalService]:
    """All that the plans claim."""
    return [
        GoalService(goal, vehicle, visit, visit + dwell_steps(fleet.goals[goal].dwell, plan.dt))
        for vehicle, plan in enumerate(plans)
        for goal, visit in zip(plan.order, plan.visits, strict=True)
    ]


def handovers(fleet: Fleet, plans: Sequence[Plan]) -> Iterator[tuple[GoalService, GoalService]]:
    """Each service whose goal comes `after` that of another vehicle's service, and that one."""
    after = Tasks(fleet.goals).after
    served = {service.goal: service for service in services_of(fleet, plans)}
    for service in served.values():
        for goal in after.get(service.goal, ()):
            if goal in served and served[goal].vehicle != service.vehicle:
                yield service, served[goal]


def allocation_faults(fleet: Fleet, plans: Sequence[Plan]) -> Iterator[str]:
    """Each goal that is served twice, or by a vehicle that may not serve it."""
    servers: dict[int, int] = {}
    for index, vehicle, _, _ in services_of(fleet, plans):
        goal, label, who = (
            fleet.goals[index],
            goal_label(fleet, index),
            member_label(fleet, vehicle),
        )
        if index in servers:
            by = who if servers[index] == vehicle else pair_label(fleet, servers[index], vehicle)
            yield f"{label} is served twice, by {by}"
        elif goal.status is not None:
            yield f"{who} serves {label}, though it is {goal.status}"
        elif fleet.vehicles[vehicle].out_of_service:
            yield f"{who} serves {label}, though it is out of service"
        elif vehicle not in allowed_members(fleet, goal):
            yield f"{who} serves {label}, but is not among its vehicles"
        servers[index] = vehicle


def shared_task_faults(
    fleet: Fleet, models: Sequence[CompiledVehicle], result: FleetPlan
) -> Iterator[str]:
    """Each rule for the tasks that the plans break together, though each is right in itself."""
    tasks, dt = Tasks(fleet.goals), result.plans[0].dt
    for service, earlier in handovers(fleet, result.plans):
        if service.first < earlier.last:
            yield (
                f"{member_label(fleet, service.vehicle)} serves {goal_label(fleet, service.goal)} "
                f"{(earlier.last - service.first) * dt:.4g} s before "
                f"{member_label(fleet, earlier.vehicle)} has finished "
                f"{goal_label(fleet, earlier.goal)}, which it comes after"
            )
    for vehicle, (member, plan) in enumerate(zip(fleet.vehicles, result.plans, strict=True)):
        brought = sum(load_of(fleet.goals[g]) for g in plan.order if g not in tasks.pickups)
        if member.start.load is not None and brought > member.start.load + TOLERANCE:
            who, has = member_label(fleet, vehicle), member.start.load
            yield f"{who} delivers {brought:g} with no pickup, but starts with {has:g}"
    served = [goal for plan in result.plans for goal in plan.order]
    if not served and not is_job(fleet):
        served = [goal for goal in tasks.open if _is_touched(fleet, models, result.plans, goal)]
    for goal in tasks.missed([*served, *(result.missed if result.status == "partial" else ())]):
        yield f"{task_label(fleet, tasks.task_of[goal])} is missed"


def _is_touched(
    fleet: Fleet, models: Sequence[CompiledVehicle], plans: Sequence[Plan], index: int
) -> bool:
    """Whether a goal counts as reached, for the plans of another planner that list no goals."""
    goal = fleet.goals[index]
    return any(
        reaches(goal, models[vehicle], plans[vehicle].states, fleet.clearance).any()
        for vehicle in allowed_members(fleet, goal)
        if not fleet.vehicles[vehicle].out_of_service
    )
