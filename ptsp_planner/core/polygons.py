"""Polygons as people draw them, which may not be valid."""

import re

import shapely


def repaired(area: shapely.Geometry) -> shapely.Geometry:
    """A valid shape for an area, without the parts that collapse to lines or points."""
    return shapely.make_valid(area, method="structure", keep_collapsed=False)


def repaired_unless_crossing(polygon: shapely.Polygon) -> shapely.Geometry | None:
    """A valid shape with the same area, for a polygon whose rings may touch.

    It is None if rings cross, because it is then unclear which side is the inside.
    """
    if polygon.is_valid:
        return polygon
    valid = repaired(polygon)
    has_same_area = valid.area > 0 and abs(valid.area - polygon.area) <= 1e-9 * valid.area
    return valid if has_same_area else None


def why_invalid(polygon: shapely.Polygon) -> tuple[str, list[float]]:
    """The cause, and the two coordinates of where it is."""
    reason, *point = re.split(r"\[|(?<=\d) |]", shapely.is_valid_reason(polygon))[:3]
    cause = "a ring crosses itself or another" if "intersection" in reason else reason.lower()
    return cause, list(map(float, point))
