"""The places that a tour must pass."""

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.limits import MAX_PLACES
from ptsp_planner.core.projection import MAX_DISTANCE, OFF_THE_GLOBE, Projection, is_on_the_globe

MAX_COORDINATE = 1e12  # Of any coordinate or radius [m].
HOME = "home"  # The name of the target that is the runway.
_AT_HOME = 1.0  # [m]
_RUNWAY = 100.0  # A heading is projected along a line this long [m].


class TargetError(InputError):
    """An error in one target. A file reader uses the target's index to name its line."""

    def __init__(self, target: int, cause: str) -> None:
        super().__init__(target, cause)
        self.target, self.cause = target, cause

    def __str__(self) -> str:
        return f"target {self.target}: {self.cause}"


class Targets:
    """Discs in a plane, numbered from 0.

    Attributes:
        points: A row of x and y [m] for each.
        radii: How near a tour must come to each [m].
        names: For pictures and exports. By default, the numbers.
        origin: The latitude and longitude [°] of x = y = 0, with x east and y north, or None.
        altitudes: At which to pass each, above home [m]. NaN leaves it to the export.
        home: The runway's x [m], y [m] and heading [rad, anticlockwise from x], or None.
        no_fly: Shapely polygons in x and y [m], each under the place where it was given.
    """

    def __init__(
        self,
        points: ArrayLike,
        radii: ArrayLike = 0.0,
        names: Sequence[str] | None = None,
        *,
        altitudes: ArrayLike = math.nan,
    ) -> None:
        self.points = _checked_points(points, "x and y")
        self.radii = _one_for_each("radii", radii, len(self.points))
        self.altitudes = _one_for_each("altitudes", altitudes, len(self.points))
        _require_all(~np.isinf(self.altitudes), "its altitude must be finite")
        _require_all(
            (self.radii >= 0) & (self.radii <= MAX_COORDINATE),
            f"its radius must be from 0 to {MAX_COORDINATE:g}",
        )
        self.names = tuple(map(str, range(len(self.points)) if names is None else names))
        if len(self.names) != len(self.points):
            raise InputError(f"there are {len(self.names)} names for {len(self.points)} points")
        self.origin: tuple[float, float] | None = None
        self.home: tuple[float, float, float] | None = None
        self.no_fly: dict[str, Any] = {}

    @classmethod
    def from_lat_lon(
        cls,
        places: ArrayLike,
        radii: ArrayLike = 0.0,
        names: Sequence[str] | None = None,
        *,
        altitudes: ArrayLike = math.nan,
    ) -> "Targets":
        """Targets from rows of latitude and longitude [°, WGS 84], with radii in metres."""
        places = _checked_points(places, "latitude and longitude")
        _require_all(is_on_the_globe(places), f"{OFF_THE_GLOBE}; are they swapped?")
        projection = Projection.around(places)
        points = projection.to_plane(places)
        if (distances := np.hypot(*points.T)).max() > MAX_DISTANCE:
            cause = f"it is {distances.max() / 1000:,.0f} km from the middle of the targets"
            raise TargetError(
                int(distances.argmax()), f"{cause}; at most {MAX_DISTANCE / 1000:g} km are taken"
            )
        targets = cls(points, radii, names, altitudes=altitudes)
        targets.origin = projection.origin
        return targets

    def __len__(self) -> int:
        return len(self.points)


def home_target(targets: Targets) -> int | None:
    """The target that stands for the runway: one named home, or else one there with no altitude."""
    if targets.home is None:
        return None
    is_there = np.hypot(*(targets.points - targets.home[:2]).T) <= _AT_HOME
    named = [index for index, name in enumerate(targets.names) if name.lower() == HOME]
    return next(iter(named + np.flatnonzero(is_there & np.isnan(targets.altitudes)).tolist()), None)


def with_home(targets: Targets, first: float, second: float, heading: float) -> Targets:
    """A copy with a runway, to which its `home_target` is moved.

    Args:
        targets: They decide what the coordinates are.
        first, second: Latitude and longitude [°], or x and y [m].
        heading: Clockwise from true north, or from y [°].
    """
    if not 0 <= heading <= 360:
        raise InputError(f"home's heading must be from 0 to 360 degrees, not {heading:g}")
    bearing = math.radians(heading)
    runway = _RUNWAY * np.array([[0.0, 0.0], [math.sin(bearing), math.cos(bearing)]])
    if targets.origin is None:
        (x, y), along = (first, second), runway[1]
    else:
        (x, y), ahead = _projected_runway(targets.origin, first, second, runway)
        along = ahead - [x, y]
    moved = copy.copy(targets)
    moved.home = float(x), float(y), math.atan2(along[1], along[0]) % math.tau
    if (index := home_target(moved)) is not None:
        is_home = np.arange(len(moved)) == index
        moved.points = np.where(is_home[:, None], [x, y], moved.points)
        moved.altitudes = np.where(is_home, math.nan, moved.altitudes)
    return moved


def _projected_runway(
    origin: tuple[float, float], latitude: float, longitude: float, runway: Floats
) -> Floats:
    """Points east and north of home [m], in the plane about `origin`, where north differs."""
    if not is_on_the_globe((latitude, longitude)):
        raise InputError(f"home's {OFF_THE_GLOBE}")
    points = Projection(origin).to_plane(Projection((latitude, longitude)).to_lat_lon(runway))
    if not (distance := math.hypot(*points[0])) <= MAX_DISTANCE:
        raise InputError(
            f"home is {distance / 1000:,.0f} km from the targets; give its latitude first,"
            " with a minus sign for south and for west"
        )
    return points


def _one_for_each(name: str, values: ArrayLike, count: int) -> Floats:
    try:
        return np.broadcast_to(np.array(values, float), count)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be one number, or one for each point") from None


def _checked_points(points: ArrayLike, columns: str) -> Floats:
    try:
        rows = np.array(points, float)
    except (TypeError, ValueError):
        rows = np.empty(0)
    if rows.ndim != 2 or rows.shape[1] != 2 or len(rows) == 0:
        raise InputError(f"targets must be one or more rows of {columns}")
    if len(rows) > MAX_PLACES:
        raise InputError(f"there are {len(rows):,} targets; at most {MAX_PLACES:,} are taken")
    _require_all(
        (np.abs(rows) <= MAX_COORDINATE).all(axis=1),
        f"{columns} must be numbers within ±{MAX_COORDINATE:g}",
    )
    rows.flags.writeable = False
    return rows


def _require_all(valid: ArrayLike, rule: str) -> None:
    if not np.all(valid):
        raise TargetError(int(np.argmin(valid)), rule)
