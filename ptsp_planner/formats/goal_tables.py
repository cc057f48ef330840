"""Goals from a table, such as CSV."""

import logging
import math
import re
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from ptsp_planner.core.angles import has_degree_sign
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.io.table import Row, Table, parse_table
from ptsp_planner.formats.pose import QUATERNION, TITLES, UNIT_TOLERANCE, UNNAMED, Entry
from ptsp_planner.formats.task_columns import TASK_SYNONYMS, TASK_TITLES, task_value

_ON_THE_GLOBE = {"latitude": ("latitude", "lat"), "longitude": ("longitude", "lon", "lng")}
_SERIAL = re.compile(r"\d{1,9}")
_WORDS, _UNREAD = ("name", "group"), ("z", *_ON_THE_GLOBE)

_log = logging.getLogger(__name__)


def entries_of_table(path: Path, text: str) -> list[Entry]:
    table = parse_table(path, text, TITLES | _ON_THE_GLOBE, UNNAMED, TASK_SYNONYMS, further=True)
    if table.in_degrees("x") or ("x" not in table.columns and "latitude" in table.columns):
        raise InputError(f"{path}: goals need x and y on the map, in metres, and not degrees")
    if not table.header and table.unused and not all(map(partial(_may_be_pose, table), table.rows)):
        raise InputError(f"{path}: its columns are not those of a pose; add a header with x and y")
    is_wider = any(len(row.cells) > len(table.header) for row in table.rows)
    if is_wider and _may_be_numbered(table):
        raise InputError(
            f"{path}:{table.rows[0].line}: the first column may be x or a row's number; "
            "add a header with a title for each column, such as x,y,heading or id,x,y"
        )
    unused = list(table.unused)
    if "range" in table.columns and "look_at" not in table.columns:
        unused.append("range (it goes with a column look_at)")
    if unused:
        _log.warning("%s: these columns are not used: %s", path, ", ".join(unused))
    in_degrees = table.in_degrees("heading")
    entries = [Entry(f"{path}:{row.line}", _values(table, row), in_degrees) for row in table.rows]
    if entries and entries[-1].values.get("name", "").lower() in ("total", "sum"):
        _log.warning("%s: the last row is read as a goal", entries[-1].place)
    return entries


def _may_be_pose(table: Table, row: Row) -> bool:
    """Whether a row's quaternion, if it has one, is of unit length."""
    parts = [table.number(row, name) for name in QUATERNION if name in table.columns]
    return not parts or abs(math.hypot(*parts) - 1) <= UNIT_TOLERANCE


def _may_be_numbered(table: Table) -> bool:
    """Whether the first cells count up, or rise as whole numbers beside others that are not."""
    firsts = [row.cells[0] for row in table.rows]
    is_narrow = len(table.columns) + len(table.unused) < 3
    if is_narrow or len(firsts) < 2 or not all(map(_SERIAL.fullmatch, firsts)):
        return False
    steps = {int(after) - int(before) for before, after in pairwise(firsts)}
    has_fractions = any(re.search("[.,]", row.cells[1]) for row in table.rows)
    return steps == {1} or (min(steps) > 0 and has_fractions)


def _values(table: Table, row: Row) -> dict[str, Any]:
    texts = {name: text for name in table.columns if (text := table.text(row, name))}
    values = {
        name: task_value(name, table.header[table.columns[name]], text)
        for name, text in texts.items()
        if name in TASK_TITLES and (name != "range" or "look_at" in table.columns)
    }
    if isinstance(point := values.get("look_at"), list):
        values["x"], values["y"] = point
    else:
        values |= {"x": table.number(row, "x"), "y": table.number(row, "y")}
    for name, text in texts.items():
        if name not in ("x", "y", *_UNREAD, *TASK_TITLES):
            is_text = name in _WORDS or (name == "heading" and has_degree_sign(text))
            values[name] = text if is_text else table.number(row, name)
    return values
