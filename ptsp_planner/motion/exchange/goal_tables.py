"""Goals from a table, such as CSV."""

import logging
from pathlib import Path
from typing import Any

from ptsp_planner.core.errors import InputError
from ptsp_planner.core.table import Row, Table, parse_table
from ptsp_planner.motion.exchange.pose import QUATERNION, TITLES, Entry

UNNAMED = {2: ("x", "y"), 3: ("x", "y", "heading"), 7: ("x", "y", "z", *QUATERNION)}
_ON_THE_GLOBE = {"latitude": ("latitude", "lat"), "longitude": ("longitude", "lon", "lng")}
_WORDS, _UNREAD = ("name", "group"), ("z", *_ON_THE_GLOBE)

_log = logging.getLogger(__name__)


def entries_of_table(path: Path, text: str) -> list[Entry]:
    table = parse_table(path, text, TITLES | _ON_THE_GLOBE, UNNAMED)
    if table.in_degrees("x") or ("x" not in table.columns and "latitude" in table.columns):
        raise InputError(f"{path}: goals need x and y on the map, in metres, and not degrees")
    if not table.header and len(table.columns) > 2 and _is_numbered(table):
        raise InputError(
            f"{path}:{table.rows[0].line}: the first column may be x or a row's number; "
            "add a header, such as x,y,heading or id,x,y"
        )
    if table.unused:
        _log.warning("%s: these columns are not used: %s", path, ", ".join(table.unused))
    entries = [
        Entry(f"{path}:{row.line}", _values(table, row), table.in_degrees("heading"))
        for row in table.rows
    ]
    if entries and entries[-1].values.get("name", "").lower() in ("total", "sum"):
        _log.warning("%s: the last row is read as a goal", entries[-1].place)
    return entries


def _is_numbered(table: Table) -> bool:
    """Whether the first cells count up from 0 or 1, written as whole numbers."""
    firsts = [row.cells[0] for row in table.rows]
    counts = ([str(first + k) for k in range(len(firsts))] for first in (0, 1))
    return len(firsts) > 1 and firsts in counts


def _values(table: Table, row: Row) -> dict[str, Any]:
    given = [name for name in table.columns if name not in _UNREAD and table.text(row, name)]
    read = {name: table.text if name in _WORDS else table.number for name in ("x", "y", *given)}
    return {name: value_of(row, name) for name, value_of in read.items()}
