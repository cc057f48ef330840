"""The verifier for a fleet: each vehicle's plan, the tasks, separation and the passing order."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.spelling import place_label
from ptsp_planner.mission.fleet import Fleet, member_label, mission_of, pair_label
from ptsp_planner.mission.mission import Mission, goal_label, is_job
from ptsp_planner.mission.plan import FINISHED, FleetPlan, Plan, path_length
from ptsp_planner.mission.tasks import Tasks
from ptsp_planner.validation import single
from ptsp_planner.validation.fleet_tasks import allocation_faults, handovers, shared_task_faults
from ptsp_planner.validation.precedence import OrderClosure, malformed_row
from ptsp_planner.validation.separation import Earliest, Meeting, first_meeting
from ptsp_planner.validation.single import INSTANTS_PER_STEP, TOTALS_TOLERANCE, FaultError, require
from ptsp_planner.validation.tasks import drive_faults, drive_of, misstatements, with_schedule
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.world.space import FreeSpace

_REACTION_TIME = 1.0  # How long a vehicle that is out of service may take to begin to brake [s].


def find_fleet_fault(
    fleet: Fleet, models: Sequence[CompiledVehicle], space: FreeSpace, plan: FleetPlan
) -> str | None:
    """The first thing wrong with a fleet's plan. A partial plan may skip its missed goals."""
    try:
        _check_form(fleet, plan)
        members = range(len(models))
        poses = [_checked_poses(fleet, member, models[member], space, plan) for member in members]
        _require_none(allocation_faults(fleet, plan.plans))
        _require_none(shared_task_faults(fleet, models, plan))
        _check_separation(fleet, models, poses, plan.plans[0].dt)
        _check_passing_order(fleet, models, poses, plan)
        _check_totals(fleet, plan)
    except FaultError as fault:
        return str(fault)
    return None


def with_schedules(fleet: Fleet, models: Sequence[CompiledVehicle], plan: FleetPlan) -> FleetPlan:
    """A job's plan, with each vehicle's schedule and prize, and the whole prize and what is left.

    The plan of a fleet that has no job is returned as it is.
    """
    if not is_job(fleet):
        return plan
    parts = tuple(
        _with_own_schedule(mission_of(fleet, member, fleet.goals), model, part)
        for member, (model, part) in enumerate(zip(models, plan.plans, strict=True))
    )
    prize, left_out = _prize_and_left_out(fleet, parts)
    return dataclasses.replace(plan, plans=parts, prize=prize, left_out=left_out)


def _with_own_schedule(mission: Mission, model: CompiledVehicle, part: Plan) -> Plan:
    """Goals are left out by the whole fleet, and not by one vehicle."""
    return dataclasses.replace(with_schedule(mission, model, part), left_out=())


def _prize_and_left_out(fleet: Fleet, parts: Sequence[Plan]) -> tuple[float, tuple[int, ...]]:
    served = [goal for part in parts for goal in part.order]
    prize = float(sum(fleet.goals[goal].prize or 0 for goal in served))
    return prize, Tasks(fleet.goals).left_out(served)


def _require_none(faults: Iterator[str]) -> None:
    if fault := next(faults, None):
        raise FaultError(fault)


def _check_form(fleet: Fleet, plan: FleetPlan) -> None:
    count, wanted = len(plan.plans), len(fleet.vehicles)
    require(plan.status in FINISHED, f"the status is {plan.status}, not solved")
    require(count == wanted, f"there are {count} plans for {wanted} vehicles")
    require(len({part.dt for part in plan.plans}) == 1, "the vehicles' plans differ in dt")
    for goal in plan.missed:
        require(0 <= goal < len(fleet.goals), f"the mission has no goal {goal}")


def _checked_poses(
    fleet: Fleet, member: int, model: CompiledVehicle, space: FreeSpace, plan: FleetPlan
) -> Floats:
    """Check all that concerns one vehicle alone. Returns its `swept_poses`."""
    mission = mission_of(fleet, member, fleet.goals)
    part = dataclasses.replace(plan.plans[member], status="solved", missed=())
    try:
        poses = single.check_motion(mission, model, space, part)
        if fleet.vehicles[member].out_of_service:
            _check_only_brakes(model, part)
        elif is_job(fleet):
            others = {goal for other in plan.plans for goal in other.order} - set(part.order)
            _require_none(drive_faults(drive_of(mission, model, part), space, others))
        else:
            single.check_visits(mission, model, part)
        if part.schedule is not None:
            _require_none(misstatements(part, _with_own_schedule(mission, model, part)))
        single.check_ending(mission, model, part)
        single.check_totals(part)
    except FaultError as fault:
        raise FaultError(f"{member_label(fleet, member)}: {fault}") from None
    return poses


def _check_only_brakes(model: CompiledVehicle, part: Plan) -> None:
    """It may brake at a quarter of its limit, but goes no further."""
    if model.is_at_rest(part.states[0]):
        moves = ~model.are_at_rest(part.states)
        require(not moves.any(), f"it is out of service, but moves in state {moves.argmax()}")
        return
    speed, accel = model.speeds_of(part.states[:1])[0, 0], model.vehicle.max_accel
    allowed = speed * (_REACTION_TIME + 2 * speed / accel + accel / model.max_jerk)
    driven = path_length(part.states)
    fault = f"it is out of service, but drives {driven:.3g} m, where it can stop in {allowed:.3g} m"
    require(driven <= allowed + TOTALS_TOLERANCE, fault)


def _check_separation(
    fleet: Fleet, models: Sequence[CompiledVehicle], poses: Sequence[Floats], dt: float
) -> None:
    """No two meet, even if either is up to the headway late."""

    def meeting_within(lag: int) -> Meeting | None:
        return _meeting(fleet, models, poses, lambda _, instants, __: instants - lag)

    tick = dt / INSTANTS_PER_STEP
    if (late := meeting_within(int(min(fleet.headway / tick, 1e9) + 1e-9))) is None:
        return
    on_time = meeting_within(0)
    meeting = on_time or late
    pair = pair_label(fleet, *sorted((meeting.vehicle, meeting.other)))
    meet = "come nearer than the clearance" if fleet.clearance else "collide"
    words = f"{pair} {meet} {_when_and_where(fleet, poses, meeting, tick)}"
    if on_time is None:
        delay = (late.instant - late.other_instant) * tick
        words += f" if {member_label(fleet, late.other)} is {delay:.3g} s late"
        words += f", which is within the headway of {fleet.headway:g} s"
    raise FaultError(words)


def _check_passing_order(
    fleet: Fleet, models: Sequence[CompiledVehicle], poses: Sequence[Floats], plan: FleetPlan
) -> None:
    """Vehicles that keep to the order meet in no pair of states, and keep `after`."""
    if plan.passing_order is None:
        return
    if fault := malformed_row(fleet, plan.plans, plan.passing_order):
        raise FaultError(fault)
    closure = OrderClosure(plan.plans, plan.passing_order)
    at_states = [its[::INSTANTS_PER_STEP] for its in poses]
    if meeting := _meeting(fleet, models, at_states, closure.earliest):
        raise FaultError(
            f"the passing order does not hold {member_label(fleet, meeting.vehicle)} "
            f"{_when_and_where(fleet, at_states, meeting, plan.plans[0].dt)} "
            f"until {member_label(fleet, meeting.other)} has left its state {meeting.other_instant}"
        )
    for service, earlier in handovers(fleet, plan.plans):
        state = max(service.first, earlier.last + 1)
        reached = closure.earliest(*np.array([[service.vehicle], [state], [earlier.vehicle]]))
        require(
            reached[0] >= earlier.last or state >= len(plan.plans[service.vehicle].states),
            f"the passing order lets {goal_label(fleet, service.goal)} be served before "
            f"{goal_label(fleet, earlier.goal)}, which it comes after",
        )


def _meeting(
    fleet: Fleet, models: Sequence[CompiledVehicle], poses: Sequence[Floats], earliest: Earliest
) -> Meeting | None:
    return first_meeting([model.bodies for model in models], poses, fleet.clearance, earliest)


def _when_and_where(fleet: Fleet, poses: Sequence[Floats], meeting: Meeting, tick: float) -> str:
    """For a message. The instants are `tick` [s] apart."""
    x, y, _ = poses[meeting.vehicle][meeting.instant, 0].round(6) + 0.0
    time = fleet.vehicles[0].start.time + meeting.instant * tick
    return f"at {time:.2f} s near {place_label(x, y)}"


def _check_totals(fleet: Fleet, plan: FleetPlan) -> None:
    for name, stated, true in (
        ("length", plan.length, sum(part.length for part in plan.plans)),
        ("duration", plan.duration, max(part.duration for part in plan.plans)),
    ):
        require(abs(stated - true) <= TOTALS_TOLERANCE, f"the {name} is {true:.3f}, not as stated")
    require(
        plan.lower_bound <= plan.length + TOTALS_TOLERANCE, "the lower bound exceeds the length"
    )
    if any(part.schedule is not None for part in plan.plans):
        prize, left_out = _prize_and_left_out(fleet, plan.plans)
        require(
            abs(plan.prize - prize) <= TOTALS_TOLERANCE and plan.left_out == left_out,
            f"the prize is {prize:g} with {len(left_out)} goals left out, not as stated",
        )
