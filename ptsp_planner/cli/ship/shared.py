"""What the subcommands share: the options that make a game, and the report of a flight."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import ptsp_planner as ptsp
from ptsp_planner.cli import common
from ptsp_planner.core.io.files import require_writable

if TYPE_CHECKING:
    from ptsp_planner.ship import Archive, Flight, Game, Weights

map_argument = click.argument("map_file", metavar="MAP", type=common.FILE)
multi_option = click.option("--multi", is_flag=True, help="Damage and fuel count too.")
route_option = common.output_option("ROUTE", "Write the route here.")
plot_option = click.option(
    "--plot", type=common.FILE, metavar="FILE", help="Draw the flight as PNG or SVG, or as a GIF."
)
weights_option = click.option(
    "--weights",
    metavar="TIME,DAMAGE,FUEL",
    help="With --multi, the cost weights.  [default: 1,1.5,0]",
)


def game_options(subcommand: Callable[..., None]) -> Callable[..., None]:
    colours = click.option(
        "--colours",
        metavar="N|A,B,...",
        help="Collect one waypoint of each colour. Assign N colours, or list one per waypoint.",
    )
    clusters = click.option(
        "--clusters",
        metavar="N|A,B,...",
        help="Finish a cluster before the next. Make N clusters, or list one per waypoint.",
    )
    return map_argument(multi_option(colours(clusters(subcommand))))


def game_of(map_file: Path, multi: bool, colours: str | None, clusters: str | None) -> Game:
    from ptsp_planner import ship

    board = ship.load_board(map_file)

    def labels(name: str, text: str | None, make: Callable[[Any, int], list[int]]) -> Any:
        if text is None or "," in text:
            return text and [label.strip() for label in text.split(",")]
        if not text.isdecimal():
            raise ptsp.InputError(f"--{name} {text}: should be a count, or labels such as a,b,a")
        return make(board, int(text))

    return ship.Game(
        board,
        multi=multi,
        colours=labels("colours", colours, ship.random_colours),
        clusters=labels("clusters", clusters, ship.nearby_clusters),
    )


def weights_of(text: str | None) -> Weights | None:
    from ptsp_planner.ship import Weights

    if text is None:
        return None
    try:
        time, damage, fuel = map(float, text.split(","))
    except ValueError:
        raise ptsp.InputError(f"--weights {text}: should be three numbers, as in 1,1.5,0") from None
    try:
        return Weights(time=time, damage=damage, fuel=fuel)
    except ptsp.InputError as error:
        raise ptsp.InputError(f"--weights {text}:{str(error).removeprefix('Weights:')}") from None


def check_outputs(files: list[Path | None], plot: Path | None, inputs: list[Path | None]) -> None:
    common.require_distinct([*files, plot], inputs)
    for path in filter(None, files):
        require_writable(path)
    if plot is not None:
        from ptsp_planner.drawing.ship.picture import require_drawable

        require_drawable(plot)


def report_flight(
    game: Game,
    flight: Flight,
    output: Path | None,
    plot: Path | None,
    as_json: bool,
    archive: Archive | None = None,
) -> None:
    """Save, draw and print a flight, and exit with 1 unless it won."""
    from ptsp_planner.ship.game import headline

    if output is not None and flight.actions:
        flight.save(output)
    if plot is not None:
        ptsp.draw_flight(game, flight, plot, archive=archive)
    summary = {"waypoints": len(game.board.waypoints)} | flight.summary()
    lines = [headline(game, flight)]
    if flight.slowest_action:
        lines.append(f"slowest action {1000 * flight.slowest_action:.1f} ms")
        lines[-1] += f", {flight.late_actions} late" if flight.late_actions else ""
    if archive is not None:
        summary["pareto"] = scores = [kept.objectives() for kept in archive.flights]
        spans = (
            f"{n} {min(s[n] for s in scores)} to {max(s[n] for s in scores)}" for n in scores[0]
        )
        lines.append(f"archive of {len(scores)}: {', '.join(spans)}")
    click.echo(json.dumps(summary) if as_json else "\n".join(lines))
    if flight.outcome != "won":
        sys.exit(common.NO_SOLUTION)
