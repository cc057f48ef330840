"""The finite abstraction of a sampled system (Reissig, Weber and Rungger, 2017).

An input takes a cell to any cell of a box, depending on the disturbance and the error of each
measurement. No transition is stored: all cells of a slice (see `memory_layout`) share one
successor box for each input, and one bit says whether the input is admissible in a cell.
"""

from collections.abc import Callable

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.symbolic.admissible_inputs import CENTRE, RADIUS, fill_admissible
from ptsp_planner.symbolic.costs import Costs
from ptsp_planner.symbolic.dynamics import System
from ptsp_planner.symbolic.grid import EPSILON, Box, Grid
from ptsp_planner.symbolic.memory_layout import MARGIN, Layout
from ptsp_planner.symbolic.problem import Problem
from ptsp_planner.symbolic.reachable_sets import check_dynamics, reachable_boxes
from ptsp_planner.symbolic.transition_tables import (
    COUNT,
    FIRST,
    HIGH,
    LOW,
    Tables,
    add_predecessor_offsets,
)

_PAIRS_AT_ONCE = 2048


class Abstraction:
    """Builds the tables, and calls `report(done, total)` every few milliseconds meanwhile."""

    def __init__(
        self, problem: Problem, dynamics: System, report: Callable[[int, int], object]
    ) -> None:
        self.problem, self.dynamics = problem, dynamics
        self.grid = grid = Grid(problem)
        self.layout = layout = Layout(grid, dynamics)
        self.costs = Costs(problem, grid)
        check_dynamics(dynamics, grid, problem.period)
        input_costs, state_costs = self.costs.in_ticks()
        state_costs = layout.as_slots(state_costs)
        axes, slice_size = len(layout.shape), grid.size // layout.slices
        self.tables = Tables(
            shape=np.array(layout.shape),
            wraps=layout.wraps,
            successor_boxes=np.zeros((layout.slices, len(input_costs), 2, axes), np.int16),
            predecessor_offsets=np.zeros((layout.slices, 2, axes), np.int32),
            admissible=np.zeros((*layout.tiles, len(input_costs), layout.tile_rows), np.uint32),
            input_costs=input_costs,
            state_costs=state_costs,
            state_cost_stride=slice_size if len(state_costs) > slice_size + 2 * MARGIN else 0,
        )
        self._fill(report)

    def state_costs_at(self, slots: Ints) -> Ints:
        """The cost of arriving in each slot [ticks]."""
        state_costs = self.tables.state_costs
        return state_costs[(slots - MARGIN) % (len(state_costs) - 2 * MARGIN) + MARGIN]

    def _fill(self, report: Callable[[int, int], object]) -> None:
        tables, layout = self.tables, self.layout
        boxes = [self.grid.box(region) for region in self.problem.obstacles]
        obstacles = np.array([self._in_cells(box, self.grid.origin) for box in boxes])
        obstacles = obstacles.reshape(len(boxes), 2, len(layout.shape))
        tables.predecessor_offsets[:, LOW], tables.predecessor_offsets[:, HIGH] = 2**20, -(2**20)
        batch = max(_PAIRS_AT_ONCE // len(tables.input_costs), 1)
        scratch = np.empty(layout.slices, int)
        for first in range(0, layout.slices, batch):
            report(first, layout.slices)
            last = min(first + batch, layout.slices)
            successor_boxes, windows, tubes = self._motions(np.arange(first, last))
            tables.successor_boxes[first:last] = successor_boxes.reshape(
                last - first, -1, *successor_boxes.shape[1:]
            )
            pair = first * len(tables.input_costs)
            fill_admissible(
                tables.admissible, pair, windows, tubes, obstacles, tables.shape, tables.wraps
            )
            add_predecessor_offsets(tables, first, last, scratch)

    def _motions(self, slices: Ints) -> tuple[Ints, Ints, Floats]:
        """The successor box, window and tube of each input in each slice, for `fill_admissible`."""
        grid, layout = self.grid, self.layout
        centres = np.repeat(layout.slice_centres(slices), grid.controls.shape[1], axis=1)
        controls = np.tile(grid.controls, len(slices))
        reachable = reachable_boxes(self.dynamics, grid, self.problem.period, centres, controls)
        if self.problem.avoid == "always":
            tube = Box(*(part.transpose(2, 0, 1) for part in reachable.tube))
        else:
            tube = Box(centres.T[:, None], grid.true_radius + EPSILON * grid.cell_size)
        zero = grid.origin.copy()
        zero[layout.slice_axes] = 0.0
        measured_ends = grid.widened(Box(reachable.end.centre.T, reachable.end.radius.T), 1)
        ends = self._in_cells(measured_ends, zero)
        tubes = self._in_cells(tube, zero)
        return *_successor_boxes_and_windows(ends, tubes, layout), tubes

    def _in_cells(self, box: Box, zero: Floats) -> Floats:
        """Convert boxes [..., state] to [..., centre or radius, axis], in cells from `zero`."""
        parts = np.broadcast_arrays(box.centre - zero, box.radius)
        return self.layout.in_cells(np.stack(parts, axis=-2))


def _successor_boxes_and_windows(ends: Floats, tubes: Floats, layout: Layout) -> tuple[Ints, Ints]:
    """The cells that each end box touches, and the part of a slice that stays on the grid."""
    shape = np.array(layout.shape)
    with np.errstate(invalid="ignore"):
        first = np.floor(ends[:, CENTRE] - ends[:, RADIUS] + 0.5)
        last = np.floor(ends[:, CENTRE] + ends[:, RADIUS] + 0.5)
        # A tube may run along the grid's edge, as that of any cell on the edge does at first.
        lowest = np.floor(
            (tubes[:, :, CENTRE] - tubes[:, :, RADIUS]).min(axis=1) + 0.5 + 4 * EPSILON
        )
        highest = np.floor(
            (tubes[:, :, CENTRE] + tubes[:, :, RADIUS]).max(axis=1) + 0.5 - 4 * EPSILON
        )
        least, most = -np.minimum(first, lowest), shape - 1 - np.maximum(last, highest)
        least[:, -2:], most[:, -2:] = least[:, -2:].clip(0), most[:, -2:].clip(None, shape[-2:] - 1)
        usable = np.isfinite(least + most).all(axis=1) & (least <= most)[:, -2:].all(axis=1)
        usable &= (layout.wraps | (least <= 0) & (most >= 0))[:, :-2].all(axis=1)
    successor_boxes = np.zeros((len(ends), 2, len(shape)), np.int16)
    successor_boxes[usable, FIRST] = np.where(layout.wraps, first[usable] % shape, first[usable])
    successor_boxes[usable, COUNT] = np.minimum(last[usable] - first[usable] + 1, shape)
    windows = np.tile([0, -1, 0, -1], (len(ends), 1))
    windows[usable, ::2], windows[usable, 1::2] = least[usable, -2:], most[usable, -2:]
    return successor_boxes, windows
