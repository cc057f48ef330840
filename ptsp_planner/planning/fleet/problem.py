"""The planning problem of a fleet: which goals are left to reach, and who can reach them."""

import itertools
from collections.abc import Sequence

from ptsp_planner.core.budget import Budget
from ptsp_planner.environment.environment import Environment
from ptsp_planner.mission.errors import UnreachableError
from ptsp_planner.mission.fleet import Fleet, member_label, mission_of, pair_label
from ptsp_planner.mission.goal import Goal
from ptsp_planner.mission.tasks import Tasks
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.validation.exact_collision import too_close


class FleetProblem:
    """A fleet's mission, with one environment for each vehicle.

    Attributes:
        alone: For each vehicle, the problem of reaching all goals without the others.
        met_at_start: For each task that is done at a start, the vehicle and the goal.
        pending: The goals of the other tasks that some vehicle can drive to.
        faults: For each goal that no vehicle can reach, a sentence that says why.
        skipped: The goals in `faults` whose task is given up.

    Raises:
        UnreachableError: The map rules out a start or, unless they are skipped, goals.
    """

    def __init__(
        self, fleet: Fleet, environments: Sequence[Environment], skip_unreachable: bool
    ) -> None:
        self.fleet, self.environments, self.tasks = fleet, environments, Tasks(fleet.goals).task_of
        self.alone = [self._alone(member) for member in range(len(environments))]
        self.met_at_start: dict[int, tuple[int, int]] = {}
        for member, problem in enumerate(self.alone):
            for goal in problem.active.met_at_start:
                self.met_at_start.setdefault(self.tasks[goal], (member, goal))
        due = [goal for goal, task in enumerate(self.tasks) if task not in self.met_at_start]
        self.pending = [goal for goal in due if any(goal in p.active.indices for p in self.alone)]
        faults = self.alone[0].active.faults
        self.faults = {goal: faults[goal] for goal in due if goal not in self.pending}
        served = {self.tasks[goal] for goal in self.pending}
        self.skipped = [goal for goal in self.faults if self.tasks[goal] not in served]
        if self.skipped and not skip_unreachable:
            causes = "; ".join(faults[goal] for goal in self.skipped)
            message = f"out of every vehicle's reach. For {member_label(fleet, 0)}, {causes}"
            raise UnreachableError(f"some goals are {message}", tuple(self.skipped))
        self._require_apart()
        self._lower_bound: float | None = None

    def lower_bound(self, budget: Budget) -> float:
        """The plans of all vehicles together are no shorter than this [m]."""
        if self._lower_bound is None:
            tasks: dict[int, list[Goal]] = {}
            for goal in self.pending:
                tasks.setdefault(self.tasks[goal], []).append(self.fleet.goals[goal])
            narrowest = min(self.environments, key=lambda environment: environment.inset)
            if any(problem.starts_too_near for problem in self.alone):
                narrowest = narrowest.with_less_clearance(0.0)
            bound = narrowest.length_bound
            starts = [member.start.at for member in self.fleet.vehicles]
            self._lower_bound = bound.shared_length(starts, list(tasks.values()), budget)
        return self._lower_bound

    def _alone(self, member: int) -> PlanningProblem:
        mission = mission_of(self.fleet, member, self.fleet.goals)
        try:
            return PlanningProblem(
                mission, self.environments[member], skip_unreachable=True, in_fleet=True
            )
        except UnreachableError as error:
            raise UnreachableError(f"{member_label(self.fleet, member)}: {error}") from None

    def _require_apart(self) -> None:
        models = [environment.model for environment in self.environments]
        starts = [
            (model.bodies, model.body_poses(problem.start[None]))
            for model, problem in zip(models, self.alone, strict=True)
        ]
        for one, other in itertools.combinations(range(len(starts)), 2):
            if too_close(*starts[one], *starts[other], self.fleet.clearance)[0]:
                pair = pair_label(self.fleet, one, other)
                raise UnreachableError(f"{pair} start too close together")
