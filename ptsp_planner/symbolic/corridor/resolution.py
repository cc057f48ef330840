"""How fine a mission's grid is."""

import math
from functools import partial
from typing import NamedTuple

from ptsp_planner.symbolic.bottleneck import NoGuaranteeError
from ptsp_planner.symbolic.corridor.places import Place
from ptsp_planner.symbolic.corridor.pose_grid import PoseGrid
from ptsp_planner.symbolic.corridor.primitives import speed_levels
from ptsp_planner.symbolic.corridor.uncertainty import PoseBound
from ptsp_planner.vehicles.diff_drive import DiffDrive
from ptsp_planner.world.space import FreeSpace

# The fewest cells across the vehicle, and along the radius of a place and of one with a heading.
_PER_WIDTH, _PER_RADIUS, _PER_POSE_RADIUS = 8, 4, 8
_PER_TOLERANCE = 1.5  # The fewest cells in a heading's tolerance, less the measurement error.
_HEADINGS, _MAX_HEADINGS, _HEADING_STEP = 144, 480, 24
_SMALLEST_CELL = 0.005  # [m]
# How many times finer each grid is than the first, and its corridor's half-width [cells].
_REFINEMENTS = ((1, 14), (2, 20), (4, 26))
# A corridor's half-width is at least this many times the measurement error, because the measured
# position can jump by twice that error.
_HALF_WIDTH_PER_ERROR = 3
_MAX_HALF_WIDTH = 48  # [cells]


class Resolution(NamedTuple):
    """A grid, and how far the corridor reaches on each side of the plan [cells]."""

    grid: PoseGrid
    half_width_cells: int

    @property
    def half_width(self) -> float:
        """Of the corridor [m]."""
        return self.half_width_cells * self.grid.cell_size


def resolutions(
    vehicle: DiffDrive, space: FreeSpace, places: list[Place], error: PoseBound
) -> list[Resolution]:
    """The coarsest grid that suits the vehicle and the places, and its refinements along x and y.

    Raises:
        NoGuaranteeError: A place is too small for the measurement error.
    """
    width = vehicle.dynamics().bodies[0].width
    wanted = min(width / _PER_WIDTH, *(_cell_size_for(place, error) for place in places))
    cell_size = _fitted_to_map(max(wanted, _SMALLEST_CELL), space)
    left, bottom, right, top = space.extent.bounds
    columns, rows = math.ceil((right - left) / cell_size), math.ceil((top - bottom) / cell_size)
    grid = partial(
        PoseGrid,
        corner=(left, bottom),
        speeds=speed_levels(vehicle),
        headings=max(_headings_for(place, error) for place in places),
    )
    return [
        Resolution(
            grid(cell_size=cell_size / times, squares=(columns * times, rows * times)), cells
        )
        for times, cells in _refinements_for(error.position / cell_size)
    ]


def _refinements_for(error: float) -> list[tuple[int, int]]:
    """`_REFINEMENTS`, widened for a measurement `error` [cells of the first grid].

    Those that get too wide are left out. If all do, the first grid gets the widest corridor.
    """
    widened = [
        (times, max(cells, math.ceil(_HALF_WIDTH_PER_ERROR * error * times)))
        for times, cells in _REFINEMENTS
    ]
    affordable = [(times, cells) for times, cells in widened if cells <= _MAX_HALF_WIDTH]
    return affordable or [(1, _MAX_HALF_WIDTH)]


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
