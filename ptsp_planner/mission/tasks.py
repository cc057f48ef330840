"""Tasks: which goals are left, and how they depend on each other."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

from pydantic import model_validator

from ptsp_planner.core.errors import InputError
from ptsp_planner.core.precedence import cycle_in
from ptsp_planner.core.schema import (
    FieldError,
    KeyPath,
    NonNegative,
    Positive,
    Schema,
    format_key_path,
)
from ptsp_planner.core.spelling import nearest, with_hint
from ptsp_planner.mission.goal import Goal, label_of

CHARGE_TOLERANCE = 0.01  # The share of a battery by which a real level may be out of its range.


class Battery(Schema):
    """A battery, in any unit of charge.

    Attributes:
        capacity: The most that it holds.
        charge: Its level at the start; by default it is full.
        reserve: It never falls below this.
        per_metre, per_second: What it loses, except while it charges.
    """

    capacity: Positive
    charge: NonNegative
    reserve: NonNegative = 0.0
    per_metre: NonNegative = 0.0
    per_second: NonNegative = 0.0

    @model_validator(mode="before")
    @classmethod
    def _is_full_by_default(cls, fields: Any) -> Any:
        has_capacity = isinstance(fields, dict) and "capacity" in fields
        return {"charge": fields["capacity"]} | fields if has_capacity else fields

    @model_validator(mode="after")
    def _is_within_its_range(self) -> "Battery":
        if self.charge > self.capacity:
            raise FieldError("charge", f"is over the capacity of {self.capacity:g}")
        if self.charge < self.reserve:
            raise FieldError(
                "charge", f"is below the reserve of {self.reserve:g}; lower that to let it drive"
            )
        return self

    def trimmed(self, charge: Any) -> Any:
        """A measured level, brought into the range if it is only just outside it."""
        if not isinstance(charge, Real):
            return charge
        nearest = min(max(float(charge), self.reserve), self.capacity)
        return (
            nearest if abs(nearest - float(charge)) <= CHARGE_TOLERANCE * self.capacity else charge
        )


class Tasks:
    """What is left to do of a list of goals. Goals are given by their index.

    Attributes:
        task_of: For each goal, its task: the first goal of its group.
        open: The goals that may still be served, in order.
        after, pickups: For each open goal, the open goals that it comes after, and its pickup if
            that is open.
        optional: The tasks that have a prize.
    """

    def __init__(self, goals: Sequence[Goal]) -> None:
        first: dict[str, int] = {}
        self.task_of = [
            index if goal.group is None else first.setdefault(goal.group, index)
            for index, goal in enumerate(goals)
        ]
        after, pickups = _references(goals)
        self.open = _open_goals(goals, self.task_of, after, pickups)
        is_open = set(self.open).__contains__
        self.after = {goal: tuple(filter(is_open, after[goal])) for goal in self.open}
        self.pickups = {g: p for g, p in pickups.items() if is_open(g) and is_open(p)}
        self.optional = {self.task_of[goal] for goal in self.open if goals[goal].prize}

    def needs(self, goal: int) -> tuple[int, ...]:
        """The open goals that must be served before an open goal."""
        return (*self.after[goal], self.pickups[goal]) if goal in self.pickups else self.after[goal]

    def __len__(self) -> int:
        return len({self.task_of[goal] for goal in self.open})

    def missed(self, served: Iterable[int]) -> tuple[int, ...]:
        """The open goals of the required tasks that none of those `served` does."""
        return tuple(g for g in self._unserved(served) if self.task_of[g] not in self.optional)

    def left_out(self, served: Iterable[int]) -> tuple[int, ...]:
        """The open goals of the optional tasks that none of those `served` does."""
        return tuple(g for g in self._unserved(served) if self.task_of[g] in self.optional)

    def _unserved(self, served: Iterable[int]) -> list[int]:
        done = {self.task_of[goal] for goal in served}
        return [goal for goal in self.open if self.task_of[goal] not in done]


def indices_by_name(goals: Sequence[Goal]) -> dict[str, list[int]]:
    named: dict[str, list[int]] = {}
    for index, goal in enumerate(goals):
        if goal.name is not None:
            named.setdefault(goal.name, []).append(index)
    return named


def index_named(named: Mapping[str, list[int]], name: str) -> int:
    """The one goal that has a name. Raises `ValueError` with the cause if there is not one."""
    if name not in named:
        raise ValueError(f"no goal is named {with_hint(name, nearest(name, named))}")
    if len(named[name]) > 1:
        raise ValueError(
            "goals {} and {} are both named {}".format(*named[name][:2], with_hint(name, None))
        )
    return named[name][0]


def _references(goals: Sequence[Goal]) -> tuple[list[tuple[int, ...]], dict[int, int]]:
    """Each goal's `after`, and the `pickup` of those that have one. Raises `FieldError`."""
    named = indices_by_name(goals)

    def index_of(name: str, *place: str | int) -> int:
        try:
            return index_named(named, name)
        except ValueError as error:
            is_group = name not in named and any(goal.group == name for goal in goals)
            cause = "names a group, but should name one goal" if is_group else str(error)
            raise FieldError.at(("goals", *place), cause) from None

    after = [tuple(index_of(name, i, "after") for name in g.after) for i, g in enumerate(goals)]
    return after, {i: index_of(g.pickup, i, "pickup") for i, g in enumerate(goals) if g.pickup}


def _open_goals(
    goals: Sequence[Goal], task_of: list[int], after: list[tuple[int, ...]], pickups: dict[int, int]
) -> list[int]:
    """A goal that is done closes its group, except for members that other goals need."""
    done = {task for task, goal in zip(task_of, goals, strict=True) if goal.status == "done"}
    found = [i for i, goal in enumerate(goals) if goal.status is None and task_of[i] not in done]
    known = set(found)
    for goal in found if done else ():  # The list grows while it is read.
        needed = {*after[goal], pickups.get(goal, goal)} - known
        found += [other for other in needed if goals[other].status is None]
        known |= needed
    return sorted(found)


def require_orderable(goals: Sequence[Goal], keep_order: bool) -> None:
    """Refuse names of no goal, and precedence that no order can keep. Raises `FieldError`."""
    tasks = Tasks(goals)

    def place(goal: int, other: int) -> KeyPath:
        return "goals", goal, "after" if other in tasks.after[goal] else "pickup"

    def label(goal: int) -> str:
        return label_of(goal, goals[goal].name)

    needs = {goal: tasks.needs(goal) for goal in tasks.open}
    if cycle := cycle_in(needs):
        chain = ", which comes after ".join(map(label, cycle[1:]))
        raise FieldError.at(
            place(*cycle[:2]), f"makes a cycle: {label(cycle[0])} comes after {chain}"
        )
    for goal, others in needs.items():
        if keep_order and (other := max(others, default=goal)) > goal:
            cause = f"{label(other)} is listed later, and keep_order is set"
            raise FieldError.at(place(goal, other), cause)
    dropped = {goal.name for goal in goals if goal.status == "dropped"}
    for index in needs:
        if goals[index].pickup and goals[index].pickup in dropped:
            raise FieldError.at(
                ("goals", index, "pickup"), "that goal is dropped; drop this one too"
            )


def require_whole(goals: Sequence[Goal], subject: str) -> None:
    """`require_orderable` for goals with no mission. The message begins with `subject`."""
    try:
        require_orderable(goals, keep_order=False)
    except FieldError as error:
        raise InputError(f"{subject}{format_key_path(error.place)}: {error}") from None
