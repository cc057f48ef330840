"""Goals from YAML or JSON: points, ROS poses, and the file of Nav2's RViz panel."""

from collections.abc import Iterator
from typing import Any

from ptsp_planner.core.document import Document
from ptsp_planner.core.limits import MOST_PLACES
from ptsp_planner.core.schema import Place
from ptsp_planner.core.table import bare_title, says_degrees
from ptsp_planner.core.words import nearest, with_hint
from ptsp_planner.motion.exchange.goal_tables import UNNAMED
from ptsp_planner.motion.exchange.pose import QUATERNION, TITLES, Entry

_LISTS = ("goals", "waypoints", "poses", "points")
_WRAPPERS = ("pose", "header", "transform")
_POSITIONS, _ORIENTATIONS = ("position", "point", "translation"), ("orientation", "rotation")
_UNREAD = ("stamp", "seq", "covariance", "child_frame_id", "header")
_SHAPES = ("at", "box", "polygon")  # Of a goal as a mission has it.
_COLUMNS = {title: column for column, titles in TITLES.items() for title in titles}
_KNOWN = (*_COLUMNS, *_WRAPPERS, *_POSITIONS, *_ORIENTATIONS)
_FORMS = "should be [x, y], [x, y, heading], or a mapping with x and y or with a position"


def is_written_as_in_a_mission(item: Any) -> bool:
    return isinstance(item, dict) and any(str(key).lower() in _SHAPES for key in item)


def _is_entry(item: Any) -> bool:
    if isinstance(item, dict):
        return any(str(key).lower() in ("x", "pose", *_POSITIONS, *_SHAPES) for key in item)
    return isinstance(item, list) and bool(item) and not isinstance(item[0], list | dict)


class PoseReader:
    """Finds the entries and flattens them, and remembers what it has passed over.

    Attributes:
        unused: The keys that mean nothing to us.
        frames: The frames that the entries name.
    """

    def __init__(self, document: Document) -> None:
        self._document = document
        self.unused: set[str] = set()
        self.frames: set[str] = set()

    def items(self) -> Iterator[tuple[Place, Any, str | None]]:
        """The place and the content of each entry, and its name if it is listed under one."""
        place, content = self._list_in((), self._document.content)
        if not isinstance(content, list | dict) or _is_entry(content):
            yield from [] if content is None else [(place, content, None)]
        elif len(content) > MOST_PLACES:
            cause = f"{len(content):,} goals are over the limit of {MOST_PLACES:,}"
            raise self._document.fault(place, cause)
        elif isinstance(content, list):
            yield from (((*place, index), item, None) for index, item in enumerate(content))
        else:
            for name, item in content.items():
                if isinstance(item, str) and "frame" in str(name).lower():
                    self.frames.add(item[:60])
                else:
                    yield (*place, str(name)), item, str(name)

    def _list_in(self, place: Place, content: Any) -> tuple[Place, Any]:
        """Go down to the key that lists the goals, through any namespaces."""
        if not isinstance(content, dict) or _is_entry(content):
            return place, content
        keys = [key for key in content if str(key).lower().endswith(_LISTS)]
        if len(keys) > 1:
            raise self._document.fault(place, f"{keys[0]} and {keys[1]} both list goals; keep one")
        if not keys and (len(content) != 1 or _is_entry(*content.values())):
            return place, content
        (key,) = keys or content
        for other in content.keys() - {key} if not self._document.has("world") else ():
            self._pass_over(str(other).lower(), content[other])
        return self._list_in((*place, str(key)), content[key])

    def entry(self, place: Place, item: Any, name: str | None) -> Entry:
        entry = Entry(self._document.where(place), {"name": name})
        if isinstance(item, dict) and len(item) == 1 and not _is_entry(item):
            ((key, inner),) = item.items()  # As in `- dock: [1, 2]`.
            return self.entry((*place, str(key)), inner, str(key))
        if isinstance(item, list):
            entry.values.update(self._numbers(place, item, UNNAMED))
            return entry
        if not isinstance(item, dict):
            raise self._document.fault(place, _FORMS)
        entry = self._gather(place, item, entry)
        if "x" not in entry.values and (
            hint := min((k for k in self.unused if "?" in k), default="")
        ):
            raise self._document.fault(place, f"it has no position, but the key {hint}")
        return entry

    def _gather(self, place: Place, item: dict[Any, Any], entry: Entry) -> Entry:
        parts = {bare_title(str(key)): (str(key), value) for key, value in item.items()}
        from_panel = isinstance(parts.get("pose", ("", 0))[1], list) and "orientation" in parts
        for title, (key, value) in parts.items():
            here = (*place, key)
            if title in _WRAPPERS and isinstance(value, dict):
                entry = self._gather(here, value, entry)
            elif title == "pose" and not from_panel:
                entry.values.update(self._numbers(here, value, UNNAMED))
            elif title in ("pose", *_POSITIONS):
                entry = self._position(here, value, entry)
            elif title in _ORIENTATIONS:
                entry = self._orientation(here, value, entry, from_panel)
            elif title in _COLUMNS:
                entry.values[_COLUMNS[title]] = value
                entry = entry._replace(in_degrees=entry.in_degrees or says_degrees(key))
            else:
                self._pass_over(title, value)
        return entry

    def _position(self, place: Place, value: Any, entry: Entry) -> Entry:
        if isinstance(value, dict):
            return self._gather(place, value, entry)
        entry.values.update(self._numbers(place, value, {2: ("x", "y"), 3: ("x", "y", "z")}))
        return entry

    def _orientation(self, place: Place, value: Any, entry: Entry, from_panel: bool) -> Entry:
        if isinstance(value, dict):
            parts = {str(key).lower(): part for key, part in value.items()}
            if "w" not in parts and "qw" not in parts:
                angles = {key: part for key, part in parts.items() if key not in ("x", "y", "z")}
                doubt = (
                    "orientation: it has neither w nor yaw" if len(angles) < len(parts) else None
                )
                return self._gather(place, angles, entry._replace(doubt=doubt))
            entry.values.update({q: parts.get(q, parts.get(q[1], 0)) for q in QUATERNION})
        elif from_panel:
            entry.values.update(self._numbers(place, value, {4: ("qw", "qx", "qy", "qz")}))
        elif isinstance(value, list):
            return entry._replace(doubt="orientation: w may be first or last; name x, y, z and w")
        else:
            entry.values["heading"] = value
            return entry._replace(in_degrees=says_degrees(str(place[-1])))
        return entry

    def _numbers(self, place: Place, value: Any, forms: dict[int, Any]) -> dict[str, Any]:
        if not isinstance(value, list) or len(value) not in forms:
            wanted = " or ".join(f"[{', '.join(names)}]" for names in forms.values())
            raise self._document.fault(place, f"should be {wanted}")
        return dict(zip(forms[len(value)], value, strict=True))

    def _pass_over(self, title: str, value: Any) -> None:
        if title in ("frame_id", "frame"):
            self.frames.add(str(value)[:60])
        elif title not in _UNREAD:
            self.unused.add(with_hint(title, nearest(title, _KNOWN)))
