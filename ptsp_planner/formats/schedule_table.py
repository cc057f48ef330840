"""A schedule as the rows of a table, for a file or for a person."""

from collections.abc import Sequence

from ptsp_planner.mission.mission import Mission
from ptsp_planner.mission.schedule import ScheduledStop
from ptsp_planner.validation.schedule import JobDrive

COLUMNS = ("arrival", "start", "departure", "slack", "load", "charge")


def stop_name(mission: Mission, stop: ScheduledStop) -> str:
    if stop.goal is not None:
        return mission.goals[stop.goal].name or f"goal {stop.goal}"
    return mission.chargers[stop.charger or 0].name or f"charger {stop.charger}"


def state_at(drive: JobDrive, stop: ScheduledStop) -> int:
    """The index of the state in which a plan's stop starts."""
    return round((stop.start - drive.mission.start.time) / drive.dt)


def schedule_lines(mission: Mission, stops: Sequence[ScheduledStop]) -> list[str]:
    """A header and a line for each stop. Columns that the job has no use for are left out."""
    columns = [["stop", *(stop_name(mission, stop)[:30] for stop in stops)]]
    for name in COLUMNS:
        values = [getattr(stop, name) for stop in stops]
        if any(value is not None and (value or name != "load") for value in values):
            style = ".6g" if name == "load" else ".1f"
            columns.append([name, *("" if v is None else format(v, style) for v in values)])
    widths = [max(map(len, column)) for column in columns]
    return [
        "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]).rstrip()
        for name, *cells in zip(*columns, strict=True)
    ]
