"""The loop of the search: weighted A* with partial expansion.

A node first gets only its most promising move. Its other moves are tried if it is popped again.
So a vehicle that meets nobody costs little more than one rollout.
"""

import heapq
import math
from typing import Any, NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.jit import kernel, no_alloc_kernel
from ptsp_planner.environment.reservations import AFTER_ALL, MAX_INTERVALS
from ptsp_planner.planning.lattice.cells import mixed
from ptsp_planner.planning.spacetime import moves
from ptsp_planner.planning.spacetime import nodes as n
from ptsp_planner.planning.spacetime import stops as s
from ptsp_planner.planning.spacetime.heuristic import times_to
from ptsp_planner.planning.spacetime.moves import Move
from ptsp_planner.planning.spacetime.nodes import LEVELS, NONE, claim_cells, free_level
from ptsp_planner.planning.spacetime.successors import (
    SearchArrays,
    add_moved,
    add_served,
    free_until,
    load,
    may_end,
    phase_of,
    place_rollout,
)
from ptsp_planner.vehicles.vehicle import SPEED

EXHAUSTED = -2
# The entries of a search's progress: its pops, and those since its least heuristic, `NEAREST`,
# fell; the node that has that; and whether some node can wait for good.
POPS, IDLE, NEAREST, FURTHEST, HAS_REFUGE = range(5)

_MAX_MOVES = 24
_TURNS = (0.0, 0.35, -0.35, 0.95, -0.95)  # [rad]
_SPINS = (math.pi / 4, -math.pi / 4, math.pi / 2, -math.pi / 2, math.pi)
_SLOW = 0.4  # In corner speeds.
# A node is given up if it is late, or else over the bound, even at these shares of its heuristic.
_OPTIMISM, _BOUND_OPTIMISM = 0.7, 0.92
_HASTE = 0.05  # The weight of a node's own time, for when a later window decides the f-value.
_OTHER_MOVES, _FINER = 0.3, 10.0  # What they add to a priority, in times across a vehicle's size.


class SearchSettings(NamedTuple):
    """How to search.

    Attributes:
        weight: The factor on the heuristic.
        cell: The side of the closed list's coarsest cells, in vehicle sizes.
        may_leave: Whether the vehicle may leave the reference. Else it only stops and waits on it.
        bound: Only plans of fewer steps are of use.
        seed: Varies the moves.
    """

    weight: float = 2.0
    cell: float = 1.0
    may_leave: bool = True
    bound: float = math.inf
    seed: int = 0


@kernel
def run(
    rates: Any,
    steer: Any,
    place: Any,
    search: SearchArrays,
    settings: SearchSettings,
    progress: Floats,
    pops: int,
) -> int:
    """Pop so many nodes. Returns one that ends a plan, or else `NONE` or `EXHAUSTED`."""
    tree, values = search.tree, search.tree.values
    if progress[POPS] == 0:
        _set_up_root(rates, place, search, settings, progress)
    heap = [
        (values[i, n.PRIORITY], i) for i in range(tree.used[0]) if values[i, n.PRIORITY] < math.inf
    ]
    heapq.heapify(heap)
    for _ in range(pops):
        if not heap or tree.used[0] + _MAX_MOVES * MAX_INTERVALS > len(values):
            return EXHAUSTED
        node, first_child = heapq.heappop(heap)[1], tree.used[0]
        if _expand(rates, steer, place, search, settings, progress, node):
            return node
        for child in range(first_child, tree.used[0]):
            _evaluate(search, settings, progress, child)
            if values[child, n.PRIORITY] < math.inf:
                heapq.heappush(heap, (values[child, n.PRIORITY], child))
        if values[node, n.PRIORITY] < math.inf:
            heapq.heappush(heap, (values[node, n.PRIORITY], node))
    return NONE


@no_alloc_kernel
def _set_up_root(
    rates: Any, place: Any, search: SearchArrays, settings: SearchSettings, progress: Floats
) -> None:
    simulator, root = search.simulator, search.tree.values[0]
    load(search, 0)
    place_rollout(place, search, 0)
    root[n.STANDS_STILL] = moves.stands_still(rates, simulator, 0)
    root[n.FREE_UNTIL] = free_until(search.safety, 0, 0.0, True)
    root[n.LATEST] = root[n.FREE_UNTIL] if root[n.STANDS_STILL] else min(root[n.FREE_UNTIL], 0.0)
    _evaluate(search, settings, progress, 0)


@no_alloc_kernel
def _crossing(search: SearchArrays) -> float:
    """How many steps the vehicle needs for its own size."""
    scales = search.simulator.scales
    return scales.size / (scales.corner_speed * scales.dt)


@no_alloc_kernel
def _evaluate(search: SearchArrays, settings: SearchSettings, progress: Floats, node: int) -> None:
    """Give a new node its priority, unless it is too late or out of charge."""
    values, stops, scales = search.tree.values[node], search.stops, search.simulator.scales
    stop, soonest = stops.table[int(values[n.STOPS])], values[n.SOONEST]
    lasts = np.floor(values[n.CHARGE] / max(stops.per_step, 1e-300))
    values[n.LATEST], leg = min(values[n.LATEST], lasts), _steps_to_stop(search, settings, node)
    to_go, end = leg + stop[s.TO_GO], min(stops.deadline, settings.bound - 1)
    is_late = soonest + _OPTIMISM * leg > stop[s.CLOSES] or soonest + _OPTIMISM * to_go > end
    is_late |= soonest + _BOUND_OPTIMISM * to_go > settings.bound
    is_near = leg < _crossing(search) and soonest <= min(stop[s.CLOSES], end)
    if soonest > values[n.LATEST] or leg == math.inf or (is_late and not is_near):
        values[n.PRIORITY] = math.inf
        return
    if values[n.STANDS_STILL] and values[n.LATEST] >= AFTER_ALL / 2:
        progress[HAS_REFUGE] = True
    left = to_go - _crossing(search) * values[n.STOPS]
    if left < progress[NEAREST] - 1:
        progress[IDLE], progress[NEAREST], progress[FURTHEST] = 0, left, node
    values[n.ESTIMATE] = max(soonest + to_go, stop[s.EARLIEST]) + _HASTE * (
        soonest - stop[s.SETS_OUT]
    )
    if values[n.FREE_UNTIL] < stop[s.OPENS] - leg and leg < _crossing(search):
        values[n.ESTIMATE] += _crossing(search)  # It cannot wait here until the stop opens.
    values[n.ESTIMATE] += (settings.weight - 1) * to_go
    values[n.LEVEL] = free_level(search.tree, scales, node, settings.cell * scales.size)
    values[n.PRIORITY] = _priority(search, node)
    parent = search.tree.values[max(int(values[n.PARENT]), 0)]
    is_undelayed = node > 0 and soonest == parent[n.SOONEST] + values[n.STEPS]
    if values[n.MOVE] <= moves.TRACK and is_undelayed and values[n.LEVEL] == 0:
        # The reference knows of manoeuvres that the heuristic does not.
        values[n.ESTIMATE] = min(values[n.ESTIMATE], parent[n.ESTIMATE])
        values[n.PRIORITY] = values[n.ESTIMATE]


@no_alloc_kernel
def _priority(search: SearchArrays, node: int) -> float:
    values = search.tree.values[node]
    if values[n.LEVEL] == LEVELS or values[n.STAGE] > 1:
        return math.inf
    penalty = _FINER * values[n.LEVEL] + _OTHER_MOVES * values[n.STAGE]
    return values[n.ESTIMATE] + penalty * _crossing(search)


@no_alloc_kernel
def _steps_to_stop(search: SearchArrays, settings: SearchSettings, node: int) -> float:
    """The heuristic for the leg that a node is on. It also notes whether it had better reverse."""
    values, state, simulator = search.tree.values[node], search.tree.states[node], search.simulator
    stop, scales, steps = search.stops.table[int(values[n.STOPS])], simulator.scales, math.inf
    if values[n.STOPS] == len(search.stops.table) - 1:
        return abs(state[SPEED]) / (scales.braking * scales.dt)
    if settings.may_leave:
        ahead, behind = times_to(
            search.heuristic, simulator.walls, scales, search.stops.points, stop, state
        )
        values[n.REVERSES], steps = behind < ahead, min(ahead, behind) / scales.dt
    if values[n.PHASE] >= 0:
        planned = search.reference.states[int(values[n.PHASE]), SPEED]
        lag = (abs(planned) - abs(state[SPEED])) * (1 - values[n.PHASE_RATE]) / (2 * scales.braking)
        tracked = max(stop[s.VISIT] - values[n.PHASE], 0.0) + max(lag, 0.0) / scales.dt
        steps = (
            min(steps, tracked) if values[n.PHASE] < stop[s.VISIT] or steps == math.inf else steps
        )
    return steps


@kernel
def _expand(
    rates: Any,
    steer: Any,
    place: Any,
    search: SearchArrays,
    settings: SearchSettings,
    progress: Floats,
    node: int,
) -> bool:
    """Add a node's next successors, and update its priority. Returns whether it ends a plan."""
    tree, values, scales = search.tree, search.tree.values[node], search.simulator.scales
    is_done, cell = values[n.STOPS] == len(search.stops.table) - 1, settings.cell * scales.size
    load(search, node)
    if values[n.STAGE] == 0:
        if is_done and may_end(rates, place, search, node):
            return True
        level = free_level(tree, scales, node, cell)
        if level > values[n.LEVEL]:
            values[n.LEVEL] = level
            values[n.PRIORITY] = _priority(search, node)
            return False
        claim_cells(tree, scales, node, cell)
    progress[POPS], progress[IDLE] = progress[POPS] + 1, progress[IDLE] + 1
    is_served = not is_done and values[n.STAGE] == 0 and add_served(rates, place, search, node)
    tracks = phase_of(search, node)[0] >= 0
    first = _first_move(search, settings, node, tracks)
    if values[n.STAGE] == 0 and not is_served:
        add_moved(rates, steer, place, search, node, first)
    for index in range(_MAX_MOVES if values[n.STAGE] else 0):
        move = _other_move(search, settings, node, tracks, index)
        if move.kind != moves.SERVE and (move.kind != first.kind or move.speed != first.speed):
            add_moved(rates, steer, place, search, node, move)
    values[n.STAGE] += 1
    values[n.PRIORITY] = _priority(search, node)
    return False


@no_alloc_kernel
def _first_move(search: SearchArrays, settings: SearchSettings, node: int, tracks: bool) -> Move:
    """Along the reference if the node `tracks` it, and else along the shortest path."""
    values, scales = search.tree.values[node], search.simulator.scales
    is_held = values[n.LATEST] < search.stops.release and not values[n.STANDS_STILL]
    if tracks and not is_held:
        return Move(moves.TRACK, 0.0, 0.0, scales.size)
    if is_held or not settings.may_leave or values[n.STOPS] == len(search.stops.table) - 1:
        return Move(moves.BRAKE, 0.0, 0.0, 0.0)
    speed = search.tree.states[node, SPEED]
    reverses = values[n.REVERSES] > 0
    if (speed > scales.rest_speed) if reverses else (speed < -scales.rest_speed):
        return Move(moves.BRAKE, 0.0, 0.0, 0.0)
    return _pursuit(search, settings, node, reverses)


@no_alloc_kernel
def _pursuit(search: SearchArrays, settings: SearchSettings, node: int, reverses: bool) -> Move:
    scales, level = search.simulator.scales, search.tree.values[node, n.LEVEL]
    stride = 1.5 * settings.cell * scales.size / (1 + level)
    return Move(moves.PURSUE, 0.0, -scales.reverse_speed if reverses else scales.top_speed, stride)


@no_alloc_kernel
def _other_move(
    search: SearchArrays, settings: SearchSettings, node: int, tracks: bool, index: int
) -> Move:
    """A node's move of an index. If it has no such move, the kind is `SERVE`."""
    values, scales = search.tree.values[node], search.simulator.scales
    speed, stands = search.tree.states[node, SPEED], values[n.STANDS_STILL] > 0
    none, brakes = Move(moves.SERVE, 0.0, 0.0, 0.0), Move(moves.BRAKE, 0.0, 0.0, 0.0)
    if index == 0:
        return Move(moves.TRACK_TO_REST, 0.0, 0.0, 0.0) if tracks and not stands else none
    if index == 1:
        return none if stands or (tracks and not settings.may_leave) else brakes
    if not settings.may_leave:
        return none
    reverses, index = index % 2 == 1, index // 2 - 1
    if reverses and (scales.reverse_speed == 0 or speed > scales.rest_speed):
        return none
    if not reverses and speed < -scales.rest_speed:
        return none
    if index == 0:
        is_done = values[n.STOPS] == len(search.stops.table) - 1
        return none if is_done else _pursuit(search, settings, node, reverses)
    variation = 0.7 + 0.6 * (mixed(mixed(settings.seed, node), index) & 1023) / 1023
    stride = settings.cell * scales.size / (1 << int(values[n.LEVEL]))
    top = -scales.reverse_speed if reverses else scales.top_speed
    if index <= len(_TURNS):
        slows = values[n.LEVEL] > 0 and variation < 1
        top = math.copysign(min(abs(top), _SLOW * scales.corner_speed), top) if slows else top
        return Move(moves.STEER, _TURNS[index - 1] * variation, top * (1 - 1e-9), stride)
    if reverses or not stands or scales.turning_radius > 0:
        return none
    turn = _SPINS[index - 1 - len(_TURNS)] * (variation if values[n.LEVEL] else 1.0)
    return Move(moves.SPIN, turn, 0.0, math.inf)
