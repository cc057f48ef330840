"""A change of the goals of a drive: what it makes of the mission, or why it is refused."""

from collections.abc import Collection, Sequence
from typing import TypeVar

from ptsp_planner.core.errors import InputError
from ptsp_planner.core.schema import as_input_error
from ptsp_planner.environment.environment import Environment
from ptsp_planner.execution.changes import GoalChange
from ptsp_planner.execution.goal_log import DriveLog
from ptsp_planner.mission.errors import UnreachableError
from ptsp_planner.mission.fleet import Fleet, allowed_members
from ptsp_planner.mission.goal import load_of, place_of
from ptsp_planner.mission.mission import Mission, MissionBase, Start, goal_label
from ptsp_planner.mission.resumption import goal_indices, with_statuses
from ptsp_planner.mission.tasks import Tasks
from ptsp_planner.planning.guide.reachability import Reachability, inner_goal

_AnyMission = TypeVar("_AnyMission", Mission, Fleet)


def changed_goals(
    log: DriveLog, paused: set[int], change: GoalChange, environment: Environment
) -> tuple[Mission, set[int]]:
    """The mission, in which goals keep their indices, and the goals that are then paused.

    Raises:
        InputError: The change cannot be made.
        UnreachableError: The map rules out an added goal.
    """
    old = log.mission
    with as_input_error(""):
        mission = Mission.model_validate(dict(old) | {"goals": (*old.goals, *change.add)})
    dropped, pausing, resuming = (
        goal_indices(name, getattr(change, name), mission.goals)
        for name in ("drop", "pause", "resume")
    )
    _require_left(mission, dropped | pausing | resuming, log.order)
    added = range(len(old.goals), len(mission.goals))
    mission, paused = without(mission, dropped), (paused | pausing) - resuming - dropped
    _require_loads_to_come(mission, added, log.order)
    _require_no_loads(mission, waiting_goals(mission, paused, log.order))
    if added:
        _require_reachable(mission, added, environment, log.states[-1])
    return mission, paused


def changed_fleet(
    fleet: Fleet, served: Collection[int], out_of_service: Collection[int], change: GoalChange
) -> Fleet:
    """The fleet, in which goals keep their indices. Raises `InputError`."""
    if change.pause or change.resume:
        raise InputError("the goals of a fleet cannot be paused; drop them, and add them again")
    with as_input_error(""):
        changed = Fleet.model_validate(dict(fleet) | {"goals": (*fleet.goals, *change.add)})
    dropped = goal_indices("drop", change.drop, changed.goals)
    _require_left(changed, dropped, served)
    added = range(len(fleet.goals), len(changed.goals))
    _require_loads_to_come(changed, added, served)
    for goal in added:
        if set(allowed_members(changed, changed.goals[goal])).issubset(out_of_service):
            raise InputError(f"{goal_label(changed, goal)} is for no vehicle that is in service")
    return without(changed, dropped)


def without(mission: _AnyMission, dropped: Collection[int]) -> _AnyMission:
    """The mission in which some goals, and the deliveries from them, have the status `dropped`."""
    goals = with_statuses(mission.goals, set(), set(dropped))
    return mission.model_copy(update={"goals": tuple(goals)})


def waiting_goals(mission: Mission, paused: set[int], done: Collection[int]) -> set[int]:
    """The paused goals that are still to do, and all that must come after them."""
    if not paused:
        return set()
    tasks = Tasks(mission.goals)
    left = {*tasks.missed(done), *tasks.left_out(done)}
    waiting = paused & left
    if waiting and mission.keep_order:
        return {goal for goal in left if goal >= min(waiting)}
    while more := {goal for goal in left - waiting if waiting.intersection(tasks.needs(goal))}:
        waiting |= more
    return waiting


def _require_left(mission: MissionBase, goals: set[int], done: Collection[int]) -> None:
    if over := sorted(goals - set(Tasks(mission.goals).open).difference(done)):
        state = "reached" if over[0] in done else mission.goals[over[0]].status or "done"
        raise InputError(f"{goal_label(mission, over[0])} is {state} already")


def _require_loads_to_come(mission: MissionBase, added: range, done: Collection[int]) -> None:
    pickups = Tasks(mission.goals).pickups
    for goal in added:
        if load_of(mission.goals[goal]) and pickups.get(goal) in (None, *done):
            cause = "its load is not on board, so it needs a pickup that is still to come"
            raise InputError(f"{goal_label(mission, goal)} cannot be added: {cause}")


def _require_no_loads(mission: Mission, waiting: set[int]) -> None:
    for goal in sorted(waiting):
        if load_of(mission.goals[goal]):
            label = goal_label(mission, goal)
            raise InputError(f"{label} has a load, so neither it nor what it needs can be paused")


def _require_reachable(
    mission: Mission, added: range, environment: Environment, state: Sequence[float]
) -> None:
    """Only what the map proves. A vehicle that touches an obstacle can prove nothing."""
    try:
        start = Start(at=(state[0], state[1]), heading=state[2])
        reachability = Reachability(environment.inscribed, start)
    except UnreachableError:
        return
    for index in added:
        place = inner_goal(place_of(mission.goals[index]), mission.clearance)
        if isinstance(fault := reachability.target_in(place), str):
            raise UnreachableError(f"{goal_label(mission, index)} {fault}", (index,))
