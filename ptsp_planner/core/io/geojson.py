"""The one place where GeoJSON on the globe is read and written.

GeoJSON puts the longitude first. Arrays outside this module are rows of latitude and longitude.
"""

import json
import logging
import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.io.document import Document
from ptsp_planner.core.io.table import bare_title
from ptsp_planner.core.io.text import read_text
from ptsp_planner.core.number_parsing import ambiguity, plain
from ptsp_planner.core.projection import OFF_THE_GLOBE, is_on_the_globe

POINTS, POLYGONS = ("Point", "MultiPoint"), ("Polygon", "MultiPolygon")
LINES = ("LineString", "MultiLineString")
_DECIMALS = 9  # Of a degree, which is 0.1 mm.

_log = logging.getLogger(__name__)


class Feature(NamedTuple):
    """A geometry, its `place` in the file, and its properties under their bare titles.

    `titles` has each of those as it is written, with any unit.
    """

    place: str
    kind: str | None
    coordinates: Any
    properties: dict[str, Any]
    titles: dict[str, str]

    def first_of(self, titles: Iterable[str]) -> Any:
        """The first of these properties that it has, or None."""
        return next((self.properties[title] for title in titles if title in self.properties), None)

    def number(self, name: str, value: Any) -> float:
        """A value of this feature as a number. It may be written as text."""
        if cause := ambiguity(str(value)):
            raise InputError(f"{self.place}: its {name}: {cause}")
        try:
            return float(plain(str(value)))
        except ValueError:
            raise InputError(f"{self.place}: its {name} must be a number, not {value!r}") from None

    def points(self) -> Floats:
        """Latitude and longitude [°] of a Point, or of each point of a MultiPoint."""
        return self._positions([self.coordinates] if self.kind == "Point" else self.coordinates)

    def lines(self) -> list[Floats]:
        """The corners of a LineString, or of each part of a MultiLineString."""
        is_multi = self.kind == "MultiLineString" and isinstance(self.coordinates, list)
        lines = list(map(self._positions, self.coordinates if is_multi else [self.coordinates]))
        if any(len(line) < 2 for line in lines):
            raise InputError(f"{self.place}: each of its lines needs two points")
        return lines

    def polygons(self) -> list[list[Floats]]:
        """For a Polygon, or each part of a MultiPolygon: its outer ring, and then its holes."""
        parts = [self.coordinates] if self.kind == "Polygon" else self.coordinates
        if not (isinstance(parts, list) and all(isinstance(part, list) and part for part in parts)):
            raise InputError(f"{self.place}: its coordinates must be a list of rings")
        polygons = [[self._positions(ring) for ring in part] for part in parts]
        if any(len(np.unique(ring, axis=0)) < 3 for rings in polygons for ring in rings):
            raise InputError(f"{self.place}: each of its rings needs three corners")
        return polygons

    def _positions(self, positions: Any) -> Floats:
        if not (
            isinstance(positions, list)
            and all(isinstance(position, list) and len(position) > 1 for position in positions)
        ):
            raise InputError(f"{self.place}: its coordinates must be longitude and latitude")
        rows = [
            (self.number("latitude", latitude), self.number("longitude", longitude))
            for longitude, latitude, *_ in positions
        ]
        lat_lon = np.array(rows, float).reshape(-1, 2)
        if not is_on_the_globe(lat_lon).all():
            raise InputError(
                f"{self.place}: {OFF_THE_GLOBE} (GeoJSON is in degrees, with the longitude first)"
            )
        return lat_lon


def is_geojson_file(path: Path) -> bool:
    """By its name. Under `.json` there may be any other format, so there its content tells."""
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix == ".json" and path.is_file():
        return '"coordinates"' in read_text(path)
    return suffix == ".geojson"


def features_in(document: Document) -> Iterator[Feature]:
    """The features of a collection, or the one feature or geometry that a file holds."""
    content, path = document.content, document.path
    if not isinstance(content, dict) or "type" not in content:
        raise InputError(f"{path}: this is not GeoJSON, which is an object with a type")
    if not re.search(r"CRS84|\b4326\b", str(content.get("crs") or "CRS84")):
        raise InputError(f"{path}: crs: save it in longitude and latitude (WGS 84)")
    if content["type"] != "FeatureCollection":
        yield from _read_feature(str(path), content)
    elif isinstance(features := content.get("features"), list):
        for index, item in enumerate(features):
            yield from _read_feature(f"{path}: features[{index}]", item)
    else:
        raise InputError(f"{path}: features: it must be a list")


def _read_feature(place: str, item: Any) -> Iterator[Feature]:
    item = item if isinstance(item, dict) else {}
    geometry, given = item.get("geometry", item), item.get("properties") or {}
    if geometry is None:  # RFC 7946 allows a feature with no place.
        _log.warning("%s: it has no geometry, so it is not used", place)
        return
    if not isinstance(given, dict):
        raise InputError(f"{place}: its properties must be an object")
    geometry = geometry if isinstance(geometry, dict) else {}
    titles = {bare_title(key): key for key, value in given.items() if value not in (None, "")}
    properties = {bare: given[key] for bare, key in titles.items()}
    yield Feature(place, geometry.get("type"), geometry.get("coordinates"), properties, titles)


def collection_text(features: list[dict[str, Any]]) -> str:
    return json.dumps({"type": "FeatureCollection", "features": features}) + "\n"


def point_feature(lat_lon: Floats, properties: dict[str, Any]) -> dict[str, Any]:
    return _feature("Point", lat_lon[::-1].round(_DECIMALS).tolist(), properties)


def track_feature(lat_lon: Floats, properties: dict[str, Any]) -> dict[str, Any]:
    """A LineString, or a MultiLineString if the track crosses the date line."""
    lines = _cut_at_date_line(lat_lon[:, ::-1].round(_DECIMALS))
    if len(lines) == 1:
        return _feature("LineString", lines[0], properties)
    return _feature("MultiLineString", lines, properties)


def _feature(kind: str, coordinates: Any, properties: dict[str, Any]) -> dict[str, Any]:
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _cut_at_date_line(track: Floats) -> list[list[list[float]]]:
    """Split a track at longitude ±180°, or maps would draw a leg around the whole Earth."""
    lines = [[track[0].tolist()]]
    for longitude, latitude in track[1:].tolist():
        previous = lines[-1][-1]
        if abs(longitude - previous[0]) > 180:
            edge = math.copysign(180, previous[0])
            share = (edge - previous[0]) / (longitude + 2 * edge - previous[0] or 1)
            crossing = previous[1] + share * (latitude - previous[1])
            lines[-1].append([edge, crossing])
            lines.append([[-edge, crossing]])
        lines[-1].append([longitude, latitude])
    return lines
