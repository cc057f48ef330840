"""Junctions: joining the tree from the start to the tree from the goal, and shortcuts in a path.

A shot meets a pose exactly, but not the trailers' headings. Where those nearly agree, the path
carries on as if they did, and feedback or the optimiser closes the gap.
"""

import math
from typing import Any

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.jit import no_alloc_kernel
from ptsp_planner.planning.lattice.nodes import (
    APPROACH,
    COST,
    KIND,
    NONE,
    PARENT,
    TARGET,
    Nodes,
    add_node,
    motion_of,
)
from ptsp_planner.planning.lattice.primitives import AHEAD, NO_MOTION, Motion
from ptsp_planner.planning.lattice.shots import Shooter, cost_after, extended, shoot
from ptsp_planner.vehicles.vehicle import HEADING

SHORTCUT_NODES = 100  # `shortened` adds at most this many for each node of its path.

_LONGEST_SHORTCUT = 64  # In nodes.
_SHORTCUT_MISMATCH = 0.02  # [rad]


@no_alloc_kernel
def joined(
    rates: Any,
    place: Any,
    shooter: Shooter,
    nodes: Nodes,
    node: int,
    other: int,
    mismatch: float,
    fixes_trailers: bool,
    bound: float,
) -> int:
    """Extend a node to `other`, of a tree from a goal, and along that to its root.

    Returns the last node, or `NONE`. If the goal `fixes_trailers`, their headings must get to
    within `mismatch` [rad] of that tree's. The cost of the last node is below `bound` [m].
    """
    before, trailers = nodes.used[0], shooter.kinematics.trailers
    then, bound = motion_of(nodes, other), bound - nodes.values[other, COST]
    node = shoot(rates, place, shooter, nodes, node, nodes.states[other], then, bound)
    agrees = len(trailers) == 0
    while node != NONE and nodes.used[0] + 2 < len(nodes.links):
        motion, parent = motion_of(nodes, other), nodes.links[other, PARENT]
        must_agree = fixes_trailers or motion[AHEAD] < 0
        if (
            must_agree
            and not agrees
            and _mismatch(trailers, nodes.states[node], nodes.states[other]) <= mismatch
        ):
            node, agrees = _child_like(shooter, nodes, node, other, NO_MOTION), True
        if parent == NONE:
            if agrees or not fixes_trailers:
                return node
            break
        if agrees:
            node = _child_like(shooter, nodes, node, parent, motion)
        else:
            node = extended(rates, place, shooter, nodes, node, motion)
        if node != NONE:
            nodes.links[node, KIND] = nodes.links[other, KIND]
        other = parent
    nodes.used[0] = before
    return NONE


@no_alloc_kernel
def shortened(
    rates: Any, place: Any, shooter: Shooter, nodes: Nodes, path: Ints, best: Ints
) -> int:
    """The last node of a cheaper path, with shots in place of parts of a `path` between its goals.

    Dynamic programming finds the `best` way to the configuration of each of its nodes in turn.
    """
    best[0], last_goal, trailers = path[0], 0, shooter.kinematics.trailers
    for j in range(1, len(path)):
        node, back = path[j], 2
        best[j] = _child_like(shooter, nodes, best[j - 1], node, motion_of(nodes, node))
        while (
            nodes.links[node, KIND] != APPROACH and back <= _LONGEST_SHORTCUT and j - 1 > last_goal
        ):
            first, cost = max(j - back, last_goal), nodes.values[best[j], COST] * (1 - 1e-9)
            end = shoot(
                rates, place, shooter, nodes, best[first], nodes.states[node], NO_MOTION, cost
            )
            if (
                end not in (NONE, best[first])
                and _mismatch(trailers, nodes.states[end], nodes.states[node]) <= _SHORTCUT_MISMATCH
            ):
                best[j] = end
            back = _LONGEST_SHORTCUT + 1 if first == last_goal else back + (back + 1) // 2
        nodes.links[best[j], TARGET] = nodes.links[node, TARGET]
        if nodes.links[node, TARGET] != NONE or nodes.links[node, KIND] == APPROACH:
            last_goal = j
    return best[-1]


@no_alloc_kernel
def _child_like(shooter: Shooter, nodes: Nodes, parent: int, model: int, motion: Motion) -> int:
    """A new child after a motion, in the configuration of the node `model` but for whole turns."""
    cost = cost_after(shooter, nodes, parent, motion)
    node = add_node(nodes, parent, nodes.states[model], motion, cost, nodes.links[model, KIND])
    state = nodes.states[node]
    turns = math.floor(
        (nodes.states[parent, HEADING] + motion[2] - state[HEADING]) / math.tau + 0.5
    )
    state[HEADING] += math.tau * turns
    for entry in shooter.kinematics.trailers:
        state[entry] += math.tau * turns
    return node


@no_alloc_kernel
def _mismatch(trailers: Ints, one: Floats, other: Floats) -> float:
    """The most by which a trailer's heading differs [rad], in two states of the same pose."""
    most = 0.0
    for entry in trailers:
        most = max(most, abs(one[entry] - one[HEADING] - other[entry] + other[HEADING]))
    return most
