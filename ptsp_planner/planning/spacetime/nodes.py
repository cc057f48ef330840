"""The nodes of the search, and the closed list that tells which are new.

A node is a state with an interval of steps at which the vehicle can be in it. A vehicle waits only
where it stands still, so the interval of a moving node is that of its last stop, projected along
the moves since (Z. A. Ali and K. Yakovlev, AAAI 2023).
"""

import math
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.geometry import wrapped
from ptsp_planner.core.jit import no_alloc_kernel
from ptsp_planner.environment.scales import VehicleScales
from ptsp_planner.planning.lattice.cells import mixed
from ptsp_planner.vehicles.vehicle import HEADING, SPEED, X, Y

NONE = -1
LEVELS = 3
# A node's values. It has served so many `STOPS`, and is `STEPS` after its `PARENT`. The vehicle can
# be in it from step `SOONEST` to `LATEST`, and its place is free until `FREE_UNTIL`.
PARENT, STOPS, STEPS, SOONEST, LATEST, FREE_UNTIL, STANDS_STILL = range(7)
# `PHASE` and `PHASE_RATE` are on the reference. It has been `LINED_UP` for an approach so far [m].
# Its battery has `CHARGE`, less what the steps from step 0 on take. It may be `AT_STOP`, unserved.
PHASE, PHASE_RATE, LINED_UP, CHARGE, AT_STOP = range(7, 12)
# `ESTIMATE` is its f-value, and `PRIORITY` its key in the open list, or inf. `STAGE` counts its
# expansions. `LEVEL` is that of its cell. It `REVERSES` if the heuristic suggests that.
ESTIMATE, PRIORITY, STAGE, LEVEL, REVERSES = range(12, 17)
MOVE = 17  # The four fields of the `Move` that leads to it.
_COLUMNS = 21

_KEY, _NODE, _NEXT = range(3)
_BUCKETS = 1 << 14
_SECTORS = 8  # Of the heading, at the coarsest level.
_SOONER = 4.0  # A node that is sooner by so many times the steps across its cell is new.


class TimedTree(NamedTuple):
    """A row of the first three arrays for each node.

    Attributes:
        controls: The control that leads to each state.
        heads, claims: A hash table of the cells that nodes have claimed, with chaining.
        used: How many nodes there are, and how many claims.
    """

    values: Floats
    states: Floats
    controls: Floats
    heads: Ints
    claims: Ints
    used: Ints


def new_tree(capacity: int, state_size: int, controls: int) -> TimedTree:
    rows = (np.empty((capacity, columns)) for columns in (_COLUMNS, state_size, controls))
    values, states, last_controls = rows
    claims = np.empty((LEVELS * capacity, 3), np.int64)
    return TimedTree(
        values, states, last_controls, np.full(_BUCKETS, NONE), claims, np.zeros(2, int)
    )


@no_alloc_kernel
def free_level(tree: TimedTree, scales: VehicleScales, node: int, cell: float) -> int:
    """The coarsest level at which no node has claimed this one's cell and time, or `LEVELS`.

    The coarsest cells are `cell` [m] wide, and each level halves them.
    """
    values = tree.values
    for level in range(int(values[node, LEVEL]), LEVELS):
        key = _key_of(tree, scales, node, cell, level)
        sooner = _SOONER * cell / (1 << level) / (scales.top_speed * scales.dt)
        claim = tree.heads[key % _BUCKETS]
        while claim != NONE:
            other = values[tree.claims[claim, _NODE]]
            is_then = other[SOONEST] - sooner <= values[node, SOONEST] <= other[FREE_UNTIL]
            if tree.claims[claim, _KEY] == key and is_then:
                break
            claim = tree.claims[claim, _NEXT]
        if claim == NONE:
            return level
    return LEVELS


@no_alloc_kernel
def claim_cells(tree: TimedTree, scales: VehicleScales, node: int, cell: float) -> None:
    """Claim a node's cells from its own level on, for as long as its place is free."""
    for level in range(int(tree.values[node, LEVEL]), LEVELS):
        key, claim = _key_of(tree, scales, node, cell, level), tree.used[1]
        tree.claims[claim, _KEY], tree.claims[claim, _NODE] = key, node
        tree.claims[claim, _NEXT] = tree.heads[key % _BUCKETS]
        tree.heads[key % _BUCKETS] = claim
        tree.used[1] += 1


@no_alloc_kernel
def _key_of(tree: TimedTree, scales: VehicleScales, node: int, cell: float, level: int) -> int:
    """A hash of a node's cell. On the reference, the phase and its rate stand for the pose."""
    values, state, fineness = tree.values[node], tree.states[node], 1 << level
    gear = 0 if values[STANDS_STILL] else 1 if state[SPEED] >= 0 else 2
    key = mixed(mixed(int(values[STOPS]) * LEVELS + level, int(values[AT_STOP])), gear)
    if values[PHASE] >= 0:
        key = mixed(mixed(key, -int(values[PHASE] * fineness / 3) - 1), int(2 * values[PHASE_RATE]))
    else:
        sector = wrapped(state[HEADING] - tree.states[0, HEADING] + math.pi / (_SECTORS * fineness))
        key = mixed(key, math.floor(sector * _SECTORS * fineness / math.tau))
        key = mixed(key, int(level * abs(state[SPEED]) / scales.top_speed))
        key = mixed(key, math.floor((state[X] - tree.states[0, X]) * fineness / cell + 0.5))
        key = mixed(key, math.floor((state[Y] - tree.states[0, Y]) * fineness / cell + 0.5))
    return key & ((1 << 62) - 1)
