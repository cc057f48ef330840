"""Large neighbourhood search for a job: new routes from the sequencer, and smoother motion."""

import difflib
import math
from collections.abc import Callable, Generator, Iterator
from functools import partial

from ptsp_planner.core.budget import Budget
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.planning.geometric.leg_costs import LegCosts
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.planning.jobs.sequencing import JobSequencer, Route
from ptsp_planner.planning.jobs.waits import Timetable
from ptsp_planner.planning.lattice.lattice import Lattice
from ptsp_planner.planning.lns.operators import Operators
from ptsp_planner.planning.lns.search import SHORT_JOB, LnsSearch
from ptsp_planner.planning.lns.segments import Segment, segment_around

Timer = Callable[[Route, Trajectory], Timetable]

_VIOLATION_WEIGHT = 1000.0  # Of a second late, and of the charge for a metre, over their own costs.
_NOISES = (0.0, 0.02, 0.04, 0.06)  # On the legs, for the routes that one round proposes.
_EFFORT = 2.0  # Of the sequencer.
_CAUTION_STEP, _MAX_CAUTION = 0.01, 1.5
_SHARED_TARGETS = 3  # Changes with fewer targets between them are planned as one.


class JobSearch(LnsSearch):
    """Improves a trajectory for a `route`. The cost counts the waits, and what the timing breaks.

    Args:
        timer: Works out the waits for a route and its trajectory.

    Attributes:
        route: That of the current trajectory.
        wanted: A route with a better estimate, but for which no change of the trajectory was found.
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
        *,
        sequencer: JobSequencer,
        route: Route,
        timer: Timer,
    ) -> None:
        super().__init__(problem, leg_costs, lattice, first, seed, budget, pool)
        self._sequencer, self.route, self._timer = sequencer, route, timer
        self.wanted: Route | None = None
        self._tried_routes, self._caution = {route}, 1.0

    def steps(self) -> Generator[None, None, None]:
        if len(self.current.targets) > SHORT_JOB:
            critical, segments = self._timer(self.route, self.current).critical, self._segments()
            critical = critical[len(critical) - self.current.steps :]  # Less any escape.
            segments.sort(key=lambda segment: not critical[segment.first : segment.last].any())
            yield from self._round([partial(Operators.reoptimised, segment=s) for s in segments])
        if self.current.steps:
            yield from self._round([self._whole_tour()])
        while True:
            before = self._rank(self.route, self.current)
            is_long = len(self.current.targets) > SHORT_JOB  # Then a new route takes long.
            for noise in [_NOISES[self.rounds % len(_NOISES)]] if is_long else _NOISES:
                yield from self._reroute(noise)
            if self.current.steps:
                yield from self._round(self._variations())
                yield from self._manoeuvres()
            after = self._rank(self.route, self.current)
            self._end_round(before[-1] if before[:-1] == after[:-1] else math.inf)
            yield

    def _whole_cost(self, trajectory: Trajectory) -> float:
        keeps_route = tuple(trajectory.targets.tolist()) == self.route.targets
        return self._rank(self.route, trajectory)[-1] if keeps_route else math.inf

    def _rank(self, route: Route, trajectory: Trajectory) -> tuple[bool, bool, float, float]:
        """Less is better: whether it breaks rules, the prize that it lacks, and its cost [m]."""
        timetable, battery = self._timer(route, trajectory), self._problem.mission.battery
        top, dt = self._weights.top_speed, self._problem.scales.dt
        per_metre = battery.per_metre + battery.per_second / top if battery else 0.0
        violation = top * timetable.late + timetable.lacking / (per_metre or 1.0)
        cost = self._cost(trajectory) + self._weights.per_second * dt * timetable.steps
        prize = route.prize if timetable.is_kept else 0.0
        return (
            not route.is_valid,
            not timetable.is_kept,
            -prize,
            cost + _VIOLATION_WEIGHT * violation,
        )

    def _reroute(self, noise: float) -> Iterator[None]:
        """Try one route from the sequencer, and let the estimates learn from its legs."""
        sequencer, before = self._sequencer, self._sequencer.iterations
        sequencer.estimates.learn(self.current)
        route, _ = sequencer.solve(
            self._rng, self.route.stops, caution=self._caution, noise=noise, effort=_EFFORT
        )
        self.iterations += sequencer.iterations - before
        yield
        present = self._rank(self.route, self.current)
        if route in self._tried_routes:
            if present[1]:  # The estimates take a broken route for the best.
                self._caution = min(self._caution + _CAUTION_STEP, _MAX_CAUTION)
            return
        self._tried_routes.add(route)
        changed = yield from self.changed_for(route)
        if changed is None:
            self.wanted = route if noise == 0 else self.wanted
            return
        sequencer.estimates.learn(changed)
        if self._rank(route, changed) < present:
            self.route, self.current, self.wanted = route, changed, None
        yield

    def changed_for(self, route: Route) -> Generator[None, None, Trajectory | None]:
        """The current trajectory, planned again wherever its targets differ from a route's."""
        trajectory, final = self.current, self._problem.active.final
        if not (route.targets and trajectory.steps):
            return trajectory if route.targets == self.route.targets else None
        for first, end, new in reversed(_differences(self.route.targets, route.targets)):
            segment, visits = segment_around(trajectory, first - 1, end), trajectory.visits
            low, high = visits.searchsorted([segment.first, segment.join], "right")
            old = trajectory.targets.tolist()
            targets = [t for t in (*old[low:first], *new, *old[end:high]) if t != final]
            replacement = self._replacement(trajectory, segment, targets)
            spliced = replacement and self._optimiser.splice(
                trajectory, segment.first, segment.last, replacement
            )
            if spliced is None:
                return None
            trajectory = spliced
            yield
        return trajectory if tuple(trajectory.targets.tolist()) == route.targets else None

    def _replacement(
        self, base: Trajectory, segment: Segment, targets: list[int]
    ) -> Trajectory | None:
        """By a geometric path, or else by hybrid A*."""
        seed = int(self._rng.integers(2**32))
        operators = Operators(
            self._problem, self._leg_costs, base, self._failures, seed, self._budget
        )
        trajectory = operators.replanned(segment, targets, 0).trajectory
        trajectory = (
            trajectory or operators.manoeuvred(segment, self._lattice(), targets).trajectory
        )
        self.iterations += operators.iterations
        return trajectory


def _differences(
    old: tuple[int, ...], new: tuple[int, ...]
) -> list[tuple[int, int, tuple[int, ...]]]:
    """The ranges of `old` that are to be replaced, from a first up to an end, and by what."""
    ranges: list[tuple[int, int, int, int]] = []
    matcher = difflib.SequenceMatcher(None, old, new, autojunk=False)
    for kind, first, end, new_first, new_end in matcher.get_opcodes():
        if kind != "equal":
            if ranges and first - ranges[-1][1] < _SHARED_TARGETS:
                first, _, new_first, _ = ranges.pop()
            ranges.append((first, end, new_first, new_end))
    return [(first, end, new[new_first:new_end]) for first, end, new_first, new_end in ranges]
