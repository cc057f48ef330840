"""The search for the order and the poses together: local search and branch and bound, in turns."""

import numpy as np

from ptsp_planner.core.budget import Budget
from ptsp_planner.core.crew import Crew
from ptsp_planner.dubins.branch_and_bound import BranchAndBound
from ptsp_planner.dubins.discs import Discs, Visits
from ptsp_planner.dubins.local_search import LocalSearch
from ptsp_planner.dubins.one_circle import one_circle
from ptsp_planner.dubins.outline import visits_of
from ptsp_planner.dubins.standing import WIDER, Standing
from ptsp_planner.tours.solve import solve_tour
from ptsp_planner.tours.tree_bound import tree_bound

_FIRST_STEPS = 50  # Of branch and bound, after a round of local search that gained.
_ORDER_SHARE, _TREE_SHARE = 0.2, 0.1  # Of the time limit, at most.


def tour_in_any_order(
    discs: Discs,
    standing: Standing,
    sampling: str | None,
    iterations: int,
    seed: int,
    budget: Budget,
    crew: Crew,
) -> None:
    """Search discs of which none holds another. Raises `SpentError` if the budget ends a step.

    Args:
        sampling: That of the branch and bound, or None to leave it out.
        iterations: The most kicks of the one and steps of the other, taken together.
    """
    narrower = discs.scaled(1 / WIDER)
    for scale, sized in (WIDER, narrower), (1.0, discs):
        if (circle := one_circle(sized)) is not None:
            standing.offer(circle.scaled(scale))
            return
    search = LocalSearch(narrower, False, _through_centres(narrower, seed, budget), seed)
    standing.offer(visits_of(search.best).scaled(WIDER))
    standing.prove(_bound_without_turns(discs, budget))
    proof = None if sampling is None else BranchAndBound(discs, standing, sampling, budget)

    def consider(sketch: Visits) -> None:
        search.consider(sketch.scaled(1 / WIDER))
        standing.offer(visits_of(search.best).scaled(WIDER))

    while iterations > 0 and not standing.is_over():
        iterations -= search.run(iterations, budget, crew)
        standing.offer(visits_of(search.best).scaled(WIDER))
        if proof is not None and proof.has_work():
            steps = min(_FIRST_STEPS * 3 ** min(search.fruitless, 5), iterations)
            proof.run(steps, crew, consider)
            iterations -= steps
        elif search.is_stale():
            return


def _through_centres(discs: Discs, seed: int, budget: Budget) -> Visits:
    """A short tour of the centres, as if the vehicle could turn on the spot."""
    kicks, enough = 10 * len(discs.radii), budget.part(_ORDER_SHARE).spent
    order = np.array(solve_tour(discs.distances(), kicks=kicks, seed=seed, stop=enough).order)
    return Visits.facing_on(order, discs.centres[order])


def _bound_without_turns(discs: Discs, budget: Budget) -> float:
    """The bound of Held and Karp on the gaps between the rims."""
    ring = np.append(np.arange(len(discs.radii)), 0)
    return tree_bound(discs.take(ring).gaps(), 1, True, budget.part(_TREE_SHARE))
