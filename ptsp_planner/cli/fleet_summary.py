"""What `plan` and `verify` say of each vehicle: its goals, its finish and its waits."""

from typing import Any

from ptsp_planner.cli import common
from ptsp_planner.core.spelling import listed, printable
from ptsp_planner.formats.waiting import (
    PlannedWait,
    drives_of,
    vehicle_names,
    waiting_time,
    waits_of,
)
from ptsp_planner.mission.fleet import Fleet, agents_of, mission_of
from ptsp_planner.mission.mission import Mission
from ptsp_planner.mission.plan import FleetPlan, Plan, plans_of
from ptsp_planner.vehicles.compiled import CompiledVehicle

_MAX_CAUSES = 4
_MAX_STOPS = 100  # A fleet with more gets no tables of them.


def planned_waits(mission: Mission | Fleet, plan: Plan | FleetPlan) -> list[list[PlannedWait]]:
    """The waits of each vehicle in a valid plan."""
    models = [CompiledVehicle(agent.vehicle) for agent in agents_of(mission)]
    return waits_of(mission, drives_of(mission, models, plan), plan)


def waiting_words(waits: list[PlannedWait]) -> str:
    """How long a vehicle waits in all, and for what."""
    causes = list(dict.fromkeys(wait.cause for wait in waits if wait.cause))
    if len(causes) > _MAX_CAUSES:
        causes[_MAX_CAUSES - 1 :] = [f"{len(causes) - _MAX_CAUSES + 1} others"]
    reason = f" for {listed(causes, 'and')}" if causes else ""
    return printable(f"waits {waiting_time(waits):.1f} s{reason}")


def vehicle_lines(fleet: Fleet, plan: FleetPlan, with_stops: bool) -> list[str]:
    """A line for each vehicle, and if asked for, the table of its stops in a job."""
    count = sum(len(part.schedule or ()) for part in plan.plans) if with_stops else 0
    lines, names, waits = [], vehicle_names(fleet), planned_waits(fleet, plan)
    for index, part in enumerate(plan.plans):
        goals = common.some_names([fleet.goals[goal].name or str(goal) for goal in part.order])
        goals = "to its end" if not part.order and fleet.vehicles[index].end else goals
        work = "out of service" if fleet.vehicles[index].out_of_service else goals
        waiting = f"; {waiting_words(waits[index])}" if waits[index] else ""
        lines.append(f"{printable(names[index])}, {part.duration:.5g} s: {work}{waiting}")
        if part.schedule and 0 < count <= _MAX_STOPS:
            table = common.schedule_text(mission_of(fleet, index, fleet.goals), part.schedule)
            lines += [f"  {line}" for line in table]
    if count > _MAX_STOPS:
        lines.append(f"{count} stops in all; --schedule FILE writes them")
    return lines


def vehicle_records(mission: Mission | Fleet, plan: Plan | FleetPlan) -> list[dict[str, Any]]:
    """What `--json` says of each vehicle."""
    rows = zip(vehicle_names(mission), plans_of(plan), planned_waits(mission, plan), strict=True)
    return [
        {
            "name": name,
            "order": part.order,
            "duration": part.duration,
            "waits": [{"start": w.start, "end": w.end, "for": w.cause or None} for w in waits],
        }
        for name, part, waits in rows
    ]
