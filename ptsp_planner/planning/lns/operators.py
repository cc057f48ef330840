"""The LNS operators, each of which makes a replacement for one segment of a trajectory."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.geometry import as_points
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.planning.geometric.initial_guess import initial_guess
from ptsp_planner.planning.geometric.leg_costs import FailedPose, LegCosts
from ptsp_planner.planning.geometric.pose_ordering import GeometricPath, OrderOptimiser
from ptsp_planner.planning.geometric.poses import PoseSet
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.planning.lattice.lattice import Lattice
from ptsp_planner.planning.lattice.replacement import ReplacementSearch
from ptsp_planner.planning.lns.segments import Segment, restart_index
from ptsp_planner.planning.trajopt.cost_function import cost_weights_of
from ptsp_planner.planning.trajopt.sliding_window import TrajectoryOptimiser
from ptsp_planner.vehicles.vehicle import HEADING, X, Y

_PROPOSALS = 8  # Of orders, for a segment.
_PERTURBATIONS = 3
_PERTURBATION_SLACK = 1.5  # How much more a perturbed path may cost and still be tried, in sizes.


class Replacement(NamedTuple):
    """A trajectory for a segment, or None. `has_path` says if it came from a geometric path."""

    segment: Segment
    trajectory: Trajectory | None
    has_path: bool = False


class Operators:
    """Makes one move on the trajectory `base`, and counts its `iterations`.

    Instances share nothing that they change. Methods may raise `BudgetExhaustedError`.

    Attributes:
        failures: The failed poses that were given, and then any that this move found.
    """

    def __init__(
        self,
        problem: PlanningProblem,
        leg_costs: LegCosts,
        base: Trajectory,
        failures: Sequence[FailedPose],
        seed: int,
        budget: Budget,
    ) -> None:
        self._problem, self._leg_costs, self._base, self._budget = problem, leg_costs, base, budget
        environment = problem.environment
        self.optimiser = TrajectoryOptimiser(
            environment, cost_weights_of(environment, problem.objective), problem.goals, budget
        )
        self._rng, self._headings = np.random.default_rng(seed), environment.model.headings
        self.failures, self._proposals = list(failures), 0

    @property
    def iterations(self) -> int:
        return 1 + self._proposals + self.optimiser.iterations

    def reoptimised(self, segment: Segment) -> Replacement:
        """The segment, optimised with itself as the initial guess."""
        trajectory, violation = self.optimiser.optimise(
            self._base.part(segment.first, segment.last), segment.stops
        )
        return Replacement(segment, trajectory if violation is None else None)

    def varied(self, segment: Segment, perturb: bool) -> Replacement:
        """Another path of about the same cost, if there is one, or else the segment reoptimised.

        `perturb` penalises a random pose of the present path, to bring out the next best path.
        """
        start, targets = self._base.states[segment.first], self.targets_in(segment)
        ordering = self.ordering(start, targets, segment, _PROPOSALS, self.failures)
        path = ordering.path()
        if path and (perturb or self._is_present(path, segment)):
            max_cost = path.cost + _PERTURBATION_SLACK * self._leg_costs.params.size
            attempts = _PERTURBATIONS if perturb else 0
            others = (self._perturbed_path(segment, targets) for _ in range(attempts))
            cheap = (other for other in others if other and other.cost < max_cost)
            path = next((other for other in cheap if not self._is_present(other, segment)), None)
        replacement = self._optimise_along(path, segment)
        return replacement if replacement.trajectory else self.reoptimised(segment)

    def replanned(self, segment: Segment, targets: list[int], proposals: int) -> Replacement:
        """A new path through `targets`, in their order or the best of so many `proposals`."""
        start = self._base.states[segment.first]
        return self._optimise_along(
            self.ordering(start, targets, segment, proposals, self.failures).path(), segment
        )

    def manoeuvred(
        self, segment: Segment, lattice: Lattice, targets: list[int] | None = None
    ) -> Replacement:
        """A new path by hybrid A* through some `targets`, by default the segment's own."""
        search = ReplacementSearch(lattice, self._rng, self._budget)
        before = self._base.part(0, segment.first)
        targets = self.targets_in(segment) if targets is None else targets
        merge = self._base.part(segment.join, segment.last)
        trajectory = search.trajectory(before, targets, None if segment.stops else merge)
        self._proposals += search.iterations
        return Replacement(segment, trajectory, has_path=trajectory is not None)

    def refined(self, segment: Segment, lattice: Lattice) -> Replacement:
        """The segment, optimised from itself with the penalty schedule for tight space."""
        search = ReplacementSearch(lattice, self._rng, self._budget)
        trajectory = search.optimised(self._base.part(segment.first, segment.last), segment.stops)
        self._proposals += search.iterations
        return Replacement(segment, trajectory)

    def targets_in(self, segment: Segment) -> list[int]:
        """The targets that a path for the segment must visit, other than the final goal."""
        targets = self._base.part(segment.first, segment.join).targets.tolist()
        return [target for target in targets if target != self._problem.active.final]

    def ordering(
        self,
        start: Floats,
        targets: list[int],
        segment: Segment,
        proposals: int,
        failures: list[FailedPose],
    ) -> OrderOptimiser:
        """Search the orders from a state to the segment's end, through each target's task."""
        leg_costs, active = self._leg_costs, self._problem.active
        last: PoseSet | None
        if not segment.stops:
            last = leg_costs.pose_set_at(self._base.states[segment.join])
        else:
            last = None if active.final is None else leg_costs.pose_sets[active.final]
        choices = [
            [leg_costs.pose_sets[t] for t in (target, *active.alternatives(target))]
            for target in targets
        ]
        ordering = OrderOptimiser(
            leg_costs, leg_costs.pose_set_at(start), choices, last, failures, self._budget
        )
        if active.is_ordered or sum(map(len, choices)) <= 1:  # There is only one order.
            proposals = 0
        ordering.search(proposals, self._rng)
        self._proposals += proposals
        return ordering

    def _perturbed_path(self, segment: Segment, targets: list[int]) -> GeometricPath | None:
        part = self._base.part(segment.first, segment.join)
        # Prefer poses in turns, where there may be a choice of path.
        turns = np.abs(np.diff(part.states[:, HEADING])) + 1e-9
        index = self._rng.choice(part.steps, p=turns / turns.sum())
        x, y, heading = part.states[index, :3].tolist()
        failures = [*self.failures, (x, y, heading)]
        return self.ordering(part.states[0], targets, segment, _PROPOSALS // 2, failures).path()

    def _is_present(self, path: GeometricPath, segment: Segment) -> bool:
        """Whether a geometric path is about the one that the segment follows now."""
        part = self._base.part(segment.first, segment.join)
        if path.targets != part.targets.tolist():
            return False
        path_segments = [path_segment for leg in path.legs for path_segment in leg]
        reverses = any(path_segment.backwards for path_segment in path_segments)
        if reverses != (part.speeds.min() < -1e-6):
            return False
        points = as_points(np.concatenate([path_segment.points for path_segment in path_segments]))
        lines = [
            shapely.LineString(np.vstack([line, line[-1]])) for line in (points, part.states[:, :2])
        ]
        size = self._leg_costs.params.size
        return shapely.hausdorff_distance(*shapely.simplify(lines, 0.05 * size)) < 0.6 * size

    def _optimise_along(self, path: GeometricPath | None, segment: Segment) -> Replacement:
        """Optimise along a geometric path. At a violation, penalise the pose and plan again."""
        base, headings, final_goal = self._base, self._headings, self._problem.active.final
        done, merge = base.part(segment.first, segment.first), base.part(segment.join, segment.last)
        end_speed, tries = 0.0 if segment.stops else abs(merge.speeds[0]), 0
        while path is not None and tries <= 1 + len(done.targets) / 4:
            guess = initial_guess(self._problem, path, done, end_speed, self._budget)
            trajectory, violation = self.optimiser.optimise(
                guess.then(merge, headings), segment.stops
            )
            pending = [*done.targets.tolist(), *path.targets]
            done, tries = done.then(trajectory, headings), tries + 1
            if violation is None:
                return Replacement(segment, done, has_path=True)
            if not np.isfinite(violation).all() or self._is_at_join(violation, segment):
                break
            self.failures.append((violation[X], violation[Y], violation[HEADING]))
            done = done.part(0, restart_index(done, self.optimiser.overlap))
            left = [target for target in pending[len(done.targets) :] if target != final_goal]
            path = self.ordering(done.states[-1], left, segment, _PROPOSALS, self.failures).path()
        return Replacement(segment, None)

    def _is_at_join(self, violation: Floats, segment: Segment) -> bool:
        """Whether a violation comes from joining the old trajectory, and not from the place."""
        apart = math.dist(violation[:2], self._base.states[segment.join, :2])
        return not segment.stops and apart < 3 * self._leg_costs.params.size
