"""The places of a fleet's goals, chargers, starts and ends, for vehicles that are alike."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ptsp_planner.core.budget import Budget
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.environment.environment import Environment
from ptsp_planner.mission.fleet import Fleet, mission_of
from ptsp_planner.mission.goal import Goal
from ptsp_planner.mission.mission import Mission, final_goal_of
from ptsp_planner.planning.guide.cost_to_go import CostToGo
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.planning.guide.reachability import Target, inner_goal
from ptsp_planner.planning.guide.targets import JobStop, final_target, one_way_faults
from ptsp_planner.planning.jobs.estimates import LegEstimates


class SharedPlaces:
    """One set of targets, paths and estimates for some `members` that can reach the same places.

    Attributes:
        problem: Its active goals are all those places.
        stops: All that these vehicles can make at the fleet's goals and chargers.
        faults: For each goal that they cannot reach, a sentence that says why.
        start_of, end_of: For each member, the target of its start, and the stop at any end.
        cost_to_go, estimates, aims: Those of all targets, once they are `measure`d.
    """

    cost_to_go: CostToGo
    estimates: LegEstimates

    def __init__(self, fleet: Fleet, members: Sequence[int], environment: Environment) -> None:
        goals = [goal.model_copy(update={"after": ()}) for goal in fleet.goals]
        ends = [_at_rest(end) for m in members if (end := fleet.vehicles[m].end) is not None]
        mission = mission_of(fleet, members[0], goals + ends).model_copy(
            update={"end": None, "return_to_start": False, "chargers": fleet.chargers}
        )
        self.problem = PlanningProblem(mission, environment, skip_unreachable=True, in_fleet=True)
        active = self.problem.active
        self.stops = [
            stop for stop in active.stops if (stop.goal or 0) < len(goals) or stop.goal is None
        ]
        self.faults, self.can_drive = active.faults, self.problem.reachability.index is not None
        self._targets = dict(zip(active.goals, active.targets, strict=True))
        self.start_of, self.end_of = dict[int, int](), dict[int, JobStop]()

    def add_member(self, member: int, mission: Mission) -> None:
        """Add a member's start and end. Raises `UnreachableError` if it cannot get to that end."""
        start, reachability = mission.start, self.problem.reachability
        speed = None if start.speed else 0.0
        place = Goal(at=start.at, heading=start.heading, heading_tolerance=1e-3, max_speed=speed)
        self.start_of[member] = self._number_of(place, Target(*start.at, 0.0))
        if (end := final_goal_of(mission)) is not None:
            if self.problem.environment.space.rules.lanes and self.can_drive:
                one_way_faults(mission, reachability, {}, [])
            place = inner_goal(_at_rest(end), mission.clearance)
            number = self._number_of(place, final_target(mission, place, reachability))
            self.end_of[member] = JobStop(None, None, number, number)

    def measure(self, budget: Budget, pool: WorkerPool) -> None:
        """Search the paths to all places, and estimate the legs between them."""
        goals, targets = list(self._targets), list(self._targets.values())
        indices = list(range(len(goals)))
        active = dataclasses.replace(
            self.problem.active, goals=goals, targets=targets, indices=indices
        )
        self.problem = problem = self.problem.with_active(active)
        last = Target(*problem.mission.start.at, 0.0)  # The estimates expect a start there.
        self.cost_to_go = cost_to_go = CostToGo(problem.navmesh(budget), [*targets, last])
        cost_to_go.search_all(budget, pool, in_full=True)
        self.estimates, self.aims = LegEstimates(problem, cost_to_go), np.array(targets)

    def _number_of(self, place: Goal, target: Target) -> int:
        self._targets.setdefault(place, target)
        return list(self._targets).index(place)


def _at_rest(goal: Goal) -> Goal:
    return goal.model_copy(update={"max_speed": 0.0, "group": None, "name": None})
