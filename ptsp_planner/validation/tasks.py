"""The verifier's test of a job: services, windows, precedence, loads, duration and battery."""

import dataclasses
from collections.abc import Iterator, Set
from typing import Any

import numpy as np

from ptsp_planner.core.spelling import place_label
from ptsp_planner.mission.mission import Mission, goal_label, task_label
from ptsp_planner.mission.plan import Plan
from ptsp_planner.validation.exact_collision import TOLERANCE
from ptsp_planner.validation.goals import reaches_last, serves
from ptsp_planner.validation.schedule import JobDrive
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.world.space import FreeSpace

_STATED_TOLERANCE = 1e-3


def drive_of(mission: Mission, model: CompiledVehicle, plan: Plan) -> JobDrive:
    """A plan whose form is right, as a drive."""
    services = list(zip(plan.order, plan.visits, strict=True))
    return JobDrive(mission, model, plan.states, plan.dt, services)


def with_schedule(mission: Mission, model: CompiledVehicle, plan: Plan) -> Plan:
    """A job's plan, with the schedule, the prize and the goals left out that follow from it."""
    drive = drive_of(mission, model, plan)
    return dataclasses.replace(
        plan,
        schedule=drive.schedule(),
        left_out=drive.tasks.left_out(plan.order),
        prize=float(sum(mission.goals[goal].prize or 0 for goal in plan.order)),
    )


def task_faults(
    mission: Mission, model: CompiledVehicle, space: FreeSpace, plan: Plan
) -> Iterator[str]:
    """Each rule of the job that a plan breaks, and by how much."""
    drive = drive_of(mission, model, plan)
    yield from _service_faults(drive, space)
    yield from _order_faults(drive)
    skipped = plan.missed if plan.status == "partial" else ()
    for task in dict.fromkeys(
        drive.tasks.task_of[g] for g in drive.tasks.missed(plan.order + skipped)
    ):
        yield f"{task_label(mission, task)} is missed"
    yield from _limit_faults(drive)
    if plan.schedule is not None:
        yield from misstatements(plan, with_schedule(mission, model, plan))


def drive_faults(drive: JobDrive, space: FreeSpace, elsewhere: Set[int]) -> Iterator[str]:
    """The rules that one vehicle of a fleet breaks, if the others serve the goals `elsewhere`."""
    yield from _service_faults(drive, space)
    yield from _order_faults(drive, elsewhere)
    yield from _limit_faults(drive)


def _limit_faults(drive: JobDrive) -> Iterator[str]:
    yield from _time_faults(drive)
    yield from _load_faults(drive)
    yield from _battery_faults(drive)


def _service_faults(drive: JobDrive, space: FreeSpace) -> Iterator[str]:
    mission, model, served, free_from = drive.mission, drive.model, set[int](), 0
    for index, visit in drive.services:
        goal, label = mission.goals[index], goal_label(mission, index)
        end = drive.end_of(index, visit)
        met = serves(goal, model, space, drive.states[visit : end + 1], mission.clearance)
        if index in served or goal.status is not None:
            how = "twice" if index in served else f"though it is {goal.status}"
            yield f"{label} is served {how}"
        elif visit < free_from:
            yield f"{label} is served during the dwell of the goal before it"
        elif not met[0]:
            verb = "reached" if goal.look_at is None else "seen"
            how = "" if goal.dwell is None else " at rest"
            yield f"{label} is not {verb}{how} at state {visit}, as stated"
        elif goal.approach and not reaches_last(goal, model, drive.states[: visit + 1], 0.0):
            yield f"{label} is not approached straight for {abs(goal.approach):g} m"
        elif (stayed := np.append(met, False).argmin() - 1) < end - visit:
            yield f"{label} has a dwell of {goal.dwell:g} s, but gets {stayed * drive.dt:.4g} s"
        served.add(index)
        free_from = end


def _order_faults(drive: JobDrive, elsewhere: Set[int] = frozenset()) -> Iterator[str]:
    mission, served, highest = drive.mission, set[int](), 0
    for goal, _ in drive.services:
        label = goal_label(mission, goal)
        for other in drive.tasks.needs(goal) if goal in drive.tasks.after else ():
            is_pickup = other == drive.tasks.pickups.get(goal)
            if is_pickup and other in elsewhere:
                yield f"{label} has its pickup, {goal_label(mission, other)}, on another vehicle"
            elif other not in served and other not in elsewhere:
                kind = "its pickup, " if is_pickup else ""
                yield f"{label} does not come after {kind}{goal_label(mission, other)}"
        if mission.keep_order and goal < highest:
            yield f"{label} comes after {goal_label(mission, highest)}, but keep_order is set"
        served.add(goal)
        highest = max(highest, goal)


def _time_faults(drive: JobDrive) -> Iterator[str]:
    mission = drive.mission
    for goal, visit in drive.services:
        if window := mission.goals[goal].window:
            early, late = window[0] - drive.times[visit], drive.times[visit] - window[1]
            if max(early, late) > TOLERANCE:
                how = f"{early:.4g} s early" if early > late else f"{late:.4g} s late"
                yield f"{goal_label(mission, goal)} is served {how} for its window"
    if mission.max_duration and (over := drive.times[-1] - mission.max_duration) > TOLERANCE:
        yield f"the job takes {over:.4g} s more than max_duration"


def _load_faults(drive: JobDrive) -> Iterator[str]:
    mission, place = drive.mission, int(drive.loads.argmax())
    if mission.capacity is not None and (over := drive.loads[place] - mission.capacity) > TOLERANCE:
        where = (
            f"after {goal_label(mission, drive.services[place - 1][0])}"
            if place
            else "at the start"
        )
        yield f"the load {where} is {over:.4g} over the capacity"


def _battery_faults(drive: JobDrive) -> Iterator[str]:
    if drive.mission.battery is not None and (levels := drive.charges) is not None:
        lowest = int(levels.argmin())
        if (lacking := drive.mission.battery.reserve - levels[lowest]) > TOLERANCE:
            where = f"{drive.times[lowest]:.5g} s, near {place_label(*drive.states[lowest, :2])}"
            yield f"the battery is {lacking:.4g} below its reserve at {where}"


def misstatements(stated: Plan, true: Plan) -> Iterator[str]:
    """Where a plan's schedule and prize differ from the true ones."""

    def rows(plan: Plan) -> Any:
        return np.array([dataclasses.astuple(stop) for stop in plan.schedule or ()], float)

    claimed, found = rows(stated), rows(true)
    if claimed.shape != found.shape or not np.allclose(claimed, found, 0, _STATED_TOLERANCE, True):
        yield "the schedule is not what the states and the visits give"
    if abs(stated.prize - true.prize) > _STATED_TOLERANCE or stated.left_out != true.left_out:
        yield f"the prize is {true.prize:g} with {len(true.left_out)} goals left out, not as stated"
