"""Users' own models, from a file."""

import runpy
from pathlib import Path

from ptsp_planner.core.errors import InputError


def load_models(path: Path | None) -> None:
    """Run a user's file, whose `Vehicle` subclasses register themselves."""
    if path is None:
        return
    if not path.is_file():
        raise InputError(f"{path}: there is no such file")
    try:
        runpy.run_path(str(path), run_name="ptsp_user_models")
    except Exception as error:
        raise InputError(f"{path}: {type(error).__name__}: {error}") from None
