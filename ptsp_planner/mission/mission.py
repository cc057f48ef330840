"""The mission of one vehicle: its world, start and goals."""

from collections.abc import Iterable, Sequence
from numbers import Integral
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, field_validator, model_validator

from ptsp_planner.core.angles import in_radians
from ptsp_planner.core.arguments import as_list
from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.file_paths import PathLike
from ptsp_planner.core.limits import MAX_PLACES
from ptsp_planner.core.schema import (
    Angle,
    FieldError,
    KeyPath,
    NonNegative,
    Number,
    Point,
    Positive,
    Schema,
    Versioned,
)
from ptsp_planner.core.spelling import printable
from ptsp_planner.mission.serialisation import save_mission
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.vehicles.physics_vehicle import ATTITUDE, PhysicsVehicle
from ptsp_planner.vehicles.presets import AnyVehicle
from ptsp_planner.vehicles.vehicle import SPEED, Limit, Vehicle
from ptsp_planner.vehicles.wheeled import Wheeled
from ptsp_planner.world.region import Region, inradius, region_of
from ptsp_planner.world.space import World
from ptsp_planner.world.terrain import Terrain

DEFAULT_RADIUS = 0.25
_HEADING_TOLERANCE = 0.2  # [rad]
_MAX_NAMED = 30
_MAX_REVERSE_COST = 1000
_SENSOR_ERROR = 0.05  # A measured state may exceed a limit by this share of its range.


class Start(Schema):
    """The state in which the vehicle sets out [m, rad]; by default it stands straight.

    Attributes:
        radius: A return must end within this [m] of `at`.
        speed: [m/s], negative in reverse.
        further: The entries of the state after the speed, such as the steering angle.
    """

    at: Point
    heading: Angle = 0.0
    radius: Positive = DEFAULT_RADIUS
    speed: Number = 0.0
    further: tuple[Number, ...] = ()


class Goal(Region):
    """A region that the vehicle's (x, y) must enter. A disc's `radius` is 0.25 m by default.

    Attributes:
        name: Appears in messages and pictures.
        heading: If given, the heading to have there [rad], within `heading_tolerance`.
        trailer_headings: The headings of the first trailers [rad], within that tolerance too.
        approach: The last so many metres are driven at that heading; in reverse if negative.
        max_speed: If given, the most speed to have there [m/s]; 0 is a full stop.
        group: Of the goals that share a group, one suffices.
    """

    name: str | None = None
    heading: Angle | None = None
    heading_tolerance: Annotated[Positive, BeforeValidator(in_radians)] = _HEADING_TOLERANCE
    trailer_headings: tuple[Angle, ...] = ()
    approach: Number | None = None
    max_speed: NonNegative | None = None
    group: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _default_radius(cls, fields: Any) -> Any:
        is_disc = isinstance(fields, dict) and fields.get("at") is not None
        return {"radius": DEFAULT_RADIUS} | fields if is_disc else fields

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
        return hash(region_of(self))


class SlowNearObstacles(Schema):
    """The `max_speed` [m/s] while a body is nearer to an obstacle than `within` [m]."""

    within: Positive
    max_speed: Positive


class MissionBase(Versioned):
    """What a mission says however many vehicles it has."""

    world: World
    goals: tuple[Goal, ...]
    return_to_start: bool = False
    clearance: NonNegative = 0.0
    preferred_clearance: NonNegative | None = None
    slow_near_obstacles: SlowNearObstacles | None = None
    reverse_cost: Annotated[Number, Field(ge=1, le=_MAX_REVERSE_COST)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _check_kind_first(cls, fields: Any) -> Any:
        if isinstance(fields, dict) and ("states" in fields or "plans" in fields):
            raise ValueError("this is a plan, not a mission")
        return fields

    @field_validator("goals", mode="before")
    @classmethod
    def _count_goals(cls, goals: Any) -> Any:
        if isinstance(goals, list | tuple) and len(goals) > MAX_PLACES:
            raise ValueError(f"{len(goals):,} are over the limit of {MAX_PLACES:,}")
        return () if goals is None else goals

    def save(self, path: PathLike) -> None:
        """Write a mission file, atomically, from which `load_mission` gives an equal mission.

        It names maps and other files by paths that are relative to it.
        """
        save_mission(self, Path(path))


class Agent(Schema):
    """A vehicle and its start."""

    vehicle: AnyVehicle
    start: Start

    @model_validator(mode="after")
    def _start_suits_the_vehicle(self) -> "Agent":
        start = self.start
        if start.speed or start.further:
            model = CompiledVehicle(self.vehicle)
            further = model.dynamics.state_size - SPEED - 1
            if len(start.further) not in (0, further):
                raise FieldError("start", f"further should list {further} numbers")
            if limit := model.limit_broken_by(start_state(model, start)):
                raise FieldError("start", f"exceeds the vehicle's {limit}")
        return self


class Mission(Agent, MissionBase):
    """A world, a vehicle, a start and the goals to visit, in any order.

    Every part may also be given as a mapping, and the vehicle as the name of a preset.

    Attributes:
        return_to_start: Whether to end at the start.
        end: Another region to end in, or a `Goal` with the pose to end in.
        objective: What to keep small.
        terrain: Uneven ground. What is too steep for the vehicle counts as an obstacle.
        clearance: How far to keep from obstacles, and how deep to enter goals [m].
        preferred_clearance: How far to keep from obstacles where there is room [m]. In a
            narrower passage the plan keeps to the middle.
        slow_near_obstacles: A speed limit near obstacles, as a mapping of `within` [m] and
            `max_speed` [m/s].
        reverse_cost: How many times reversing counts in the objective. By default the planner
            prefers to drive forwards only where that costs little.
    """

    end: Goal | None = None
    objective: Literal["distance", "time"] = "distance"
    terrain: Terrain | None = None

    @field_validator("end", mode="before")
    @classmethod
    def _end_may_be_a_region(cls, end: Any) -> Any:
        return (
            dict(region_of(end)) if isinstance(end, Region) and not isinstance(end, Goal) else end
        )

    @model_validator(mode="after")
    def _poses_suit_the_vehicle(self) -> "Mission":
        places: list[tuple[KeyPath, Goal | None]] = [(("end",), self.end)]
        places += [(("goals", index), goal) for index, goal in enumerate(self.goals)]
        for place, goal in places:
            if goal is not None and (fault := unsuitable_key(goal, self.vehicle)):
                raise FieldError.at((*place, fault[0]), fault[1])
        return self

    @model_validator(mode="after")
    def _has_one_end(self) -> "Mission":
        if self.return_to_start and self.end is not None:
            raise FieldError("end", "does not go with return_to_start")
        return self

    @model_validator(mode="after")
    def _can_cross_terrain(self) -> "Mission":
        if self.terrain is not None and not isinstance(self.vehicle, Wheeled):
            raise FieldError(
                "terrain", "needs a vehicle of the model car, diff_drive, omni or bullet"
            )
        return self

    def resumed(
        self,
        state: ArrayLike,
        *,
        done: Iterable[int] = (),
        added: Iterable[Goal] = (),
        dropped: Iterable[int] = (),
        clearance: float | None = None,
    ) -> "Mission":
        """The rest of this mission, from a `state` on the way. It ends where this one does.

        Args:
            state: The vehicle's whole state, as in a row of a plan's `states`. An entry that is
                just beyond a limit, as a measured speed often is, is taken to be at it.
            done: The goals that have been reached, by index. Their groups are done with them.
            added: New goals. They follow those that remain, which keep their order.
            dropped: The goals that are no longer wanted, by index.
            clearance: Another one, for when the tracker has used some up.
        """
        done, dropped, tasks = as_list("done", done), as_list("dropped", dropped), tasks_of(self)
        for goal in done + dropped:
            if not (isinstance(goal, Integral) and 0 <= goal < len(tasks)):
                raise InputError(f"the mission has no goal {goal!r}")
        x, y, heading, speed, *further = _measured(CompiledVehicle(self.vehicle), state).tolist()
        fulfilled = {tasks[goal] for goal in done}
        kept = [i for i, task in enumerate(tasks) if task not in fulfilled and i not in dropped]
        changes = {
            "start": {"at": (x, y), "heading": heading, "speed": speed, "further": further},
            "goals": [*(self.goals[i] for i in kept), *as_list("added", added)],
            "return_to_start": False,
            "end": final_goal_of(self),
            "clearance": self.clearance if clearance is None else clearance,
        }
        return Mission(**dict(self) | changes)


def _measured(model: CompiledVehicle, state: ArrayLike) -> Floats:
    """A caller's state, with small excesses over its own limits trimmed."""
    size = model.dynamics.state_size
    try:
        entries = np.array(state, float).ravel()
        in_full = isinstance(model.vehicle, PhysicsVehicle) and len(entries) == size + ATTITUDE
        entries = entries[:size] if in_full else entries.reshape(size)
    except (TypeError, ValueError):
        raise InputError(f"a state of this vehicle has {size} numbers") from None
    speeds = Limit("speed", SPEED, -model.vehicle.max_reverse_speed, model.vehicle.max_speed)
    for _, entry, low, high, other in (speeds, *model.dynamics.state_limits):
        trimmed = np.clip(entries[entry], low, high)
        if other is None and abs(trimmed - entries[entry]) <= _SENSOR_ERROR * (high - low):
            entries[entry] = trimmed
    return entries


def start_state(model: CompiledVehicle, start: Start) -> Floats:
    """The whole state. Further headings are brought within half a turn of the one before."""
    state = model.standing_state(start.at, start.heading)
    state[SPEED : SPEED + 1 + len(start.further)] = start.speed, *start.further
    state[model.headings] = np.unwrap(state[model.headings])
    return state


def tasks_of(mission: MissionBase) -> list[int]:
    """For each goal, its task: the index of the first goal of its group."""
    first: dict[str, int] = {}
    return [
        index if goal.group is None else first.setdefault(goal.group, index)
        for index, goal in enumerate(mission.goals)
    ]


def task_count(mission: MissionBase) -> int:
    return len(set(tasks_of(mission)))


def missed_goals(mission: MissionBase, reached: Iterable[int]) -> tuple[int, ...]:
    """The goals whose task is done by none of those `reached`."""
    tasks = tasks_of(mission)
    done = {tasks[goal] for goal in reached}
    return tuple(goal for goal, task in enumerate(tasks) if task not in done)


def final_goal_of(mission: Mission) -> Goal | None:
    """Where the plan must end, if anywhere."""
    if mission.return_to_start:
        return Goal(at=mission.start.at, radius=mission.start.radius)
    return mission.end


def unsuitable_key(goal: Goal, vehicle: Vehicle) -> tuple[str, str] | None:
    """A key of a goal that the vehicle cannot meet in any world, and why."""
    if (goal.approach or 0) < 0 and vehicle.max_reverse_speed == 0:
        return "approach", "is in reverse, but the vehicle's max_reverse_speed is 0"
    if (count := len(goal.trailer_headings)) and count > (most := len(vehicle.dynamics().headings)):
        return "trailer_headings", f"lists {count}, but the vehicle has trailers: {most}"
    return None


def depth_of(goal: Goal, clearance: float) -> float:
    """How deep a goal must be entered [m]: at most half way to its innermost point."""
    if clearance == 0:
        return 0.0
    return min(clearance, (goal.radius or inradius(goal)) / 2)


def goal_label(mission: MissionBase, index: int) -> str:
    return label_of(index, mission.goals[index].name)


def label_of(index: int, name: str | None) -> str:
    """How messages name a goal."""
    return f"goal {index}" if name is None else f"goal {index} ({printable(name)})"


def goals_label(mission: MissionBase, indices: Sequence[int]) -> str:
    """How messages name several goals. A long list is cut short."""
    more = f" and {len(indices) - _MAX_NAMED} more" if len(indices) > _MAX_NAMED else ""
    return ", ".join(goal_label(mission, index) for index in indices[:_MAX_NAMED]) + more


def task_label(mission: MissionBase, task: int) -> str:
    group = mission.goals[task].group
    return goal_label(mission, task) if group is None else f"every goal of group {group}"
