"""Goals from the points of a GeoJSON file on the globe."""

import logging
from collections.abc import Iterator

from ptsp_planner.core.errors import InputError
from ptsp_planner.core.io.document import Document
from ptsp_planner.core.io.geojson import POINTS, Feature, features_in
from ptsp_planner.formats.goal_lists import goal_count_fault
from ptsp_planner.formats.pose import POSITION_COLUMNS, Entry
from ptsp_planner.formats.pose_reader import COLUMN_OF, PoseReader
from ptsp_planner.world.features import role_of

_log = logging.getLogger(__name__)


def is_geojson(document: Document) -> bool:
    return any(document.has("type", key) for key in ("features", "geometry", "coordinates"))


def point_entries(document: Document, reader: PoseReader) -> list[Entry]:
    """One for each point that is no part of the world. Its properties are its columns."""
    entries, unused = list[Entry](), []
    for feature in features_in(document):
        role = role_of(feature)
        if role in (None, "goal") and feature.kind in POINTS:
            entries += _entries_of(feature, reader)
        elif role == "goal":
            raise InputError(f"{feature.place}: a goal must be a Point, not {feature.kind!s:.60}")
        elif role is None:
            unused.append(feature)
    if cause := goal_count_fault(len(entries)):
        raise document.fault((), cause)
    if unused:
        others = f" ({len(unused)} such)" if len(unused) > 1 else ""
        _log.warning("%s: it is not a point, so it is not a goal%s", unused[0].place, others)
    return entries


def _entries_of(feature: Feature, reader: PoseReader) -> Iterator[Entry]:
    columns = {}
    for bare, title in feature.titles.items():
        if COLUMN_OF.get(bare, "x") not in POSITION_COLUMNS:
            columns[title] = feature.properties[bare]
        elif bare != "role":
            reader.pass_over((), title, feature.properties[bare])
    for latitude, longitude in feature.points().tolist():
        entry = reader.entry((), columns | {"latitude": latitude, "longitude": longitude}, None)
        yield entry._replace(place=feature.place)
