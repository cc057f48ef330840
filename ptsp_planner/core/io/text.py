"""The one place where files are read as text, however they were saved."""

import codecs
import gzip
import io
import logging
import re
import zlib
from itertools import islice
from pathlib import Path

from ptsp_planner.core.errors import InputError
from ptsp_planner.core.limits import MAX_BYTES

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_NOT_TEXT = {
    b"PK\3\4": "an archive or a workbook; save a sheet as CSV",
    b"\xd0\xcf\x11\xe0": "a workbook; save a sheet as CSV",
    b"\x89PNG": "an image",
}
_GZIP = b"\x1f\x8b"
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][\x40-\xff]{0,100}")
_WORDS_SAMPLED = 200
_WESTERN_ODDS = 0.75  # Windows-1252 is by far the commonest, so it wins unless clearly beaten.
_END_OF_FILE = "\x1a"  # As DOS marked it.

_log = logging.getLogger(__name__)


def read_text(path: Path, max_bytes: int = MAX_BYTES) -> str:
    """The text of a file, with plain line ends."""
    text = _decoded(path, _read_bytes(path, max_bytes))
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.lstrip("\ufeff").rstrip(_END_OF_FILE)
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    return text


def require_size(path: Path, size: int, max_bytes: int) -> None:
    if size > max_bytes:
        raise InputError(f"{path}: it is over the limit of {max_bytes / 1e6:g} MB for such a file")


def _read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        require_size(path, path.stat().st_size, max_bytes)
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)  # A pipe does not know its size.
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    require_size(path, len(data), max_bytes)
    return _unpacked(path, data, max_bytes) if data.startswith(_GZIP) else data


def _unpacked(path: Path, data: bytes, max_bytes: int) -> bytes:
    """TSPLIB and other collections are published in gzip files."""
    try:
        with gzip.open(io.BytesIO(data)) as file:
            data = file.read(max_bytes + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{path}: this gzip file is cut short or damaged") from None
    require_size(path, len(data), max_bytes)
    return data


def _decoded(path: Path, data: bytes) -> str:
    if kind := next((kind for start, kind in _NOT_TEXT.items() if data.startswith(start)), None):
        raise InputError(f"{path}: this is not a text file, but {kind}")
    if wide := _wide_encoding(data):
        try:
            return data.decode(wide)
        except UnicodeDecodeError:
            raise InputError(f"{path}: this {wide.upper()} text is cut short or damaged") from None
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if b"\0" in data:
        raise InputError(f"{path}: this is not a text file")
    if data.startswith(codecs.BOM_UTF8):
        raise InputError(f"{path}:{line}: the file is marked as UTF-8, but this line is not")
    encoding, text = _in_code_page(data)
    _log.warning(
        "%s:%d: read as %s; if names come out wrong, save it as UTF-8", path, line, encoding
    )
    return text


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 by its mark, or UTF-16 by the zero that goes with each plain letter."""
    if marked := next((name for mark, name in _MARKS if data.startswith(mark)), None):
        return marked
    even, odd = (data[first:4000:2] for first in (0, 1))
    for letters, zeros, name in ((even, odd, "utf-16-le"), (odd, even, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 > 5 * letters.count(0):
            return name
    return None


def _in_code_page(data: bytes) -> tuple[str, str]:
    """The likeliest legacy encoding, and the text. Numbers and keys are the same in all of them."""
    import chardet

    words = (word[0] for word in islice(_FOREIGN_WORD.finditer(data), _WORDS_SAMPLED))
    sample = b" ".join(dict.fromkeys(words))  # A name that is repeated is no more evidence.
    odds = {str(one["encoding"]): one["confidence"] for one in chardet.detect_all(sample, True)}
    odds["Windows-1252"] = odds.get("Windows-1252", 0) / _WESTERN_ODDS
    for encoding in sorted(odds, key=odds.__getitem__, reverse=True):
        if _keeps_ascii(encoding) and "\ufffd" not in (text := data.decode(encoding, "replace")):
            return encoding, text
    return "Latin-1", data.decode("latin-1")


def _keeps_ascii(encoding: str) -> bool:
    plain = bytes(range(32, 127))
    try:
        return plain.decode(encoding) == plain.decode("ascii")
    except (LookupError, UnicodeError):
        return False
