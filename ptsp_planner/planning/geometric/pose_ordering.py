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
from ptsp_planner.core.lazy import lazy
from ptsp_planner.planning.geometric.leg_costs import FailedPose, LegCosts, LegPaths
from ptsp_planner.planning.geometric.path_segments import PathSegment
from ptsp_planner.planning.geometric.poses import PoseSet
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
        self._legs: dict[tuple[int, int, bytes], LegPaths] = {}
        self.evaluated: dict[tuple[int, ...], float] = {}
        self._evaluate(tuple(np.searchsorted(self._groups, np.arange(len(groups))).tolist()))

    @lazy
    def _distances(self) -> Floats:
        return self._leg_costs.estimates(self.pose_sets)

    @lazy
    def _uncertainty(self) -> Floats:
        """By about how much poses and turns can change each distance [m]."""
        params = self._leg_costs.params
        spreads = np.array([pose_set.spread for pose_set in self.pose_sets])
        turning = 2 * params.per_radian + 3 * params.sharpness + 0.5 * params.size
        return spreads[:, None] + spreads + turning

    @lazy
    def _is_reversible(self) -> bool:
        is_closed = self._end is not None and self._distances[0, -1] < 4 * self._uncertainty[0, -1]
        return is_closed and not self._leg_costs.navmesh.is_directed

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
        pose_sets, legs = [self.pose_sets[i] for i in order], self._legs_of(order)
        picks, paths = [int(legs[-1].costs.argmin())], []
        for place in range(len(legs) - 1, -1, -1):
            self._budget.check()
            ends = pose_sets[place], legs[place], pose_sets[place + 1]
            departure, path = self._leg_costs.path_to(*ends, picks[-1])
            picks.append(departure)
            paths.append(path)
        poses = [each.poses[pick] for each, pick in zip(pose_sets, reversed(picks), strict=True)]
        return GeometricPath(pose_sets, poses, paths[::-1], self.evaluated[order])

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
            self.evaluated[order] = sum(leg.least for leg in self._legs_of(order))

    def _legs_of(self, order: tuple[int, ...]) -> list[LegPaths]:
        """The legs of an order, up to the first that has no path."""
        legs: list[LegPaths] = []
        initial: Floats = np.zeros(len(self.pose_sets[0].poses))
        for origin, destination in itertools.pairwise(order):
            key = origin, destination, initial.tobytes()
            if key not in self._legs:
                self._budget.check()
                self._legs[key] = self._leg_costs.leg(
                    self.pose_sets[origin], initial, self.pose_sets[destination], self._failures
                )
            legs.append(self._legs[key])
            if legs[-1].least == math.inf:
                break
            initial = legs[-1].costs
        return legs
