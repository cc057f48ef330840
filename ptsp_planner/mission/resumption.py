"""What is left of a mission's goals and load, once some goals are done or dropped."""

from collections.abc import Iterable, Sequence
from numbers import Integral

from ptsp_planner.core.arguments import as_list
from ptsp_planner.core.errors import InputError
from ptsp_planner.mission.goal import Goal, load_of
from ptsp_planner.mission.tasks import Tasks, index_named, indices_by_name

_UNLINKED = {"group": None, "after": (), "pickup": None}


def goal_indices(name: str, chosen: Iterable[int | str], goals: Sequence[Goal]) -> set[int]:
    """The goals that an argument lists by index or by name."""
    named, indices = indices_by_name(goals), set[int]()
    for goal in as_list(name, chosen):
        if isinstance(goal, str):
            try:
                goal = index_named(named, goal)
            except ValueError as error:
                raise InputError(f"{name}: {error}") from None
        if not (isinstance(goal, Integral) and 0 <= goal < len(goals)):
            raise InputError(f"the mission has no goal {goal!r}")
        indices.add(int(goal))
    return indices


def with_statuses(goals: Sequence[Goal], done: set[int], dropped: set[int]) -> list[Goal]:
    """The goals, with those marked. A goal whose pickup is dropped is dropped too."""
    tasks = Tasks(goals)
    dropped = (dropped & set(tasks.open)) - done
    while more := {g for g, pickup in tasks.pickups.items() if pickup in dropped} - dropped - done:
        dropped |= more
    statuses = dict.fromkeys(dropped, "dropped") | dict.fromkeys(done, "done")
    return [
        goal.model_copy(update={"status": statuses[index]}) if index in statuses else goal
        for index, goal in enumerate(goals)
    ]


def only_open(goals: Sequence[Goal]) -> list[Goal]:
    """The open goals alone, which name no others."""
    tasks, kept = Tasks(goals), []
    for index in tasks.open:
        goal, changes = goals[index], dict[str, object]()
        if len(tasks.after[index]) < len(goal.after):
            changes["after"] = tuple(goals[other].name for other in tasks.after[index])
        if goal.pickup is not None and index not in tasks.pickups:
            changes |= {"pickup": None, "load": load_of(goal)}
        kept.append(goal.model_copy(update=changes) if changes else goal)
    return kept


def with_added(marked: Sequence[Goal], added: Sequence[Goal]) -> list[Goal]:
    """The open goals, the added ones, and then the goals that are over, for those to name."""
    kept = [*only_open(marked), *added]
    taken = {
        goal.get("name") if isinstance(goal, dict) else getattr(goal, "name", None) for goal in kept
    }
    over = (goal for goal in marked if goal.status and goal.name and goal.name not in taken)
    return [*kept, *(goal.model_copy(update=_UNLINKED) for goal in over)]


def load_on_board(
    before: Sequence[Goal], load: float | None, after: Sequence[Goal]
) -> float | None:
    """The load once the goals have the statuses `after`; None if the goals have no loads.

    A required goal that is dropped leaves its load on board. An optional one was never loaded.
    A group has the largest load of its goals.
    """
    tasks = Tasks(before)
    carried = [goal for goal in tasks.open if load_of(before[goal])]
    loaded, unloaded = dict[int, float](), 0.0
    for goal in carried:
        pickup, status, task = tasks.pickups.get(goal), after[goal].status, tasks.task_of[goal]
        is_picked_up = load is None if pickup is None else after[pickup].status == "done"
        if is_picked_up and not (status == "dropped" and before[goal].prize):
            loaded[task] = max(loaded.get(task, 0.0), load_of(before[goal]))
        if status == "done" and (is_picked_up or pickup is None):
            unloaded += load_of(before[goal])
    return max((load or 0.0) + sum(loaded.values()) - unloaded, 0.0) if carried else load
