"""What all still pictures share: labels that stay legible, and the way to a file."""

import io
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from ptsp_planner.core.files import PathLike, write_atomically

PATH, TARGET, BOUND, INK = "#0969da", "#e08a00", "#d1242f", "#1c1f24"
DOTS_PER_INCH, MOST_LABELS = 140, 60
_LONGEST_NAME = 20


def label(axes: Axes, name: str, x: float, y: float) -> None:
    """Write a name beside a point, as plain text."""
    axes.annotate(
        name[:_LONGEST_NAME],
        (x, y),
        (3, 3),
        textcoords="offset points",
        size=8,
        path_effects=[withStroke(linewidth=2, foreground="w")],
        parse_math=False,
    )


def save(figure: Figure, path: PathLike, **options: Any) -> None:
    """Write atomically, in the format that the suffix names."""
    path, data = Path(path), io.BytesIO()
    figure.savefig(data, format=path.suffix[1:].lower(), **options)
    write_atomically(path, data.getvalue())
