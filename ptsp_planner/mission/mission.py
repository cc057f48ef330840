"""The mission of one vehicle: its world, start and goals."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, ValidationInfo, field_validator, model_validator

from ptsp_planner.core.arguments import as_list
from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.file_paths import PathLike
from ptsp_planner.core.limits import MAX_CHARGERS, MAX_PLACES
from ptsp_planner.core.schema import (
    Angle,
    FieldError,
    KeyPath,
    NonNegative,
    Number,
    Point,
    Positive,
    Schema,
    Seconds,
    Versioned,
)
from ptsp_planner.mission.goal import (
    DEFAULT_RADIUS,
    TASK_KEYS,
    Charger,
    Goal,
    first_given,
    label_of,
    unsuitable_key,
)
from ptsp_planner.mission.lat_lon import on_the_map
from ptsp_planner.mission.resumption import (
    goal_indices,
    load_on_board,
    only_open,
    with_added,
    with_statuses,
)
from ptsp_planner.mission.serialisation import save_mission
from ptsp_planner.mission.tasks import Battery, Tasks, require_orderable
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.vehicles.physics_vehicle import ATTITUDE, PhysicsVehicle
from ptsp_planner.vehicles.presets import AnyVehicle
from ptsp_planner.vehicles.vehicle import SPEED, Limit
from ptsp_planner.vehicles.wheeled import Wheeled
from ptsp_planner.world.region import Region, region_of
from ptsp_planner.world.shorthand import pose_fields
from ptsp_planner.world.space import World
from ptsp_planner.world.terrain import Terrain

_MAX_NAMED = 30
_MAX_REVERSE_COST = 1000
_DROP_HINT = "drop the optional goals whose loads were not taken"
_SENSOR_ERROR = 0.05  # A measured state may exceed a limit by this share of its range.


class Start(Schema):
    """The state in which the vehicle sets out [m, rad]; by default it stands straight.

    Attributes:
        radius: A return must end within this [m] of `at`.
        speed: [m/s], negative in reverse.
        further: The entries of the state after the speed, such as the steering angle.
        time: What the clock of windows and `max_duration` shows at the start [s].
        load: All that is on board. By default, the loads of the served goals that have no pickup.
    """

    at: Point
    heading: Angle = 0.0
    radius: Positive = DEFAULT_RADIUS
    speed: Number = 0.0
    further: tuple[Number, ...] = ()
    time: Seconds = 0.0
    load: NonNegative | None = None

    @classmethod
    def _spelt_out(cls, given: Any, in_file: bool) -> Any:
        return pose_fields(given, in_file)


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
    keep_order: bool = False
    max_duration: Annotated[Seconds, Field(gt=0)] | None = None
    chargers: Annotated[tuple[Charger, ...], Field(max_length=MAX_CHARGERS)] = ()

    _synonyms: ClassVar[dict[str, tuple[str, ...]]] = {
        "keep_order": ("ordered", "order", "in_order", "sequence"),
        "max_duration": ("deadline", "time_limit", "max_time", "shift"),
        "capacity": ("max_load", "payload"),
        "chargers": ("docks", "charging_stations"),
    }

    @model_validator(mode="before")
    @classmethod
    def _check_kind_first(cls, fields: Any) -> Any:
        if isinstance(fields, dict) and ("states" in fields or "plans" in fields):
            raise ValueError("this is a plan, not a mission")
        return fields

    @field_validator("goals", mode="before")
    @classmethod
    def _count_goals(cls, goals: Any) -> Any:
        if isinstance(goals, list | tuple | np.ndarray) and len(goals) > MAX_PLACES:
            raise ValueError(f"{len(goals):,} are over the limit of {MAX_PLACES:,}")
        return () if goals is None else goals

    @field_validator(
        "goals", "chargers", "start", "end", "vehicles", mode="before", check_fields=False
    )
    @classmethod
    def _project_places(cls, places: Any, info: ValidationInfo) -> Any:
        datum = getattr(info.data.get("world"), "datum", None)
        return on_the_map(places, datum, info.field_name == "start")

    @model_validator(mode="after")
    def _goals_can_be_ordered(self) -> "MissionBase":
        require_orderable(self.goals, self.keep_order)
        return self

    def save(self, path: PathLike) -> None:
        """Write a mission file, atomically, from which `load_mission` gives an equal mission.

        It names maps and other files by paths that are relative to it.
        """
        save_mission(self, Path(path))


class Agent(Schema):
    """A vehicle, its start, and all else that each vehicle of a fleet has for itself."""

    vehicle: AnyVehicle
    start: Start
    end: Goal | None = None
    capacity: Positive | None = None
    battery: Battery | None = None

    @field_validator("end", mode="before")
    @classmethod
    def _end_may_be_a_region(cls, end: Any) -> Any:
        return (
            dict(region_of(end)) if isinstance(end, Region) and not isinstance(end, Goal) else end
        )

    @model_validator(mode="after")
    def _end_is_a_pose(self) -> "Agent":
        if self.end is not None:
            if fault := unsuitable_key(self.end, self.vehicle):
                raise FieldError.at(("end", fault[0]), fault[1])
            if key := first_given(self.end, (*TASK_KEYS, "vehicles", "status")):
                raise FieldError.at(("end", key), "is for goals, not for the end")
        return self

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

    Every part may also be given as a mapping, and the vehicle as the name of a preset. If the
    world has a datum, the mapping of a place may have `latitude` and `longitude` in place of `at`.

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
        keep_order: Whether to serve the goals in the order of their list.
        max_duration: The time by which the plan must have ended [s].
        capacity: The most load that the vehicle carries.
        battery, chargers: The battery, and the places at which it may be charged.
    """

    objective: Literal["distance", "time"] = "distance"
    terrain: Terrain | None = None

    @model_validator(mode="after")
    def _poses_suit_the_vehicle(self) -> "Mission":
        places: list[tuple[KeyPath, Goal]] = [(("goals", i), g) for i, g in enumerate(self.goals)]
        places += [(("chargers", index), charger) for index, charger in enumerate(self.chargers)]
        for place, goal in places:
            if fault := unsuitable_key(goal, self.vehicle):
                raise FieldError.at((*place, fault[0]), fault[1])
            if goal.vehicles:
                raise FieldError.at((*place, "vehicles"), "is for fleets, which list vehicles")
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

    @model_validator(mode="after")
    def _can_give_way(self) -> "Mission":
        if self.world.moving_obstacles and isinstance(self.vehicle, PhysicsVehicle):
            raise FieldError.at(("world", "moving_obstacles"), "do not go with the model bullet")
        return self

    @model_validator(mode="after")
    def _tasks_can_be_stated(self) -> "Mission":
        if self.chargers and self.battery is None:
            raise FieldError("chargers", "go only with a battery")
        if self.start.load is not None:
            loaded = load_on_board(self.goals, None, self.goals) or 0.0
            if self.start.load < loaded - 1e-9:
                cause = f"is less than the {loaded:g} on board for the goals; {_DROP_HINT}"
                raise FieldError.at(("start", "load"), cause)
        return self

    def resumed(
        self,
        state: ArrayLike,
        *,
        done: Iterable[int | str] = (),
        added: Iterable[Goal] = (),
        dropped: Iterable[int | str] = (),
        clearance: float | None = None,
        time: float | None = None,
        charge: float | None = None,
        load: float | None = None,
        world: World | None = None,
        keep_indices: bool = False,
    ) -> "Mission":
        """The rest of this mission, from a `state` on the way. It ends where this one does.

        Args:
            state: The vehicle's whole state, as in a row of a plan's `states`. An entry that is
                just beyond a limit, as a measured speed often is, is taken to be at it.
            done: The goals that have been reached, by index or name. Their groups are done too.
            added: New goals. They follow those that remain, which keep their order.
            dropped: The goals that are no longer wanted, by index or name.
            clearance: Another one, for when the tracker has used some up.
            time: The mission's clock [s]. Windows, `max_duration` and moving obstacles need it.
            charge: The battery's level. It is needed if there is a battery. One that is just out of
                its range is taken to be at the limit.
            load: What is on board. By default it follows from the goals that are done.
            world: Another one, if the world has changed.
            keep_indices: Keep all goals, and give those that are over a `status`.
        """
        chosen = (
            goal_indices("done", done, self.goals),
            goal_indices("dropped", dropped, self.goals),
        )
        marked, added = with_statuses(self.goals, *chosen), as_list("added", added)
        on_board = load_on_board(self.goals, self.start.load, marked) if load is None else load
        changes = moved_to(self, state, time, on_board, charge) | {
            "world": self.world if world is None else world,
            "goals": [*marked, *added] if keep_indices else with_added(marked, added),
            "return_to_start": False,
            "end": final_goal_of(self),
            "clearance": self.clearance if clearance is None else clearance,
        }
        rest = Mission(**dict(self) | changes)
        require_clock(rest, time)
        if load is None and (rest.start.load or 0.0) > (self.capacity or math.inf) + 1e-9:
            raise InputError(f"these goals put more than the capacity on board; {_DROP_HINT}")
        return (
            rest
            if keep_indices
            else rest.model_copy(update={"goals": tuple(only_open(rest.goals))})
        )


def moved_to(
    agent: Agent, state: ArrayLike, time: float | None, load: float | None, charge: float | None
) -> dict[str, Any]:
    """The `start` and the `battery` of an agent on its way. The arguments are as in `resumed`."""
    x, y, heading, speed, *further = _measured(CompiledVehicle(agent.vehicle), state).tolist()
    if (charge is None) != (agent.battery is None):
        has, verb = ("no", "leave out") if agent.battery is None else ("a", "give")
        raise InputError(f"the mission has {has} battery, so {verb} the charge")
    start = {"at": (x, y), "heading": heading, "speed": speed, "further": further, "load": load}
    return {
        "start": start | {"time": agent.start.time if time is None else time},
        "battery": agent.battery
        and dict(agent.battery) | {"charge": agent.battery.trimmed(charge)},
    }


def require_clock(rest: MissionBase, time: float | None) -> None:
    """Refuse to resume a mission that depends on the clock, if no `time` is given."""
    if time is None and has_deadlines(rest):
        raise InputError("give the time, since the mission has windows or a max_duration")
    if time is None and rest.world.moving_obstacles:
        raise InputError("give the time, since the world has moving obstacles")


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


def is_job(mission: MissionBase) -> bool:
    """Whether a mission has keys with which touching its goals is not enough."""
    agents = getattr(mission, "vehicles", [mission])
    limits = mission.keep_order, mission.max_duration, *(a.battery or a.capacity for a in agents)
    return any(limits) or any(first_given(goal, TASK_KEYS) for goal in mission.goals)


def has_deadlines(mission: MissionBase) -> bool:
    return bool(mission.max_duration) or any(
        goal.window and not goal.status for goal in mission.goals
    )


def task_count(mission: MissionBase) -> int:
    return len(Tasks(mission.goals))


def final_goal_of(mission: Mission) -> Goal | None:
    """Where the plan must end, if anywhere."""
    if mission.return_to_start:
        return Goal(at=mission.start.at, radius=mission.start.radius)
    return mission.end


def goal_label(mission: MissionBase, index: int) -> str:
    return label_of(index, mission.goals[index].name)


def charger_label(mission: MissionBase, index: int) -> str:
    return label_of(index, mission.chargers[index].name, "charger")


def goals_label(mission: MissionBase, indices: Sequence[int]) -> str:
    """How messages name several goals. A long list is cut short."""
    more = f" and {len(indices) - _MAX_NAMED} more" if len(indices) > _MAX_NAMED else ""
    return ", ".join(goal_label(mission, index) for index in indices[:_MAX_NAMED]) + more


def task_label(mission: MissionBase, task: int) -> str:
    group = mission.goals[task].group
    return goal_label(mission, task) if group is None else f"every goal of group {group}"
