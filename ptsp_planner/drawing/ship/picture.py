"""A flight as a PNG, an SVG or a GIF, and a Pareto archive beside it."""

import math
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch
from PIL import Image

from ptsp_planner.core.arguments import require_kind
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.file_paths import PathLike
from ptsp_planner.core.io.files import require_format
from ptsp_planner.drawing.colours import INK
from ptsp_planner.drawing.figures import DOTS_PER_INCH, label, save, save_gif
from ptsp_planner.drawing.ship import frames
from ptsp_planner.ship import Archive, Flight, Game
from ptsp_planner.ship.game import headline
from ptsp_planner.ship.physics import REACH

_FRAME_TIME = 0.05  # [s]
_TICKS_PER_FRAME, _MAX_FRAMES = 5, 400
_LAST_FRAME_TIME = 2.0  # [s]
_SIDE = 7.0


def draw_flight(
    game: Game, flight: Flight | None, path: PathLike, *, archive: Archive | None = None
) -> None:
    """Draw a ship game to a `.png` or `.svg` file, or animate it as a `.gif`.

    Args:
        game: The board and its rules.
        flight: One from the start, or None for the board alone. It is coloured by speed.
        path: The file, which is written atomically.
        archive: Add a chart of its flights, except to a GIF.
    """
    require_kind("game", game, Game)
    require_kind("flight", flight, Flight, type(None))
    require_kind("archive", archive, Archive, type(None))
    if flight is not None and flight._rules != game._rules:
        raise InputError("the flight is of another game")
    path = Path(path)
    require_drawable(path)
    if path.suffix.lower() == ".gif":
        save_gif(_gif_frames(game, flight), path, _FRAME_TIME, _LAST_FRAME_TIME)
    else:
        save(_figure(game, flight, archive), path, bbox_inches="tight")


def require_drawable(path: Path) -> None:
    """Refuse a path that `draw_flight` could not write."""
    require_format(path, "picture", (".png", ".svg", ".gif"))


def _gif_frames(game: Game, flight: Flight | None) -> Iterator[Image.Image]:
    renderer, actions = frames.FrameRenderer(game), flight.actions if flight else ()
    stride = max(_TICKS_PER_FRAME, math.ceil(len(actions) / _MAX_FRAMES))
    palette = frames.palette()
    for tick, state in enumerate(accumulate(actions, game.step, initial=game.start)):
        if tick:
            renderer.extend_trail(state)
        if tick % stride == 0 or tick == len(actions):
            yield renderer.frame().quantize(palette=palette, dither=Image.Dither.NONE)


def _figure(game: Game, flight: Flight | None, archive: Archive | None) -> Figure:
    panels = 1 if archive is None else 2
    figure = Figure((_SIDE * panels + 1.5, _SIDE), DOTS_PER_INCH, layout="compressed")
    axes = figure.add_subplot(1, panels, 1, xlabel="x [px]", ylabel="y [px]")
    axes.imshow(frames.background_image(game))
    _draw_items(axes, game, flight)
    axes.set_title(Path(game.board.name).name)
    if flight is not None:
        axes.set_title(headline(game, flight))
        figure.colorbar(_draw_path(axes, flight), label="speed [px/tick]", aspect=35)
    if game.multi:
        kinds = [Patch(color=colour, label=name) for name, (_, colour) in frames.SURFACES.items()]
        tank = Line2D([], [], ls="", marker="s", color=frames.TANK, label="fuel tank")
        figure.legend(handles=[*kinds, tank], loc="outside lower left", ncols=4, frameon=False)
    if archive is not None:
        _draw_archive(figure, figure.add_subplot(1, 2, 2, box_aspect=1), archive, flight)
    return figure


def _draw_items(axes: Axes, game: Game, flight: Flight | None) -> None:
    """Waypoints are numbered in the order of collection; those left out are hollow."""
    order = flight.final.collected if flight else ()
    colours = frames.waypoint_colours(game)
    for index, ((x, y), colour) in enumerate(zip(game.board.waypoints, colours, strict=True)):
        axes.add_patch(Circle((x, y), REACH, color=colour, fill=index in order or flight is None))
        if index in order:
            label(axes, str(order.index(index) + 1), x + REACH, y - REACH, (0, 0), zorder=4)
    if game.multi:
        for x, y in game.board.tanks:
            axes.plot(x, y, "s", color=frames.TANK)
    axes.plot(*game.board.start, "^", color=frames.SHIP, markersize=9, zorder=4)


def _draw_path(axes: Axes, flight: Flight) -> LineCollection:
    points = flight.positions
    steps = list(np.stack([points[:-1], points[1:]], axis=1))
    path = LineCollection(steps, cmap="viridis_r", lw=1.8, capstyle="round", zorder=3, gid="path")
    path.set_array(np.hypot(flight._trace["vx"], flight._trace["vy"])[1:])
    path.set_clim(0, 2.5)
    axes.add_collection(path, autolim=False)
    hits = points[1:][np.diff(flight._trace["collisions"]) > 0]
    axes.plot(*hits.T, "x", color=INK, markersize=5, zorder=4)
    return path


def _draw_archive(figure: Figure, axes: Axes, archive: Archive, shown: Flight | None) -> None:
    finals = [flight.final for flight in archive.flights]
    ticks, damage = [final.ticks for final in finals], [final.damage for final in finals]
    dots = axes.scatter(ticks, damage, c=[f.thrusts for f in finals], cmap="plasma", gid="archive")
    figure.colorbar(dots, label="fuel used", aspect=35)
    axes.set(xlabel="ticks", ylabel="damage", title=f"{len(finals)} Pareto-optimal flights")
    if shown is not None:
        at = shown.final.ticks, shown.final.damage
        axes.plot(*at, "o", color=INK, markersize=13, fillstyle="none", label="on the left")
        axes.legend(frameon=False)
