"""The rules of a site: zones and Nav2's filter masks."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import shapely
from pydantic import BeforeValidator, Field, model_validator

from ptsp_planner.core.arrays import Bools, Floats
from ptsp_planner.core.schema import Angle, Number, Positive, Schema
from ptsp_planner.core.spelling import printable
from ptsp_planner.world.occupancy import OCCUPIED, FilterMask, MapPath
from ptsp_planner.world.polygonize import polygonize_cells
from ptsp_planner.world.region import Region, shape_of

_MAX_COST = 1000
_KEEPOUT_COST = 4.0  # What a mask's value of 100 would add to the cost factor, as in Nav2's NavFn.

_log = logging.getLogger(__name__)


class Zone(Region):
    """A region with rules that hold while the vehicle's (x, y) is in it.

    Attributes:
        name: Appears in messages and pictures.
        max_speed: The speed limit [m/s].
        direction: Makes it a one-way lane along this heading [rad]. Crossing is allowed.
        cost: How many times the objective counts here.
    """

    name: str | None = None
    max_speed: Positive | None = None
    direction: Angle | None = None
    cost: Annotated[Number, Field(ge=1, le=_MAX_COST)] | None = None

    @model_validator(mode="after")
    def _has_a_rule(self) -> "Zone":
        if self.max_speed is None and self.direction is None and self.cost is None:
            raise ValueError("needs a max_speed, a direction or a cost")
        return self


class SpeedMask(Schema):
    """Nav2's speed mask: a cell of value n > 0 limits the speed to `base` + n `multiplier`.

    Attributes:
        map: The mask's YAML file.
        percent: Whether the limit is in percent of the vehicle's `max_speed`, or else in [m/s].
    """

    map: MapPath
    base: Number = 100.0
    multiplier: Number = -1.0
    percent: bool = True

    @classmethod
    def of_scale(cls, base: float, multiplier: float, percent: bool) -> "SpeedMask":
        """For a mask that comes from no file."""
        return cls.model_construct(base=base, multiplier=multiplier, percent=percent)


def _may_be_a_file(mask: Any) -> Any:
    return {"map": mask} if isinstance(mask, str | Path) else mask


AnySpeedMask = Annotated[SpeedMask, BeforeValidator(_may_be_a_file)]


@dataclass(frozen=True, eq=False)
class SiteRules:
    """A world's zones, and its masks as they have been read. `speed_scale` goes with `speed`.

    The `boundary` is the field to stay inside [m], if the world has one.
    """

    zones: tuple[Zone, ...] = ()
    keepout: FilterMask | None = None
    speed: FilterMask | None = None
    speed_scale: SpeedMask | None = None
    boundary: shapely.Geometry | None = None

    @property
    def lanes(self) -> dict[int, Zone]:
        """The one-way zones, by their index among all zones."""
        return {i: zone for i, zone in enumerate(self.zones) if zone.direction is not None}

    def slowed(self, factor: float) -> "SiteRules":
        """These rules with their speed limits scaled, for a vehicle whose own are scaled too."""
        zones = (
            zone.model_copy(update={"max_speed": zone.max_speed and factor * zone.max_speed})
            for zone in self.zones
        )
        if (scale := self.speed_scale) is not None and not scale.percent:
            changes = {"base": factor * scale.base, "multiplier": factor * scale.multiplier}
            scale = scale.model_copy(update=changes)
        return replace(self, zones=tuple(zones), speed_scale=scale)

    def mask_speeds(self, max_speed: float) -> Floats:
        """The speed limit [m/s] for each value of the speed mask, or inf."""
        values = np.arange(OCCUPIED + 1)
        if (scale := self.speed_scale) is None:
            return np.full(len(values), np.inf)
        limits = (scale.base + scale.multiplier * values) * (
            max_speed / 100 if scale.percent else 1
        )
        return np.where((values > 0) & (limits > 0), limits, np.inf)

    def speed_limits_at(self, points: Floats, max_speed: float) -> dict[str, Floats]:
        """For the speed mask and each slow zone, by its label: the limit at each point [m/s]."""
        limits = {
            zone_label(index, zone): np.where(in_zone(zone, points), zone.max_speed, np.inf)
            for index, zone in enumerate(self.zones)
            if zone.max_speed is not None
        }
        if self.speed is not None:
            limits["the speed mask"] = self.mask_speeds(max_speed)[self.speed.values_at(points)]
        return limits

    def warn_if_without_effect(self, extent: shapely.Geometry, max_speed: float) -> None:
        """Log each rule that misses the world, or never slows a vehicle of `max_speed` [m/s]."""
        for index, zone in enumerate(self.zones):
            if not extent.intersects(shape_of(zone)):
                _log.warning("%s lies outside the world", zone_label(index, zone))
        for name, mask in (("keepout_mask", self.keepout), ("speed_mask", self.speed)):
            if mask is not None and not extent.intersects(shapely.box(*mask.corners.ravel())):
                _log.warning("the %s lies outside the world; is its origin right?", name)
        slows = self.mask_speeds(max_speed) < max_speed
        if self.speed is not None and not slows[self.speed.values].any():
            _log.warning(
                "the speed_mask has no limit below the vehicle's %g m/s; are its mode, base and "
                "multiplier right?",
                max_speed,
            )


def keepout_factors() -> Floats:
    """The cost factor for each value of a keep-out mask. 100 is an obstacle, and needs none."""
    return np.append(1 + _KEEPOUT_COST * np.arange(OCCUPIED) / OCCUPIED, 1.0)


def keepout_area(mask: FilterMask) -> shapely.Geometry:
    """The cells of a keep-out mask that are obstacles [m]."""
    cells = shapely.MultiPolygon(list(polygonize_cells(mask.values == OCCUPIED)))
    return shapely.transform(cells, mask.to_world)


def in_zone(zone: Zone, points: Floats) -> Bools:
    """For each point [m], whether it is in a zone or on its edge."""
    if zone.radius is not None:
        return np.hypot(*(points - np.array(zone.at)).T) <= zone.radius
    return shapely.intersects_xy(shape_of(zone), points)


def zone_label(index: int, zone: Zone) -> str:
    """How messages name a zone."""
    return f"zone {index}" if zone.name is None else f"zone {index} ({printable(zone.name)})"
