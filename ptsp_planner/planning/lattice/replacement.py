"""A new trajectory for a segment by hybrid A*, with settings that differ at random each time."""

import dataclasses

import numpy as np

from ptsp_planner.core.budget import Budget
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.planning.lattice.destinations import are_free, destination_at
from ptsp_planner.planning.lattice.first_plan import POPS_PER_ITERATION
from ptsp_planner.planning.lattice.lattice import MARGIN, Lattice
from ptsp_planner.planning.lattice.nodes import NONE
from ptsp_planner.planning.lattice.primitives import MotionCosts
from ptsp_planner.planning.lattice.search import HybridAStar, Settings
from ptsp_planner.planning.trajopt.schedules import tight_schedule, tight_weights
from ptsp_planner.planning.trajopt.sliding_window import TrajectoryOptimiser

_WEIGHTS = (1.0, 2.0)  # The range of the factor on the heuristic.
_MISMATCHES = (0.3, 0.8)  # The range of that at a junction [rad], for one trailer.
_MAX_POPS = 8000  # Without a path.
_MORE_POPS = (100, 2000)  # The range of those that follow the first path.
_COST_SPREAD = 0.5  # The standard deviation of the logarithm of the factor on each doubtful weight.
# First penalty weights, and shares of the usual margin. A tight place needs the later ones.
_TRIES = ((100.0, 0.6), (600.0, 0.4), (4000.0, 0.3), (20_000.0, 0.2))


class ReplacementSearch:
    """One search and its optimisation. It may raise `BudgetExhaustedError`.

    Attributes:
        iterations: The work done.
    """

    def __init__(self, lattice: Lattice, rng: np.random.Generator, budget: Budget) -> None:
        self._lattice, self._rng, self._budget = lattice, rng, budget
        self.iterations = 0

    def trajectory(
        self, before: Trajectory, targets: list[int], merge: Trajectory | None
    ) -> Trajectory | None:
        """From the end of `before` through targets, and then along `merge` or to the end."""
        lattice, rng, parameteriser = self._lattice, self._rng, self._lattice.parameteriser()
        headings, braking = (
            lattice.environment.model.headings,
            parameteriser.braking(before.states[-1]),
        )
        braking = dataclasses.replace(braking, previous=before.last_control)
        tail = (
            None if merge is None else parameteriser.run_up(merge.states[0]).then(merge, headings)
        )
        ends = np.array([braking.states[-1], *([] if tail is None else tail.states[:1])])
        if not are_free(lattice.environment, ends, 0.0).all():
            return None
        settings = Settings(
            rng.uniform(*_WEIGHTS), rng.uniform(*_MISMATCHES) / max(len(headings) - 1, 1)
        )
        last = None if tail is None else destination_at(ends[1:])
        search = lattice.search(
            ends[0], targets, last, settings, MARGIN * rng.uniform(0.3, 2), self._costs(), rng
        )
        if not self._run(search):
            return None
        guess = braking.then(
            parameteriser.trajectory(search.path(True), None if tail is None else ends[1]), headings
        )
        return self.optimised(guess if tail is None else guess.then(tail, headings), tail is None)

    def _costs(self) -> MotionCosts:
        """The usual weights, with noise on those that are only estimates."""
        costs = self._lattice.costs
        a, b, c, d = np.exp(self._rng.normal(0, _COST_SPREAD, 4)).tolist()
        return costs._replace(
            stop=a * costs.stop,
            steering=b * costs.steering,
            turning=c * costs.turning,
            behind=d**0.3 * costs.behind,
        )

    def _run(self, search: HybridAStar) -> bool:
        """Search for a path, and a little longer for a cheaper one. False if there is none."""
        max_pops, more = _MAX_POPS, round(np.exp(self._rng.uniform(*np.log(_MORE_POPS))))
        while search.pops < max_pops and search.step():
            self._budget.check()
            if search.best != NONE and more:
                max_pops, more = search.pops + more, 0
        self.iterations += search.pops // POPS_PER_ITERATION
        return search.best != NONE

    def optimised(self, guess: Trajectory, stops: bool, comfort: float = 1.0) -> Trajectory | None:
        """A local optimum near a guess that is free. If one try fails, the next is more careful.

        `comfort` is a factor on the weights of time and effort.
        """
        lattice, environment = self._lattice, self._lattice.environment
        first = self._rng.integers(len(_TRIES) - 1)
        for weight, margin_share in _TRIES[first : first + 2] if guess.steps else ():
            weights = tight_weights(lattice.weights, environment.scales.dt, margin_share)
            weights = weights._replace(
                per_second=comfort * weights.per_second, effort=comfort * weights.effort
            )
            optimiser = TrajectoryOptimiser(
                environment,
                weights,
                lattice.problem.goals,
                self._budget,
                tight_schedule(weight, lattice.weights.objective.timed),
            )
            trajectory, violation = optimiser.optimise(guess, stops)
            self.iterations += optimiser.iterations
            if violation is None:
                return trajectory
        return None
