"""The data of the page's timelines: what vehicles do, a job's stops, and its battery and load."""

from typing import Any

import numpy as np

from ptsp_planner.drawing.replay.charts import chart_of
from ptsp_planner.drawing.traffic_marks import WaitMark
from ptsp_planner.formats.schedule_table import stop_name
from ptsp_planner.mission.goal import window_of
from ptsp_planner.mission.schedule import ScheduledStop
from ptsp_planner.validation.schedule import JobDrive


def timeline_of(drive: JobDrive) -> list[dict[str, Any]]:
    """A row for each stop. Its times [s] count from the plan's first state."""
    return [_row(drive, stop) for stop in drive.schedule()]


def activities_of(drive: JobDrive, waits: list[WaitMark]) -> list[dict[str, Any]]:
    """What one vehicle does, with times [s] from its first state. Later entries cover earlier ones.

    Each has a short `label` for its bar, and `words` that say more.
    """
    mission, dt, last = drive.mission, drive.dt, len(drive.states) - 1
    rows = [("driving", 0.0, last * dt, "", "driving")] if last else []
    for charger, first, end in drive.charging_stops:
        name = mission.chargers[charger].name or f"charger {charger}"
        rows.append(("charging", first * dt, end * dt, name, f"charging at {name}"))
    for goal, visit in drive.services:
        name, end = mission.goals[goal].name or f"goal {goal}", min(drive.end_of(goal, visit), last)
        rows.append(("dwell", visit * dt, end * dt, name, f"serving {name}"))
    rows += [("wait", wait.start, wait.end, wait.cause, wait.label) for wait in waits]
    return [dict(zip(("kind", "start", "end", "label", "words"), row, strict=True)) for row in rows]


def job_charts_of(drive: JobDrive) -> dict[str, dict[str, Any]]:
    """The charts of the battery's charge and of the load, if the job has them."""
    mission, charts = drive.mission, {}
    if mission.battery is not None and drive.charges is not None:
        charts["charge"] = chart_of(drive.charges, mission.battery.reserve)
    if drive.loads.any():
        ends = [drive.end_of(goal, visit) for goal, visit in drive.services]
        loads = drive.loads[np.searchsorted(ends, np.arange(len(drive.states)), "right")]
        charts["load"] = chart_of(loads, *filter(None, [mission.capacity]))
    return charts


def _row(drive: JobDrive, stop: ScheduledStop) -> dict[str, Any]:
    mission, (began, ended) = drive.mission, drive.times[[0, -1]].tolist()
    spans = {"wait": (stop.arrival, stop.departure), "charging": (stop.start, stop.departure)}
    if stop.goal is not None:
        goal = mission.goals[stop.goal]
        spans = {"window": window_of(goal)} if goal.window else {}
        spans["wait"] = stop.arrival, stop.departure
        spans["dwell"] = stop.start, stop.start + (goal.dwell or 0.0)
    slack = "" if stop.slack is None else f", slack {stop.slack:.1f} s"
    times = f"{stop.start - began:.1f} to {stop.departure - began:.1f} s"
    return {
        "label": f"{stop_name(mission, stop)}: {times}{slack}",
        "start": stop.start - began,
        "spans": {
            kind: (np.clip(span, began, ended) - began).tolist() for kind, span in spans.items()
        },
    }
