"""Zones and masks as they are shown in pictures, on the page and in RViz."""

import cmath
import math
from typing import NamedTuple

import numpy as np
import shapely

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.geometry import as_points
from ptsp_planner.drawing import colours
from ptsp_planner.world.occupancy import FilterMask
from ptsp_planner.world.region import shape_of
from ptsp_planner.world.rules import Zone, keepout_factors
from ptsp_planner.world.space import FreeSpace

_ARROWS_ACROSS = 18  # Along the longer side of the world.
_ARROW = np.array([-0.5, 0.5, 0.15 + 0.22j, 0.5, 0.15 - 0.22j])  # One line, of length 1.
_OPACITIES = (0.2, 0.65)  # Of the weakest and the strongest cells of a mask.
_FAINT = 0.03  # A cell that changes the speed or the cost by less than this share is not shown.


class ZoneMark(NamedTuple):
    """A zone's `area` in the world, and its `arrows` as [arrow, point, x or y] in [m]."""

    area: shapely.Geometry
    colour: str
    label: str
    label_at: tuple[float, float]
    arrows: Floats


class MaskMark(NamedTuple):
    """A mask, the opacity for each of its values from 0 to 1, and words for a legend."""

    mask: FilterMask
    colour: str
    opacities: Floats
    label: str

    def pixels(self) -> Ints:
        """Its cells as bytes of red, green, blue and opacity, from the bottom row up."""
        palette = np.tile(list(bytes.fromhex(f"{self.colour[1:]}00")), (len(self.opacities), 1))
        palette[:, 3] = np.round(255 * self.opacities)
        return palette.astype(np.uint8)[self.mask.values]


def zone_marks(space: FreeSpace) -> list[ZoneMark]:
    """The marks of the zones that reach into the world."""
    left, bottom, right, top = (space.extent if space.shape.is_empty else space.shape).bounds
    spacing, marks = max(right - left, top - bottom) / _ARROWS_ACROSS, []
    for zone in space.rules.zones:
        parts = shapely.get_parts(shape_of(zone).intersection(space.extent))
        if not (area := shapely.multipolygons(parts[shapely.area(parts) > 0])).is_empty:
            colour = colours.SLOW if zone.max_speed else colours.COSTLY
            colour = colour if zone.direction is None else colours.LANE
            arrows, middle = _arrows(zone, area, spacing), area.point_on_surface().coords[0]
            marks.append(ZoneMark(area, colour, _label(zone), middle, arrows))
    return marks


def _label(zone: Zone) -> str:
    speed = f"{zone.max_speed:g} m/s" if zone.max_speed else None
    cost = f"cost {zone.cost:g}" if zone.cost else None
    return ", ".join(filter(None, (zone.name, speed, cost)))


def _arrows(zone: Zone, area: shapely.Geometry, spacing: float) -> Floats:
    """Arrows on a grid along a lane, about `spacing` [m] apart. There is at least one."""
    if zone.direction is None:
        return np.zeros((0, len(_ARROW), 2))
    along = cmath.rect(1, zone.direction)
    corners = shapely.get_coordinates(area) @ (1, 1j) / along
    ticks = []
    for values in (corners.real, corners.imag):
        count = max(round(np.ptp(values) / spacing), 1)
        ticks.append(values.min() + np.ptp(values) * (np.arange(count) + 0.5) / count)
    middles = along * np.add.outer(ticks[0], 1j * ticks[1]).ravel()
    middles = middles[shapely.contains_xy(area, middles.real, middles.imag)]
    if len(middles) == 0:
        middles = np.array([complex(*area.point_on_surface().coords[0])])
    length = min(0.45 * spacing, math.sqrt(area.area))
    return as_points(middles[:, None] + length * along * _ARROW)


def mask_marks(space: FreeSpace, max_speed: float) -> list[MaskMark]:
    """The marks of the masks that cost more, or that slow a vehicle with this `max_speed` [m/s]."""
    rules, factors, speeds = space.rules, keepout_factors(), space.rules.mask_speeds(max_speed)
    limits, limit_words, marks = speeds, "speed mask: {} m/s", []
    if rules.speed_scale is not None and rules.speed_scale.percent:
        limits, limit_words = 100 * speeds / max_speed, "speed mask: {}% of max_speed"
    for mask, colour, strengths, values, words in (
        (rules.speed, colours.SLOW, 1 - speeds / max_speed, limits, limit_words),
        (rules.keepout, colours.COSTLY, 1 - 1 / factors, factors, "keep-out mask: cost {}"),
    ):
        if mask is None:
            continue
        shown = (np.bincount(mask.values.ravel(), minlength=len(values)) > 0) & (strengths > _FAINT)
        if shown.any():
            opacities = np.where(shown, np.interp(strengths, (0, 1), _OPACITIES), 0.0)
            ends = dict.fromkeys(f"{end(values[shown]):.2g}" for end in (np.min, np.max))
            marks.append(MaskMark(mask, colour, opacities, words.format(" to ".join(ends))))
    return marks
