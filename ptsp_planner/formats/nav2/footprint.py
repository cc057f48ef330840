"""The footprints in Nav2's costmaps, and the body that holds them."""

import math
import re
from dataclasses import dataclass

import numpy as np
import shapely

from ptsp_planner.formats.nav2.nodes import COSTMAPS, Nav2Nodes
from ptsp_planner.formats.nav2.ros_params import Section

_USUAL_PADDING = 0.01  # Nav2's [m].
_TOLERANCE = 0.005  # A disc or box that reaches further beyond the outline [m] is not that outline.
_ARC_SEGMENTS = 8  # In a quarter of a circle.
_CORNER = r"\[([^\[\]]*)\]"


@dataclass(frozen=True)
class CostmapFootprint:
    """A costmap's footprint with its padding, in the frame of the robot's base [m].

    Attributes:
        corners: As x + iy. For a disc, its four points on the axes.
        where: Its place in the file.
    """

    corners: list[complex]
    is_disc: bool
    where: str

    def shape(self) -> shapely.Geometry:
        """A polygon that holds it. One that crosses itself gives way to its convex hull."""
        if self.is_disc:
            return _disc(abs(self.corners[0]) / math.cos(math.pi / (4 * _ARC_SEGMENTS)))
        polygon = shapely.Polygon([(corner.real, corner.imag) for corner in self.corners])
        return polygon if polygon.is_valid else polygon.convex_hull


def read_footprints(nodes: Nav2Nodes) -> list[CostmapFootprint]:
    """The costmaps' footprints, or else one under `**` in another namespace."""
    found = [one for name in COSTMAPS if (one := _footprint(nodes.section(name)))]
    if not found and (misplaced := _footprint(nodes.wildcards())):
        doubt = "ROS does not apply this to the robot's costmaps; the planner still reads it"
        nodes.warnings.append(f"{misplaced.where}: {doubt}")
        return [misplaced]
    return found


def diff_drive_body(footprints: list[CostmapFootprint]) -> dict[str, float | None]:
    """The smaller of the disc and the box about the base's centre that hold the footprints [m]."""
    corners = [corner for footprint in footprints for corner in footprint.corners]
    radius = max(map(abs, corners))
    length, width = 2 * max(abs(c.real) for c in corners), 2 * max(abs(c.imag) for c in corners)
    if math.pi * radius**2 < length * width:
        return {"radius": round(radius, 6), "length": None, "width": None}
    return {"radius": None, "length": round(length, 6), "width": round(width, 6)}


def car_body(footprints: list[CostmapFootprint]) -> dict[str, float]:
    """The box that holds the footprints [m]. Nav2 turns about the origin, so the axle is there."""
    corners = [corner for footprint in footprints for corner in footprint.corners]
    back, front = min(0, *(c.real for c in corners)), max(c.real for c in corners)
    width = 2 * max(abs(corner.imag) for corner in corners)
    body = {"length": front - back, "width": width, "rear_overhang": abs(back)}
    return {name: round(value, 6) for name, value in body.items()}


def true_outline(footprints: list[CostmapFootprint], is_car: bool) -> list[list[float]] | None:
    """The corners [m] of the union of the footprints, or None if the disc or box is as good."""
    union = _union(footprints)
    if union.area == 0 or _excess(_body_shape(footprints, is_car), union) <= _TOLERANCE:
        return None
    corners: list[list[float]] = np.array(union.exterior.coords[:-1]).round(6).tolist()
    return corners


def enlargement_warnings(footprints: list[CostmapFootprint]) -> list[str]:
    """One warning if the body reaches beyond a footprint, about the one that grew most."""
    union = _union(footprints)
    excess, where = max(
        ((_excess(union, one.shape()), one.where) for one in footprints if union.area),
        default=(0.0, ""),
    )
    if not excess > _TOLERANCE:
        return []
    return [
        f"{where}: the footprint is enlarged by up to {excess:.2g} m, to hold that of the other "
        "costmap; a narrow passage that Nav2 takes may be closed"
    ]


def _union(footprints: list[CostmapFootprint]) -> shapely.Geometry:
    """One polygon without holes that holds the footprints [m]."""
    union = shapely.union_all([one.shape() for one in footprints]).simplify(1e-6)
    return (
        shapely.Polygon(union.exterior) if isinstance(union, shapely.Polygon) else union.convex_hull
    )


def _excess(outer: shapely.Polygon, inner: shapely.Geometry) -> float:
    """How far a polygon's edge reaches beyond another shape [m]."""
    along = shapely.line_interpolate_point(outer.exterior, np.linspace(0, 1, 200), normalized=True)
    return float(shapely.distance([*along, *shapely.points(outer.exterior.coords)], inner).max())


def _body_shape(footprints: list[CostmapFootprint], is_car: bool) -> shapely.Polygon:
    """The disc or box that holds the footprints [m]."""
    body = car_body(footprints) if is_car else diff_drive_body(footprints)
    if radius := body.get("radius"):
        return _disc(radius)
    length, width = body["length"] or 0.0, body["width"] or 0.0
    behind = (body["rear_overhang"] or 0.0) if is_car else length / 2
    return shapely.box(-behind, -width / 2, length - behind, width / 2)


def _disc(radius: float) -> shapely.Polygon:
    return shapely.Point(0, 0).buffer(radius, quad_segs=_ARC_SEGMENTS)


def _footprint(costmap: Section) -> CostmapFootprint | None:
    """As in Nav2, a polygon comes before `robot_radius`."""
    padding = costmap.number("footprint_padding")
    padding = _USUAL_PADDING if padding is None else padding
    if polygon := _polygon(costmap):
        corners = [complex(_padded(x, padding), _padded(y, padding)) for x, y in polygon]
        return CostmapFootprint(corners, False, costmap.where_is("footprint"))
    if radius := costmap.number("robot_radius"):
        corners = [(radius + padding) * side for side in (1, 1j, -1, -1j)]
        return CostmapFootprint(corners, True, costmap.where_is("robot_radius"))
    return None


def _padded(value: float, padding: float) -> float:
    """A coordinate moved away from 0 by `padding` [m]. As in Nav2, 0 stays."""
    if value == 0:
        return 0.0
    return value + padding if value > 0 else value - padding


def _polygon(costmap: Section) -> list[tuple[float, float]]:
    """Nav2 has it as text, such as "[[0.3, 0.2], [0.3, -0.2], [-0.3, 0]]".

    Its parser takes any run of commas and spaces as one separator.
    """
    text = costmap.text("footprint").replace("'", "") or "[]"
    inside = re.fullmatch(r"\[(.*)\][\s,]*", text, re.DOTALL)
    corners = [_coordinates(one) for one in re.findall(_CORNER, inside[1])] if inside else []
    is_list = inside and not re.sub(rf"{_CORNER}|[\s,]", "", inside[1])
    if not is_list or len(corners) in (1, 2) or any(len(corner) != 2 for corner in corners):
        raise costmap.fault("footprint", "should be [[x, y], ...], with three corners or more")
    return [
        (costmap.as_number("footprint", x), costmap.as_number("footprint", y)) for x, y in corners
    ]


def _coordinates(corner: str) -> list[str]:
    """The numbers within one pair of brackets, as text."""
    parts = [re.sub(r"\s", "", part) for part in corner.split(",") if part.strip()]
    return parts if len(parts) == 2 else corner.replace(",", " ").split()
