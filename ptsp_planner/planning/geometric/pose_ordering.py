"""Goal ordering with poses: the order of some targets, and the pose in which to pass each.

The GTSP solver proposes orders from perturbed distances. The cost of each is then found exactly,
over all choices of poses, by dynamic programming.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.budget import Budget
from ptsp_planner.planning.geometric.leg_costs import FailedPose, LegCosts, PathSegment, PoseSet
from ptsp_planner.tours.solve import solve_tour

_GLOBAL_EVERY = 8  # One proposal in this many perturbs all distances.
_LOCAL_POSE_SETS = 7  # The other proposals perturb the distances between this many pose sets.


class GeometricPath(NamedTuple):
    """Pose sets in order, the pose [m, rad] at each, and the segments that lead to the next."""

    pose_sets: list[PoseSet]
    poses: list[Floats]
    legs: list[list[PathSegment]]
    cost: float

    @property
    def targets(self) -> list[int]:
        return [pose_set.target for pose_set in self.pose_sets if pose_set.target is not None]


class OrderOptimiser:
    """Searches the orders between a `first` pose set and a `last`, if the end is fixed.

    Attributes:
        evaluated: The cost [m] of each order tried, which is a tuple of indices into `pose_sets`.
    """

    def __init__(
        self,
        leg_costs: LegCosts,
        first: PoseSet,
        choices: Sequence[Sequence[PoseSet]],
        last: PoseSet | None,
        failures: list[FailedPose],
        budget: Budget,
    ) -> None:
        """One pose set of each of the `choices` is visited; in the first order, its first."""
        self._leg_costs, self._failures, self._budget = leg_costs, failures, budget
        groups = [[first], *choices, *([[last]] if last else [])]
        self.pose_sets = [pose_set for group in groups for pose_set in group]
        self._groups = [number for number, group in enumerate(groups) for _ in group]
        self._end = len(self.pose_sets) - 1 if last else None
        self._distances = leg_costs.estimates(self.pose_sets)
        # By about how much poses and turns can change each distance [m].
        params = leg_costs.params
        spreads = np.array([pose_set.spread for pose_set in self.pose_sets])
        turning = 2 * params.per_radian + 3 * params.sharpness + 0.5 * params.size
        self._uncertainty = spreads[:, None] + spreads + turning
        is_closed = bool(last) and self._distances[0, -1] < 4 * self._uncertainty[0, -1]
        self._is_reversible = is_closed and not leg_costs.navmesh.is_directed
        self._costs: dict[tuple[int, int], Floats] = {}
        self.evaluated: dict[tuple[int, ...], float] = {}
        self._evaluate(tuple(self._groups.index(number) for number in range(len(groups))))

    def search(self, proposals: int, rng: np.random.Generator) -> None:
        """Evaluate more orders: most differ from the best in one place, and a few throughout."""
        for proposal in range(proposals):
            self._budget.check()
            best = min(self.evaluated, key=self.evaluated.__getitem__)
            local = proposal % _GLOBAL_EVERY > 0
            tour = solve_tour(
                self._perturbed(best, local, rng) if proposal else self._distances,
                closed=False,
                start=0,
                end=self._end,
                groups=self._groups,
                solver="local_search",
                initial=best,
                kicks=min(len(best), 20) if local else 4 * len(best),
                seed=int(rng.integers(2**32)),
                stop=self._budget.spent,
            )
            self._budget.check()
            self._evaluate(tour.order)
            if self._is_reversible:
                self._evaluate((0, *tour.order[-2:0:-1], tour.order[-1]))

    def tours(self) -> dict[tuple[int, ...], float]:
        """The cost [m] of each evaluated order of targets that has a geometric path."""
        return {
            tuple(t for i in order if (t := self.pose_sets[i].target) is not None): cost
            for order, cost in self.evaluated.items()
            if cost < math.inf
        }

    def path(self) -> GeometricPath | None:
        """The geometric path of the best order, or None if it is empty or has none."""
        order = min(self.evaluated, key=self.evaluated.__getitem__)
        if len(order) < 2 or self.evaluated[order] == math.inf:
            return None
        cost_to_come = self._costs_to_come(order)
        picks = [int(cost_to_come[-1].argmin())]
        for position in range(len(order) - 2, -1, -1):
            costs = self._leg(order[position], order[position + 1])
            through = cost_to_come[position] + costs[:, picks[-1]]
            picks.append(int(through.argmin()))
        stops = list(zip((self.pose_sets[i] for i in order), reversed(picks), strict=True))
        legs = []
        for origin, destination in itertools.pairwise(stops):
            self._budget.check()
            legs.append(self._leg_costs.path_segments(*origin, *destination, self._failures))
        poses = [pose_set.poses[pick] for pose_set, pick in stops]
        return GeometricPath(
            [pose_set for pose_set, _ in stops], poses, legs, float(cost_to_come[-1].min())
        )

    def _perturbed(self, best: tuple[int, ...], local: bool, rng: np.random.Generator) -> Floats:
        """The distances with noise [m]: near one pose set if `local`, or else a little on all."""
        noise = (
            self._uncertainty * rng.uniform(-1, 1, self._uncertainty.shape) * rng.uniform(0.3, 1.5)
        )
        if local:
            unchanged = np.argsort(self._distances[rng.integers(len(noise))])[_LOCAL_POSE_SETS:]
            noise[np.ix_(unchanged, unchanged)] = 0
            # What the best order has gained by its poses is not in the distances.
            noise[best[:-1], best[1:]] -= 0.4 * self._uncertainty[best[:-1], best[1:]]
        return self._distances + (noise + noise.T) * (0.5 if local else 0.15)

    def _evaluate(self, order: tuple[int, ...]) -> None:
        if order not in self.evaluated:
            self.evaluated[order] = float(self._costs_to_come(order)[-1].min(initial=math.inf))

    def _costs_to_come(self, order: tuple[int, ...]) -> list[Floats]:
        """The least cost of getting to each pose of each pose set."""
        cost_to_come: list[Floats] = [np.zeros(len(self.pose_sets[0].poses))]
        for origin, destination in itertools.pairwise(order):
            through = cost_to_come[-1][:, None] + self._leg(origin, destination)
            cost_to_come.append(through.min(axis=0, initial=math.inf))
        return cost_to_come

    def _leg(self, origin: int, destination: int) -> Floats:
        if (origin, destination) not in self._costs:
            self._budget.check()
            ends = self.pose_sets[origin], self.pose_sets[destination]
            self._costs[origin, destination] = self._leg_costs.costs(*ends, self._failures)
        return self._costs[origin, destination]
