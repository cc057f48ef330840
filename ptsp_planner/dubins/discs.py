"""Targets as the searches see them, and the tours that they find."""

from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Complexes, Floats, Ints


class Discs(NamedTuple):
    """Centres, as x + iy, and radii."""

    centres: Complexes
    radii: Floats

    def scaled(self, factor: float) -> "Discs":
        return Discs(self.centres * factor, self.radii * factor)

    def take(self, indices: Ints) -> "Discs":
        return Discs(self.centres[indices], self.radii[indices])

    def gaps(self) -> Floats:
        """The matrix of distances between the discs, which are 0 where they overlap."""
        distance = np.abs(self.centres[:, None] - self.centres)
        return np.maximum(distance - self.radii[:, None] - self.radii, 0)


class Visits(NamedTuple):
    """Targets in visiting order, with the point and the heading [rad] of each visit."""

    order: Ints
    points: Complexes
    angles: Floats

    @classmethod
    def with_chord_headings(cls, order: Ints, points: Complexes) -> "Visits":
        """Each point is passed in the direction from the one before to the one after."""
        return cls(order, points, np.angle(np.roll(points, -1) - np.roll(points, 1)))

    def scaled(self, factor: float) -> "Visits":
        return self._replace(points=self.points * factor)

    def take(self, indices: Ints) -> "Visits":
        return Visits(self.order[indices], self.points[indices], self.angles[indices])

    def from_first(self) -> "Visits":
        """The tour rotated so that it begins at target 0."""
        return self.take(np.roll(np.arange(len(self.order)), -self.order.argmin()))


class ContainedDiscs:
    """A disc that contains another is visited along with it, and is left out of the search.

    Attributes:
        innermost: The discs that contain no other.
    """

    def __init__(self, discs: Discs, tolerance: float) -> None:
        self._inner = np.full(len(discs.radii), -1)
        for disc in np.argsort(discs.radii, kind="stable"):
            if self._inner[disc] < 0:
                distance = np.abs(discs.centres - discs.centres[disc])
                contains = distance + discs.radii[disc] <= discs.radii + tolerance
                self._inner[contains & (self._inner < 0)] = disc
        self.innermost, self._inner = np.unique(self._inner, return_inverse=True)

    def groups(self) -> list[Ints]:
        """Each of the innermost discs, followed by those that are visited along with it."""
        is_outer = ~np.isin(np.arange(len(self._inner)), self.innermost)
        discs = np.lexsort((is_outer, self._inner))
        return np.split(discs, np.bincount(self._inner).cumsum()[:-1])

    def with_outer_discs(self, visits: Visits) -> Visits:
        """Extend a tour of the innermost discs to a tour of all discs."""
        positions = np.argsort(visits.order)[self._inner]
        order = np.argsort(positions, kind="stable")
        return visits.take(positions[order])._replace(order=order).from_first()
