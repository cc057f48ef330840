"""Plots of a mission's guarantee, or of its failure, on the mission's map."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ptsp_planner.core.arguments import require_choice
from ptsp_planner.drawing import figures, guarantee_layers
from ptsp_planner.drawing.plot_data import PlotData
from ptsp_planner.drawing.static_plot import background
from ptsp_planner.environment.site import Site
from ptsp_planner.mission.mission import Mission
from ptsp_planner.symbolic.corridor.controller import MissionController, mission_parts_of
from ptsp_planner.symbolic.runs import Run


def mission_figure(mission: Mission) -> tuple[Figure, Axes]:
    """The map, the start and the goals."""
    plot_data = PlotData(mission, None, Site(mission.world), False, False)
    figure, axes = background(plot_data, figures.DOTS_PER_INCH)
    axes.set_title("")
    return figure, axes


def corridor_figure(
    controller: MissionController, runs: Sequence[Run], place: str | None
) -> Figure:
    """The corridor, or that of the leg to one `place`, coloured by the time that is left."""
    if place is not None:
        require_choice("leg", place, list(controller.route))
    figure, axes = mission_figure(controller.mission)
    style = {"vmin": 0, "vmax": controller.certified_time, "alpha": 0.7, "gid": "values"}
    for name, leg in zip(controller.route, mission_parts_of(controller).legs, strict=True):
        if place in (None, name):
            grid = leg.moves.grid
            squares, firsts = np.unique(leg.cells // math.prod(grid.shape[2:]), return_index=True)
            centres = grid.centres(np.column_stack(np.divmod(squares, grid.squares[1])))
            times = controller.period * np.minimum.reduceat(leg.values, firsts)
            size = grid.cell_size, grid.cell_size
            image = guarantee_layers.draw_squares(axes, centres, size, times, **style)
    figure.colorbar(image, label="certified time to the end [s]", aspect=35)
    guarantee_layers.draw_runs(axes, runs, lambda run: run.states[:, :2], 1)
    title = (
        f"at most {controller.certified_time:.5g} s; "
        f"the plan is {controller.plan_length:.5g} m in {controller.plan_duration:.5g} s"
    )
    axes.set_title(title, loc="left", pad=16)
    return figure
