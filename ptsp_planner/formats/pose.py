"""One entry of a file of goals, whatever the file's format."""

import math
from typing import Any, NamedTuple

from ptsp_planner.core.angles import degrees_doubt, has_degree_sign, yaw_of
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.io.table import DEGREE_TITLES
from ptsp_planner.core.schema import Angle, NonNegative, Number, Positive, Schema, as_input_error
from ptsp_planner.formats.task_columns import TASK_TITLES, task_fields
from ptsp_planner.mission.goal import Goal
from ptsp_planner.world.datum import Datum, LatLon

QUATERNION = ("qx", "qy", "qz", "qw")
UNNAMED = {2: ("x", "y"), 3: ("x", "y", "heading"), 7: ("x", "y", "z", *QUATERNION)}
UNIT_TOLERANCE = 0.05  # Of a quaternion's length.
POSITION_COLUMNS = ("x", "y", "z", *DEGREE_TITLES)
NO_DATUM = (
    "goals need x and y on the map, in metres, and not degrees, unless there is a datum; "
    "give --datum, or a field in GeoJSON as the --map"
)


def _spellings(part: str, axis: str, *others: str) -> tuple[str, ...]:
    return *others, f"{part}_{axis}", f"{part}.{axis}", f"pose.{part}.{axis}"


# What a column or a key may be called, the best first.
TITLES = {
    **{axis: _spellings("position", axis, axis, f"pos_{axis}") for axis in "xyz"},
    **DEGREE_TITLES,
    "heading": ("heading", "yaw", "theta", "angle", "th", "h"),
    **{f"q{axis}": _spellings("orientation", axis, f"q{axis}", f"q_{axis}") for axis in "xyzw"},
    "radius": ("radius", "tolerance"),
    "max_speed": ("max_speed",),
    "name": ("name", "label", "id"),
    "group": ("group",),
    **TASK_TITLES,
}


class _Pose(Schema):
    x: Number
    y: Number
    z: Any = None
    heading: Angle | None = None
    qx: Number = 0.0
    qy: Number = 0.0
    qz: Number | None = None
    qw: Number | None = None
    radius: Positive | None = None
    max_speed: NonNegative | None = None
    name: str | None = None
    group: str | None = None


class Entry(NamedTuple):
    """Values by the keys of `TITLES`, and the `place` in the file.

    Attributes:
        in_degrees: Whether the file says that of the heading.
        doubt: Why the heading cannot be told, which matters only if it is to bind.
    """

    place: str
    values: dict[str, Any]
    in_degrees: bool = False
    doubt: str | None = None

    def is_on_the_globe(self, datum: Datum | None) -> bool:
        """Whether its latitude and longitude count. Without a datum, any x and y do."""
        has_degrees = not self.values.keys().isdisjoint(DEGREE_TITLES)
        return has_degrees and (datum is not None or "x" not in self.values)

    def may_be_a_bearing(self, datum: Datum | None) -> bool:
        """Whether its heading is in degrees beside a latitude, as a compass would give it."""
        in_degrees = self.in_degrees or has_degree_sign(self.values.get("heading"))
        return in_degrees and self.is_on_the_globe(datum)

    def goal(self, radius: float, headings: bool, datum: Datum | None) -> Goal:
        """With this `radius` [m] if it has none, and with its heading only if `headings`."""
        with as_input_error(f"{self.place}: "):
            own = {key: value for key, value in self.values.items() if key in _Pose.model_fields}
            on_the_globe = self.is_on_the_globe(datum)
            pose = _Pose.model_validate(own | self._projected(datum) if on_the_globe else own)
            task = {key: value for key, value in self.values.items() if key in TASK_TITLES}
            fields = task_fields(task, (pose.x, pose.y))
            if "look_at" not in fields:
                fields |= {"at": (pose.x, pose.y), "radius": pose.radius or radius}
                if headings and (heading := self._heading(pose)) is not None:
                    fields["heading"] = heading - datum.yaw if datum and on_the_globe else heading
            fields |= {"name": pose.name or None, "group": pose.group or None}
            return Goal.model_validate(fields | {"max_speed": pose.max_speed})

    def _projected(self, datum: Datum | None) -> dict[str, float]:
        """The entry's latitude and longitude as x and y on the map [m]."""
        if datum is None:
            raise InputError(f"{self.place}: {NO_DATUM}")
        place = LatLon.model_validate({k: v for k, v in self.values.items() if k in DEGREE_TITLES})
        try:
            x, y = datum.to_map((place.latitude, place.longitude)).tolist()
        except InputError as error:
            raise InputError(f"{self.place}: {error}") from None
        return {"x": x, "y": y}

    def _heading(self, pose: _Pose) -> float | None:
        if self.doubt:
            raise InputError(f"{self.place}: {self.doubt}")
        if pose.heading is None:
            return None if pose.qz is None and pose.qw is None else self._yaw(pose)
        if self.in_degrees and not has_degree_sign(self.values["heading"]):
            return math.radians(pose.heading)
        if doubt := degrees_doubt(pose.heading):
            raise InputError(f"{self.place}: heading: {doubt} Then name it heading_deg")
        return pose.heading

    def _yaw(self, pose: _Pose) -> float:
        x, y, z, w = pose.qx, pose.qy, pose.qz or 0.0, pose.qw or 0.0
        if abs((length := math.hypot(x, y, z, w)) - 1) > UNIT_TOLERANCE:
            raise InputError(f"{self.place}: its quaternion has length {length:.3g}, not 1")
        if x * x + y * y > z * z + w * w:
            raise InputError(f"{self.place}: its quaternion is upside down; is w in its place?")
        return yaw_of(x, y, z, w)
