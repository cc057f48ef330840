"""`ptsp show`."""

from pathlib import Path

import click

import ptsp_planner as ptsp
from ptsp_planner.cli import common, guarantees
from ptsp_planner.core.plugins import load_models


@click.command("show")
@common.mission_argument
@click.argument("plan_file", metavar="[PLAN]", type=common.FILE, required=False)
@common.output_option("FILE", "A PNG, SVG, GIF or HTML.", required=True)
@common.layer_options
@click.option("--leg", metavar="PLACE", help="Enlarge the value function of the leg to PLACE.")
@common.models_option
@common.json_option
def command(
    mission_file: Path,
    plan_file: Path | None,
    output: Path,
    mesh: bool,
    tree: bool,
    leg: str | None,
    models: Path | None,
    as_json: bool,
) -> None:
    """Draw MISSION, and PLAN if it is given. A GIF plays the plan, and an HTML page replays it.

    Given a problem for `ptsp synthesize`, its controller or both, draw the value functions and a
    run under each kind of disturbance.
    """
    with common.reporting(as_json, {}):
        load_models(models)
        inputs = [mission_file, plan_file, models]
        if (mission := guarantees.mission_at(mission_file, plan_file)) is None:
            common.refuse_options(["mesh", "tree"], "a controller or its problem")
            common.require_distinct([output], inputs)
            guarantees.draw_with_runs(guarantees.load(mission_file, plan_file), output, leg)
        else:
            common.refuse_options(["leg"], "a mission")
            plan = None if plan_file is None else ptsp.load_plan(plan_file)
            common.require_distinct([output], inputs, mission)
            ptsp.draw(mission, plan, output, mesh=mesh, tree=tree)
    common.report_output(output, as_json)
