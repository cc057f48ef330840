"""A mission and its plan as a figure, or as a PNG or SVG file."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ptsp_planner.drawing import layers
from ptsp_planner.drawing.figures import DOTS_PER_INCH, MAX_LABELS, NotebookFigure, save
from ptsp_planner.drawing.plot_data import PlotData
from ptsp_planner.mission.fleet import Fleet, member_label
from ptsp_planner.world.terrain_surface import TraversableSpace

_LONG_SIDE = 9.0  # [inches]
_MARGIN = 0.01
_MAX_SMALL_LABELS = 500
_MAX_IN_LEGEND = 24  # Beyond so many vehicles, their colours and dashes repeat.
_MAX_OUTLINED = 8  # A larger fleet has outlines only at the ends of its paths.
_MAX_LARGE_ENDS = 24


def draw_static(plot_data: PlotData, path: Path) -> None:
    save(static_figure(plot_data), path, bbox_inches="tight")


def static_figure(plot_data: PlotData) -> Figure:
    figure, axes = background(plot_data, DOTS_PER_INCH)
    mission, plans = plot_data.mission, plot_data.plans
    if isinstance(mission, Fleet) and plans:
        for index, plan in enumerate(plans):
            label = f"{member_label(mission, index)}: {plan.duration:.5g} s"
            layers.draw_fleet_path(axes, plan, index, label)
        if len(plans) <= _MAX_IN_LEGEND:
            figure.legend(loc="outside lower center", ncols=min(len(plans), 3), frameon=False)
    elif plans:
        figure.colorbar(layers.draw_path(axes, plans[0]), label="speed [m/s]", aspect=35)
    for index, environment in enumerate(plot_data.environments):
        states = plot_data.states(index)
        shown = states if len(plans) <= _MAX_OUTLINED else states[[0, -1]]
        layers.draw_vehicle(axes, environment.model, shown)
    for obstacle in plot_data.obstacles:
        layers.draw_obstacle(axes, obstacle, len(plot_data.obstacles) <= MAX_LABELS)
    layers.draw_waits(axes, plot_data.waits)
    return figure


def background(plot_data: PlotData, dots_per_inch: float) -> tuple[Figure, Axes]:
    """A figure with all that does not move."""
    left, bottom, right, top = plot_data.bounds()
    width, height = right - left, top - bottom
    inches = _LONG_SIDE / max(width, height)
    size = (max(width * inches, 4) + 1.6, max(height * inches, 2) + 1)
    figure = NotebookFigure(size, dots_per_inch, layout="compressed")
    axes = figure.add_subplot(aspect="equal", xlabel="x [m]", ylabel="y [m]", title=plot_data.title)
    axes.set_xlim(left - _MARGIN * width, right + _MARGIN * width)
    axes.set_ylim(bottom - _MARGIN * height, top + _MARGIN * height)
    layers.draw_world(axes, plot_data.space)
    if isinstance(plot_data.space, TraversableSpace):
        figure.colorbar(layers.draw_terrain(axes, plot_data.space), label="height [m]", aspect=35)
    layers.draw_zones(axes, plot_data.zones, plot_data.space)
    if entries := [layers.draw_mask(axes, mark, plot_data.space) for mark in plot_data.masks]:
        figure.legend(handles=entries, loc="outside upper center", ncols=2, frameon=False)
    if plot_data.mesh is not None:
        layers.draw_mesh(axes, plot_data.mesh)
    if plot_data.tree is not None:
        layers.draw_tree(axes, plot_data.tree)
    goals = plot_data.goals()
    points = 9 if len(goals) <= MAX_LABELS else 6 if len(goals) <= _MAX_SMALL_LABELS else None
    for obstacle in plot_data.obstacles:
        layers.draw_obstacle_path(axes, obstacle)
    ends = plot_data.ends()
    for mark in ends:
        layers.draw_mark(axes, mark, 9 if len(ends) <= _MAX_LARGE_ENDS else 6)
    for mark in goals:
        layers.draw_mark(axes, mark, points)
    return figure, axes
