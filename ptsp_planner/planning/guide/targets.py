"""The active goals: those left to reach, once the start and the map are accounted for."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ptsp_planner.mission.errors import UnreachableError
from ptsp_planner.mission.goal import Goal
from ptsp_planner.mission.mission import (
    Mission,
    MissionBase,
    final_goal_of,
    goal_label,
    start_state,
)
from ptsp_planner.mission.tasks import Tasks
from ptsp_planner.planning.guide.one_way import OneWayCheck
from ptsp_planner.planning.guide.reachability import Reachability, Target, inner_goal
from ptsp_planner.validation.goals import reaches
from ptsp_planner.vehicles.compiled import CompiledVehicle

_log = logging.getLogger(__name__)


class JobStop(NamedTuple):
    """One way to serve a job's `goal`, to use a `charger`, or both, each by its index.

    Attributes:
        target: Where that is done.
        waiting_target: The same place for a vehicle that is early, and so has to stand still.
    """

    goal: int | None
    charger: int | None
    target: int
    waiting_target: int

    @property
    def is_end(self) -> bool:
        """With neither a goal nor a charger, it is where the plan ends."""
        return self.goal is None and self.charger is None


@dataclass(frozen=True)
class ActiveGoals:
    """The goals to drive to. The planner numbers them by their index in `targets`.

    Attributes:
        goals: Each target's goal, shrunk by the depth to which it must be entered. If there is a
            final goal, it is the last.
        targets: The point to aim at in each goal.
        indices: Each goal's index in the mission, except for the final goal.
        tasks: Each goal's task as a mask with one bit, except for the final goal.
        met_at_start: The mission's goals that the start itself meets, one for each task.
        skipped: The mission's goals that are given up as unreachable.
        faults: For each goal that cannot be reached, a sentence that says why.
        stops: For a job, all the stops that it may make. A goal of `goals` has a `dwell` if the
            vehicle must be able to wait in it.
        is_ordered: Whether the order of the targets is not for the motion planner to change.
    """

    goals: list[Goal]
    targets: list[Target]
    indices: list[int]
    tasks: list[int]
    met_at_start: list[int]
    skipped: list[int]
    faults: dict[int, str]
    stops: list[JobStop] = field(default_factory=list)
    is_ordered: bool = False

    def along(self, order: Sequence[int]) -> "ActiveGoals":
        """Some targets, which may repeat, as tasks to do in this order. A final goal is last."""
        goals, targets = [self.goals[t] for t in order], [self.targets[t] for t in order]
        indices = [self.indices[target] for target in order if target != self.final]
        tasks = [1 << place for place in range(len(indices))]
        return ActiveGoals(goals, targets, indices, tasks, [], [], {}, is_ordered=True)

    def due(self, remaining: int) -> int:
        """The mask of the `remaining` tasks that may be done next."""
        return remaining & -remaining if self.is_ordered else remaining

    def alternatives(self, target: int) -> list[int]:
        """The other targets that do the same task."""
        task = self.tasks[target]
        return [other for other, its in enumerate(self.tasks) if its == task and other != target]

    @property
    def needs_manoeuvres(self) -> bool:
        """Whether a goal has an approach or trailer headings, which pure pursuit cannot meet."""
        return any(goal.approach or goal.trailer_headings for goal in self.goals)

    @property
    def all_tasks(self) -> int:
        """The mask of all tasks that are left to do."""
        return sum(set(self.tasks))

    @property
    def final(self) -> int | None:
        """The number of the final goal, if there is one."""
        return len(self.indices) if len(self.goals) > len(self.indices) else None


def active_goals_of(
    mission: Mission,
    model: CompiledVehicle,
    reachability: Reachability,
    skip_unreachable: bool,
) -> ActiveGoals:
    """Classify a mission's goals. Unreachable ones raise an error, unless they may be skipped."""
    left, clearance = Tasks(mission.goals), mission.clearance
    tasks = left.task_of
    state = start_state(model, mission.start)[None]
    met: dict[int, int] = {}
    for index in left.open:
        if reaches(mission.goals[index], model, state, clearance)[0]:
            met.setdefault(tasks[index], index)
    pending = [i for i in left.open if tasks[i] not in met]
    inner_goals = {i: inner_goal(mission.goals[i], clearance) for i in pending}
    found = {i: reachability.target_in(inner) for i, inner in inner_goals.items()}
    if reachability.environment.space.rules.lanes and reachability.index is not None:
        free = {i: inner_goals[i] for i, target in found.items() if isinstance(target, Target)}
        required = [i for i, goal in free.items() if goal.group is None]
        found |= one_way_faults(mission, reachability, free, required)
    targets = {i: target for i, target in found.items() if isinstance(target, Target)}
    faults = {i: f"{goal_label(mission, i)} {why}" for i, why in found.items() if i not in targets}
    served = {tasks[i] for i in targets}
    skipped = [i for i in faults if tasks[i] not in served]
    if skipped and not skip_unreachable:
        message = "; ".join(faults[i] for i in skipped)
        unreachable = [mission.goals[i] for i in skipped]
        enclosure = None if targets else reachability.confinement(unreachable)
        raise UnreachableError(f"{enclosure}: {message}" if enclosure else message, tuple(skipped))
    goals, aims = [inner_goals[i] for i in targets], list(targets.values())
    final = final_goal_of(mission)
    moving = not model.is_at_rest(state[0])
    if final and (targets or moving or not reaches(final, model, state, clearance)[0]):
        goals.append(inner_goal(final, clearance))
        aims.append(final_target(mission, goals[-1], reachability))
    masks = [1 << tasks[i] for i in targets]
    return ActiveGoals(goals, aims, list(targets), masks, list(met.values()), skipped, faults)


def one_way_faults(
    mission: Mission, reachability: Reachability, goals: dict[int, Goal], required: list[int]
) -> dict[int, str]:
    """Why lanes rule out some goals, by their index. For the start or end, that is an error.

    The `required` goals must also fit into one tour.
    """
    check = OneWayCheck(mission, reachability)
    if goals and (fault := check.fault_of_start()):
        raise UnreachableError(f"the start {fault}")
    if mission.end is not None and (fault := check.fault_of_end(mission.end)):
        raise UnreachableError(f"the end {fault}")
    faults = {i: fault for i, goal in goals.items() if (fault := check.fault_of(goal))}
    return faults | check.conflicts({i: goals[i] for i in required if i not in faults})


def warn_of_unreachable(mission: MissionBase, faults: dict[int, str], skipped: list[int]) -> None:
    """Log the unreachable goals that planning goes on without."""
    for goal, fault in faults.items():
        way_out = "left out" if mission.goals[goal].prize else "its group has another"
        _log.warning("%s; %s", fault, "skipped" if goal in skipped else way_out)


def final_target(mission: Mission, final: Goal, reachability: Reachability) -> Target:
    found = reachability.target_in(final)
    if isinstance(found, Target):
        return found
    if mission.end is not None:
        raise UnreachableError(f"the end {found}")
    return Target(*mission.start.at, mission.start.radius)  # The vehicle has stood there.
