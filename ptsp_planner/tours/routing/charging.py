"""The choice of chargers for a route whose goals are in order."""

import math

from ptsp_planner.core.jit import no_alloc_kernel
from ptsp_planner.tours.routing.arrays import GOAL, NONE, RoutingArrays
from ptsp_planner.tours.routing.insertion import InsertionWeights
from ptsp_planner.tours.routing.routes import insert_stop, remove_stop
from ptsp_planner.tours.routing.timing import SHORTFALL
from ptsp_planner.tours.routing.trial import (
    FINISH,
    LACKING,
    LATE,
    LEG_COST,
    TOLERANCE,
    Trial,
    below,
    take_out,
    uniform,
    update,
)

_FRUITLESS_CHARGES = 2  # A goal may be in reach only with one charge before it and one after.


@no_alloc_kernel
def add_chargers(
    problem: RoutingArrays, trial: Trial, weights: InsertionWeights, vehicle: int
) -> None:
    """Insert chargers one by one, until the battery lasts or no more of them help."""
    routes, totals, fruitless = trial.routes, trial.totals[vehicle], 0
    while totals[LACKING] > TOLERANCE and fruitless < _FRUITLESS_CHARGES:
        lacking = totals[LACKING]
        position, charger = _best_charger(problem, trial, weights, vehicle)
        if charger != NONE:
            insert_stop(routes, vehicle, position, charger)
        update(problem, trial, vehicle)
        fruitless += totals[LACKING] > lacking - TOLERANCE


@no_alloc_kernel
def vary_chargers(problem: RoutingArrays, trial: Trial, vehicle: int) -> None:
    """Remove the next charger from a random position on, or else put one there."""
    routes = trial.routes
    first = 1 + below(trial, routes.sizes[vehicle] - 1)
    if uniform(trial) < 0.25 and _has_room(problem, trial, vehicle):
        insert_stop(routes, vehicle, first, problem.chargers[below(trial, len(problem.chargers))])
        update(problem, trial, vehicle)
        return
    for position in range(first, routes.sizes[vehicle] - 1):
        if problem.links[routes.stops[vehicle, position], GOAL] == NONE:
            take_out(problem, trial, vehicle, position)
            return


@no_alloc_kernel
def _has_room(problem: RoutingArrays, trial: Trial, vehicle: int) -> bool:
    """Whether a route may take another charger, and would still have room for every task."""
    stops, chargers = trial.routes.stops, 0
    for position in range(trial.routes.sizes[vehicle]):
        chargers += problem.links[stops[vehicle, position], GOAL] == NONE
    return chargers + len(problem.is_optional) < stops.shape[1]


@no_alloc_kernel
def _best_charger(
    problem: RoutingArrays, trial: Trial, weights: InsertionWeights, vehicle: int
) -> tuple[int, int]:
    """The position and the charger that best mend the first shortfall. `update` must follow.

    The weight of the energy that is still lacking varies, since more chargers may follow.
    """
    routes, totals, stops = trial.routes, trial.totals[vehicle], trial.routes.stops[vehicle]
    position = 1
    while position + 1 < routes.sizes[vehicle] and trial.tables[vehicle, position, SHORTFALL] <= 0:
        position += 1
    lacking, least, best = weights.lacking * 0.02 ** uniform(trial), math.inf, (NONE, NONE)
    is_in_reach = _has_room(problem, trial, vehicle)
    while is_in_reach:
        for charger in problem.chargers:
            if charger == stops[position - 1] or charger == stops[position]:
                continue
            insert_stop(routes, vehicle, position, charger)
            update(problem, trial, vehicle)
            remove_stop(routes, vehicle, position)
            cost = totals[LEG_COST] + (weights.finish + weights.overtime) * totals[FINISH]
            cost += weights.late * totals[LATE]
            cost += lacking * totals[LACKING]
            if cost < least and (least == math.inf or uniform(trial) >= weights.blink):
                least, best = cost, (position, charger)
        position -= 1
        is_in_reach = problem.links[stops[position], GOAL] != NONE  # No charger, nor the start.
    return best
