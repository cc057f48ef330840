"""The close-enough TSP: straight legs through discs, for a vehicle that turns on the spot."""

import sys
from dataclasses import dataclass, field

import numpy as np

from ptsp_planner.core.arguments import (
    require_choice,
    require_kind,
    require_limit,
    require_seed_and_workers,
)
from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.budget import Budget, OnProgress, Progress, Stop
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.geometry import as_points
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.dubins.discs import ContainedDiscs, Discs, Visits
from ptsp_planner.dubins.first_tour import FIRST_TOUR_TIME_SHARE, tour_of_samples
from ptsp_planner.dubins.local_search import LocalSearch
from ptsp_planner.dubins.targets import Targets
from ptsp_planner.dubins.tour_conversion import visits_of
from ptsp_planner.dubins.touring_discs import perimeter, shortest_polygon

SOLVERS = ("auto", "local_search", "decoupled", "sampling")
_DEFAULT_TIME = 3.0  # [s]
_MAX_SAMPLES, _SAMPLES_IN_ALL = 12, 1600


@dataclass(frozen=True, eq=False)
class DiscTour:
    """A closed tour with straight legs.

    Attributes:
        order: Every target, in visiting order from target 0.
        cost: Its length [m].
        optimal: Whether it is proven best, as it is if the order is forced or the cost is 0.
        points: x and y [m] of each visit, in visiting order.
    """

    order: tuple[int, ...]
    cost: float
    optimal: bool
    points: Floats = field(repr=False)


def close_enough_tour(
    targets: Targets,
    *,
    solver: str = "auto",
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    workers: int = 1,
    stop: Stop | None = None,
    on_progress: OnProgress | None = None,
) -> DiscTour:
    """Find a short closed tour with straight legs that touches every target.

    With no limit given, the search ends when it stops improving, or after 3 s.

    Args:
        targets: The discs to touch.
        solver: `decoupled` orders the centres, and `sampling` orders points on the circles. Both
            then find the best points for that order. `local_search`, or `auto`, improves the first.
        time_limit: [s].
        iterations: How many perturbations to try. The same seed and workers give the same tour.
        seed: Fixes every random choice.
        workers: How many searches to run side by side.
        stop: Polled every few milliseconds; True ends the search as `time_limit` does.
        on_progress: Called with local search's best `DiscTour` after each round.

    Raises:
        InputError: An argument makes no sense.
    """
    unlimited = time_limit is None and iterations is None
    budget = Budget(_DEFAULT_TIME if unlimited else time_limit, stop)
    require_kind("targets", targets, Targets)
    if targets.no_fly:
        raise InputError("straight legs do not avoid no-fly zones; use plan_tour")
    require_choice("solver for discs", solver, SOLVERS)
    require_limit("iterations", iterations)
    require_seed_and_workers(seed, workers)
    centres = targets.points @ [1, 1j]
    middle = centres.mean()
    scale = np.abs(centres - middle).max() / np.sqrt(len(centres)) or 1.0  # About half a leg.
    discs = Discs(centres - middle, targets.radii).scaled(1 / scale)
    contained = ContainedDiscs(discs, 1e-12)
    discs = discs.take(contained.innermost)

    def result(visits: Visits) -> DiscTour:
        points = shortest_polygon(discs.take(visits.order), visits.points)
        order, points, _ = contained.with_outer_discs(
            visits._replace(points=middle + scale * points)
        )
        cost = perimeter(points)
        optimal = len(discs.radii) < 4 or cost <= 1e-9 * float(scale)
        return DiscTour(tuple(order.tolist()), cost, optimal, as_points(points))

    improving = solver in ("auto", "local_search") and len(discs.radii) > 3
    count = min(_MAX_SAMPLES, _SAMPLES_IN_ALL // len(discs.radii)) if solver == "sampling" else 1
    share = FIRST_TOUR_TIME_SHARE if improving else 1.0
    perturbations = None if improving else iterations
    first = tour_of_samples(discs, count, perturbations, seed, workers, budget.part(share))
    best = result(first)
    if not improving:
        return best
    search, done, last_best = LocalSearch(discs, True, first, seed), 0, None
    max_iterations = sys.maxsize if iterations is None else iterations
    with WorkerPool(workers) as pool:
        while True:
            if search.best is not last_best:
                last_best = search.best
                best = min(best, result(visits_of(last_best)), key=lambda tour: tour.cost)
            if on_progress is not None:
                on_progress(Progress("ordering", budget.elapsed, done, max_iterations, best))
            if (
                done >= max_iterations
                or budget.spent()
                or best.optimal
                or (unlimited and search.has_converged())
            ):
                return best
            done += search.run(max_iterations - done, budget, pool)
