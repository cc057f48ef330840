"""The cost of a sampling period: exact, and rounded up to ticks, the integer unit of synthesis."""

import decimal
import itertools
import math
from collections.abc import Iterator

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.symbolic.grid import Grid
from ptsp_planner.symbolic.problem import Problem

_TICK_BITS, _ROWS_AT_ONCE = 16, 16
MAX_STEP_COST = 2**_TICK_BITS  # [ticks] The most that a period can cost.
INFINITE_COST = 2**31 - 4 * MAX_STEP_COST  # [ticks] A period's cost can be added without overflow.


def bound_text(cost: float) -> str:
    """Six digits, rounded up so that it is still a bound."""
    return f"{float(decimal.Context(6, decimal.ROUND_CEILING).create_decimal(str(cost))):.6g}"


class Costs:
    """The cost of a period is that of its input plus that of the state in which it ends.

    Attributes:
        input_costs: The cost of each input.
        tick: A power of two, such that the most expensive period takes between 2^15 and 2^16.
    """

    def __init__(self, problem: Problem, grid: Grid) -> None:
        cost = problem.cost
        weights = np.array([cost.squares.get(name, 0.0) for name in problem.inputs])
        self.input_costs: Floats = (cost.step or problem.period) + weights @ grid.controls**2
        self._lanes, self._weight = cost.lanes, cost.lane_weight
        self._max_state_costs = self._cell_state_costs(grid)
        max_cost = self.input_costs.max() + self._max_state_costs.max()
        self.tick = 2.0 ** (math.ceil(math.log2(max_cost)) - _TICK_BITS)

    def state_cost(self, states: Floats) -> Floats | float:
        """What it costs to end a period in each column of `states`."""
        if not self._lanes:
            return 0.0
        state_costs: Floats = self._weight * np.min(list(self._distances(*states[:2])), axis=0)
        return state_costs

    def in_ticks(self) -> tuple[Ints, Ints]:
        """The input costs, and each cell's highest state cost, to broadcast to the grid [ticks]."""
        return (
            np.ceil(self.input_costs / self.tick).astype(np.int32),
            np.ceil(self._max_state_costs / self.tick).astype(np.int32),
        )

    def _cell_state_costs(self, grid: Grid) -> Floats:
        """The most that a state measured in each cell costs. Distance peaks at a cell's corner."""
        if not self._lanes:
            return np.zeros([1] * len(grid.shape))
        x, y = (
            grid.origin[axis] + grid.cell_size[axis] * (np.arange(grid.shape[axis] + 1) - 0.5)
            for axis in (0, 1)
        )
        least = np.full(grid.shape[:2], np.inf)
        for first in range(0, len(least), _ROWS_AT_ONCE):
            band = least[first : first + _ROWS_AT_ONCE]
            for corners in self._distances(x[first : first + len(band) + 1, None], y[None, :]):
                sides = np.maximum(corners[1:], corners[:-1])
                np.minimum(band, np.maximum(sides[:, 1:], sides[:, :-1]), out=band)
        least = self._weight * (least + math.hypot(*grid.measurement_error[:2]))
        return least.reshape(*least.shape, *[1] * (len(grid.shape) - 2))

    def _distances(self, x: Floats, y: Floats) -> Iterator[Floats]:
        """The distances from the points to each segment of each lane."""
        for lane in self._lanes:
            for (x0, y0), (x1, y1) in itertools.pairwise(lane):
                dx, dy = x1 - x0, y1 - y0
                share = np.clip(((x - x0) * dx + (y - y0) * dy) / (dx**2 + dy**2 or 1.0), 0, 1)
                yield np.hypot(x - x0 - share * dx, y - y0 - share * dy)
