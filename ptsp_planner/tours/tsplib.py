"""TSPLIB files: TSP, ATSP, GTSP and SOP problems in, and tours out."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.file_paths import PathLike
from ptsp_planner.core.io.files import write_atomically
from ptsp_planner.core.io.text import read_text
from ptsp_planner.core.lazy import lazy
from ptsp_planner.core.limits import MAX_PLACES
from ptsp_planner.core.number_parsing import ambiguity, plain, shows_decimal_comma
from ptsp_planner.core.precedence import cycle_in
from ptsp_planner.core.spelling import printable, suggest
from ptsp_planner.tours.tsplib_metrics import LAYOUTS, METRICS, in_degrees

_TYPES = ("TSP", "ATSP", "GTSP", "AGTSP", "SOP")
_SECTIONS = ("NODE_COORD", "EDGE_WEIGHT", "DISPLAY_DATA", "GTSP_SET")
_KEYWORD = re.compile(r"\s*([A-Z_]+?)(?:_SECTION\b\s*:?|\s*(:))(.*)", re.IGNORECASE)
_TSPLIB_MARKERS = re.compile(
    r"(?<![^\n])[ \t]*(DIMENSION[ \t;]*:|\w+_SECTION\b(?!\s*[,;]))", re.IGNORECASE
)
_BARE_KEYWORD = re.compile(r"(TYPE|DIMENSION|EDGE_WEIGHT_\w+)\s+\w+", re.IGNORECASE)
_FROM_A_SPREADSHEET = str.maketrans(';"', "  ")
_MAX_NUMBER = 1e15


@dataclass(frozen=True, eq=False)
class TourProblem:
    """What a TSPLIB file holds. Its nodes, numbered from 1 there, are numbered from 0 here.

    Attributes:
        costs: [from, to].
        groups: The set of each node in a GTSP, or None.
        points: x and y at which to draw each node, or None.
        after: In a SOP, the nodes that must come before each; otherwise None. Its tour is open,
            from the first node to the last.
    """

    name: str
    costs: Floats = field(repr=False)
    groups: tuple[int, ...] | None = field(repr=False)
    points: Floats | None = field(repr=False)
    after: tuple[tuple[int, ...], ...] | None = field(default=None, repr=False)


def is_tsplib(path: Path, text: str) -> bool:
    suffixes = [f".{kind.lower()}" for kind in _TYPES]
    return path.suffix.lower() in suffixes or _TSPLIB_MARKERS.search(text) is not None


def load_tsplib(path: PathLike) -> TourProblem:
    """Read a TSP, ATSP, GTSP or SOP file: its `costs`, `groups` and `after` for `solve_tour`.

    Raises:
        InputError: The file cannot be read. The message names the place and the cause.
    """
    return parse_tsplib(Path(path), read_text(Path(path)))


def parse_tsplib(path: Path, text: str) -> TourProblem:
    file = _TsplibFile(path, text)
    kind = file.choice("TYPE", _TYPES) if "TYPE" in file.entries else "TSP"
    file.refuse_other_sections()
    count = file.count("DIMENSION")
    metric = file.choice(
        "EDGE_WEIGHT_TYPE", ["EXPLICIT"] if kind == "SOP" else [*METRICS, "EXPLICIT"]
    )
    if metric == "EXPLICIT":
        costs = _listed_costs(file, count, kind == "SOP")
        points = (
            _points(file, "DISPLAY_DATA", count, 2) if "DISPLAY_DATA" in file.sections else None
        )
    else:
        axes, costs_between = METRICS[metric]
        points = _points(file, "NODE_COORD", count, axes)
        costs = costs_between(points)
        points = in_degrees(points[:, ::-1]) if metric == "GEO" else points[:, :2]
    np.fill_diagonal(costs, 0)
    groups = _groups(file, count) if "G" in kind or "GTSP_SET" in file.sections else None
    after = _precedences(file, costs) if kind == "SOP" else None
    name = file.entries.get("NAME", (0, ""))[1] or file.path.stem
    return TourProblem(name, costs, groups, points, after)


def save_tour(path: Path, name: str, order: Sequence[int], cost: float) -> None:
    head = [
        f"NAME : {printable(name)}",
        "TYPE : TOUR",
        f"COMMENT : Length = {cost:.15g}",
        f"DIMENSION : {len(order)}",
    ]
    lines = [*head, "TOUR_SECTION", *(str(node + 1) for node in order), "-1", "EOF", ""]
    write_atomically(path, "\n".join(lines).encode(errors="replace"))


class _TsplibFile:
    """The entries, such as `NAME : x`, and the lines of each section, all with line numbers."""

    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self.entries: dict[str, tuple[int, str]] = {}
        self.sections: dict[str, list[tuple[int, str]]] = {}
        section = None
        for number, written in enumerate(text.split("\n"), 1):
            line = written.translate(_FROM_A_SPREADSHEET).strip().rstrip(",")
            if line.upper() == "EOF":
                break
            if keyword := _KEYWORD.match(line):
                key = keyword[1].upper()
                rest = written.partition(":")[2].rstrip("; ") if key == "NAME" else keyword[3]
                section = self._begin(number, key, rest.strip(), not keyword[2])
            elif section is not None:
                section.append((number, line))
            elif (line and self.entries) or _BARE_KEYWORD.fullmatch(line):  # Or it is a title.
                raise self.error(number, f"expected KEYWORD : value, not {line[:40]!r}")

    def _begin(
        self, line: int, key: str, rest: str, is_section: bool
    ) -> list[tuple[int, str]] | None:
        if key != "COMMENT" and key in (self.sections if is_section else self.entries):
            keyword = f"{key}_SECTION" if is_section else key
            raise self.error(line, f"{keyword} is given twice")
        if is_section:
            return self.sections.setdefault(key, [(line, rest)])
        self.entries[key] = line, rest
        return None

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.path}:{line}: {cause}")

    def refuse_other_sections(self) -> None:
        for name, lines in self.sections.items():
            if name not in _SECTIONS:
                raise self.error(lines[0][0], f"{name}_SECTION is not supported")

    def entry(self, key: str) -> tuple[int, str]:
        """The line number of an entry, and the first word of its value."""
        if key not in self.entries:
            raise InputError(f"{self.path}: {key} is missing")
        line, value = self.entries[key]
        return line, "".join(value.split()[:1]).upper()

    def choice(self, key: str, known: Collection[str]) -> str:
        line, word = self.entry(key)
        if word not in known:
            advice = suggest(word, known)
            raise self.error(line, f"{key} {word!r} is not supported; {advice}")
        return word

    def count(self, key: str) -> int:
        line, word = self.entry(key)
        if not (re.fullmatch(r"\d{1,9}", word) and 1 <= int(word) <= MAX_PLACES):
            raise self.error(line, f"{key} must be from 1 to {MAX_PLACES}, not {word!r}")
        return int(word)

    def rows(self, section: str) -> Iterator[tuple[int, list[float]]]:
        """The numbers on each line that has any."""
        if section not in self.sections:
            raise InputError(f"{self.path}: {section}_SECTION is missing")
        for line, text in self.sections[section]:
            if numbers := [self._number(line, word) for word in text.split()]:
                yield line, numbers

    @lazy
    def _has_decimal_commas(self) -> bool:
        lines = (text for lines in self.sections.values() for _, text in lines)
        return any(shows_decimal_comma(word) for text in lines for word in text.split())

    def _number(self, line: int, word: str) -> float:
        if "," in word and (cause := ambiguity(word)) and not self._has_decimal_commas:
            raise self.error(line, cause)
        try:
            number = float(plain(word))
        except ValueError:
            number = math.nan
        if not abs(number) <= _MAX_NUMBER:
            raise self.error(line, f"{word[:40]!r} is not a number within ±{_MAX_NUMBER:g}")
        return number

    def node(self, line: int, number: float, count: int, seen: Collection[int]) -> int:
        """The index of a node that may be named only once."""
        if not (number.is_integer() and 1 <= number <= count):
            raise self.error(line, f"{number:g} is not one of the nodes, 1 to {count}")
        if int(number) - 1 in seen:
            raise self.error(line, f"node {number:g} is listed twice")
        return int(number) - 1

    def require_all(self, section: str, count: int, seen: Collection[int]) -> None:
        if missing := [node + 1 for node in range(count) if node not in seen]:
            line = self.sections[section][0][0]
            raise self.error(line, f"{section}_SECTION lacks node {missing[0]} of {count}")


def _points(file: _TsplibFile, section: str, count: int, axes: int) -> Floats:
    points: dict[int, list[float]] = {}
    for line, (number, *point) in file.rows(section):
        if len(point) != axes:
            raise file.error(line, f"expected a node's number and {axes} coordinates")
        points[file.node(line, number, count, points)] = point
    file.require_all(section, count, points)
    return np.array([points[node] for node in range(count)])


def _listed_costs(file: _TsplibFile, count: int, is_sop: bool) -> Floats:
    layout = file.choice("EDGE_WEIGHT_FORMAT", ["FULL_MATRIX"] if is_sop else LAYOUTS)
    listed = LAYOUTS[layout](np.arange(count)[:, None], np.arange(count))
    numbers = np.concatenate([[], *(np.array(row) for _, row in file.rows("EDGE_WEIGHT"))])
    if is_sop and len(numbers) == listed.sum() + 1 and numbers[0] == count:
        numbers = numbers[1:]  # TSPLIB's own files repeat the dimension here.
    if len(numbers) != listed.sum():
        cause = f"{len(numbers)} weights follow, but {layout} of {count} nodes has {listed.sum()}"
        raise file.error(file.sections["EDGE_WEIGHT"][0][0], cause)
    costs = np.zeros((count, count))
    costs[listed] = numbers
    return np.where(listed, costs, costs.T)


def _precedences(file: _TsplibFile, costs: Floats) -> tuple[tuple[int, ...], ...]:
    """A weight of -1 from i to j puts j before i. It is replaced by inf."""
    after = tuple(tuple(np.flatnonzero(row == -1).tolist()) for row in costs)
    costs[costs == -1] = math.inf
    line, last = file.sections["EDGE_WEIGHT"][0][0], len(costs) - 1
    if after[0] or any(last in earlier for earlier in after):
        raise file.error(line, "a weight of -1 puts a node before the first, or after the last")
    if cycle := cycle_in(dict(enumerate(after))):
        nodes = " after ".join(str(node + 1) for node in cycle)
        raise file.error(line, f"the weights of -1 make a cycle: {nodes}")
    return after


def _groups(file: _TsplibFile, count: int) -> tuple[int, ...]:
    """Each set is its number, its nodes and -1."""
    groups: dict[int, int] = {}
    sets, is_open = 0, False
    for line, numbers in file.rows("GTSP_SET"):
        for number in numbers:
            if not is_open:
                sets, is_open = sets + (number != -1), number != -1
            elif number == -1:
                is_open = False
            else:
                groups[file.node(line, number, count, groups)] = sets - 1
    file.require_all("GTSP_SET", count, groups)
    if (filled := len(set(groups.values()))) != file.count("GTSP_SETS"):
        line, stated = file.entry("GTSP_SETS")
        raise file.error(line, f"GTSP_SETS is {stated}, but {filled} sets have nodes")
    return tuple(groups[node] for node in range(count))
