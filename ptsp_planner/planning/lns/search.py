"""Large neighbourhood search (LNS): improves a valid trajectory, round after round.

A round is a list of moves that all start from the same trajectory, so any number of threads can do
them. Their results are taken in the order of the list, so that number does not change the plan.
"""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import partial

import numpy as np

from ptsp_planner.core.budget import Budget
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.planning.geometric.leg_costs import FailedPose, LegCosts
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.planning.lattice.lattice import Lattice
from ptsp_planner.planning.lns.operators import Operators, Replacement
from ptsp_planner.planning.lns.segments import (
    Segment,
    random_segments,
    segment_around,
    segment_between,
)
from ptsp_planner.planning.trajopt.cost_function import cost_weights_of, total_cost
from ptsp_planner.planning.trajopt.sliding_window import TrajectoryOptimiser

Order = tuple[int, ...]
OrderCosts = dict[Order, float]
Move = Callable[[Operators], Replacement | OrderCosts]

_FIRST_PROPOSALS, _ROUND_PROPOSALS = 12, 40  # Of orders, for the whole tour.
_ORDERS_A_ROUND, _ORDERS_KEPT, _FAILURES_KEPT = 3, 200, 200
_ORDER_SLACK = 3.0  # An order is tried if its estimate is within this many sizes of the best.
_MIN_IMPROVEMENT, _STALLED_ROUNDS = 0.001, 2
_FEW_TARGETS, _POSES_A_ROUND = 3, 4
# With more targets, planning the whole tour again takes long. So its segments are optimised first.
_SHORT_TOUR = 12
SHORT_JOB = 60  # A job with more targets also begins with its segments, and tries fewer routes.


class LnsSearch:
    """Keeps the trajectory of least total cost, and tries to improve it.

    Attributes:
        current: That trajectory.
        iterations: The iterations of the optimiser, plus the orders proposed.
        rounds: How often it has tried all its kinds of move.
        has_path: Whether a geometric path of the whole tour has been optimised successfully.
    """

    def __init__(
        self,
        problem: PlanningProblem,
        leg_costs: LegCosts,
        lattice: Callable[[], Lattice],
        first: Trajectory,
        seed: int,
        budget: Budget,
        pool: WorkerPool,
    ) -> None:
        self._problem, self._leg_costs, self._budget, self._pool = problem, leg_costs, budget, pool
        self._weights = cost_weights_of(problem.environment, problem.objective)
        self._rng = np.random.default_rng(seed)
        self._optimiser = TrajectoryOptimiser(
            problem.environment, self._weights, problem.goals, budget
        )
        self.current, self.iterations, self.has_path = first, 0, False
        self._failures: list[FailedPose] = []
        self._order_costs: OrderCosts = {}
        self._tried: set[Order] = set()
        self.rounds, self._stalled, self._lattice = 0, 0, lattice

    @property
    def converged(self) -> bool:
        """Whether the latest rounds have hardly lowered the cost."""
        return self._stalled >= _STALLED_ROUNDS

    def steps(self) -> Generator[None, None, None]:
        """Search until `BudgetExhaustedError`, yielding after each move and each round."""
        if len(self.current.targets) > _SHORT_TOUR:
            yield from self._round(
                [partial(Operators.reoptimised, segment=segment) for segment in self._segments()]
            )
            half = self._propose_orders(_ROUND_PROPOSALS // 2)
            yield from self._round([half, half])
            yield from self._round([self._cheapest_tour(), half])
        else:
            yield from self._round([self._whole_tour(), self._propose_orders()])
        while True:
            before, variations = self._cost(self.current), self._variations()
            yield from self._round([self._propose_orders(), *self._reorderings(), *variations])
            yield from self._manoeuvres()
            self._end_round(before)
            yield

    def _variations(self) -> list[Move]:
        """Moves that try another path for each segment."""
        perturbs = self._stalled > 0 or self.has_path
        return [
            partial(
                Operators.varied, segment=segment, perturb=perturbs and self._rng.random() < 0.7
            )
            for segment in self._segments()
        ]

    def _manoeuvres(self) -> Iterator[None]:
        """Three rounds of moves in the tight segments."""
        for operator in (Operators.refined, Operators.manoeuvred, Operators.refined):
            segments = self._tight_segments()
            yield from self._round(
                [
                    partial(operator, segment=segment, lattice=self._lattice())
                    for segment in segments
                ]
            )

    def _end_round(self, before: float) -> None:
        """Count a round, at whose start the cost was `before` [m]."""
        improved = self._whole_cost(self.current) < (1 - _MIN_IMPROVEMENT) * before
        self._stalled = 0 if improved else self._stalled + 1
        self.rounds += 1

    def _whole_cost(self, trajectory: Trajectory) -> float:
        """The cost [m] of a whole trajectory. Here it is only the sum over its parts."""
        return self._cost(trajectory)

    def _cost(self, trajectory: Trajectory) -> float:
        return total_cost(trajectory, self._weights, self._problem.environment.cost_model)

    def _segments(self) -> list[Segment]:
        return random_segments(
            self.current, round(0.8 * self._optimiser.window / self._problem.scales.dt), self._rng
        )

    def _tight_segments(self) -> list[Segment]:
        """The segments in which hybrid A* may do better than a geometric path.

        That is round each goal with a heading. It is everywhere if there are few goals, if the
        vehicle can drive sideways, or if the tour has no geometric path.
        """
        current, goals = self.current, self._problem.active.goals
        slides = self._problem.environment.model.dynamics.side_speed is not None
        if len(current.targets) <= _FEW_TARGETS:
            segments = [segment_between(current, 0, current.steps)]
        else:
            segments = self._segments() if slides or not self.has_path else []
        if len(current.targets) > 1:
            posed = [
                i
                for i, target in enumerate(current.targets)
                if goals[target].heading is not None or goals[target].trailer_headings
            ]
            segments += [
                segment_around(current, i, i)
                for i in self._rng.permutation(posed)[:_POSES_A_ROUND].tolist()
            ]
        return segments

    def _order(self) -> list[int]:
        return [
            target
            for target in self.current.targets.tolist()
            if target != self._problem.active.final
        ]

    def _whole_tour(self) -> Move:
        segment, order = segment_between(self.current, 0, self.current.steps), self._order()
        return lambda operators: operators.replanned(
            segment, order, max(_FIRST_PROPOSALS, len(order) // 2)
        )

    def _cheapest_tour(self) -> Move:
        """A move that plans the whole tour in the cheapest order that has been proposed."""
        segment = segment_between(self.current, 0, self.current.steps)
        cheapest, final_goal = next(iter(self._order_costs), None), self._problem.active.final
        order = self._order() if cheapest is None else [t for t in cheapest if t != final_goal]
        return lambda operators: operators.replanned(segment, order, 0)

    def _propose_orders(self, proposals: int = _ROUND_PROPOSALS) -> Move:
        """A move that estimates the cost of more orders of the whole tour."""
        segment = segment_between(self.current, 0, self.current.steps)
        start, order = self.current.states[0], self._order()
        return lambda operators: operators.ordering(
            start, order, segment, proposals, operators.failures
        ).tours()

    def _reorderings(self) -> list[Move]:
        """Moves that try the cheapest orders not yet tried, in segments that do not overlap."""
        present = tuple(self.current.targets.tolist())
        self._tried = self._tried.intersection(self._order_costs) | {present}
        max_cost = min(self._order_costs.values(), default=0) + _ORDER_SLACK * self._weights.size
        chosen: dict[Segment, list[int]] = {}
        for order, cost in self._order_costs.items():
            if cost > max_cost or len(chosen) == _ORDERS_A_ROUND:
                break
            if order not in self._tried:
                segment, targets = self._difference(order)
                if not any(map(segment.overlaps, chosen)):
                    chosen[segment] = targets
                    self._tried.add(order)
        return [
            partial(Operators.replanned, segment=segment, targets=targets, proposals=0)
            for segment, targets in chosen.items()
        ]

    def _difference(self, order: Order) -> tuple[Segment, list[int]]:
        """The segment in which an order differs from the present one, and its targets there."""
        current, final_goal = self.current, self._problem.active.final
        differing = np.flatnonzero(current.targets != order)
        segment = segment_around(current, differing[0] - 1, differing[-1] + 1)
        places = np.flatnonzero((segment.first < current.visits) & (current.visits <= segment.join))
        return segment, [order[place] for place in places if order[place] != final_goal]

    def _round(self, moves: list[Move]) -> Iterator[None]:
        base, failures = self.current, tuple(self._failures)
        accepted: list[tuple[Segment, int]] = []

        def work(seeded: tuple[Move, int]) -> tuple[Operators, Replacement | OrderCosts]:
            move, seed = seeded
            self._budget.check()
            operators = Operators(
                self._problem, self._leg_costs, base, failures, seed, self._budget
            )
            return operators, move(operators)

        seeds = self._rng.integers(2**32, size=len(moves)).tolist()
        with closing(self._pool.map(work, zip(moves, seeds, strict=True))) as results:
            for operators, result in results:
                self.iterations += operators.iterations
                self._failures += operators.failures[len(failures) :]
                del self._failures[:-_FAILURES_KEPT]
                if isinstance(result, Replacement):
                    self._accept(base, result, accepted)
                else:
                    costs = sorted((self._order_costs | result).items(), key=lambda item: item[1])
                    self._order_costs = dict(costs[:_ORDERS_KEPT])
                yield

    def _accept(
        self, base: Trajectory, replacement: Replacement, accepted: list[tuple[Segment, int]]
    ) -> None:
        """Splice in a replacement for part of `base`, if it is cheaper and overlaps no other.

        `accepted` holds the segments replaced in this round, and by how many steps each grew.
        """
        (first, _, last, stops), trajectory, has_path = replacement
        if trajectory is None:
            return
        self.has_path |= has_path and first == 0 and stops
        if first == 0 and stops:  # A whole trajectory may also replace this round's gains.
            whole = self._optimiser.splice(base, first, last, trajectory)
            if whole and self._whole_cost(whole) < self._whole_cost(self.current):
                self.current, accepted[:] = whole, [(replacement.segment, 0)]
            return
        if any(replacement.segment.overlaps(other) for other, _ in accepted):
            return
        shift = sum(growth for other, growth in accepted if other.last <= first)
        replaced = base.part(first, last)
        if self._cost(trajectory) >= self._cost(replaced):
            return
        spliced = self._optimiser.splice(self.current, first + shift, last + shift, trajectory)
        if spliced is None:
            return
        if self._whole_cost(spliced) < self._whole_cost(self.current):
            self.current = spliced
            accepted.append((replacement.segment, trajectory.steps - (last - first)))
