"""Where the entries are in a YAML or JSON file of goals."""

from collections.abc import Iterator
from typing import Any

from ptsp_planner.core.io.document import Document
from ptsp_planner.core.limits import MAX_PLACES
from ptsp_planner.core.schema import KeyPath
from ptsp_planner.formats.pose_reader import KNOWN_KEYS, PoseReader, is_entry

_LISTS = ("goals", "waypoints", "poses", "points")


def listed_goals(
    document: Document, reader: PoseReader
) -> Iterator[tuple[KeyPath, Any, str | None]]:
    """The place and the content of each entry, and its name if it is listed under one."""
    place, content = _list_in(document, reader, (), document.content)
    if not isinstance(content, list | dict) or _is_one_goal(content):
        yield from [] if content is None else [(place, content, None)]
    elif cause := goal_count_fault(len(content)):
        raise document.fault(place, cause)
    elif isinstance(content, list):
        yield from (((*place, index), item, None) for index, item in enumerate(content))
    else:
        for name, item in content.items():
            if isinstance(item, str) and "frame" in str(name).lower():
                reader.pass_over(place, "frame", item)
            else:
                yield (*place, str(name)), item, str(name)


def goal_count_fault(count: int) -> str | None:
    """The message for a file of any format that has too many goals, or else None."""
    return f"{count:,} goals are over the limit of {MAX_PLACES:,}" if count > MAX_PLACES else None


def _list_in(
    document: Document, reader: PoseReader, place: KeyPath, content: Any
) -> tuple[KeyPath, Any]:
    """Go down to the key that lists the goals, through any namespaces."""
    if not isinstance(content, dict):
        return place, content
    _refuse_columns(document, place, content)
    if _is_one_goal(content):
        return place, content
    keys = [key for key in content if str(key).lower().endswith(_LISTS)]
    if len(keys) > 1:
        raise document.fault(place, f"{keys[0]} and {keys[1]} both list goals; keep one")
    if not keys and (len(content) != 1 or is_entry(*content.values())):
        return place, content
    (key,) = keys or content
    for other in content if not document.has("world") else ():
        if other != key:
            reader.pass_over(place, str(other), content[other])
    return _list_in(document, reader, (*place, str(key)), content[key])


def _is_one_goal(content: Any) -> bool:
    """Not so if it has entries under other names: then `point` is a goal's name too."""
    pairs = content.items() if isinstance(content, dict) else ()
    named = (is_entry(value) for key, value in pairs if str(key).lower() not in KNOWN_KEYS)
    return is_entry(content) and not any(named)


def _refuse_columns(document: Document, place: KeyPath, content: dict[Any, Any]) -> None:
    """A list of each x beside a list of each y could pass for two goals."""
    lists = {str(key).lower() for key, value in content.items() if isinstance(value, list)}
    for key in sorted(lists):
        if key.endswith("x") and key[:-1] + "y" in lists:
            y_key = key[:-1] + "y"
        elif key.startswith("x") and "y" + key[1:] in lists:
            y_key = "y" + key[1:]
        else:
            continue
        raise document.fault(place, f"{key} and {y_key} look like columns; list [x, y] pairs")
