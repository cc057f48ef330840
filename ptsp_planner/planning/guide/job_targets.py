"""The active goals of a job: the places of its goals and chargers, each with a target."""

import logging

from ptsp_planner.mission.errors import UnreachableError
from ptsp_planner.mission.goal import Goal, place_of
from ptsp_planner.mission.mission import Mission, charger_label, final_goal_of, goal_label
from ptsp_planner.mission.tasks import Tasks
from ptsp_planner.planning.guide.reachability import Reachability, Target, inner_goal
from ptsp_planner.planning.guide.targets import ActiveGoals, JobStop, final_target, one_way_faults
from ptsp_planner.planning.guide.viewpoints import viewpoints_of
from ptsp_planner.world.region import shape_of

_Places = dict[Goal, Target]

_log = logging.getLogger(__name__)


def job_goals_of(
    mission: Mission, reachability: Reachability, skip_unreachable: bool, in_fleet: bool
) -> ActiveGoals:
    """The goals of a job that are still to be reached, with their targets.

    Goals in one place share a target, and so may a charger. `in_fleet` says that the vehicle need
    not be able to visit them all in one tour.
    """
    tasks = Tasks(mission.goals)
    found, faults = _places_of_goals(mission, tasks, reachability, in_fleet)
    skipped = list(tasks.missed(found))
    if skipped and not skip_unreachable:
        raise UnreachableError("; ".join(faults[goal] for goal in skipped), tuple(skipped))
    numbers: dict[Goal, int] = {}
    targets, indices, stops = list[Target](), list[int](), list[JobStop]()

    def number_of(place: Goal, target: Target, index: int, waits: bool) -> int:
        place = place.model_copy(update={"max_speed": 0.0, "dwell": 0.0}) if waits else place
        if numbers.setdefault(place, len(numbers)) == len(targets):
            targets.append(target)
            indices.append(index)
        return numbers[place]

    chargers = _places_of_chargers(mission, reachability)
    for index, places in found.items():
        goal = mission.goals[index]
        may_be_early = goal.window is not None and goal.window[0] > mission.start.time
        for place, target in places.items():
            usual = number_of(place, target, index, goal.dwell is not None)
            waiting = number_of(place, target, index, True) if may_be_early else usual
            stops.append(JobStop(index, None, usual, waiting))
            for charger, (dock, aim) in chargers.items() if goal.dwell is not None else ():
                if _lies_in(dock, place) or _lies_in(place, dock):
                    both = number_of(dock, aim, index, True) if _lies_in(dock, place) else usual
                    stops.append(JobStop(index, charger, both, both))
    for index, (place, target) in chargers.items():
        number = number_of(place, target, -1, True)
        stops.append(JobStop(None, index, number, number))
    goals, masks = list(numbers), [1 << number for number in numbers.values()]
    if (final := final_goal_of(mission)) is not None:
        goals.append(inner_goal(final, mission.clearance))
        targets.append(final_target(mission, goals[-1], reachability))
    return ActiveGoals(goals, targets, indices, masks, [], skipped, faults, stops, is_ordered=True)


def _lies_in(place: Goal, other: Goal) -> bool:
    """Whether a vehicle at rest in one place is sure to meet the other."""
    keys = ("heading", "heading_tolerance", "trailer_headings", "approach")
    is_free = other.heading is None and not other.trailer_headings
    suits = is_free or all(getattr(place, key) == getattr(other, key) for key in keys)
    return suits and bool(shape_of(other).covers(shape_of(place)))


def _places_of_goals(
    mission: Mission, tasks: Tasks, reachability: Reachability, in_fleet: bool
) -> tuple[dict[int, _Places], dict[int, str]]:
    """The places of the goals that can be served, and a sentence about each of the others."""
    found = {index: _places_of(mission.goals[index], mission, reachability) for index in tasks.open}
    if reachability.environment.space.rules.lanes and reachability.index is not None:
        free = {
            i: place_of(mission.goals[i])
            for i, places in found.items()
            if not isinstance(places, str)
        }
        required = [i for i in free if not (mission.goals[i].group or mission.goals[i].prize)]
        found |= one_way_faults(mission, reachability, free, [] if in_fleet else required)
    lost = [index for index, places in found.items() if isinstance(places, str)]
    for other in lost:  # The list grows while it is read.
        for index in tasks.open:
            if other in tasks.needs(index) and not isinstance(found[index], str):
                found[index] = f"must come after {goal_label(mission, other)}"
                lost.append(index)
    faults = {index: f"{goal_label(mission, index)} {found[index]}" for index in sorted(lost)}
    return {index: places for index, places in found.items() if not isinstance(places, str)}, faults


def _places_of(goal: Goal, mission: Mission, reachability: Reachability) -> _Places | str:
    if goal.look_at is not None:
        return viewpoints_of(goal, reachability)
    place = inner_goal(place_of(goal), mission.clearance)
    target = reachability.target_in(place)
    return target if isinstance(target, str) else {place: target}


def _places_of_chargers(
    mission: Mission, reachability: Reachability
) -> dict[int, tuple[Goal, Target]]:
    usable = {}
    for index, charger in enumerate(mission.chargers):
        if isinstance(places := _places_of(charger, mission, reachability), str):
            _log.warning("%s %s; it is not used", charger_label(mission, index), places)
        else:
            (usable[index],) = places.items()
    return usable
