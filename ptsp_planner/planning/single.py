"""The single-vehicle planner in three stages: guide, first trajectory, and improvement by LNS."""

import math
from collections.abc import Generator
from contextlib import closing
from random import Random

import numpy as np

from ptsp_planner.control.path_command import Propagator
from ptsp_planner.control.propagator import OdePropagator
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.counting import counted
from ptsp_planner.core.lazy import lazy
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.environment.clearance import least_clearance
from ptsp_planner.mission.mission import goal_label, goals_label, task_count
from ptsp_planner.mission.plan import Plan, path_length
from ptsp_planner.mission.tasks import Tasks
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.planning.first_trajectory import FirstTrajectorySearch, OnTree, follower_for
from ptsp_planner.planning.geometric.leg_costs import LegCosts
from ptsp_planner.planning.guide.goal_ordering import TourHeuristic
from ptsp_planner.planning.guide.methods import Methods
from ptsp_planner.planning.guide.objective import score_of
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.planning.guide.remote import Guide
from ptsp_planner.planning.guide.targets import JobStop
from ptsp_planner.planning.lattice.diagnosis import shortfall
from ptsp_planner.planning.lattice.escape import Escape
from ptsp_planner.planning.lattice.lattice import Lattice
from ptsp_planner.planning.lattice.replacement import ReplacementSearch
from ptsp_planner.planning.lattice.search import Frontier
from ptsp_planner.planning.lns.plan_repair import repair_plan
from ptsp_planner.planning.lns.search import LnsSearch
from ptsp_planner.planning.piecewise import PiecewiseSearch
from ptsp_planner.planning.tree.vertex import Vertex
from ptsp_planner.validation.single import find_fault

_PIECE = 30  # A long tour is followed in pieces of so many targets.
_SMOOTHINGS, _LEAST_COMFORT = 4, 0.15  # The tries of `_smooth`, and its factor on time and effort.


class SingleVehiclePlanner:
    """The `AnytimePlanner` for one vehicle with equations of motion.

    Args:
        earlier: A plan to repair, as a warm start.
        guide: The result of the first stage, if it was computed elsewhere.
        propagator: What moves the vehicle in the tree; by default its equations.
        on_tree: Called with each new tree, which then goes on growing.

    Attributes:
        best: The trajectory that is best by the objective so far.
        found_at: The iteration in which `best` was found.
        improved: Whether `best` is better than a first trajectory.
    """

    improve_until = 10.0

    def __init__(
        self,
        problem: PlanningProblem,
        methods: Methods,
        seed: int,
        budget: Budget,
        pool: WorkerPool,
        *,
        earlier: Plan | None = None,
        guide: Guide | None = None,
        propagator: Propagator | None = None,
        on_tree: OnTree | None = None,
    ) -> None:
        self._problem, self._mission, self._active = problem, problem.mission, problem.active
        self._methods, self._budget, self._pool = methods, budget, pool
        self._earlier, self._guide, self._on_tree = earlier, guide, on_tree
        self._seed, self._rng = seed, Random(seed)
        self._propagator = propagator or OdePropagator(problem.environment)
        root = self._propagator.root(problem.start)
        self._at_start = Trajectory.of(root.states, root.controls, problem.scales.dt)
        self._has_equations, self._headings = propagator is None, problem.environment.model.headings
        # From a start near a wall: the part that lacks the clearance, and the rest of that escape.
        self._fixed = self._lead_in = self._at_start
        self._first: FirstTrajectorySearch | None = None
        self.best: Trajectory | None = None
        self.iterations, self.found_at, self.converged, self.improved = 0, 0, False, False
        self.total = task_count(self._mission)

    @property
    def idle(self) -> int:
        """For how many iterations the latest tree has made no progress."""
        if self._first and self._first.tree:
            return self._first.tree.idle
        return self.iterations if self.best is None else 0

    @property
    def done(self) -> int:
        if self.best is not None:
            return self.total
        return 0 if self._furthest is None else self.total - self._furthest.remaining.bit_count()

    @property
    def order(self) -> list[int]:
        """The mission's goals that the best trajectory drives to."""
        return self._goals_on(self.best or self._at_start)

    @property
    def blocking_goal(self) -> int | None:
        """The goal that the furthest attempt could not reach, or could not leave."""
        furthest, frontier = self._furthest, self._frontier
        if furthest is None:
            target = frontier.target if frontier else None
            return (
                None
                if target is None or target == self._active.final
                else self._active.indices[target]
            )
        if furthest.remaining:
            return self._active.indices[furthest.goal_order.order[0]]
        return next(reversed(self._goals_on(self._furthest_trajectory())), None)

    def stops_made(self) -> list[tuple[JobStop, int]]:
        """The stops of the best trajectory but for its end, each with the index of its state.

        A goal that the start itself meets has the target -1.
        """
        best, active = self.best or self._at_start, self._active
        driven = zip(self.order, best.targets.tolist(), best.visits.tolist(), strict=False)
        visits = [*((goal, -1, 0) for goal in active.met_at_start), *driven]
        return [(JobStop(goal, None, target, target), visit) for goal, target, visit in visits]

    def steps(self) -> Generator[None, None, None]:
        problem = self._problem
        if not self._active.targets and problem.environment.model.is_at_rest(problem.start):
            self.best, self.converged = self._at_start, True
            return
        first = None
        if problem.starts_too_near and self._has_equations:
            yield from self._escape()
        elif self._earlier:
            common = self._heuristic.cost_to_go, self._leg_costs
            first = repair_plan(problem, *common, self._earlier, self._seed, self._budget)
        if first is None and self._is_long_to_follow:
            first = yield from self._piecewise()
        lattice = (lambda: self._lattice) if self._has_equations else None
        self._first = FirstTrajectorySearch(
            problem,
            self._lead_in.states[-1],
            self._heuristic,
            self._propagator,
            lattice,
            self._rng,
            self._budget,
            self._on_tree,
            self._methods.method,
        )
        while True:
            first = first or self._lead_in.then(
                (yield from counted(self, self._first, self._first.search())), self._headings
            )
            self._consider(first)
            yield
            yield from self._improve(first)
            first = None

    def discard(self) -> None:
        self.best, self.converged = None, False

    def plan(self) -> Plan:
        return self._as_plan(
            self.best or self._at_start, "partial" if self._active.skipped else "solved"
        )

    def cost_of(self, trajectory: Trajectory | Plan) -> tuple[float, ...]:
        return score_of(self._mission, self._problem.environment, trajectory.states)

    def fault_in(self, plan: Plan) -> str | None:
        environment = self._problem.environment
        return find_fault(self._mission, environment.model, environment.space, plan, self._budget)

    def attempt(self, status: str) -> tuple[Plan, str]:
        mission, furthest, active = self._mission, self._furthest, self._active
        attempt = self._as_plan(self._furthest_trajectory(), status)
        if self.best is not None:
            return attempt, f": verifying its {self.best.steps:,} steps takes longer"
        left = goals_label(mission, [g for g in attempt.missed if g not in active.skipped])
        to_end = "the return to the start" if mission.return_to_start else "the way to the end"
        finish = "the final stop" if active.final is None else to_end
        where, frontier = "", self._frontier
        if frontier is not None and frontier.target is not None:
            is_final = frontier.target == active.final
            name = "its end" if is_final else goal_label(mission, active.indices[frontier.target])
            where = f", on the way to {name}: {shortfall(self._lattice, frontier)}"
        elif self._first is None and self.iterations > 0:
            where = ", stuck at the start, which is nearer to an obstacle than the clearance"
        elif self.iterations == 0 and furthest is None and status == "timeout":
            where = f": preparing the map took {self._budget.elapsed:.2g} s"
        elif furthest is not None and furthest.remaining:
            goal = active.indices[furthest.goal_order.order[0]]
            where = f", on the way to {goal_label(mission, goal)}"
        if self._first and self.iterations > 0 and self._got_nowhere(attempt, frontier):
            where = f", stuck at the start{where}"
        return attempt, f"{where}; still left: {left or finish}"

    def _got_nowhere(self, attempt: Plan, frontier: Frontier | None) -> bool:
        got = 0.0 if frontier is None else math.dist(frontier.state[:2], self._problem.start[:2])
        return bool(attempt.missed) and max(attempt.length, got) < self._problem.scales.size

    @property
    def _furthest(self) -> Vertex | None:
        return self._first.furthest if self._first else None

    @property
    def _frontier(self) -> Frontier | None:
        """How far hybrid A* has come, unless a tree has come further."""
        frontier = self._first.hybrid.frontier if self._first and self._first.hybrid else None
        is_behind = (
            frontier and self._furthest and frontier.left[0] > self._furthest.remaining.bit_count()
        )
        return None if is_behind else frontier

    def _furthest_trajectory(self) -> Trajectory:
        if self._first is None or self._first.furthest is None:
            return self._at_start
        driven = self._first.trajectory_to(self._first.furthest)
        return self._fixed.then(self._lead_in, self._headings).then(driven, self._headings)

    @lazy
    def _lattice(self) -> Lattice:
        return Lattice(
            self._problem, self._problem.environment, self._problem.navmesh(self._budget)
        )

    @property
    def _is_long_to_follow(self) -> bool:
        """Whether the tour is so long that one geometric path of it is likely to fail somewhere."""
        is_long = self._has_equations and len(self._active.targets) > 2 * _PIECE
        return is_long and follower_for(self._problem, self._methods.method) is not None

    def _piecewise(self) -> Generator[None, None, Trajectory | None]:
        cost_to_go, seed = self._heuristic.cost_to_go, self._rng.getrandbits(32)
        order = self._heuristic.first_order(self._lead_in.states[-1], seed)
        given = self._rng, self._budget, self._on_tree, self._methods.method
        search = PiecewiseSearch(self._problem, cost_to_go, lambda _: False, *given, _PIECE)
        return (yield from counted(self, search, search.search(self._lead_in, order)))

    def _escape(self) -> Generator[None, None, None]:
        """Find the way from a start that lacks the clearance to a place that has it."""
        escape = Escape(self._problem, self._seed, self._budget)
        self._fixed, self._lead_in = yield from counted(self, escape, escape.search())

    @lazy
    def _heuristic(self) -> TourHeuristic:
        guide = self._guide or Guide(self._problem.cost_to_go(self._budget, self._pool))
        return TourHeuristic(
            guide.cost_to_go, self._active, self._methods.solver, self._budget, guide.first_order
        )

    @lazy
    def _leg_costs(self) -> LegCosts:
        cost_to_go = self._heuristic.cost_to_go
        cost_to_go.search_all(self._budget, self._pool, in_full=True)
        return LegCosts(
            self._problem, cost_to_go.subset(range(len(cost_to_go.targets))), self._budget
        )

    def _improve(self, first: Trajectory) -> Generator[None, None, None]:
        """Run the LNS. If it converges with no geometric path, return, so that a new tree grows."""
        seed = self._rng.getrandbits(32)
        search = LnsSearch(
            self._problem,
            self._leg_costs,
            lambda: self._lattice,
            first,
            seed,
            self._budget,
            self._pool,
        )
        before, considered, smoothings = self.iterations, first, 0
        with closing(search.steps()) as steps:
            for _ in steps:
                if self.best is None:  # The verifier has rejected it.
                    return
                self.iterations, self.converged = before + search.iterations, search.converged
                if search.current is not considered:
                    considered = search.current
                    self.improved |= self._consider(considered)
                if not self.improved and smoothings < min(search.rounds, _SMOOTHINGS):
                    before, smoothings = before + self._smooth(first), smoothings + 1
                yield
                if search.converged and not search.has_path:
                    return

    def _smooth(self, first: Trajectory) -> int:
        """Try to beat a first trajectory that is the shortest, though it may stop at every turn.

        Returns the iterations that this took.
        """
        rng = np.random.default_rng(self._rng.getrandbits(32))
        search = ReplacementSearch(self._lattice, rng, self._budget)
        if smooth := search.optimised(first, stops=True, comfort=_LEAST_COMFORT):
            self.improved |= self._consider(smooth)
        return search.iterations

    def _consider(self, trajectory: Trajectory) -> bool:
        """Whether a trajectory, which follows the fixed part, is the best. If so, it is kept."""
        whole = self._fixed.then(trajectory, self._headings) if self._fixed.steps else trajectory
        if self.best is None or self.cost_of(whole) < self.cost_of(self.best):
            self.best, self.found_at = whole, self.iterations
        return self.best is whole

    def _goals_on(self, trajectory: Trajectory) -> list[int]:
        active = self._active
        return [
            active.indices[target]
            for target in trajectory.targets.tolist()
            if target != active.final
        ]

    def _as_plan(self, trajectory: Trajectory, status: str) -> Plan:
        active, driven_to = self._active, self._goals_on(trajectory)
        order = (*active.met_at_start, *driven_to)
        goal_visits = trajectory.visits[: len(driven_to)].tolist()  # Without the final goal.
        visits = (0,) * len(active.met_at_start) + tuple(goal_visits)
        return self._plan_of(trajectory, status, order, visits)

    def _plan_of(
        self, trajectory: Trajectory, status: str, order: tuple[int, ...], visits: tuple[int, ...]
    ) -> Plan:
        environment = self._problem.environment
        is_measurable = trajectory.steps or self.best
        return Plan(
            status=status,
            dt=environment.scales.dt,
            states=trajectory.states,
            controls=trajectory.inputs[:, :-1].copy(),
            order=order,
            visits=visits,
            missed=Tasks(self._mission.goals).missed(order),
            length=path_length(trajectory.states),
            duration=environment.scales.dt * trajectory.steps,
            planning_time=self._budget.elapsed,
            first_plan_time=None,
            seed=self._seed,
            iterations=self.iterations if self.best is None else self.found_at,
            least_clearance=least_clearance(environment, trajectory) if is_measurable else None,
        )
