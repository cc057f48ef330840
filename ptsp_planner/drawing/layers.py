"""The layers of a picture, each drawn on its own."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.image import AxesImage
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.plane import as_points
from ptsp_planner.motion.footprint import corners_of
from ptsp_planner.motion.mission import Goal, Start
from ptsp_planner.motion.result import Plan
from ptsp_planner.vehicles.compiled import Model
from ptsp_planner.vehicles.vehicle import SPEED
from ptsp_planner.world.region import shape_of
from ptsp_planner.world.relief import Landscape
from ptsp_planner.world.space import FreeSpace, World

_WALL, _KEEP_OUT, _INK = "#4a5059", "#e3b9b4", "#1c1f24"
_GOAL, _MISSED, _SPARE, _START = "#e08a00", "#d1242f", "#8c959f", "#0969da"
_VEHICLES = ("#0f766e", "#a21caf", "#2563eb", "#65a30d", "#92400e", "#f472b6", "#22d3ee", "#111827")
_DASHES = ("-", "--", ":")  # For when the colours run out.
_STEEP = "#6b3410"
_EARTH = LinearSegmentedColormap.from_list(
    "earth", [(0, "white"), (0.2, "#dde5d2"), (1, "#8fa98a")]
)
_TERRAIN_PIXELS = 700
_MOST_OUTLINES = 60
_LONGEST_NAME = 30


def draw_world(axes: Axes, world: World, space: FreeSpace) -> None:
    _fill(axes, space.extent, facecolor=_WALL, edgecolor=_WALL)
    if space.grid is not None:
        for zone in world.obstacles:
            _fill(axes, shape_of(zone), facecolor=_KEEP_OUT, edgecolor=_MISSED, hatch="///", lw=0)
    _fill(axes, space.shape, facecolor="white", edgecolor=_WALL, lw=0.3)


def draw_terrain(axes: Axes, land: Landscape) -> AxesImage:
    """The floor shaded by height, which is returned for a colour bar, and what is too steep."""
    left, bottom, right, top = land.extent.bounds
    pixel = max(right - left, top - bottom) / _TERRAIN_PIXELS
    xs, ys = (np.arange(low, high, pixel) for low, high in ((left, right), (bottom, top)))
    heights = axes.imshow(
        land.relief.at(*np.meshgrid(xs + pixel / 2, ys + pixel / 2)),
        cmap=_EARTH,
        extent=(left, left + pixel * len(xs), bottom, bottom + pixel * len(ys)),
        origin="lower",
        zorder=1,
        gid="terrain",
    )
    heights.set_clip_path(_outline(land.floor), axes.transData)
    steep = land.floor.difference(land.shape)
    _fill(axes, steep, facecolor=_STEEP, edgecolor=_STEEP, lw=1.2, gid="steep")
    return heights


def draw_mesh(axes: Axes, triangles: Floats) -> None:
    mesh = PolyCollection(
        list(triangles), facecolors="none", edgecolors="#9ec5e8", lw=0.3, gid="mesh"
    )
    axes.add_collection(mesh)


def draw_tree(axes: Axes, paths: list[Floats]) -> None:
    axes.add_collection(LineCollection(paths, colors="#c08ad6", lw=0.5, gid="tree"))


def draw_path(axes: Axes, plan: Plan) -> LineCollection:
    """The path coloured by speed, which is returned for a colour bar."""
    points, speeds = plan.states[:, :2], plan.states[:, SPEED]
    steps = list(np.stack([points[:-1], points[1:]], axis=1))
    scale = Normalize(min(speeds.min(), 0), max(speeds.max(), 0) or 1)
    path = LineCollection(
        steps, cmap="viridis_r", norm=scale, lw=2, capstyle="round", zorder=3, gid="path"
    )
    path.set_array((speeds[:-1] + speeds[1:]) / 2)
    axes.add_collection(path)
    return path


def draw_share(axes: Axes, plan: Plan, vehicle: int, label: str) -> None:
    """The path of one vehicle of a fleet, in a colour of its own."""
    colour = _VEHICLES[vehicle % len(_VEHICLES)]
    dashes = _DASHES[vehicle // len(_VEHICLES) % len(_DASHES)]
    axes.plot(
        *plan.states[:, :2].T,
        color=colour,
        ls=dashes,
        lw=2,
        zorder=3,
        label=label,
        gid=f"path{vehicle}",
    )


def draw_vehicle(axes: Axes, model: Model, states: Floats) -> None:
    """Outlines at both ends of a trajectory, and evenly along it where they do not overlap."""
    driven = np.append(0, np.hypot(*np.diff(states[:, :2], axis=0).T).cumsum())
    apart = 3 * sum(max(body.length, body.width) for body in model.bodies)
    places = np.linspace(0, driven[-1], min(int(driven[-1] / apart) + 2, _MOST_OUTLINES))
    poses = model.body_poses(states[np.searchsorted(driven, places)])
    outlines: list[Floats] = []
    for link, body in enumerate(model.bodies):
        rim = body.width / 2 * np.exp(1j * np.linspace(0, math.tau, 32))
        centres = poses[:, link, 0] + 1j * poses[:, link, 1]
        corners = centres[:, None] + rim if body.round else corners_of(body, poses[:, link])
        outlines += list(as_points(corners))
    style: dict[str, Any] = {"facecolors": _INK + "14", "edgecolors": _INK + "99", "lw": 0.6}
    axes.add_collection(PolyCollection(outlines, zorder=2, gid="vehicle", **style))


def draw_goals(
    axes: Axes, goals: Sequence[Goal], plans: Sequence[Plan], missed: Sequence[int]
) -> None:
    """Goals are numbered from 1 as each plan visits them, or without plans by their index."""
    numbers = {goal: place + 1 for plan in plans for place, goal in enumerate(plan.order)}
    size = 9 if len(goals) <= 60 else 6
    for index, goal in enumerate(goals):
        if index in numbers or not (numbers or missed):
            colour, label = _GOAL, str(numbers.get(index, index))
        else:
            colour, label = (_MISSED, f"goal {index} missed") if index in missed else (_SPARE, "")
        _draw_place(
            axes, goal, colour, f"{label} {(goal.name or '')[:_LONGEST_NAME]}".strip(), size
        )


def draw_start(axes: Axes, start: Start, label: str) -> None:
    place = Goal(at=start.at, radius=start.radius, heading=start.heading)
    _draw_place(axes, place, _START, label[:_LONGEST_NAME], 9)


def draw_end(axes: Axes, end: Goal) -> None:
    _draw_place(axes, end, _START, "end", 9)


def _draw_place(axes: Axes, place: Goal, colour: str, label: str, size: float) -> None:
    shape = shape_of(place)
    _fill(axes, shape, facecolor=colour + "55", edgecolor=colour, lw=1, zorder=4)
    point = shape.point_on_surface().coords[0]
    axes.plot(*point, ".", color=colour, markersize=4, zorder=4)
    if place.heading is not None:
        tip = (22 * math.cos(place.heading), 22 * math.sin(place.heading))
        arrow = {"arrowstyle": "<-", "color": colour, "shrinkA": 0, "shrinkB": 0, "lw": 1.3}
        axes.annotate("", point, tip, textcoords="offset points", arrowprops=arrow, zorder=5)
    left, _, right, _ = axes.dataLim.extents
    inwards = -1 if point[0] > left + 0.85 * (right - left) else 1
    axes.annotate(
        "".join(letter if letter.isprintable() else " " for letter in label),
        point,
        (5 * inwards, 5),
        textcoords="offset points",
        ha="left" if inwards > 0 else "right",
        color=_INK if colour == _GOAL else colour,
        fontsize=size,
        fontweight="bold",
        parse_math=False,
        path_effects=[withStroke(linewidth=2.5, foreground="white")],
        zorder=6,
    )


def _fill(axes: Axes, area: shapely.Geometry, **style: Any) -> None:
    if area.is_empty:
        return
    axes.add_artist(PathPatch(_outline(area), **style))  # `add_patch` would measure each edge.
    axes.update_datalim(np.reshape(area.bounds, (2, 2)))


def _outline(area: shapely.Geometry) -> Path:
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(area)))
    return Path.make_compound_path(*(Path(shapely.get_coordinates(r), closed=True) for r in rings))
