"""Optimises a motion that leaves its nominal path, and keeps its detours.

The optimiser knows no reservations. So each detour gets a small goal where it is widest, or where
the vehicle waits. The result is a nominal motion, on which the vehicle then only has to wait.
"""

from collections.abc import Sequence
from random import Random

import numpy as np
import shapely

from ptsp_planner.core.arrays import Bools, Floats
from ptsp_planner.core.budget import Budget
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.goal_regions import GoalChecker
from ptsp_planner.mission.goal import Goal
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.planning.guide.objective import Objective
from ptsp_planner.planning.spacetime.nominal import Nominal, nominal_of, without_waits
from ptsp_planner.planning.trajopt.cost_function import cost_weights_of
from ptsp_planner.planning.trajopt.schedules import tight_schedule
from ptsp_planner.planning.trajopt.sliding_window import TrajectoryOptimiser

_DETOUR, _VIA_RADIUS = 0.15, 0.04  # In vehicle sizes.
_FIRST_WEIGHT = 100.0
_STOP_CHANCE = 0.5  # That a detour in which the vehicle stands keeps that stop.


class DetourOptimiser:
    """For one vehicle. It counts its `iterations`, and may raise `BudgetExhaustedError`."""

    def __init__(
        self, environment: Environment, objective: Objective, rng: Random, budget: Budget
    ) -> None:
        self._environment, self._rng, self._budget = environment, rng, budget
        self._weights, self.iterations = cost_weights_of(environment, objective), 0

    def optimised(
        self, motion: Trajectory, places: Sequence[Goal], nominal: Nominal
    ) -> Nominal | None:
        """A new nominal for a motion through some `places`, if it has a detour and stays valid."""
        environment, (guess, halts) = self._environment, without_waits(self._environment, motion)
        if not (vias := self._vias(guess.states, halts, nominal.reference.states)):
            return None
        goals, visits = [*places, *vias.values()], np.append(guess.visits, list(vias))
        order = np.argsort(visits, kind="stable")
        order = order[visits[order] > 0]
        schedule = tight_schedule(_FIRST_WEIGHT, self._weights.objective.timed)
        checker = GoalChecker(environment.model, goals)
        optimiser = TrajectoryOptimiser(environment, self._weights, checker, self._budget, schedule)
        result, violation = optimiser.optimise(
            Trajectory(guess.states, guess.inputs, order, visits[order]), True
        )
        self.iterations += optimiser.iterations
        if violation is not None:
            return None
        visits[result.targets] = result.visits
        return nominal_of(
            environment,
            Trajectory(result.states, result.inputs, guess.targets, visits[: len(places)]),
        )

    def _vias(self, states: Floats, halts: Bools, nominal: Floats) -> dict[int, Goal]:
        """A goal for each detour from a nominal path, by the index of its state."""
        size, vias = self._environment.scales.size, {}
        path = shapely.LineString(np.vstack([nominal[0], nominal])[:, :2]).simplify(0.01 * size)
        asides = shapely.distance(path, shapely.points(states[:, :2]))
        cuts = np.flatnonzero(np.diff(asides > _DETOUR * size, prepend=False, append=False))
        for first, end in cuts.reshape(-1, 2).tolist():
            stops = bool(halts[first:end].any()) and self._rng.random() < _STOP_CHANCE
            index = first + int((asides * halts if stops else asides)[first:end].argmax())
            rest = {"max_speed": 0.0, "dwell": 0.0} if stops else {}
            vias[index] = Goal(at=tuple(states[index, :2]), radius=_VIA_RADIUS * size, **rest)
        return vias
