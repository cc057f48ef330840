"""The planner of a job: a route from estimates, a first trajectory for it, and then improvement."""

import dataclasses
import logging
from collections.abc import Generator, Sequence
from contextlib import closing
from functools import cache

import numpy as np

from ptsp_planner.core.counting import counted
from ptsp_planner.core.lazy import lazy
from ptsp_planner.mission.mission import Mission, charger_label, goal_label, has_deadlines
from ptsp_planner.mission.plan import Plan
from ptsp_planner.mission.tasks import Tasks
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.planning.geometric.leg_costs import LegCosts
from ptsp_planner.planning.guide.cost_to_go import CostToGo
from ptsp_planner.planning.guide.objective import score_of
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.planning.guide.reachability import Target
from ptsp_planner.planning.guide.targets import JobStop
from ptsp_planner.planning.jobs.estimates import LegEstimates
from ptsp_planner.planning.jobs.feasibility import require_no_conflict
from ptsp_planner.planning.jobs.search import JobSearch
from ptsp_planner.planning.jobs.sequencing import CAUTIONS, JobSequencer, Route
from ptsp_planner.planning.jobs.waits import Timetable, timetable_of, with_waits
from ptsp_planner.planning.jobs.warm_start import rest_of
from ptsp_planner.planning.lattice.lattice import Lattice
from ptsp_planner.planning.lns.search import SHORT_JOB
from ptsp_planner.planning.piecewise import PiecewiseSearch
from ptsp_planner.planning.single import SingleVehiclePlanner
from ptsp_planner.tours.routing.problem import Solution
from ptsp_planner.validation.tasks import task_faults, with_schedule

_RETRY_NOISE = 0.1
_MAX_FAULTS_TOLD = 5
_HOUR = 3600.0  # [s]

_log = logging.getLogger(__name__)


class JobPlanner(SingleVehiclePlanner):
    """The `AnytimePlanner` for a job of one vehicle with equations of motion.

    Its `best` has the waits, and its targets are the mission's goals.
    """

    _nearest_miss: tuple[float, Trajectory] | None = None
    _route: Route | None = None
    _stops_made: Sequence[tuple[JobStop, int]] = ()

    @property
    def idle(self) -> int:
        if self._nearest_miss or self._route is None:
            return 0
        piece = self._first_motion.latest
        return piece.tree.idle if piece and piece.tree else super().idle

    @property
    def done(self) -> int:
        return self.total if self.best else len(self._furthest_attempt().targets)

    @property
    def order(self) -> list[int]:
        return [] if self.best is None else self.best.targets.tolist()

    @property
    def blocking_goal(self) -> int | None:
        stop = self._blocking_stop()
        return None if stop is None else stop.goal

    def stops_made(self) -> list[tuple[JobStop, int]]:
        return list(self._stops_made)

    def steps(self) -> Generator[None, None, None]:
        self._random = np.random.default_rng(self._seed)
        route, first = self._first_route()
        yield
        if self._problem.starts_too_near and (route.targets or not self._ends_at_once):
            yield from self._escape()
        while True:
            first = first or (yield from self._first_trajectory(route))
            if first is None:
                route, solution = self._counted_solve(route.stops, noise=_RETRY_NOISE)
                if solution.violation > 0 and self._sequencer.readmit():
                    route = self._counted_solve(route.stops)[0]
                continue
            self._consider_route(route, first)
            yield
            route, first = yield from self._improve_job(route, first)

    def plan(self) -> Plan:
        assert self.best is not None
        return self._job_plan(self.best, "partial" if self._active.skipped else "solved")

    def cost_of(self, trajectory: Trajectory | Plan) -> tuple[float, ...]:
        order = trajectory.order if isinstance(trajectory, Plan) else trajectory.targets.tolist()
        prize = sum(self._mission.goals[goal].prize or 0 for goal in sorted(order))
        return -prize, *score_of(self._mission, self._problem.environment, trajectory.states)

    def attempt(self, status: str) -> tuple[Plan, str]:
        environment = self._problem.environment
        if self._nearest_miss is None:
            attempt = self._job_plan(self._furthest_attempt(), status)
            return attempt, self._where_it_stopped()
        attempt = self._job_plan(self._nearest_miss[1], status)
        excused = dataclasses.replace(attempt, status="partial", missed=tuple(self._active.skipped))
        faults = list(task_faults(self._mission, environment.model, environment.space, excused))
        more = len(faults) - _MAX_FAULTS_TOLD
        told = "; ".join(faults[:_MAX_FAULTS_TOLD]) + (f"; and {more} more" if more > 0 else "")
        return attempt, f". The job is not proven impossible, but in the best attempt {told}"

    @property
    def _ends_at_once(self) -> bool:
        return self._problem.environment.model.is_at_rest(self._problem.start)

    @lazy
    def _cost_to_go(self) -> CostToGo:
        """The paths to each target, and last to the start. Equal targets share one search."""
        targets = [*self._active.targets, Target(*self._mission.start.at, 0.0)]
        numbers = {target: number for number, target in enumerate(dict.fromkeys(targets))}
        cost_to_go = CostToGo(self._problem.navmesh(self._budget), list(numbers))
        cost_to_go.search_all(self._budget, self._pool, in_full=True)
        return cost_to_go.subset([numbers[target] for target in targets])

    @lazy
    def _first_motion(self) -> PiecewiseSearch:
        given = self._problem, self._cost_to_go, self._sequencer.is_dispensable
        return PiecewiseSearch(*given, self._rng, self._budget, self._on_tree, self._methods.method)

    @lazy
    def _sequencer(self) -> JobSequencer:
        return JobSequencer(
            self._problem, LegEstimates(self._problem, self._cost_to_go), self._budget
        )

    def _counted_solve(self, initial: Sequence[int], **options: float) -> tuple[Route, Solution]:
        before = self._sequencer.iterations
        found = self._sequencer.solve(self._random, initial, **options)
        self.iterations += self._sequencer.iterations - before
        self._budget.check()
        return found

    def _first_route(self) -> tuple[Route, Trajectory | None]:
        """A route, and with an earlier plan perhaps its trajectory. Raises `InfeasibleError`."""
        _warn_of_times_of_day(self._mission)
        stops: Sequence[int] = ()
        if self._earlier and not self._problem.starts_too_near:
            stops, rest = rest_of(self._problem, self._earlier, self._budget)
            route, solution = self._counted_solve(stops, effort=0.0)
            if rest and solution.violation == 0 and (kept := self._adapted(rest, route)):
                return route, kept
        is_limited = has_deadlines(self._mission) or self._mission.battery is not None
        for caution in CAUTIONS if is_limited else CAUTIONS[-1:]:
            effort = min(SHORT_JOB / max(self.total, 1), 1.0) if caution > 1 else 1.0
            route, solution = self._counted_solve(stops, caution=caution, effort=effort)
            if solution.violation == 0:
                return route, None
            stops = route.stops
        require_no_conflict(self._problem, self._budget)
        return route, None

    def _adapted(self, rest: Trajectory, route: Route) -> Trajectory | None:
        """The rest of an earlier plan, changed to suit a route."""
        search = self._search(
            self._problem, route._replace(targets=tuple(rest.targets.tolist())), rest
        )
        steps = search.changed_for(route)
        while True:
            try:
                next(steps)
            except StopIteration as stop:
                self.iterations += search.iterations
                changed: Trajectory | None = stop.value
                return changed

    def _first_trajectory(self, route: Route) -> Generator[None, None, Trajectory | None]:
        """A trajectory through a route's targets, or None if the search for it gets stuck."""
        self._route = route
        if not route.targets and self._ends_at_once:
            return self._at_start
        search = self._first_motion
        steps = search.search(self._lead_in, route.targets)
        found = yield from counted(self, search, steps)
        if found is None and (target := search.blocking_target) is not None:
            self._sequencer.avoid(target)
        return found

    def _search(self, problem: PlanningProblem, route: Route, first: Trajectory) -> JobSearch:
        leg_costs = LegCosts(
            problem, self._cost_to_go.subset(range(len(self._active.targets))), self._budget
        )
        lattice = cache(lambda: Lattice(problem, problem.environment, self._cost_to_go.navmesh))
        seed = self._rng.getrandbits(32)
        return JobSearch(
            *(problem, leg_costs, lattice, first, seed, self._budget, self._pool),
            sequencer=self._sequencer,
            route=route,
            timer=self._timetable,
        )

    def _improve_job(
        self, route: Route, first: Trajectory
    ) -> Generator[None, None, tuple[Route, Trajectory | None]]:
        """Run the search, until it needs another objective, or a new trajectory for a route."""
        search, before = self._search(self._problem, route, first), self.iterations
        considered, had_best = (route, first), self.best is not None
        with closing(search.steps()) as steps:
            for _ in steps:
                if had_best and self.best is None:  # The verifier has rejected it.
                    break
                self.iterations = before + search.iterations
                self.converged = search.converged and search.wanted is None
                if considered[0] is not search.route or considered[1] is not search.current:
                    considered = search.route, search.current
                    self.improved |= self._consider_route(*considered)
                had_best = self.best is not None
                yield
                if search.rounds and self._must_hurry():
                    self._problem = self._problem.with_objective(
                        self._problem.objective._replace(timed=True)
                    )
                    return considered
                is_stuck = search.converged and (self.best is None or not search.has_path)
                if search.rounds and (search.wanted or is_stuck):
                    break
        return search.wanted or search.route, None

    def _must_hurry(self) -> bool:
        """Whether time limits may cost a plan or a prize, while the motion is not the quickest."""
        if self._problem.objective.timed or not has_deadlines(self._mission):
            return False
        return self.best is None or bool(Tasks(self._mission.goals).left_out(self.order))

    def _whole(self, trajectory: Trajectory) -> Trajectory:
        has_escaped = self._fixed.steps and trajectory is not self._at_start
        return self._fixed.then(trajectory, self._headings) if has_escaped else trajectory

    def _timetable(self, route: Route, trajectory: Trajectory) -> Timetable:
        return timetable_of(self._problem, self._sequencer, route, self._whole(trajectory))

    def _consider_route(self, route: Route, trajectory: Trajectory) -> bool:
        """Whether a route's trajectory gives the best plan. If so, it is kept with its waits."""
        timetable = self._timetable(route, trajectory)
        timed = with_waits(self._whole(trajectory), timetable, self._problem.scales.dt)
        visits, timed = timed.visits.tolist(), self._with_goals(timed, route.stops)
        if not (route.is_valid and timetable.is_kept):
            violation = timetable.late + timetable.lacking + (0 if route.is_valid else 1e9)
            if self._nearest_miss is None or violation < self._nearest_miss[0]:
                self._nearest_miss = violation, timed
        elif self.best is None or self.cost_of(timed) < self.cost_of(self.best):
            self.best, self.found_at = timed, self.iterations
            stops = (self._active.stops[stop] for stop in route.stops)
            self._stops_made = list(zip(stops, visits, strict=True))
        return self.best is timed

    def _with_goals(self, trajectory: Trajectory, stops: Sequence[int]) -> Trajectory:
        """A trajectory that has a visit for each stop, with only those of goals, by their index."""
        goals = [self._active.stops[stop].goal for stop in stops]
        kept = [place for place, goal in enumerate(goals) if goal is not None]
        targets = np.array([goals[place] for place in kept], np.int64)
        return dataclasses.replace(trajectory, targets=targets, visits=trajectory.visits[kept])

    def _furthest_attempt(self) -> Trajectory:
        """How far the search for a first trajectory has got, with the goals on its way."""
        reached = self._route and self._first_motion.furthest()
        if self._route is None or reached is None:
            return self._at_start
        whole = self._whole(reached)
        slots = [slot for slot in self._route.slots if slot < len(whole.targets)]
        visits, stops = np.append(whole.visits, 0)[slots], self._route.stops[: len(slots)]
        return self._with_goals(dataclasses.replace(whole, visits=visits), stops)

    def _blocking_stop(self) -> JobStop | None:
        """The first stop of the latest route that no search has reached."""
        if self._route is None:
            return None
        target = self._first_motion.blocking_target
        stops = (self._active.stops[stop] for stop in self._route.stops)
        return next((s for s in stops if target in (s.target, s.waiting_target)), None)

    def _where_it_stopped(self) -> str:
        """The end of a message about a search that has no trajectory at all."""
        if self._route is None:
            return ", while it was still choosing the order"
        if (stop := self._blocking_stop()) is None:
            return ", on the way to its end"
        goal, charger, _, _ = stop
        label = (
            charger_label(self._mission, charger or 0)
            if goal is None
            else goal_label(self._mission, goal)
        )
        return f", on the way to {label}"

    def _job_plan(self, trajectory: Trajectory, status: str) -> Plan:
        order, visits = tuple(trajectory.targets.tolist()), tuple(trajectory.visits.tolist())
        plan = self._plan_of(trajectory, status, order, visits)
        return with_schedule(self._mission, self._problem.environment.model, plan)


def _warn_of_times_of_day(mission: Mission) -> None:
    opens = [goal.window[0] for goal in mission.goals if goal.window and not goal.status]
    if (hours := (min(opens, default=0) - mission.start.time) / _HOUR) > 1:
        _log.warning(
            "the first window opens %.3g h after the start; are these times of day?", hours
        )
