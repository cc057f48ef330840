"""Reservations: where other vehicles and moving obstacles are, and when.

All times count in a plan's steps. They are whole numbers, kept as floats so that they may be inf.
"""

import math
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Bools, Floats, Ints
from ptsp_planner.core.jit import kernel, no_alloc_kernel
from ptsp_planner.environment.body_geometry import RADIUS
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.swept_boxes import (
    BOX_COLUMNS,
    FIRST,
    GROWTH,
    LAST,
    OWNER,
    REACH,
    boxes_along,
    boxes_meet,
    boxes_of_obstacle,
)
from ptsp_planner.vehicles.vehicle import X, Y
from ptsp_planner.world.moving_obstacles import MovingObstacle
from ptsp_planner.world.spatial_grid import GridSpec, cell_at, grid_around, sort_into_cells

OBSTACLE = -1  # The owner of the boxes of moving obstacles.
MAX_INTERVALS = 24
AFTER_ALL = 1e12  # A step by which every vehicle has ended.

_SHIFT = 0.25  # How far a moving obstacle goes within one box, in vehicle sizes.
_ROUNDING = 1e-9  # [m]


class ReservationArrays(NamedTuple):
    """Reservations in the form that kernels take.

    Attributes:
        grid, starts, boxes: The swept boxes, sorted by the cell of their centre. Their times
            include the headway.
        reach: The greatest reach of a box [m].
        counts: For each owner but the moving obstacles, whether its boxes count.
    """

    grid: GridSpec
    starts: Ints
    boxes: Floats
    reach: float
    counts: Bools


class Reservations:
    """The swept boxes of moving `obstacles` and of so many `vehicles`, by their index.

    Args:
        environment: That of any vehicle. It gives the world, the clearance and the step.
        began: What the obstacles' clock shows at step 0 [s].
        headway: By how much a vehicle may be late [s].
    """

    def __init__(
        self,
        environment: Environment,
        obstacles: Sequence[MovingObstacle],
        began: float,
        vehicles: int = 0,
        headway: float = 0.0,
    ) -> None:
        self._extent, scales, self._vehicles = (
            environment.space.extent,
            environment.scales,
            vehicles,
        )
        # With the further step, the passing order never has two vehicles wait for each other.
        self._padding = math.ceil(headway / scales.dt - 1e-9) + 1
        area = self._extent.buffer(environment.clearance)
        given = area, began, scales.dt, _SHIFT * scales.size
        boxes = [boxes_of_obstacle(obstacle, *given) for obstacle in obstacles]
        self._boxes = {OBSTACLE: np.vstack([np.zeros((0, BOX_COLUMNS)), *boxes])}
        self._boxes[OBSTACLE][:, [GROWTH, REACH]] += environment.clearance / 2
        self._boxes[OBSTACLE][:, OWNER] = OBSTACLE
        self._arrays: ReservationArrays | None = None

    def reserve(self, vehicle: int, boxes: Floats) -> None:
        """Give a vehicle these boxes, in place of any that it has."""
        self._boxes[vehicle] = reserved = boxes.copy()
        reserved[:, [FIRST, LAST]] += -self._padding, self._padding
        reserved[:, OWNER], self._arrays = vehicle, None

    def forbid_parking(self, vehicle: int, boxes: Floats) -> None:
        """Keep some boxes for a vehicle from `AFTER_ALL` on, so that only parking is in the way."""
        owner = self._vehicles + vehicle
        self._boxes[owner], self._arrays = boxes.copy(), None
        self._boxes[owner][:, [FIRST, LAST, OWNER]] = AFTER_ALL, AFTER_ALL, owner

    def arrays(
        self, ignored: Collection[int] = (), kept_for: Collection[int] = ()
    ) -> ReservationArrays:
        """For kernels. The `ignored` vehicles do not count, but the places `kept_for` others do."""
        if self._arrays is None:
            boxes = np.vstack(list(self._boxes.values()))
            reach = float(boxes[:, REACH].max(initial=0))
            grid = grid_around(self._extent.bounds, reach or self._extent.length)
            starts, items = sort_into_cells(grid, boxes[:, :2], boxes[:, :2])
            self._arrays = ReservationArrays(grid, starts, boxes[items], reach, np.ones(0, bool))
        counts = np.arange(2 * self._vehicles + 1) < self._vehicles
        counts[list(ignored)] = False
        counts[[self._vehicles + vehicle for vehicle in kept_for]] = True
        return self._arrays._replace(counts=counts)

    def first_conflicts(self, vehicle: int, boxes: Floats) -> dict[int, float]:
        """For each other vehicle that meets these boxes of one, from which step on."""
        firsts = _first_conflicts(self.arrays([vehicle]), boxes)
        return {int(owner): firsts.item(owner) for owner in np.flatnonzero(firsts < math.inf)}


def free_from(reserved: ReservationArrays, boxes: Floats, until: float, obstacles: bool) -> float:
    """From which step some standing boxes are free `until` a later one; 0 if they are not then.

    Moving obstacles count only with `obstacles`.
    """
    intervals, count = np.tile([0.0, until], (MAX_INTERVALS, 1)), 1
    for box in boxes.copy():
        box[[FIRST, LAST]] = 0.0
        count = keep_safe_delays(reserved, box, intervals, count, obstacles)
    return intervals.item(count - 1, 0) if count and intervals[count - 1, 1] == until else 0.0


def half_grown_bodies(environment: Environment) -> Floats:
    """A vehicle's bodies, grown by half of the clearance. Two such vehicles must not overlap."""
    bodies = environment.vehicle_arrays.bodies.copy()
    bodies[:, RADIUS] -= environment.clearance / 2 + _ROUNDING
    return bodies


def boxes_of(environment: Environment, states: Floats) -> Floats:
    """The swept boxes of a vehicle's `states`, in the last of which it stays for good."""
    model = environment.model
    poses = np.empty((len(model.bodies), len(states), 3))
    links = np.empty((len(poses), 3))
    place_links(model.place, model.parameters, np.ascontiguousarray(states), links, poses)
    return boxes_along(half_grown_bodies(environment), poses)


@no_alloc_kernel
def place_links(
    place: Any, parameters: Floats, states: Floats, links: Floats, poses: Floats
) -> None:
    """Write each link's pose in each state to `poses` [link, step]. `links` is a work array."""
    for k in range(len(states)):
        place(states[k], parameters, links)
        for link in range(len(poses)):
            for entry in range(3):
                poses[link, k, entry] = links[link, entry]


@no_alloc_kernel
def keep_safe_delays(
    reserved: ReservationArrays, box: Floats, intervals: Floats, count: int, obstacles: bool
) -> int:
    """Of `count` sorted `intervals` of delays, keep those with which a box meets no reservation.

    Returns how many intervals there are then. Moving obstacles count only with `obstacles`.
    """
    grid, reach = reserved.grid, reserved.reach + box[REACH]
    left, bottom = cell_at(grid, box[X] - reach, box[Y] - reach)
    right, top = cell_at(grid, box[X] + reach, box[Y] + reach)
    for row in range(bottom * grid.columns, (top + 1) * grid.columns, grid.columns):
        for i in range(reserved.starts[row + left], reserved.starts[row + right + 1]):
            if count == 0:
                return 0
            other = reserved.boxes[i]
            low, high = other[FIRST] - box[LAST], other[LAST] - box[FIRST]
            if high < intervals[0, 0] or low > intervals[count - 1, 1]:
                continue
            counts = obstacles if other[OWNER] == OBSTACLE else reserved.counts[int(other[OWNER])]
            if counts and boxes_meet(box, other):
                count = _without(intervals, count, low, high)
    return count


@no_alloc_kernel
def _without(intervals: Floats, count: int, low: float, high: float) -> int:
    """Take the steps from `low` to `high` out of sorted intervals, and return their new count."""
    for i in range(count):
        if intervals[i, 0] < low and high < intervals[i, 1]:
            count = min(count + 1, MAX_INTERVALS)  # With no room, the latest is given up.
            for j in range(count - 1, i, -1):
                intervals[j, 0], intervals[j, 1] = intervals[j - 1, 0], intervals[j - 1, 1]
            intervals[i, 1] = low - 1
            if i + 1 < count:
                intervals[i + 1, 0] = high + 1
            return count
    kept = 0
    for i in range(count):
        first, last = intervals[i, 0], intervals[i, 1]
        if low <= first and last <= high:
            continue
        intervals[kept, 0] = high + 1 if low <= first <= high else first
        intervals[kept, 1] = low - 1 if low <= last <= high else last
        kept += 1
    return kept


@kernel
def _first_conflicts(reserved: ReservationArrays, boxes: Floats) -> Floats:
    """For each owner, the first step at which it meets one of the boxes, or inf."""
    firsts, grid = np.full(len(reserved.counts), math.inf), reserved.grid
    for box in boxes:
        reach = reserved.reach + box[REACH]
        left, bottom = cell_at(grid, box[X] - reach, box[Y] - reach)
        right, top = cell_at(grid, box[X] + reach, box[Y] + reach)
        for row in range(bottom * grid.columns, (top + 1) * grid.columns, grid.columns):
            for i in range(reserved.starts[row + left], reserved.starts[row + right + 1]):
                other = reserved.boxes[i]
                owner, first = int(other[OWNER]), max(other[FIRST], box[FIRST])
                is_sooner = first < firsts[owner] and first <= min(other[LAST], box[LAST])
                if is_sooner and reserved.counts[owner] and boxes_meet(box, other):
                    firsts[owner] = first
    return firsts
