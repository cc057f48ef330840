"""ROS map files and filter masks, read by the rule of Nav2's map server from 1.3.7 onwards."""

import cmath
import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, model_validator

from ptsp_planner.core.angles import degrees_doubt
from ptsp_planner.core.arrays import Bools, Floats, Ints
from ptsp_planner.core.file_paths import find_file
from ptsp_planner.core.io.document import Document
from ptsp_planner.core.io.geojson import is_geojson_file
from ptsp_planner.core.io.images import read_grey_image
from ptsp_planner.core.io.yaml_file import read_yaml
from ptsp_planner.core.schema import ExistingFile, Fraction, Number, Positive, Schema, numbers
from ptsp_planner.core.spelling import nearest

UNKNOWN, OCCUPIED = -1, 100  # Values of cells. A free one has 0.

_UNKNOWN_GREY = 205
_log = logging.getLogger(__name__)


def _non_zero(flag: Any) -> Any:
    return flag != 0 if isinstance(flag, int) else flag


def _may_be_a_map(path: Path) -> Path:
    if path.suffix.lower() in (".pgm", ".png", ".bmp"):
        raise ValueError("should name the map's YAML file, not its image")
    if is_geojson_file(path):
        raise ValueError("should name a map's YAML file; GeoJSON is the `geojson` of a world")
    return path


MapPath = Annotated[ExistingFile, AfterValidator(_may_be_a_map)]


class _MapFile(Schema):
    model_config = ConfigDict(extra="ignore")

    image: Annotated[str, Field(min_length=1)]
    resolution: Positive
    origin: Annotated[tuple[Number, Number, Number], numbers("x", "y", "yaw")]
    free_thresh: Fraction
    occupied_thresh: Fraction
    negate: Annotated[bool, BeforeValidator(_non_zero)]
    mode: Literal["trinary", "scale", "raw"] = "trinary"

    @model_validator(mode="before")
    @classmethod
    def _mend_origin(cls, fields: Any) -> Any:
        """Savers in some locales write decimal commas, and ROS 1 let zeros follow the yaw."""
        if not (isinstance(fields, dict) and isinstance(origin := fields.get("origin"), list)):
            return fields
        has_points = all("." in str(part) for part in origin[:2])
        if len(origin) == 6 and "," in str(fields.get("resolution")) and not has_points:
            origin = [f"{origin[at]}.{origin[at + 1]}" for at in (0, 2, 4)]
        elif len(origin) == 4 and has_points and str(origin[3]).strip("-0.") == "":
            origin = origin[:3]
        return fields | {"origin": origin}


@dataclass(frozen=True, eq=False)
class OccupancyMap:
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
        x, y, yaw = self.origin
        turned = np.ascontiguousarray(points, float).view(complex) * cmath.rect(1.0, yaw)
        return (turned * self.resolution + complex(x, y)).view(float)

    def to_cells(self, points: Floats) -> Floats:
        """Points in [m], measured in cells."""
        x, y, yaw = self.origin
        shifted = np.ascontiguousarray(points, float).view(complex) - complex(x, y)
        return (shifted * cmath.rect(1.0, -yaw)).view(float) / self.resolution


@dataclass(frozen=True, eq=False)
class FilterMask:
    """The cells of one of Nav2's filter masks, which lie along the axes.

    Attributes:
        values: From 0 to 100, as [row, column], with row 0 at the bottom. Unknown cells have 0.
        resolution: The side of a cell [m].
        origin: The lower-left corner of cell (0, 0) [m].
    """

    values: Ints
    resolution: float
    origin: tuple[float, float]

    @property
    def corners(self) -> Floats:
        """The lower-left and the upper-right one [m]."""
        return self.to_world(np.array([(0, 0), self.values.shape[::-1]]))

    def values_at(self, points: Floats) -> Ints:
        """The value at each point [m]; 0 outside the mask."""
        cells = np.floor((points - self.origin) / self.resolution)
        inside = ((cells >= 0) & (cells < self.values.shape[::-1])).all(axis=-1)
        values = np.zeros(inside.shape, self.values.dtype)
        columns, rows = cells[inside].astype(int).T
        values[inside] = self.values[rows, columns]
        return values

    def to_world(self, points: Floats) -> Floats:
        """Points measured in cells, as [m]."""
        return points * self.resolution + self.origin


def read_map(path: Path) -> OccupancyMap:
    """Read a map's YAML file and its image. Only cells of value 0 are free."""
    effect = "is applied here, but Nav2 ignores it, so a plan will not line up with Nav2's costmaps"
    meta, grey, values = _read_cells(path, effect)
    frees_unknown = meta.mode != "raw" and _values_of_greys(meta)[_UNKNOWN_GREY] == 0
    if frees_unknown and (grey == _UNKNOWN_GREY).any():
        _log.warning(
            "%s: grey 205 usually means unknown, but free_thresh %g makes it free; "
            "0.196 would block it",
            path,
            meta.free_thresh,
        )
    free = values == 0
    if not free.any():
        _log.warning("%s: no cell is free; are negate and free_thresh right?", path)
    return OccupancyMap(free[::-1], meta.resolution, meta.origin)


def read_mask(path: Path) -> FilterMask:
    """Read a filter mask, which is a map file too."""
    meta, _, values = _read_cells(path, "is ignored in a mask, as Nav2 ignores it")
    return FilterMask(np.ascontiguousarray(values[::-1].clip(0)), meta.resolution, meta.origin[:2])


def _read_cells(path: Path, effect_of_yaw: str) -> tuple[_MapFile, Ints, Ints]:
    """A map file's keys, and the grey and the value of each cell, from the top row down."""
    document = read_yaml(path)
    meta = document.checked(_MapFile)
    _warn_of_slips(document, meta, effect_of_yaw)
    grey, white, opaque = read_grey_image(
        find_file(path.parent, meta.image), document.where(("image",))
    )
    if white != 255:
        grey = np.rint(np.arange(white + 1) * 255 / white).astype(np.uint8)[grey]
    values = _values_of_greys(meta)[grey]
    if meta.mode != "raw":
        np.copyto(values, UNKNOWN, where=np.logical_not(opaque))
    return meta, grey, values


def files_of_map(path: Path) -> list[Path]:
    """A map's YAML file and its image."""
    return [path, find_file(path.parent, read_yaml(path).checked(_MapFile).image)]


def _warn_of_slips(document: Document, meta: _MapFile, effect_of_yaw: str) -> None:
    """Other keys are allowed, so a misspelt `mode` would pass unnoticed."""
    slip = nearest("mode", map(str, document.content))
    if slip and "mode" not in meta.model_fields_set:
        document.warn((slip,), "this key is not used; did you mean mode?")
    if doubt := degrees_doubt(meta.origin[2]):
        document.warn(("origin",), doubt)
    if yaw := meta.origin[2]:
        document.warn(("origin",), f"the yaw of {yaw:g} rad {effect_of_yaw}")


def _values_of_greys(meta: _MapFile) -> Ints:
    """For each of the 256 greys, the value of its cell."""
    grey = np.arange(256)
    if meta.mode == "raw":
        return np.where(grey <= OCCUPIED, grey, UNKNOWN).astype(np.int8)
    occupancy = (grey if meta.negate else 255 - grey) / 255
    values = np.full(256, UNKNOWN, np.int8)
    if meta.mode == "scale" and (span := meta.occupied_thresh - meta.free_thresh) > 0:
        values[:] = np.rint(OCCUPIED * ((occupancy - meta.free_thresh) / span).clip(0, 1))
    values[occupancy >= meta.occupied_thresh] = OCCUPIED
    values[occupancy <= meta.free_thresh] = 0
    return values
