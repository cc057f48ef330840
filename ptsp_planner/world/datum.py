"""Latitude and longitude, and the datum that ties them to the map's frame."""

import cmath
import math
import re
from functools import lru_cache, partial
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, model_validator

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.geometry import as_points
from ptsp_planner.core.number_parsing import is_number, plain
from ptsp_planner.core.projection import Projection
from ptsp_planner.core.schema import Angle, FieldError, Schema
from ptsp_planner.core.spelling import listed

_MAX_RANGE = 50_000.0  # From the datum [m]. There a tangent plane is 0.5 m off our projection.
_ALIKE = 0.05  # Metres that are this near to the datum's degrees are probably degrees.
_PART = r"(\d{1,3}(?:\.\d*)?)"
_MINUTES, _SECONDS = "['\N{PRIME}]", "(?:''|[\"\N{DOUBLE PRIME}])"
_DEGREES = re.compile(
    f"([-+NSEW]?) ?{_PART} ?(?:(?:°|deg) ?"
    f"(?:{_PART} ?{_MINUTES} ?(?:{_PART} ?{_SECONDS} ?)?)?)?([NSEW]?)",
    re.IGNORECASE,
)


def _in_degrees(hemispheres: str, value: Any) -> Any:
    """Decimal degrees from text such as `52.1`, `52.1N` or `52°6'0"N`.

    `hemispheres` has the letters of the positive and the negative one.
    """
    if isinstance(value, bool):
        raise ValueError(f"should be a number, not {str(value).lower()}")
    if not isinstance(value, str):
        return value
    if (found := _DEGREES.fullmatch(plain(value.strip()))) is None:
        return plain(value) if is_number(value) else value
    before, *parts, after = found.groups("0")
    degrees, minutes, seconds = map(float, parts)
    sign = (before + after).upper()
    if sign not in ("", "+", "-", *hemispheres) or max(minutes, seconds) >= 60:
        raise ValueError(f"{value} should be degrees with a sign, or with {listed(hemispheres)}")
    size = degrees + minutes / 60 + seconds / 3600
    return -size if sign in ("-", hemispheres[1]) else size


class LatLon(Schema):
    """A place on the globe [°, WGS 84]."""

    latitude: Annotated[float, BeforeValidator(partial(_in_degrees, "NS"))]
    longitude: Annotated[float, BeforeValidator(partial(_in_degrees, "EW")), Field(ge=-180, le=180)]

    @model_validator(mode="after")
    def _is_between_the_poles(self) -> "LatLon":
        if abs(self.latitude) > 90:
            may_be_swapped = abs(self.latitude) <= 180 and abs(self.longitude) <= 90
            hint = "; are latitude and longitude swapped?" if may_be_swapped else ""
            raise FieldError("latitude", f"{self.latitude:.10g} is beyond ±90°{hint}")
        return self


class Datum(LatLon):
    """Where the map's frame lies on the globe, as for robot_localization's `navsat_transform`.

    Attributes:
        latitude, longitude: Of the map's origin [°, WGS 84].
        yaw: The direction of the map's x axis, anticlockwise from east [rad].
    """

    yaw: Angle = 0.0

    @model_validator(mode="before")
    @classmethod
    def _may_be_a_list(cls, fields: Any) -> Any:
        if not isinstance(fields, list | tuple):
            return fields
        if len(fields) not in (2, 3):
            raise ValueError("should be [latitude, longitude, yaw]")
        return dict(zip(cls.model_fields, fields, strict=False))

    def to_map(self, lat_lon: ArrayLike) -> Floats:
        """x and y [m] for a latitude and a longitude [°], or for rows of them.

        Raises:
            InputError: A place is over 50 km from the datum.
        """
        places = _as_rows(lat_lon, "latitude and longitude")
        points = self._east_north(places)
        if len(far := np.flatnonzero(~(np.abs(points) <= _MAX_RANGE))):
            raise InputError(self._why_too_far(places[far[0]]))
        return as_points(points * cmath.rect(1, -self.yaw)).reshape(np.shape(lat_lon))

    def to_lat_lon(self, points: ArrayLike) -> Floats:
        """Latitude and longitude [°] for an x and a y [m], or for rows of them."""
        east_north = _as_rows(points, "x and y") @ (1, 1j) * cmath.rect(1, self.yaw)
        projection = _projection_about(self.latitude, self.longitude)
        return projection.to_lat_lon(as_points(east_north)).reshape(np.shape(points))

    def _east_north(self, places: Floats) -> Any:
        """As east + i north [m]. It is infinite for a latitude beyond the poles."""
        east, north = _projection_about(self.latitude, self.longitude).to_plane(places).T
        return np.where(np.isfinite(east), east, math.inf) + 1j * np.nan_to_num(north)

    def _why_too_far(self, place: Floats) -> str:
        distance, if_swapped = np.abs(self._east_north(np.array([place, place[::-1]])))
        subject = "latitude {:.10g}, longitude {:.10g} is".format(*place)
        gap = f"{distance / 1000:,.0f} km" if math.isfinite(distance) else "far"
        hint = (
            "are the two swapped, here or there?"
            if if_swapped <= _MAX_RANGE
            else f"at most {_MAX_RANGE / 1000:g} km are taken"
        )
        return (
            f"{subject} {gap} from the datum at {self.latitude:.10g}, {self.longitude:.10g}; {hint}"
        )


def degrees_as_metres_doubt(datum: Datum | None, point: tuple[float, float] | None) -> str | None:
    """A question, if an x and a y [m] are probably a latitude and a longitude, in either order."""
    if datum is None or point is None or math.hypot(*point) < 1:
        return None
    pair = datum.latitude, datum.longitude
    if min(math.dist(point, pair), math.dist(point[::-1], pair)) > _ALIKE:
        return None
    return "{:.10g}, {:.10g} is read as metres; is it a latitude and a longitude?".format(*point)


def _as_rows(pairs: ArrayLike, columns: str) -> Floats:
    try:
        rows = np.array(pairs, float, ndmin=2)
    except (TypeError, ValueError):
        rows = np.empty(0)
    if rows.shape[1:] != (2,):
        raise InputError(f"give {columns}, or rows of them")
    return rows


@lru_cache(maxsize=8)
def _projection_about(latitude: float, longitude: float) -> Projection:
    return Projection((latitude, longitude))
