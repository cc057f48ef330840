"""The outlines of a vehicle's links: boxes, discs and polygons."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar, NamedTuple

import numpy as np
import shapely

from ptsp_planner.core.arrays import Complexes, Floats

_DISC_SEGMENTS = 16  # In a quarter of a circle.


class Body(NamedTuple):
    """A box of `length` by `width` [m] whose centre is `ahead` [m] of its link's pose.

    If `round`, it is a disc whose diameter is `width`.
    """

    length: float
    width: float
    ahead: float = 0.0
    round: bool = False


@dataclass(frozen=True)
class Footprint:
    """A body that is any simple polygon. Its `corners` [m] have x ahead of the link's pose.

    `length`, `width` and `ahead` are those of the smallest `Body` that holds it.
    """

    corners: Sequence[tuple[float, float]]
    round: ClassVar[bool] = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "corners", tuple((float(x), float(y)) for x, y in self.corners))

    @property
    def length(self) -> float:
        return max(x for x, _ in self.corners) - min(x for x, _ in self.corners)

    @property
    def width(self) -> float:
        return 2 * max(abs(y) for _, y in self.corners)

    @property
    def ahead(self) -> float:
        return max(x for x, _ in self.corners) - self.length / 2


AnyBody = Body | Footprint


class InscribedDisc(NamedTuple):
    """The largest disc in a body: its `centre` as x + iy from the body's, and `radius` [m]."""

    centre: complex
    radius: float


def polygon_fault(corners: Sequence[tuple[float, float]]) -> str | None:
    """Why some corners are not those of a simple polygon, if they are not."""
    if len(set(corners)) < 3:
        return "needs at least three different corners"
    polygon = shapely.Polygon(corners)
    if polygon.convex_hull.area == 0:
        return "encloses no area"
    return None if polygon.is_valid else "crosses itself; list the corners in their order around it"


@lru_cache(maxsize=64)
def outline_of(body: AnyBody) -> shapely.Polygon:
    """The body about the centre of its box [m], anticlockwise. A disc's corners are on its rim."""
    if isinstance(body, Footprint):
        polygon = shapely.Polygon(np.subtract(body.corners, (body.ahead, 0)))
        return shapely.orient_polygons(polygon.simplify(0))
    if body.round:
        return shapely.Point(0, 0).buffer(body.width / 2, quad_segs=_DISC_SEGMENTS).reverse()
    return shapely.box(-body.length / 2, -body.width / 2, body.length / 2, body.width / 2)


def triangles_of(body: AnyBody) -> Floats:
    """The outline cut into anticlockwise triangles [m], as [triangle, corner, x or y]."""
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(outline_of(body)))
    return shapely.get_coordinates(shapely.orient_polygons(triangles)).reshape(-1, 4, 2)[:, :3]


def corners_of(polygon: shapely.Polygon) -> Complexes:
    """Each corner of a polygon's outline once, as x + iy."""
    return shapely.get_coordinates(polygon.exterior)[:-1] @ (1, 1j)


@lru_cache(maxsize=64)
def inscribed_disc(body: AnyBody) -> InscribedDisc:
    if isinstance(body, Body):
        return InscribedDisc(0j, (body.width if body.round else min(body.length, body.width)) / 2)
    outline = outline_of(body)
    radius = shapely.maximum_inscribed_circle(outline, 1e-3 * outline.area / outline.length)
    return InscribedDisc(complex(*radius.coords[0]), radius.length)


def span_of(body: AnyBody) -> float:
    """From the body's right edge to its left [m]: the gap that it needs when driving straight."""
    if isinstance(body, Footprint):
        return float(np.ptp(corners_of(outline_of(body)).imag))
    return body.width
