"""ROS map files, read by the rule of Nav2's map server from 1.3.7 onwards."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, ConfigDict, Field

from ptsp_planner.core.arrays import Bools, Floats, Ints
from ptsp_planner.core.images import opened_image
from ptsp_planner.core.schema import Number, Positive, Schema, numbers
from ptsp_planner.core.yaml_file import load_yaml

_UNKNOWN_GREY = 205
_log = logging.getLogger(__name__)

Fraction = Annotated[float, Field(ge=0, le=1)]


def _lower_case(word: Any) -> Any:
    return word.lower() if isinstance(word, str) else word


def _non_zero(flag: Any) -> Any:
    return flag != 0 if isinstance(flag, int) else flag


class _MapFile(Schema):
    model_config = ConfigDict(extra="ignore")

    image: Annotated[str, Field(min_length=1)]
    resolution: Positive
    origin: Annotated[tuple[Number, Number, Number], numbers("x", "y", "yaw")]
    free_thresh: Fraction
    occupied_thresh: Fraction
    negate: Annotated[bool, BeforeValidator(_non_zero)]
    mode: Annotated[Literal["trinary", "scale", "raw"], BeforeValidator(_lower_case)] = "trinary"


@dataclass(frozen=True, eq=False)
class Grid:
    """Square cells in the plane.

    Attributes:
        free: Which cells are free, as [row, column], with row 0 at the bottom.
        resolution: The side of a cell [m].
        origin: The pose of the lower-left corner of cell (0, 0), as x [m], y [m], yaw [rad].
    """

    free: Bools
    resolution: float
    origin: tuple[float, float, float]

    def to_world(self, points: Floats) -> Floats:
        """Points measured in cells, as [m]."""
        return points @ self._axes() * self.resolution + self.origin[:2]

    def to_cells(self, points: Floats) -> Floats:
        """Points in [m], measured in cells."""
        return (points - self.origin[:2]) @ self._axes().T / self.resolution

    def _axes(self) -> Floats:
        cos, sin = np.cos(self.origin[2]), np.sin(self.origin[2])
        return np.array([[cos, sin], [-sin, cos]])


def read_map(path: Path) -> Grid:
    """Read a map's YAML file and its image. Only cells of value 0 are free."""
    meta = load_yaml(path, _MapFile)
    grey, opaque = _read_image(path, path.parent / meta.image)
    is_free = _free_greys(meta)
    if meta.mode != "raw" and is_free[_UNKNOWN_GREY] and (grey == _UNKNOWN_GREY).any():
        _log.warning(
            "%s: grey 205 usually means unknown, but free_thresh %g makes it free; "
            "0.196 would block it",
            path,
            meta.free_thresh,
        )
    free = is_free[grey] & (opaque | (meta.mode == "raw"))
    return Grid(free[::-1], meta.resolution, meta.origin)


def files_of_map(path: Path) -> list[Path]:
    """A map's YAML file and its image."""
    return [path, path.parent / load_yaml(path, _MapFile).image]


def _free_greys(meta: _MapFile) -> Bools:
    """For each of the 256 greys, whether its cell has the value 0."""
    grey = np.arange(256)
    if meta.mode == "raw":
        return grey == 0
    occupancy = (grey if meta.negate else 255 - grey) / 255
    free = occupancy <= meta.free_thresh
    if meta.mode == "scale":  # Values are rounded percentages of the span between the thresholds.
        free |= occupancy - meta.free_thresh < 0.005 * (meta.occupied_thresh - meta.free_thresh)
    return free


def _read_image(map_path: Path, path: Path) -> tuple[Ints, Bools]:
    """Each pixel's grey level from 0 to 255, and whether it is opaque."""
    with opened_image(path, f"{map_path}: image") as image:
        if image.mode.startswith("I"):  # 16 bits, which Pillow's conversion would clip.
            return np.rint(np.asarray(image) / 257).astype(np.uint8), np.array(True)
        if not image.has_transparency_data:
            return np.asarray(image.convert("L")), np.array(True)
        pixels = np.asarray(image.convert("RGBA").convert("LA"))
        return pixels[..., 0], pixels[..., 1] == 255
