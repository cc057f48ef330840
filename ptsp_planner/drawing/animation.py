"""The animation of a plan from above, as a GIF."""

import math
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from PIL import Image, ImageColor

from ptsp_planner.core.arrays import Floats
from ptsp_planner.drawing import colours, layers
from ptsp_planner.drawing.figures import safe_text, save_gif
from ptsp_planner.drawing.plot_data import PlotData
from ptsp_planner.drawing.static_plot import background

_DOTS_PER_INCH, _TINTS = 80, 6
_FRAME_TIME = 0.08  # [s]
_MAX_FRAMES = 200  # A longer plan is played faster.
_LAST_FRAME_TIME = 1.5  # [s]


def animate(plot_data: PlotData, path: Path) -> None:
    frames = _frames(plot_data)
    first = next(frames)
    palette, every = _palette(first, len(plot_data.environments)), chain([first], frames)
    plain = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in every)
    save_gif(plain, path, _FRAME_TIME, _LAST_FRAME_TIME)


def _palette(first: Image.Image, vehicles: int) -> Image.Image:
    """One palette for all frames, so that they differ only where something has moved."""
    later = {colours.DONE, colours.MOVING, *map(colours.of_vehicle, range(vehicles))}
    tints = [np.linspace(ImageColor.getrgb(colour), 255, _TINTS) for colour in sorted(later)]
    palette = first.quantize(255 - _TINTS * len(later), Image.Quantize.FASTOCTREE)
    own = (palette.getpalette() or [])[: 3 * (255 - _TINTS * len(later))]
    palette.putpalette(own + np.ravel(tints).astype(int).tolist())
    return palette


def _frames(plot_data: PlotData) -> Iterator[Image.Image]:
    """Trails and reached goals are added to the background; the rest is drawn for each frame."""
    figure, axes = background(plot_data, _DOTS_PER_INCH)
    for plan in plot_data.plans:
        axes.plot(*plan.states[:, :2].T, color=colours.SPARE, lw=0.6, alpha=0.6)
    canvas: Any = FigureCanvasAgg(figure)
    with safe_text(figure):
        canvas.draw()
    bodies = PolyCollection([], facecolors=colours.INK + "66", edgecolors=colours.INK, lw=1)
    axes.add_collection(bodies, autolim=False)
    discs = [layers.obstacle_disc(obstacle, 0.0) for obstacle in plot_data.obstacles]
    for disc in discs:
        axes.add_artist(disc)
    caption = figure.text(0.01, 0.01, "", color=colours.INK)
    marks = [mark for mark in plot_data.goals() if mark.reached is not None]
    count = min(math.ceil(plot_data.duration / _FRAME_TIME) + 1, _MAX_FRAMES)
    before = -1.0
    for time in np.linspace(0, plot_data.duration, count):
        outlines = [
            _advance(axes, plot_data, one, before, time)
            for one in range(len(plot_data.environments))
        ]
        done = [mark for mark in marks if (mark.reached or 0.0) <= time + 1e-9]
        for mark in (mark for mark in done if (mark.reached or 0.0) > before + 1e-9):
            (tick,) = axes.plot(*layers.middle_of(mark), "o", color=colours.DONE, markersize=6)
            axes.draw_artist(tick)
        lasting, before = canvas.copy_from_bbox(figure.bbox), time
        bodies.set_verts([outline for some in outlines for outline in some])
        if plot_data.plans:
            goals = f"   {len(done)}/{len(marks)} goals" if marks else ""
            caption.set_text(f"{time:.1f} s{goals}")
        for disc, obstacle in zip(discs, plot_data.obstacles, strict=True):
            disc.set_center(obstacle.centre_at(time))
            if obstacle.exists_at(time):
                figure.draw_artist(disc)
        figure.draw_artist(bodies)
        figure.draw_artist(caption)
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        canvas.restore_region(lasting)


def _advance(
    axes: Axes, plot_data: PlotData, vehicle: int, before: float, time: float
) -> list[Floats]:
    """Extend a vehicle's trail from one time to the next [s], and return its outlines then."""
    states, dt = plot_data.states(vehicle), plot_data.plans[vehicle].dt if plot_data.plans else 1.0
    first, last = (min(round(max(at, 0) / dt), len(states) - 1) for at in (before, time))
    (trail,) = axes.plot(*states[first : last + 1, :2].T, color=colours.of_vehicle(vehicle), lw=2)
    axes.draw_artist(trail)
    return layers.outlines_of(plot_data.environments[vehicle].model, states[last : last + 1])
