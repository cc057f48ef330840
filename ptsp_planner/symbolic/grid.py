"""The uniform grid over the state space, and boxes in that space."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Bools, Floats, Ints
from ptsp_planner.symbolic.problem import Problem, Region

EPSILON = 1e-10  # [cells] Keeps rounding from deciding whether two edges touch.
OUTSIDE = -1


class Box(NamedTuple):
    """A centre and a half-width for each state, in its units. The latter may be inf."""

    centre: Floats
    radius: Floats


class Grid:
    """Cells are numbered in C order of the states. Arrays of states have a row for each state.

    Attributes:
        shape: The number of cells along each state.
        origin, cell_size: The centre of the first cell, and the width of any, in the states' units.
        angles: Which states are angles, and wrap around.
        controls: Every combination of input values, one to a column.
        disturbance: What may be added to the rates [unit / s].
        measurement_error: How far a measurement of each state may be from the truth, either way.
        true_radius: How far the truth may be from the centre of the cell in which it is measured.
    """

    def __init__(self, problem: Problem) -> None:
        states = problem.states.values()
        self.names = list(problem.states)
        self.shape = tuple(state.cells for state in states)
        self.size = math.prod(self.shape)
        self.angles = np.array([state.angle for state in states])
        low, high = np.array([state.range or (0.0, math.tau) for state in states]).T
        self.cell_size = (high - low) / self.shape
        self.origin = np.where(self.angles, 0.0, low + self.cell_size / 2)
        self.extent = Box((low + high) / 2, np.where(self.angles, np.inf, (high - low) / 2))
        levels = [one.levels() for one in problem.inputs.values()]
        self.controls = np.array(list(itertools.product(*levels))).T.copy()
        low, high = np.array([state.disturbance for state in states]).T
        self.disturbance = Box((low + high) / 2, (high - low) / 2)
        self.measurement_error = np.array([state.measurement_error for state in states])
        self.true_radius = self.cell_size / 2 + self.measurement_error

    def box(self, region: Region) -> Box:
        """An angle's span runs anticlockwise. A state that is left out may have any value."""
        centre, radius = self.origin.copy(), np.full(len(self.shape), np.inf)
        for name, (low, high) in region.items():
            axis = self.names.index(name)
            width = high - low if high >= low else (high - low) % math.tau
            if not (self.angles[axis] and high - low > math.tau - 0.005):  # As in [-3.14, 3.14].
                centre[axis], radius[axis] = low + width / 2, width / 2
        return Box(centre, radius)

    def centres(self, axis: int) -> Floats:
        centres: Floats = self.origin[axis] + self.cell_size[axis] * np.arange(self.shape[axis])
        return centres

    def states_at(self, index: Floats | Ints) -> Floats:
        """The states at columns of indices, of which whole ones are the centres of cells."""
        states: Floats = self.origin[:, None] + self.cell_size[:, None] * index
        return states

    def cells_at(self, states: Floats) -> Ints:
        """The cell of each column of `states`, or `OUTSIDE`."""
        within = self.contains(self.extent, states)
        index = np.floor((states.T[within] - self.origin) / self.cell_size + 0.5).astype(np.int64)
        cells = np.full(states.shape[1], OUTSIDE)
        index = np.where(self.angles, index % self.shape, index)
        cells[within] = np.ravel_multi_index(tuple(index.T), self.shape, "clip")
        return cells

    def contains(self, box: Box, states: Floats) -> Bools:
        """Whether each column of `states` is in the box or on its edge."""
        inside = np.asarray(np.isfinite(states).all(axis=0))
        for axis in np.flatnonzero(np.isfinite(box.radius)).tolist():
            rounding = 2 * (EPSILON * self.cell_size[axis] + np.spacing(abs(box.centre[axis])))
            inside &= (
                self._distance(axis, states[axis], box.centre[axis]) <= box.radius[axis] + rounding
            )
        return inside

    def intersects(self, box: Box, starts: Floats, ends: Floats) -> Bools:
        """Whether each line, from a column of `starts` to that of `ends`, touches the box."""
        enters, leaves = np.zeros(starts.shape[1]), np.ones(starts.shape[1])
        for axis in np.flatnonzero(np.isfinite(box.radius)).tolist():
            half = np.maximum(np.abs(ends[axis] - starts[axis]) / 2, EPSILON * self.cell_size[axis])
            middle = self._offset(axis, (starts[axis] + ends[axis]) / 2, box.centre[axis])
            ahead = np.where(ends[axis] < starts[axis], middle, -middle)
            enters = np.maximum(enters, (1 + (ahead - box.radius[axis]) / half) / 2)
            leaves = np.minimum(leaves, (1 + (ahead + box.radius[axis]) / half) / 2)
        return enters <= leaves

    def spans(self, box: Box, *, wholly: bool) -> list[Bools]:
        """Along each state, which cells lie wholly in the box, or else which touch it."""
        reach = box.radius + self.cell_size * (EPSILON + (-0.5 if wholly else 0.5))
        return [
            self._distance(axis, self.centres(axis), box.centre[axis]) <= reach[axis]
            for axis in range(len(self.shape))
        ]

    def widened(self, box: Box, errors: float) -> Box:
        """The box, wider on each side by so many measurement errors."""
        return Box(box.centre, box.radius + errors * self.measurement_error)

    def measured_cells(self, cell: int) -> Ints:
        """The cells in which a state of `cell` can be measured, in rising order."""
        centre = self.states_at(np.array(np.unravel_index([cell], self.shape)))[:, 0]
        inside = Box(centre, self.cell_size * (0.5 - 4 * EPSILON))
        index = map(np.flatnonzero, self.spans(self.widened(inside, 1), wholly=False))
        cells: Ints = np.ravel_multi_index(np.ix_(*index), self.shape).ravel()
        return cells

    def free_cells(self, box: Box, obstacles: list[Box]) -> Ints:
        """The cells that lie wholly in the box and touch no obstacle, in rising order."""
        index = [np.flatnonzero(span) for span in self.spans(box, wholly=True)]
        free = np.ones([len(along) for along in index], bool)
        for obstacle in obstacles:
            touched = zip(self.spans(obstacle, wholly=False), index, strict=True)
            free[np.ix_(*(span[along] for span, along in touched))] = False
        cells: Ints = np.ravel_multi_index(np.ix_(*index), self.shape)[free]
        return cells

    def _distance(self, axis: int, values: Floats, centre: float) -> Floats:
        return np.abs(self._offset(axis, values, centre))

    def _offset(self, axis: int, values: Floats, centre: float) -> Floats:
        gap = values - centre
        return (gap + math.pi) % math.tau - math.pi if self.angles[axis] else gap
