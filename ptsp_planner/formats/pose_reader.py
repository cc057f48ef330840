"""One entry of YAML or JSON: a point, a ROS pose, or a waypoint of Nav2's RViz panel."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

from ptsp_planner.core.io.document import Document
from ptsp_planner.core.io.table import DEGREE_TITLES, bare_title, says_degrees
from ptsp_planner.core.schema import DECIMAL_COMMAS, KeyPath
from ptsp_planner.core.spelling import listed, meaning_of, nearest, with_hint
from ptsp_planner.formats.pose import QUATERNION, TITLES, UNNAMED, Entry
from ptsp_planner.formats.task_columns import TASK_SYNONYMS, TASK_TITLES, task_value

_WRAPPERS = ("pose", "header", "transform")
_POSITIONS, _ORIENTATIONS = ("position", "point", "translation"), ("orientation", "rotation")
_UNREAD = ("stamp", "seq", "covariance", "child_frame_id", "roll", "pitch")
_SHAPES = ("at", "box", "polygon", "look_at")  # Of a goal as a mission has it.
_FIRST_COORDINATES = ("x", *DEGREE_TITLES["latitude"])
COLUMN_OF = {title: column for column, titles in TITLES.items() for title in titles}
KNOWN_KEYS = (*COLUMN_OF, *_WRAPPERS, *_POSITIONS, *_ORIENTATIONS, *_UNREAD, *_SHAPES, "holes")
_HINTS = [key for key in KNOWN_KEYS if COLUMN_OF.get(key) not in TASK_TITLES or key in TASK_TITLES]
_FORMS = "should be [x, y], [x, y, heading], or a mapping with x and y or with a position"

_log = logging.getLogger(__name__)


def is_entry(item: Any) -> bool:
    if isinstance(item, dict):
        signs = *_FIRST_COORDINATES, "pose", *_POSITIONS, *_SHAPES
        return any(bare_title(str(key)) in signs for key in item)
    return isinstance(item, list) and bool(item) and not isinstance(item[0], list | dict)


def is_written_as_in_a_mission(item: Any) -> bool:
    keys = {str(key).lower() for key in item} if isinstance(item, dict) else set()
    is_a_row = "look_at" in keys and not keys.isdisjoint(_FIRST_COORDINATES)
    return not keys.isdisjoint(_SHAPES) and not is_a_row


class PoseReader:
    """Flattens the entries of one file, and remembers what it has passed over."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._unused: dict[str, str | None] = {}  # Each key, and the one that it resembles.
        self._frames: set[str] = set()

    def entry(self, place: KeyPath, item: Any, name: str | None) -> Entry:
        if isinstance(item, dict) and len(item) == 1 and not is_entry(item):
            ((key, inner),) = item.items()  # As in `- dock: [1, 2]`.
            return self.entry((*place, str(key)), inner, str(key))
        entry = Entry(self._document.where(place), {"name": name})
        if isinstance(item, list):
            entry.values.update(self._numbers(place, item, UNNAMED))
            return entry
        if not isinstance(item, dict):
            raise self._document.fault(place, _FORMS)
        entry = self._gather(place, item, entry)
        if entry.values.keys().isdisjoint(("x", *DEGREE_TITLES)):
            misspelt = (with_hint(key, meant) for key, meant in self._unused.items() if meant)
            raise self._document.fault(place, "; it has ".join([_FORMS, *misspelt][:2]))
        return entry

    def pass_over(self, place: KeyPath, key: str, value: Any) -> None:
        title = key.lower()
        if title.isdecimal() and value is None:
            raise self._document.fault(place, DECIMAL_COMMAS)
        if title == "header" and isinstance(value, dict):
            self._gather((*place, key), value, Entry("", {}))
        elif title in ("frame_id", "frame"):
            self._frames.add(str(value or "map")[:60])
        elif title not in _UNREAD and key not in self._unused:
            meant = meaning_of(title, TASK_SYNONYMS) or nearest(title, _HINTS)
            self._unused[key] = None if title in KNOWN_KEYS else meant

    def warn(self, of_frames: bool) -> None:
        """Of all that was passed over. The frame of a place on the globe does not matter."""
        path, unused = self._document.path, [with_hint(*pair) for pair in self._unused.items()]
        if unused:
            _log.warning("%s: these keys are not used: %s", path, ", ".join(unused))
        strange = sorted(frame for frame in self._frames if frame.split("/")[-1] != "map")
        if strange and of_frames:
            frames = listed(strange, "and")
            _log.warning("%s: goals in the frame %s are read as on the map", path, frames)

    def _gather(self, place: KeyPath, item: dict[Any, Any], entry: Entry) -> Entry:
        parts = {bare_title(str(key)): (str(key), value) for key, value in item.items()}
        if len(parts) < len(item):
            raise self._document.fault(place, "two of its keys differ only in letter case or unit")
        for title, (key, value) in parts.items():
            here = (*place, key)
            if title in (*_WRAPPERS, *_POSITIONS) and isinstance(value, dict):
                entry = self._gather(here, value, entry)
            elif title == "pose" and "orientation" not in parts:
                entry.values.update(self._numbers(here, value, UNNAMED))
            elif title in ("pose", *_POSITIONS):
                entry.values.update(self._numbers(here, value, {2: "xy", 3: "xyz"}))
            elif title in _ORIENTATIONS:
                entry = self._orientation(here, value, entry, _is_panels(place, item))
            elif title in COLUMN_OF and title == next(filter(parts.get, TITLES[COLUMN_OF[title]])):
                entry = _with_value(entry, COLUMN_OF[title], key, value)
            else:
                self.pass_over(place, key, value)
        return entry

    def _orientation(self, place: KeyPath, value: Any, entry: Entry, from_panel: bool) -> Entry:
        if isinstance(value, dict):
            parts = {str(key).lower(): part for key, part in value.items()}
            angles = {k: v for k, v in parts.items() if bare_title(k) in TITLES["heading"]}
            if "w" in parts or "qw" in parts:
                entry.values.update({q: parts.get(q, parts.get(q[1], 0)) for q in QUATERNION})
            elif angles:
                return self._gather(place, angles, entry)
            else:
                return entry._replace(doubt="orientation: it has neither w nor yaw")
        elif from_panel:
            entry.values.update(self._numbers(place, value, {4: ("qw", "qx", "qy", "qz")}))
        elif isinstance(value, list):
            return entry._replace(doubt="orientation: w may be first or last; name x, y, z and w")
        else:
            entry.values["heading"] = value
            return entry._replace(in_degrees=says_degrees(str(place[-1])))
        return entry

    def _numbers(
        self, place: KeyPath, value: Any, forms: Mapping[int, Sequence[str]]
    ) -> dict[str, Any]:
        if not isinstance(value, list) or len(value) not in forms:
            wanted = " or ".join(f"[{', '.join(names)}]" for names in forms.values())
            raise self._document.fault(place, f"should be {wanted}")
        return dict(zip(forms[len(value)], value, strict=True))


def _with_value(entry: Entry, column: str, key: str, value: Any) -> Entry:
    if column in TASK_TITLES:
        entry.values[column] = task_value(column, key, value)
        return entry
    entry.values[column] = value
    return entry._replace(in_degrees=entry.in_degrees or says_degrees(key))


def _is_panels(place: KeyPath, item: dict[Any, Any]) -> bool:
    """Only there is w known to come first."""
    under_a_name = len(place) == 2 and isinstance(place[1], str)
    keys = {str(key).lower() for key in item}
    return under_a_name and str(place[0]).lower() == "waypoints" and "pose" in keys
