"""Words as people type them: in any letter case, misspelt, or with what cannot be shown."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any

_SLIP = 0.75  # How alike two words are, from 0 to 1, if one is probably a slip for the other.


def spelt_as(word: Any, known: Iterable[Any]) -> Any:
    """The known word that differs from `word` only in letter case, or else `word` itself."""
    known = list(known)
    if not isinstance(word, str) or word in known:
        return word
    return next((name for name in known if str(name).lower() == word.strip().lower()), word)


def respelt(fields: Any, known: Iterable[str]) -> Any:
    """A mapping whose keys are spelt as the known ones, where no two then become one."""
    if not isinstance(fields, Mapping):
        return fields
    known, result = list(known), {}
    for key, value in fields.items():
        name = spelt_as(key, known)
        result[key if name in fields or name in result else name] = value
    return result


def nearest(word: object, known: Iterable[str], likeness: float = _SLIP) -> str | None:
    """The known word that was probably meant."""
    spellings = {name.lower(): name for name in known}
    typed = str(word)[:100].lower()
    close = difflib.get_close_matches(typed, spellings, len(spellings) or 1, likeness)
    # A short word is like any longer one that happens to hold its letters, as `at` is like `wait`.
    close = [name for name in close if 2 * len(name) > len(typed) or typed.startswith(name)]
    if typed.startswith("altitude"):  # A word of its own, and no slip for latitude.
        close = [name for name in close if name.startswith("alt")]
    return spellings[close[0]] if close else None


def meaning_of(word: object, synonyms: Mapping[str, Iterable[str]]) -> str | None:
    """The key for which a word is a synonym, if any."""
    typed = str(word).strip().lower().replace(" ", "_")
    return next((key for key, others in synonyms.items() if typed in others), None)


def suggest(word: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown `word`: the likely one, or else all."""
    known = list(known)
    meant = nearest(word, known, 0.6)
    return f"did you mean {meant}?" if meant else f"choose from {', '.join(known)}"


def with_hint(word: object, meant: str | None) -> str:
    """An unknown word for a message, with the one that may have been meant."""
    return printable(str(word)[:60]) + (f" (did you mean {meant}?)" if meant else "")


def listed(words: Iterable[str], joint: str = "or") -> str:
    """As in `a, b or c`."""
    *others, last = words
    return f"{', '.join(others)} {joint} {last}" if others else last


def first_listed(words: Iterable[str], limit: int, joint: str) -> str:
    """At most `limit` words, and the count of the others, as in `a, b and 3 more`."""
    words = list(words)
    if len(words) > limit:
        words[limit:] = [f"{len(words) - limit} more"]
    return listed(words, joint)


def printable(text: str) -> str:
    """With a space for each character that would steer a terminal or break a file."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def place_label(x: float, y: float) -> str:
    """How messages name a point [m]: to four digits, or to a decimetre if that is finer."""
    return "({}, {})".format(*(f"{v:.4g}" if abs(v) < 1000 else f"{v:.1f}" for v in (x, y)))
