"""The planning problem: a mission in its environment, with the goals that are left to reach."""

import copy
from collections.abc import Sequence

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.lazy import lazy
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.goal_regions import GoalChecker
from ptsp_planner.environment.lower_bound import LengthBound
from ptsp_planner.environment.navmesh import NavMesh
from ptsp_planner.mission.errors import UnreachableError
from ptsp_planner.mission.goal import label_of
from ptsp_planner.mission.mission import Mission, is_job, start_state
from ptsp_planner.planning.guide.cost_to_go import CostToGo
from ptsp_planner.planning.guide.job_targets import job_goals_of
from ptsp_planner.planning.guide.objective import Objective, objective_of
from ptsp_planner.planning.guide.reachability import reachability_for
from ptsp_planner.planning.guide.targets import ActiveGoals, active_goals_of
from ptsp_planner.validation.moving_obstacles import first_encounter
from ptsp_planner.validation.rules import Overshoot, broken_rule

_LATERAL_SLACK = 0.5  # The share of its limit that steering may take off in one step.


class PlanningProblem:
    """What every stage needs to know of one vehicle's mission. No stage changes it.

    Args:
        in_fleet: Other vehicles may take some of the goals. All then have stops, as in a job.

    Attributes:
        start: The first state.
        starts_too_near: Whether that is nearer to a wall than the clearance.
        active: The goals to drive to.
        environment: The given one, or `inscribed` if only that admits some goal.

    Raises:
        UnreachableError: The map rules out the start or, unless they are skipped, goals.
    """

    def __init__(
        self,
        mission: Mission,
        environment: Environment,
        skip_unreachable: bool = False,
        in_fleet: bool = False,
    ) -> None:
        self.mission, self.objective = mission, objective_of(mission)
        self.start = start_state(environment.model, mission.start)
        require_valid_start(mission, environment, self.start)
        reachability = reachability_for(mission, environment)
        self.environment, self.scales = reachability.environment, reachability.environment.scales
        if in_fleet or is_job(mission):
            self.active = job_goals_of(mission, reachability, skip_unreachable, in_fleet)
        else:
            self.active = active_goals_of(
                mission, environment.model, reachability, skip_unreachable
            )
        self.reachability, self.starts_too_near = reachability, reachability.starts_too_near

    def along(self, order: Sequence[int]) -> "PlanningProblem":
        """The problem of visiting some targets in order, which are numbered by their places."""
        return self.with_active(self.active.along(order))

    def with_active(self, active: ActiveGoals) -> "PlanningProblem":
        problem = copy.copy(self)
        problem.active = active
        vars(problem).pop("goals", None)
        return problem

    def with_objective(self, objective: Objective) -> "PlanningProblem":
        problem = copy.copy(self)
        problem.objective = objective
        return problem

    @lazy
    def length_bound(self) -> LengthBound:
        """That of the environment, unless a plan may have less than its clearance."""
        environment = self.environment
        return (
            environment.with_less_clearance(0.0) if self.starts_too_near else environment
        ).length_bound

    @lazy
    def goals(self) -> GoalChecker:
        """The test of the active goals."""
        return GoalChecker(self.environment.model, self.active.goals)

    @property
    def component(self) -> int:
        """The index of the component of the configuration space in which the vehicle starts."""
        if self.reachability.index is None:
            raise UnreachableError("the vehicle is wedged in at its start")
        return self.reachability.index

    def navmesh(self, budget: Budget) -> NavMesh:
        return self.environment.navmesh(self.component, self.objective.timed, budget)

    def cost_to_go(self, budget: Budget, pool: WorkerPool, in_full: bool = False) -> CostToGo:
        """New cost-to-go tables for the active goals. Raises `BudgetExhaustedError` if late."""
        budget.check()
        cost_to_go = CostToGo(self.navmesh(budget), self.active.targets)
        cost_to_go.search_all(budget, pool, in_full)
        return cost_to_go


def require_valid_start(mission: Mission, environment: Environment, start: Floats) -> None:
    """Refuse a start in a moving obstacle, or that breaks a rule by more than one step can mend."""
    model, dt, world = environment.model, environment.scales.dt, mission.world
    placed = model.bodies, model.body_poses(start[None]), np.array([mission.start.time])
    if encounter := first_encounter(world, *placed, mission.clearance):
        label = label_of(encounter[1], world.moving_obstacles[encounter[1]].name, "moving obstacle")
        raise UnreachableError(f"the start is too near to {label}")
    if not environment.rules.binds or model.is_at_rest(start):
        return
    slack = Overshoot(model.vehicle.max_accel * dt, _LATERAL_SLACK * model.max_lateral_accel)
    states = np.array([start, start])
    if broken := broken_rule(model, environment.space, mission.slow_near_obstacles, states, slack):
        raise UnreachableError(f"the start {broken[1]}")
