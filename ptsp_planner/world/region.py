"""Discs, boxes and polygons: the shapes of obstacles and goals."""

import math
from typing import Annotated, Any

import numpy as np
import shapely
from pydantic import AfterValidator, model_validator

from ptsp_planner.core.polygons import repaired
from ptsp_planner.core.schema import FieldError, Number, Point, Positive, Schema, numbers
from ptsp_planner.world.shorthand import polygon_fields, shape_fields

_DISC_SIDES = 64
_ANGLES = -math.tau * np.arange(_DISC_SIDES) / _DISC_SIDES
_UNIT_DISC = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


def _require_ordered(box: tuple[float, ...]) -> tuple[float, ...]:
    if box[0] >= box[2] or box[1] >= box[3]:
        raise ValueError("should be [x_min, y_min, x_max, y_max], with each min below its max")
    return box


def _require_three_corners(ring: tuple[Point, ...]) -> tuple[Point, ...]:
    if len(set(ring)) < 3:
        raise ValueError("needs at least three different corners")
    return ring


Box = Annotated[
    tuple[Number, Number, Number, Number],
    numbers("x_min", "y_min", "x_max", "y_max"),
    AfterValidator(_require_ordered),
]
Ring = Annotated[tuple[Point, ...], AfterValidator(_require_three_corners)]


class Region(Schema):
    """A disc (`at` and `radius`), a `box` or a `polygon`, which may have `holes`. All in [m]."""

    at: Point | None = None
    radius: Positive | None = None
    box: Box | None = None
    polygon: Ring | None = None
    holes: tuple[Ring, ...] = ()

    @classmethod
    def _spelt_out(cls, given: Any, in_file: bool) -> Any:
        return shape_fields(given)

    @model_validator(mode="after")
    def _is_one_shape(self) -> "Region":
        self._require_one_shape()
        if self.at is not None and self.radius is None:
            raise FieldError("radius", "is missing")
        if self.at is None and self.radius is not None:
            raise FieldError("radius", "goes only with at")
        if self.holes and self.polygon is None:
            raise FieldError("holes", "go only with polygon")
        if self.polygon is not None and shape_of(self).area == 0:
            raise FieldError("polygon", "encloses no area")
        return self

    def __hash__(self) -> int:
        """By the shape alone, whatever else a subclass holds."""
        return hash((self.at, self.radius, self.box, self.polygon))

    def _require_one_shape(self) -> None:
        if sum(shape is not None for shape in (self.at, self.box, self.polygon)) != 1:
            raise ValueError("needs exactly one of at, box and polygon")


def region_of(place: Region) -> Region:
    """The shape alone of a goal, a platform or any other kind of region."""
    return Region(**{name: getattr(place, name) for name in Region.model_fields})


def shape_of(region: Region) -> shapely.Geometry:
    """The region as a valid geometry.

    A disc becomes a polygon just outside it. A polygon that crosses itself covers all that it
    winds around, so both halves of a bow tie count.
    """
    if region.radius is not None:
        to_corners = region.radius / math.cos(math.pi / _DISC_SIDES)
        return shapely.polygons(region.at + to_corners * _UNIT_DISC)
    if region.box is not None:
        return shapely.box(*region.box)
    area = shapely.polygons(region.polygon, list(map(shapely.linearrings, region.holes)) or None)
    return area if area.is_valid else repaired(area)


def inradius(region: Region) -> float:
    """The radius [m] of the largest disc in a box or polygon; for a polygon, to within 0.1%."""
    if region.box is not None:
        left, bottom, right, top = region.box
        return min(right - left, top - bottom) / 2
    shape = shape_of(region)
    return shapely.maximum_inscribed_circle(shape, 1e-3 * shape.area / shape.length).length


def inner_part(region: Region, depth: float) -> dict[str, Any]:
    """The fields of a region that lies `depth` [m] inside this one: the largest such piece."""
    if region.radius is not None:
        return {"radius": region.radius - depth}
    if region.box is not None:
        left, bottom, right, top = region.box
        return {"box": (left + depth, bottom + depth, right - depth, top - depth)}
    pieces = shapely.get_parts(shape_of(region).buffer(-1.002 * depth, quad_segs=16))
    return polygon_fields(pieces[shapely.area(pieces).argmax()])
