"""Tables as people save them: CSV in its dialects, or numbers between spaces."""

import csv
import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from ptsp_planner.core.errors import InputError
from ptsp_planner.core.io.text import require_size
from ptsp_planner.core.lazy import lazy
from ptsp_planner.core.limits import MAX_COLUMNS, MAX_ROWS, MAX_WRITTEN_BYTES
from ptsp_planner.core.number_parsing import ambiguity, is_number, plain, shows_decimal_comma
from ptsp_planner.core.spelling import listed, meaning_of, nearest, with_hint

# What a column or a key may be called, the best first.
DEGREE_TITLES = {"latitude": ("latitude", "lat"), "longitude": ("longitude", "lon", "lng", "long")}

_UNITS = r"(m|metres|meters|m/s|rad|radians|deg|degrees|°)"
_UNIT = re.compile(rf"\s*[(\[]{_UNITS}[)\]]$|[\s_]+{_UNITS}$", re.IGNORECASE)
_OTHER_UNIT = re.compile(r"\s?[(\[].*")
# A first cell such as #, #1 or #1 dock begins no comment.
_COMMENT = re.compile(r"//|#(?!\d*[,;\t]\s*\S|\d+ [^\W\d][^,;\t]*[,;\t]\s*[-+\d])")
_LINE = re.compile(r'((?:(?<![^,;\t\n])"[^"]*(?:""[^"]*)*"(?=[,;\t\n])|[^\n"]+|")*)\n')
_LONGEST_TITLE = 100

_log = logging.getLogger(__name__)


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """The rows below the header, if there is one.

    Attributes:
        columns: The place of each known column.
        header: The titles as written, or none.
        unused: The titles of the other columns, each with the known one that it resembles.
    """

    path: Path
    rows: list[Row]
    columns: dict[str, int]
    header: list[str]
    delimiter: str
    unused: Sequence[str] = ()

    def in_degrees(self, column: str) -> bool:
        """Whether the column's title says so."""
        title = self.header[self.columns[column]] if self.header and column in self.columns else ""
        return says_degrees(title)

    @lazy
    def _has_decimal_commas(self) -> bool:
        cells = [cell for row in self.rows for cell in row.cells if is_number(cell)]
        if any(map(shows_decimal_comma, cells)):
            return True
        return self.delimiter == ";" and not any("." in cell for cell in cells)

    def text(self, row: Row, column: str) -> str:
        """A cell, which is empty if the table or the row has no such column."""
        place = self.columns.get(column, len(row.cells))
        return row.cells[place] if place < len(row.cells) else ""

    def number(self, row: Row, column: str) -> float:
        if column not in self.columns:
            raise InputError(f"{self.path}: no column is named {column}")
        text = self.text(row, column)
        if not is_number(text):
            found = f"{text[:40]!r} is not a number" if text else "it is missing"
            raise InputError(f"{self.path}:{row.line}: {column}: {found}")
        if (cause := ambiguity(text)) and not self._has_decimal_commas:
            raise InputError(f"{self.path}:{row.line}: {column}: {cause}")
        return float(plain(text))


def bare_title(title: str) -> str:
    """In lower case, and without its unit."""
    return _UNIT.sub("", title[:_LONGEST_TITLE]).lower()


def says_degrees(title: str) -> bool:
    return re.search("deg|°", title.lower()) is not None


def parse_table(
    path: Path,
    text: str,
    titles: Mapping[str, Sequence[str]],
    unnamed: Mapping[int, Sequence[str]],
    synonyms: Mapping[str, Sequence[str]] | None = None,
    further: bool = False,
) -> Table:
    """Split a file's text. Empty rows, comments and whatever is above the header are left out.

    Args:
        path: For messages.
        text: The whole file.
        titles: For each known column, the titles that it may have, in lower case, the best first.
        unnamed: With no header, the columns of a table that has so many. Names may precede them.
        synonyms: What else people may call some columns, for hints.
        further: Whether more columns may follow, which have no title and are not used.
    """
    require_size(path, len(text), MAX_WRITTEN_BYTES)
    lines = _lines(path, text)
    for index, (number, line) in enumerate(lines):
        is_comment = _COMMENT.match(line)
        line = line.lstrip("#/ ") if is_comment else line
        delimiter = _delimiter(line)
        # Between spaces, a unit in brackets still belongs to its title.
        cells = _split(path, number, re.sub(r"(?<! ) +(?=[(\[])", "", line), delimiter)
        columns = _named(f"{path}:{number}", cells, titles)
        # A comment is a header only if it holds nothing else.
        if len(columns) >= (max(len(cells), 2) if is_comment else 2):
            rows = _rows(path, lines[index + 1 :], delimiter)
            width = _width(path, rows, len(cells), further and _are_apart(rows, delimiter))
            others = (cell for at, cell in enumerate(cells) if cell and at not in columns.values())
            unused = [_remarked(title, titles, synonyms or {}) for title in others]
            unused += _numbered(len(cells), width)
            return Table(path, rows, columns, cells, delimiter, unused)
        if cells and all(map(is_number, cells[:2])) and not is_comment:
            break
    return _without_header(path, lines, titles, unnamed, further)


def _lines(path: Path, text: str) -> list[tuple[int, str]]:
    """Those that hold something, with their numbers. A quoted cell may span several."""
    lines, number = [], 1
    for line in (found[1] for found in _LINE.finditer(text + "\n")):
        if line.strip('\t ,;"'):
            lines.append((number, line.strip(" ").replace("\n", " ")))
        if len(lines) > MAX_ROWS:
            raise InputError(f"{path}:{number}: over the limit of {MAX_ROWS:,} rows")
        number += line.count("\n") + 1
    return lines


def _without_header(
    path: Path,
    lines: list[tuple[int, str]],
    titles: Mapping[str, Sequence[str]],
    unnamed: Mapping[int, Sequence[str]],
    further: bool,
) -> Table:
    lines = [(number, line) for number, line in lines if not _COMMENT.match(line)]
    if not lines:
        return Table(path, [], {}, [], " ")
    number, line = lines[0]
    delimiter = _delimiter(line)
    cells = _split(path, number, line, delimiter)
    names = [] if all(map(is_number, cells[:1])) else ["name"]
    rows, count = _rows(path, lines, delimiter), len(cells) - len(names)
    if further and _are_apart(rows, delimiter):
        count = _known_count(len(list(takewhile(is_number, cells[len(names) :]))), unnamed)
    if count not in unnamed or not all(map(is_number, cells[len(names) :][:count])):
        wanted = f"a header with x and y, or {listed(map(str, unnamed))} numbers"
        found = ", ".join(_remarked(cell, titles, {}) for cell in cells[:10])
        raise InputError(f"{path}:{number}: expected {wanted}, not {found}")
    columns = {name: place for place, name in enumerate([*names, *unnamed[count]])}
    _width(path, rows, len(cells), False)
    if names and any(is_number(row.cells[0]) for row in rows if row.cells):
        raise InputError(f"{path}:{number}: this may be a title or a named row; add a header")
    if short := next((row for row in rows if len(row.cells) < len(cells)), None):
        cause = f"{len(short.cells)} values, but line {number} has {len(cells)}"
        raise InputError(f"{path}:{short.line}: {cause}")
    return Table(path, rows, columns, [], delimiter, _numbered(len(columns), len(cells)))


def _known_count(count: int, unnamed: Mapping[int, Sequence[str]]) -> int:
    """How many of a row's numbers have a meaning. Between two forms, only the least is sure."""
    if count in unnamed:
        return count
    return max(unnamed) if count > max(unnamed) else min(*unnamed, count)


def _are_apart(rows: list[Row], delimiter: str) -> bool:
    """Whether further cells are columns, and not the parts of a name or of a decimal number."""
    if delimiter in ";\t":
        return True
    has_points = any("." in cell and is_number(cell) for row in rows for cell in row.cells)
    return has_points and len({len(row.cells) for row in rows}) == 1


def _width(path: Path, rows: list[Row], known: int, may_be_wider: bool) -> int:
    """The number of columns, of which so many are `known`."""
    for line, cells in () if may_be_wider else rows:
        if len(cells) > known:
            raise InputError(
                f"{path}:{line}: {len(cells)} values, but the table has {known} columns"
            )
    return max([known, *(len(row.cells) for row in rows)])


def _numbered(first: int, end: int) -> list[str]:
    """For a message, the columns from one index up to another."""
    if end - first > 1:
        return [f"columns {first + 1} to {end}"]
    return [f"column {end}"] if end > first else []


def _remarked(
    title: str, titles: Mapping[str, Sequence[str]], synonyms: Mapping[str, Sequence[str]]
) -> str:
    """A title for a message, with why it may have been taken for none that is known."""
    known = [spelling for spellings in titles.values() for spelling in spellings]
    if (bare := bare_title(title)) not in known and _OTHER_UNIT.sub("", bare) in known:
        return f"{title[:_LONGEST_TITLE]} (convert it to m, m/s, rad or deg)"
    meant = meaning_of(_OTHER_UNIT.sub("", bare), synonyms) or nearest(bare, known)
    return with_hint(title, None if bare in known else meant)


def _delimiter(line: str) -> str:
    """The mark between the cells of a first line, or a space for any white space."""
    bare = re.sub(r'"[^"]*"', "_", line)
    if ";" in bare:
        return ";"
    if "\t" in bare.strip():
        return " " if all(map(is_number, bare.split())) else "\t"
    spaced = re.fullmatch(r"-?\d+(,\d+)?( +-?\d+(,\d+)?)+", bare)
    return "," if "," in bare and not spaced else " "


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
    if len(cells) > MAX_COLUMNS:
        raise InputError(f"{path}:{number}: over the limit of {MAX_COLUMNS:,} columns")
    return cells


def _rows(path: Path, lines: list[tuple[int, str]], delimiter: str) -> list[Row]:
    rows = []
    for number, line in lines:
        if _COMMENT.match(line):
            if re.match(r"#\S", line) and sum(map(is_number, line.split(delimiter)[1:])) > 1:
                _log.warning("%s:%d: skipped as a comment; quote a name with a #", path, number)
            continue
        rows.append(Row(number, _split(path, number, line, delimiter)))
    return rows


def _named(place: str, cells: list[str], titles: Mapping[str, Sequence[str]]) -> dict[str, int]:
    found, columns = [bare_title(cell) for cell in cells], {}
    for column, spellings in titles.items():
        title = next((spelling for spelling in spellings if spelling in found), None)
        if title is not None:
            columns[column] = found.index(title)
    for column, index in columns.items() if len(columns) > 1 else ():
        if found.count(found[index]) > 1:
            raise InputError(f"{place}: two columns are named {column}")
    return columns
