"""Goals from a file that is no mission."""

import re
from pathlib import Path
from typing import Any

from ptsp_planner.core.angles import degrees_doubt
from ptsp_planner.core.arguments import require_positive
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.file_paths import PathLike
from ptsp_planner.core.io.document import Document
from ptsp_planner.core.io.files import is_archive
from ptsp_planner.core.io.json_file import parse_json
from ptsp_planner.core.io.text import read_text
from ptsp_planner.core.io.workbook import read_sheet
from ptsp_planner.core.io.yaml_file import parse_yaml
from ptsp_planner.core.limits import MAX_PLACES, MAX_WRITTEN_BYTES
from ptsp_planner.core.schema import as_input_error
from ptsp_planner.formats.goal_lists import listed_goals
from ptsp_planner.formats.goal_tables import entries_of_table
from ptsp_planner.formats.pose import TITLES
from ptsp_planner.formats.pose_reader import PoseReader, is_written_as_in_a_mission
from ptsp_planner.formats.route_graph import graph_nodes, is_geojson
from ptsp_planner.mission.goal import DEFAULT_RADIUS, Goal

_FIRST_LINE = re.compile(r"^[ \t]*([^\s#].*)", re.MULTILINE)
_OF_YAML = re.compile(r"[\[{]|-\s|---|\w+:\s*($|[\[{#])")


def load_goals(
    path: PathLike, *, radius: float = DEFAULT_RADIUS, headings: bool = False
) -> tuple[Goal, ...]:
    """Read goals from CSV, xlsx, YAML or JSON, or from Nav2's waypoints or route graph.

    Args:
        path: The file. `docs/formats.md` describes each kind.
        radius: For the goals that have none in the file [m].
        headings: Whether the vehicle must arrive at a pose with its heading.

    Raises:
        InputError: The file cannot be read. The message names the place and the cause.
    """
    require_positive("the radius", radius)
    path = Path(path)
    is_workbook = is_archive(path)
    text = read_sheet(path, TITLES["x"]) if is_workbook else read_text(path, MAX_WRITTEN_BYTES)
    if not is_workbook and (document := _as_document(path, text)) is not None:
        goals = _goals_in(document, radius, headings)
    elif len(entries := entries_of_table(path, text)) > MAX_PLACES:
        raise InputError(f"{path}: {len(entries):,} goals are over the limit of {MAX_PLACES:,}")
    else:
        goals = [entry.goal(radius, headings) for entry in entries]
    if not goals:
        raise InputError(f"{path}: it lists no goals")
    if headings and all(goal.heading is None for goal in goals):
        raise InputError(f"{path}: headings are asked for, but no goal has one")
    return tuple(goals)


def _as_document(path: Path, text: str) -> Document | None:
    """None for a table. Where the suffix does not tell, the first line does."""
    suffix, first = path.suffix.lower(), _FIRST_LINE.search(text)
    if suffix in (".json", ".geojson"):
        return parse_json(path, text, repeats=False)
    looks_so = suffix not in (".csv", ".tsv") and first and _OF_YAML.match(first[1])
    return parse_yaml(path, text, stream=True) if suffix in (".yaml", ".yml") or looks_so else None


def _goals_in(document: Document, radius: float, headings: bool) -> list[Goal]:
    if document.has("image", "resolution") or document.has("status", "states"):
        raise InputError(f"{document.path}: this is a map or a plan, and no list of goals")
    reader, goals = PoseReader(document), []
    entries = graph_nodes(document) if is_geojson(document) else listed_goals(document, reader)
    for place, item, name in entries:
        if is_written_as_in_a_mission(item):
            goals.append(_missions_goal(document.where(place), item, name, radius))
        else:
            goals.append(reader.entry(place, item, name).goal(radius, headings))
    reader.warn()
    return goals


def _missions_goal(place: str, item: dict[Any, Any], name: str | None, radius: float) -> Goal:
    with as_input_error(f"{place}: "):
        goal = Goal.model_validate(item)
    if doubt := degrees_doubt(goal.heading):
        raise InputError(f"{place}: heading: {doubt} Then write {goal.heading:g}deg")
    has_own = goal.at is None or "radius" in (str(key).lower() for key in item)
    changes = {"name": goal.name or name, "radius": goal.radius if has_own else radius}
    return goal.model_copy(update=changes)
