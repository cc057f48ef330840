"""The data of the replay page, as JSON and SVG paths.

Browsers draw in single precision, so positions are in [m] from the lower left of what is shown.
"""

import base64
import io
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely
from matplotlib.colors import Normalize
from PIL import Image

from ptsp_planner.core.arrays import Floats
from ptsp_planner.drawing import colours, layers
from ptsp_planner.drawing.plot_data import Mark, PlotData
from ptsp_planner.drawing.replay.charts import charts_of
from ptsp_planner.drawing.replay.timeline import activities_of, job_charts_of, timeline_of
from ptsp_planner.formats.waiting import gives_way, vehicle_names
from ptsp_planner.mission.fleet import Fleet
from ptsp_planner.mission.mission import Mission
from ptsp_planner.vehicles.bodies import AnyBody, Footprint, outline_of
from ptsp_planner.world.occupancy import OccupancyMap
from ptsp_planner.world.region import shape_of
from ptsp_planner.world.terrain_surface import TraversableSpace

_DIGITS = 5  # The significant digits of a position, relative to the size of the view.

Item = dict[str, Any]


def scene_of(plot_data: PlotData) -> Item:
    encoder, jobs = _Encoder(plot_data.bounds()), plot_data.jobs
    return {
        "title": plot_data.title,
        "duration": plot_data.duration,
        "origin": encoder.origin.tolist(),
        "size": encoder.size.tolist(),
        "layers": _layers(plot_data, encoder),
        "labels": [
            {
                "at": encoder.points(np.array(zone.label_at)).tolist(),
                "colour": zone.colour,
                "label": zone.label,
            }
            for zone in plot_data.zones
            if zone.label
        ],
        "legend": [{"colour": mark.colour, "label": mark.label} for mark in plot_data.masks],
        "ends": [_mark(mark, encoder) for mark in plot_data.ends()],
        "goals": [_mark(mark, encoder) for mark in plot_data.goals()],
        "obstacles": [
            {"label": label, "radius": radius, "colour": colours.MOVING, "times": times.tolist()}
            | {"path": encoder.points(points).tolist()}
            for label, radius, times, points in plot_data.obstacles
        ],
        "waits": [
            wait._asdict() | {"at": encoder.points(np.array(wait.at)).tolist(), "label": wait.label}
            for wait in plot_data.waits
        ],
        "timeline": timeline_of(jobs[0]) if jobs and isinstance(plot_data.mission, Mission) else [],
        "vehicles": [
            _vehicle(plot_data, index, encoder) for index in range(len(plot_data.environments))
        ],
    }


class _Encoder:
    """Encodes positions, lines, areas and images for the page."""

    def __init__(self, bounds: tuple[float, float, float, float]) -> None:
        self.origin, self.size = np.array(bounds[:2]), np.subtract(bounds[2:], bounds[:2])
        self._decimals = max(_DIGITS - int(math.log10(self.size.max())), 3)

    def points(self, points: Floats) -> Floats:
        return (points - self.origin).round(self._decimals)

    def lines(self, lines: Iterable[Floats], end: str = "") -> str:
        texts = (" ".join(map(str, self.points(line).ravel().tolist())) for line in lines)
        return "".join(f"M{text}{end}" for text in texts)

    def area(self, area: shapely.Geometry) -> str:
        rings = shapely.get_rings(shapely.get_parts(area))
        return self.lines(map(shapely.get_coordinates, rings), "z")

    def image(self, image: Image.Image, corner: Floats, pixel: float, yaw: float = 0.0) -> Item:
        """Its first row lies at `corner` [m], and each `pixel` has that side [m]."""
        data = io.BytesIO()
        image.save(data, "png")
        cos, sin, (x, y) = pixel * math.cos(yaw), pixel * math.sin(yaw), self.points(corner)
        return {
            "href": f"data:image/png;base64,{base64.b64encode(data.getvalue()).decode()}",
            "width": image.width,
            "height": image.height,
            "transform": f"matrix({cos} {sin} {-sin} {cos} {x} {y})",
        }


def _layers(plot_data: PlotData, encoder: _Encoder) -> list[Item]:
    """The attributes of an SVG path or image for each, from the lowest up."""
    space = plot_data.space
    floor: list[Item] = [{"d": encoder.area(space.extent), "fill": "white"}]
    if isinstance(space, TraversableSpace):
        heights, (left, _, bottom, _), pixel = layers.terrain_pixels(space)
        shades = Image.fromarray(layers.EARTH(Normalize()(heights), bytes=True))
        floor.append(encoder.image(shades, np.array([left, bottom]), pixel))
        floor.append(
            {"d": encoder.area(space.floor.difference(space.shape)), "fill": colours.STEEP}
        )
    floor += _rule_layers(plot_data, encoder)
    if space.grid is None:
        floor.append(
            {"d": encoder.area(space.obstacles.intersection(space.extent)), "fill": colours.WALL}
        )
    else:
        floor.append(_walls(space.grid, encoder))
    keep_out = encoder.area(space.keep_out.intersection(space.extent))
    floor.append({"d": keep_out, "fill": colours.KEEP_OUT, "class": "keep-out"})
    floor.append({"d": encoder.area(space.extent), "fill": "none", "stroke": colours.WALL})
    if plot_data.mesh is not None:
        floor.append(
            {"d": encoder.lines(plot_data.mesh, "z"), "fill": "none", "stroke": colours.MESH}
        )
    if plot_data.tree is not None:
        floor.append({"d": encoder.lines(plot_data.tree), "fill": "none", "stroke": colours.TREE})
    return floor


def _rule_layers(plot_data: PlotData, encoder: _Encoder) -> list[Item]:
    items = []
    for mark in plot_data.masks:
        place = np.array(mark.mask.origin), mark.mask.resolution
        items.append(encoder.image(Image.fromarray(mark.pixels()), *place) | {"class": "mask"})
    for area, colour, _, _, arrows in plot_data.zones:
        items.append({"d": encoder.area(area), "fill": colour, "stroke": colour, "class": "zone"})
        if len(arrows):
            items.append({"d": encoder.lines(arrows), "stroke": colour, "class": "arrows"})
    return items


def _walls(grid: OccupancyMap, encoder: _Encoder) -> Item:
    """A bit for each cell, where outlines of a large map would take megabytes."""
    image = Image.fromarray(grid.free.view(np.uint8)).convert("P")
    image.putpalette(bytes.fromhex(f"{colours.WALL[1:]}ff" + "ffffff00"), "RGBA")
    return encoder.image(image, np.array(grid.origin[:2]), grid.resolution, grid.origin[2])


def _mark(mark: Mark, encoder: _Encoder) -> Item:
    sight_line = [np.array([mark.seen_from, mark.place.at])] if mark.seen_from else []
    return {
        "d": encoder.area(shape_of(mark.place)) + encoder.lines(sight_line),
        "at": encoder.points(np.array(layers.middle_of(mark))).tolist(),
        "heading": mark.place.heading,
        **{key: getattr(mark, key) for key in ("colour", "label", "reached", "vehicle")},
    }


def _body(body: AnyBody) -> Item:
    """A box or disc, and for a footprint also the `corners` about the centre of its box [m]."""
    box = {"length": body.length, "width": body.width, "round": body.round}
    if isinstance(body, Footprint):
        return box | {"corners": np.array(outline_of(body).exterior.coords).round(6).tolist()}
    return box


def _vehicle(plot_data: PlotData, index: int, encoder: _Encoder) -> Item:
    mission = plot_data.mission
    environment, plans = plot_data.environments[index], plot_data.plans
    model, states = environment.model, plot_data.states(index)
    poses = model.body_poses(states)
    poses[..., :2], poses[..., 2] = encoder.points(poses[..., :2]), poses[..., 2].round(4)
    signals = job_charts_of(plot_data.jobs[index]) if plot_data.jobs else {}
    signals |= charts_of(environment, plans[index]) if plans else {}
    waits = [wait for wait in plot_data.waits if wait.vehicle == index]
    has_row = plans and gives_way(mission)
    return {
        "name": vehicle_names(mission)[index] if isinstance(mission, Fleet) else "vehicle",
        "activities": activities_of(plot_data.drives[index], waits) if has_row else [],
        "colour": colours.of_vehicle(index),
        "dt": plans[index].dt if plans else 1.0,
        "path": encoder.points(states[:, :2]).tolist(),
        "bodies": [
            _body(body) | {"poses": poses[:, link].tolist()}
            for link, body in enumerate(model.bodies)
        ],
        "signals": signals,
    }
