"""The cells of the depot and the targets, shrunk until each place is sure to reach all others."""

from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.symbolic.bottleneck import NoGuaranteeError
from ptsp_planner.symbolic.costs import INFINITE_COST
from ptsp_planner.symbolic.diagnosis import bottleneck_text, diagnose, has_top_view
from ptsp_planner.symbolic.grid import Box, Grid
from ptsp_planner.symbolic.job_runner import JobHandle, JobRunner
from ptsp_planner.symbolic.jobs import TopView, ValueSamples, survey, top_view
from ptsp_planner.symbolic.problem import Problem

Report = Callable[[int, int], None]
_REMEDY = "try more cells, another period, larger places or smaller bounds"
_GAP_REMEDY = "widen it, or try more cells, a shorter period or smaller bounds"


class _BrokenLinkError(Exception):
    """The place `goal` is not sure to be reached from the cells `sources`.

    Attributes:
        target, cause: What fails, and why.
        beyond: The place to name in its stead, if a bottleneck turns out to lie between the two.
    """

    def __init__(self, goal: int, sources: Ints, target: str, cause: str, beyond: str) -> None:
        self.goal, self.sources = goal, sources
        self.target, self.cause, self.beyond = target, cause, beyond


class TargetSets:
    """The depot, if there is one, is place 0.

    Attributes:
        names: Of the places.
        cells: For each place, the cells that still count as a visit.
        start: The cell of the start, and the others in which a state of it can be measured.
        near_start: Those and their neighbours.
        winning: How many cells are sure to reach the places, once they are shrunk.
    """

    def __init__(self, problem: Problem, grid: Grid) -> None:
        self._problem, self._grid, start = problem, grid, np.array(problem.start)
        obstacles = [grid.widened(grid.box(region), 1) for region in problem.obstacles]
        boxes = [grid.box(region) for region in problem.places.values()]
        self.names = list(problem.places)
        self.cells = [grid.free_cells(grid.widened(box, -1), obstacles) for box in boxes]
        self.start = grid.measured_cells(grid.cells_at(start[:, None])[0])
        about_start = grid.widened(Box(start, 2 * grid.cell_size), 1)
        self.near_start = np.union1d(self.start, grid.free_cells(about_start, obstacles))
        self.winning = 0
        for name, box, cells in zip(self.names, boxes, self.cells, strict=True):
            if not len(cells):
                raise NoGuaranteeError(name, _why_empty(grid, box))
        index = np.unravel_index(self.start, grid.shape)
        for number, obstacle in enumerate(obstacles):
            spans = grid.spans(obstacle, wholly=False)
            if all(span[at].any() for span, at in zip(spans, index, strict=True)):
                raise NoGuaranteeError("start", f"its cell touches obstacles[{number}]")
        self._queries = np.unique(np.concatenate([self.near_start, *self.cells]))
        self._initial_cells = self.cells
        self._values: dict[int, Ints] = {}

    def values(self, goal: int, cells: Ints) -> Ints:
        """What it costs to reach a place from some cells of the start or the places [ticks]."""
        return self._values[goal][np.searchsorted(self._queries, cells)]

    def winning_cells_among(self, goal: int, cells: Ints) -> Ints:
        """Those of `cells` from which place `goal` is guaranteed to be reached."""
        return cells[self.values(goal, cells) < INFINITE_COST]

    def shrink(
        self, runner: JobRunner, parallel_jobs: int, report: Report, last: int | None
    ) -> None:
        """Shrink all places if that leaves some of each, so that a tour can be done again.

        Otherwise spare the `last` one, if it is known. It may be a dead end, such as a dock.
        """
        for exempt in (None, last):
            self.cells, self._values = self._initial_cells, {}
            try:
                self._shrink_to_fixed_point(runner, parallel_jobs, report, exempt)
                break
            except _BrokenLinkError as link:
                if last is None or exempt == last or not self._shrank(last):
                    raise self.explained(link, runner, report) from None

    def explained(
        self, link: _BrokenLinkError, runner: JobRunner, report: Report
    ) -> NoGuaranteeError:
        """The error for a broken link, which names its bottleneck if it has one."""
        if not has_top_view(self._grid):
            return NoGuaranteeError(link.target, link.cause)
        name, goal = self.names[link.goal], self.cells[link.goal]
        goal = goal if len(goal) else self._initial_cells[link.goal]
        view = runner.collect(runner.submit(top_view, TopView, goal), partial(report, 0, 1))
        found = diagnose(self._problem, self._grid, name, goal, link.sources, view.winning > 0)
        if found.bottleneck is None:
            return NoGuaranteeError(link.target, link.cause, found)
        cause = f"{bottleneck_text(self._grid, found.bottleneck)}; {_GAP_REMEDY}"
        return NoGuaranteeError(link.beyond, cause, found)

    def _shrank(self, place: int) -> bool:
        return len(self.cells[place]) < len(self._initial_cells[place])

    def _shrink_to_fixed_point(
        self, runner: JobRunner, parallel_jobs: int, report: Report, exempt: int | None
    ) -> None:
        """Find the greatest fixed point, with up to `parallel_jobs` running at once.

        A place that loses cells is solved again. The first place causes most losses, so it
        goes first and alone. Results are taken in the order of submission, to be repeatable.
        """
        count = len(self.names)
        stale, running = set(range(count)), deque[tuple[int, JobHandle[ValueSamples]]]()
        while stale or running:
            while stale and len(running) < (parallel_jobs if self._values else 1):
                stale.remove(goal := min(stale))
                handle = runner.submit(survey, ValueSamples, self.cells[goal], self._queries)
                running.append((goal, handle))
            done = count - len(stale | {goal for goal, _ in running})
            goal, handle = running.popleft()
            found = runner.collect(handle, partial(report, done, count))
            self._values[goal], self.winning = found.values, int(found.winning)
            stale |= self._restrict_to_winning(goal, exempt)

    def _restrict_to_winning(self, goal: int, exempt: int | None) -> set[int]:
        """Drop from all other places the cells that may miss `goal`. Returns those that shrank."""
        before = self.cells
        self.cells = [
            cells if place == exempt else self.winning_cells_among(goal, cells)
            for place, cells in enumerate(before)
        ]
        lost = [place for place, cells in enumerate(self.cells) if not len(cells)]
        if len(self.winning_cells_among(goal, self.start)) < len(self.start):
            others = np.concatenate(before[:goal] + before[goal + 1 :])
            alone = not lost and len(self.winning_cells_among(goal, others))
            raise self._start_error(goal) if alone else self.unreachable(goal)
        if lost:
            raise self._loss(goal, lost, before[lost[0]])
        return {place for place, cells in enumerate(before) if len(self.cells[place]) < len(cells)}

    def _loss(self, goal: int, lost: list[int], sources: Ints) -> _BrokenLinkError:
        """The start reaches `goal`, but the `lost` places do not. `sources` are the first one's."""
        name, first = self.names[goal], self.names[lost[0]]
        if len(lost) == len(self.names) - 1 and (len(lost) > 1 or self._is_closed(goal)):
            cause = f"it is not sure to be reached from any other place; {_REMEDY}"
            return _BrokenLinkError(goal, sources, name, cause, first)
        cause = f"from nowhere in it is {name} sure to be reached; {_REMEDY}"
        return _BrokenLinkError(goal, sources, first, cause, first)

    def _is_closed(self, goal: int) -> bool:
        """Whether the place that was last solved is sure to be reached from no cell outside."""
        return self.winning == len(self.cells[goal])

    def _start_error(self, goal: int) -> _BrokenLinkError:
        cause = f"{self.names[goal]} is sure to be reached from other places, but not from it"
        cause += "; is there room to move and to turn?"
        return _BrokenLinkError(goal, self.start, "start", cause, self.names[goal])

    def unreachable(self, goal: int) -> _BrokenLinkError:
        condition = ", in a state from which the tour can go on" if self._shrank(goal) else ""
        cause = f"it is not sure to be reached from the start{condition}; {_REMEDY}"
        return _BrokenLinkError(goal, self.start, self.names[goal], cause, self.names[goal])

    def min_costs(self) -> tuple[Floats, Floats]:
        """The least costs [ticks] from the start to each place, and from each place to each."""
        goals = range(len(self.names))
        least = [[self.values(goal, cells).min() for goal in goals] for cells in self.cells]
        first = [self.values(goal, self.start).max() for goal in goals]
        return np.array(first, float), np.array(least, float)


def _why_empty(grid: Grid, box: Box) -> str:
    touched, held = grid.spans(box, wholly=False), grid.spans(grid.widened(box, -1), wholly=True)
    for axis, name in enumerate(grid.names):
        if not touched[axis].any():
            return f"it lies outside the range of {name}"
        if not held[axis].any():
            cause = f"no cell lies wholly in it along {name}"
            cause += f", where cells are {grid.cell_size[axis]:.4g} wide"
            error = grid.measurement_error[axis]
            return f"{cause} and the measurement error is {error:g}" if error else cause
    return "each of its cells touches an obstacle"
