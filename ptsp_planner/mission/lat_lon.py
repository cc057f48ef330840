"""The places of a mission that are given by latitude and longitude, put on the map."""

from typing import Any

from pydantic import TypeAdapter, ValidationError

from ptsp_planner.core.errors import InputError
from ptsp_planner.core.io.table import DEGREE_TITLES
from ptsp_planner.core.schema import Angle, FieldError, KeyPath, first_error
from ptsp_planner.core.spelling import meaning_of, respelt
from ptsp_planner.world.datum import Datum, LatLon

_TITLES = {title for titles in DEGREE_TITLES.values() for title in titles}
_KEYS = ("at", "heading", "trailer_headings", "look_at", "start", "end")
_ANGLE = TypeAdapter[float](Angle)


def on_the_map(value: Any, datum: Datum | None, is_start: bool = False, place: KeyPath = ()) -> Any:
    """A start, a goal, a member of a fleet or a list of those, with `at` in metres.

    Headings beside a latitude are anticlockwise from east, and become those of the map.
    Anything else is left for its own checks. Raises `FieldError`.
    """
    if isinstance(value, list | tuple):
        return [
            _located(item, datum, False, (*place, index)) if isinstance(item, dict) else item
            for index, item in enumerate(value)
        ]
    return _located(value, datum, is_start, place) if isinstance(value, dict) else value


def _located(given: dict[Any, Any], datum: Datum | None, is_start: bool, place: KeyPath) -> Any:
    if not _has_degrees(given) and not any(isinstance(part, dict) for part in given.values()):
        return given
    fields = respelt(given, _KEYS)
    for key in fields.keys() & {"start", "end"}:
        fields[key] = on_the_map(fields[key], datum, key == "start", (*place, key))
    if isinstance(point := fields.get("look_at"), dict) and _has_degrees(point):
        fields["look_at"] = _point(point, datum, (*place, "look_at"))
    if not _has_degrees(fields):
        return fields
    if "at" in fields:
        raise FieldError.at((*place, "at"), "does not go with latitude and longitude")
    degrees = {key: fields.pop(key) for key in list(fields) if str(key).lower() in _TITLES}
    fields["at"] = _point(degrees, datum, place)
    assert datum is not None
    if is_start or "heading" in fields:
        fields["heading"] = _turned(fields.get("heading", 0.0), datum)
    if isinstance(trailers := fields.get("trailer_headings"), list | tuple):
        fields["trailer_headings"] = [_turned(heading, datum) for heading in trailers]
    return fields


def _has_degrees(fields: dict[Any, Any]) -> bool:
    return any(str(key).lower() in _TITLES for key in fields)


def _point(degrees: dict[Any, Any], datum: Datum | None, place: KeyPath) -> list[float]:
    if datum is None:
        cause = "latitude and longitude need the world's datum: [latitude, longitude, yaw]"
        raise FieldError.at(place, cause)
    keys = {meaning_of(key, DEGREE_TITLES) or key: value for key, value in degrees.items()}
    if len(keys) < len(degrees):
        raise FieldError.at(place, "its latitude or longitude is given twice")
    try:
        checked = LatLon.model_validate(keys)
        return datum.to_map((checked.latitude, checked.longitude)).tolist()
    except ValidationError as error:
        raise FieldError.at(place, first_error(error)[1]) from None
    except InputError as error:
        raise FieldError.at(place, str(error)) from None


def _turned(heading: Any, datum: Datum) -> Any:
    """A heading from east as one on the map [rad]. What is no angle is left as it is."""
    try:
        return _ANGLE.validate_python(heading) - datum.yaw
    except ValidationError:
        return heading
