"""A first trajectory from one geometric path of the whole tour, which the vehicle follows.

Where that drive breaks a constraint, as when a trailer cuts a corner, the optimiser repairs a
window of it. Where that fails too, the place gets a penalty, and the path is planned again.
"""

import math
from collections.abc import Generator

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.geometry import distances_along
from ptsp_planner.core.lazy import lazy
from ptsp_planner.environment.body_geometry import RADIUS
from ptsp_planner.environment.clearance import nearest_link
from ptsp_planner.environment.validity import violations
from ptsp_planner.mission.mission import has_deadlines
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.planning.geometric.edges import edge_params_of
from ptsp_planner.planning.geometric.follower import SPACING, Follower
from ptsp_planner.planning.geometric.leg_costs import FailedPose, LegCosts, PathStyle
from ptsp_planner.planning.geometric.path_runs import followed
from ptsp_planner.planning.geometric.pose_ordering import OrderOptimiser
from ptsp_planner.planning.guide.cost_to_go import CostToGo
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.planning.trajopt.cost_function import cost_weights_of
from ptsp_planner.planning.trajopt.schedules import REPAIR_SCHEDULE
from ptsp_planner.planning.trajopt.sliding_window import TrajectoryOptimiser

_PATHS, _REPAIRS = 4, 3  # The most that are tried; the second for each path.
_MARGIN = 0.03  # Round the body, for the follower's errors, in vehicle sizes.
_RESERVE, _DETOUR_SHARE, _WEIGHT = 0.15, 0.3, 1.15  # As in `PathStyle`.
_WINDOW = 2.5  # How far a repair reaches to each side, in vehicle sizes, beyond any trailers.


class FollowingSearch:
    """Searches for one trajectory, and counts its `iterations`. It may find none."""

    def __init__(
        self, problem: PlanningProblem, follower: Follower, cost_to_go: CostToGo, budget: Budget
    ) -> None:
        self._problem, self._follower, self._budget = problem, follower, budget
        self._cost_to_go, self.iterations = cost_to_go, 0
        self._failures: list[FailedPose] = []

    def search(self, start: Floats, order: list[int]) -> Generator[None, None, Trajectory | None]:
        """A valid trajectory from a state through some targets in order, to the final goal."""
        final = self._problem.active.final
        targets = order if final is None else [*order, final]
        if not targets or self._may_have_to_hurry_into(targets[-1]):
            return None
        yield
        style = _style_of(self._problem, self._follower)._replace(last_target=targets[-1])
        leg_costs = LegCosts(self._problem, self._cost_to_go, self._budget, style)
        first = leg_costs.pose_set_at(start, leg_costs.pose_sets[targets[0]])
        choices = [[leg_costs.pose_sets[target]] for target in targets]
        for _ in range(_PATHS):
            self.iterations += 1
            ordering = OrderOptimiser(leg_costs, first, choices, None, self._failures, self._budget)
            if (path := ordering.path()) is None:
                break
            drive = followed(self._problem, self._follower, start, path, self._budget)
            if drive and (valid := self._repaired(drive)):
                return valid
            if not (drive and self._failures):
                break
            yield
        return None

    def _may_have_to_hurry_into(self, last: int) -> bool:
        """A path stops in its last goal. To keep a window, it may have to enter that at speed."""
        problem = self._problem
        may_pass = last != problem.active.final and problem.active.goals[last].max_speed is None
        return may_pass and has_deadlines(problem.mission)

    def _repaired(self, drive: Trajectory) -> Trajectory | None:
        environment, goals = self._problem.environment, self._problem.goals
        for repair in range(_REPAIRS + 1):
            faults = violations(environment, goals, drive)
            if not faults:
                return drive if environment.may_end(drive) else None
            guess = self._optimised_at(drive, faults) if repair < _REPAIRS else None
            if guess is None:
                break
            drive = self._optimiser.track(guess, stops=True)
        return None

    def _optimised_at(self, drive: Trajectory, faults: list[int]) -> Trajectory | None:
        """The drive with a window round each of some states optimised, or None if any fails."""
        environment, known = self._problem.environment, len(self._failures)
        guess, done, headings = drive.part(0, 0), 0, environment.model.headings
        for first, last in self._windows(drive, faults):
            self.iterations += 1
            part, violation = self._optimiser.optimise(drive.part(first, last), last == drive.steps)
            if violation is not None:
                worst = drive.states[next(fault for fault in faults if fault > first)]
                is_finite = np.isfinite(violation).all()
                self._failures.append(nearest_link(environment, violation if is_finite else worst))
            guess, done = guess.then(drive.part(done, first), headings).then(part, headings), last
        return guess.then(drive.part(done), headings) if len(self._failures) == known else None

    def _windows(self, drive: Trajectory, faults: list[int]) -> list[tuple[int, int]]:
        """The first and last state of windows that cover some states. They do not overlap."""
        trailers = sum(body.length for body in self._problem.environment.model.bodies[1:])
        along, reach = distances_along(drive.states), _WINDOW * self._problem.scales.size
        firsts = along.searchsorted(along[faults] - reach - trailers)
        lasts = along.searchsorted(along[faults] + reach + trailers / 2, "right").clip(
            max=drive.steps
        )
        begins = np.append(True, firsts[1:] >= lasts[:-1])[: len(faults)]
        return list(zip(firsts[begins].tolist(), lasts[np.roll(begins, -1)].tolist(), strict=True))

    @lazy
    def _optimiser(self) -> TrajectoryOptimiser:
        problem = self._problem
        weights = cost_weights_of(problem.environment, problem.objective)
        return TrajectoryOptimiser(
            problem.environment, weights, problem.goals, self._budget, REPAIR_SCHEDULE
        )


def _style_of(problem: PlanningProblem, follower: Follower) -> PathStyle:
    """Paths that leave room for the follower's errors, from a search that is first narrow."""
    params = edge_params_of(problem.environment, problem.objective)
    margin, body = _MARGIN * problem.scales.size, params.body.copy()
    body[RADIUS] += margin
    params = params._replace(
        radius=follower.radius,
        per_radian=params.per_radian + follower.radius - params.radius,
        spacing=SPACING * follower.radius,
    )
    roomy = params._replace(half_width=problem.scales.half_width + margin, body=body)
    narrow_params = roomy._replace(reversing=math.inf, words=1)
    return PathStyle(params, narrow_params, _RESERVE, _DETOUR_SHARE, _WEIGHT, onward_only=True)
