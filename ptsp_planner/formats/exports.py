"""A plan as CSV, as Nav2's waypoints, and as GeoJSON."""

import csv
import io
import logging
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import chain
from pathlib import Path

from ptsp_planner.core.arguments import require_kind
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.file_paths import PathLike
from ptsp_planner.core.io.files import require_format, require_writable, write_atomically
from ptsp_planner.core.io.geojson import collection_text
from ptsp_planner.core.spelling import printable
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.site import Site, environments_of, site_for
from ptsp_planner.formats.gps_exports import degree_cells, gps_waypoints_text, plan_features
from ptsp_planner.formats.schedule_table import COLUMNS, state_at, stop_name
from ptsp_planner.formats.signals import signals_of
from ptsp_planner.formats.waiting import PlannedWait, drives_of, gives_way, waits_of
from ptsp_planner.formats.waypoints import Waypoint, plan_waypoints
from ptsp_planner.mission.fleet import Fleet, member_names, mission_of
from ptsp_planner.mission.mission import Mission
from ptsp_planner.mission.plan import FleetPlan, Plan, plans_of
from ptsp_planner.mission.tasks import Tasks
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.validation.schedule import JobDrive
from ptsp_planner.validation.verify import fault_of

_FORMULA_STARTS = ("=", "+", "-", "@")
_STOP_COLUMNS = ("name", "goal", "charger", "status", *COLUMNS)
_EACH = "{vehicle}"  # In the name of a file, it asks for one for each vehicle.
_LONGEST_NAME = 40  # Of a vehicle, in the name of its file.

_Row = dict[str, object]

_log = logging.getLogger(__name__)


def export_plan(
    mission: Mission | Fleet,
    plan: Plan | FleetPlan,
    path: PathLike,
    *,
    schedule: bool = False,
    site: Site | None = None,
) -> None:
    """Write a plan's trajectory to a `.csv` file, or its goals in order to a `.yaml` for Nav2.

    If the world has a datum, tables also have latitude and longitude, the `.yaml` is Nav2's file of
    GPS waypoints, and a `.geojson` gets the track and the stops.

    Args:
        mission: What the plan solves.
        plan: It must pass the verifier, though it may be partial.
        path: Its suffix chooses the format. It is written atomically. If its name has `{vehicle}`,
            each vehicle of a fleet gets a file, with its own name in that place. Without that, a
            fleet gets one table, or for `a.yaml` the files `a-{vehicle}.yaml`.
        schedule: Write the stops to the `.csv` file, in place of the trajectory.
        site: The mission's world, as earlier calls have prepared it.
    """
    require_kind("mission", mission, Mission, Fleet)
    require_kind("plan", plan, Plan, FleetPlan)
    path = Path(path)
    require_exportable(mission, path, schedule)
    environments = environments_of(site_for(mission.world, site), mission)
    if fault := fault_of(mission, environments[0].space, plan):
        raise InputError(f"{path}: not written, as the plan is not valid for the mission: {fault}")
    drives = drives_of(mission, [environment.model for environment in environments], plan)
    waits, files = waits_of(mission, drives, plan), export_files(mission, path)
    if path.suffix.lower() == ".csv":
        texts = _tables(mission, drives, plan, waits, schedule, len(files))
    elif path.suffix.lower() == ".geojson":
        texts = _collections(mission, drives, plan, waits, len(files))
    else:
        datum, lists = mission.world.datum, _waypoints(mission, environments, plan, waits)
        texts = [gps_waypoints_text(datum, one) if datum else _panel_text(one) for one in lists]
        _warn_of_what_nav2_lacks(path, mission, plan, any(waits))
    for file, text in zip(files, texts, strict=True):
        write_atomically(file, text.encode())


def require_exportable(mission: Mission | Fleet, path: Path, schedule: bool = False) -> None:
    """Refuse what `export_plan` would, before any search."""
    if isinstance(mission, Fleet) and _EACH in str(path.parent):
        raise InputError(f"{path}: {_EACH} goes in the name of the file, not of a folder")
    if schedule:
        require_format(path, "schedule", (".csv",))
    on_the_globe = (".geojson",) if mission.world.datum else ()
    if path.suffix.lower() == ".geojson" and not on_the_globe:
        raise InputError(f"{path}: GeoJSON is in degrees, so the mission's world needs a datum")
    require_format(path, "plan's export", (".csv", *on_the_globe, ".yaml", ".yml"))
    for file in export_files(mission, path):
        require_writable(file)


def export_files(mission: Mission | Fleet, path: Path) -> list[Path]:
    """The files that `export_plan` writes for a `path`: that one, or one for each vehicle."""
    is_for_nav2 = path.suffix.lower() in (".yaml", ".yml")
    if isinstance(mission, Mission) or not (_EACH in path.name or is_for_nav2):
        return [path]
    pattern = path.name if _EACH in path.name else f"{path.stem}-{_EACH}{path.suffix}"
    names = [re.sub(r"[^\w-]+", "_", name)[:_LONGEST_NAME] for name in member_names(mission)]
    if len({name.casefold() for name in names if name}) < len(names):
        names = [f"{index}-{name}" for index, name in enumerate(names)]
    return [path.with_name(pattern.replace(_EACH, name)) for name in names]


def _waypoints(
    mission: Mission | Fleet,
    environments: list[Environment],
    plan: Plan | FleetPlan,
    waits: list[list[PlannedWait]],
) -> Iterator[list[Waypoint]]:
    """The waypoints of each vehicle, with the goals of the other vehicles dropped."""
    dropped = [goal.model_copy(update={"status": "dropped"}) for goal in mission.goals]
    for index, part in enumerate(plans_of(plan)):
        goals = [goal if i in part.order else dropped[i] for i, goal in enumerate(mission.goals)]
        own = mission_of(mission, index, goals) if isinstance(mission, Fleet) else mission
        if isinstance(mission, Fleet) and mission.vehicles[index].out_of_service:
            yield []
        else:
            problem = PlanningProblem(own, environments[index], True)
            yield plan_waypoints(own, problem, part, waits[index])


def _panel_text(waypoints: list[Waypoint]) -> str:
    """The panel puts w first."""
    lines = ["waypoints:" if waypoints else "waypoints: {}"]
    for number, ((x, y, heading), name) in enumerate(waypoints):
        half = math.remainder(heading, math.tau) / 2
        lines += [
            f"  waypoint{number}:  # {printable(name)}",
            f"    pose: [{x:.6f}, {y:.6f}, 0.0]",
            f"    orientation: [{math.cos(half):.9f}, 0.0, 0.0, {math.sin(half):.9f}]",
        ]
    return "\n".join([*lines, ""])


def _warn_of_what_nav2_lacks(
    path: Path, mission: Mission | Fleet, plan: Plan | FleetPlan, waits: bool
) -> None:
    stops = (stop for part in plans_of(plan) for stop in part.schedule or ())
    if isinstance(mission, Fleet) and len(mission.vehicles) > 1:
        _log.warning("%s: Nav2's files have no times, so they do not keep the vehicles apart", path)
    elif waits or any(stop.departure > stop.arrival for stop in stops):
        _log.warning("%s: Nav2's file has no waits; the schedule gives them", path)
    if mission.world.datum and mission.world.datum.yaw:
        _log.warning("%s: each yaw is from east, but Nav2 does not turn it by the datum's", path)


def _collections(
    mission: Mission | Fleet,
    drives: list[JobDrive],
    plan: Plan | FleetPlan,
    waits: list[list[PlannedWait]],
    count: int,
) -> list[str]:
    """The text of `count` GeoJSON files: one for all vehicles, or one for each."""
    assert mission.world.datum is not None
    names: Sequence[str | None] = member_names(mission) if isinstance(mission, Fleet) else [None]
    parts = zip(drives, plans_of(plan), waits, names, strict=True)
    lists = [plan_features(mission.world.datum, *part) for part in parts]
    return list(map(collection_text, [list(chain(*lists))] if count == 1 else lists))


def _tables(
    mission: Mission | Fleet,
    drives: list[JobDrive],
    plan: Plan | FleetPlan,
    waits: list[list[PlannedWait]],
    schedule: bool,
    count: int,
) -> list[str]:
    """The text of `count` files: one for all vehicles, or one for each."""
    parts = zip(drives, plans_of(plan), waits, strict=True)
    tables = [_stop_rows(d, w) if schedule else _state_rows(d, part, w) for d, part, w in parts]
    first, last = [], [] if schedule else ["goal"]
    if isinstance(mission, Fleet):
        first.append("vehicle")
        for name, rows in zip(member_names(mission), tables, strict=True):
            rows[:] = [row | {"vehicle": _as_text(name)} for row in rows]
    if gives_way(mission):
        last.append("waits_for")
    if schedule:
        first += _STOP_COLUMNS
    if count == 1:
        unserved = _unserved_rows(mission, plan) if schedule else []
        tables = [[row for rows in (*tables, unserved) for row in rows]]
    return [_table(rows, first, last) for rows in tables]


def _table(rows: list[_Row], first: Sequence[str], last: Sequence[str]) -> str:
    """With the rows' other columns between the `first` and the `last`."""
    others = (name for row in rows for name in row if name not in last)
    text, columns = io.StringIO(), [*dict.fromkeys([*first, *others]), *last]
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _stop_rows(drive: JobDrive, waits: list[PlannedWait]) -> list[_Row]:
    """A vehicle's stops and waits, in order."""
    timed: list[tuple[float, _Row]] = []
    degrees = degree_cells(drive.mission.world.datum, drive.states)
    for stop in drive.schedule():
        name = _as_text(stop_name(drive.mission, stop))
        status = "charged" if stop.goal is None else "served"
        cells = {"name": name, "status": status, **degrees[state_at(drive, stop)]}
        timed.append((stop.start, asdict(stop) | cells))
    for first, _, start, end, cause in waits:
        times = {"arrival": start, "start": start, "departure": end, **degrees[first]}
        timed.append((start, {"status": "waited", "waits_for": _as_text(cause), **times}))
    return [row for _, row in sorted(timed, key=lambda pair: pair[0])]


def _unserved_rows(mission: Mission | Fleet, plan: Plan | FleetPlan) -> list[_Row]:
    left_out = Tasks(mission.goals).left_out(goal for part in plans_of(plan) for goal in part.order)
    return [
        {
            "name": _as_text(mission.goals[goal].name or f"goal {goal}"),
            "goal": goal,
            "status": status,
        }
        for status, goals in (("left out", left_out), ("missed", plan.missed))
        for goal in goals
    ]


def _state_rows(drive: JobDrive, part: Plan, waits: list[PlannedWait]) -> list[_Row]:
    signals = signals_of(drive.model, part)
    if drive.charges is not None:
        signals["charge"] = drive.charges
    rows: list[_Row] = [
        {title: f"{value:.6f}" for title, value in zip(signals, values, strict=True)}
        for values in zip(*signals.values(), strict=True)
    ]
    for row, cells in zip(rows, degree_cells(drive.mission.world.datum, part.states), strict=True):
        row.update(cells)
    reached: dict[int, list[str]] = {}
    for goal, visit in drive.services:
        reached.setdefault(visit, []).append(drive.mission.goals[goal].name or str(goal))
    for visit, names in reached.items():
        rows[visit]["goal"] = _as_text(" & ".join(names))
    for wait in waits:
        for row in rows[wait.first : wait.last]:
            row["waits_for"] = _as_text(wait.cause)
    return rows


def _as_text(name: str) -> str:
    """A spreadsheet would run a cell that begins as a formula does, and some split at `;`."""
    cells = printable(name).strip().split(";")
    return ";".join(
        f"'{cell}" if cell.lstrip(' "').startswith(_FORMULA_STARTS) else cell for cell in cells
    )
