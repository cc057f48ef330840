"""The grid of a mission's controller: x, y, a few exact speeds, and the heading."""

import math
from typing import Annotated, TypeVar

import numpy as np
from pydantic import Field

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.schema import Count, Number, Point, Positive, Schema

Index = TypeVar("Index", int, Ints)


class PoseGrid(Schema):
    """Cells are numbered in C order of x, y, speed level and heading.

    Attributes:
        corner: The lower left corner of the first cell [m].
        cell_size: Along x and y [m].
        squares: The number of cells along x and y.
        speeds: The speed of each level [m/s], rising. One of them is 0.
        headings: The number of cells in a full turn. Cell 0 is centred on 0.
    """

    corner: Point
    cell_size: Positive
    squares: tuple[Count, Count]
    speeds: Annotated[tuple[Number, ...], Field(min_length=2)]
    headings: Annotated[Count, Field(ge=4)]

    @property
    def shape(self) -> tuple[int, int, int, int]:
        return *self.squares, len(self.speeds), self.headings

    @property
    def heading_size(self) -> float:
        """The width of a cell along the heading [rad]."""
        return math.tau / self.headings

    @property
    def rest(self) -> int:
        """The level whose speed is 0."""
        return self.speeds.index(0.0)

    def heading_centres(self) -> Floats:
        return self.heading_size * np.arange(self.headings)

    def centres(self, squares: Ints) -> Floats:
        """The centre [m] of each row of indices along x and y."""
        return np.add(self.corner, self.cell_size * (squares + 0.5))

    def in_cells(self, poses: Floats) -> Floats:
        """Rows of x, y and heading in units of cells. Cell i reaches from i to i + 1."""
        origin = (*self.corner, -self.heading_size / 2)
        return np.subtract(poses, origin) / self.sizes()

    def sizes(self) -> Floats:
        """The width of a cell along x [m], y [m] and the heading [rad]."""
        return np.array([self.cell_size, self.cell_size, self.heading_size])

    def overlapping(self, squares: Ints, other: "PoseGrid") -> Ints:
        """[square, part, x or y]: this grid's squares that overlap each of those of the `other`.

        One grid must be a refinement of the other.
        """
        if other.cell_size <= self.cell_size:
            return squares[:, None] // round(self.cell_size / other.cell_size)
        ratio = round(other.cell_size / self.cell_size)
        parts: Ints = ratio * squares[:, None] + np.argwhere(np.ones((ratio, ratio)))
        return parts

    def numbers(self, x: Index, y: Index, level: Index, heading: Index) -> Index:
        """The number of each cell, which must be on the grid. The heading wraps round."""
        _, rows, levels, headings = self.shape
        return ((x * rows + y) * levels + level) * headings + heading % headings
