"""The reach-avoid problem of each leg, solved from the last leg to the first."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Bools, Ints
from ptsp_planner.symbolic.corridor.cells import Corridor
from ptsp_planner.symbolic.corridor.controller import LegTable
from ptsp_planner.symbolic.corridor.pose_grid import PoseGrid
from ptsp_planner.symbolic.corridor.transitions import Transitions
from ptsp_planner.symbolic.corridor.values import iterate, mark_successors
from ptsp_planner.symbolic.costs import INFINITE_COST
from ptsp_planner.symbolic.policy import ARRIVED

# The share of its cells that may still change when a part counts as converged. The exact
# iterations follow only where the first has found no way.
_TOLERANCES = (0.05, 0.0, 0.0)

Check = Callable[[], object]


class SolvedLeg(NamedTuple):
    """The winning cells of a corridor, as rising indices into its flattened tables."""

    corridor: Corridor
    shape: tuple[int, int, int]
    winning: Ints
    choices: Ints
    values: Ints

    def values_at(self, squares: Ints) -> Ints:
        """[level, heading, square]: the values [periods] at rows of the grid's x and y."""
        levels, headings, slots = self.shape
        wanted = slots * np.arange(levels * headings)[:, None] + self.corridor.slots_of(squares)
        rows = self.winning.searchsorted(wanted)
        is_winning = np.append(self.winning, -1)[rows] == wanted
        values = np.where(is_winning, np.append(self.values, 0)[rows], INFINITE_COST)
        return values.reshape(levels, headings, -1)

    def winning_slots(self) -> Ints:
        """The squares in which any cell wins."""
        return np.unique(self.winning % self.shape[2])


def solve_leg(
    transitions: Transitions,
    corridor: Corridor,
    goal_slots: Ints,
    terminal_costs: Ints,
    is_enough: Callable[[SolvedLeg], bool],
    check: Check,
) -> SolvedLeg:
    """`terminal_costs` [periods] are [level, heading, goal slot], and infinite where none ends."""
    levels, headings, _ = terminal_costs.shape
    shape = levels, headings, len(corridor.squares)
    values, choices = np.full(shape, INFINITE_COST, np.int32), np.full(shape, ARRIVED, np.int16)
    values[:, :, goal_slots] = terminal_costs
    count = 0
    for tolerance in _TOLERANCES:
        iterate(transitions, corridor, values, choices, tolerance, check)
        winning = np.flatnonzero(values < INFINITE_COST)
        leg = SolvedLeg(corridor, shape, winning, choices.ravel()[winning], values.ravel()[winning])
        if is_enough(leg) or len(winning) == count:
            break
        count = len(winning)
    return leg


def reachable_cells(transitions: Transitions, leg: SolvedLeg, sources: Ints, check: Check) -> Bools:
    """For each winning cell, whether the vehicle can come to it from one of the `sources`.

    Those are rows of the grid's x, y, level and heading. Any that do not win are passed over.
    """
    choices, marked = np.full(leg.shape, ARRIVED, np.int16), np.zeros(leg.shape, bool)
    choices.ravel()[leg.winning] = leg.choices
    marked[sources[:, 2], sources[:, 3], leg.corridor.slots_of(sources[:, :2])] = True
    done = leg.choices == ARRIVED
    while (new := marked.ravel()[leg.winning] & ~done).any():
        check()
        cells = np.column_stack(np.unravel_index(leg.winning[new], leg.shape))
        mark_successors(transitions, leg.corridor, choices, cells, marked)
        done |= new
    reached: Bools = marked.ravel()[leg.winning]
    return reached


def grid_cells(leg: SolvedLeg, chosen: Bools) -> Ints:
    """Rows of the grid's x, y, level and heading for some of the winning cells."""
    levels, headings, slots = np.unravel_index(leg.winning[chosen], leg.shape)
    return np.column_stack([leg.corridor.squares[slots] + leg.corridor.offset, levels, headings])


def leg_table(leg: SolvedLeg, chosen: Bools, grid: PoseGrid) -> LegTable:
    cells = grid.numbers(*grid_cells(leg, chosen).T)
    order = np.argsort(cells)
    return LegTable(cells[order], leg.choices[chosen][order], leg.values[chosen][order])
