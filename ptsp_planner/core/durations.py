"""Durations as people give them."""

import re
from typing import Any

from ptsp_planner.core.number_parsing import ambiguity, is_number, plain

SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
}
_CLOCK = re.compile(r"(?:(\d{1,6}):(?=[0-5]\d:))?(\d{1,6}):([0-5]\d(?:[.,]\d{1,9})?)")
_PART = re.compile(r"(\d[\d.,]{0,20}|\.\d{1,20}) ?([a-z]{1,7}) ?")
_FORMS = "should be a time, such as 90, 2:30 (minutes and seconds), 1:00:00 or 5 min"


def in_seconds(value: Any) -> Any:
    """The seconds in text such as `2:30` or `1 h 5 min`. A plain number is left as it is."""
    if not isinstance(value, str) or is_number(value):
        return value
    text = value.strip().lower()
    if clock := _CLOCK.fullmatch(text):
        hours, minutes, seconds = (float(plain(part or "0")) for part in clock.groups())
        return 3600 * hours + 60 * minutes + seconds
    parts = _PART.findall(text)
    is_known = all(is_number(number) and unit in SECONDS_IN for number, unit in parts)
    if not (parts and is_known) or _PART.sub("", text):
        raise ValueError(f"{_FORMS}, not {value[:40]!r}")
    if cause := next(filter(None, (ambiguity(number) for number, _ in parts)), None):
        raise ValueError(cause)
    return sum(float(plain(number)) * SECONDS_IN[unit] for number, unit in parts)
