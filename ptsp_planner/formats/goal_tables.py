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
from ptsp_planner.core.io.table import DEGREE_TITLES, Row, Table, parse_table
from ptsp_planner.formats.pose import NO_DATUM, QUATERNION, TITLES, UNIT_TOLERANCE, UNNAMED, Entry
from ptsp_planner.formats.task_columns import TASK_SYNONYMS, TASK_TITLES, task_value

_SERIAL = re.compile(r"\d{1,9}")
_WORDS = ("name", "group", *DEGREE_TITLES)  # Degrees may have a hemisphere, and minutes.

_log = logging.getLogger(__name__)


def entries_of_table(path: Path, text: str, has_datum: bool) -> list[Entry]:
    table = parse_table(path, text, TITLES, UNNAMED, TASK_SYNONYMS, further=True)
    _require_known_units(table, has_datum)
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


def _require_known_units(table: Table, has_datum: bool) -> None:
    if table.in_degrees("x"):
        cause = "goals need x and y on the map, in metres, and not degrees"
        raise InputError(f"{table.path}: {cause}; name those columns longitude and latitude")
    if "x" not in table.columns and not table.columns.keys().isdisjoint(DEGREE_TITLES):
        if lacking := sorted(DEGREE_TITLES.keys() - table.columns.keys()):
            raise InputError(f"{table.path}: no column is named {lacking[0]}")
        if not has_datum:
            raise InputError(f"{table.path}: {NO_DATUM}")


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
    has_degrees = not texts.keys().isdisjoint(DEGREE_TITLES)
    if isinstance(point := values.get("look_at"), list):
        values["x"], values["y"] = point
    elif "x" not in table.columns and "latitude" in table.columns and not has_degrees:
        raise InputError(f"{table.path}:{row.line}: latitude: it is missing")
    elif "x" in texts or not has_degrees:
        values |= {"x": table.number(row, "x"), "y": table.number(row, "y")}
    for name, text in texts.items():
        if name not in ("x", "y", "z", *TASK_TITLES):
            is_text = name in _WORDS or (name == "heading" and has_degree_sign(text))
            values[name] = text if is_text else table.number(row, name)
    return values
