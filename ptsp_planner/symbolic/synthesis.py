"""From a problem to a controller, by the method of Weber and Knoll (2021)."""

from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

from ptsp_planner.core.arguments import require_kind
from ptsp_planner.core.arrays import Ints
from ptsp_planner.core.budget import Budget, OnProgress, Progress, Stop
from ptsp_planner.core.errors import NoSolutionError
from ptsp_planner.core.file_paths import PathLike
from ptsp_planner.symbolic.abstraction import Abstraction
from ptsp_planner.symbolic.checkpoints import Checkpoints
from ptsp_planner.symbolic.controller import Controller, Leg, Metadata
from ptsp_planner.symbolic.costs import INFINITE_COST, MAX_STEP_COST
from ptsp_planner.symbolic.dynamics import make_dynamics
from ptsp_planner.symbolic.grid import Grid
from ptsp_planner.symbolic.job_runner import JobHandle, JobRunner
from ptsp_planner.symbolic.jobs import Policy, steer
from ptsp_planner.symbolic.memory import affordable_workers
from ptsp_planner.symbolic.policy import ARRIVED
from ptsp_planner.symbolic.problem import Problem
from ptsp_planner.symbolic.routes import best_routes, given_route
from ptsp_planner.symbolic.target_sets import Report, TargetSets

_ALL_SOURCES = np.empty(0, np.int64)


def synthesize(
    problem: Problem,
    *,
    look_ahead: bool = True,
    order: Sequence[str] | None = None,
    everywhere: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoints: PathLike | None = None,
    memory_limit: float | None = None,
    time_limit: float | None = None,
    stop: Stop | None = None,
    on_progress: OnProgress | None = None,
) -> Controller:
    """Find a controller that visits every target, whatever the disturbance does within its bounds.

    Args:
        problem: What to solve.
        look_ahead: Whether each leg ends where the next is cheap, or as soon as it can.
        order: The targets' names, in the order to keep. By default a cheap order is found.
        everywhere: Whether each leg covers every cell that can win, rather than those that the
            tour can come to. A lone target with no depot is always covered so.
        workers: How many places to work on at once. By default, one for each core that memory
            allows; with an executor, all.
        executor: Runs the work, such as a Dask client's `get_executor()`. By default, threads.
        checkpoints: A folder that keeps each place's results for a later call to use.
        memory_limit: The most memory to plan for [bytes]. By default, what is free.
        time_limit: Give up after this time [s].
        stop: Polled ten times a second; True gives up.
        on_progress: Called in the stages `abstracting`, `shrinking` and `steering`.

    Raises:
        InputError: An argument or the dynamics are wrong, or the work would not fit in memory.
        NoGuaranteeError: No such controller exists on this grid.
        NoSolutionError: It was stopped.
    """
    budget = Budget(time_limit, stop)
    require_kind("problem", problem, Problem)
    route = None if order is None else given_route(problem, order)
    parallel_jobs = affordable_workers(
        problem, workers, everywhere, memory_limit, executor is not None
    )
    store = None if checkpoints is None else Checkpoints(Path(checkpoints))

    def report(stage: str, done: int, total: int) -> None:
        if budget.spent():
            saved = store is not None and store.holds_any()
            kept = (
                f"; run it again to continue from {checkpoints}" if saved else "; nothing was kept"
            )
            raise NoSolutionError(f"stopped while {stage}, at {done} of {total}{kept}")
        if on_progress is not None:
            on_progress(Progress(stage, budget.elapsed, done, total))

    places = TargetSets(problem, Grid(problem))
    if store is not None:
        store.prepare()
    dynamics = make_dynamics(problem.dynamics, problem.parameters)
    abstraction = Abstraction(problem, dynamics, partial(report, "abstracting"))
    with ExitStack() as stack:
        executor = executor or stack.enter_context(ThreadPoolExecutor(parallel_jobs))
        runner = stack.enter_context(JobRunner(abstraction, executor, store))
        if len(places.names) == 1:
            routes = _single_leg(problem, places, runner, partial(report, "steering"))
        else:
            last = route[-1] if route else None if problem.depot is None else 0
            places.shrink(runner, parallel_jobs, partial(report, "shrinking"), last)
            visits = best_routes(problem, *places.min_costs()) if route is None else [route]
            builder = _LegBuilder(places, look_ahead, everywhere, problem.depot is not None)
            routes = builder.build(visits, runner, parallel_jobs, partial(report, "steering"))
    metadata = Metadata(look_ahead, abstraction.costs.tick, places.winning, budget.elapsed)
    return Controller(problem, routes, metadata)


def _single_leg(
    problem: Problem, places: TargetSets, runner: JobRunner, report: Report
) -> list[list[Leg]]:
    """With one place there is nothing to shrink or to order, and one search does."""
    goal = places.cells[0]
    handle = runner.submit(steer, Policy, goal, np.zeros(len(goal), np.int32), _ALL_SOURCES)
    policy = runner.collect(handle, partial(report, 0, 1))
    at_start = policy.values[np.isin(policy.cells, places.start)]
    if len(at_start) < len(places.start):
        raise places.explained(places.unreachable(0), runner, report)
    places.winning = len(policy.cells)
    leg = Leg(places.names[0], policy, int(at_start.max()))
    return [[leg], *([] for _ in range(problem.vehicles - 1))]


class _LegBuilder:
    """Makes the legs of routes, and works out what each adds to the bound on its route."""

    def __init__(self, places: TargetSets, look_ahead: bool, everywhere: bool, depot: bool) -> None:
        self._places, self._look_ahead, self._everywhere = places, look_ahead, everywhere
        self._start_cells = (
            np.union1d(places.near_start, places.cells[0]) if depot else places.near_start
        )

    def build(
        self, visits: list[list[int]], runner: JobRunner, parallel_jobs: int, report: Report
    ) -> list[list[Leg]]:
        jobs = [self._job(route, leg) for route in visits for leg in range(len(route))]
        policies = _solve_policies(jobs, runner, parallel_jobs, report)
        return [self._legs(route, [next(policies) for _ in route]) for route in visits]

    def _job(self, route: list[int], leg: int) -> tuple[Ints, Ints, Ints]:
        places = self._places
        sources = (
            places.cells[route[leg - 1]]
            if leg
            else places.winning_cells_among(route[0], self._start_cells)
        )
        terminal_costs = self._terminal_costs(route, leg, sources)
        return (
            places.cells[route[leg]],
            terminal_costs,
            _ALL_SOURCES if self._everywhere else sources,
        )

    def _terminal_costs(self, route: list[int], leg: int, sources: Ints) -> Ints:
        """What ending a leg in each cell of its place adds to its value [ticks].

        Any terminal costs are sound, so they are capped where the sources' values would overflow.
        """
        cells = self._places.cells[route[leg]]
        if not self._look_ahead or leg + 1 == len(route):
            return np.zeros(len(cells), np.int32)
        next_values = self._places.values(route[leg + 1], cells)
        headroom = (
            INFINITE_COST - 1 - MAX_STEP_COST - int(self._places.values(route[leg], sources).max())
        )
        terminal_costs: Ints = np.minimum(next_values - next_values.min(), max(headroom, 0))
        return terminal_costs

    def _legs(self, route: list[int], policies: list[Policy]) -> list[Leg]:
        """A leg costs at most its value at its start, less the terminal cost at its end.

        So a route costs at most the first value, plus the worst excess of a leg's value over the
        terminal cost that the previous leg had in that cell.
        """
        legs, entries, previous_terminal_costs = [], self._places.start, np.zeros(1, np.int32)
        for place, policy in zip(route, policies, strict=True):
            excess = policy.values[np.searchsorted(policy.cells, entries)] - previous_terminal_costs
            legs.append(Leg(self._places.names[place], policy, int(excess.max())))
            arrived = policy.choices == ARRIVED
            entries, previous_terminal_costs = policy.cells[arrived], policy.values[arrived]
        return legs


def _solve_policies(
    jobs: list[tuple[Ints, Ints, Ints]], runner: JobRunner, parallel_jobs: int, report: Report
) -> Iterator[Policy]:
    """The policy of each job in turn. A few more wait in line, as legs differ much in length."""
    running, waiting = deque[JobHandle[Policy]](), deque(jobs)
    for done in range(len(jobs)):
        while waiting and len(running) < 2 * parallel_jobs:
            running.append(runner.submit(steer, Policy, *waiting.popleft()))
        yield runner.collect(running.popleft(), partial(report, done, len(jobs)))
