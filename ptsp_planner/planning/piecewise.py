"""A first trajectory through targets in a given order: those of a job, or of a long tour.

They are planned in pieces, so that a hard place costs only its own piece. Each piece looks
ahead, so that it does not end where the vehicle cannot go on.
"""

import dataclasses
import math
from collections.abc import Callable, Generator, Sequence
from functools import cache
from random import Random

import numpy as np

from ptsp_planner.control.propagator import OdePropagator
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.counting import counted_until
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.planning.first_trajectory import FirstTrajectorySearch, OnTree
from ptsp_planner.planning.geometric.leg_costs import LegCosts
from ptsp_planner.planning.guide.cost_to_go import CostToGo
from ptsp_planner.planning.guide.goal_ordering import GivenOrder
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.planning.lattice.lattice import Lattice
from ptsp_planner.planning.lns.operators import Operators
from ptsp_planner.planning.lns.segments import segment_between
from ptsp_planner.planning.trajopt.cost_function import cost_weights_of
from ptsp_planner.planning.trajopt.settling import settled
from ptsp_planner.planning.trajopt.sliding_window import TrajectoryOptimiser

_LOOK_AHEAD = 1  # In targets.
# Iterations without progress, after which a piece is given up. The first is for a target that the
# job can do without. Both grow with each failure.
_SHORT_PATIENCE, _PATIENCE, _MORE_PATIENCE = 2500, 12_000, 1.5
_CHECK_EVERY = 500  # Iterations between looks at the progress.
_TRIES = 3  # For one piece. The second is by hybrid A* alone, and the last begins a piece earlier.


class PiecewiseSearch:
    """Searches for one route after another. `cost_to_go` has all of the problem's targets.

    Args:
        is_dispensable: Whether the job can do without a target.
        piece: The number of targets in a piece.

    Attributes:
        iterations: The work done.
        latest: The search of the latest piece.
    """

    def __init__(
        self,
        problem: PlanningProblem,
        cost_to_go: CostToGo,
        is_dispensable: Callable[[int], bool],
        rng: Random,
        budget: Budget,
        on_tree: OnTree | None,
        method: str,
        piece: int = 10,
    ) -> None:
        self._problem, self._cost_to_go = problem, cost_to_go
        self._is_dispensable, self._method = is_dispensable, method
        self._piece_size = piece
        self._rng, self._budget, self._on_tree = rng, budget, on_tree
        self._propagator = OdePropagator(problem.environment)
        self._headings = problem.environment.model.headings
        self.iterations, self._patience_factor = 0, 1.0
        self.latest: FirstTrajectorySearch | None = None
        self._done: list[Trajectory] = []  # From the start to each cut, and so each longer.
        self._latest_piece: tuple[Trajectory, Sequence[int]] | None = None  # After what, and where.

    def search(
        self, lead_in: Trajectory, targets: Sequence[int]
    ) -> Generator[None, None, Trajectory | None]:
        """A trajectory that goes on from `lead_in`, or None if the search gets stuck."""
        kept = (d for d in self._done if d.targets.tolist() == list(targets[: len(d.targets)]))
        self._done = [lead_in, *(d for d in kept if 0 < len(d.targets) < len(targets))]
        failures = 0
        while failures < _TRIES:
            done = self._done[-1]
            first, cut = len(done.targets), self._cut(targets, len(done.targets), failures)
            piece = yield from self._piece(done, targets[first : cut + _LOOK_AHEAD], failures == 1)
            if piece is None and self._may_do_without(self.blocking_target):
                return None
            if piece is None:
                failures += 1
                self._patience_factor *= _MORE_PATIENCE
                if failures == _TRIES - 1 and len(self._done) > 1:
                    self._done.pop()
            elif cut == len(targets):
                self._done = self._done[:1]
                return done.then(piece, self._headings)
            else:
                piece = _up_to_visit(piece, cut - first - 1)
                self._done.append(done.then(piece, self._headings))
                failures = 0
        return None

    def furthest(self) -> Trajectory | None:
        """How far a tree has got with the latest route."""
        if self.latest is None or self._latest_piece is None:
            return None
        (before, targets), vertex = self._latest_piece, self.latest.furthest
        if vertex is None:
            return before
        return before.then(_renumbered(self.latest.trajectory_to(vertex), targets), self._headings)

    @property
    def blocking_target(self) -> int | None:
        """The first target of the latest piece that no search has reached."""
        if self.latest is None or self._latest_piece is None:
            return None
        targets, vertex, hybrid = self._latest_piece[1], self.latest.furthest, self.latest.hybrid
        tasks = len(targets) - (targets[-1] == self._problem.active.final if targets else 0)
        left = [tasks if vertex is None else vertex.remaining.bit_count()]
        left += [hybrid.frontier.left[0]] if hybrid and hybrid.frontier else []
        return next(iter(targets[tasks - min(left) :]), None)

    def _cut(self, targets: Sequence[int], first: int, failures: int) -> int:
        """Where the piece from `first` ends. With a limit on jerk, the vehicle must stand there."""
        least = first + (2 if failures == _TRIES - 1 else 1) * self._piece_size
        has_jerk = self._problem.environment.model.max_jerk < math.inf
        cuts = range(least, len(targets) - self._piece_size // 2)
        waits = self._problem.goals.waits
        return next((cut for cut in cuts if waits[targets[cut - 1]] or not has_jerk), len(targets))

    def _piece(
        self, before: Trajectory, targets: Sequence[int], hybrid_only: bool
    ) -> Generator[None, None, Trajectory | None]:
        problem, cost_to_go = self._problem.along(targets), self._cost_to_go.subset(targets)
        self._latest_piece = before, targets
        self.latest = search = FirstTrajectorySearch(
            problem,
            before.states[-1],
            GivenOrder(cost_to_go, problem.active),
            self._propagator,
            cache(lambda: Lattice(problem, problem.environment, cost_to_go.navmesh)),
            self._rng,
            self._budget,
            self._on_tree,
            self._method,
        )
        steps = search.search_by_hybrid() if hybrid_only else search.search()
        found = yield from counted_until(self, search, steps, self._stall_test(search))
        found = found and dataclasses.replace(found, previous=before.last_control)
        found = found and self._with_true_stops(problem, cost_to_go, found)
        return found and _renumbered(found, targets)

    def _stall_test(self, search: FirstTrajectorySearch) -> Callable[[], bool]:
        """A test of whether a search has been blocked by one target for too long."""
        target, patience, since, checked = None, math.inf, 0, 0

        def has_stalled() -> bool:
            nonlocal target, patience, since, checked
            if search.iterations >= checked + _CHECK_EVERY:
                checked, before, target = search.iterations, target, self.blocking_target
                if target != before or patience == math.inf:
                    patience = _SHORT_PATIENCE if self._may_do_without(target) else _PATIENCE
                    since = search.iterations
            return search.iterations - since >= self._patience_factor * patience

        return has_stalled

    def _may_do_without(self, target: int | None) -> bool:
        return target is not None and self._is_dispensable(target)

    def _with_true_stops(
        self, problem: PlanningProblem, cost_to_go: CostToGo, found: Trajectory
    ) -> Trajectory | None:
        """The trajectory once it has `settled`, or else a new one along a geometric path."""
        weights = cost_weights_of(problem.environment, problem.objective)
        optimiser = TrajectoryOptimiser(problem.environment, weights, problem.goals, self._budget)
        if trajectory := settled(problem, optimiser, found):
            return trajectory
        leg_costs, seed = LegCosts(problem, cost_to_go, self._budget), self._rng.getrandbits(32)
        operators = Operators(problem, leg_costs, found, (), seed, self._budget)
        whole = segment_between(found, 0, found.steps)
        new = operators.replanned(whole, list(range(len(problem.active.tasks))), 0).trajectory
        self.iterations += operators.iterations
        return new and optimiser.splice(found, 0, found.steps, new)


def _renumbered(trajectory: Trajectory, targets: Sequence[int]) -> Trajectory:
    """A trajectory whose targets are places in a list, with the list's entries instead."""
    return dataclasses.replace(trajectory, targets=np.array(targets, np.int64)[trajectory.targets])


def _up_to_visit(trajectory: Trajectory, place: int) -> Trajectory:
    part = trajectory.part(0, trajectory.visits.item(place))
    return dataclasses.replace(
        part, targets=part.targets[: place + 1], visits=part.visits[: place + 1]
    )
