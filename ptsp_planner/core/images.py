"""The one place where images are read."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from PIL import Image, UnidentifiedImageError

from ptsp_planner.core.errors import InputError


@contextmanager
def opened_image(path: Path, place: str) -> Iterator[Image.Image]:
    """Pillow decodes on demand, so faults in the block are the file's too. `place` names it."""
    try:
        with Image.open(path) as image:
            yield image
        return
    except InputError as error:
        cause = str(error)
    except UnidentifiedImageError:
        cause = "it is not an image"
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or too large ({error})"
    raise InputError(f"{place}: cannot read {path}: {cause}")
