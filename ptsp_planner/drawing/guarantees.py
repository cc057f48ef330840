"""Plots of symbolic controllers: value functions and runs, over the first two states."""

import itertools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ptsp_planner.core.arguments import as_list, require_choice
from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.file_paths import PathLike
from ptsp_planner.core.io.files import require_picture
from ptsp_planner.drawing import colours, figures, guarantee_layers
from ptsp_planner.symbolic import Controller, NoGuaranteeError, Problem, Run
from ptsp_planner.symbolic.bottleneck import diagnosis_of
from ptsp_planner.symbolic.controller import Leg, parts_of, require_controller
from ptsp_planner.symbolic.costs import INFINITE_COST, bound_text
from ptsp_planner.symbolic.grid import Grid
from ptsp_planner.symbolic.problem import Region

if TYPE_CHECKING:
    from ptsp_planner.symbolic import MissionController

_WIDTH, _PANELS, _ARROWS = 10.0, 3, 5
_RIM = 0.9  # The line about an obstacle, which keeps the thinnest wall visible [points].


def draw_controller(
    subject: "Controller | MissionController | Problem | NoGuaranteeError",
    path: PathLike,
    runs: Sequence[Run] = (),
    leg: str | None = None,
) -> None:
    """Draw a controller's value functions and some runs to a `.png` or `.svg` file, atomically.

    Args:
        subject: A controller, a bare problem, or the error of a synthesis, for its bottleneck.
        path: Where to write.
        runs: From `symbolic.simulate`.
        leg: Draw the value function of the leg to this place large. By default, up to three
            legs of a problem are drawn small, and all legs of a mission together.
    """
    require_controller("subject", subject, Problem, NoGuaranteeError)
    require_picture(Path(path))
    runs = as_list("runs", runs)
    if isinstance(subject, Controller | Problem):
        require_drawable(subject if isinstance(subject, Problem) else subject.problem, Path(path))
        figure = _problem_figure(subject, runs, leg)
    elif isinstance(subject, NoGuaranteeError):
        figure = _failure_figure(subject)
    else:
        from ptsp_planner.drawing.corridors import corridor_figure

        figure = corridor_figure(subject, runs, leg)
    figures.save(figure, path, bbox_inches="tight")


def _failure_figure(error: NoGuaranteeError) -> Figure:
    if (diagnosis := diagnosis_of(error)) is None:
        raise InputError("this error has nothing to draw, since it came before any search")
    if isinstance(diagnosis.subject, Problem):
        figure = _problem_figure(diagnosis.subject, [], None)
    else:
        from ptsp_planner.drawing.corridors import mission_figure

        figure, _ = mission_figure(diagnosis.subject)
    guarantee_layers.draw_failure(figure.axes[0], str(error), diagnosis)
    return figure


def _problem_figure(subject: Controller | Problem, runs: list[Run], leg: str | None) -> Figure:
    problem = subject if isinstance(subject, Problem) else subject.problem
    view, legs = _TopViewPlot(problem), _chosen_legs(subject, leg)
    small = legs if len(legs) > 1 else []
    heights = [view.aspect * 0.9 + 0.1]
    if small:
        heights.append(view.aspect / _PANELS + 0.05)
    figure = Figure((_WIDTH, _WIDTH * sum(heights)), figures.DOTS_PER_INCH, layout="constrained")
    rows = figure.add_gridspec(len(heights), max(len(small), 1), height_ratios=heights)
    main = figure.add_subplot(rows[0, :])
    view.draw(main, named=True)
    view.draw_runs(main, runs)
    if isinstance(subject, Controller):
        panels = [figure.add_subplot(rows[1, column]) for column in range(len(small))]
        for axes, one in zip(panels or [main], legs, strict=True):
            view.draw_values(axes, one, parts_of(subject)[2].tick)
        for axes in panels:
            view.draw(axes, named=False)
        title = f"guaranteed to cost at most {bound_text(subject.value_at_start)}"
        main.set_title(title, loc="left", pad=16)
    return figure


def require_drawable(problem: Problem, path: Path) -> None:
    require_picture(path)
    if len(problem.states) < 2:
        raise InputError(f"{path}: a picture needs at least two states")


def _chosen_legs(subject: Controller | Problem, place: str | None) -> list[Leg]:
    if isinstance(subject, Problem):
        if place is not None:
            raise InputError("only a controller has legs to draw")
        return []
    by_place = {leg.place: leg for route in parts_of(subject)[1] for leg in route}
    if place is not None:
        require_choice("leg", place, list(by_place))
        return [by_place[place]]
    legs = list(by_place.values())
    return [legs[int(at)] for at in np.linspace(0, len(legs) - 1, min(len(legs), _PANELS))]


class _TopViewPlot:
    """A problem seen from above. An angle's axis covers one full turn from its first cell."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._grid = problem, (grid := Grid(problem))
        self._low = (grid.origin - grid.cell_size / 2)[:2]
        self._high = self._low + (grid.cell_size * grid.shape)[:2]
        width, height = self._high - self._low
        self._to_scale = not grid.angles[:2].any() and 0.1 < height / width < 10
        self.aspect = min(height / width, 1.0) if self._to_scale else 0.7

    def draw(self, axes: Axes, *, named: bool) -> None:
        """Obstacles that hold only for some values of the other states are faint."""
        problem, (x_name, y_name, *others) = self._problem, self._grid.names
        for region in problem.obstacles:
            alpha = 0.12 if {*others} & {*region} else 0.9
            self._fill(
                axes, region, color=colours.WALL, lw=_RIM, alpha=alpha, zorder=1.5, gid="obstacle"
            )
        for name, region in problem.places.items():
            colour = colours.GOAL if name in problem.targets else colours.DONE
            corner = self._fill(axes, region, fc=colour + "55", ec=colour if named else colours.INK)
            if named and len(problem.places) <= figures.MAX_LABELS:
                figures.label(axes, name, *corner)
        axes.plot(
            *self._wrapped(np.array([problem.start])).T, "o", color=colours.INK, ms=4, zorder=5
        )
        axes.set(xlim=(self._low[0], self._high[0]), ylim=(self._low[1], self._high[1]))
        axes.set_aspect("equal" if self._to_scale else "auto")
        if named:
            axes.set_xlabel(x_name)
            axes.set_ylabel(y_name)
        else:
            axes.set(xticks=[], yticks=[])

    def draw_values(self, axes: Axes, leg: Leg, tick: float) -> None:
        values = np.ma.masked_equal(leg.policy.relief.T, INFINITE_COST) * tick
        extent = (self._low[0], self._high[0], self._low[1], self._high[1])
        image = axes.imshow(
            values,
            "YlGn_r",
            origin="lower",
            extent=extent,
            aspect=axes.get_aspect(),
            gid="values",
        )
        bar = axes.figure.colorbar(image, cax=axes.inset_axes((1.02, 0.0, 0.03, 1.0)))
        bar.ax.tick_params(labelsize=8)
        bar.set_label(f"value, to {leg.place}", size=8)

    def draw_runs(self, axes: Axes, runs: list[Run]) -> None:
        guarantee_layers.draw_runs(
            axes, runs, lambda run: self._split_at_wraps(run.states), self._problem.vehicles
        )
        for run in {run.vehicle: run for run in runs}.values():
            self._draw_arrows(axes, run)

    def _draw_arrows(self, axes: Axes, run: Run) -> None:
        """A few arrowheads, and in a fleet the vehicle's number."""
        points = self._split_at_wraps(run.states)
        if len(points) < 2:
            return
        for at in np.linspace(0, len(points) - 1, _ARROWS + 2).astype(int)[1:-1]:
            style = {"arrowstyle": "-|>", "color": colours.INK, "lw": 0, "shrinkA": 0, "shrinkB": 0}
            axes.annotate("", tuple(points[at + 1]), tuple(points[at]), arrowprops=style, size=12)
        if self._problem.vehicles > 1:
            figures.label(axes, f"vehicle {run.vehicle}", *points[len(points) // 2])

    def _fill(self, axes: Axes, region: Region, **style: Any) -> Floats:
        """Draw a region, and return its upper right corner."""
        centre, radius = self._grid.box(region)
        centre = self._wrapped(centre[None])[0]
        radius = np.minimum(radius[:2], self._high - self._low)
        turns = [(-math.tau, 0.0, math.tau) if angle else (0.0,) for angle in self._grid.angles[:2]]
        for shift in itertools.product(*turns):
            x, y = centre - radius + shift
            axes.add_patch(Rectangle((x, y), *2 * radius, **style))
        return np.minimum(centre + radius, self._high)

    def _wrapped(self, states: Floats) -> Floats:
        points = states[:, :2]
        return np.where(self._grid.angles[:2], (points - self._low) % math.tau + self._low, points)

    def _split_at_wraps(self, states: Floats) -> Floats:
        """A path with a gap wherever an angle wraps."""
        points = self._wrapped(states)
        jumps = (np.abs(np.diff(points, axis=0)) > math.pi) & self._grid.angles[:2]
        return np.insert(points, np.flatnonzero(jumps.any(axis=1)) + 1, np.nan, axis=0)
