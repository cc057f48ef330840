"""`ptsp plan`."""

from __future__ import annotations

import json
import logging
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

import ptsp_planner as ptsp
from ptsp_planner.cli import common, mission_options
from ptsp_planner.core.io.files import require_writable
from ptsp_planner.core.plugins import load_models
from ptsp_planner.core.spelling import listed

_log = logging.getLogger(__name__)


@click.command("plan")
@click.argument("mission_file", metavar="[MISSION]", type=common.FILE, required=False)
@mission_options.options
@common.output_option("PLAN", "Write the plan here, as JSON.")
@click.option(
    "--export",
    "exports",
    type=common.FILE,
    multiple=True,
    metavar="FILE",
    help="Write the trajectory as .csv, Nav2's waypoints as .yaml, or the track as .geojson. "
    "It may be repeated. With {vehicle} in the name, each vehicle of a fleet gets a file.",
)
@click.option(
    "--schedule", type=common.FILE, metavar="FILE", help="Write the stops and their times as .csv."
)
@click.option("--first", is_flag=True, help="Stop at the first valid plan.")
@common.search_options
@click.option("--skip-unreachable", is_flag=True, help="Plan the goals that can be reached.")
@click.option(
    "--solver",
    default="auto",
    metavar="NAME",
    help="Order goals by auto, local_search, held_karp, branch_and_bound or nrpa.",
)
@click.option(
    "--method",
    default="auto",
    metavar="NAME",
    help="How to find the first plan: auto, or tree to always use the motion tree.",
)
@click.option(
    "--from",
    "earlier_file",
    type=common.FILE,
    metavar="PLAN",
    help="Reuse the parts of this plan that are still valid.",
)
@click.option(
    "--plot", type=common.FILE, metavar="FILE", help="Draw the result: PNG, SVG, GIF or HTML."
)
@common.layer_options
@common.models_option
@common.json_option
def command(
    mission_file: Path | None,
    output: Path | None,
    exports: tuple[Path, ...],
    schedule: Path | None,
    earlier_file: Path | None,
    plot: Path | None,
    mesh: bool,
    tree: bool,
    models: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Plan a verified trajectory through the goals of MISSION.

    In place of a MISSION, give --map, --goals, --start, and --vehicle or --nav2-params.

    With no limit given, the search ends when it has converged, after 10 s at most once it has a
    plan (30 s in PyBullet), or after 60 s without one. Ctrl-C keeps the best plan so far.
    """
    failure: dict[str, Any] = {"status": "bad_input"}
    with common.reporting(as_json, failure):
        load_models(models)
        given = mission_options.MissionOptions.taken_from(options)
        mission, source = _mission(mission_file, given), mission_file or given.goals
        if output is not None and output.suffix.lower() == ".geojson" and mission.world.datum:
            exports, output = (*exports, output), None
        inputs = [mission_file, models, *given.files]
        exported = common.exported_files(mission, [schedule, *exports])
        common.require_distinct([output, plot, *exported], inputs, mission)
        common.require_distinct([plot, *exported], [earlier_file])
        tables = dict.fromkeys(exports, False) | ({schedule: True} if schedule else {})
        _check_outputs(mission, output, tables, plot, mesh, tree)
        site = ptsp.Site(mission.world)
        options |= {"site": site, "earlier": earlier_file and ptsp.load_plan(earlier_file)}
        try:
            plan = _search(mission, options)
        except ptsp.UnreachableError as error:
            failure.update(status="unreachable", missed=error.goals)
            hint = _unreachable_hint(error, mission, mission_file is None)
            raise ptsp.NoSolutionError(f"{mission_file or given.map_file}: {error}{hint}") from None
        except ptsp.InfeasibleError as error:
            failure.update(status="infeasible", missed=error.goals)
            raise ptsp.NoSolutionError(f"{source}: {error}") from None
        except ptsp.UnfinishedError as error:
            failure.update(error.attempt.summary())
            if plot is not None:
                ptsp.draw(mission, error.attempt, plot, mesh=mesh, tree=tree, site=site)
            raise ptsp.NoSolutionError(f"{source}: {error}") from None
        if output is not None:
            plan.save(output)
        for path, is_schedule in tables.items():
            ptsp.export_plan(mission, plan, path, schedule=is_schedule, site=site)
        if plot is not None:
            ptsp.draw(mission, plan, plot, mesh=mesh, tree=tree, site=site)
        click.echo(json.dumps(plan.summary()) if as_json else _summary(mission, plan))


def _mission(path: Path | None, given: mission_options.MissionOptions) -> ptsp.Mission | ptsp.Fleet:
    if path is not None:
        common.refuse_options((field.name for field in fields(given)), "a mission file")
        return ptsp.load_mission(path)
    if lacking := given.lacking():
        wanted = listed(lacking, "and")
        raise ptsp.InputError(f"give {wanted}, or else a MISSION, which `ptsp init FILE` writes")
    return mission_options.assembled(given.parts())


def _check_outputs(
    mission: ptsp.Mission | ptsp.Fleet,
    output: Path | None,
    exports: dict[Path, bool],
    plot: Path | None,
    mesh: bool,
    tree: bool,
) -> None:
    """`exports` tells for each file whether it is a schedule."""
    if output is not None:
        require_writable(output)
        if output.suffix.lower() in (".csv", ".yaml", ".yml", ".geojson"):
            _log.warning("%s: -o writes JSON under any name; did you mean --export?", output)
    for path, is_schedule in exports.items():
        from ptsp_planner.formats.exports import require_exportable

        require_exportable(mission, path, is_schedule)
    if plot is not None:
        from ptsp_planner.drawing.picture import require_drawable

        require_drawable(mission, plot, tree)
    elif mesh or tree:
        raise ptsp.InputError("--mesh and --tree go with --plot FILE")


def _unreachable_hint(
    error: ptsp.UnreachableError, mission: ptsp.Mission | ptsp.Fleet, from_options: bool
) -> str:
    hints = []
    if 0 < len(error.goals) < len(mission.goals):
        hints.append("--skip-unreachable plans the rest")
    if from_options and "clearance" in str(error):
        hints.append("--clearance sets the margin")
    return f" ({'; '.join(hints)})" if hints else ""


def _search(
    mission: ptsp.Mission | ptsp.Fleet, options: dict[str, Any]
) -> ptsp.Plan | ptsp.FleetPlan:
    from ptsp_planner.cli.progress import search_callbacks

    with search_callbacks(_progress_text) as callbacks:
        return ptsp.plan(mission, **callbacks, **options)


def _progress_text(now: ptsp.Progress) -> str:
    best = (
        "" if now.best is None else f", best {now.best.length:.5g} m in {now.best.duration:.5g} s"
    )
    return f"{now.done}/{now.total} goals, {now.elapsed:.1f} s{best}"


def _summary(mission: ptsp.Mission | ptsp.Fleet, plan: ptsp.Plan | ptsp.FleetPlan) -> str:
    from ptsp_planner.cli import fleet_summary

    def names(goals: tuple[int, ...]) -> str:
        return common.some_names([mission.goals[goal].name or str(goal) for goal in goals])

    lines = [
        f"{plan.status}: {plan.length:.5g} m in {plan.duration:.5g} s, verified; "
        f"found after {plan.planning_time:.2f} s",
    ]
    if isinstance(plan, ptsp.Plan) and isinstance(mission, ptsp.Mission) and plan.schedule:
        lines += common.schedule_text(mission, plan.schedule)
    elif isinstance(plan, ptsp.Plan):
        lines.append(f"order: {names(plan.order)}")
    elif isinstance(mission, ptsp.Fleet):
        lines += fleet_summary.vehicle_lines(mission, plan, with_stops=True)
    if isinstance(plan, ptsp.Plan) and mission.world.moving_obstacles:
        (waits,) = fleet_summary.planned_waits(mission, plan)
        lines += [fleet_summary.waiting_words(waits)] if waits else []
    if plan.prize or plan.left_out:
        left_out = f"; left out: {names(plan.left_out)}" if plan.left_out else ""
        lines.append(f"prize {plan.prize:g}{left_out}")
    if plan.missed:
        lines.append(f"skipped: {names(plan.missed)}")
    bound = f"no plan can be shorter than {plan.lower_bound:.5g} m"
    if isinstance(plan, ptsp.Plan) and plan.duration_bound is not None:
        bound += f", or quicker than {plan.duration_bound:.5g} s"
    return "\n".join([*lines, f"least clearance {plan.least_clearance:.3g} m; {bound}"])
