"""What the files of targets and of no-fly zones have in common."""

import logging
from collections.abc import Iterable, Sequence
from pathlib import Path

from ptsp_planner.core.errors import InputError
from ptsp_planner.core.io.geojson import Feature
from ptsp_planner.core.io.table import DEGREE_TITLES, Table

PLACE_COLUMNS: dict[str, tuple[str, ...]] = {
    "x": ("x", "east", "easting"),
    "y": ("y", "north", "northing"),
    **DEGREE_TITLES,
}
_MAX_LISTED = 20

_log = logging.getLogger(__name__)


def is_json(path: Path, text: str) -> bool:
    return text.lstrip().startswith(("{", "[")) or path.suffix.lower().endswith("json")


def coordinate_columns(table: Table) -> tuple[str, str]:
    """Latitude and longitude if the table has either, or else x and y."""
    if not DEGREE_TITLES.keys().isdisjoint(table.columns):
        return "latitude", "longitude"
    if table.in_degrees("x"):
        raise InputError(f"{table.path}: x and y are metres; name degrees longitude and latitude")
    return "x", "y"


def unused_columns(table: Table) -> list[str]:
    """The titles that are not known, and x and y where latitude and longitude replace them."""
    replaced = ("x", "y") if "latitude" in table.columns else ()
    titles = [table.header[table.columns[name]] for name in replaced if name in table.columns]
    return [*table.unused, *titles]


def warn_of_properties(
    path: Path, features: Iterable[Feature], used: Sequence[Sequence[str]], subject: str
) -> None:
    """Warn once of the properties that are not read. Of each set of titles, the first found is."""
    unused: dict[str, None] = {}
    for properties in (feature.properties for feature in features):
        read = {next((title for title in titles if title in properties), "") for titles in used}
        unused |= dict.fromkeys(title for title in properties if title not in read)
    if unused:
        titles = ", ".join(list(unused)[:_MAX_LISTED]) + (
            ", ..." if len(unused) > _MAX_LISTED else ""
        )
        _log.warning("%s: these properties of its %s are not used: %s", path, subject, titles)
