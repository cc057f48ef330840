"""What a period costs: in truth, and rounded up to the whole ticks in which synthesis counts."""

import decimal
import itertools
import math
from collections.abc import Iterator

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.symbolic.grid import Grid
from ptsp_planner.symbolic.problem import Problem

_TICK_BITS, _ROWS_AT_ONCE = 16, 16
DEAREST = 2**_TICK_BITS  # [ticks] The most that a period can cost.
NEVER = 2**31 - 4 * DEAREST  # [ticks] Infinity, with room to add a period's cost.


def bound_text(cost: float) -> str:
    """Six digits, rounded up so that it is still a bound."""
    return f"{float(decimal.Context(6, decimal.ROUND_CEILING).create_decimal(cost)):.6g}"


class Costs:
    """The cost of a period is that of its input plus a toll on where it ends.

    Attributes:
        efforts: The cost of each input.
        tick: A power of two, such that the dearest period takes between 2^15 and 2^16.
    """

    def __init__(self, problem: Problem, grid: Grid) -> None:
        cost = problem.cost
        weights = np.array([cost.squares.get(name, 0.0) for name in problem.inputs])
        self.efforts: Floats = (cost.step or problem.period) + weights @ grid.controls**2
        self._lanes, self._weight = cost.lanes, cost.lane_weight
        self._worst_tolls = self._tolls_of_cells(grid)
        dearest = self.efforts.max() + self._worst_tolls.max()
        self.tick = 2.0 ** (math.ceil(math.log2(dearest)) - _TICK_BITS)

    def toll(self, states: Floats) -> Floats | float:
        """What it costs to end a period in each column of `states`."""
        if not self._lanes:
            return 0.0
        tolls: Floats = self._weight * np.min(list(self._distances(*states[:2])), axis=0)
        return tolls

    def in_ticks(self) -> tuple[Ints, Ints]:
        """The efforts, and the highest toll in each cell, shaped to broadcast to the grid."""
        return (
            np.ceil(self.efforts / self.tick).astype(np.int32),
            np.ceil(self._worst_tolls / self.tick).astype(np.int32),
        )

    def _tolls_of_cells(self, grid: Grid) -> Floats:
        """The distance to a segment is convex, so it is greatest at one of a cell's corners."""
        if not self._lanes:
            return np.zeros([1] * len(grid.shape))
        x, y = (
            grid.origin[axis] + grid.pitch[axis] * (np.arange(grid.shape[axis] + 1) - 0.5)
            for axis in (0, 1)
        )
        least = np.full(grid.shape[:2], np.inf)
        for first in range(0, len(least), _ROWS_AT_ONCE):
            band = least[first : first + _ROWS_AT_ONCE]
            for corners in self._distances(x[first : first + len(band) + 1, None], y[None, :]):
                sides = np.maximum(corners[1:], corners[:-1])
                np.minimum(band, np.maximum(sides[:, 1:], sides[:, :-1]), out=band)
        least *= self._weight
        return least.reshape(*least.shape, *[1] * (len(grid.shape) - 2))

    def _distances(self, x: Floats, y: Floats) -> Iterator[Floats]:
        """From the points to each segment of each lane."""
        for lane in self._lanes:
            for (x0, y0), (x1, y1) in itertools.pairwise(lane):
                dx, dy = x1 - x0, y1 - y0
                share = np.clip(((x - x0) * dx + (y - y0) * dy) / (dx**2 + dy**2 or 1.0), 0, 1)
                yield np.hypot(x - x0 - share * dx, y - y0 - share * dy)
