"""Where a fleet passes from one plan to the next: where it stands, or on the move.

On the move, all vehicles keep to the old plan up to one of its states, and the new plan begins
there. Together the two are a plan again, so they have a passing order, and vehicles that are late
can pass from one to the other each in its own time.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ptsp_planner.control.braking_curve import BRAKING_SHARE
from ptsp_planner.control.job_log import JobLog
from ptsp_planner.core.arrays import Floats
from ptsp_planner.execution.fleet_reference import FleetReference
from ptsp_planner.execution.member_drive import MemberDrive
from ptsp_planner.mission.fleet import Fleet
from ptsp_planner.mission.plan import FleetPlan, Plan
from ptsp_planner.mission.tasks import Tasks
from ptsp_planner.validation.schedule import JobDrive

_MAX_SPREAD = (
    10.0  # A fleet halts for a new plan if one vehicle is this much later than another [s].
)


class FleetState(NamedTuple):
    """Where a new plan begins.

    Attributes:
        states, charges, served: For each vehicle, its state, its battery's level or None, and the
            goals that it has served by then.
        time: On the mission's clock [s].
        skipped: The goals that need not be served.
    """

    states: list[Floats]
    charges: list[float | None]
    served: list[list[int]]
    time: float
    skipped: Collection[int]
    out_of_service: Collection[int]


class Handover(NamedTuple):
    """The `state` in which a new plan begins, and what is kept of the old plan before it.

    Attributes:
        first, last: The old plan's states that are kept.
        visits: For each vehicle, pairs of a state from `first` on and the goal still served there.
    """

    state: FleetState
    first: int
    last: int
    visits: list[list[tuple[int, int]]]

    def joined(self, old: FleetPlan, new: FleetPlan) -> FleetPlan:
        """The plan from `first` on. It needs a new passing order if it keeps any steps."""
        parts = zip(old.plans, new.plans, self.visits, strict=True)
        order = new.passing_order if self.first == self.last else None
        return replace(new, plans=tuple(self._joined(*own) for own in parts), passing_order=order)

    def _joined(self, old: Plan, new: Plan, visits: list[tuple[int, int]]) -> Plan:
        steps, rows = self.last - self.first, np.arange(self.first, self.last)
        width = new.controls.shape[1]
        controls = np.vstack([old.controls.reshape(-1, width), np.zeros(width)])
        return replace(
            new,
            states=np.vstack([old.states.take(rows, axis=0, mode="clip"), new.states]),
            controls=np.vstack([controls.take(rows, axis=0, mode="clip"), new.controls]),
            order=(*(goal for _, goal in visits), *new.order),
            visits=(*(state for state, _ in visits), *(steps + state for state in new.visits)),
        )


def at_rest(
    members: Sequence[MemberDrive],
    fleet: Fleet,
    time: float,
    skipped: Collection[int],
) -> Handover:
    """From the measured poses, at a `time` [s]. A dwell that is under way is finished first."""
    states, charges, served, visits = [], [], [], []
    wanted = Tasks(fleet.goals).open
    for member in members:
        log, model = member.drive.log, member.drive.environment.model
        state = model.clipped(np.array(member.plant.state[: model.dynamics.state_size]))
        state[model.rate_entries] = 0.0
        goes_on = log.serving in wanted and not member.is_out_of_service
        serving = [log.serving] if log.serving is not None and goes_on else []
        states.append(state)
        charges.append(_charge_after(member, state[None], 0.0))
        served.append([*log.order, *serving])
        visits.append([(0, goal) for goal in serving])
    start = FleetState(states, charges, served, time, skipped, _out_of_service(members))
    return Handover(start, 0, 0, visits)


def on_the_move(
    members: Sequence[MemberDrive],
    fleet: Fleet,
    followed: FleetReference,
    planning_time: float,
    skipped: Collection[int],
) -> Handover | None:
    """So far ahead that nobody brakes for it within `planning_time` [s], if that can be done."""
    plans, parts = followed.plan.plans, followed.parts
    if not (active := [member for member in members if member.is_active]):
        return None
    dt, front = plans[0].dt, max(member.phase for member in active) / parts
    first = int(min(member.reached for member in active) / parts)
    if (front - first) * dt > _MAX_SPREAD:
        return None
    vehicles = (member.drive.environment.model.vehicle for member in active)
    braking = max(vehicle.max_speed / vehicle.max_accel for vehicle in vehicles) / BRAKING_SHARE
    ends = [len(own.controls) for own, m in zip(plans, members, strict=True) if not m.is_active]
    last = max([math.ceil(front + (planning_time + braking) / dt), *ends])
    if (last - front) * dt > planning_time + braking + _MAX_SPREAD:
        return None
    time = max(member.drive.log.time for member in members) + (last - front) * dt
    if fleet.world.moving_obstacles:  # What is kept is clear of them only by the old clock.
        time = followed.time + last * dt
    wanted = set(Tasks(fleet.goals).open)
    states, charges, served, visits = [], [], [], []
    for member, own in zip(members, plans, strict=True):
        done, way = member.drive.log.order, own.states[: last + 1]
        kept = [
            (max(state - first, 0), goal)
            for state, goal in zip(own.visits, own.order, strict=True)
            if state <= last and goal in wanted and goal not in done
        ]
        states.append(way[-1])
        charges.append(
            _charge_after(member, way[min(int(member.phase / parts), len(way) - 1) :], dt)
        )
        served.append([*done, *(goal for _, goal in kept)])
        visits.append(kept)
    start = FleetState(states, charges, served, time, skipped, _out_of_service(members))
    return Handover(start, first, last, visits)


def _out_of_service(members: Sequence[MemberDrive]) -> list[int]:
    return [member.index for member in members if member.is_out_of_service]


def _charge_after(member: MemberDrive, states: Floats, dt: float) -> float | None:
    """The battery's level after some states in steps of `dt` [s], if the vehicle has a battery."""
    log = member.drive.log
    if not isinstance(log, JobLog) or log.charge is None or log.mission.battery is None:
        return None
    battery = log.mission.battery.model_copy(update={"charge": log.charge})
    mission = log.mission.model_copy(update={"battery": battery})
    levels = JobDrive(mission, member.drive.environment.model, states, dt, ()).charges
    return None if levels is None else max(levels.item(-1), 0.0)
