"""Cells: boxes of poses in a target's disc, which together hold every visit that matters.

A pose is a heading and an offset from the centre, `ahead` + i `abeam`, as seen along that heading.
Where a tour comes closest to the centre, the centre lies abeam. Such cells have no extent ahead.
"""

import cmath
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ptsp_planner.core.arrays import Complexes, Floats
from ptsp_planner.core.jit import inlined_kernel, no_alloc_kernel
from ptsp_planner.dubins.discs import Discs
from ptsp_planner.dubins.gdip import HeadingInterval, heading_interval, shortest_between, start_of
from ptsp_planner.paths.curves import DubinsWord, Heading, Pose, heading_at, size

_HEADINGS = 8
_POSE_WIDTH = 2e-8  # [turning radii, rad]
_LENGTH_PER_RADIAN = 0.5  # The length that a free turn saves, roughly [turning radii per rad].

Cells = NDArray[Any]
CELL = np.dtype(
    [
        ("centre", complex),  # Of the target.
        ("radius", float),
        ("angle", float),  # The middle of the box.
        ("offset", complex),
        ("half_angle", float),  # Half its extent: in heading, ahead and abeam.
        ("ahead", float),
        ("abeam", float),
        ("point", complex),  # A disc that holds all its points.
        ("cover_radius", float),
        ("right", complex),  # The unit vectors of its outermost headings.
        ("left", complex),
    ]
)


def first_cells(centre: complex, radius: float, anywhere: bool = False) -> Cells:
    """Cells for a target's closest approach, or for a visit `anywhere` in its disc."""
    cells = np.zeros(_HEADINGS, CELL)
    cells["centre"], cells["radius"], cells["half_angle"] = centre, radius, math.pi / _HEADINGS
    cells["angle"] = np.arange(_HEADINGS) * math.tau / _HEADINGS
    cells["ahead"], cells["abeam"] = (radius if anywhere else 0.0), radius
    _update_covers(cells)
    return cells


def cells_in_order(discs: Discs) -> list[Cells]:
    """Cells for discs that are visited in their order.

    A visit can be moved to the tour's closest approach, unless it meets a neighbour's visit on the
    way. So discs that overlap a neighbour get cells for their whole area.
    """
    centres, radii = discs
    meets = np.abs(np.roll(centres, 1) - centres) <= np.roll(radii, 1) + radii
    return list(map(first_cells, centres, radii, meets | np.roll(meets, -1)))


def pose_cell(point: complex, heading: float) -> Cells:
    """One cell for one pose, with just enough width that rounding adds no loop to its legs."""
    cells = np.zeros(1, CELL)
    cells["centre"], cells["angle"], cells["half_angle"] = point, heading, _POSE_WIDTH
    cells["radius"] = cells["abeam"] = _POSE_WIDTH
    _update_covers(cells)
    return cells


@no_alloc_kernel
def _update_covers(cells: Cells) -> None:
    for cell in cells:
        _update_cover(cell)


@no_alloc_kernel
def _update_cover(cell: Any) -> None:
    """Compute the disc and the heading interval that contain a cell, as input for GDIP."""
    middle, cover_radius = cell["offset"], 0.0
    for ahead in (-cell["ahead"], cell["ahead"]):
        for abeam in (-cell["abeam"], cell["abeam"]):
            corner = middle + complex(ahead, abeam)
            angle = min(abs(cmath.phase(corner * middle.conjugate())) + cell["half_angle"], math.pi)
            cover_radius = max(
                cover_radius, size(size(corner) * heading_at(angle).unit - size(middle))
            )
    cell["point"], cell["cover_radius"] = (
        cell["centre"] + middle * heading_at(cell["angle"]).unit,
        cover_radius,
    )
    if cover_radius >= cell["radius"]:
        cell["point"], cell["cover_radius"] = cell["centre"], cell["radius"]
    headings = heading_interval(cell["angle"] - cell["half_angle"], 2 * cell["half_angle"])
    cell["right"], cell["left"] = headings.right.unit, headings.left.unit


@no_alloc_kernel
def halve(cell: Any, sign: float) -> bool:
    """Keep one half of a cell, cut where it is coarsest. Returns whether that meets the disc."""
    if _heading_error(cell) >= max(cell["ahead"], cell["abeam"]):
        cell["half_angle"] /= 2
        cell["angle"] += sign * cell["half_angle"]
    elif cell["abeam"] >= cell["ahead"]:
        cell["abeam"] /= 2
        cell["offset"] += 1j * sign * cell["abeam"]
    else:
        cell["ahead"] /= 2
        cell["offset"] += sign * cell["ahead"]
    _update_cover(cell)
    ahead = max(abs(cell["offset"].real) - cell["ahead"], 0.0)
    return (
        size(complex(ahead, max(abs(cell["offset"].imag) - cell["abeam"], 0.0))) <= cell["radius"]
    )


@inlined_kernel
def _heading_error(cell: Any) -> float:
    """About how much length the bound loses to a cell's range of headings [turning radii]."""
    return cell["half_angle"] * (size(cell["offset"]) + _LENGTH_PER_RADIAN)


def cell_errors(cells: Cells) -> Floats:
    """About how much length the bound loses to the size of each cell [turning radii]."""
    return cells["cover_radius"] + _LENGTH_PER_RADIAN * cells["half_angle"]


@inlined_kernel
def _headings_of(cell: Any) -> HeadingInterval:
    right, left = cell["angle"] - cell["half_angle"], cell["angle"] + cell["half_angle"]
    return HeadingInterval(Heading(right, cell["right"]), Heading(left, cell["left"]))


@inlined_kernel
def min_leg(start: Any, end: Any) -> DubinsWord:
    """The GDIP path between two cells. No leg between them is shorter."""
    displacement = end["point"] - start["point"]
    cover_radius = start["cover_radius"] + end["cover_radius"]
    return shortest_between(displacement, cover_radius, _headings_of(start), _headings_of(end))


@no_alloc_kernel
def located_min_leg(start: Any, end: Any) -> tuple[complex, DubinsWord]:
    """The start point of the `min_leg` between two cells, and that leg."""
    leg, cover_radius = min_leg(start, end), start["cover_radius"] + end["cover_radius"]
    return start_of(leg, start["point"], start["cover_radius"], end["point"], cover_radius), leg


@no_alloc_kernel
def sample_of(cell: Any) -> Pose:
    """The middle of a cell or, where the cell reaches the boundary, the pose there."""
    offset, heading = cell["offset"], heading_at(cell["angle"])
    outermost = complex(abs(offset.real) + cell["ahead"], abs(offset.imag) + cell["abeam"])
    if size(offset) > 0 and size(outermost) >= cell["radius"] * (1 - 1e-9):
        offset *= cell["radius"] / size(offset)
    return Pose(cell["centre"] + offset * heading.unit, heading)


def samples(cells: Cells) -> tuple[Complexes, Floats]:
    """The point and the heading [rad] of each cell's sample."""
    return np.array([sample_of(cell).point for cell in cells]), cells["angle"] % math.tau
