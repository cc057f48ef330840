"""The mission of several vehicles."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal

from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from ptsp_planner.core.arguments import as_list, require_kind
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.schema import FieldError, KeyPath, Seconds
from ptsp_planner.core.spelling import nearest, with_hint
from ptsp_planner.mission.goal import Goal, label_of, load_of, unsuitable_key
from ptsp_planner.mission.mission import (
    Agent,
    Mission,
    MissionBase,
    final_goal_of,
    moved_to,
    require_clock,
)
from ptsp_planner.mission.plan import FleetPlan
from ptsp_planner.mission.resumption import goal_indices, with_statuses
from ptsp_planner.mission.tasks import Tasks
from ptsp_planner.vehicles.physics_vehicle import PhysicsVehicle
from ptsp_planner.world.space import World

USUAL_HEADWAY = 2.0  # In the missions that we write for a user [s].


class Member(Agent):
    """One `vehicle` of a fleet and its `start`. `end`, `capacity` and `battery` are its own.

    Attributes:
        name: Appears in messages and pictures, and in the `vehicles` of goals.
        out_of_service: It stands at its start for good, and the others drive round it.
    """

    name: str | None = None
    out_of_service: bool = False

    @model_validator(mode="after")
    def _has_equations(self) -> "Member":
        if isinstance(self.vehicle, PhysicsVehicle):
            raise FieldError("vehicle", "a fleet cannot have the model bullet")
        return self


class Fleet(MissionBase):
    """A mission for several `vehicles`, of which the last should finish soonest.

    The other fields are as in `Mission`. The `clearance` also holds between the vehicles.

    Attributes:
        headway: The vehicles keep apart even if either of two is this late [s].
    """

    vehicles: tuple[Member, ...] = Field(min_length=1)
    objective: Literal["time"] = "time"
    headway: Seconds = 0.0

    @model_validator(mode="before")
    @classmethod
    def _has_only_keys_for_fleets(cls, fields: Any) -> Any:
        for key in fields if isinstance(fields, dict) else ():
            if key == "terrain":
                raise FieldError(key, "is for missions of one vehicle, not for fleets")
            if key in ("end", "capacity", "battery"):
                raise FieldError(key, "in a fleet, give this for each of the vehicles")
        return fields

    @model_validator(mode="after")
    def _members_agree(self) -> "Fleet":
        first = self.vehicles[0].start
        for index, member in enumerate(self.vehicles):
            place = "vehicles", index
            if self.return_to_start and member.end is not None:
                raise FieldError.at((*place, "end"), "does not go with return_to_start")
            if member.start.time != first.time:
                raise FieldError.at((*place, "start", "time"), "must be the same for all vehicles")
            if (member.start.load is None) != (first.load is None):
                raise FieldError.at((*place, "start", "load"), "give it for all vehicles or none")
        if self.chargers and not any(member.battery for member in self.vehicles):
            raise FieldError("chargers", "go only with a vehicle that has a battery")
        return self

    @model_validator(mode="after")
    def _goals_suit_a_vehicle(self) -> "Fleet":
        names = member_names(self)
        for index, goal in enumerate(self.goals):
            for name in goal.vehicles:
                if name not in names:
                    cause = f"no vehicle is named {with_hint(name, nearest(name, names))}"
                    raise FieldError.at(("goals", index, "vehicles"), cause)
            allowed = [self.vehicles[member] for member in allowed_members(self, goal)]
            _require_one_suited(("goals", index), goal, allowed)
        for index, charger in enumerate(self.chargers):
            _require_one_suited(("chargers", index), charger, self.vehicles)
        return self

    def resumed(
        self,
        states: Iterable[ArrayLike],
        plan: FleetPlan,
        *,
        done: Iterable[int | str] = (),
        added: Iterable[Goal] = (),
        dropped: Iterable[int | str] = (),
        out_of_service: Iterable[int | str] = (),
        clearance: float | None = None,
        time: float | None = None,
        charges: Iterable[float | None] | None = None,
        world: World | None = None,
    ) -> "Fleet":
        """The rest of this mission, from the vehicles' `states` on the way.

        All goals and vehicles keep their indices. The other arguments are as in `Mission.resumed`.

        Args:
            plan: The plan that they have been following. It tells who carries each load.
            out_of_service: The vehicles that have dropped out, by index or name.
            charges: For each vehicle, its battery's level, or None if it has no battery.
        """
        require_kind("plan", plan, FleetPlan)
        count, states = len(self.vehicles), as_list("states", states)
        levels = [None] * count if charges is None else as_list("charges", charges)
        for name, given in (("states", states), ("charges", levels), ("plans", plan.plans)):
            if len(given) != count:
                raise InputError(f"there are {len(given)} {name} for {count} vehicles")
        chosen = (
            goal_indices("done", done, self.goals),
            goal_indices("dropped", dropped, self.goals),
        )
        goals, loads = _with_carriers(self, with_statuses(self.goals, *chosen), plan)
        stopped = _member_indices(self, out_of_service)
        members = [
            dict(member)
            | moved_to(member, states[index], time, loads[index], levels[index])
            | {"end": final_goal_of(mission_of(self, index, ()))}
            | {"out_of_service": member.out_of_service or index in stopped}
            for index, member in enumerate(self.vehicles)
        ]
        changes = {
            "world": self.world if world is None else world,
            "vehicles": members,
            "goals": [*goals, *as_list("added", added)],
            "return_to_start": False,
            "clearance": self.clearance if clearance is None else clearance,
        }
        rest = Fleet(**dict(self) | changes)
        require_clock(rest, time)
        return rest


def _require_one_suited(place: KeyPath, goal: Goal, members: Sequence[Member]) -> None:
    faults = [unsuitable_key(goal, member.vehicle) for member in members]
    if all(faults) and (fault := faults[0]):
        raise FieldError.at((*place, fault[0]), f"{fault[1]}, and no other suits")


def _member_indices(fleet: Fleet, chosen: Iterable[int | str]) -> set[int]:
    names, indices = member_names(fleet), set[int]()
    for member in as_list("out_of_service", chosen):
        known = names if isinstance(member, str) else range(len(names))
        if not (found := {index for index, key in enumerate(known) if key == member}):
            raise InputError(f"out_of_service: the fleet has no vehicle {member!r}")
        indices |= found
    return indices


def _with_carriers(
    fleet: Fleet, marked: list[Goal], plan: FleetPlan
) -> tuple[list[Goal], Sequence[float | None]]:
    """The goals, of which each whose load is on board goes to its carrier; and each one's load."""
    if not any(map(load_of, fleet.goals)):
        return marked, [member.start.load for member in fleet.vehicles]
    tasks, names, goals = Tasks(fleet.goals), member_names(fleet), list(marked)
    server = {goal: member for member, part in enumerate(plan.plans) for goal in part.order}
    loads = [member.start.load or 0.0 for member in fleet.vehicles]
    for index in tasks.open:
        pickup, load = tasks.pickups.get(index), load_of(fleet.goals[index])
        carrier = server.get(index if pickup is None else pickup)
        if carrier is None or not load or (pickup is not None and marked[pickup].status != "done"):
            continue
        if pickup is not None or fleet.vehicles[carrier].start.load is None:
            loads[carrier] += load
        if marked[index].status == "done":
            loads[carrier] = max(loads[carrier] - load, 0.0)
        goals[index] = marked[index].model_copy(update={"vehicles": (names[carrier],)})
    return goals, loads


def agents_of(mission: Mission | Fleet) -> Sequence[Agent]:
    return mission.vehicles if isinstance(mission, Fleet) else [mission]


def member_names(fleet: Fleet) -> list[str]:
    """What each vehicle is called in the `vehicles` of a goal: its name, or else its index."""
    return [
        str(i) if member.name is None else member.name for i, member in enumerate(fleet.vehicles)
    ]


def allowed_members(fleet: Fleet, goal: Goal) -> list[int]:
    """The vehicles that may serve a goal."""
    if not goal.vehicles:
        return list(range(len(fleet.vehicles)))
    return [index for index, name in enumerate(member_names(fleet)) if name in goal.vehicles]


def mission_of(fleet: Fleet, member: int, goals: Sequence[Goal]) -> Mission:
    """The mission of one vehicle, were it alone and given these goals, which need not suit it."""
    own = fleet.vehicles[member]
    fields = {key: getattr(fleet, key) for key in (*MissionBase.model_fields, "objective")}
    fields |= {key: getattr(own, key) for key in Agent.model_fields}
    fields |= {"goals": tuple(goals), "chargers": fleet.chargers if own.battery else ()}
    if own.out_of_service:
        fields |= {"end": None, "return_to_start": False}
    return Mission.model_construct(None, **fields)


def agent_missions(mission: Mission | Fleet) -> list[Mission]:
    """For each vehicle, the mission that it would have alone, with all the goals."""
    if not isinstance(mission, Fleet):
        return [mission]
    return [mission_of(mission, member, mission.goals) for member in range(len(mission.vehicles))]


def member_label(fleet: Fleet, index: int) -> str:
    """How messages name a vehicle."""
    return label_of(index, fleet.vehicles[index].name, "vehicle")


def pair_label(fleet: Fleet, one: int, other: int) -> str:
    return f"{member_label(fleet, one)} and {member_label(fleet, other)}"
