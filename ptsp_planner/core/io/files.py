"""The one place where files are written."""

import os
import secrets
import shutil
from contextlib import suppress
from pathlib import Path

from ptsp_planner.core.errors import InputError
from ptsp_planner.core.spelling import listed


def is_archive(path: Path) -> bool:
    """Whether a file begins as a ZIP archive does. A pipe is left unread."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(4) == b"PK\3\4"
    except OSError:
        return False


def require_writable(path: Path) -> None:
    """Refuse an output path before any work is spent on what would go there."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: cannot write it: it is a folder")
        if not path.parent.is_dir():
            raise InputError(f"{path}: cannot write it: there is no folder {path.parent}")
        if not (path.exists() or os.access(path.parent, os.W_OK)):
            raise InputError(f"{path}: cannot write it: its folder is read-only")
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None


def require_format(path: Path, kind: str, suffixes: tuple[str, ...]) -> None:
    """Refuse an output path that cannot be written, or that has none of the `suffixes`."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: a {kind}'s name must end in {listed(suffixes)}")
    require_writable(path)


def require_picture(path: Path) -> None:
    require_format(path, "picture", (".png", ".svg"))


def write_atomically(path: Path, data: bytes) -> None:
    """Replace the file whole, or leave it as it was."""
    require_writable(path)
    try:
        if path.exists() and not path.is_file():  # A device or a pipe cannot be replaced.
            path.write_bytes(data)
        else:
            _replace(path.resolve(), data)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None


def _replace(path: Path, data: bytes) -> None:
    temporary = path.with_name(f".{secrets.token_hex(6)}.part")
    try:
        with temporary.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):  # There may be no earlier file, or no modes on this disk.
            shutil.copymode(path, temporary)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
