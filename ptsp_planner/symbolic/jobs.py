"""The reach-avoid problems that are solved for a place. All are pure functions.

Cells are grid indices in ascending order. Values exclude the cell's own state cost [ticks]. The
names of the jobs, and the fields of their results, are part of the checkpoint format.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Ints
from ptsp_planner.symbolic.abstraction import Abstraction
from ptsp_planner.symbolic.costs import INFINITE_COST
from ptsp_planner.symbolic.policy import extract_policy
from ptsp_planner.symbolic.values import solve

_VALUE_MAP_SIDE = 200


class ValueSamples(NamedTuple):
    """The values of the cells that were asked for, and how many cells of all have a finite one."""

    values: Ints
    winning: Ints


class Policy(NamedTuple):
    """What to do on one leg.

    Attributes:
        cells, choices, values: For each cell that it covers, an input's number and the value.
        relief: A value map for pictures: the minimum over all states but the first two, subsampled.
    """

    cells: Ints
    choices: Ints
    values: Ints
    relief: Ints


def survey(
    abstraction: Abstraction, check: Callable[[], object], goal: Ints, queries: Ints
) -> ValueSamples:
    """Compute the value function for reaching `goal`, at the cells in `queries`."""
    slots = abstraction.layout.slots_of(goal)
    values, _ = solve(abstraction, slots, abstraction.state_costs_at(slots), None, check)
    winning = np.array(np.count_nonzero(values < INFINITE_COST))
    return ValueSamples(
        _without_state_cost(abstraction, values, abstraction.layout.slots_of(queries)), winning
    )


class TopView(NamedTuple):
    """For each cell of the first two states, whether any cell of the others wins."""

    winning: Ints


def top_view(abstraction: Abstraction, check: Callable[[], object], goal: Ints) -> TopView:
    """Compute from where `goal` is sure to be reached."""
    slots = abstraction.layout.slots_of(goal)
    values, _ = solve(abstraction, slots, abstraction.state_costs_at(slots), None, check)
    grid = abstraction.layout.as_grid(values)
    return TopView((grid.min(axis=tuple(range(2, grid.ndim))) < INFINITE_COST).astype(np.uint8))


def steer(
    abstraction: Abstraction,
    check: Callable[[], object],
    goal: Ints,
    terminal_costs: Ints,
    sources: Ints,
) -> Policy:
    """Compute the optimal policy for reaching `goal`, with a terminal cost for each goal cell.

    The policy covers the cells reachable from `sources` or, if there are none, every winning cell.
    """
    layout = abstraction.layout
    slots, starts = layout.slots_of(goal), layout.slots_of(sources)
    terminal_costs = terminal_costs + abstraction.state_costs_at(slots)
    values, level = solve(
        abstraction, slots, terminal_costs, starts if len(starts) else None, check
    )
    starts = starts if len(starts) else np.flatnonzero(values < INFINITE_COST)
    reached, choices = extract_policy(
        abstraction.tables, values, starts, slots[values[slots] == terminal_costs], check
    )
    cells = layout.cells_of(reached).astype(np.uint32)
    order = np.argsort(cells)
    net_values = _without_state_cost(abstraction, values, reached)[order]
    return Policy(
        cells[order], choices[order], net_values, _value_map(layout.as_grid(values), level)
    )


def _without_state_cost(abstraction: Abstraction, values: Ints, slots: Ints) -> Ints:
    totals = values[slots]
    return np.where(
        totals < INFINITE_COST, totals - abstraction.state_costs_at(slots), INFINITE_COST
    ).astype(np.int32)


def _value_map(values: Ints, level: int) -> Ints:
    values = values.reshape(*values.shape, 1)
    picks = [_subsampled(count) for count in values.shape[:2]]
    least = values.min(axis=tuple(range(2, values.ndim)))[np.ix_(*picks)]
    return np.where(least <= level, least, INFINITE_COST).astype(np.int32)


def _subsampled(count: int) -> Ints:
    """The cell at the middle of each of at most `_VALUE_MAP_SIDE` equal parts."""
    parts = min(count, _VALUE_MAP_SIDE)
    return ((np.arange(parts) + 0.5) * count / parts).astype(int)
