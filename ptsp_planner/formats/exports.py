"""A plan as CSV, and as the file that Nav2's RViz panel loads."""

import csv
import io
import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np

from ptsp_planner.core.arguments import require_kind
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.file_paths import PathLike
from ptsp_planner.core.io.files import require_format, write_atomically
from ptsp_planner.core.spelling import printable
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.site import Site, environments_of, site_for
from ptsp_planner.formats.schedule_table import COLUMNS, stop_name
from ptsp_planner.formats.signals import signals_of
from ptsp_planner.formats.waypoints import plan_waypoints
from ptsp_planner.mission.fleet import Fleet, agents_of
from ptsp_planner.mission.mission import Mission
from ptsp_planner.mission.plan import FleetPlan, Plan, plans_of
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.validation.tasks import drive_of
from ptsp_planner.validation.verify import fault_of

_FORMULA_STARTS = ("=", "+", "-", "@")
_STOP_COLUMNS = ("name", "goal", "charger", "status", *COLUMNS)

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

    Args:
        mission: What the plan solves. Nav2's file is for one vehicle, not for a fleet.
        plan: It must pass the verifier, though it may be partial.
        path: Its suffix chooses the format. It is written atomically.
        schedule: Write the stops of one vehicle to the `.csv` file, in place of its trajectory.
        site: The mission's world, as earlier calls have prepared it.
    """
    require_kind("mission", mission, Mission, Fleet)
    require_kind("plan", plan, Plan, FleetPlan)
    path = Path(path)
    require_exportable(mission, path, schedule)
    environments = environments_of(site_for(mission.world, site), mission)
    if fault := fault_of(mission, environments[0].space, plan):
        raise InputError(f"{path}: not written, as the plan is not valid for the mission: {fault}")
    if isinstance(mission, Mission) and isinstance(plan, Plan) and schedule:
        text = _table(list(_stop_rows(mission, environments[0], plan)), _STOP_COLUMNS)
    elif isinstance(mission, Mission) and isinstance(plan, Plan) and path.suffix.lower() != ".csv":
        text = _waypoints(mission, environments[0], plan)
        if any(stop.departure > stop.arrival for stop in plan.schedule or ()):
            _log.warning("%s: Nav2's file has no waits; the schedule gives them", path)
    else:
        rows = list(_rows(mission, environments, plan))
        columns = dict.fromkeys(name for row in rows for name in row if name != "goal")
        text = _table(rows, [*columns, "goal"])
    write_atomically(path, text.encode())


def require_exportable(mission: Mission | Fleet, path: Path, schedule: bool = False) -> None:
    """Refuse what `export_plan` would, before any search."""
    if schedule:
        require_format(path, "schedule", (".csv",))
        if isinstance(mission, Fleet):
            raise InputError(f"{path}: a schedule is for one vehicle, not for a fleet")
    require_format(path, "plan's export", (".csv", ".yaml", ".yml"))
    if isinstance(mission, Fleet) and path.suffix.lower() != ".csv":
        raise InputError(f"{path}: Nav2's file is for one vehicle; a fleet exports to .csv")


def _waypoints(mission: Mission, environment: Environment, plan: Plan) -> str:
    """The panel puts w first."""
    waypoints = plan_waypoints(mission, PlanningProblem(mission, environment, True), plan)
    lines = ["waypoints:" if waypoints else "waypoints: {}"]
    for number, ((x, y, heading), name) in enumerate(waypoints):
        half = math.remainder(heading, math.tau) / 2
        lines += [
            f"  waypoint{number}:  # {printable(name)}",
            f"    pose: [{x:.6f}, {y:.6f}, 0.0]",
            f"    orientation: [{math.cos(half):.9f}, 0.0, 0.0, {math.sin(half):.9f}]",
        ]
    return "\n".join([*lines, ""])


def _table(rows: list[dict[str, object]], columns: Sequence[str]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _stop_rows(
    mission: Mission, environment: Environment, plan: Plan
) -> Iterator[dict[str, object]]:
    """The stops in order, and then the goals that are not served."""
    drive = drive_of(mission, environment.model, plan)
    for stop in drive.schedule():
        status = "charged" if stop.goal is None else "served"
        yield asdict(stop) | {"name": _as_text(stop_name(mission, stop)), "status": status}
    for status, goals in (("left out", drive.tasks.left_out(plan.order)), ("missed", plan.missed)):
        for goal in goals:
            name = _as_text(mission.goals[goal].name or f"goal {goal}")
            yield {"name": name, "goal": goal, "status": status}


def _rows(
    mission: Mission | Fleet, environments: list[Environment], plan: Plan | FleetPlan
) -> Iterator[dict[str, object]]:
    for index, (environment, part) in enumerate(zip(environments, plans_of(plan), strict=True)):
        name = getattr(agents_of(mission)[index], "name", None) or str(index)
        whose = {"vehicle": _as_text(name)} if isinstance(mission, Fleet) else {}
        reached: dict[int, list[str]] = {}
        for goal, visit in zip(part.order, part.visits, strict=True):
            reached.setdefault(visit, []).append(mission.goals[goal].name or str(goal))
        signals = signals_of(environment.model, part)
        if isinstance(mission, Mission) and mission.battery is not None:
            signals["charge"] = np.asarray(drive_of(mission, environment.model, part).charges)
        for step, values in enumerate(zip(*signals.values(), strict=True)):
            numbers = {title: f"{value:.6f}" for title, value in zip(signals, values, strict=True)}
            yield {**whose, **numbers, "goal": _as_text(" & ".join(reached.get(step, ())))}


def _as_text(name: str) -> str:
    """A spreadsheet would run a cell that begins as a formula does, and some split at `;`."""
    cells = printable(name).strip().split(";")
    return ";".join("'" * cell.lstrip(' "').startswith(_FORMULA_STARTS) + cell for cell in cells)
