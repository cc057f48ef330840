"""A world's field, obstacles and zones, from the features of a GeoJSON file."""

import logging
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ptsp_planner.core.angles import degrees_doubt, has_degree_sign
from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.io.geojson import LINES, POINTS, POLYGONS, Feature, features_in
from ptsp_planner.core.io.json_file import read_json
from ptsp_planner.core.io.table import says_degrees
from ptsp_planner.core.limits import MAX_ZONES
from ptsp_planner.core.polygons import repaired_unless_crossing, why_invalid
from ptsp_planner.core.schema import Positive, Schema, as_input_error
from ptsp_planner.core.spelling import meaning_of, nearest, suggest, with_hint
from ptsp_planner.world.datum import Datum
from ptsp_planner.world.region import Region, shape_of
from ptsp_planner.world.rules import Zone
from ptsp_planner.world.shorthand import polygon_fields

_ROLES = {
    "field": ("field", "boundary"),
    "obstacle": ("obstacle", "keepout", "keep_out", "keep-out"),
    "zone": ("zone",),
    "goal": ("goal",),
}
_RULES = ("max_speed", "direction", "cost")
_PROPERTIES = ("role", "name", "radius", "width", *_RULES)
_SYNONYMS = {"role": ("type", "kind", "class"), "max_speed": ("speed", "speed_limit")}
_LONGEST_EDGE = 0.002  # [°] An edge is straight in degrees. Up to this, it bends by about 1 mm.
_SEAM = 0.01  # Parts of a field that are nearer to each other than this are joined [m].
_SLIGHT_OVERLAP = 0.01  # As a share of the smaller part's area.

_log = logging.getLogger(__name__)


@dataclass
class WorldFeatures:
    """What a file adds to a world [m]. If there is a `boundary`, vehicles stay inside it."""

    boundary: shapely.Geometry | None = None
    obstacles: list[shapely.Geometry] = field(default_factory=list)
    zones: list[Zone] = field(default_factory=list)


class _Sizes(Schema):
    radius: Positive | None = None
    width: Positive | None = None


def role_of(feature: Feature) -> str | None:
    """What its properties say that it is, if they do: a field, an obstacle, a zone or a goal."""
    if (word := feature.properties.get("role")) is None:
        rules = feature.properties.keys() & _RULES
        is_a_goals_speed = feature.kind in POINTS and rules == {"max_speed"}
        return "zone" if rules and not is_a_goals_speed else None
    if (role := meaning_of(word, _ROLES)) is None:
        raise InputError(
            f"{feature.place}: role: unknown role {word!r:.60}; {suggest(word, _ROLES)}"
        )
    return role


def datum_of_field(path: Path) -> Datum:
    """The first corner of a file's field, with x to the east."""
    for feature in features_in(read_json(path)):
        if _is_field(feature) and (polygons := feature.polygons()):
            latitude, longitude = polygons[0][0][0].tolist()
            return Datum(latitude=latitude, longitude=longitude)
    raise no_field_in(path)


def no_field_in(path: Path) -> InputError:
    return InputError(f"{path}: it has no field, which is a polygon to stay inside")


def read_features(path: Path, datum: Datum) -> WorldFeatures:
    """Raises `InputError` with the feature and the cause of any fault."""
    found, fields, used, unused = WorldFeatures(), [], [], []
    for feature in features_in(read_json(path)):
        role = "field" if _is_field(feature) else role_of(feature)
        if role is None:
            unused.append(feature)
        if role in (None, "goal"):
            continue
        used.append(feature)
        regions = _regions(feature, role, datum)
        if role == "field":
            fields.append((feature, shapely.union_all(list(map(shape_of, regions)))))
        if role == "obstacle":
            found.obstacles += map(shape_of, regions)
        elif role == "zone" or feature.properties.keys() & _RULES:
            found.zones += (_zone(feature, region, datum) for region in regions)
    if len(found.zones) > MAX_ZONES:
        raise InputError(f"{path}: {len(found.zones):,} zones are over the limit of {MAX_ZONES:,}")
    if fields := [(feature, area) for feature, area in fields if not area.is_empty]:
        _require_clear_roles(fields)
        found.boundary = _joined([area for _, area in fields])
    _warn_of_unused(path, used, unused)
    return found


def _is_field(feature: Feature) -> bool:
    role = role_of(feature)
    if role == "field" and feature.kind not in POLYGONS:
        raise InputError(f"{feature.place}: a field must be a Polygon, not {feature.kind!s:.60}")
    return feature.kind in POLYGONS and role in (None, "field")


def _regions(feature: Feature, role: str, datum: Datum) -> list[Region]:
    """Its parts on the map. A point needs a `radius`, and a line a `width`."""
    if feature.kind in POINTS and (radius := _size(feature, "radius")):
        centres = _on_map(feature, feature.points(), datum).tolist()
        return [Region(at=at, radius=radius) for at in centres]
    if feature.kind in LINES and (width := _size(feature, "width")):
        lines = [shapely.LineString(_edges(feature, line, datum)) for line in feature.lines()]
        area = shapely.union_all(shapely.buffer(lines, width / 2, cap_style="square"))
    elif feature.kind in POLYGONS:
        area = shapely.union_all([_polygon(feature, rings, datum) for rings in feature.polygons()])
    else:
        wanted = "a polygon, a point with a radius, or a line with a width"
        raise InputError(f"{feature.place}: this {role} must be {wanted}, in metres")
    return [Region(**polygon_fields(part)) for part in shapely.get_parts(area) if part.area]


def _size(feature: Feature, key: str) -> float | None:
    with as_input_error(f"{feature.place}: "):
        return getattr(_Sizes.model_validate({key: feature.properties.get(key)}), key)


def _on_map(feature: Feature, lat_lon: Floats, datum: Datum) -> Floats:
    try:
        return datum.to_map(lat_lon)
    except InputError as error:
        raise InputError(f"{feature.place}: {error} (GeoJSON has the longitude first)") from None


def _edges(feature: Feature, corners: Floats, datum: Datum) -> Floats:
    """The corners of a line on the map [m], with more between those that are far apart."""
    _on_map(feature, corners, datum)  # So that an error names a corner of the file.
    line = shapely.LineString(np.unwrap(corners, period=360, axis=0))
    if line.length > _LONGEST_EDGE:
        corners = shapely.get_coordinates(line.segmentize(_LONGEST_EDGE))
    return _on_map(feature, corners, datum)


def _polygon(feature: Feature, rings: list[Floats], datum: Datum) -> shapely.Geometry:
    shell, *holes = (_edges(feature, np.vstack([ring, ring[0]]), datum) for ring in rings)
    polygon = shapely.Polygon(shell, holes)
    if (valid := repaired_unless_crossing(polygon)) is not None:
        return valid
    cause, point = why_invalid(polygon)
    latitude, longitude = datum.to_lat_lon(point)
    raise InputError(
        f"{feature.place}: {cause} at latitude {latitude:.7f}, longitude {longitude:.7f}"
    )


def _zone(feature: Feature, region: Region, datum: Datum) -> Zone:
    """A `direction` in the file is anticlockwise from east."""
    rules: dict[str, Any] = {key: feature.properties.get(key) for key in ("name", *_RULES)}
    direction = rules["direction"]
    if says_degrees(feature.titles.get("direction", "")) and not has_degree_sign(direction):
        rules["direction"] = f"{direction}deg"
    with as_input_error(f"{feature.place}: "):
        zone = Zone.model_validate(dict(region) | rules)
    if zone.direction is None:
        return zone
    if doubt := degrees_doubt(zone.direction):
        raise InputError(f"{feature.place}: direction: {doubt} Then name it direction_deg")
    return zone.model_copy(update={"direction": zone.direction - datum.yaw})


def _require_clear_roles(fields: list[tuple[Feature, shapely.Geometry]]) -> None:
    """A polygon with no role may be an obstacle if it overlaps a field, or one is named so."""
    unnamed = [index for index, (feature, _) in enumerate(fields) if role_of(feature) is None]
    areas, advice = [area for _, area in fields], 'give it the property "role": field or obstacle'
    if 0 < len(unnamed) < len(fields):
        raise InputError(f"{fields[unnamed[0]][0].place}: it is not the field; {advice}")
    for one, other in shapely.STRtree(areas).query(areas).T.tolist() if unnamed else ():
        is_smaller = (areas[one].area, other) < (areas[other].area, one)
        if is_smaller and (areas[one] & areas[other]).area > _SLIGHT_OVERLAP * areas[one].area:
            raise InputError(f"{fields[one][0].place}: it overlaps the field; {advice}")


def _joined(areas: list[shapely.Geometry]) -> shapely.Geometry:
    """The union, without the slivers that rounding leaves between parts that share an edge."""
    union = shapely.union_all(areas)
    if len(areas) == 1 and shapely.get_num_geometries(union) == 1:
        return union
    return union.buffer(_SEAM / 2, join_style="mitre").buffer(-_SEAM / 2, join_style="mitre")


def _warn_of_unused(path: Path, used: list[Feature], unused: list[Feature]) -> None:
    if unused:
        others = f" ({len(unused)} such)" if len(unused) > 1 else ""
        first = f"{unused[0].place}: this {unused[0].kind!s:.60}"
        _log.warning("%s has no role, so it is no part of the world%s", first, others)
    titles = {bare: title for feature in used for bare, title in feature.titles.items()}
    if hints := [
        with_hint(title, meaning_of(bare, _SYNONYMS) or nearest(bare, _PROPERTIES))
        for bare, title in titles.items()
        if bare not in _PROPERTIES
    ]:
        _log.warning("%s: these properties are not used: %s", path, ", ".join(hints))
