"""Where the vehicles of a plan wait, and for what.

A plan does not record why it waits. The cause given is what would first be in the way, if the
vehicle left earlier: another vehicle, a moving obstacle, or a window that is not yet open.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ptsp_planner.environment.passing_order import passing_order
from ptsp_planner.mission.fleet import Fleet, agent_missions, agents_of
from ptsp_planner.mission.mission import Mission
from ptsp_planner.mission.plan import FleetPlan, Plan, Precedence, plans_of
from ptsp_planner.validation.moving_obstacles import first_encounter
from ptsp_planner.validation.schedule import NO_CHARGER, JobDrive
from ptsp_planner.validation.tasks import drive_of
from ptsp_planner.vehicles.compiled import CompiledVehicle

_SHORTEST_WAIT = 0.45  # [s]. Less is only a slow start or stop.
_STILL = 0.01  # A vehicle whose state changes faster [1/s], as by steering, is not waiting.
_TIGHT = 1.0  # Causes that leave no more time than this [s] count alike, and the nearest wins.
_HEAD_STARTS = (0.5, 1.0, 2.0, 3.0, 5.0)  # Those that are tried against moving obstacles [s].


class PlannedWait(NamedTuple):
    """A vehicle stands idle from its state `first` to `last`, from `start` to `end` [s].

    The times are on the mission's clock. The `cause` names what it waits for, or is empty.
    """

    first: int
    last: int
    start: float
    end: float
    cause: str

    def __str__(self) -> str:
        cause = f" for {self.cause}" if self.cause else ""
        return f"waits from {self.start:.1f} to {self.end:.1f} s{cause}"


class _Cause(NamedTuple):
    """Something that a vehicle passes in a `state`, with so much time to `spare` [s]."""

    spare: float
    state: int
    name: str


def gives_way(mission: Mission | Fleet) -> bool:
    """Whether a mission has anything that moves, for which its vehicles may have to wait."""
    return isinstance(mission, Fleet) or bool(mission.world.moving_obstacles)


def vehicle_names(mission: Mission | Fleet) -> list[str]:
    """What summaries and pictures call each vehicle."""
    agents = agents_of(mission)
    return [getattr(agent, "name", None) or f"vehicle {i}" for i, agent in enumerate(agents)]


def drives_of(
    mission: Mission | Fleet, models: Sequence[CompiledVehicle], plan: Plan | FleetPlan
) -> list[JobDrive]:
    """Each vehicle's part of a valid plan, with the mission that it would have alone."""
    parts = zip(agent_missions(mission), models, plans_of(plan), strict=True)
    return [drive_of(*part) for part in parts]


def waits_of(
    mission: Mission | Fleet, drives: Sequence[JobDrive], plan: Plan | FleetPlan
) -> list[list[PlannedWait]]:
    """Each vehicle's waits, other than dwells and charging, if the mission `gives_way`."""
    if not gives_way(mission):
        return [[]]
    passed = _vehicles_passed(mission, drives, plan)
    return [list(_waits(*pair)) for pair in zip(drives, passed, strict=True)]


def waiting_time(waits: Sequence[PlannedWait]) -> float:
    """In all [s]."""
    return round(sum(wait.end - wait.start for wait in waits), 6)


def _vehicles_passed(
    mission: Mission | Fleet, drives: Sequence[JobDrive], plan: Plan | FleetPlan
) -> list[list[_Cause]]:
    """For each vehicle, the places that it passes after another."""
    causes: list[list[_Cause]] = [[] for _ in drives]
    if isinstance(mission, Fleet) and isinstance(plan, FleetPlan):
        order: Sequence[Precedence] | None = plan.passing_order
        if order is None:
            order = passing_order(mission, [drive.model for drive in drives], plan.plans)
        names = vehicle_names(mission)
        for vehicle, state, other, other_state in order:
            spare = (state - other_state) * drives[0].dt - mission.headway
            causes[vehicle].append(_Cause(spare, state, names[other]))
    return causes


def _waits(drive: JobDrive, passed: list[_Cause]) -> Iterator[PlannedWait]:
    spans, known = _idle_spans(drive), [*passed, *_windows(drive)]
    vehicle = drive.model.vehicle
    untils = [*(first for first, _ in spans[1:]), len(drive.states)]
    for (first, last), until in zip(spans, untils, strict=False):
        start, end = drive.times[[first, last]].round(6).tolist()
        causes = [cause for cause in known if first <= cause.state <= until]
        lost = end - start + vehicle.max_speed / vehicle.max_accel  # Stopping takes time too.
        causes += _obstacle_ahead(drive, last, until, lost)
        binding = [c._replace(spare=max(c.spare, _TIGHT)) for c in causes if c.spare < lost]
        yield PlannedWait(first, last, start, end, min(binding).name if binding else "")


def _idle_spans(drive: JobDrive) -> list[list[int]]:
    """The first and the last state of each wait."""
    is_still = np.abs(np.diff(drive.states, axis=0)).max(axis=1) <= _STILL * drive.dt
    is_idle = is_still & (drive.chargers == NO_CHARGER)
    for goal, visit in drive.services:
        is_idle[visit : drive.end_of(goal, visit)] = False
    spans = np.flatnonzero(np.diff(is_idle, prepend=False, append=False)).reshape(-1, 2)
    return spans[(spans[:, 1] - spans[:, 0]) * drive.dt >= _SHORTEST_WAIT].tolist()


def _windows(drive: JobDrive) -> Iterator[_Cause]:
    for index, visit in drive.services:
        goal = drive.mission.goals[index]
        if goal.window is not None and goal.window[0] > drive.mission.start.time:
            name = f"the window of {goal.name or f'goal {index}'}"
            yield _Cause(drive.times.item(visit) - goal.window[0], visit, name)


def _obstacle_ahead(drive: JobDrive, first: int, end: int, lost: float) -> Iterator[_Cause]:
    """The moving obstacle that states `first` to `end` meet if up to `lost` [s] earlier."""
    mission, model = drive.mission, drive.model
    if not mission.world.moving_obstacles:
        return
    poses, spare = model.body_poses(drive.states[first:end]), 0.0
    for head_start in (*_HEAD_STARTS, math.inf):
        times = drive.times[first:end] - min(head_start, lost)
        if met := first_encounter(mission.world, model.bodies, poses, times, mission.clearance):
            name = mission.world.moving_obstacles[met[1]].name or f"moving obstacle {met[1]}"
            yield _Cause(spare, first + met[0], name)
        if met or head_start >= lost:
            return
        spare = head_start
