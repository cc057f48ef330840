"""Goals and chargers: where the vehicle must be, and what it must do there."""

import math
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BeforeValidator, model_validator

from ptsp_planner.core.angles import in_radians
from ptsp_planner.core.schema import (
    Angle,
    FieldError,
    NonNegative,
    Number,
    Point,
    Positive,
    Seconds,
    numbers,
)
from ptsp_planner.core.spelling import printable
from ptsp_planner.vehicles.vehicle import Vehicle
from ptsp_planner.world.region import Region, inradius
from ptsp_planner.world.shorthand import pose_fields

DEFAULT_RADIUS = 0.25
UNSEEN_TIP = 0.1  # The last part of a line of sight [m], which may lie in a wall.
NEVER = 1e12  # When a window closes that is given no end [s].
# The keys that make a mission a job, in which touching a goal is not enough.
TASK_KEYS = ("dwell", "window", "after", "pickup", "load", "prize", "look_at")
# What people may call a key of a goal, for hints.
SYNONYMS: dict[str, tuple[str, ...]] = {
    "dwell": ("wait", "waiting", "stay", "pause", "hold", "duration", "service", "service_time"),
    "window": ("time_window", "deadline", "due", "opens", "closes", "earliest", "latest"),
    "after": ("before", "depends_on", "requires", "follows", "predecessors"),
    "pickup": ("from", "source", "fetch", "dropoff", "delivery"),
    "load": ("demand", "weight", "quantity", "amount"),
    "prize": ("optional", "priority", "reward", "score", "value", "profit"),
    "look_at": ("see", "view", "inspect", "observe"),
    "field_of_view": ("fov",),
    "vehicles": ("robot", "robots", "assigned_to", "agent", "agents"),
    "heading": ("yaw", "theta", "orientation"),
    "at": ("position", "xy", "x", "y", "location"),
}

_HEADING_TOLERANCE = 0.2  # [rad]


def _require_rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError(f"{pair[0]:g} is more than {pair[1]:g}; give the lower first")
    return pair


def _as_names(names: Any) -> Any:
    return (names,) if isinstance(names, str | int) else () if names is None else names


_Closing = Annotated[Seconds, BeforeValidator(lambda t: NEVER if t in (None, math.inf) else t)]
_Window = Annotated[
    tuple[Seconds, _Closing], numbers("opens", "closes"), AfterValidator(_require_rising)
]
_Range = Annotated[
    tuple[NonNegative, Positive], numbers("nearest", "furthest"), AfterValidator(_require_rising)
]


class Goal(Region):
    """A region that the vehicle's (x, y) must enter. A disc's `radius` is 0.25 m by default.

    Attributes:
        name: Appears in messages and pictures.
        heading: If given, the heading to have there [rad], within `heading_tolerance`.
        trailer_headings: The headings of the first trailers [rad], within that tolerance too.
        approach: The last so many metres are driven at that heading; in reverse if negative.
        max_speed: If given, the most speed to have there [m/s]; 0 is a full stop.
        group: Of the goals that share a group, one suffices.
        dwell: The vehicle stays at rest in the goal for this long [s].
        window: The earliest and the latest time at which the visit starts [s]. The latest may be
            None.
        after: The names of goals that must have been served before.
        pickup: The name of the goal at which the vehicle gets the `load` that it brings here.
        load: By default 1 with a `pickup`. Without one, it is on board from the start.
        prize: Makes the goal optional. The sum of the prizes comes before the objective.
        look_at: In place of a shape: a point to see from within `range` [m].
        field_of_view, camera_heading: The camera's whole angle, and its direction from the
            vehicle's heading [rad]. By default it sees all round.
        vehicles: In a fleet, the names of the only vehicles that may serve it.
        status: `done` or `dropped`, for a goal that is listed only to keep the others' indices.
    """

    name: str | None = None
    heading: Angle | None = None
    heading_tolerance: Annotated[Positive, BeforeValidator(in_radians)] = _HEADING_TOLERANCE
    trailer_headings: tuple[Angle, ...] = ()
    approach: Number | None = None
    max_speed: NonNegative | None = None
    group: str | None = None
    dwell: Seconds | None = None
    window: _Window | None = None
    after: Annotated[tuple[str, ...], BeforeValidator(_as_names)] = ()
    pickup: str | None = None
    load: NonNegative | None = None
    prize: Positive | None = None
    look_at: Point | None = None
    range: _Range | None = None
    field_of_view: Annotated[Positive, BeforeValidator(in_radians)] | None = None
    camera_heading: Angle | None = None
    vehicles: Annotated[tuple[str, ...], BeforeValidator(_as_names)] = ()
    status: Literal["done", "dropped"] | None = None

    _synonyms: ClassVar[dict[str, tuple[str, ...]]] = SYNONYMS

    @classmethod
    def _spelt_out(cls, given: Any, in_file: bool) -> Any:
        return pose_fields(given, in_file)

    @model_validator(mode="before")
    @classmethod
    def _default_radius(cls, fields: Any) -> Any:
        is_disc = isinstance(fields, dict) and fields.get("at") is not None
        return {"radius": DEFAULT_RADIUS} | fields if is_disc else fields

    def _require_one_shape(self) -> None:
        if self.look_at is None:
            super()._require_one_shape()
        elif key := first_given(self, ("at", "box", "polygon", "heading", "trailer_headings")):
            raise FieldError(key, "does not go with look_at")

    @model_validator(mode="after")
    def _view_is_whole(self) -> "Goal":
        if self.look_at is None:
            if key := first_given(self, ("range", "field_of_view", "camera_heading")):
                raise FieldError(key, "goes only with look_at")
        elif self.range is None:
            raise FieldError("range", "is missing; give [nearest, furthest] in metres")
        elif self.range[1] <= max(self.range[0], UNSEEN_TIP):
            raise FieldError("range", f"should end beyond its start, and beyond {UNSEEN_TIP} m")
        elif (self.field_of_view or 0) > math.tau + 0.02:
            raise FieldError(
                "field_of_view", f"is over a full turn; write {self.field_of_view:g}deg"
            )
        return self

    @model_validator(mode="after")
    def _tolerance_has_a_heading(self) -> "Goal":
        given = self.model_fields_set
        is_a_dump = "heading" in given and self.heading_tolerance == _HEADING_TOLERANCE
        has_headings = self.heading is not None or self.trailer_headings
        if not has_headings and "heading_tolerance" in given and not is_a_dump:
            raise FieldError("heading_tolerance", "goes only with heading")
        if self.approach is not None and self.heading is None:
            raise FieldError("approach", "goes only with heading")
        return self

    def __eq__(self, other: object) -> bool:
        """A goal that asks for nothing more is equal to its region."""
        return super().__eq__(Goal(**dict(other)) if type(other) is Region else other)

    def __hash__(self) -> int:
        return super().__hash__() if self.look_at is None else hash(self.look_at)


class Charger(Goal):
    """A region or pose in which a vehicle at rest gains `rate` of charge each second."""

    rate: Positive

    @model_validator(mode="after")
    def _is_no_task(self) -> "Charger":
        if key := first_given(self, (*TASK_KEYS, "group", "vehicles", "status")):
            raise FieldError(key, "does not go with a charger")
        return self


def first_given(goal: Goal, keys: tuple[str, ...]) -> str | None:
    """The first of some keys for which a goal has a value."""
    return next((key for key in keys if getattr(goal, key) not in (None, ())), None)


def window_of(goal: Goal) -> tuple[float, float]:
    """When its visit may start [s]. The end is infinite if there is none."""
    opens, closes = goal.window or (0.0, NEVER)
    return opens, closes if closes < NEVER else math.inf


def load_of(goal: Goal) -> float:
    """What is unloaded at a goal."""
    return float(goal.pickup is not None) if goal.load is None else goal.load


def place_of(goal: Goal) -> Goal:
    """Where and how the vehicle must be, with no task. For a `look_at`, the disc of its range."""
    if goal.look_at is not None and goal.range is not None:
        fields = {"at": goal.look_at, "radius": goal.range[1]}
    else:
        keys = (
            *Region.model_fields,
            "heading",
            "heading_tolerance",
            "trailer_headings",
            "approach",
        )
        fields = {key: getattr(goal, key) for key in keys}
    speed = goal.max_speed if goal.dwell is None else 0.0
    return Goal.model_construct(None, **fields, max_speed=speed)


def drawn_place_of(goal: Goal) -> Goal:
    """What pictures show of a goal. For a `look_at`, that is a small disc about the point."""
    return goal if goal.look_at is None else Goal(at=goal.look_at, radius=UNSEEN_TIP)


def unsuitable_key(goal: Goal, vehicle: Vehicle) -> tuple[str, str] | None:
    """A key of a goal that the vehicle cannot meet in any world, and why."""
    if (goal.approach or 0) < 0 and vehicle.max_reverse_speed == 0:
        return "approach", "is in reverse, but the vehicle's max_reverse_speed is 0"
    if (count := len(goal.trailer_headings)) and count > (most := len(vehicle.dynamics().headings)):
        return "trailer_headings", f"lists {count}, but the vehicle has trailers: {most}"
    return None


def depth_of(goal: Goal, clearance: float) -> float:
    """How deep a goal must be entered [m]: at most half way to its innermost point."""
    if clearance == 0 or goal.look_at is not None:
        return 0.0
    return min(clearance, (goal.radius or inradius(goal)) / 2)


def label_of(index: int, name: str | None, kind: str = "goal") -> str:
    """How messages name a goal, a charger, a vehicle or a moving obstacle."""
    return f"{kind} {index}" if name is None else f"{kind} {index} ({printable(name)})"
