"""One tree of hybrid A*: its open lists, its heuristic, and the nodes that shots may aim at."""

import math
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.geometry import norm, wrapped
from ptsp_planner.core.jit import no_alloc_kernel
from ptsp_planner.environment.navmesh import NavMesh, ShortestPathTree
from ptsp_planner.paths.curves import heading_at, size
from ptsp_planner.paths.dijkstra import NO_NODE
from ptsp_planner.paths.dubins_words import shortest
from ptsp_planner.planning.lattice.cells import LEVELS, mixed
from ptsp_planner.planning.lattice.nodes import COST, HEURISTIC, NONE, Nodes
from ptsp_planner.planning.lattice.primitives import MotionCosts, Primitives
from ptsp_planner.vehicles.vehicle import HEADING, X, Y
from ptsp_planner.world.mesh import NO_TRIANGLE, Mesh, locate

MAX_ROOTS = 24
ROOTS, EXPANDED, NEAREST = range(3)  # A tree's counts, and its node with the least heuristic.

_SAMPLES, _DRAWN = 256, 16  # The expanded nodes that a tree remembers, and those drawn for a shot.


class HeuristicGoal(NamedTuple):
    """What a tree grows towards: a pose [m, rad] with tolerances, and the shortest paths to it."""

    x: float
    y: float
    heading: float
    radius: float
    tolerance: float
    paths: ShortestPathTree


class Tree(NamedTuple):
    """A tree that grows from a start, or `backwards` in time from a goal.

    Attributes:
        number: Tells its cells from those of the other trees.
        heaps, pops: For each level, the open list, and how many nodes were taken from it.
        roots, samples: Its first roots, and a uniform sample of its expanded nodes.
        counts: `ROOTS`, `EXPANDED` and `NEAREST`.
    """

    number: int
    backwards: bool
    heaps: Ints
    pops: Ints
    roots: Ints
    samples: Ints
    counts: Ints
    goal: HeuristicGoal
    mesh: Mesh
    centres: Floats


def new_tree(number: int, backwards: bool, goal: HeuristicGoal, navmesh: NavMesh) -> Tree:
    lists = (
        np.full(LEVELS, NONE),
        np.zeros(LEVELS, int),
        np.zeros(MAX_ROOTS, int),
        np.zeros(_SAMPLES, int),
    )
    return Tree(
        number, backwards, *lists, np.array([0, 0, NONE]), goal, navmesh.mesh, navmesh.centres
    )


@no_alloc_kernel
def heuristic(tree: Tree, costs: MotionCosts, state: Floats, otherwise: float) -> float:
    """The cost-to-go [m]: of the shortest path, or of turning if that is more.

    Off the navigation mesh, it is `otherwise`.
    """
    x, y, heading, radius, tolerance, paths = tree.goal
    cell = locate(tree.mesh, state[X], state[Y])
    if cell == NO_TRIANGLE:
        return otherwise
    hop, beyond = paths.next_cell[cell], 0.0
    if hop != NO_NODE and paths.next_cell[hop] != NO_NODE:
        x, y, beyond = tree.centres[hop, X], tree.centres[hop, Y], paths.lengths[hop]
    length = max(norm(x - state[X], y - state[Y]) + beyond - radius, 0.0)
    turn = max(abs(wrapped(heading - state[HEADING])) - tolerance, 0.0)
    return max(costs.ahead * length, (costs.spinning or costs.ahead * costs.radius) * turn)


@no_alloc_kernel
def next_level(tree: Tree) -> int:
    """The open list whose turn it is, or `NONE` if all are empty. Coarse ones get more turns."""
    best, least = NONE, math.inf
    for level in range(LEVELS):
        turns = (tree.pops[level] + 8) * (1 + level) ** 1.5
        if tree.heaps[level] != NONE and turns < least:
            best, least = level, turns
    return best


@no_alloc_kernel
def remember(tree: Tree, nodes: Nodes, node: int) -> None:
    """Count a node as expanded, by reservoir sampling."""
    count, nearest = tree.counts[EXPANDED], tree.counts[NEAREST]
    slot = count if count < _SAMPLES else mixed(node, 0) % (count + 1)
    if slot < _SAMPLES:
        tree.samples[slot] = node
    if nearest == NONE or nodes.values[node, HEURISTIC] < nodes.values[nearest, HEURISTIC]:
        tree.counts[NEAREST] = node
    tree.counts[EXPANDED] += 1


@no_alloc_kernel
def partner(
    tree: Tree, nodes: Nodes, primitives: Primitives, costs: MotionCosts, node: int, of_roots: bool
) -> int:
    """The node of a tree that a shot from or to another tree's `node` should try, or `NONE`.

    It is a near one among the roots, or else among some expanded nodes.
    """
    pool = (
        tree.roots[: tree.counts[ROOTS]]
        if of_roots
        else tree.samples[: min(tree.counts[EXPANDED], _SAMPLES)]
    )
    best, least = NONE, math.inf
    for i in range(min(len(pool), _DRAWN)):
        other = pool[i if len(pool) <= _DRAWN else mixed(node, i) % len(pool)]
        first, second = (node, other) if tree.backwards else (other, node)
        estimate = _shot_length(primitives, nodes.states[first], nodes.states[second])
        estimate += 0.2 * nodes.values[other, COST] / costs.ahead
        estimate *= 1 + mixed(other, node) % 64 / 128
        if estimate < least:
            best, least = other, estimate
    return best


@no_alloc_kernel
def _shot_length(primitives: Primitives, start: Floats, end: Floats) -> float:
    """About how long a shot is [m]."""
    shift, radius = complex(end[X] - start[X], end[Y] - start[Y]), primitives.radius
    if primitives.spins or (primitives.reverses and not primitives.tows):
        return size(shift) + radius * abs(wrapped(end[HEADING] - start[HEADING]))
    dubins = shortest(shift / radius, heading_at(start[HEADING]), heading_at(end[HEADING]))
    return radius * dubins.length
