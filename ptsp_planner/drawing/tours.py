"""Tours through points and discs, and the progress of a Dubins search, as PNG or SVG files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle, PathPatch
from matplotlib.path import Path as Outline
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from ptsp_planner.core.arguments import require_kind
from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.file_paths import PathLike
from ptsp_planner.core.io.files import require_picture
from ptsp_planner.drawing.colours import ALARM, GOAL, INK, KEEP_OUT, PATH, SPARE, of_vehicle
from ptsp_planner.drawing.figures import DOTS_PER_INCH, MAX_LABELS, label, save
from ptsp_planner.dubins import DubinsTour, Sortie

_SIZE = (9.0, 6.5)
_MAX_STEPS = 200_000
_MAX_IN_LEGEND = 8
_WIND_PLACE, _WIND_ARROW = (12, -27), 20  # From the axes' corner, and its length [pt].


def draw_tour(tour: DubinsTour, path: PathLike) -> None:
    """Draw a Dubins tour, its targets, zones, home and wind, as `.png` or `.svg`, atomically."""
    require_kind("tour", tour, DubinsTour)
    figure, axes = _new_figure(path, _headline(tour))
    targets = tour.targets
    _draw_targets(axes, targets.points, targets.radii, targets.names)
    step = max(tour.turning_radius / 20, tour.length / _MAX_STEPS)
    _draw_sorties(axes, tour, step)
    x, y, heading = tour.poses[0]
    axes.quiver(x, y, np.cos(heading), np.sin(heading), color=INK, width=0.005, scale=22, zorder=4)
    _draw_zones(axes, list(targets.no_fly.values()))
    if targets.home is not None:
        _draw_runway(axes, tour.sorties[0])
    if tour.conditions.wind is not None:
        _draw_wind(axes, *tour.conditions.wind)
    if targets.origin is not None:
        latitude, longitude = targets.origin
        axes.set(xlabel=f"east of {longitude:.5f}° [m]", ylabel=f"north of {latitude:.5f}° [m]")
    save(figure, path)


def draw_bounds(tour: DubinsTour, path: PathLike) -> None:
    """Draw how the length and the lower bound converged, to a `.png` or `.svg` file, atomically."""
    require_kind("tour", tour, DubinsTour)
    figure, axes = _new_figure(path, _headline(tour))
    times, bounds, lengths = tour.history.T
    axes.fill_between(times, bounds, lengths, step="post", color=INK, alpha=0.06, lw=0)
    axes.step(times, lengths, where="post", color=PATH, label="best tour", gid="upper")
    axes.step(times, bounds, where="post", color=ALARM, label="lower bound", gid="lower")
    axes.set(
        xscale="log",
        xlabel="time [s]",
        ylabel="duration [s]" if tour.conditions.drift else "length [m]",
    )
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    # The very first bound, one circle, would squash all the rest.
    low, high = np.unique(bounds)[:2].max(), lengths.max()
    margin = 0.05 * (high - low) + 1e-4 * high
    axes.set_ylim(low - margin, high + margin)
    axes.grid(alpha=0.3)
    axes.legend(frameon=False, loc="lower right")
    save(figure, path)


def draw_polygon(
    path: Path, title: str, corners: Floats, points: Floats, radii: Floats, names: Sequence[str]
) -> None:
    """Draw a closed tour with straight legs among its targets."""
    figure, axes = _new_figure(path, title)
    _draw_targets(axes, points, radii, names)
    axes.plot(
        *np.vstack([corners, corners[:1]]).T, ".-", color=PATH, lw=1.4, markersize=4, gid="path"
    )
    axes.set(xlabel="x", ylabel="y")
    save(figure, path)


def _headline(tour: DubinsTour) -> str:
    length, bound = f"length {tour.length:.7g} m", f"lower bound {tour.lower_bound:.7g} m"
    if tour.duration is not None:
        length += f" in {tour.duration:.1f} s"
    if tour.conditions.drift:
        bound = f"lower bound {tour.duration_bound:.1f} s"
    return f"{length}, {bound}, gap {tour.gap:.2f}%"


def _draw_sorties(axes: Axes, tour: DubinsTour, step: float) -> None:
    several = len(tour.sorties) > 1
    for index, sortie in enumerate(tour.sorties):
        colour, name = (of_vehicle(index), f"sortie-{index + 1}") if several else (PATH, "path")
        title = f"sortie {index + 1}: {sortie.duration or 0:.0f} s"
        axes.plot(*sortie.sample(step)[:, 1:3].T, color=colour, lw=1.4, gid=name, label=title)
        visits = np.array([sortie.legs[leg].start for leg in sortie.visit_legs])
        axes.plot(*visits[:, :2].T, ".", color=colour, markersize=5)
    if several and len(tour.sorties) <= _MAX_IN_LEGEND:
        axes.legend(loc="best", fontsize="small")


def _draw_zones(axes: Axes, zones: list[Any]) -> None:
    """They do not widen the view, since a file of zones may cover a country."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shapely.union_all(zones))))
    outlines = [Outline(shapely.get_coordinates(ring), closed=True) for ring in rings]
    if outlines:
        outline = Outline.make_compound_path(*outlines)
        axes.add_artist(PathPatch(outline, fc=KEEP_OUT, ec=ALARM, lw=0.7, zorder=0, gid="no-fly"))


def _draw_runway(axes: Axes, sortie: Sortie) -> None:
    """The approach, home and the climb-out."""
    climb_out, approach = sortie.legs[0], sortie.legs[-1]
    x, y, _ = np.transpose([approach.start, climb_out.start, climb_out.end])
    axes.plot(x, y, "s-", color=INK, lw=2.2, markevery=[1], markersize=6, zorder=3, gid="home")


def _draw_wind(axes: Axes, speed: float, direction: float) -> None:
    """An arrow below the map, which points where the wind blows to [m/s, °]."""
    bearing = np.radians(direction)
    half = -_WIND_ARROW / 2 * np.array([np.sin(bearing), np.cos(bearing)])
    tail, tip = (tuple(np.add(_WIND_PLACE, side * half)) for side in (-1, 1))
    style: dict[str, Any] = {"xycoords": "axes points", "annotation_clip": False, "color": SPARE}
    arrow = {"arrowstyle": "-|>", "color": SPARE, "lw": 2, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", tip, tail, arrowprops=arrow, **style)
    beside = _WIND_PLACE[0] + 0.7 * _WIND_ARROW, _WIND_PLACE[1]
    text = f"wind {speed:g} m/s from {direction:g}°"
    axes.annotate(text, beside, va="center", gid="wind", **style)


def _new_figure(path: PathLike, title: str) -> tuple[Figure, Axes]:
    require_picture(Path(path))
    figure = Figure(_SIZE, DOTS_PER_INCH, layout="constrained")
    axes = figure.add_subplot()
    axes.set_title(title)
    return figure, axes


def _draw_targets(axes: Axes, points: Floats, radii: Floats, names: Sequence[str]) -> None:
    discs = [Circle(point, radius) for point, radius in zip(points, radii, strict=True) if radius]
    axes.add_collection(PatchCollection(discs, fc=GOAL + "1c", ec=GOAL + "aa", lw=0.7, gid="discs"))
    axes.plot(*points.T, "+", color=GOAL, markersize=5)
    if len(names) <= MAX_LABELS:
        for (x, y), name in zip(points, names, strict=True):
            label(axes, name, x, y)
    axes.set(xlabel="x [m]", ylabel="y [m]")
    axes.set_aspect("equal", adjustable="datalim")
