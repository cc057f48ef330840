"""Reads a sheet of an xlsx workbook, as the text of a table."""

import csv
import datetime
import io
import logging
import re
import warnings
import zipfile
from collections.abc import Collection
from itertools import chain
from pathlib import Path
from typing import Any

from ptsp_planner.core.errors import InputError
from ptsp_planner.core.io.table import bare_title
from ptsp_planner.core.io.text import require_size
from ptsp_planner.core.limits import MAX_COLUMNS, MAX_ROWS, MAX_WRITTEN_BYTES

_log = logging.getLogger(__name__)


def read_sheet(path: Path, titles: Collection[str]) -> str:
    """One visible sheet, with a line for each row and `;` between cells.

    That is the first in which a cell has one of the `titles`, or else the first with any content.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            require_size(
                path, sum(part.file_size for part in archive.infolist()), MAX_WRITTEN_BYTES
            )
        sheets = _sheets_in(path)
    except InputError:
        raise
    except Exception:  # A damaged file can make the library raise almost anything.
        cause = "this archive is damaged, or is not an xlsx workbook; save the sheet as xlsx or CSV"
        raise InputError(f"{path}: {cause}") from None
    if not sheets:
        raise InputError(f"{path}: the workbook is empty")
    titled = (
        name
        for name, rows in sheets.items()
        if any(bare_title(cell) in titles for row in rows for cell in row if cell)
    )
    name = next(chain(titled, sheets))
    rows = sheets[name]
    if len(sheets) > 1:
        _log.warning("%s: only the sheet %s is read", path, name)
    margin = min(next(i for i, cell in enumerate(row) if cell) for row in rows if any(row))
    text = io.StringIO()
    csv.writer(text, delimiter=";", lineterminator="\n").writerows(row[margin:] for row in rows)
    return text.getvalue()


def _sheets_in(path: Path) -> dict[str, list[list[str]]]:
    import openpyxl

    sheets = {}
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They are about styles and extensions.
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            if sheet.sheet_state == "visible" and any(map(any, rows := _rows_of(path, sheet))):
                sheets[sheet.title] = rows
    return sheets


def _rows_of(path: Path, sheet: Any) -> list[list[str]]:
    sheet.reset_dimensions()  # Some programs state them wrongly.
    rows, cells = [], 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        texts = [_shown(cell.value, cell.number_format or "") for cell in row[: MAX_COLUMNS + 1]]
        require_size(path, cells := cells + len(row), MAX_WRITTEN_BYTES)
        if number <= MAX_ROWS:
            rows.append(texts)
        elif any(texts) or number > 11 * MAX_ROWS:  # A sheet has about a million at most.
            raise InputError(f"{path}:{number}: over the limit of {MAX_ROWS:,} rows")
    return rows


def _shown(value: Any, number_format: str) -> str:
    """A cell as text. A time is what the sheet shows: 2:30 is read as it would be in CSV."""
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if not isinstance(value, datetime.timedelta):
        return "" if value is None else " ".join(str(value).split())
    minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
    hours, minutes = divmod(int(minutes), 60)
    shows_seconds = "s" in re.sub(r'"[^"]*"|\[\$[^]]*]', "", number_format).lower()
    return f"{hours}:{minutes:02d}" + (f":{seconds:06.3f}" if shows_seconds else "")
