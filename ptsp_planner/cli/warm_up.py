"""`ptsp warm-up`."""

import json
import time

import click

from ptsp_planner.cli import common


@click.command("warm-up")
@common.json_option
def command(as_json: bool) -> None:
    """Compile the whole planner now, so that no later plan waits for that.

    Run it once after installing, as the user who will plan. It uses every core.
    """
    with common.reporting(as_json, {}):
        from ptsp_planner.planning.warm_up import warm_up

        began = time.perf_counter()
        warm_up()
        seconds = time.perf_counter() - began
        click.echo(json.dumps({"seconds": seconds}) if as_json else f"ready after {seconds:.0f} s")
