"""The cells of the depot and the targets, shrunk until each place is sure to reach all others."""

from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.errors import NoSolutionError
from ptsp_planner.symbolic.costs import NEVER
from ptsp_planner.symbolic.grid import Grid
from ptsp_planner.symbolic.jobs import Survey, survey
from ptsp_planner.symbolic.problem import Problem
from ptsp_planner.symbolic.workshop import Ticket, Workshop

_REMEDY = "try more cells, larger targets or a smaller disturbance"


class NoGuaranteeError(NoSolutionError):
    """No controller is sure to succeed, on this grid. `target` names the place that fails."""

    def __init__(self, target: str, cause: str) -> None:
        super().__init__(target, cause)
        self.target = target

    def __str__(self) -> str:
        return f"no guarantee for {self.args[0]}: {self.args[1]}"


class Places:
    """The depot, if there is one, is place 0.

    Attributes:
        names: Of the places.
        cells: For each place, the cells that still count as a visit.
        start: The cell of the start, as an array of one.
        winning: How many cells are sure to reach the places, once they are shrunk.
    """

    def __init__(self, problem: Problem, grid: Grid) -> None:
        obstacles = [grid.box(region) for region in problem.obstacles]
        self.names = list(problem.places)
        self.cells = [grid.free_cells(grid.box(one), obstacles) for one in problem.places.values()]
        self.start = grid.cells_at(np.array(problem.start)[:, None])
        self.winning = 0
        for (name, region), cells in zip(problem.places.items(), self.cells, strict=True):
            if not len(cells):
                raise NoGuaranteeError(name, _why_empty(grid, region))
        index = np.unravel_index(self.start[0], grid.shape)
        for number, obstacle in enumerate(obstacles):
            spans = grid.spans(obstacle, wholly=False)
            if all(span[at] for span, at in zip(spans, index, strict=True)):
                raise NoGuaranteeError("start", f"its cell touches obstacles[{number}]")
        self._asked = np.unique(np.concatenate([self.start, *self.cells]))
        self._values: dict[int, Ints] = {}

    def values(self, goal: int, cells: Ints) -> Ints:
        """What it costs to reach a place from some cells of the start or the places [ticks]."""
        return self._values[goal][np.searchsorted(self._asked, cells)]

    def shrink(self, workshop: Workshop, width: int, tell: Callable[[int, int], object]) -> None:
        """Find the greatest fixed point, with up to `width` surveys under way.

        A place that loses cells is surveyed again. Most losses come of the first place, so it
        goes first and alone. Results are taken in the order of asking, to be repeatable.
        """
        count = len(self.names)
        stale, running = set(range(count)), deque[tuple[int, Ticket[Survey]]]()
        while stale or running:
            while stale and len(running) < (width if self._values else 1):
                stale.remove(goal := min(stale))
                ticket = workshop.submit(survey, Survey, self.cells[goal], self._asked)
                running.append((goal, ticket))
            done = count - len(stale | {goal for goal, _ in running})
            goal, ticket = running.popleft()
            found = workshop.collect(ticket, partial(tell, done, count))
            self._values[goal], self.winning = found.values, int(found.winning)
            stale |= self._cut_to(goal)

    def _cut_to(self, goal: int) -> set[int]:
        """Drop from all other places the cells that may miss `goal`. Returns those that shrank."""
        if self.values(goal, self.start)[0] == NEVER:
            raise self.unreachable(goal)
        before = self.cells
        self.cells = [cells[self.values(goal, cells) < NEVER] for cells in before]
        lost = [name for name, cells in zip(self.names, self.cells, strict=True) if not len(cells)]
        if len(lost) == len(self.names) - 1 > 1:
            cause = f"it is not sure to be reached from any other place; {_REMEDY}"
            raise NoGuaranteeError(self.names[goal], cause)
        if lost:
            cause = f"from nowhere in it is {self.names[goal]} sure to be reached; {_REMEDY}"
            raise NoGuaranteeError(lost[0], cause)
        return {place for place, cells in enumerate(before) if len(self.cells[place]) < len(cells)}

    def unreachable(self, goal: int) -> NoGuaranteeError:
        onward = ", in a state from which the tour can go on" * (goal in self._values)
        return NoGuaranteeError(
            self.names[goal], f"it is not sure to be reached from the start{onward}; {_REMEDY}"
        )

    def hopes(self) -> tuple[Floats, Floats]:
        """The least costs [ticks] from the start to each place, and from each place to each."""
        goals = range(len(self.names))
        least = [[self.values(goal, cells).min() for goal in goals] for cells in self.cells]
        first = [self.values(goal, self.start)[0] for goal in goals]
        return np.array(first, float), np.array(least, float)


def _why_empty(grid: Grid, region: dict[str, tuple[float, float]]) -> str:
    for name, span, pitch in zip(
        grid.names, grid.spans(grid.box(region), wholly=True), grid.pitch, strict=True
    ):
        if not span.any():
            return f"no cell lies wholly in it along {name}, where cells are {pitch:.4g} wide"
    return "each of its cells touches an obstacle"
