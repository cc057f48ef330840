"""`ptsp verify`."""

import json
import sys
from pathlib import Path

import click

import ptsp_planner as ptsp
from ptsp_planner.cli import common
from ptsp_planner.core.plugins import load_models


@click.command("verify")
@common.mission_argument
@click.argument("plan_file", metavar="PLAN", type=common.FILE)
@common.models_option
@common.json_option
def command(mission_file: Path, plan_file: Path, models: Path | None, as_json: bool) -> None:
    """Replay PLAN and check that it solves MISSION."""
    from ptsp_planner.cli import fleet_summary

    with common.reporting(as_json, {"valid": False, "fault": "bad input"}):
        load_models(models)
        mission, plan = ptsp.load_mission(mission_file), ptsp.load_plan(plan_file)
        verdict = ptsp.verify(mission, plan)
    if as_json:
        content = vars(verdict) | {"length": plan.length, "duration": plan.duration}
        if verdict.valid and isinstance(plan, ptsp.FleetPlan):
            content["vehicles"] = fleet_summary.vehicle_records(mission, plan)
        click.echo(json.dumps(content))
    elif verdict.valid:
        click.echo(
            f"valid: {plan.length:.5g} m in {plan.duration:.5g} s; "
            f"cusps {verdict.cusps}, steering work {verdict.steering_work:.1f}"
        )
        if isinstance(mission, ptsp.Fleet) and isinstance(plan, ptsp.FleetPlan):
            click.echo("\n".join(fleet_summary.vehicle_lines(mission, plan, with_stops=False)))
    else:
        click.echo(f"not valid: {verdict.fault}")
    sys.exit(0 if verdict.valid else common.NO_SOLUTION)
