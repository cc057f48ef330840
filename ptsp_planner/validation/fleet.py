"""The verifier for a fleet: each vehicle's plan, the tasks, and collisions between vehicles."""

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np

from ptsp_planner.core.spelling import place_label
from ptsp_planner.mission.fleet import Fleet, member_label, mission_of, pair_label
from ptsp_planner.mission.mission import task_label
from ptsp_planner.mission.plan import FINISHED, FleetPlan
from ptsp_planner.mission.tasks import Tasks
from ptsp_planner.validation.exact_collision import too_close
from ptsp_planner.validation.goals import reaches
from ptsp_planner.validation.single import (
    INSTANTS_PER_STEP,
    TOTALS_TOLERANCE,
    find_fault,
    swept_poses,
)
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.world.space import FreeSpace


def find_fleet_fault(
    fleet: Fleet, models: Sequence[CompiledVehicle], space: FreeSpace, result: FleetPlan
) -> str | None:
    """The first thing wrong with a fleet's plan. A partial plan may skip its missed goals."""
    if result.status not in FINISHED:
        return f"the status is {result.status}, not solved"
    if len(result.plans) != len(models):
        return f"there are {len(result.plans)} plans for {len(models)} vehicles"
    if len({plan.dt for plan in result.plans}) > 1:
        return "the vehicles' plans differ in dt"
    for member, (model, plan) in enumerate(zip(models, result.plans, strict=True)):
        excused = dataclasses.replace(plan, status="partial", missed=tuple(range(len(fleet.goals))))
        if fault := find_fault(mission_of(fleet, member, fleet.goals), model, space, excused):
            return f"{member_label(fleet, member)}: {fault}"
    return (
        _missed_task(fleet, models, result)
        or _collision(fleet, models, result)
        or _wrong_total(result)
    )


def _missed_task(fleet: Fleet, models: Sequence[CompiledVehicle], result: FleetPlan) -> str | None:
    tasks = Tasks(fleet.goals).task_of
    if not all(0 <= goal < len(tasks) for goal in result.missed):
        return f"the mission has no goal {max(result.missed)}"
    done = {tasks[goal] for goal in result.missed} if result.status == "partial" else set()
    done |= {tasks[goal] for plan in result.plans for goal in plan.order}
    for goal, task in zip(fleet.goals, tasks, strict=True):
        if task not in done and any(
            reaches(goal, model, plan.states, fleet.clearance).any()
            for model, plan in zip(models, result.plans, strict=True)
        ):
            done.add(task)
    return next(
        (f"{task_label(fleet, task)} is missed" for task in tasks if task not in done), None
    )


def _collision(fleet: Fleet, models: Sequence[CompiledVehicle], result: FleetPlan) -> str | None:
    poses = [
        swept_poses(model, plan.states, plan.controls, plan.dt)
        for model, plan in zip(models, result.plans, strict=True)
    ]
    instants = np.arange(max(map(len, poses)))
    poses = [its[instants.clip(max=len(its) - 1)] for its in poses]
    for one, other in itertools.combinations(range(len(models)), 2):
        close = too_close(
            models[one].bodies, poses[one], models[other].bodies, poses[other], fleet.clearance
        )
        if close.any():
            time = close.argmax() * result.plans[0].dt / INSTANTS_PER_STEP
            x, y, _ = poses[one][close.argmax(), 0]
            what = "come nearer than the clearance" if fleet.clearance else "collide"
            return (
                f"{pair_label(fleet, one, other)} {what} at {time:.2f} s near {place_label(x, y)}"
            )
    return None


def _wrong_total(result: FleetPlan) -> str | None:
    for name, stated, true in (
        ("length", result.length, sum(plan.length for plan in result.plans)),
        ("duration", result.duration, max(plan.duration for plan in result.plans)),
    ):
        if not abs(stated - true) <= TOTALS_TOLERANCE:
            return f"the {name} is {true:.3f}, not as stated"
    if result.lower_bound > result.length + TOTALS_TOLERANCE:
        return "the lower bound exceeds the length"
    return None
