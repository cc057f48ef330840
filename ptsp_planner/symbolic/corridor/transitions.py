"""The abstraction of a vehicle: the successors of a cell, and the squares that must be free.

Neither depends on the position, so one table serves the whole map.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.geometry import as_points
from ptsp_planner.core.jit import inlined_kernel, no_alloc_kernel
from ptsp_planner.mission.mission import Mission
from ptsp_planner.symbolic.bottleneck import NoGuaranteeError
from ptsp_planner.symbolic.corridor.pose_grid import PoseGrid
from ptsp_planner.symbolic.corridor.primitives import Primitive, motion_primitives
from ptsp_planner.symbolic.corridor.reachable_sets import ReachableSet
from ptsp_planner.symbolic.corridor.resolution import Resolution
from ptsp_planner.symbolic.corridor.uncertainty import Uncertainty
from ptsp_planner.vehicles.bodies import AnyBody
from ptsp_planner.vehicles.diff_drive import DiffDrive

FIRST, LAST = 0, 1


class Transitions(NamedTuple):
    """All that kernels know of the primitives. Offsets are in cells.

    Attributes:
        firsts: For each level, its first primitive; and then the number of all.
        next_levels, periods: For each primitive, the level that it ends at and its duration.
        boxes: [heading, primitive, first or last, axis]: the successors along x, y and heading.
        spans: [heading, primitive, first or last]: the offsets along x that it may touch.
        masks: [heading, primitive, offset along x from the first, first or last]: those along y.
    """

    firsts: Ints
    next_levels: Ints
    periods: Ints
    boxes: Ints
    spans: Ints
    masks: Ints

    @property
    def reach(self) -> int:
        """No offset along x or y is further than this."""
        return int(
            max(np.abs(part).max() for part in (self.boxes[..., :2], self.spans, self.masks))
        )


class VehicleAbstraction(NamedTuple):
    grid: PoseGrid
    primitives: list[Primitive]
    transitions: Transitions


def abstraction_of(
    mission: Mission, uncertainty: Uncertainty, resolution: Resolution, check: Callable[[], object]
) -> VehicleAbstraction:
    """The abstraction of a mission's vehicle. `check` is called often, and may raise.

    Raises:
        NoGuaranteeError: No primitive is sure to move the vehicle.
    """
    assert isinstance(mission.vehicle, DiffDrive)
    (grid, half_width_cells), body = resolution, mission.vehicle.dynamics().bodies[0]
    primitives = _usable(
        motion_primitives(mission.vehicle, grid), grid, uncertainty, half_width_cells
    )
    transitions = _transitions(primitives, grid, uncertainty, body, mission.clearance, check)
    return VehicleAbstraction(grid, primitives, transitions)


def _usable(
    primitives: list[Primitive], grid: PoseGrid, uncertainty: Uncertainty, half_width_cells: int
) -> list[Primitive]:
    """Those whose successors can fit in a corridor that reaches `half_width_cells` either way."""

    def fits(primitive: Primitive) -> bool:
        boxes = ReachableSet(primitive, grid, uncertainty).successor_boxes()
        is_small = (boxes[:, LAST] - boxes[:, FIRST]).max() <= half_width_cells
        return bool(is_small and np.abs(boxes[..., 2]).max() < grid.headings / 2)

    usable = list(filter(fits, primitives))
    if not any(one.level == grid.rest != one.next_level for one in usable):
        cause = "the vehicle is too slow for a guaranteed start; use a smaller disturbance"
        raise NoGuaranteeError("start", cause)
    return usable


def _transitions(
    primitives: list[Primitive],
    grid: PoseGrid,
    uncertainty: Uncertainty,
    body: AnyBody,
    clearance: float,
    check: Callable[[], object],
) -> Transitions:
    boxes, areas = [], []
    for primitive in primitives:
        check()
        reachable = ReachableSet(primitive, grid, uncertainty)
        boxes.append(reachable.successor_boxes())
        areas.append(reachable.swept_area(body, clearance) / grid.cell_size)
    # Half a cell for where the vehicle is in its own, and half for the size of the one it touches.
    margin = 1 + uncertainty.measurement_error.position / grid.cell_size
    width = max(math.ceil(np.abs(area[:, None] - area).max() + 2 * margin) + 1 for area in areas)
    spans = np.zeros((grid.headings, len(areas), 2), np.int16)
    masks = np.zeros((grid.headings, len(areas), width, 2), np.int16)
    rotations = np.exp(1j * grid.heading_centres())[:, None]
    for number, area in enumerate(areas):
        check()
        _fill_masks(as_points(rotations * area), margin, number, spans, masks)
    return Transitions(
        np.searchsorted([one.level for one in primitives], np.arange(len(grid.speeds) + 1)),
        np.array([one.next_level for one in primitives]),
        np.array([len(one.commands) for one in primitives]),
        np.stack(boxes, axis=1).astype(np.int16),
        spans,
        masks,
    )


@no_alloc_kernel
def _fill_masks(polygons: Floats, margin: float, primitive: int, spans: Ints, masks: Ints) -> None:
    """Find the offsets within `margin` of a polygon along both axes [cells], at each heading."""
    for heading in range(len(polygons)):
        corners, mask = polygons[heading], masks[heading, primitive]
        left, right = math.inf, -math.inf
        for corner in range(len(corners)):
            left, right = min(left, corners[corner, 0]), max(right, corners[corner, 0])
        first, last = math.ceil(left - margin), math.floor(right + margin)
        spans[heading, primitive, FIRST], spans[heading, primitive, LAST] = first, last
        for line in range(last - first + 1):
            mask[line, FIRST], mask[line, LAST] = 2**15 - 1, -(2**15 - 1)
        for corner in range(len(corners)):
            _add_edge(corners[corner - 1], corners[corner], margin, first, mask)


@inlined_kernel
def _add_edge(one: Floats, other: Floats, margin: float, first: int, mask: Ints) -> None:
    """Widen each line of a mask to the part of an edge that is within `margin` of it."""
    left, right = min(one[0], other[0]), max(one[0], other[0])
    for x in range(math.ceil(left - margin), math.floor(right + margin) + 1):
        y0, y1 = one[1], other[1]
        if right - left > 1e-9:
            slope = (other[1] - one[1]) / (other[0] - one[0])
            y0 = one[1] + slope * (max(x - margin, left) - one[0])
            y1 = one[1] + slope * (min(x + margin, right) - one[0])
        mask[x - first, FIRST] = min(mask[x - first, FIRST], math.ceil(min(y0, y1) - margin))
        mask[x - first, LAST] = max(mask[x - first, LAST], math.floor(max(y0, y1) + margin))
