"""The reach-avoid problem of each leg."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Bools, Ints
from ptsp_planner.symbolic.corridor.cells import Corridor
from ptsp_planner.symbolic.corridor.controller import LegTable, Moves
from ptsp_planner.symbolic.corridor.pose_grid import PoseGrid
from ptsp_planner.symbolic.corridor.transitions import VehicleAbstraction
from ptsp_planner.symbolic.corridor.values import iterate, mark_successors
from ptsp_planner.symbolic.costs import INFINITE_COST
from ptsp_planner.symbolic.policy import ARRIVED

_ATTEMPTS = 4  # Iterations over a corridor, as long as each gets further than the last.

Check = Callable[[], object]


class SolvedLeg(NamedTuple):
    """The winning cells of a corridor, as rising indices into its flattened tables."""

    abstraction: VehicleAbstraction
    corridor: Corridor
    winning: Ints
    choices: Ints
    values: Ints

    @property
    def shape(self) -> tuple[int, int, int]:
        return *self.abstraction.grid.shape[2:], len(self.corridor.squares)

    def slots_of(self, squares: Ints, grid: PoseGrid) -> Ints:
        """[square, part]: the slots that overlap each row of x and y of any `grid`."""
        parts = self.abstraction.grid.overlapping(squares, grid)
        return self.corridor.slots_of(parts.reshape(-1, 2)).reshape(parts.shape[:2])

    def values_at(self, squares: Ints, grid: PoseGrid) -> Ints:
        """[level, heading, square]: the highest value [periods] in each square of any `grid`."""
        levels, headings, slots = self.shape
        planes = slots * np.arange(levels * headings).reshape(levels, headings, 1, 1)
        wanted = planes + self.slots_of(squares, grid)
        rows = self.winning.searchsorted(wanted)
        is_winning = np.append(self.winning, -1)[rows] == wanted
        values: Ints = np.where(is_winning, np.append(self.values, 0)[rows], INFINITE_COST).max(3)
        return values

    def cells(self, chosen: Bools) -> Ints:
        """Rows of the grid's x, y, level and heading for some of the winning cells."""
        levels, headings, slots = np.unravel_index(self.winning[chosen], self.shape)
        squares = self.corridor.squares[slots] + self.corridor.offset
        return np.column_stack([squares, levels, headings])

    def winning_slots(self) -> Ints:
        """The squares in which any cell wins."""
        return np.flatnonzero(np.bincount(self.winning % self.shape[2]))


def solve_leg(
    abstraction: VehicleAbstraction,
    corridor: Corridor,
    goal_slots: Ints,
    terminal_costs: Ints,
    is_enough: Callable[[SolvedLeg], bool],
    check: Check,
) -> SolvedLeg:
    """`terminal_costs` [periods] are [level, heading, goal slot], and infinite where none ends."""
    shape = *terminal_costs.shape[:2], len(corridor.squares)
    values, choices = np.full(shape, INFINITE_COST, np.int32), np.full(shape, ARRIVED, np.int16)
    values[:, :, goal_slots] = terminal_costs
    frontier = None
    for _ in range(_ATTEMPTS):
        iterate(abstraction.transitions, corridor, values, choices, frontier, check)
        winning = np.flatnonzero(values < INFINITE_COST)
        chosen, lowest = choices.ravel()[winning], values.ravel()[winning]
        leg = SolvedLeg(abstraction, corridor, winning, chosen, lowest)
        before, frontier = frontier, int(corridor.progress[leg.winning_slots()].min(initial=2**30))
        if is_enough(leg) or not len(winning) or frontier == before:
            break
    return leg


def reachable_cells(leg: SolvedLeg, sources: Ints, grid: PoseGrid, check: Check) -> Bools:
    """For each winning cell, whether the vehicle can come to it from one of the `sources`.

    Those are rows of x, y, level and heading of any `grid`. Any that do not win are passed over.
    """
    choices, marked = np.full(leg.shape, ARRIVED, np.int16), np.zeros(leg.shape, bool)
    choices.ravel()[leg.winning] = leg.choices
    marked[sources[:, 2:3], sources[:, 3:], leg.slots_of(sources[:, :2], grid)] = True
    done = leg.choices == ARRIVED
    while (new := marked.ravel()[leg.winning] & ~done).any():
        check()
        cells = np.column_stack(np.unravel_index(leg.winning[new], leg.shape))
        mark_successors(leg.abstraction.transitions, leg.corridor, choices, cells, marked)
        done |= new
    reached: Bools = marked.ravel()[leg.winning]
    return reached


def leg_table(leg: SolvedLeg, chosen: Bools) -> LegTable:
    grid, primitives, transitions = leg.abstraction
    cells = grid.numbers(*leg.cells(chosen).T)
    order = np.flatnonzero(chosen)[np.argsort(cells)]
    moves = Moves(grid, primitives, transitions.boxes)
    return LegTable(moves, np.sort(cells), leg.choices[order], leg.values[order])
