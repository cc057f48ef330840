"""`ptsp ship new`."""

from pathlib import Path
from typing import Any

import click

import ptsp_planner as ptsp
from ptsp_planner.cli import common
from ptsp_planner.cli.ship import shared


@click.command("new", context_settings={"show_default": True})
@common.output_option("MAP", "Write the map here.", required=True)
@click.option("--kind", default="blocks", metavar="NAME", help="blocks, cave or maze.")
@click.option("--waypoints", type=int, default=10, metavar="N", help="How many.")
@click.option("--width", type=int, default=512, metavar="N", help="In pixels.")
@click.option("--height", type=int, default=512, metavar="N", help="In pixels.")
@click.option("--multi", is_flag=True, help="Add lava, special walls and fuel tanks.")
@common.seed_option
@common.plot_option
@common.json_option
def command(output: Path, plot: Path | None, as_json: bool, **options: Any) -> None:
    """Make a random map, on which every waypoint can be reached."""
    with common.reporting(as_json, {}):
        from ptsp_planner import ship

        shared.check_outputs([output], plot, [])
        board = ship.random_board(**options)
        board.save(output)
        if plot is not None:
            ptsp.draw_flight(ship.Game(board, multi=options["multi"]), None, plot)
    common.report_output(output, as_json)
