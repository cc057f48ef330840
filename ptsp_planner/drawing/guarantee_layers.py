"""The layers that the pictures of all guarantees share: runs, winning cells and the bottleneck."""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.image import AxesImage
from matplotlib.patches import Patch

from ptsp_planner.core.arguments import require_kind
from ptsp_planner.core.arrays import Floats
from ptsp_planner.drawing import colours, figures
from ptsp_planner.symbolic.bottleneck import Diagnosis
from ptsp_planner.symbolic.runs import Run

_GREENS = ListedColormap(colormaps["YlGn_r"](np.linspace(0.1, 0.75, 256)))  # None is near white.
_COLOURS = {
    "random": colours.PATH,
    "constant": "#8250df",
    "worst": colours.ALARM,
    "none": colours.INK,
}
_LINE_WIDTHS = (1.9, 1.4, 0.8, 0.5)  # Falling, so that no run hides an earlier one.
_MAX_RUNS, _TITLE_WIDTH = 30, 120


def draw_runs(
    axes: Axes, runs: Sequence[Run], points_of: Callable[[Run], Floats], vehicles: int
) -> None:
    """Each kind of disturbance has a colour, and a run that has failed ends in a cross."""
    for run in runs:
        require_kind("each run", run, Run)
    for (kind, colour), width in zip(_COLOURS.items(), _LINE_WIDTHS, strict=True):
        if same_kind := [run for run in runs if run.disturbance == kind]:
            paths = list(map(points_of, same_kind[:: -(-len(same_kind) // _MAX_RUNS)]))
            alpha = float(np.clip((vehicles / len(paths)) ** 0.5, 0.3, 1.0))
            style: dict[str, Any] = {"color": colour, "lw": width, "alpha": alpha}
            axes.add_collection(LineCollection(paths, label=kind, gid=kind, **style))
    if ends := [points_of(run)[-1] for run in runs if not run]:
        axes.plot(*np.transpose(ends), "x", color=colours.INK, label="failed")
    if runs:
        _legend(axes)


def draw_squares(
    axes: Axes, centres: Floats, size: tuple[float, float], values: Floats | float, **style: Any
) -> AxesImage:
    """Colour some squares of a grid by their values."""
    low, high = centres.min(axis=0), centres.max(axis=0)
    x, y = np.rint((centres - low) / size).astype(int).T
    pixels = np.full((y.max() + 1, x.max() + 1), np.nan, np.float32)
    pixels[y, x] = values
    (left, bottom), (right, top) = low - np.divide(size, 2), high + np.divide(size, 2)
    style |= {"extent": (left, right, bottom, top), "aspect": axes.get_aspect(), "zorder": 1.2}
    return axes.imshow(pixels, _GREENS, origin="lower", **style)


def draw_failure(axes: Axes, message: str, diagnosis: Diagnosis) -> None:
    """The message, the squares from which the failing place is reached, and the bottleneck."""
    axes.set_title(textwrap.fill(message, _TITLE_WIDTH), loc="left", pad=20, size=9)
    if len(diagnosis.winning):
        style = {"vmin": 0, "vmax": 1, "alpha": 0.7, "gid": "winning"}
        image = draw_squares(axes, diagnosis.winning, diagnosis.square, 0.6, **style)
        meaning = f"from here {diagnosis.goal} can be guaranteed"
        _legend(axes, handles=[Patch(color=image.cmap(0.6), alpha=0.7, label=meaning)])
    if (found := diagnosis.bottleneck) is not None:
        axes.plot(*found.at, "o", ms=26, mfc="none", mec=colours.ALARM, mew=2, gid="bottleneck")
        figures.label(axes, "bottleneck", *found.at, (14, 10), color=colours.ALARM, weight="bold")


def _legend(axes: Axes, **options: Any) -> None:
    axes.legend(
        frameon=False, ncols=5, loc="lower right", bbox_to_anchor=(1, 1), fontsize=8, **options
    )
