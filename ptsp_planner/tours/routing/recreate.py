"""Recreate: greedy insertion of the tasks that are not served, in an order that varies."""

import math

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.jit import no_alloc_kernel
from ptsp_planner.tours.routing.arrays import (
    GOAL,
    NODE_CLOSES,
    NODE_OPENS,
    NODE_PRIZE,
    NONE,
    PARTNER,
    PICKUP,
    TASK,
    RoutingArrays,
)
from ptsp_planner.tours.routing.charging import add_chargers
from ptsp_planner.tours.routing.insertion import (
    Insertion,
    InsertionWeights,
    cheapest_pair,
    cheapest_single,
    no_insertion,
    vehicle_range,
)
from ptsp_planner.tours.routing.problem import COST, TIME
from ptsp_planner.tours.routing.routes import Routes, copy_route, insert_stop
from ptsp_planner.tours.routing.ruin import remove_misplaced
from ptsp_planner.tours.routing.trial import (
    TOLERANCE,
    VEHICLE,
    Trial,
    below,
    forget,
    uniform,
    update,
    violates,
)

_FORCE_CHANCE = 0.1  # That the first task gets a random node and vehicle, as greed may never do.
_STRICT = 1e12  # An optional task pays this many times a forbidden leg for each unit of violation.


@no_alloc_kernel
def recreate(
    problem: RoutingArrays,
    trial: Trial,
    weights: InsertionWeights,
    spare: Routes,
    tasks: Ints,
    keys: Floats,
) -> None:
    """Serve every required task, and as many optional ones as fit.

    `spare`, `tasks` and `keys` are scratch space: routes, and two arrays with an entry per task.
    """
    _serve_required(
        problem, trial, weights, tasks[: _list_tasks(problem, trial, False, tasks, keys)]
    )
    for vehicle in range(len(trial.changed) if problem.has_battery else 0):
        add_chargers(problem, trial, weights, vehicle)
    count, progresses = _list_tasks(problem, trial, True, tasks, keys), True
    while progresses:  # A task may need another that comes later in the list.
        progresses = False
        for task in tasks[:count]:
            if trial.served[task] == NONE:
                progresses |= _serve_optional(problem, trial, weights, spare, task)
        progresses &= len(problem.earlier.items) > 0
    if len(problem.earlier.items):
        count = _list_tasks(problem, trial, False, tasks, keys)
        _serve_required(problem, trial, weights, tasks[:count])
        _remove_orphans(problem, trial)


@no_alloc_kernel
def _remove_orphans(problem: RoutingArrays, trial: Trial) -> None:
    """Take out the goals whose predecessors are not served."""
    for vehicle in range(len(trial.changed)):
        if trial.changed[vehicle]:
            size = trial.routes.sizes[vehicle]
            remove_misplaced(problem, trial, vehicle, True)
            if trial.routes.sizes[vehicle] < size:
                update(problem, trial, vehicle)


@no_alloc_kernel
def _list_tasks(
    problem: RoutingArrays, trial: Trial, optional: bool, tasks: Ints, keys: Floats
) -> int:
    """Sort the optional or the required tasks that are not served into `tasks`, and count them."""
    count, choice = 0, uniform(trial)
    for task in range(len(trial.served)):
        if trial.served[task] == NONE and problem.is_optional[task] == optional:
            node = problem.members.items[problem.members.firsts[task]]
            key = (
                _optional_key(problem, trial, node, choice)
                if optional
                else _required_key(problem, trial, node, choice)
            )
            place, count = count, count + 1
            while place > 0 and keys[place - 1] > key:
                tasks[place], keys[place] = tasks[place - 1], keys[place - 1]
                place -= 1
            tasks[place], keys[place] = task, key
    return count


@no_alloc_kernel
def _required_key(problem: RoutingArrays, trial: Trial, node: int, choice: float) -> float:
    """By the `choice` in [0, 1): at random, the furthest first, or by the window."""
    noise, values = uniform(trial), problem.values
    if choice < 0.55:
        return noise
    if choice < 0.75:
        leg = problem.legs[0, -2, node]
        return -(leg[COST] + leg[TIME]) * (1 + 0.1 * noise)
    width = min(values[node, NODE_CLOSES] - values[node, NODE_OPENS], problem.forbidden)
    return (width if choice < 0.9 else values[node, NODE_OPENS] + 1e-6) * (1 + 0.1 * noise)


@no_alloc_kernel
def _optional_key(problem: RoutingArrays, trial: Trial, node: int, choice: float) -> float:
    """The way from the nearest served node, for each unit of prize, with more or less noise."""
    apart = 1.0
    for other in problem.neighbours[node]:
        if trial.served[problem.links[other, TASK]] == other:
            leg = problem.legs[0, other, node]
            apart = leg[COST] + leg[TIME]
            break
    prize = max(problem.values[node, NODE_PRIZE], TOLERANCE)
    return apart / prize * math.exp(4 * choice * uniform(trial))


@no_alloc_kernel
def _serve_required(
    problem: RoutingArrays, trial: Trial, weights: InsertionWeights, tasks: Ints
) -> None:
    forces = uniform(trial) < _FORCE_CHANCE
    for task in tasks:
        if trial.served[task] == NONE:
            _apply(problem, trial, _cheapest(problem, trial, weights, task, forces, math.inf))
            forces = False


@no_alloc_kernel
def _serve_optional(
    problem: RoutingArrays, trial: Trial, weights: InsertionWeights, spare: Routes, task: int
) -> bool:
    """Serve a task if that breaks nothing more. Returns whether it is served."""
    high = _STRICT * problem.forbidden
    strict = InsertionWeights(
        high, high, 0.0, weights.finish, weights.overtime, weights.limit, weights.blink
    )
    best = _cheapest(problem, trial, strict, task, False, problem.forbidden / 2)
    vehicle = best.vehicle
    if vehicle == NONE:
        return False
    before = violates(trial, vehicle)
    if problem.has_battery:
        copy_route(trial.routes, spare, vehicle)
    _apply(problem, trial, best)
    if problem.has_battery:
        add_chargers(problem, trial, weights, vehicle)
        if violates(trial, vehicle) > before + TOLERANCE:
            forget(problem, trial, vehicle)
            copy_route(spare, trial.routes, vehicle)
            update(problem, trial, vehicle)
    return trial.served[task] != NONE


@no_alloc_kernel
def _cheapest(
    problem: RoutingArrays,
    trial: Trial,
    weights: InsertionWeights,
    task: int,
    forces: bool,
    limit: float,
) -> Insertion:
    """The cheapest insertion of a task below a `limit`, or if it `forces`, of a random choice."""
    (firsts, members), links, best = problem.members, problem.links, no_insertion(limit)
    low, high = _narrowed(trial, firsts[task], firsts[task + 1], forces)
    for node in members[low:high]:
        if not _has_its_predecessors(problem, trial, node):
            continue
        partner, (first, end) = links[node, PARTNER], vehicle_range(problem, trial, node)
        is_paired = partner != NONE and trial.served[links[partner, TASK]] == NONE
        pair = (partner, node) if links[node, PICKUP] == links[partner, GOAL] else (node, partner)
        has_tried_idle = False
        for vehicle in range(*_narrowed(trial, first, end, forces)):
            if trial.routes.sizes[vehicle] == 2 and problem.has_equal_vehicles:
                if has_tried_idle:
                    continue
                has_tried_idle = True
            if is_paired:
                best = cheapest_pair(problem, trial, weights, vehicle, pair, best)
            else:
                best = cheapest_single(problem, trial, weights, vehicle, node, best)
    return best


@no_alloc_kernel
def _narrowed(trial: Trial, first: int, end: int, narrows: bool) -> tuple[int, int]:
    """A range, or one random member of it."""
    if narrows:
        first += below(trial, end - first)
        return first, first + 1
    return first, end


@no_alloc_kernel
def _has_its_predecessors(problem: RoutingArrays, trial: Trial, node: int) -> bool:
    """Whether each goal that must come before a node is served, or is sure to be."""
    (firsts, earlier), goal = problem.earlier, problem.links[node, GOAL]
    missing = 0
    for other in earlier[firsts[goal] : firsts[goal + 1]]:
        missing += trial.places[other, VEHICLE] == NONE and not problem.is_required[other]
    return missing == 0


@no_alloc_kernel
def _apply(problem: RoutingArrays, trial: Trial, insertion: Insertion) -> None:
    _, node, vehicle, first, position = insertion
    if vehicle != NONE:
        insert_stop(trial.routes, vehicle, position, node)
        if first != NONE:
            insert_stop(trial.routes, vehicle, first, problem.links[node, PARTNER])
        update(problem, trial, vehicle)
