"""`ptsp export`."""

import json
from pathlib import Path

import click

import ptsp_planner as ptsp
from ptsp_planner.cli import common
from ptsp_planner.core.plugins import load_models


@click.command("export")
@common.mission_argument
@click.argument("plan_file", metavar="PLAN", type=common.FILE)
@common.output_option("FILE", "A .csv, a .yaml or a .geojson.", required=True)
@click.option("--schedule", is_flag=True, help="Write the stops and their times, as CSV.")
@common.models_option
@common.json_option
def command(
    mission_file: Path,
    plan_file: Path,
    output: Path,
    schedule: bool,
    models: Path | None,
    as_json: bool,
) -> None:
    """Write PLAN's trajectory or schedule as CSV, or its goals in order as Nav2's waypoints.

    If the world has a datum, FILE may be GeoJSON, and the waypoints are for GPS.
    With {vehicle} in the name of FILE, each vehicle of a fleet gets a file.
    """
    with common.reporting(as_json, {}):
        load_models(models)
        mission, plan = ptsp.load_mission(mission_file), ptsp.load_plan(plan_file)
        files = common.exported_files(mission, [output])
        common.require_distinct([*files], [mission_file, plan_file, models], mission)
        ptsp.export_plan(mission, plan, output, schedule=schedule)
    if files == [output]:
        common.report_output(output, as_json)
    elif as_json:
        click.echo(json.dumps({"output": str(output), "files": list(map(str, files))}))
    else:
        click.echo(f"wrote {common.some_names(list(map(str, files)))}")
