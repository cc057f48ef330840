"""Where a guarantee ends, and the error that says so."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.errors import NoSolutionError

_BISECTIONS = 12
_NEAR = 1.5  # A place belongs to a part of the eroded area within this many depths of erosion.


class Bottleneck(NamedTuple):
    """A point in the first two states, and the width of the gap there, if it is one."""

    at: tuple[float, float]
    width: float | None = None


class Diagnosis(NamedTuple):
    """What a picture shows of a failure.

    Attributes:
        subject: The problem or the mission.
        goal: The place that is not sure to be reached.
        winning: The centres of the squares from which it is, for some values of the other states.
        square: The size of one.
        bottleneck: Where those end, if that is known.
    """

    subject: Any
    goal: str
    winning: Floats
    square: tuple[float, float]
    bottleneck: Bottleneck | None


class NoGuaranteeError(NoSolutionError):
    """No controller is sure to succeed, on this grid. `target` names the place that fails."""

    def __init__(self, target: str, cause: str, diagnosis: Diagnosis | None = None) -> None:
        super().__init__(target, cause)
        self.target, self._diagnosis = target, diagnosis

    @property
    def bottleneck(self) -> tuple[float, float] | None:
        """The point at which the guarantee ends, such as a narrow door, if there is one."""
        found = self._diagnosis and self._diagnosis.bottleneck
        return found.at if found else None

    def __str__(self) -> str:
        return f"no guarantee for {self.args[0]}: {self.args[1]}"


def diagnosis_of(error: NoGuaranteeError) -> Diagnosis | None:
    return error._diagnosis


def narrowest_gap(
    free: shapely.Geometry, one: shapely.Geometry, other: shapely.Geometry, widest: float
) -> Bottleneck | None:
    """The narrowest gap on the widest way through `free` between two places.

    It is found by eroding `free` until the places are cut apart. There is none if no way joins
    them, or if it is no narrower than `widest` and than the room about the places themselves.
    """
    if not _are_joined(_parts_near(free, (one, other), 0.0)):
        return None
    joined, apart = 0.0, widest / 2
    for _ in range(_BISECTIONS):
        depth = (joined + apart) / 2
        is_joined = _are_joined(_parts_near(free, (one, other), depth))
        joined, apart = (depth, apart) if is_joined else (joined, depth)
    parts = _parts_near(free, (one, other), apart)
    if parts is None or _are_joined(parts):
        return None
    x, y = shapely.get_coordinates(shapely.shortest_line(*parts)).mean(axis=0).tolist()
    return Bottleneck((x, y), joined + apart)


def _parts_near(
    free: shapely.Geometry, places: tuple[shapely.Geometry, ...], depth: float
) -> list[shapely.Polygon] | None:
    """For each place, the part of the eroded area that is nearest. None if one has no part near."""
    parts = shapely.get_parts(free.buffer(-depth))
    distances = shapely.distance(np.array(places)[:, None], parts)
    if not (distances <= _NEAR * depth).any(axis=1).all():
        return None
    return list(parts[distances.argmin(axis=1)])


def _are_joined(parts: list[shapely.Polygon] | None) -> bool:
    return parts is not None and parts[0] is parts[1]
