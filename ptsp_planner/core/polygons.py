"""Polygons as people draw them, which may not be valid."""

import re

import shapely


def without_touches(polygon: shapely.Polygon) -> shapely.Geometry | None:
    """The same area as a valid shape, since a ring may touch itself or another.

    It is None if a ring crosses one, for the inside is then in doubt.
    """
    if polygon.is_valid:
        return polygon
    mended = shapely.make_valid(polygon, method="structure", keep_collapsed=False)
    is_same = mended.area > 0 and abs(mended.area - polygon.area) <= 1e-9 * mended.area
    return mended if is_same else None


def why_invalid(polygon: shapely.Polygon) -> tuple[str, list[float]]:
    """The cause, and the two coordinates of where it is."""
    reason, *point = re.split(r"\[|(?<=\d) |]", shapely.is_valid_reason(polygon))[:3]
    cause = "a ring crosses itself or another" if "intersection" in reason else reason.lower()
    return cause, list(map(float, point))
