"""Targets from a table of numbers or from GeoJSON."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.errors import InputError
from ptsp_planner.core.file_paths import PathLike
from ptsp_planner.core.io.geojson import POINTS, Feature, features_in
from ptsp_planner.core.io.json_file import parse_json
from ptsp_planner.core.io.table import Table, parse_table
from ptsp_planner.core.io.text import read_text
from ptsp_planner.dubins.targets import TargetError, Targets
from ptsp_planner.tours.tsplib import is_tsplib

_COLUMNS = {
    "x": ("x", "east", "easting"),
    "y": ("y", "north", "northing"),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "long", "lng"),
    "radius": ("radius", "r", "range"),
    "name": ("name", "label", "id"),
}
_UNNAMED = {2: ("x", "y"), 3: ("x", "y", "radius")}
_MENNELL = {4: ("x", "y", "z", "radius"), 5: ("x", "y", "z", "radius", "demand")}
_NUMBER = r"([-+]?[\d.]+(?:e[-+]?\d+)?)"
_DEPOT = re.compile(rf"^[ \t]*//[ \t]*depot\s*(?:is|:)\s*{_NUMBER}[\s,]+{_NUMBER}", re.I | re.M)

_log = logging.getLogger(__name__)


class _TargetEntry(NamedTuple):
    """A target as the file gives it, and where."""

    place: str
    pair: tuple[float, float]
    radius: float | None
    name: str


def load_targets(path: PathLike, radius: float | None = None) -> Targets:
    """Read targets from a table, such as CSV, or from GeoJSON.

    Args:
        path: The file. `docs/formats.md` describes both kinds.
        radius: For the targets that have none in the file [m]. By default they are points.

    Raises:
        InputError: The file cannot be read. The message names the place and the cause.
    """
    return parse_targets(Path(path), read_text(Path(path)), radius)


def parse_targets(path: Path, text: str, radius: float | None) -> Targets:
    if radius is not None and not 0 <= radius < float("inf"):
        raise InputError(f"the radius must be a number of at least 0, not {radius!r}")
    is_json = text.lstrip().startswith(("{", "[")) or path.suffix.lower().endswith("json")
    entries, is_geographic = (
        (_from_geojson(path, text), True) if is_json else _from_table(path, text)
    )
    if not entries:
        raise InputError(f"{path}: it lists no targets")
    if radius is not None and all(entry.radius is not None for entry in entries):
        _log.warning("%s: every target has a radius of its own, so yours is not used", path)
    radii = [(radius or 0.0) if entry.radius is None else entry.radius for entry in entries]
    names = [entry.name or str(number) for number, entry in enumerate(entries)]
    make = Targets.from_lat_lon if is_geographic else Targets
    try:
        return make([entry.pair for entry in entries], radii, names)
    except TargetError as error:
        raise InputError(f"{entries[error.target].place}: {error.cause}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _from_table(path: Path, text: str) -> tuple[list[_TargetEntry], bool]:
    if is_tsplib(path, text):
        raise InputError(f"{path}: this is a TSPLIB file, not a list of targets")
    depot = _DEPOT.search(text)
    table = parse_table(path, text, _COLUMNS, (_UNNAMED | _MENNELL) if depot else _UNNAMED)
    is_geographic = not {"latitude", "longitude"}.isdisjoint(table.columns)
    first, second = ("latitude", "longitude") if is_geographic else ("x", "y")
    if not is_geographic and table.in_degrees("x"):
        raise InputError(f"{path}: x and y are metres; name degrees longitude and latitude")
    entries = [
        _TargetEntry(
            f"{path}:{row.line}",
            (table.number(row, first), table.number(row, second)),
            table.number(row, "radius") if table.text(row, "radius") else None,
            table.text(row, "name"),
        )
        for row in table.rows
    ]
    if depot:
        entries.insert(0, _depot_of(path, depot))
    for warning in _warnings(table, entries):
        _log.warning("%s: %s", path, warning)
    return entries, is_geographic


def _depot_of(path: Path, depot: re.Match[str]) -> _TargetEntry:
    line = depot.string.count("\n", 0, depot.end()) + 1
    try:
        return _TargetEntry(f"{path}:{line}", (float(depot[1]), float(depot[2])), 0.0, "depot")
    except ValueError:
        raise InputError(f"{path}:{line}: the depot's x and y must be numbers") from None


def _warnings(table: Table, entries: list[_TargetEntry]) -> Iterator[str]:
    """Signs that a table means something other than what is read."""
    if table.unused and "radius" not in table.columns:
        yield f"no column is named radius, and these are not used: {', '.join(table.unused)}"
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


def _from_geojson(path: Path, text: str) -> list[_TargetEntry]:
    return [entry for part in features_in(parse_json(path, text)) for entry in _from_feature(part)]


def _from_feature(feature: Feature) -> list[_TargetEntry]:
    place = feature.place
    if feature.kind not in POINTS:
        raise InputError(f"{place}: a target must be a Point or a MultiPoint, not {feature.kind}")
    radius, name = feature.first_of(_COLUMNS["radius"]), feature.first_of(_COLUMNS["name"])
    radius = None if radius is None else feature.number("radius", radius)
    name = "" if name is None else str(name)
    return [_TargetEntry(place, tuple(pair), radius, name) for pair in feature.points().tolist()]
