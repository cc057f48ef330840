"""The keys of a job, and a fleet's `vehicles`, as the columns of a list of goals."""

import re
from typing import Any

from ptsp_planner.core.angles import has_degree_sign
from ptsp_planner.core.durations import SECONDS_IN
from ptsp_planner.core.io.table import says_degrees
from ptsp_planner.core.number_parsing import ambiguity, is_number, plain
from ptsp_planner.mission.goal import SYNONYMS

_TIMES = ("dwell", "window", "opens", "closes")
_PAIRS = ("window", "range", "look_at")
_ANGLES = ("field_of_view", "camera_heading")
_UNIT_FORMS = ("{}({})", "{}[{}]", "{} ({})", "{}_{}")
_YES, _NO = ("yes", "y", "true", "x", "1"), ("no", "n", "false", "0")
# Between the two values of a cell. The first pattern that gives two parts counts.
_SEPARATORS = (r"\s*(?:\bto\b|\.\.|;|\N{EN DASH})\s*", r",\s+", r"\s+", r"(?<=\w)\s*-\s*", ",")


def _with_units(name: str, units: tuple[str, ...]) -> tuple[str, ...]:
    return name, *(form.format(name, unit) for unit in units for form in _UNIT_FORMS)


# As `TITLES` has them.
TASK_TITLES = {
    **{name: _with_units(name, tuple(SECONDS_IN)) for name in _TIMES},
    "load": _with_units("load", ("kg",)),
    **{name: (name,) for name in ("after", "pickup", "prize", "range")},
    "vehicles": ("vehicles", "vehicle"),
    **{name: (name, name.replace("_", " ")) for name in ("look_at", *_ANGLES)},
}
TASK_SYNONYMS = {
    "opens": ("earliest",),
    "closes": ("latest", "deadline", "due"),
    **{key: others for key, others in SYNONYMS.items() if key in TASK_TITLES},
}


def task_value(column: str, title: str, value: Any) -> Any:
    """The value of a cell or key with this `title`, in the form that a mission's file takes."""
    if column in ("after", "vehicles") and isinstance(value, str):
        return [name.strip() for name in re.split(r"[,;&|]", value.strip("[]")) if name.strip()]
    if column == "look_at" and str(value).lower() in (*_YES, *_NO):
        return str(value).lower() in _YES or None
    if column in _PAIRS and isinstance(value, str):
        value = _halves(value.strip("[]() "))
    if column in _TIMES:
        scale = SECONDS_IN.get(re.findall("[a-z]+", title.lower())[-1], 1.0)
        is_pair = isinstance(value, list)
        if is_pair and (unit := re.fullmatch(r"[\d.,]+ ?([a-z]+)", str(value[-1:] and value[-1]))):
            scale = SECONDS_IN.get(unit[1], scale)  # As in 5 to 10 min.
        return [_scaled(part, scale) for part in value] if is_pair else _scaled(value, scale)
    in_degrees = column in _ANGLES and says_degrees(title) and not has_degree_sign(value)
    return f"{value}deg" if in_degrees else value


def task_fields(values: dict[str, Any], point: tuple[float, float]) -> dict[str, Any]:
    """The fields of a `Goal`, from the values of the task columns of an entry at `point` [m]."""
    fields = {key: value for key, value in values.items() if value is not None}
    if "window" not in fields and fields.keys() & {"opens", "closes"}:
        fields["window"] = fields.pop("opens", 0.0), fields.pop("closes", None)
    if fields.get("look_at") is True:
        fields["look_at"] = point
    return fields


def _halves(text: str) -> list[str] | str:
    splits = (re.split(separator, text[:200]) for separator in _SEPARATORS)
    pairs = (parts for parts in splits if len(parts) == 2)
    return next((pair for pair in pairs if all(re.match(r"[-+.]?\d", p) for p in pair)), text)


def _scaled(time: Any, scale: float) -> Any:
    """A time [s] from a plain number of units of `scale` [s]. With hours, 2:30 is 2.5 of them."""
    text = str(time)
    if scale == SECONDS_IN["h"] and text.count(":") == 1:
        return f"{text}:00"
    return scale * float(plain(text)) if is_number(text) and not ambiguity(text) else time
