"""A lower bound on a path through sets, which must leave each set from the node where it arrived.

The 1-tree bound on the distances between sets lets a path cross each set for nothing. Here the cost
of an edge is split into a part for the pair of sets, and a part for the node at each of its ends.
Lagrangian decomposition then solves two easy problems apart: a spanning tree over the sets, and
for each set the best node with its two edges. Subgradient ascent makes their edges agree.
"""

import math
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.jit import no_alloc_kernel
from ptsp_planner.tours.one_tree_bound import cheapest_forest

_ROUNDS = 600
_FIRST_STEP, _LAST_STEP = 0.03, 0.0005  # Shares of the mean edge.
_MOMENTUM = 0.7
_STEPS_PER_CALL = 2_000_000


class _Split(NamedTuple):
    """Costs in parts whose sum is at most the true cost.

    Attributes:
        pairs: [set, other set].
        ends: [node, other set]: what it adds to use this node for an edge to that set.
        starts: Set s is the nodes from `starts[s]` up to `starts[s + 1]`.
    """

    pairs: Floats
    ends: Floats
    starts: Ints


def set_path_bound(costs: Floats, starts: Ints, fixed_end: bool, budget: Budget) -> float:
    """A lower bound on a path from the first set through one node of every other.

    Args:
        costs: Between the nodes; finite and symmetric.
        starts: The first node of each set, and last the number of nodes.
        fixed_end: Whether the path must end in the last set.
        budget: If it runs out, the bound is weaker.
    """
    if not fixed_end:  # The path then goes on to one more node, which is equally far from all.
        far = float(costs.max())
        padded = np.pad(costs, (0, 1), constant_values=far)
        return set_path_bound(padded, np.append(starts, len(padded)), True, budget) - far
    split, sets = _split(costs, starts), len(starts) - 1
    multipliers, direction, best = np.zeros((sets, sets)), np.zeros((sets, sets)), 0.0
    mean_edge = float(np.partition(split.pairs, 1, axis=1)[:-1, 1].mean())
    steps = mean_edge * np.geomspace(_FIRST_STEP, _LAST_STEP, _ROUNDS)
    for batch in np.array_split(steps, 1 + _ROUNDS * split.ends.size // _STEPS_PER_CALL):
        if budget.spent():
            break
        for step in batch.tolist():
            best = max(best, _ascend(split, multipliers, direction, step))
    return best


def _split(costs: Floats, starts: Ints) -> _Split:
    """Between two distant discs, the parts lose next to nothing."""
    firsts, set_of = starts[:-1], np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    to_sets = np.minimum.reduceat(costs, firsts, axis=1)
    pairs = np.minimum.reduceat(to_sets, firsts, axis=0)
    ends = (to_sets - pairs[set_of]) / 2
    for is_turn in (np.less, np.greater):  # Each end in turn takes all that the other leaves.
        left = np.minimum.reduceat(costs - ends[:, set_of].T, firsts, axis=1) - pairs[set_of]
        ends = np.where(is_turn(set_of[:, None], np.arange(len(firsts))), left, ends)
    return _Split(pairs, ends, starts)


def _ascend(split: _Split, multipliers: Floats, direction: Floats, step: float) -> float:
    """The bound for some Lagrange `multipliers`, as [set, other set]. They then take a step."""
    sets = len(multipliers)
    degrees, parents = np.empty(sets, np.int64), np.empty(sets, np.int64)
    bound = cheapest_forest(
        split.pairs - multipliers - multipliers.T, 1, np.zeros(sets), degrees, parents
    )
    return bound + _choose_nodes(split, parents, degrees, multipliers, direction, step)


@no_alloc_kernel
def _choose_nodes(
    split: _Split, parents: Ints, degrees: Ints, multipliers: Floats, direction: Floats, step: float
) -> float:
    """The cost of each set's best node and edges. The multipliers then take a subgradient step."""
    sets, total = len(multipliers), 0.0
    for here in range(sets):
        degree = 1 if here == 0 or here == sets - 1 else 2
        cost, one, other = _best_edges(split, multipliers[here], here, degree)
        total += cost
        for there in range(sets):
            in_tree = (here > 0 and parents[here] == there) or (
                there > 0 and parents[there] == here
            )
            subgradient = (there == one) + (there == other) - in_tree + degree - degrees[here]
            direction[here, there] = _MOMENTUM * direction[here, there] + subgradient
            multipliers[here, there] += step * direction[here, there]
    return total


@no_alloc_kernel
def _best_edges(
    split: _Split, multipliers: Floats, here: int, degree: int
) -> tuple[float, int, int]:
    """The least cost of a node with one or two edges, and the sets to which those lead, or -1."""
    best = math.inf, -1, -1
    for node in range(split.starts[here], split.starts[here + 1]):
        least, second, one, other = math.inf, math.inf, -1, -1
        for there in range(len(multipliers)):
            cost = split.ends[node, there] + multipliers[there]
            if cost < second and there != here:
                if cost < least:
                    least, second, one, other = cost, least, there, one
                else:
                    second, other = cost, there
        choice = (least, one, -1) if degree == 1 else (least + second, one, other)
        if choice[0] < best[0]:
            best = choice
    return best
