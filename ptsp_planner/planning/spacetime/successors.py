"""The successors of a node: a move is rolled out, and gives a node for each safe interval."""

import math
from typing import Any, NamedTuple

import numpy as np

from ptsp_planner.control.time_scaling import ScaledReference, entry_at, nearest_phase
from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.geometry import clamped, norm, wrapped
from ptsp_planner.core.jit import kernel, no_alloc_kernel
from ptsp_planner.environment.environment import STILL, Environment
from ptsp_planner.environment.goal_regions import (
    GOAL_APPROACH,
    GOAL_SPEED,
    GOAL_TOLERANCE,
    meets_goal,
)
from ptsp_planner.environment.reservations import (
    MAX_INTERVALS,
    ReservationArrays,
    half_grown_bodies,
    keep_safe_delays,
    place_links,
)
from ptsp_planner.environment.swept_boxes import BOX_COLUMNS, FIRST, LAST, cover, last_of_box
from ptsp_planner.planning.lattice.kinematics import copy_into
from ptsp_planner.planning.spacetime import moves
from ptsp_planner.planning.spacetime import nodes as n
from ptsp_planner.planning.spacetime import stops as s
from ptsp_planner.planning.spacetime.heuristic import Heuristic
from ptsp_planner.planning.spacetime.moves import Move, Simulator
from ptsp_planner.planning.spacetime.nodes import TimedTree
from ptsp_planner.planning.spacetime.pursuit import pursue
from ptsp_planner.planning.spacetime.stops import Stops
from ptsp_planner.planning.spacetime.tracking import track
from ptsp_planner.vehicles.rest import REST_SPEED, at_rest, speeds_in
from ptsp_planner.vehicles.vehicle import HEADING, SPEED, X, Y

_REJOINS = 0.7  # From within so many vehicle sizes of the reference, the vehicle may track it.


class SafetyCheck(NamedTuple):
    """The `reserved` boxes, the vehicle's own `bodies`, and work arrays for checking a rollout."""

    reserved: ReservationArrays
    bodies: Floats
    poses: Floats
    box: Floats
    departures: Floats
    stays: Floats


class SearchArrays(NamedTuple):
    """All that one search works on."""

    simulator: Simulator
    heuristic: Heuristic
    reference: ScaledReference
    stops: Stops
    safety: SafetyCheck
    tree: TimedTree


def new_safety_check(
    environment: Environment, reserved: ReservationArrays, steps: int
) -> SafetyCheck:
    """For rollouts of at most so many `steps`."""
    bodies, intervals = half_grown_bodies(environment), np.zeros((2, MAX_INTERVALS, 2))
    poses = np.empty((len(bodies), steps + 1, 3))
    return SafetyCheck(reserved, bodies, poses, np.zeros(BOX_COLUMNS), intervals[0], intervals[1])


@no_alloc_kernel
def load(search: SearchArrays, node: int) -> None:
    """Make a node the first state of the rollout."""
    simulator, values = search.simulator, search.tree.values[node]
    copy_into(simulator.states[0], search.tree.states[node])
    copy_into(simulator.controls[0], search.tree.controls[node])
    simulator.phases[0, 0], simulator.phases[0, 1] = values[n.PHASE], values[n.PHASE_RATE]


@no_alloc_kernel
def place_rollout(place: Any, search: SearchArrays, steps: int) -> None:
    """Give the safety check the poses of a rollout of so many steps."""
    simulator = search.simulator
    parameters, states = simulator.vehicle.parameters, simulator.states[: steps + 1]
    place_links(place, parameters, states, simulator.probe.poses, search.safety.poses)


@no_alloc_kernel
def phase_of(search: SearchArrays, node: int) -> tuple[float, float]:
    """The phase and the rate at which a node may track the reference, or `OFF_REFERENCE`."""
    values, state, reference = search.tree.values[node], search.tree.states[node], search.reference
    table, size, stop = search.stops.table, search.simulator.scales.size, int(values[n.STOPS])
    if len(reference.controls) == 0:
        return moves.OFF_REFERENCE, 0.0
    if values[n.PHASE] >= 0:
        is_over = values[n.PHASE] >= len(reference.controls)
        is_past = values[n.PHASE] > table[stop, s.VISIT] + 1 / search.simulator.scales.dt
        return moves.OFF_REFERENCE if is_over or is_past else values[n.PHASE], values[n.PHASE_RATE]
    first = int(table[stop - 1, s.VISIT]) if stop else 0
    phase, distance = nearest_phase(reference, state, first, int(table[stop, s.VISIT]), size)
    if distance > _REJOINS * size or phase == len(reference.controls):
        return moves.OFF_REFERENCE, 0.0
    planned = abs(entry_at(reference, float(phase), 1.0, SPEED))
    return float(phase), clamped(abs(state[SPEED]) / max(planned, 1e-9), 0.0, 1.0)


@kernel
def roll_out(
    rates: Any, steer: Any, place: Any, search: SearchArrays, node: int, move: Move
) -> tuple[int, float]:
    """Simulate a move from a node. It ends early where it touches the next stop.

    Returns its steps, which are 0 if it is not valid, and for how far it is lined up then [m].
    """
    simulator, stops, values = search.simulator, search.stops, search.tree.values[node]
    load(search, node)
    stop = stops.table[int(values[n.STOPS])]
    if move.kind == moves.BRAKE:
        steps, is_whole = moves.brake(rates, steer, place, simulator, 0)
    elif move.kind == moves.PURSUE:
        heuristic = search.heuristic
        steps, is_whole = pursue(rates, steer, place, simulator, heuristic, stops, stop, move)
    elif move.kind in (moves.STEER, moves.SPIN):
        steps, is_whole = moves.steer_towards(rates, steer, place, simulator, move)
    else:
        simulator.phases[0, 0], simulator.phases[0, 1] = phase_of(search, node)
        steps, is_whole = track(rates, steer, place, simulator, search.reference, move)
    lined_up = values[n.LINED_UP]
    if values[n.STOPS] < len(stops.table) - 1:
        may_touch = not stop[s.STANDS] and not is_at_stop(rates, search, stop, 0, lined_up)
        for k in range(1, steps + 1):
            lined_up = _lined_up(search, stop, k, lined_up)
            if may_touch and is_at_stop(rates, search, stop, k, lined_up):
                return k, lined_up
    return steps if is_whole else 0, lined_up


@no_alloc_kernel
def _lined_up(search: SearchArrays, stop: Floats, k: int, before: float) -> float:
    """For how far [m] the vehicle has kept to a stop's approach, at state k of the rollout."""
    goals, states, target = search.stops.goals, search.simulator.states, int(stop[s.TARGET])
    approach = 0.0 if target == s.VIA else goals.rows[target, GOAL_APPROACH]
    if approach == 0 or states[k, SPEED] * math.copysign(1.0, approach) < -REST_SPEED:
        return 0.0
    error = abs(wrapped(states[k, HEADING] - goals.headings[target, HEADING]))
    if error > goals.rows[target, GOAL_TOLERANCE]:
        return 0.0
    return before + norm(states[k, X] - states[k - 1, X], states[k, Y] - states[k - 1, Y])


@no_alloc_kernel
def _speeds(rates: Any, simulator: Simulator, k: int) -> tuple[float, float]:
    probe = simulator.probe
    rates(simulator.states[k], probe.no_control, probe.parameters, probe.derivative)
    return speeds_in(simulator.states[k], probe.derivative)


@no_alloc_kernel
def is_at_stop(rates: Any, search: SearchArrays, stop: Floats, k: int, lined_up: float) -> bool:
    """Whether state k of the rollout meets a stop's place, with any approach."""
    goals, target, simulator = search.stops.goals, int(stop[s.TARGET]), search.simulator
    if target == s.VIA:
        state = simulator.states[k]
        return norm(state[X] - stop[s.AIM_X], state[Y] - stop[s.AIM_Y]) <= stop[s.TOLERANCE]
    if lined_up < abs(goals.rows[target, GOAL_APPROACH]):
        return False
    side = simulator.states[k, simulator.side_speed] if simulator.side_speed >= 0 else 0.0
    if abs(side) > goals.rows[target, GOAL_SPEED] + STILL:
        return False
    speed, turn_rate = _speeds(rates, simulator, k)
    return meets_goal(goals, target, simulator.states[k], speed, turn_rate)


@no_alloc_kernel
def may_end(rates: Any, place: Any, search: SearchArrays, node: int) -> bool:
    """Whether the plan may end in a loaded node: at rest, where nothing else comes later."""
    simulator, values = search.simulator, search.tree.values[node]
    change = simulator.rules.max_jerk * simulator.scales.dt
    for i in simulator.rules.accel_controls:
        if abs(simulator.controls[0, i]) > change:
            return False
    speed, turn_rate = _speeds(rates, simulator, 0)
    if not at_rest(speed, turn_rate) or speed > 2 * simulator.scales.rest_speed:
        return False
    place_rollout(place, search, 0)
    if free_until(search.safety, 0, values[n.SOONEST], False) < math.inf:
        return False
    return values[n.FREE_UNTIL] >= search.stops.horizon


@no_alloc_kernel
def free_until(safety: SafetyCheck, k: int, step: float, obstacles: bool) -> float:
    """Until which step the vehicle may stay in its pose k, from a `step` on; less if not at all."""
    stays, box, count = safety.stays, safety.box, 1
    stays[0, 0], stays[0, 1] = step, math.inf
    for link in range(len(safety.bodies)):
        cover(safety.bodies[link], safety.poses[link], k, k, box)
        box[FIRST] = box[LAST] = 0.0
        count = keep_safe_delays(safety.reserved, box, stays, count, obstacles)
    return stays[0, 1] if count and stays[0, 0] == step else step - 1


@no_alloc_kernel
def _safe_departures(safety: SafetyCheck, steps: int, soonest: float, latest: float) -> int:
    """Find the intervals of steps at which the placed rollout may begin. Returns their count."""
    safety.departures[0, 0], safety.departures[0, 1], count = (
        soonest,
        latest,
        int(soonest <= latest),
    )
    for link in range(len(safety.bodies)):
        body, poses, first = safety.bodies[link], safety.poses[link], 0
        while first < steps and count:
            last = last_of_box(body, poses, first, steps)
            cover(body, poses, first, last, safety.box)
            count = keep_safe_delays(safety.reserved, safety.box, safety.departures, count, True)
            first = last
    return count


@kernel
def add_moved(
    rates: Any, steer: Any, place: Any, search: SearchArrays, parent: int, move: Move
) -> None:
    """Add the nodes to which a move leads. There must be room for `MAX_INTERVALS`."""
    steps, lined_up = roll_out(rates, steer, place, search, parent, move)
    if steps == 0:
        return
    simulator, safety, stops, tree = search.simulator, search.safety, search.stops, search.tree
    states, soonest, metres = simulator.states, tree.values[parent, n.SOONEST], 0.0
    for k in range(steps):
        metres += norm(states[k + 1, X] - states[k, X], states[k + 1, Y] - states[k, Y])
    place_rollout(place, search, steps)
    if move.kind != moves.BRAKE:
        soonest = max(soonest, stops.release)
    stands, until = moves.stands_still(rates, simulator, steps), -1.0
    stop = int(tree.values[parent, n.STOPS])
    has_arrived = stop < len(stops.table) - 1 and is_at_stop(
        rates, search, stops.table[stop], steps, lined_up
    )
    for i in range(_safe_departures(safety, steps, soonest, tree.values[parent, n.LATEST])):
        arrival = safety.departures[i, 0] + steps
        if stands and arrival <= until:
            continue
        until = free_until(safety, steps, arrival, True)
        values = tree.values[_add_child(tree, parent, move, simulator, steps)]
        values[n.STEPS], values[n.STANDS_STILL], values[n.LINED_UP] = steps, stands, lined_up
        values[n.PHASE], values[n.PHASE_RATE] = (
            simulator.phases[steps, 0],
            simulator.phases[steps, 1],
        )
        values[n.CHARGE], values[n.AT_STOP] = (
            values[n.CHARGE] - stops.per_metre * metres,
            has_arrived,
        )
        values[n.SOONEST], values[n.FREE_UNTIL] = arrival, until
        values[n.LATEST] = until if stands else safety.departures[i, 1] + steps


@no_alloc_kernel
def add_served(rates: Any, place: Any, search: SearchArrays, parent: int) -> bool:
    """Add the node in which the next stop is served, if it can be. Returns whether it is added."""
    stops, tree, before = search.stops, search.tree, search.tree.values[parent]
    stop = stops.table[int(before[n.STOPS])]
    load(search, parent)
    if not is_at_stop(rates, search, stop, 0, before[n.LINED_UP]):
        return False
    if stop[s.ENDS]:
        is_ready = may_end(rates, place, search, parent)
    else:
        is_ready = before[n.STANDS_STILL] > 0 or not stop[s.STANDS]
    begins, steps, charge = max(before[n.SOONEST], stop[s.OPENS]), stop[s.DWELL], before[n.CHARGE]
    latest = min(before[n.LATEST], stop[s.CLOSES])
    if stop[s.RATE]:
        level = charge - stops.per_step * before[n.SOONEST]
        level += stop[s.RATE] * (begins - before[n.SOONEST])
        steps = max(steps, np.ceil((stop[s.LEVEL] - level) / stop[s.RATE]))
        charge = min(level + stop[s.RATE] * steps, stops.full) + stops.per_step * (begins + steps)
        latest = min(before[n.FREE_UNTIL], stop[s.CLOSES])
    if not is_ready or begins > latest or begins + steps > before[n.FREE_UNTIL]:
        return False
    serves = Move(moves.SERVE, 0.0, 0.0, 0.0)
    values = tree.values[_add_child(tree, parent, serves, search.simulator, 0)]
    values[n.STOPS], values[n.STEPS], values[n.CHARGE] = before[n.STOPS] + 1, steps, charge
    values[n.SOONEST] = begins + steps
    values[n.LATEST] = before[n.FREE_UNTIL] if before[n.STANDS_STILL] else latest
    if stops.table[int(values[n.STOPS]), s.TARGET] != stop[s.TARGET]:
        values[n.LINED_UP] = 0.0
    return True


@no_alloc_kernel
def _add_child(tree: TimedTree, parent: int, move: Move, simulator: Simulator, k: int) -> int:
    """Add a node in state k of the rollout, with its parent's values, and return it."""
    node, values = tree.used[0], tree.values[tree.used[0]]
    copy_into(tree.states[node], simulator.states[k])
    copy_into(tree.controls[node], simulator.controls[k])
    tree.used[0] += 1
    copy_into(values, tree.values[parent])
    values[n.PARENT], values[n.STAGE], values[n.LEVEL], values[n.PRIORITY] = parent, 0, 0, math.inf
    values[n.MOVE], values[n.MOVE + 1] = move.kind, move.turn
    values[n.MOVE + 2], values[n.MOVE + 3] = move.speed, move.stride
    return node
