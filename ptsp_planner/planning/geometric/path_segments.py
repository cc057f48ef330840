"""Path segments: the parts of a geometric path that are driven in one gear."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Complexes


class PathSegment(NamedTuple):
    """A line [m] that is driven in one gear, and the vehicle's headings at its ends [rad]."""

    points: Complexes
    backwards: bool
    headings: tuple[float, float]

    @property
    def length(self) -> float:
        return float(np.abs(np.diff(self.points)).sum())


def joined(parts: Sequence[PathSegment]) -> PathSegment:
    """One line from several in the same gear, each of which begins where the one before ends."""
    points = np.concatenate([parts[0].points[:1], *(part.points[1:] for part in parts)])
    return PathSegment(points, parts[0].backwards, (parts[0].headings[0], parts[-1].headings[1]))
