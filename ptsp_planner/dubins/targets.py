"""The places that a tour must pass."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.limits import MAX_PLACES
from ptsp_planner.core.projection import MAX_DISTANCE, Projection

MAX_COORDINATE = 1e12  # Of any coordinate or radius [m].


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
    """

    def __init__(
        self, points: ArrayLike, radii: ArrayLike = 0.0, names: Sequence[str] | None = None
    ) -> None:
        self.points = _checked_points(points, "x and y")
        try:
            self.radii: Floats = np.broadcast_to(np.array(radii, float), len(self.points))
        except (TypeError, ValueError):
            raise InputError("radii must be one number, or one for each point") from None
        _require_all(
            (self.radii >= 0) & (self.radii <= MAX_COORDINATE),
            f"its radius must be from 0 to {MAX_COORDINATE:g}",
        )
        self.names = tuple(map(str, range(len(self.points)) if names is None else names))
        if len(self.names) != len(self.points):
            raise InputError(f"there are {len(self.names)} names for {len(self.points)} points")
        self.origin: tuple[float, float] | None = None

    @classmethod
    def from_lat_lon(
        cls, places: ArrayLike, radii: ArrayLike = 0.0, names: Sequence[str] | None = None
    ) -> "Targets":
        """Targets from rows of latitude and longitude [°, WGS 84], with radii in metres."""
        places = _checked_points(places, "latitude and longitude")
        _require_all(
            (np.abs(places) <= [90, 180]).all(axis=1),
            "latitude must be within ±90°, and longitude within ±180°",
        )
        projection = Projection.around(places)
        points = projection.to_plane(places)
        if (distances := np.hypot(*points.T)).max() > MAX_DISTANCE:
            cause = f"it is {distances.max() / 1000:,.0f} km from the middle of the targets"
            raise TargetError(
                int(distances.argmax()), f"{cause}; at most {MAX_DISTANCE / 1000:g} km are taken"
            )
        targets = cls(points, radii, names)
        targets.origin = projection.origin
        return targets

    def __len__(self) -> int:
        return len(self.points)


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
