"""A robot and its site as separate files, which the options and the map node's parameters name."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ptsp_planner.core.lazy import lazy
from ptsp_planner.formats.mission_files import load_vehicle
from ptsp_planner.formats.nav2.params import Nav2Params, read_nav2_params
from ptsp_planner.formats.site_defaults import (
    USUAL_VEHICLE,
    usual_preferred_clearance,
    with_comfort_limits,
)
from ptsp_planner.vehicles.vehicle import Vehicle


@dataclass(frozen=True)
class RobotFiles:
    """Each is optional, and is read once. `vehicle_name` is a preset or a file.

    With `follows_masks`, those that have no file come from Nav2's topics.
    """

    vehicle_name: str | None
    nav2_params: Path | None
    keepout_mask: Path | None
    speed_mask: Path | None
    follows_masks: bool = False

    @lazy
    def vehicle(self) -> Vehicle | None:
        """The vehicle as the files give it, if they do."""
        return self._nav2.vehicle if self._nav2 else self._named_vehicle

    @property
    def masks(self) -> dict[str, Any]:
        """The keys of a world for the masks that are given."""
        scale = self._nav2.speed_mask_scale if self._nav2 else {}
        speed_mask = self.speed_mask and {"map": self.speed_mask, **scale}
        masks = {"keepout_mask": self.keepout_mask, "speed_mask": speed_mask}
        return {key: mask for key, mask in masks.items() if mask}

    @property
    def filter_info_topics(self) -> list[str]:
        return self._nav2.filter_info_topics if self._nav2 else []

    def with_defaults(self) -> dict[str, Any]:
        """The keys of a mission for the vehicle, with the defaults for a robot among people."""
        vehicle = self.vehicle or load_vehicle(USUAL_VEHICLE)
        inflation_radius = self._nav2.inflation_radius if self._nav2 else None
        return {
            "vehicle": with_comfort_limits(vehicle),
            "preferred_clearance": usual_preferred_clearance(vehicle, inflation_radius),
        }

    @lazy
    def _named_vehicle(self) -> Vehicle | None:
        return None if self.vehicle_name is None else load_vehicle(self.vehicle_name)

    @lazy
    def _nav2(self) -> Nav2Params | None:
        if self.nav2_params is None:
            return None
        given = {"keepout": self.keepout_mask, "speed": self.speed_mask}
        masks = [kind for kind, file in given.items() if file or self.follows_masks]
        return read_nav2_params(self.nav2_params, self._named_vehicle, masks)
