"""Conversion between the targets' metres and the searches' unit, the turning radius."""

import math

import numpy as np

from ptsp_planner.core.arrays import Complexes, Floats
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.geometry import as_points
from ptsp_planner.dubins.discs import Discs, Visits
from ptsp_planner.dubins.paths import path_lengths
from ptsp_planner.dubins.targets import Targets

_MAX_EXTENT = 1e7  # [turning radii]. Beyond, rounding swamps the turns.
_MAX_TURNING_RADIUS = 1e6  # [m]. Beyond, the slack of a path exceeds a millimetre.


class Normalisation:
    """Moves the origin to the targets' mean, and scales by the turning radius.

    Attributes:
        discs: The targets [turning radii].
        unit: The turning radius [m].
    """

    def __init__(self, targets: Targets, turning_radius: float, margin: float = 0.0) -> None:
        """The discs are made smaller by `margin` [m]."""
        centres, radii = targets.points @ [1, 1j], np.maximum(targets.radii - margin, 0)
        self._middle, self.unit = complex(centres.mean()), turning_radius
        if turning_radius > _MAX_TURNING_RADIUS:
            raise InputError(f"the turning radius must be at most {_MAX_TURNING_RADIUS:,.0f}")
        extent = (np.abs(centres - self._middle) + targets.radii).max()
        to_home = 0 if targets.home is None else abs(complex(*targets.home[:2]) - self._middle)
        if max(extent, to_home) > _MAX_EXTENT * turning_radius:
            raise InputError(
                f"a turning radius of {turning_radius:g} is too small for so wide a field"
            )
        self.discs = Discs(centres - self._middle, radii).scaled(1 / turning_radius)

    def scaled(self, points: Floats) -> Floats:
        """Rows of x and y in turning radii, from metres."""
        return (points - as_points(self._middle)) / self.unit

    def in_metres(self, points: Complexes) -> Complexes:
        return self._middle + self.unit * points

    def poses(self, visits: Visits) -> Floats:
        """Rows of x [m], y [m] and heading [rad]."""
        points = as_points(self.in_metres(visits.points))
        return np.column_stack([points, visits.angles % math.tau])

    def length(self, visits: Visits) -> float:
        """The length [turning radii] through the poses as returned: rounding can add a loop."""
        poses = self.poses(visits)
        legs = path_lengths(poses, np.roll(poses, -1, axis=0), self.unit)
        return max(float(legs.sum()) / self.unit, math.tau)  # Equal poses are joined by a circle.
