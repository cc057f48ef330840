"""No-fly zones from files and from arrays, as polygons in the targets' plane."""

import copy
import itertools
import logging
import os
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ptsp_planner.core.arguments import as_list
from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.io.geojson import POLYGONS, Feature, features_in
from ptsp_planner.core.io.json_file import parse_json
from ptsp_planner.core.io.table import parse_table
from ptsp_planner.core.io.text import read_text
from ptsp_planner.core.polygons import repaired, repaired_unless_crossing, why_invalid
from ptsp_planner.core.projection import Projection
from ptsp_planner.dubins.place_files import (
    PLACE_COLUMNS,
    coordinate_columns,
    is_json,
    unused_columns,
    warn_of_properties,
)
from ptsp_planner.dubins.targets import MAX_COORDINATE, Targets

Origin = tuple[float, float] | None

STANDOFF = 0.002  # More than an arc bows between two samples of an export [turning radii].
_MIN_STANDOFF = 0.1  # More than an autopilot's coordinates are rounded by [m].
_NAMES = ("zone", "name", "label")
_COLUMNS = PLACE_COLUMNS | {"name": _NAMES, "radius": ("radius",)}
# An edge is straight in degrees, and so is curved in the plane. Parts this long [°] bow by 4 mm.
_EDGE_PART = 0.004
_MAX_EXTENT = 1e7  # [m]. The projection turns a zone about the antipode inside out.
_NEAR = 50_000.0  # Zones that are all further from the targets are probably misplaced [m].

_log = logging.getLogger(__name__)


def standoff(targets: Targets, turning_radius: float) -> float:
    """How far a tour keeps from the zones beyond its margin [m], so that its exports do too."""
    return max(STANDOFF * turning_radius, 0.0 if targets.origin is None else _MIN_STANDOFF)


def with_no_fly(targets: Targets, zones: Any) -> Targets:
    """A copy with more zones. Each is a file, a ring of corners, or a ring and then its holes."""
    more = copy.copy(targets)
    more.no_fly = dict(targets.no_fly)
    listed = [zones] if isinstance(zones, str | os.PathLike) else as_list("no_fly", zones)
    given = {}
    for index, zone in enumerate(listed):
        if isinstance(zone, str | os.PathLike):
            more.no_fly |= _load_zones(Path(zone), targets)
        else:
            place = f"no_fly[{index}]"
            key = _unused_key(place, more.no_fly)
            more.no_fly[key] = given[key] = _polygon(place, _rings_of(place, zone), targets.origin)
    _check_distance(given, targets)
    return more


def _unused_key(place: str, zones: dict[str, Any]) -> str:
    """Targets that come from an earlier tour may have a zone of that place already."""
    keys = itertools.chain([place], (f"{place} ({count})" for count in itertools.count(2)))
    return next(key for key in keys if key not in zones)


def zones_of(path: Path, features: list[Feature], targets: Targets) -> dict[str, Any]:
    """The polygons of some GeoJSON features, under their places and names."""
    zones = {}
    for feature in features:
        if feature.kind not in POLYGONS:
            rule = "a no-fly zone must be a Polygon or a MultiPolygon"
            raise InputError(f"{feature.place}: {rule}, not {feature.kind}")
        name = feature.first_of(_NAMES)
        parts = [_polygon(feature.place, rings, targets.origin) for rings in feature.polygons()]
        if parts:
            place = feature.place if name is None else f"{feature.place} ({name})"
            zones[place] = shapely.union_all(parts)
    warn_of_properties(path, features, [_NAMES], "polygons")
    _check_distance(zones, targets)
    return zones


def _load_zones(path: Path, targets: Targets) -> dict[str, Any]:
    text = read_text(path)
    if not is_json(path, text):
        zones = _from_table(path, text, targets.origin)
        _check_distance(zones, targets)
    elif targets.origin is None:
        raise InputError(
            f"{path}: GeoJSON is in degrees, but the targets are in metres;"
            " give the zones as a table of zone, x and y"
        )
    else:
        zones = zones_of(path, list(features_in(parse_json(path, text))), targets)
    if not zones:
        raise InputError(f"{path}: it lists no zones")
    return zones


def _check_distance(zones: dict[str, Any], targets: Targets) -> None:
    """Warn if no zone is near the targets, and raise `InputError` if they are swapped degrees.

    Otherwise a tour would cross the zones that were meant, with no sign of it.
    """
    if not zones:
        return
    places = targets.points if targets.home is None else [*targets.points, targets.home[:2]]
    site, shapes = shapely.multipoints(places).convex_hull, list(zones.values())
    distances = shapely.distance(site, shapes)
    if distances.min() <= _NEAR:
        return
    doubt = (
        f"{list(zones)[distances.argmin()]}: it is the nearest zone,"
        f" but {distances.min() / 1000:,.0f} km from the targets"
    )
    if targets.origin is not None:
        projection = Projection(targets.origin)
        swapped = projection.to_lat_lon(shapely.get_coordinates(shapes))[:, ::-1]
        corners = shapely.points(projection.to_plane(swapped[np.abs(swapped[:, 0]) <= 90]))
        if shapely.dwithin(site, corners, _NEAR).any():
            raise InputError(f"{doubt}; are latitude and longitude swapped, here or there?")
    _log.warning("%s", doubt)


def _from_table(path: Path, text: str, origin: Origin) -> dict[str, Any]:
    """Each run of rows with the same name is one ring. An empty name continues the run."""
    table = parse_table(path, text, _COLUMNS, {2: ("x", "y")})
    if "radius" in table.columns:
        raise InputError(f"{path}: a zone has no radius; give a row for each of its corners")
    first, second = coordinate_columns(table)
    if table.rows and (first == "x") != (origin is None):
        wanted = "x and y" if origin is None else "latitude and longitude"
        raise InputError(f"{path}: the targets are in {wanted}, so the zones must be too")
    if unused := unused_columns(table):
        _log.warning("%s: these columns are not used: %s", path, ", ".join(unused))
    rings: dict[str, list[tuple[float, float]]] = {}
    name = place = ""
    for row in table.rows:
        if not rings or _folded(table.text(row, "name")) not in ("", _folded(name)):
            name = table.text(row, "name")
            place = f"{path}:{row.line}" + (f" ({name})" if name else "")
        rings.setdefault(place, []).append((table.number(row, first), table.number(row, second)))
    return {place: _polygon(place, [np.array(ring)], origin) for place, ring in rings.items()}


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _rings_of(place: str, zone: Any) -> list[Floats]:
    try:
        rings = [np.array(ring, float) for ring in (zone if np.ndim(zone[0]) == 2 else [zone])]
    except (TypeError, ValueError, LookupError):
        rings = []
    if not rings or any(ring.ndim != 2 or ring.shape[1] != 2 for ring in rings):
        raise InputError(f"{place}: a zone must be a file, rows of two coordinates, or such rings")
    return rings


def _polygon(place: str, rings: Sequence[Floats], origin: Origin) -> Any:
    """From an outer ring and its holes, in latitude and longitude [°] if there is an `origin`."""
    limits = [MAX_COORDINATE] * 2 if origin is None else [90, 180]
    if not all((np.abs(ring) <= limits).all() for ring in rings):
        raise InputError(
            f"{place}: its coordinates must be within ±{limits[0]:g} and ±{limits[1]:g}"
        )
    if any(len(np.unique(ring, axis=0)) < 3 for ring in rings):
        raise InputError(f"{place}: a zone needs three corners")
    outer, *holes = rings if origin is None else _unwrapped(rings)
    drawn = shapely.Polygon(outer, holes)
    if (polygon := repaired_unless_crossing(drawn)) is None:
        cause, point = why_invalid(drawn)
        where = "x {:.10g}, y {:.10g}" if origin is None else "latitude {:.7f}, longitude {:.7f}"
        raise InputError(f"{place}: {cause} at {where.format(*point)}")
    if origin is None:
        return polygon
    polygon = shapely.transform(polygon.segmentize(_EDGE_PART), Projection(origin).to_plane)
    if not np.abs(polygon.bounds).max() <= _MAX_EXTENT:
        raise InputError(
            f"{place}: it reaches over {_MAX_EXTENT / 1000:,.0f} km from the targets;"
            " check the order and the signs of latitude and longitude"
        )
    return repaired(polygon)


def _unwrapped(rings: Sequence[Floats]) -> Iterable[Floats]:
    """With longitudes [°] that do not jump at the date line."""
    first = rings[0][0, 1]
    for ring in rings:
        yield np.column_stack([ring[:, 0], np.unwrap(np.append(first, ring[:, 1]), period=360)[1:]])
