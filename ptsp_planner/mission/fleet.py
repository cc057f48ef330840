"""The mission of several vehicles."""

from collections.abc import Sequence
from typing import Any, Literal

from pydantic import Field, model_validator

from ptsp_planner.core.schema import FieldError
from ptsp_planner.core.spelling import printable
from ptsp_planner.mission.goal import TASK_KEYS, Goal, first_given, unsuitable_key
from ptsp_planner.mission.mission import Agent, Mission, MissionBase, Start, start_state
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.vehicles.physics_vehicle import PhysicsVehicle

_RESOURCES = ("capacity", "battery")
_NOT_FOR_FLEETS = "is for missions of one vehicle, not for fleets"


class Member(Agent):
    """One `vehicle` of a fleet, its `start` at rest, and a `name` for messages and pictures."""

    name: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _has_only_keys_for_fleets(cls, fields: Any) -> Any:
        return _refusing(_RESOURCES, fields)

    @model_validator(mode="after")
    def _can_wait(self) -> "Member":
        start = self.start
        if start.time or start.load:
            raise FieldError.at(("start", "time" if start.time else "load"), _NOT_FOR_FLEETS)
        if start.speed or (start.further and _turns(CompiledVehicle(self.vehicle), start)):
            raise FieldError("start", "a vehicle of a fleet must start at rest")
        return self

    @model_validator(mode="after")
    def _has_equations(self) -> "Member":
        if isinstance(self.vehicle, PhysicsVehicle):
            raise FieldError("vehicle", "a fleet cannot have the model bullet")
        return self


def _refusing(keys: tuple[str, ...], fields: Any) -> Any:
    for key in keys:
        if isinstance(fields, dict) and key in fields:
            raise FieldError(key, _NOT_FOR_FLEETS)
    return fields


def _turns(model: CompiledVehicle, start: Start) -> bool:
    return model.speeds_of([start_state(model, start)])[0, 1] > 0


class Fleet(MissionBase):
    """A mission for several `vehicles`. Any may take a goal; the last should finish soonest.

    The other fields are as in `Mission`. The `clearance` also holds between the vehicles.
    """

    vehicles: tuple[Member, ...] = Field(min_length=1)
    objective: Literal["time"] = "time"

    @model_validator(mode="before")
    @classmethod
    def _has_only_keys_for_fleets(cls, fields: Any) -> Any:
        return _refusing(("terrain", "keep_order", "max_duration", "chargers", *_RESOURCES), fields)

    @model_validator(mode="after")
    def _has_no_tasks(self) -> "Fleet":
        for index, goal in enumerate(self.goals):
            if key := first_given(goal, (*TASK_KEYS, "status")):
                raise FieldError.at(("goals", index, key), _NOT_FOR_FLEETS)
        return self

    @model_validator(mode="after")
    def _poses_suit_a_vehicle(self) -> "Fleet":
        for index, goal in enumerate(self.goals):
            faults = [unsuitable_key(goal, member.vehicle) for member in self.vehicles]
            if all(faults) and (fault := faults[0]):
                raise FieldError.at(("goals", index, fault[0]), f"{fault[1]}, and no other suits")
        return self


def agents_of(mission: Mission | Fleet) -> Sequence[Agent]:
    return mission.vehicles if isinstance(mission, Fleet) else [mission]


def mission_of(fleet: Fleet, member: int, goals: Sequence[Goal]) -> Mission:
    """The mission of one vehicle, were it alone and given these goals, which need not suit it."""
    vehicle, start = fleet.vehicles[member].vehicle, fleet.vehicles[member].start
    shared = {key: value for key, value in fleet if key != "vehicles"}
    alone = Mission(**shared | {"vehicle": vehicle, "start": start, "goals": ()})
    return alone.model_copy(update={"goals": tuple(goals)})


def member_label(fleet: Fleet, index: int) -> str:
    """How messages name a vehicle."""
    name = fleet.vehicles[index].name
    return f"vehicle {index}" if name is None else f"vehicle {index} ({printable(name)})"


def pair_label(fleet: Fleet, one: int, other: int) -> str:
    return f"{member_label(fleet, one)} and {member_label(fleet, other)}"
