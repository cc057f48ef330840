"""The trial solution that a search edits, with the figures that it keeps about each route."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ptsp_planner.core.arrays import Bools, Floats, Ints
from ptsp_planner.core.jit import inlined_kernel, no_alloc_kernel
from ptsp_planner.tours.routing import arrays, timing
from ptsp_planner.tours.routing.arrays import GOAL, NONE, PICKUP, TASK, RoutingArrays
from ptsp_planner.tours.routing.problem import AT_START, COST, ENERGY, TIME
from ptsp_planner.tours.routing.routes import Routes, empty_routes, remove_stop
from ptsp_planner.tours.routing.timing import CLOSES, DEPARTURE, OPENS, START, TRAVEL

# More columns of a timetable: the load on leaving, and a summary of the route from that stop on.
# After an arrival at time t, it finishes at t, clamped to [EARLIEST, LATEST], plus DURATION.
LOAD, EARLIEST, LATEST, DURATION = range(timing.TIMING_COLUMNS, timing.TIMING_COLUMNS + 4)
# The columns of `totals`. `BARRED` counts forbidden legs.
LATE, OVERLOAD, LACKING, BARRED, LEG_COST, FINISH, PRIZE = range(7)
VEHICLE, POSITION = range(2)  # The columns of `places`.

TOLERANCE = 1e-7  # Less of a violation is only rounding.

_CHARGES_PER_TASK = 2


class Trial(NamedTuple):
    """Routes, and what `update` works out for them.

    Attributes:
        tables: The timetable of each vehicle.
        totals: [vehicle, column].
        places: [goal, column]: where it is served. The vehicle is `NONE` if it is not. A spare last
            row takes what is written for chargers.
        served: For each task, the node that serves it, or `NONE`.
        changed: Marks the vehicles whose routes have been updated.
        random: The state of the random numbers.
    """

    routes: Routes
    tables: Floats
    totals: Floats
    places: Ints
    served: Ints
    changed: Bools
    random: NDArray[np.uint64]


def empty_trial(problem: RoutingArrays, rng: np.random.Generator) -> Trial:
    """A trial that serves nothing. Its routes have yet to be updated."""
    vehicles, tasks, chargers = len(problem.vehicles), len(problem.is_optional), problem.chargers
    most_stops = tasks + (tasks + len(chargers)) * _CHARGES_PER_TASK * (len(chargers) > 0)
    return Trial(
        empty_routes(vehicles, len(problem.values) - 2, most_stops),
        np.zeros((vehicles, most_stops + 2, DURATION + 1)),
        np.zeros((vehicles, PRIZE + 1)),
        np.full((len(problem.earlier.firsts), POSITION + 1), NONE),
        np.full(tasks, NONE),
        np.zeros(vehicles, bool),
        rng.integers(1, 2**63, 1, np.uint64),
    )


@inlined_kernel
def uniform(trial: Trial) -> float:
    """A random number in [0, 1), from a linear congruential generator with Knuth's constants."""
    state = trial.random[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    trial.random[0] = state
    return float(state >> np.uint64(11)) * 2.0**-53


@inlined_kernel
def below(trial: Trial, count: int) -> int:
    """A random whole number from 0 up to `count`."""
    return int(uniform(trial) * count)


@inlined_kernel
def kind_of(problem: RoutingArrays, vehicle: int) -> int:
    """The index of a vehicle's matrix of legs."""
    return min(vehicle, len(problem.legs) - 1)


@inlined_kernel
def violates(trial: Trial, vehicle: int) -> float:
    """The plain sum of a route's violations, which only tells whether they have grown."""
    totals = trial.totals[vehicle]
    return totals[LATE] + totals[OVERLOAD] + totals[LACKING] + totals[BARRED]


@no_alloc_kernel
def take_out(problem: RoutingArrays, trial: Trial, vehicle: int, position: int) -> None:
    """Remove a stop. The route has yet to be updated, but its goals' places are right."""
    routes, links = trial.routes, problem.links
    node = remove_stop(routes, vehicle, position)
    if links[node, GOAL] != NONE:
        trial.places[links[node, GOAL], VEHICLE] = trial.served[links[node, TASK]] = NONE
    for later in range(position, routes.sizes[vehicle] - 1):
        trial.places[links[routes.stops[vehicle, later], GOAL], POSITION] = later
    trial.changed[vehicle] = True


@no_alloc_kernel
def forget(problem: RoutingArrays, trial: Trial, vehicle: int) -> None:
    """Mark a route's goals as not served, before the route is overwritten."""
    for position in range(1, trial.routes.sizes[vehicle] - 1):
        node = trial.routes.stops[vehicle, position]
        if problem.links[node, GOAL] != NONE:
            trial.places[problem.links[node, GOAL], VEHICLE] = NONE
            trial.served[problem.links[node, TASK]] = NONE


@no_alloc_kernel
def update(problem: RoutingArrays, trial: Trial, vehicle: int) -> None:
    """Work out all that the trial keeps about a route."""
    table, totals, size = trial.tables[vehicle], trial.totals[vehicle], trial.routes.sizes[vehicle]
    _gather(problem, trial, vehicle)
    totals[LATE], totals[LACKING] = timing.time_stops(table, size, problem.vehicles[vehicle])
    totals[FINISH] = table[size - 1, DEPARTURE]
    if problem.has_loads:
        totals[OVERLOAD] = _load_stops(problem, trial, vehicle)
    _summarise_backwards(table, size)
    trial.changed[vehicle] = True


@no_alloc_kernel
def _gather(problem: RoutingArrays, trial: Trial, vehicle: int) -> None:
    """Copy a route's legs and nodes into its timetable, and note its costs and places."""
    stops, size = trial.routes.stops[vehicle], trial.routes.sizes[vehicle]
    table, totals, legs = (
        trial.tables[vehicle],
        trial.totals[vehicle],
        problem.legs[kind_of(problem, vehicle)],
    )
    values, links, cost, prize, barred = problem.values, problem.links, 0.0, 0.0, 0
    for row in range(1, size):
        before, node = stops[row - 1], stops[row]
        table[row, TRAVEL] = legs[before, node, TIME]
        table[row, timing.USED] = legs[before, node, ENERGY]
        table[row, timing.SERVICE] = values[node, arrays.NODE_SERVICE]
        table[row, OPENS] = values[node, arrays.NODE_OPENS]
        table[row, CLOSES] = values[node, arrays.NODE_CLOSES]
        table[row, timing.RATE] = values[node, arrays.NODE_RATE]
        cost, prize = cost + legs[before, node, COST], prize + values[node, arrays.NODE_PRIZE]
        barred += legs[before, node, COST] >= problem.forbidden
        goal = links[node, GOAL]
        if goal != NONE:
            trial.places[goal, VEHICLE], trial.places[goal, POSITION] = vehicle, row
            trial.served[links[node, TASK]] = node
    table[size - 1, CLOSES] = problem.vehicles[vehicle, timing.DEADLINE]
    totals[LEG_COST], totals[PRIZE], totals[BARRED] = cost, prize, barred


@no_alloc_kernel
def _load_stops(problem: RoutingArrays, trial: Trial, vehicle: int) -> float:
    """Fill in the load after each stop. Returns the sum of what exceeds the capacity."""
    table, size = trial.tables[vehicle], trial.routes.sizes[vehicle]
    table[0, LOAD] = problem.vehicles[vehicle, timing.OWN_LOAD]
    for row in range(1, size):
        node = trial.routes.stops[vehicle, row]
        load, pickup = problem.values[node, arrays.NODE_LOAD], problem.links[node, PICKUP]
        is_loaded = pickup < 0 or trial.places[pickup, VEHICLE] == vehicle
        table[row, LOAD] = -load if is_loaded else 0.0
        if is_loaded and pickup >= AT_START:
            table[0 if pickup == AT_START else trial.places[pickup, POSITION], LOAD] += load
    load, excess = 0.0, 0.0
    for row in range(size):
        load = table[row, LOAD] = load + table[row, LOAD]
        excess += max(load - problem.vehicles[vehicle, timing.CAPACITY], 0.0)
    return excess


@no_alloc_kernel
def _summarise_backwards(table: Floats, size: int) -> None:
    """Fill in the summaries, with which an insertion is timed in constant time."""
    earliest, latest, duration = 0.0, table[size - 1, CLOSES], 0.0
    for row in range(size - 1, 0, -1):
        table[row, EARLIEST], table[row, LATEST], table[row, DURATION] = earliest, latest, duration
        between = table[row - 1, DEPARTURE] - table[row - 1, START] + table[row, TRAVEL]
        opens, closes = table[row - 1, OPENS], table[row - 1, CLOSES]
        first = min(max(earliest - between, opens), closes)
        duration += min(max(first + between, earliest), latest) - first
        earliest, latest = first, min(max(latest - between, opens), closes)
