"""Python's own ways to give a place: Shapely's shapes, tuples and arrays."""

from typing import Any

import numpy as np
import shapely


def shape_fields(given: Any) -> Any:
    """The fields of a region, with a Shapely point or polygon spelt out. All else is kept."""
    if isinstance(given, shapely.Geometry):
        given = {"at" if isinstance(given, shapely.Point) else "polygon": given}
    if not isinstance(given, dict):
        return given
    for key in ("at", "look_at"):
        if isinstance(point := given.get(key), shapely.Point) and not point.is_empty:
            given = given | {key: (point.x, point.y)}
    if isinstance(area := given.get("polygon"), shapely.Geometry):
        if not isinstance(area, shapely.Polygon) or area.is_empty:
            kind = "an empty shape" if area.is_empty else f"a {area.geom_type}"
            raise ValueError(f"should be one polygon or a point, not {kind}")
        given = given | polygon_fields(area)
    return given


def pose_fields(given: Any, in_file: bool) -> Any:
    """The fields of (x, y) or (x, y, heading), or else the `shape_fields`.

    A file may not be so short, since a decimal comma would then pass for a heading.
    """
    if in_file or not isinstance(given, tuple | list | np.ndarray):
        return shape_fields(given)
    if len(given) not in (2, 3):
        raise ValueError("should be (x, y), (x, y, heading), or a mapping of keys to values")
    return {"at": given[:2]} | ({"heading": given[2]} if len(given) == 3 else {})


def each_shape(given: Any) -> Any:
    """A list of regions, in which each of Shapely's collections has become its parts."""
    given = [given] if isinstance(given, shapely.Geometry) else given
    if not isinstance(given, list | tuple | np.ndarray):
        return given
    return [
        part
        for item in given
        for part in (shapely.get_parts(item) if isinstance(item, shapely.Geometry) else [item])
    ]


def polygon_fields(polygon: shapely.Polygon) -> dict[str, Any]:
    """The fields of the region that is this polygon."""
    shell, *holes = (shapely.get_coordinates(ring).tolist() for ring in shapely.get_rings(polygon))
    return {
        "polygon": tuple(map(tuple, shell)),
        "holes": tuple(tuple(map(tuple, h)) for h in holes),
    }
