"""Tables as people save them: CSV in its dialects, or numbers between spaces."""

import csv
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ptsp_planner.core.errors import InputError

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_UNIT = re.compile(r"[\s_]*[(\[]?(?<=[\s_(\[])(m|metres|meters|deg|degrees|°)[)\]]?$")
_COMMENT = ("#", "//")


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """The rows below the header, if there is one.

    Attributes:
        columns: The place of each known column.
        unused: The titles of the others.
    """

    path: Path
    rows: list[Row]
    columns: dict[str, int]
    unused: list[str]
    has_header: bool

    def text(self, row: Row, column: str) -> str:
        """A cell, which is empty if the table or the row has no such column."""
        place = self.columns.get(column, len(row.cells))
        return row.cells[place] if place < len(row.cells) else ""

    def number(self, row: Row, column: str) -> float:
        if column not in self.columns:
            raise InputError(f"{self.path}: no column is named {column}")
        text = self.text(row, column)
        if not _is_number(text):
            found = f"{text[:40]!r} is not a number" if text else "it is missing"
            raise InputError(f"{self.path}:{row.line}: {column}: {found}")
        return float(_plain(text))


def parse_table(
    path: Path, text: str, titles: Mapping[str, Sequence[str]], unnamed: Mapping[int, Sequence[str]]
) -> Table:
    """Split a file's text. Empty rows, comments and whatever is above the header are left out.

    Args:
        path: For messages.
        text: The whole file.
        titles: For each known column, the titles that it may have, in lower case, the best first.
        unnamed: With no header, the columns of a table that has so many.
    """
    lines = [
        (number, line.strip(" ")) for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1)
    ]
    lines = [(number, line) for number, line in lines if line.strip('\t ,;"')]
    for index, (number, line) in enumerate(lines):
        delimiter = _delimiter(line)
        cells = _split(path, number, line.lstrip("#/ "), delimiter)
        columns = _named(f"{path}:{number}", cells, titles)
        # A comment is a header only if it holds nothing else.
        if len(columns) >= (max(len(cells), 2) if line.startswith(_COMMENT) else 2):
            rows = _rows(path, lines[index + 1 :], delimiter, len(cells))
            unused = [
                cell for place, cell in enumerate(cells) if cell and place not in columns.values()
            ]
            return Table(path, rows, columns, unused, True)
        if cells and _is_number(cells[0]) and not line.startswith(_COMMENT):
            break
    return _without_header(path, lines, unnamed)


def _without_header(
    path: Path, lines: list[tuple[int, str]], unnamed: Mapping[int, Sequence[str]]
) -> Table:
    lines = [(number, line) for number, line in lines if not line.startswith(_COMMENT)]
    if not lines:
        return Table(path, [], {}, [], False)
    number, line = lines[0]
    cells = _split(path, number, line, _delimiter(line))
    if len(cells) not in unnamed or not all(map(_is_number, cells)):
        layouts = " or ".join(",".join(names) for names in unnamed.values())
        raise InputError(f"{path}:{number}: expected a header that names the columns, or {layouts}")
    columns = {name: place for place, name in enumerate(unnamed[len(cells)])}
    rows = _rows(path, lines, _delimiter(line), len(cells))
    if short := next((row for row in rows if len(row.cells) < len(cells)), None):
        raise InputError(
            f"{path}:{short.line}: {len(short.cells)} values, but line {number} has {len(cells)}"
        )
    return Table(path, rows, columns, [], False)


def _delimiter(line: str) -> str:
    """The mark between the cells of a first line, or a space for any white space."""
    bare = re.sub(r'"[^"]*"', "_", line)
    if ";" in bare:
        return ";"
    if "\t" in bare.strip():
        return " " if all(map(_is_number, bare.split())) else "\t"
    return "," if "," in bare and not re.fullmatch(r"[-\d,]+\d( +[-\d,]+)+", bare) else " "


def _split(path: Path, number: int, line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = " ".join(line.split())
    try:
        cells = [
            cell.strip()
            for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        ]
    except csv.Error as error:
        raise InputError(f"{path}:{number}: {error}") from None
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _rows(path: Path, lines: list[tuple[int, str]], delimiter: str, width: int) -> list[Row]:
    rows = []
    for number, line in lines:
        cells = _split(path, number, line, delimiter)
        # A name such as #1 begins no comment.
        if line.startswith(_COMMENT) and not (re.fullmatch(r"#\d+", cells[0]) and len(cells) > 2):
            continue
        if len(cells) > width:
            raise InputError(
                f"{path}:{number}: {len(cells)} values, but the table has {width} columns"
            )
        rows.append(Row(number, cells))
    return rows


def _named(place: str, cells: list[str], titles: Mapping[str, Sequence[str]]) -> dict[str, int]:
    found, columns = [_UNIT.sub("", cell.lower()) for cell in cells], {}
    for column, spellings in titles.items():
        title = next((spelling for spelling in spellings if spelling in found), None)
        if title is not None:
            columns[column] = found.index(title)
    for column, index in columns.items() if len(columns) > 1 else ():
        if found.count(found[index]) > 1:
            raise InputError(f"{place}: two columns are named {column}")
    return columns


def _plain(text: str) -> str:
    """A comma that is left in a cell is a decimal comma."""
    return text.replace(",", ".").replace("\N{MINUS SIGN}", "-")


def _is_number(text: str) -> bool:
    return _NUMBER.fullmatch(_plain(text)) is not None
