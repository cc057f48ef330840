"""The one entry point to the Dubins tour searches."""

import logging
import sys
from collections.abc import Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

from ptsp_planner.core.arguments import (
    require_choice,
    require_kind,
    require_limit,
    require_positive,
    require_seed_and_workers,
)
from ptsp_planner.core.budget import Budget, BudgetExhaustedError, OnProgress, Stop
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.file_paths import PathLike
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.dubins.cycles import SAMPLINGS
from ptsp_planner.dubins.flight.conditions import (
    FlightConditions,
    checked_conditions,
    with_given_home,
)
from ptsp_planner.dubins.no_fly import with_no_fly
from ptsp_planner.dubins.normalisation import Normalisation
from ptsp_planner.dubins.plain_planner import PlainPlanner
from ptsp_planner.dubins.result import DubinsTour
from ptsp_planner.dubins.targets import Targets
from ptsp_planner.dubins.tour_planner import TourPlanner, TourSettings

_SOLVERS = ("branch_and_bound", "heuristic")
_DEFAULT_TIME, _DEFAULT_GAP = 3.0, 0.05  # [s], [%]

_log = logging.getLogger(__name__)


def plan_tour(
    targets: Targets,
    turning_radius: float,
    *,
    solver: str = "branch_and_bound",
    keep_order: bool = False,
    sampling: str = "informed",
    gap: float | None = None,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    workers: int = 1,
    stop: Stop | None = None,
    on_progress: OnProgress | None = None,
    home: tuple[float, float, float] | None = None,
    no_fly: PathLike | Sequence[Any] | None = None,
    margin: float | None = None,
    airspeed: float | None = None,
    wind: tuple[float, float] | None = None,
    endurance: float | None = None,
    climb_out: float | None = None,
    approach: float | None = None,
) -> DubinsTour:
    """Find a short closed tour through every target that never turns tighter than a radius.

    The search ends at the first limit that it meets, or after 3 s if none is given. It always
    returns a whole tour and a true lower bound. `home` and `no_fly` are in latitude and longitude
    [°] if the targets came from those, and else in x and y [m].

    Args:
        targets: The discs to pass through.
        turning_radius: In still air [m].
        solver: `branch_and_bound` alternates local search with branch and bound. `heuristic` runs
            local search alone, until it converges, and has a weak bound.
        keep_order: Visit the targets in the order given. The bound is then for that order.
        sampling: Refine the bound where it matters (`informed`) or everywhere (`uniform`).
        gap: End once no tour can be shorter by more than this [%]. By default 0.05.
        time_limit: [s].
        iterations: Steps of local search and of branch and bound, together. The same seed and
            workers then give the same tour. With a home, zones or wind, 100 make one round.
        seed: Fixes every random choice.
        workers: How many cores to use.
        stop: Polled every few milliseconds; True ends the search as `time_limit` does.
        on_progress: Called with each better tour or bound. Its `best` is a `DubinsTour`.
        home: Two coordinates, and the runway's heading [°, clockwise from north, or from y]. It
            replaces the targets' own, and a target that is named home moves there.
        no_fly: More zones to keep out of: a file, or a list of files, of rings of corners, and
            of lists of a ring and its holes.
        margin: Pass this far inside each disc, and stay this far from the zones [m]. By
            default 0, or in wind a quarter of the turning radius.
        airspeed: [m/s]. It gives the tour a duration.
        wind: Its speed [m/s], and where it blows from [°, clockwise from north]. The search is
            then for the least time, on a ground track that is wide enough to be held.
        endurance: Split the tour into sorties from home that take no longer [s].
        climb_out: How far the tour runs straight from home [m]. By default 200.
        approach: How far it runs straight to home [m]. By default 400.

    Raises:
        InputError: An argument makes no sense.
        NoSolutionError: The zones or the endurance keep a target out of reach, which it names.
    """
    unlimited = gap is None and time_limit is None and iterations is None
    budget = Budget(_DEFAULT_TIME if unlimited else time_limit, stop)
    require_kind("targets", targets, Targets)
    require_positive("the turning radius", turning_radius)
    require_choice("solver", solver, _SOLVERS)
    require_choice("sampling", sampling, SAMPLINGS)
    require_limit("iterations", iterations)
    require_seed_and_workers(seed, workers)
    if gap is not None and not (isinstance(gap, Real) and 0 <= gap < 100):
        raise InputError(f"the gap must be from 0 to below 100 percent, not {gap!r}")
    if keep_order and solver == "heuristic":
        raise InputError("the heuristic chooses the order, so it cannot keep yours")
    targets = targets if home is None else with_given_home(targets, home)
    targets = targets if no_fly is None else with_no_fly(targets, no_fly)
    conditions = checked_conditions(
        targets, turning_radius, margin, airspeed, wind, endurance, climb_out, approach
    )
    settings = TourSettings(
        solver,
        keep_order,
        sampling,
        (_DEFAULT_GAP if gap is None else gap) / 100,
        sys.maxsize if iterations is None else iterations,
        seed,
        time_limit is not None or iterations is not None,
        unlimited,
        budget,
        on_progress,
    )
    planner = _planner_for(targets, turning_radius, conditions, settings)
    with WorkerPool(workers) as pool, suppress(BudgetExhaustedError):
        planner.run(pool)
    bounds = planner.bounds
    if gap is not None and iterations is None and not bounds.is_done():
        _log.warning("the search cannot improve, and ends above a gap of %g%%", gap)
    return planner.tour([*bounds.history, (budget.elapsed, bounds.bound, bounds.length)])


def _planner_for(
    targets: Targets, turning_radius: float, conditions: FlightConditions, settings: TourSettings
) -> TourPlanner:
    normalisation = Normalisation(
        targets, conditions.ground_radius(turning_radius), conditions.margin
    )
    if targets.home is None and not targets.no_fly and not conditions.drift:
        return PlainPlanner(targets, conditions, normalisation, settings)
    # Only here, since a plain tour need not wait for the flight's modules to load.
    from ptsp_planner.dubins.flight.planner import FlightPlanner

    return FlightPlanner(targets, conditions, normalisation, settings)
