"""`ptsp plan`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import click

import ptsp_planner as ptsp
from ptsp_planner.cli import common
from ptsp_planner.core.files import require_picture, require_writable
from ptsp_planner.core.plugins import load_models


@click.command("plan")
@common.mission_argument
@click.option(
    "-o", "--output", type=common.FILE, metavar="PLAN", help="Write the plan here, as JSON."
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
    "--from",
    "earlier_file",
    type=common.FILE,
    metavar="PLAN",
    help="Keep what still serves of this plan.",
)
@common.plot_option
@common.layer_options
@common.models_option
@common.json_option
def command(
    mission_file: Path,
    output: Path | None,
    earlier_file: Path | None,
    plot: Path | None,
    mesh: bool,
    tree: bool,
    models: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Plan a verified trajectory through the goals of MISSION.

    With no limit given, the search ends when it stops gaining, after 10 s at most once it has a
    plan (30 s in PyBullet), or after 60 s without one. Ctrl-C keeps the best plan so far.
    """
    failure: dict[str, Any] = {"status": "bad_input"}
    with common.reporting(as_json, failure):
        load_models(models)
        mission = ptsp.load_mission(mission_file)
        common.require_distinct([output, plot], [mission_file, models], mission)
        common.require_distinct([plot], [earlier_file], mission)
        _check_outputs(output, plot, mesh or tree)
        if tree and isinstance(mission, ptsp.Fleet):
            raise ptsp.InputError("a fleet has no one tree to draw")
        site = ptsp.Site(mission.world)
        options |= {"site": site, "earlier": earlier_file and ptsp.load_plan(earlier_file)}
        try:
            plan = _search(mission, options)
        except ptsp.UnreachableError as error:
            failure.update(status="unreachable", missed=error.goals)
            has_rest = 0 < len(error.goals) < len(mission.goals)
            hint = " (--skip-unreachable plans the rest)" if has_rest else ""
            raise ptsp.NoSolutionError(f"{mission_file}: {error}{hint}") from None
        except ptsp.UnfinishedError as error:
            failure.update(error.attempt.summary())
            if plot is not None:
                ptsp.draw(mission, error.attempt, plot, mesh=mesh, tree=tree, site=site)
            raise ptsp.NoSolutionError(f"{mission_file}: {error}") from None
        if output is not None:
            plan.save(output)
        if plot is not None:
            ptsp.draw(mission, plan, plot, mesh=mesh, tree=tree, site=site)
        click.echo(json.dumps(plan.summary()) if as_json else _summary(mission, plan))


def _check_outputs(output: Path | None, plot: Path | None, has_layers: bool) -> None:
    if output is not None:
        require_writable(output)
    if plot is not None:
        require_picture(plot)
    elif has_layers:
        raise ptsp.InputError("--mesh and --tree go with --plot FILE")


def _search(
    mission: ptsp.Mission | ptsp.Fleet, options: dict[str, Any]
) -> ptsp.Plan | ptsp.FleetPlan:
    from ptsp_planner.cli.watching import progress_bar, stop_on_interrupt

    with progress_bar(_note) as on_progress, stop_on_interrupt() as stop:
        return ptsp.plan(mission, stop=stop, on_progress=on_progress, **options)


def _note(now: ptsp.Progress) -> str:
    best = (
        "" if now.best is None else f", best {now.best.length:.5g} m in {now.best.duration:.5g} s"
    )
    return f"{now.done}/{now.total} goals, {now.elapsed:.1f} s{best}"


def _summary(mission: ptsp.Mission | ptsp.Fleet, plan: ptsp.Plan | ptsp.FleetPlan) -> str:
    def names(goals: tuple[int, ...]) -> str:
        return ", ".join(mission.goals[goal].name or str(goal) for goal in goals) or "no goals"

    lines = [
        f"{plan.status}: {plan.length:.5g} m in {plan.duration:.5g} s, verified; "
        f"found after {plan.planning_time:.2f} s",
    ]
    if isinstance(plan, ptsp.Plan):
        lines.append(f"order: {names(plan.order)}")
    elif isinstance(mission, ptsp.Fleet):
        for index, (member, part) in enumerate(zip(mission.vehicles, plan.plans, strict=True)):
            lines.append(
                f"{member.name or f'vehicle {index}'}, {part.duration:.5g} s: {names(part.order)}"
            )
    if plan.missed:
        lines.append(f"skipped: {names(plan.missed)}")
    bound = f"no plan can be shorter than {plan.lower_bound:.5g} m"
    return "\n".join([*lines, f"least clearance {plan.least_clearance:.3g} m; {bound}"])
