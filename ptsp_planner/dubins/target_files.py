"""Targets from a table of numbers or from GeoJSON."""

import logging
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.errors import InputError
from ptsp_planner.core.file_paths import PathLike
from ptsp_planner.core.io.geojson import POINTS, POLYGONS, Feature, features_in
from ptsp_planner.core.io.json_file import parse_json
from ptsp_planner.core.io.table import Row, Table, parse_table
from ptsp_planner.core.io.text import read_text
from ptsp_planner.dubins.no_fly import zones_of
from ptsp_planner.dubins.place_files import (
    PLACE_COLUMNS,
    coordinate_columns,
    is_json,
    unused_columns,
    warn_of_properties,
)
from ptsp_planner.dubins.targets import HOME, TargetError, Targets, with_home
from ptsp_planner.tours.tsplib import is_tsplib

_COLUMNS = PLACE_COLUMNS | {"radius": ("radius", "r", "range"), "name": ("name", "label", "id")}
_FLIGHT_COLUMNS = _COLUMNS | {"altitude": ("altitude", "alt"), "heading": ("heading",)}
_OPTIONAL_NUMBERS = ("radius", "altitude", "heading")
_UNUSED_HEADING = math.nan  # It only gets a warning, so the file need not give a number.
_UNNAMED = {2: ("x", "y"), 3: ("x", "y", "radius")}
_MENNELL = {4: ("x", "y", "z", "radius"), 5: ("x", "y", "z", "radius", "demand")}
_NUMBER = r"([-+]?[\d.]+(?:e[-+]?\d+)?)"
_DEPOT = re.compile(rf"^[ \t]*//[ \t]*depot\s*(?:is|:)\s*{_NUMBER}[\s,]+{_NUMBER}", re.I | re.M)

_log = logging.getLogger(__name__)


class _TargetEntry(NamedTuple):
    """A target as the file gives it, and where."""

    place: str
    pair: tuple[float, float]
    name: str
    radius: float | None = None
    altitude: float | None = None
    heading: float | None = None


def load_targets(path: PathLike, radius: float | None = None) -> Targets:
    """Read targets from a table, such as CSV, or from GeoJSON, with their home and no-fly zones.

    Args:
        path: The file. `docs/formats.md` describes both kinds.
        radius: For the targets that have none in the file [m]. By default they are points.

    Raises:
        InputError: The file cannot be read. The message names the place and the cause.
    """
    return parse_targets(Path(path), read_text(Path(path)), radius, for_flight=True)


def parse_targets(path: Path, text: str, radius: float | None, for_flight: bool = False) -> Targets:
    """Altitudes, home's heading and no-fly zones are read only `for_flight`."""
    if radius is not None and not 0 <= radius < float("inf"):
        raise InputError(f"the radius must be a number of at least 0, not {radius!r}")
    if not is_json(path, text):
        columns = _FLIGHT_COLUMNS if for_flight else _COLUMNS
        return _targets_of(path, *_from_table(path, text, columns), radius)
    features = list(features_in(parse_json(path, text)))
    zones = [feature for feature in features if for_flight and feature.kind in POLYGONS]
    points = [feature for feature in features if not (for_flight and feature.kind in POLYGONS)]
    targets = _targets_of(path, _from_features(path, points, for_flight), True, radius)
    targets.no_fly = zones_of(path, zones, targets)
    return targets


def _targets_of(
    path: Path, entries: list[_TargetEntry], is_geographic: bool, radius: float | None
) -> Targets:
    if not entries:
        raise InputError(f"{path}: it lists no targets")
    if radius is not None and all(entry.radius is not None for entry in entries):
        _log.warning("%s: every target has a radius of its own, so yours is not used", path)
    radii = [(radius or 0.0) if entry.radius is None else entry.radius for entry in entries]
    names = [entry.name or str(number) for number, entry in enumerate(entries)]
    make = Targets.from_lat_lon if is_geographic else Targets
    try:
        pairs, altitudes = [entry.pair for entry in entries], list(map(_altitude_of, entries))
        targets = make(pairs, radii, names, altitudes=altitudes)
    except TargetError as error:
        raise InputError(f"{entries[error.target].place}: {error.cause}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return _with_home_entry(targets, entries)


def _altitude_of(entry: _TargetEntry) -> float:
    """Home's 0 is the ground, and not a height to fly at."""
    is_ground = entry.altitude == 0 and entry.name.lower() == HOME
    return math.nan if entry.altitude is None or is_ground else entry.altitude


def _with_home_entry(targets: Targets, entries: list[_TargetEntry]) -> Targets:
    """With a runway, if the target that is named home has a heading."""
    homes = [entry for entry in entries if entry.name.lower() == HOME]
    others = (entry for entry in entries if entry.name.lower() != HOME)
    if unused := next((entry for entry in others if entry.heading is not None), None):
        _log.warning("%s: a heading is used only for the target named home", unused.place)
    if len(homes) > 1 and any(entry.heading is not None for entry in homes):
        raise InputError(f"{homes[1].place}: a second target is named home")
    if not homes or (heading := homes[0].heading) is None:
        return targets
    try:
        if homes[0].altitude:
            raise InputError("altitudes are above home, so home's must be 0 or empty")
        return with_home(targets, *homes[0].pair, heading)
    except InputError as error:
        raise InputError(f"{homes[0].place}: {error}") from None


def _from_table(
    path: Path, text: str, columns: dict[str, tuple[str, ...]]
) -> tuple[list[_TargetEntry], bool]:
    if is_tsplib(path, text):
        raise InputError(f"{path}: this is a TSPLIB file, not a list of targets")
    depot = _DEPOT.search(text)
    table = parse_table(path, text, columns, (_UNNAMED | _MENNELL) if depot else _UNNAMED)
    first, second = coordinate_columns(table)
    entries = [
        _TargetEntry(
            f"{path}:{row.line}",
            (table.number(row, first), table.number(row, second)),
            table.text(row, "name"),
            *(_optional_number(table, row, column) for column in _OPTIONAL_NUMBERS),
        )
        for row in table.rows
    ]
    if depot:
        entries.insert(0, _depot_of(path, depot))
    for warning in _warnings(table, entries):
        _log.warning("%s: %s", path, warning)
    return entries, first == "latitude"


def _optional_number(table: Table, row: Row, column: str) -> float | None:
    if not table.text(row, column):
        return None
    if column == "heading":
        if table.text(row, "name").lower() != HOME:
            return _UNUSED_HEADING
        _require_degrees(f"{table.path}:{row.line}", table.header[table.columns[column]])
    return table.number(row, column)


def _require_degrees(place: str, heading_title: str) -> None:
    if "rad" in heading_title.lower():
        raise InputError(f"{place}: heading: give it in degrees from north")


def _depot_of(path: Path, depot: re.Match[str]) -> _TargetEntry:
    line = depot.string.count("\n", 0, depot.end()) + 1
    try:
        return _TargetEntry(f"{path}:{line}", (float(depot[1]), float(depot[2])), "depot", 0.0)
    except ValueError:
        raise InputError(f"{path}:{line}: the depot's x and y must be numbers") from None


def _warnings(table: Table, entries: list[_TargetEntry]) -> Iterator[str]:
    """Signs that a table means something other than what is read."""
    if unused := ", ".join(unused_columns(table)):
        lack = (
            "these columns" if "radius" in table.columns else "no column is named radius, and these"
        )
        yield f"{lack} are not used: {unused}"
    counts = [entry.pair[0] for entry in entries] == list(range(1, len(entries) + 1))
    if counts and len(entries) > 3 and not table.header and "radius" in table.columns:
        yield "read as x, y, radius; if not, add a header such as id,x,y"
    if entries and entries[-1].name.lower() in ("total", "sum"):
        yield f"the last row, {entries[-1].name}, is read as a target"
    pairs = np.array([entry.pair for entry in entries])
    if len(pairs) > 1 and "latitude" not in table.columns:
        largest, extent = np.abs(pairs).max(), np.ptp(pairs, axis=0).max()
        if 0 < extent < 1 and 10 * extent < largest <= 180:
            yield "x and y are read as metres; if they are degrees, name them lon and lat"


def _from_features(path: Path, features: list[Feature], for_flight: bool) -> list[_TargetEntry]:
    columns = _FLIGHT_COLUMNS if for_flight else _COLUMNS
    numbers = [name for name in _OPTIONAL_NUMBERS if name in columns]
    entries = []
    for feature in features:
        if feature.kind not in POINTS:
            zones = ", and a no-fly zone a Polygon or a MultiPolygon" if for_flight else ""
            rule = f"a target must be a Point or a MultiPoint{zones}"
            raise InputError(f"{feature.place}: {rule}, not {feature.kind}")
        entries += _from_feature(feature, numbers)
    warn_of_properties(path, features, [columns[name] for name in (*numbers, "name")], "points")
    if for_flight and any(map(_has_only_a_height, features)):
        _log.warning("%s: third coordinates are not used; give a property altitude", path)
    return entries


def _from_feature(feature: Feature, numbers: list[str]) -> list[_TargetEntry]:
    given_name = feature.first_of(_COLUMNS["name"])
    name = "" if given_name is None else str(given_name)
    values = [_optional_property(feature, key, name.lower() == HOME) for key in numbers]
    return [
        _TargetEntry(feature.place, tuple(pair), name, *values)
        for pair in feature.points().tolist()
    ]


def _optional_property(feature: Feature, key: str, is_home: bool) -> float | None:
    if (value := feature.first_of(_FLIGHT_COLUMNS[key])) is None:
        return None
    if key == "heading":
        if not is_home:
            return _UNUSED_HEADING
        _require_degrees(feature.place, feature.titles[key])
    return feature.number(key, value)


def _has_only_a_height(feature: Feature) -> bool:
    """Whether it has a height above the ellipsoid, but no altitude above home."""
    positions = [feature.coordinates] if feature.kind == "Point" else feature.coordinates
    has_height = any(any(position[2:3]) for position in positions)
    return has_height and feature.first_of(_FLIGHT_COLUMNS["altitude"]) is None
