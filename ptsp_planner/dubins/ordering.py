"""The search for the order and the poses together: local search and branch and bound, in turns."""

import numpy as np

from ptsp_planner.core.budget import Budget
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.dubins.branch_and_bound import BranchAndBound
from ptsp_planner.dubins.discs import Discs, Visits
from ptsp_planner.dubins.first_tour import FIRST_TOUR_TIME_SHARE, tour_of_samples
from ptsp_planner.dubins.incumbent import RADIUS_FACTOR, Incumbent
from ptsp_planner.dubins.local_search import LocalSearch
from ptsp_planner.dubins.one_circle import single_circles
from ptsp_planner.dubins.tour_conversion import visits_of
from ptsp_planner.tours.one_tree_bound import one_tree_bound

_FIRST_PERTURBATIONS = 10  # For each target, in ordering the centres.
_FIRST_STEPS = 50  # Of branch and bound, after a round of local search that improved.
_TREE_SHARE, _MAX_IN_TREE = 0.1, 1500  # Of the time limit; targets.


def tour_in_any_order(
    discs: Discs,
    incumbent: Incumbent,
    sampling: str | None,
    iterations: int,
    seed: int,
    budget: Budget,
    pool: WorkerPool,
) -> None:
    """Search for the best order and poses, for discs of which none contains another.

    `sampling` is that of the branch and bound, or None to leave it out. `iterations` limits the sum
    of the steps of local search and of branch and bound. Raises `BudgetExhaustedError` if the
    budget runs out during a step.
    """
    for circle in single_circles(discs):
        incumbent.offer(circle)
        if incumbent.is_done():
            return
    search = first_local_search(discs, seed, budget)

    def offer_best() -> None:
        incumbent.offer(visits_of(search.best).scaled(RADIUS_FACTOR))

    offer_best()
    incumbent.offer_bound(bound_without_turns(discs, budget))
    branch_and_bound = (
        None if sampling is None else BranchAndBound(discs, incumbent, sampling, budget)
    )

    def consider(candidate: Visits) -> None:
        if len(candidate.order) == len(discs.radii):
            incumbent.offer(candidate)
        search.consider(candidate.scaled(1 / RADIUS_FACTOR))
        offer_best()

    while iterations > 0 and not incumbent.is_done():
        iterations -= search.run(iterations, budget, pool)
        offer_best()
        if branch_and_bound is not None and branch_and_bound.has_work():
            steps = min(_FIRST_STEPS * 3 ** min(search.stalled_rounds, 5), iterations)
            branch_and_bound.run(steps, pool, consider)
            iterations -= steps
        elif search.has_converged():
            return


def first_local_search(discs: Discs, seed: int, budget: Budget) -> LocalSearch:
    """One that begins with a short order of the centres. Its lengths lack the `RADIUS_FACTOR`."""
    scaled_discs = discs.scaled(1 / RADIUS_FACTOR)
    perturbations = _FIRST_PERTURBATIONS * len(discs.radii)
    first = tour_of_samples(
        scaled_discs, 1, perturbations, seed, 1, budget.part(FIRST_TOUR_TIME_SHARE)
    )
    return LocalSearch(scaled_discs, False, first, seed)


def bound_without_turns(discs: Discs, budget: Budget) -> float:
    """The Held-Karp bound on the distances between the discs; if many, between the smallest."""
    smallest = np.argsort(discs.radii, kind="stable")[:_MAX_IN_TREE]
    return one_tree_bound(
        discs.take(np.append(smallest, smallest[0])).gaps(), 1, True, budget.part(_TREE_SHARE)
    )
