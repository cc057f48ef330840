"""`ptsp ship play`."""

from __future__ import annotations

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import click

import ptsp_planner as ptsp
from ptsp_planner.cli import common
from ptsp_planner.cli.ship import shared
from ptsp_planner.core.plugins import run_file


@click.command("play")
@shared.game_options
@shared.route_option
@click.option("--realtime", is_flag=True, help="Play with the competition's time limits.")
@common.search_options
@click.option(
    "--pilot",
    default="beam",
    metavar="NAME",
    help="beam (ours), paper, or your own class as FILE.py:CLASS.  [default: beam]",
)
@click.option(
    "--solver",
    default="auto",
    metavar="NAME",
    help="The paper's pilot orders by auto, branch_and_bound, held_karp, nrpa or local_search.",
)
@shared.weights_option
@click.option(
    "--pareto",
    "archive_file",
    type=common.FILE,
    metavar="FILE",
    help="With --multi, try many weights, and save the Pareto-optimal flights as JSON.",
)
@shared.plot_option
@common.json_option
def command(
    map_file: Path,
    multi: bool,
    colours: str | None,
    clusters: str | None,
    output: Path | None,
    realtime: bool,
    pilot: str,
    solver: str,
    weights: str | None,
    archive_file: Path | None,
    plot: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Fly the ship to every waypoint of MAP.

    With no limit given, the search takes 3 s, or 10 s with --pareto. Ctrl-C keeps the best flight
    so far.
    """
    with common.reporting(as_json, {}):
        from ptsp_planner import ship
        from ptsp_planner.cli.progress import search_callbacks

        game = shared.game_of(map_file, multi, colours, clusters)
        source = Path(pilot.rpartition(":")[0] or pilot) if ".py" in pilot else None
        shared.check_outputs([output, archive_file], plot, [map_file, source])
        if archive_file and (realtime or pilot != "beam" or solver != "auto"):
            raise ptsp.InputError("--pareto cannot be used with --realtime, --pilot or --solver")
        archive, parsed_weights = None, shared.weights_of(weights)
        with (
            redirect_stdout(sys.stderr),  # What a user's pilot prints is no part of the result.
            search_callbacks(_progress_text) as callbacks,
        ):
            chosen = pilot if source is None else _load_pilot(source, pilot.rpartition(":")[2])
            options |= {"weights": parsed_weights} | callbacks
            if archive_file is None:
                flight = ship.play(game, pilot=chosen, realtime=realtime, solver=solver, **options)
            else:
                archive = ship.pareto(game, **options)
                archive.save(archive_file)
                flight = archive.best(parsed_weights or ship.Weights())
        shared.report_flight(game, flight, output, plot, as_json, archive)


def _load_pilot(source: Path, name: str) -> Any:
    if not name.isidentifier():
        raise ptsp.InputError(f"--pilot {source}: name its class too, as in {source}:MyPilot")
    names = run_file(source, "ptsp_user_pilot")
    if not callable(names.get(name)):
        raise ptsp.InputError(f"{source}: it defines no class {name}")
    return names[name]


def _progress_text(now: ptsp.Progress) -> str:
    best = "" if now.best is None else f", best {now.best.final.ticks} ticks"
    return f"{now.done}/{now.total}, {now.elapsed:.1f} s{best}"
