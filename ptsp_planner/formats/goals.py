"""Goals from a file that is no mission."""

import logging
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ptsp_planner.core.angles import degrees_doubt
from ptsp_planner.core.arguments import require_kind, require_positive
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.file_paths import PathLike
from ptsp_planner.core.io.document import Document
from ptsp_planner.core.io.files import is_archive
from ptsp_planner.core.io.json_file import parse_json
from ptsp_planner.core.io.text import read_text
from ptsp_planner.core.io.workbook import read_sheet
from ptsp_planner.core.io.yaml_file import parse_yaml
from ptsp_planner.core.limits import MAX_WRITTEN_BYTES
from ptsp_planner.core.schema import as_input_error
from ptsp_planner.formats.geojson_goals import is_geojson, point_entries
from ptsp_planner.formats.goal_lists import goal_count_fault, listed_goals
from ptsp_planner.formats.goal_tables import entries_of_table
from ptsp_planner.formats.pose import TITLES, Entry
from ptsp_planner.formats.pose_reader import PoseReader, is_written_as_in_a_mission
from ptsp_planner.formats.route_graph import graph_nodes, is_route_graph
from ptsp_planner.mission.goal import DEFAULT_RADIUS, Goal
from ptsp_planner.world.datum import Datum, degrees_as_metres_doubt

_FIRST_LINE = re.compile(r"^[ \t]*([^\s#].*)", re.MULTILINE)
_OF_YAML = re.compile(r"[\[{]|-\s|---|\w+:\s*($|[\[{#])")

_log = logging.getLogger(__name__)


def load_goals(
    path: PathLike,
    *,
    radius: float = DEFAULT_RADIUS,
    headings: bool = False,
    datum: Datum | None = None,
) -> tuple[Goal, ...]:
    """Read goals from CSV, xlsx, YAML, JSON or GeoJSON, or from Nav2's waypoints or route graph.

    Args:
        path: The file. `docs/formats.md` describes each kind.
        radius: For the goals that have none in the file [m].
        headings: Whether the vehicle must arrive at a pose with its heading.
        datum: Puts latitudes and longitudes on the map. Pass that of the mission's world.

    Raises:
        InputError: The file cannot be read. The message names the place and the cause.
    """
    require_positive("the radius", radius)
    if datum is not None:
        require_kind("datum", datum, Datum)
    path = Path(path)
    entries = _read_entries(path, radius, datum)
    goals = [e.goal(radius, headings, datum) if isinstance(e, Entry) else e for e in entries]
    if not goals:
        raise InputError(f"{path}: it lists no goals")
    if headings and all(goal.heading is None for goal in goals):
        raise InputError(f"{path}: headings are asked for, but no goal has one")
    if datum is not None and (doubt := next(_doubts(path, entries, goals, datum), None)):
        _log.warning("%s", doubt)
    return tuple(goals)


def _doubts(
    path: Path, entries: Sequence[Entry | Goal], goals: list[Goal], datum: Datum
) -> Iterator[str]:
    """Signs of degrees that are read as metres, and of compass bearings."""
    for entry, goal in zip(entries, goals, strict=True):
        place = entry.place if isinstance(entry, Entry) else path
        if doubt := degrees_as_metres_doubt(datum, goal.at or goal.look_at):
            yield f"{place}: {doubt} Then name them so"
        if goal.heading is not None and isinstance(entry, Entry) and entry.may_be_a_bearing(datum):
            yield f"{place}: headings are read anticlockwise from east, not as on a compass"


def _read_entries(path: Path, radius: float, datum: Datum | None) -> Sequence[Entry | Goal]:
    if is_archive(path):
        text = read_sheet(path, TITLES["x"] + (TITLES["latitude"] if datum else ()))
    else:
        text = read_text(path, MAX_WRITTEN_BYTES)
        if (document := _as_document(path, text)) is not None:
            return _entries_in(document, radius, datum)
    entries = entries_of_table(path, text, datum is not None)
    if cause := goal_count_fault(len(entries)):
        raise InputError(f"{path}: {cause}")
    return entries


def _as_document(path: Path, text: str) -> Document | None:
    """None for a table. Where the suffix does not tell, the first line does."""
    suffix, first = path.suffix.lower(), _FIRST_LINE.search(text)
    if suffix in (".json", ".geojson"):
        return parse_json(path, text, repeats=False)
    looks_so = suffix not in (".csv", ".tsv") and first and _OF_YAML.match(first[1])
    return parse_yaml(path, text, stream=True) if suffix in (".yaml", ".yml") or looks_so else None


def _entries_in(document: Document, radius: float, datum: Datum | None) -> list[Entry | Goal]:
    """A goal that is written as in a mission is whole already."""
    if document.has("image", "resolution") or document.has("status", "states"):
        raise InputError(f"{document.path}: this is a map or a plan, not a list of goals")
    reader, entries = PoseReader(document), list[Entry | Goal]()
    is_graph = is_route_graph(document)
    if is_geojson(document) and not is_graph:
        entries += point_entries(document, reader)
    else:
        for place, item, name in (
            graph_nodes(document) if is_graph else listed_goals(document, reader)
        ):
            if is_written_as_in_a_mission(item):
                entries.append(_missions_goal(document.where(place), item, name, radius))
            else:
                entries.append(reader.entry(place, item, name))
    reader.warn(not any(isinstance(e, Entry) and e.is_on_the_globe(datum) for e in entries))
    return entries


def _missions_goal(place: str, item: dict[Any, Any], name: str | None, radius: float) -> Goal:
    with as_input_error(f"{place}: "):
        goal = Goal.model_validate(item)
    if doubt := degrees_doubt(goal.heading):
        raise InputError(f"{place}: heading: {doubt} Then write {goal.heading:g}deg")
    has_own = goal.at is None or "radius" in (str(key).lower() for key in item)
    changes = {"name": goal.name or name, "radius": goal.radius if has_own else radius}
    return goal.model_copy(update=changes)
