"""The nodes of all trees of one search, and their open lists."""

from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.jit import inlined_kernel, no_alloc_kernel
from ptsp_planner.planning.lattice.kinematics import copy_into
from ptsp_planner.planning.lattice.primitives import Motion, motion_in

NONE = -1
# A node's values, after the motion between it and its parent: costs [m], and its place in a heap.
COST, HEURISTIC, PRIORITY = range(3, 6)
# A node's links. `TARGET` is the goal that it serves, and `KIND` is one of those below.
PARENT, TARGET, KIND, _LEFT, _RIGHT = range(5)
# Its motion has yet to be checked for collisions; is free; or is an approach, to be left as it is.
UNCHECKED, FREE, APPROACH = range(3)


class Nodes(NamedTuple):
    """A row of each array for each node. `used` has one entry: the number of rows in use."""

    states: Floats
    values: Floats
    links: Ints
    used: Ints


def new_nodes(capacity: int, state_size: int) -> Nodes:
    links = np.empty((capacity, 5), int)
    return Nodes(np.empty((capacity, state_size)), np.empty((capacity, 6)), links, np.zeros(1, int))


def with_room(nodes: Nodes, more: int) -> Nodes:
    """These nodes, in larger arrays if there is no room for so many `more`."""
    count = nodes.used.item()
    if count + more <= len(nodes.states):
        return nodes
    larger = new_nodes(2 * (count + more), nodes.states.shape[1])
    for old, new in zip(nodes, larger, strict=True):
        new[:count] = old[:count]
    return larger


def ancestry(nodes: Nodes, node: int) -> Ints:
    """The nodes from a root to this one."""
    path = [node]
    while (parent := nodes.links.item(path[-1], PARENT)) != NONE:
        path.append(parent)
    return np.array(path[::-1])


@no_alloc_kernel
def add_node(
    nodes: Nodes, parent: int, state: Floats, motion: Motion, cost: float, kind: int
) -> int:
    """Add a node and return it. There must be room."""
    node = nodes.used[0]
    nodes.used[0] += 1
    copy_into(nodes.states[node], state)
    set_motion(nodes, node, motion, cost)
    nodes.links[node, PARENT] = parent
    nodes.links[node, TARGET] = NONE
    nodes.links[node, KIND] = kind
    return node


@inlined_kernel
def set_motion(nodes: Nodes, node: int, motion: Motion, cost: float) -> None:
    values = nodes.values[node]
    values[0], values[1], values[2], values[COST] = motion[0], motion[1], motion[2], cost


@inlined_kernel
def motion_of(nodes: Nodes, node: int) -> Motion:
    """The motion between a node and its parent, as it is driven. A root has none."""
    return motion_in(nodes.values[node])


@no_alloc_kernel
def push(nodes: Nodes, heaps: Ints, level: int, node: int) -> None:
    """Add a node to one of the `heaps`, each of which is the top node of a skew heap, or `NONE`."""
    nodes.links[node, _LEFT] = nodes.links[node, _RIGHT] = NONE
    heaps[level] = _merged(nodes, heaps[level], node)


@no_alloc_kernel
def pop(nodes: Nodes, heaps: Ints, level: int) -> int:
    """Remove and return the node of least `PRIORITY` from a heap that is not empty."""
    node = heaps[level]
    heaps[level] = _merged(nodes, nodes.links[node, _LEFT], nodes.links[node, _RIGHT])
    return node


@no_alloc_kernel
def _merged(nodes: Nodes, one: int, other: int) -> int:
    """The top of two skew heaps, merged along their right spines."""
    links, top, last = nodes.links, NONE, NONE
    while one != NONE or other != NONE:
        if one == NONE or (
            other != NONE and nodes.values[other, PRIORITY] < nodes.values[one, PRIORITY]
        ):
            one, other = other, one
        if last == NONE:
            top = one
        else:
            links[last, _LEFT] = one
        if other == NONE:
            break
        last, one = one, links[one, _RIGHT]
        links[last, _RIGHT] = links[last, _LEFT]
    return top
