"""The loop of hybrid A*: takes nodes from a tree's open lists, and expands them.

A motion is checked for collisions only when its node is taken. If it is blocked, it gives way to
shorter ones: up to the obstacle, where the vehicle can change gear, and half as far.
"""

import math
from typing import Any, NamedTuple

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.geometry import norm
from ptsp_planner.core.jit import no_alloc_kernel
from ptsp_planner.environment.goal_regions import (
    GOAL_TOLERANCE,
    GoalArrays,
    heading_error,
    signed_distance,
)
from ptsp_planner.planning.lattice.cells import LEVELS, Cells, claim, free_level, mixed
from ptsp_planner.planning.lattice.junctions import joined
from ptsp_planner.planning.lattice.kinematics import copy_into, move, move_while_free
from ptsp_planner.planning.lattice.nodes import (
    COST,
    FREE,
    HEURISTIC,
    KIND,
    NONE,
    PARENT,
    PRIORITY,
    TARGET,
    UNCHECKED,
    Nodes,
    add_node,
    motion_of,
    pop,
    push,
    set_motion,
)
from ptsp_planner.planning.lattice.primitives import (
    AHEAD,
    NO_MOTION,
    Motion,
    change_cost,
    extent,
    motion_cost,
    motion_in,
    scaled,
    varied,
)
from ptsp_planner.planning.lattice.shots import Shooter, surcharge
from ptsp_planner.planning.lattice.trees import (
    EXPANDED,
    MAX_ROOTS,
    ROOTS,
    Tree,
    heuristic,
    next_level,
    partner,
    remember,
)
from ptsp_planner.vehicles.vehicle import X, Y

_BISECTIONS = 4
_SHORTEST = 0.01  # Of a motion, as a share of the longest primitive.
_GOAL_SAMPLES = 8  # Along a motion.
_GOAL_DEPTH, _TOLERANCE_USED = 0.03, 0.9  # As shares of a goal's size and heading tolerance.
_COST_DISCOUNT = 0.4  # The factor on the cost so far, for each level of resolution.
_SHOT_RANGE = 12  # In longest primitives. From further away, shots are tried less often.


class LegRules(NamedTuple):
    """What two trees are to connect to, and how the search behaves.

    Attributes:
        wanted: The goals at which the tree from the start ends.
        target: The goal from which the other tree grows, or `NONE` if that is only a pose.
        fixes_trailers: Whether that goal prescribes the trailers' headings.
        mismatch: By how much those may differ at a junction [rad].
        weight: The factor on the heuristic.
        bound: Paths that cost this much [m] are of no use.
        detour: Shots are refused that cost more than about this multiple of the heuristic.
    """

    wanted: Ints
    target: int
    fixes_trailers: bool
    mismatch: float
    weight: float
    bound: float
    detour: float = math.inf


@no_alloc_kernel
def grow(
    rates: Any,
    place: Any,
    shooter: Shooter,
    nodes: Nodes,
    cells: Cells,
    goals: GoalArrays,
    leg: LegRules,
    tree: Tree,
    opposite: Tree,
    pops: int,
) -> int:
    """Take up to so many nodes from a tree. Returns the first that ends the leg, or `NONE`."""
    trailers = shooter.kinematics.trailers
    for _ in range(pops):
        level = next_level(tree)
        if level == NONE:
            break
        node = pop(nodes, tree.heaps, level)
        state, cost = nodes.states[node], nodes.values[node, COST]
        if cost + nodes.values[node, HEURISTIC] >= leg.bound:
            continue
        label = _label(tree, motion_of(nodes, node))
        own_level = free_level(cells, label, state, trailers, cost, level)
        if own_level > level:
            if own_level < LEVELS:
                _push(nodes, leg, tree, own_level, node)
            continue
        if nodes.links[node, KIND] == UNCHECKED and not _check(
            rates, place, shooter, nodes, cells, leg, tree, node
        ):
            continue
        tree.pops[level] += 1
        claim(cells, label, state, trailers, cost, level)
        if not tree.backwards and _stop_at_goal(rates, shooter, nodes, goals, leg, node):
            return node
        remember(tree, nodes, node)
        _add_children(rates, shooter, nodes, cells, leg, tree, node, level)
        end = _try_shot(rates, place, shooter, nodes, leg, tree, opposite, node)
        if end != NONE:
            return end
    return NONE


@no_alloc_kernel
def add_root(
    shooter: Shooter, nodes: Nodes, cells: Cells, leg: LegRules, tree: Tree, node: int
) -> None:
    """Let a tree grow from a node too."""
    if tree.counts[ROOTS] < MAX_ROOTS:
        tree.roots[tree.counts[ROOTS]] = node
        tree.counts[ROOTS] += 1
    _open(shooter, nodes, cells, leg, tree, node, 0.0)


@no_alloc_kernel
def _label(tree: Tree, motion: Motion) -> int:
    """Nodes claim cells for their tree and their gear."""
    return 2 * tree.number + (motion[AHEAD] < 0)


@no_alloc_kernel
def _open(
    shooter: Shooter,
    nodes: Nodes,
    cells: Cells,
    leg: LegRules,
    tree: Tree,
    node: int,
    otherwise: float,
) -> bool:
    """Put a node into the open list of its level, if any. See `heuristic` for `otherwise`."""
    state, values = nodes.states[node], nodes.values[node]
    level = free_level(
        cells,
        _label(tree, motion_of(nodes, node)),
        state,
        shooter.kinematics.trailers,
        values[COST],
        0,
    )
    if level < LEVELS:
        values[HEURISTIC] = heuristic(tree, shooter.costs, state, otherwise)
        _push(nodes, leg, tree, level, node)
    return level < LEVELS


@no_alloc_kernel
def _push(nodes: Nodes, leg: LegRules, tree: Tree, level: int, node: int) -> None:
    """The finer the level, the greedier the search: there it is looking for any way on."""
    values = nodes.values[node]
    values[PRIORITY] = values[COST] * _COST_DISCOUNT**level + leg.weight * values[HEURISTIC]
    push(nodes, tree.heaps, level, node)


@no_alloc_kernel
def _add_children(
    rates: Any,
    shooter: Shooter,
    nodes: Nodes,
    cells: Cells,
    leg: LegRules,
    tree: Tree,
    node: int,
    level: int,
) -> None:
    """At finer levels the curvatures vary, since a narrow bend may fit no usual one."""
    back = scaled(motion_of(nodes, node), -1.0)
    for primitive in range(len(shooter.primitives.motions)):
        motion = motion_in(shooter.primitives.motions[primitive])
        if level > 0:
            motion = varied(shooter.primitives, motion, mixed(node, primitive) % 1024 / 1024)
        if motion != back:
            _add_child(rates, shooter, nodes, cells, leg, tree, node, motion, UNCHECKED)


@no_alloc_kernel
def _add_child(
    rates: Any,
    shooter: Shooter,
    nodes: Nodes,
    cells: Cells,
    leg: LegRules,
    tree: Tree,
    node: int,
    motion: Motion,
    kind: int,
) -> None:
    costs, last = shooter.costs, motion_of(nodes, node)
    change = (
        change_cost(costs, motion, last) if tree.backwards else change_cost(costs, last, motion)
    )
    cost = nodes.values[node, COST] + change + motion_cost(costs, motion)
    child = add_node(nodes, node, nodes.states[node], motion, cost, kind)
    in_time = scaled(motion, -1.0 if tree.backwards else 1.0)
    move(rates, shooter.kinematics, nodes.states[child], in_time, kind == UNCHECKED)
    extra = surcharge(shooter, nodes.states[child if tree.backwards else node], motion)
    nodes.values[child, COST] += extra
    otherwise = nodes.values[node, HEURISTIC]
    if extra == math.inf or not _open(shooter, nodes, cells, leg, tree, child, otherwise):
        nodes.used[0] -= 1


@no_alloc_kernel
def _check(
    rates: Any,
    place: Any,
    shooter: Shooter,
    nodes: Nodes,
    cells: Cells,
    leg: LegRules,
    tree: Tree,
    node: int,
) -> bool:
    """Whether the motion to a node is free. If not, its parent gets shorter ones."""
    parent, motion, state = nodes.links[node, PARENT], motion_of(nodes, node), nodes.states[node]
    primitives, in_time = shooter.primitives, scaled(motion, -1.0 if tree.backwards else 1.0)
    copy_into(state, nodes.states[parent])
    share = move_while_free(
        rates, place, shooter.kinematics, shooter.walls, state, in_time, _BISECTIONS
    )
    if share == 1:
        nodes.links[node, KIND] = FREE
        return True
    for part in (share if primitives.reverses or primitives.spins else 0.0, share / 2):
        if part > _SHORTEST:
            _add_child(rates, shooter, nodes, cells, leg, tree, parent, scaled(motion, part), FREE)
    return False


@no_alloc_kernel
def _stop_at_goal(
    rates: Any, shooter: Shooter, nodes: Nodes, goals: GoalArrays, leg: LegRules, node: int
) -> bool:
    """If the motion to a node passes a wanted goal, end it there. Returns whether it does."""
    parent, motion, state = nodes.links[node, PARENT], motion_of(nodes, node), nodes.states[node]
    is_root = extent(motion, 1.0) == 0
    length, probe = norm(motion[0], motion[1]), nodes.states[nodes.used[0]]
    for goal in leg.wanted:
        if signed_distance(goals, goal, state[X], state[Y])[0] > length:
            continue
        copy_into(probe, state if is_root else nodes.states[parent])
        for sample in range(1, _GOAL_SAMPLES + 1):
            move(rates, shooter.kinematics, probe, scaled(motion, 1 / _GOAL_SAMPLES))
            if _is_well_within(goals, goal, probe):
                part = scaled(motion, sample / _GOAL_SAMPLES)
                saved = motion_cost(shooter.costs, motion) - motion_cost(shooter.costs, part)
                set_motion(nodes, node, part, nodes.values[node, COST] - saved)
                copy_into(state, probe)
                nodes.links[node, TARGET] = goal
                return True
    return False


@no_alloc_kernel
def _is_well_within(goals: GoalArrays, goal: int, state: Floats) -> bool:
    row = goals.rows[goal]
    depth = _GOAL_DEPTH * min(row[2] - row[0], row[3] - row[1])
    is_facing = heading_error(goals, goal, state) <= _TOLERANCE_USED * row[GOAL_TOLERANCE]
    return is_facing and signed_distance(goals, goal, state[X], state[Y])[0] <= -depth


@no_alloc_kernel
def _try_shot(
    rates: Any,
    place: Any,
    shooter: Shooter,
    nodes: Nodes,
    leg: LegRules,
    tree: Tree,
    opposite: Tree,
    node: int,
) -> int:
    """Try to join a node to the opposite tree. Returns the node that ends the leg, or `NONE`."""
    count, costs = tree.counts[EXPANDED], shooter.costs
    is_near = (
        nodes.values[node, HEURISTIC]
        < _SHOT_RANGE * costs.ahead * shooter.primitives.motions[0, AHEAD]
    )
    if not (is_near or count % 7 == 1):
        return NONE
    other = partner(opposite, nodes, shooter.primitives, costs, node, count % 2 == 1)
    if other == NONE:
        return NONE
    first, second = (other, node) if tree.backwards else (node, other)
    expected = nodes.values[node, HEURISTIC] + math.pi * costs.radius * costs.ahead
    bound = min(leg.bound, nodes.values[node, COST] + leg.detour * expected)
    end = joined(
        rates, place, shooter, nodes, first, second, leg.mismatch, leg.fixes_trailers, bound
    )
    if end == NONE:
        return NONE
    end = add_node(nodes, end, nodes.states[end], NO_MOTION, nodes.values[end, COST], FREE)
    nodes.links[end, TARGET] = leg.target
    return end
