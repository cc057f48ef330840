"""How fine a mission's grid is."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from ptsp_planner.symbolic.bottleneck import NoGuaranteeError
from ptsp_planner.symbolic.corridor.places import Place
from ptsp_planner.symbolic.corridor.pose_grid import PoseGrid
from ptsp_planner.symbolic.corridor.primitives import speed_levels
from ptsp_planner.symbolic.corridor.uncertainty import PoseBound
from ptsp_planner.vehicles.diff_drive import DiffDrive
from ptsp_planner.world.space import FreeSpace

# The fewest cells across the vehicle, and along the radius of a place and of one with a heading.
_PER_WIDTH, _PER_RADIUS, _PER_POSE_RADIUS = 8, 5, 8
_PER_TOLERANCE = 1.5  # The fewest cells in a heading's tolerance, less the measurement error.
_HEADINGS, _MAX_HEADINGS, _HEADING_STEP = 96, 480, 24
_SMALLEST_CELL = 0.005  # [m]
_ATTEMPTS = ((1, 14), (2, 20))  # How many times finer the grid is, and the corridor's half-width.


class Resolution(NamedTuple):
    """A grid, and how far the corridor reaches on each side of the plan [cells]."""

    grid: PoseGrid
    width: int


def resolutions(
    vehicle: DiffDrive, space: FreeSpace, places: list[Place], error: PoseBound
) -> Iterator[Resolution]:
    """The coarsest grid that suits the vehicle and the places, and then a finer one.

    Raises:
        NoGuaranteeError: A place is too small for the measurement error.
    """
    width = vehicle.dynamics().bodies[0].width
    wanted = min(width / _PER_WIDTH, *(_cell_size_for(place, error) for place in places))
    cell_size = _fitted_to_map(max(wanted, _SMALLEST_CELL), space)
    headings = max(_headings_for(place, error) for place in places)
    left, bottom, right, top = space.extent.bounds
    for fineness, corridor_width in _ATTEMPTS:
        size = cell_size / fineness
        grid = PoseGrid(
            corner=(left, bottom),
            cell_size=size,
            squares=(math.ceil((right - left) / size), math.ceil((top - bottom) / size)),
            speeds=speed_levels(vehicle),
            headings=headings + (fineness - 1) * 2 * _HEADING_STEP,
        )
        yield Resolution(grid, corridor_width)


def _cell_size_for(place: Place, error: PoseBound) -> float:
    room = place.size - math.sqrt(2) * error.position
    if room < _SMALLEST_CELL * _PER_RADIUS / 2:
        cause = f"its radius of {place.size:.3g} m is too small"
        raise NoGuaranteeError(
            place.name, f"{cause} for a measurement error of {error.position:g} m"
        )
    return room / (_PER_RADIUS if place.goal.heading is None else _PER_POSE_RADIUS)


def _headings_for(place: Place, error: PoseBound) -> int:
    if place.goal.heading is None:
        return _HEADINGS
    room = place.goal.heading_tolerance - error.heading
    if room < _PER_TOLERANCE * math.tau / _MAX_HEADINGS:
        cause = f"its heading_tolerance of {place.goal.heading_tolerance:g} rad is too small"
        raise NoGuaranteeError(
            place.name, f"{cause} for a measurement error of {error.heading:g} rad"
        )
    steps = math.ceil(_PER_TOLERANCE * math.tau / room / _HEADING_STEP)
    return max(steps * _HEADING_STEP, _HEADINGS)


def _fitted_to_map(cell_size: float, space: FreeSpace) -> float:
    """A size near this one [m] at which the cells line up with the map's, so that none is lost."""
    if space.grid is None:
        return cell_size
    ratio = 1.05 * cell_size / space.grid.resolution
    return space.grid.resolution * (math.floor(ratio) if ratio >= 1 else 1 / math.ceil(1 / ratio))
