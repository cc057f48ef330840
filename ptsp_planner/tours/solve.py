"""The one entry point to the tour solvers."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ptsp_planner.core.arguments import (
    require_choice,
    require_limit,
    require_seed_and_workers,
)
from ptsp_planner.core.arrays import Ints
from ptsp_planner.core.budget import Budget, OnProgress, Progress, Stop
from ptsp_planner.core.errors import InputError, NoSolutionError
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.tours.annealing import anneal
from ptsp_planner.tours.branch_and_bound import BOUNDS, branch_and_bound
from ptsp_planner.tours.held_karp import held_karp, held_karp_steps
from ptsp_planner.tours.held_karp_turning import held_karp_turning, held_karp_turning_steps
from ptsp_planner.tours.insertion import complete_tour
from ptsp_planner.tours.local_search import local_search
from ptsp_planner.tours.noon_bean import NoonBean
from ptsp_planner.tours.nrpa import nrpa
from ptsp_planner.tours.problem import CheckedProblem
from ptsp_planner.tours.routing.problem import Solution
from ptsp_planner.tours.routing.search import solve_routing
from ptsp_planner.tours.side_constraints import ConstrainedTour, SideConstraints

SOLVERS = ("auto", "local_search", "held_karp", "branch_and_bound", "nrpa")
_MAX_HELD_KARP_STEPS = 30_000_000
_KICKS_PER_SET = 50
_ROUNDS_PER_KICK, _MIN_ROUNDS = 20, 5000  # Of ruin and recreate.


@dataclass(frozen=True)
class Tour:
    """An order of nodes, its cost (with the way back, if closed), and whether it is proven best.

    A tour with side constraints also has its `prize`, and the `starts` of its nodes' dwells [s].
    """

    order: tuple[int, ...]
    cost: float
    optimal: bool
    prize: float = field(default=0.0, repr=False)
    starts: tuple[float, ...] = field(default=(), repr=False)


class _SolverOptions(NamedTuple):
    """The arguments of `solve_tour` that every solver takes."""

    initial: Sequence[int]
    kicks: int | None
    seed: int
    workers: int
    budget: Budget
    on_progress: OnProgress | None


def solve_tour(
    costs: ArrayLike,
    *,
    closed: bool = True,
    start: int | None = None,
    end: int | None = None,
    groups: Sequence[Hashable] | None = None,
    turns: ArrayLike | None = None,
    windows: Sequence[tuple[float, float] | None] | None = None,
    after: Sequence[Sequence[int]] | None = None,
    prizes: Sequence[float | None] | None = None,
    dwells: Sequence[float | None] | None = None,
    times: ArrayLike | None = None,
    max_duration: float | None = None,
    solver: str = "auto",
    initial: Sequence[int] = (),
    bound: str = "column_minima",
    max_expansions: int | None = None,
    kicks: int | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    workers: int = 1,
    stop: Stop | None = None,
    on_progress: OnProgress | None = None,
) -> Tour:
    """Find a cheap order in which to visit the nodes of a cost matrix.

    The arguments from `windows` to `max_duration` are side constraints. They need the solver
    `auto`, and no `turns`. With them, a closed tour starts at node 0 unless `start` is given.

    Args:
        costs: `costs[i][j]` is the cost from i to j; `inf` forbids it. The diagonal is ignored.
        closed: Whether the tour returns to its first node.
        start: The first node. By default an open tour may start anywhere.
        end: The last node of an open tour. By default it may end anywhere.
        groups: A label for each node. The tour visits exactly one node of each label, and every
            node whose label is None.
        turns: `turns[i][j][k]`, at least 0, is added where i, j and k are visited in a row.
        windows: For each node, when its visit may start at the earliest and latest, or None. The
            clock starts at 0, and a tour that is early waits.
        after: For each node, the nodes that must be visited before it.
        prizes: For each node, a prize that makes it optional, or else None or 0. The sum of the
            prizes comes first, and then the cost.
        dwells: For each node, how long its visit takes.
        times: `times[i][j]` is the time from i to j. By default it is the cost.
        max_duration: The tour, with its waits and dwells, takes no longer.
        solver: One of `auto`, `local_search`, `held_karp`, `branch_and_bound`, `nrpa` and
            `noon_bean`. `auto` takes Held-Karp where that needs only milliseconds, and local
            search elsewhere. `noon_bean` does so after turning groups into an asymmetric tour;
            it takes no `turns`.
        initial: An earlier order to start from. Nodes that it lacks are inserted.
        bound: For branch and bound: `none`, `column_minima` or `assignment`.
        max_expansions: For branch and bound: the most partial tours to extend.
        kicks: For local search: how many perturbations; for NRPA, how many rounds of 20 rollouts;
            with side constraints, how many batches of 20 rounds of ruin and recreate.
            By default 50 for each node visited, or as many as fit in `time_limit` if that is given.
        time_limit: Return the best tour so far after this time [s].
        seed: Fixes every random choice.
        workers: How many local searches or NRPAs to run side by side.
        stop: Polled every few milliseconds; True ends the search as `time_limit` does.
        on_progress: Called with each better tour that the first local search or NRPA finds.

    Raises:
        InputError: An argument makes no sense.
        NoSolutionError: No tour was found that avoids the forbidden arcs and keeps the side
            constraints. It is an `InfeasibleError` if those are proven to conflict.
    """
    budget = Budget(time_limit, stop)
    require_choice("solver", solver, (*SOLVERS, "noon_bean") if turns is None else SOLVERS)
    require_choice("bound", bound, BOUNDS)
    require_limit("max_expansions", max_expansions)
    require_limit("kicks", kicks)
    require_seed_and_workers(seed, workers)
    problem = CheckedProblem(costs, closed, start, end, groups, turns)
    problem.require_nodes("initial", initial)
    if len(problem.costs) == 0:
        return Tour((), 0.0, True)
    search = _SolverOptions(initial, kicks, seed, workers, budget, on_progress)
    if given := SideConstraints(windows, after, prizes, dwells, times, max_duration):
        if solver != "auto" or turns is not None:
            raise InputError("windows, precedence and prizes need the solver auto, and no turns")
        return _constrained_tour(problem, given, search)
    return _plain_tour(problem, solver, bound, max_expansions, turns is not None, search)


def _plain_tour(
    problem: CheckedProblem,
    solver: str,
    bound: str,
    max_expansions: int | None,
    is_turning: bool,
    search: _SolverOptions,
) -> Tour:
    initial, kicks, seed, workers, budget, on_progress = search
    sets = len(problem.sizes)
    transformed = solver == "noon_bean" and sets > 2
    sizes = np.ones(problem.sizes.sum(), np.int64) if transformed else problem.sizes
    solver = _choose_solver(solver, sizes, is_turning)
    if kicks is None:
        kicks = _KICKS_PER_SET * len(sizes) if budget.time_limit == math.inf else 2**62

    def as_tour(nodes: Ints, optimal: bool) -> Tour:
        order = problem.from_instance_tour(
            nodes if reduction is None else reduction.restored(nodes)
        )
        return Tour(tuple(order), problem.cost_of(order), optimal)

    def report(nodes: Ints, done: int) -> None:
        if on_progress is not None:
            on_progress(Progress("ordering", budget.elapsed, done, kicks, as_tour(nodes, False)))

    rng = np.random.default_rng(seed)
    instance = problem.as_instance(keep_symmetry=solver == "local_search")
    first = complete_tour(instance, problem.to_instance_tour(initial, instance), rng)
    reduction = NoonBean(instance) if transformed else None
    if reduction is not None:
        instance, first = reduction.instance, reduction.expanded(first)
    if solver == "held_karp":
        exact_solver = held_karp_turning if is_turning and sets > 1 else held_karp
        tour = as_tour(*exact_solver(instance, first, budget))
    elif solver == "branch_and_bound":
        tour = as_tour(*branch_and_bound(instance, first, bound, max_expansions, budget))
    else:
        improve = nrpa if solver == "nrpa" else anneal if is_turning else local_search
        others = [(own, budget, lambda *_: None) for own in rng.spawn(workers - 1)]
        with WorkerPool(workers) as pool:
            searches = [(rng, budget, report), *others]
            found = pool.map(lambda own: improve(instance, first, kicks, *own), searches)
            tour = min((as_tour(nodes, False) for nodes in found), key=attrgetter("cost"))
    if tour.cost == math.inf:
        verb = "exists" if tour.optimal else "was found"
        raise NoSolutionError(f"no tour {verb} that avoids the infinite costs")
    return tour


def _constrained_tour(
    problem: CheckedProblem, given: SideConstraints, search: _SolverOptions
) -> Tour:
    """Solve it as a routing problem."""
    initial, kicks, seed, workers, budget, on_progress = search
    constrained, rng = ConstrainedTour(problem, given), np.random.default_rng(seed)
    rounds = None if kicks is None else _ROUNDS_PER_KICK * kicks
    if rounds is None and budget.time_limit == math.inf:
        rounds = max(_ROUNDS_PER_KICK * _KICKS_PER_SET * len(problem.sizes), _MIN_ROUNDS)

    def as_tour(solution: Solution) -> Tour:
        order = constrained.order_of(solution.routes[0])
        figures = constrained.prize_of(order), tuple(constrained.starts_of(order)[:-1])
        return Tour(tuple(order), problem.cost_of(order), False, *figures)

    def report(solution: Solution, done: int) -> None:
        if on_progress is not None and solution.violation == 0:
            total = 2**62 if rounds is None else rounds
            on_progress(Progress("ordering", budget.elapsed, done, total, as_tour(solution)))

    def solve(own: np.random.Generator) -> Solution:
        routes = [constrained.route_of(initial)]
        on_better = report if own is rng else None
        return solve_routing(constrained.routing, rounds, own, budget, routes, on_better)

    with WorkerPool(workers) as pool:
        best = min(pool.map(solve, [rng, *rng.spawn(workers - 1)]), key=attrgetter("rank"))
    if best.violation > 0:
        raise constrained.failure(as_tour(best).order, budget)
    return as_tour(best)


def _choose_solver(solver: str, sizes: Ints, turning: bool) -> str:
    """The solver to run on sets of these sizes."""
    if len(sizes) < 3:
        return "held_karp"
    if solver not in ("auto", "noon_bean"):
        return solver
    steps = held_karp_turning_steps if turning else held_karp_steps
    return "held_karp" if steps(sizes) <= _MAX_HELD_KARP_STEPS else "local_search"
