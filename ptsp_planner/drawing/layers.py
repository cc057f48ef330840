"""The layers of a plan's picture: world, terrain, rules, mesh, tree, path, vehicle and goals."""

import math
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgba
from matplotlib.image import AxesImage
from matplotlib.patches import Circle, Patch, PathPatch
from matplotlib.path import Path

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.geometry import as_points, distances_along
from ptsp_planner.drawing.colours import (
    ALARM,
    GOAL,
    INK,
    KEEP_OUT,
    MESH,
    MOVING,
    STEEP,
    TREE,
    WALL,
    dashes_of_vehicle,
    of_vehicle,
)
from ptsp_planner.drawing.figures import MAX_LABELS, label
from ptsp_planner.drawing.plot_data import Mark
from ptsp_planner.drawing.site_marks import MaskMark, ZoneMark
from ptsp_planner.drawing.traffic_marks import ObstacleMark, WaitMark
from ptsp_planner.mission.plan import Plan
from ptsp_planner.validation.exact_collision import placed_corners
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.vehicles.rest import REST_SPEED
from ptsp_planner.vehicles.vehicle import SPEED
from ptsp_planner.world.region import shape_of
from ptsp_planner.world.space import FreeSpace
from ptsp_planner.world.terrain_surface import TraversableSpace

EARTH = LinearSegmentedColormap.from_list("earth", [(0, "white"), (0.2, "#dde5d2"), (1, "#8fa98a")])
_TERRAIN_PIXELS = 700
_MAX_OUTLINES = 60
_MAX_WAIT_LABELS, _SHORTEST_LABELLED = 12, 1.0  # The second is in [s].


def draw_world(axes: Axes, space: FreeSpace) -> None:
    _fill(axes, space.extent, facecolor=WALL, edgecolor=WALL)
    _fill(
        axes, space.keep_out, facecolor=KEEP_OUT, edgecolor=ALARM, hatch="///", lw=0, gid="keep-out"
    )
    _fill(axes, space.shape, facecolor="white", edgecolor=WALL, lw=0.3)


def draw_zones(axes: Axes, zones: list[ZoneMark], space: FreeSpace) -> None:
    """Tint the free part of each zone, with its label and the arrows of a lane."""
    free = _outline(space.shape) if zones and not space.shape.is_empty else None
    for zone in zones:
        tint = PathPatch(
            _outline(zone.area), fc=zone.colour + "2a", ec=zone.colour, lw=0.8, gid="zone"
        )
        arrows = LineCollection(
            list(zone.arrows), colors=zone.colour, lw=1.1, zorder=1.5, gid="arrows"
        )
        for artist in (tint, arrows):
            axes.add_artist(artist)
            if free is not None:
                artist.set_clip_path(free, axes.transData)
        if len(zones) <= MAX_LABELS:
            label(
                axes, zone.label, *zone.label_at, (0, 5), ha="center", color=zone.colour, zorder=5
            )


def draw_mask(axes: Axes, mark: MaskMark, space: FreeSpace) -> Patch:
    """Tint the free cells of a mask. Returns its entry for a legend."""
    (left, bottom), (right, top) = mark.mask.corners
    extent = left, right, bottom, top
    image = axes.imshow(mark.pixels(), extent=extent, origin="lower", zorder=1.1, gid="mask")
    if not space.shape.is_empty:
        image.set_clip_path(_outline(space.shape), axes.transData)
    return Patch(color=mark.colour, alpha=mark.opacities.max(), label=mark.label)


def draw_terrain(axes: Axes, space: TraversableSpace) -> AxesImage:
    """Shade the floor by height and mark steep ground. Returns the image, for a colour bar."""
    pixels, extent, _ = terrain_pixels(space)
    heights = axes.imshow(pixels, EARTH, extent=extent, origin="lower", zorder=1, gid="terrain")
    heights.set_clip_path(_outline(space.floor), axes.transData)
    steep = space.floor.difference(space.shape)
    _fill(axes, steep, facecolor=STEEP, edgecolor=STEEP, lw=1.2, gid="steep")
    return heights


def terrain_pixels(
    space: TraversableSpace,
) -> tuple[Floats, tuple[float, float, float, float], float]:
    """Heights from the bottom row up, their left, right, bottom and top, and a pixel's side [m]."""
    left, bottom, right, top = space.extent.bounds
    pixel = max(right - left, top - bottom) / _TERRAIN_PIXELS
    xs, ys = (np.arange(low, high, pixel) for low, high in ((left, right), (bottom, top)))
    heights = space.surface.at(*np.meshgrid(xs + pixel / 2, ys + pixel / 2))
    return heights, (left, left + pixel * len(xs), bottom, bottom + pixel * len(ys)), pixel


def draw_mesh(axes: Axes, triangles: Floats) -> None:
    mesh = PolyCollection(list(triangles), facecolors="none", edgecolors=MESH, lw=0.3, gid="mesh")
    axes.add_collection(mesh)


def draw_tree(axes: Axes, paths: list[Floats]) -> None:
    axes.add_collection(LineCollection(paths, colors=TREE, lw=0.5, gid="tree"))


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


def draw_fleet_path(axes: Axes, plan: Plan, vehicle: int, name: str) -> None:
    """The path of one vehicle of a fleet, in a colour of its own."""
    style: dict[str, Any] = {"color": of_vehicle(vehicle), "ls": dashes_of_vehicle(vehicle)}
    axes.plot(*plan.states[:, :2].T, lw=2, zorder=3, label=name, gid=f"path{vehicle}", **style)


def draw_obstacle_path(axes: Axes, mark: ObstacleMark) -> None:
    axes.plot(*mark.points.T, color=MOVING, ls=(0, (4, 3)), lw=1, zorder=2, gid="obstacle-path")


def obstacle_disc(mark: ObstacleMark, time: float) -> Circle:
    """A moving obstacle at a time [s]."""
    style: dict[str, Any] = {"fc": MOVING + "55", "ec": MOVING, "zorder": 2, "gid": "obstacle"}
    return Circle(mark.centre_at(time), mark.radius, **style)


def draw_obstacle(axes: Axes, mark: ObstacleMark, labelled: bool) -> None:
    """A moving obstacle where it is first seen."""
    axes.add_artist(obstacle_disc(mark, 0.0))
    if labelled:
        label(axes, mark.label, *mark.centre_at(0.0), (0, -3), ha="center", color=MOVING, zorder=5)


def draw_waits(axes: Axes, marks: list[WaitMark]) -> None:
    """A ring where each wait is, and if they are few, how long the longer are and for what."""
    for mark in marks:
        colour = of_vehicle(mark.vehicle)
        axes.plot(*mark.at, "o", ms=8, mfc="white", mec=colour, mew=2, zorder=4.5, gid="wait")
        if len(marks) <= _MAX_WAIT_LABELS and mark.end - mark.start >= _SHORTEST_LABELLED:
            box = {"boxstyle": "round,pad=0.2", "fc": "white", "ec": colour, "lw": 0.6}
            below = 0, -16  # The names of places are above them.
            label(axes, mark.label, *mark.at, below, ha="center", color=colour, zorder=6, bbox=box)


def draw_vehicle(axes: Axes, model: CompiledVehicle, states: Floats) -> None:
    """Outlines at both ends of a trajectory, at its cusps, and evenly along it."""
    driven = distances_along(states)
    apart = 3 * sum(max(body.length, body.width) for body in model.bodies)
    places = np.linspace(0, driven[-1], min(int(driven[-1] / apart) + 2, _MAX_OUTLINES))
    moving = np.flatnonzero(np.abs(states[:, SPEED]) > REST_SPEED)
    cusps = moving[1:][np.diff(np.sign(states[moving, SPEED])) != 0][:_MAX_OUTLINES]
    shown = {*np.searchsorted(driven, places[:-1]).tolist(), *cusps.tolist(), len(states) - 1}
    outlines = outlines_of(model, states[sorted(shown)])
    fill = to_rgba(INK, min(0.08, 0.6 / max(len(cusps), 1)))  # Those of many cusps overlap.
    style: dict[str, Any] = {"facecolors": fill, "edgecolors": INK + "99", "lw": 0.6}
    axes.add_collection(PolyCollection(outlines, zorder=2, gid="vehicle", **style))


def outlines_of(model: CompiledVehicle, states: Floats) -> list[Floats]:
    """The corners [m] of every body in each state."""
    poses, outlines = model.body_poses(states), list[Floats]()
    for link, body in enumerate(model.bodies):
        rim = body.width / 2 * np.exp(1j * np.linspace(0, math.tau, 32))
        centres = poses[:, link, 0] + 1j * poses[:, link, 1]
        corners = centres[:, None] + rim if body.round else placed_corners(body, poses[:, link])
        outlines += list(as_points(corners))
    return outlines


def draw_mark(axes: Axes, mark: Mark, size: float | None) -> None:
    """Draw a goal, start or end, with its label in font `size` unless that is None."""
    place, colour, point = mark.place, mark.colour, middle_of(mark)
    _fill(axes, shape_of(place), facecolor=colour + "55", edgecolor=colour, lw=1, zorder=4)
    axes.plot(*point, ".", color=colour, markersize=4, zorder=4)
    if place.heading is not None:
        tip = (22 * math.cos(place.heading), 22 * math.sin(place.heading))
        arrow = {"arrowstyle": "<-", "color": colour, "shrinkA": 0, "shrinkB": 0, "lw": 1.3}
        axes.annotate("", point, tip, textcoords="offset points", arrowprops=arrow, zorder=5)
    if place.heading is not None and place.approach:
        entry = np.subtract(
            point, place.approach * np.array([math.cos(place.heading), math.sin(place.heading)])
        )
        axes.plot(
            *np.transpose([entry, point]), ":", color=colour, lw=1.3, zorder=4, gid="approach"
        )
    if mark.seen_from is not None:
        axes.plot(*np.transpose([mark.seen_from, point]), color=colour, lw=1, zorder=4, gid="sight")
    left, right = axes.get_xlim()
    side, offset = "left", (5, 5)
    if point[0] > left + 0.85 * (right - left):
        side, offset = "right", (-5, 5)
    ink = INK if colour == GOAL else colour
    if size is not None:
        label(
            axes, mark.label, *point, offset, ha=side, color=ink, size=size, weight="bold", zorder=6
        )


def middle_of(mark: Mark) -> tuple[float, float]:
    return mark.place.at or shape_of(mark.place).point_on_surface().coords[0]


def _fill(axes: Axes, area: shapely.Geometry, **style: Any) -> None:
    if area.is_empty:
        return
    axes.add_artist(PathPatch(_outline(area), **style))  # `add_patch` would measure each edge.


def _outline(area: shapely.Geometry) -> Path:
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(area)))
    return Path.make_compound_path(*(Path(shapely.get_coordinates(r), closed=True) for r in rings))
