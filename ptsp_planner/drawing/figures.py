"""Helpers for all pictures: labels, fonts, and saving to a file."""

import io
import logging
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.text import Text
from PIL import Image

from ptsp_planner.core.file_paths import PathLike
from ptsp_planner.core.io.files import write_atomically
from ptsp_planner.core.spelling import printable

DOTS_PER_INCH, MAX_LABELS = 140, 60
_LONGEST_NAME = 36

_log = logging.getLogger(__name__)


class NotebookFigure(Figure):
    """A figure that a notebook shows, whether or not pyplot has been imported."""

    def _repr_png_(self) -> bytes:
        return _rendered(self, "png", bbox_inches="tight")


def label(
    axes: Axes, name: str, x: float, y: float, offset: tuple[float, float] = (3, 3), **style: Any
) -> None:
    """Write a name beside a point, with a white rim."""
    style = {"size": 8, "path_effects": [withStroke(linewidth=2.5, foreground="w")], **style}
    axes.annotate(name[:_LONGEST_NAME], (x, y), offset, textcoords="offset points", **style)


def save(figure: Figure, path: PathLike, **options: Any) -> None:
    """Write atomically, in the format that the suffix names."""
    path = Path(path)
    write_atomically(path, _rendered(figure, path.suffix[1:].lower(), **options))


def _rendered(figure: Figure, kind: str, **options: Any) -> bytes:
    data = io.BytesIO()
    with safe_text(figure):
        figure.savefig(data, format=kind, **options)
    return data.getvalue()


def save_gif(frames: Iterable[Image.Image], path: Path, step: float, last_step: float) -> None:
    """Write frames that are shown for `step` each, and the last for `last_step` [s], in a loop."""
    first, *rest = frames
    times, data = [round(1000 * time) for time in (*[step] * len(rest), last_step)], io.BytesIO()
    first.save(data, "gif", save_all=True, append_images=rest, duration=times, loop=0)
    write_atomically(path, data.getvalue())


@contextmanager
def safe_text(figure: Figure) -> Iterator[None]:
    """While a figure is drawn, treat no text as a formula, and find fonts for all letters."""
    texts = [text for text in figure.findobj(Text) if text.get_text()]
    for text in texts:
        text.set(text=printable(text.get_text()), parse_math=False)
    usual = font_manager.findfont(font_manager.FontProperties())
    foreign = _lacked_by(usual, {letter for text in texts for letter in text.get_text()})
    families, unknown = _fonts_for(foreign)
    for text in texts if families else ():
        text.set_fontfamily([*text.get_fontfamily(), *families])
    if unknown:
        letters = "".join(sorted(unknown)[:10])
        _log.warning("no installed font has the letters %s, so they are drawn as boxes", letters)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|.*does not support .* natively")
        yield


def _fonts_for(letters: set[str]) -> tuple[list[str], set[str]]:
    """Installed families that have these letters, and the letters that none has."""
    families = []
    for font in font_manager.fontManager.ttflist if letters else ():
        is_plain = font.style == "normal" and not font.name.startswith("Last Resort")
        if is_plain and letters and (left := _lacked_by(font.fname, letters)) != letters:
            families.append(font.name)
            letters = left
    return families, letters


def _lacked_by(font_file: str, letters: set[str]) -> set[str]:
    with suppress(OSError, RuntimeError):
        font = font_manager.get_font(font_file)
        return {letter for letter in letters if not font.get_char_index(ord(letter))}
    return letters
