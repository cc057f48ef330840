"""A first trajectory by hybrid A*: repeated searches, each one longer and closer to walls."""

import itertools
from collections.abc import Generator

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.budget import Budget
from ptsp_planner.environment.validity import first_violation, has_its_approaches
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.planning.lattice.destinations import Destination
from ptsp_planner.planning.lattice.lattice import MARGIN, Lattice
from ptsp_planner.planning.lattice.nodes import NONE
from ptsp_planner.planning.lattice.search import Frontier, HybridAStar, Settings
from ptsp_planner.planning.trajopt.schedules import tight_schedule, tight_weights
from ptsp_planner.planning.trajopt.sliding_window import TrajectoryOptimiser

POPS_PER_ITERATION = 6  # About as much work as an iteration of the motion tree.

_WEIGHT = 2.0
_FIRST_PATIENCE = 5000  # The idle pops after which a search that is in a dead end is given up.
_ORDERED_PATIENCE = 1200  # The same for a piece of a job, which is cheap to begin anew.
_MORE_PATIENCE = 1.3  # The factor on that for each later search.
_OPEN_PATIENCE = 3  # The factor on that for a search that is in no dead end.
_DEAD_END_LAST = 0.7  # The probability that the next search then puts that goal last.
_MAX_NODES = 2_000_000
_FIRST_MISMATCH = 0.5  # [rad]
_TIGHTENING = 0.5  # The factor on the margin after a failed search, and on a mismatch too large.
_TIGHTENINGS = 5  # Then they begin again.


class FirstPlanSearch:
    """Searches from a state through the tasks of an `order` of targets.

    Attributes:
        iterations: The work done.
    """

    def __init__(
        self,
        lattice: Lattice,
        start: Floats,
        order: list[int],
        last: Destination | None,
        seed: int,
        budget: Budget,
    ) -> None:
        self._lattice = lattice
        self._order = list(order)
        self._last = last
        self._rng = np.random.default_rng(seed)
        self._environment, self._goals = lattice.environment, lattice.problem.goals
        self._optimiser = TrajectoryOptimiser(
            self._environment,
            tight_weights(lattice.weights, self._environment.scales.dt, 0.3),
            self._goals,
            budget,
            tight_schedule(1000.0, timed=False),
        )
        self._parameteriser = lattice.parameteriser()
        self._braking = self._parameteriser.braking(start)
        self._pops = 0
        self._search: HybridAStar | None = None
        self._frontiers: list[Frontier] = []

    @property
    def iterations(self) -> int:
        return self._pops // POPS_PER_ITERATION + self._optimiser.iterations

    @property
    def frontier(self) -> Frontier | None:
        """The furthest that any search has come."""
        latest = [self._search.frontier()] if self._search and self._search.best == NONE else []
        return min(self._frontiers + latest, key=lambda frontier: frontier.left, default=None)

    def trajectories(self) -> Generator[Trajectory | None, None, None]:
        """Search without end. It yields each valid trajectory, and None after each small step."""
        failed_searches = failed_drives = 0
        patience = _ORDERED_PATIENCE if self._lattice.problem.active.is_ordered else _FIRST_PATIENCE
        for attempt in itertools.count():
            margin = MARGIN * _TIGHTENING ** (failed_searches % _TIGHTENINGS)
            ends = self._braking.states[-1], self._order, self._last
            settings = self._settings(attempt, failed_drives)
            search = self._lattice.search(*ends, settings, margin, self._lattice.costs, self._rng)
            yield from self._run(search, patience * _MORE_PATIENCE ** min(attempt, 30))
            if search.best == NONE:
                failed_searches += 1
                self._frontiers = [*self._frontiers[-20:], search.frontier()]
                self._reorder(self._frontiers[-1])
            else:
                trajectory = self._valid_trajectory(search)
                failed_drives += trajectory is None
                yield trajectory

    def _settings(self, attempt: int, failed_drives: int) -> Settings:
        """Towing is far easier than reversing, so every other search only tows, if it may."""
        trailers = len(self._environment.model.headings) - 1
        mismatch = (
            _FIRST_MISMATCH * _TIGHTENING ** (failed_drives % _TIGHTENINGS) / max(trailers, 1)
        )
        may_reverse = trailers == 0 or self._lattice.problem.active.needs_manoeuvres
        return Settings(_WEIGHT, mismatch, may_reverse or attempt % 2 == 1)

    def _run(self, search: HybridAStar, patience: float) -> Generator[None, None, None]:
        before, going = self._pops, True
        while going and search.best == NONE:
            going = search.step() and search.size < _MAX_NODES
            if search.idle > patience:
                is_trapped = search.frontier().dead_end in self._order[:-1]
                going &= not is_trapped and search.idle < _OPEN_PATIENCE * patience
            self._pops, self._search = before + max(search.pops, POPS_PER_ITERATION), search
            yield

    def _reorder(self, frontier: Frontier) -> None:
        """Put a dead end last. Or try the missed target sooner, or another of its task."""
        active, target = self._lattice.problem.active, frontier.target
        if active.is_ordered:
            return
        if frontier.dead_end in self._order[:-1] and self._rng.random() < _DEAD_END_LAST:
            self._order.sort(key=lambda other: other == frontier.dead_end)
        elif target is not None and target in self._order:
            index = self._order.index(target)
            choices = active.alternatives(self._order.pop(index)) or [target]
            self._order.insert(
                self._rng.integers(index + 1), choices[self._rng.integers(len(choices))]
            )

    def _valid_trajectory(self, search: HybridAStar) -> Trajectory | None:
        """The path driven by feedback, with or without shortcuts, or else by the optimiser."""
        guesses = []
        for with_shortcuts in (True, False):
            timed = self._parameteriser.trajectory(search.path(with_shortcuts))
            guesses.append(self._braking.then(timed, self._environment.model.headings))
            if self._is_valid(
                driven := self._optimiser.track(guesses[-1], stops=True, has_defects=True)
            ):
                return driven
        optimised, violation = self._optimiser.optimise(guesses[0], stops=True)
        return optimised if violation is None and self._is_valid(optimised) else None

    def _is_valid(self, trajectory: Trajectory) -> bool:
        return (
            first_violation(self._environment, self._goals, trajectory) is None
            and self._environment.may_end(trajectory)
            and has_its_approaches(self._goals, trajectory)
        )
