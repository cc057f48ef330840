"""The corridor of one leg: the cells near the plan's poses, and the free squares about them.

A *square* is a cell's x and y. Tables are [level, heading, slot], with a *slot* for each square of
the corridor. Neighbours along y have neighbouring slots, and spare slots keep each such run a
vector's width from the next. A *tile* is a vector's width of squares along y.
"""

import math
from typing import NamedTuple

import numpy as np
import shapely

from ptsp_planner.core.arrays import Bools, Floats, Ints
from ptsp_planner.core.geometry import distances_along
from ptsp_planner.symbolic.corridor.pose_grid import PoseGrid
from ptsp_planner.symbolic.simd import WIDTH
from ptsp_planner.validation.goals import wrapped_angles
from ptsp_planner.world.space import FreeSpace

_HEADING_RANGE = math.radians(35)  # Either way from the plan's heading.
_ROUNDING = 1e-7  # Keeps a square that lies along a map's cell from touching it [m].


class Corridor(NamedTuple):
    """Indices along x and y count from `offset`, which is a square of the grid.

    Attributes:
        slots: [x, y]: the slot from which a vector holds this square and the next ones along y.
        free_runs: [x, y]: how many squares are free from this one on, along y.
        squares: For each slot, its x and y.
        progress: For each slot, the number of the nearest pose of the leg, or -1 if it is spare.
        tiles: The first slot of each.
        allowed: [tile, heading]: a mask of the squares whose cells are in the corridor.
    """

    offset: Ints
    slots: Ints
    free_runs: Ints
    squares: Ints
    progress: Ints
    tiles: Ints
    allowed: Ints

    def slots_of(self, squares: Ints) -> Ints:
        """The slot of each row of the grid's x and y, or a spare one outside the corridor."""
        x, y = (squares - self.offset).clip(0, np.subtract(self.slots.shape, 1)).T
        slots: Ints = self.slots[x, y]
        return slots


def resampled(poses: Floats, grid: PoseGrid) -> Floats:
    """Rows of x, y and heading along a motion, about a cell apart or a few headings."""
    poses = np.column_stack([poses[:, :2], np.unwrap(poses[:, 2])])
    turned = np.append(0, np.abs(np.diff(poses[:, 2])).cumsum())
    along = distances_along(poses) / grid.cell_size + turned / (4 * grid.heading_size)
    marks = np.linspace(0, along[-1], math.ceil(along[-1]) + 1)
    return np.column_stack([np.interp(marks, along, part) for part in poses.T])


def corridor_about(
    poses: Floats, grid: PoseGrid, space: FreeSpace, half_width_cells: int, reach: int
) -> Corridor:
    """The cells within `half_width_cells` of some `resampled` poses.

    Its rasters go `reach` [cells] further, which is as far as any primitive looks.
    """
    centres = np.floor(grid.in_cells(poses)[:, :2]).astype(int)
    border = half_width_cells + reach + WIDTH
    offset = centres.min(axis=0) - border
    centres -= offset
    shape = tuple(centres.max(axis=0) + border + 1)
    free = _free_squares(_near(centres, shape, half_width_cells + reach), offset, grid, space)
    nearest = np.where(free, _nearest_poses(centres, shape, half_width_cells), -1)
    stored = _runs(nearest < 0) < WIDTH
    stored[:, -WIDTH:] = False
    stored[0, :WIDTH] = stored[-1, -WIDTH:] = True  # Spare slots, first and last.
    slots = np.where(stored, stored.cumsum(dtype=np.int32).reshape(shape) - 1, 0)
    progress = nearest[stored]
    tiles = _tiles(progress >= 0)
    headings = _near_headings(centres, poses[:, 2], slots, grid, half_width_cells)
    headings &= (progress >= 0)[:, None]
    lanes = headings[tiles[:, None] + np.arange(WIDTH)].transpose(0, 2, 1)
    allowed = np.packbits(lanes, axis=2, bitorder="little").copy().view("<u4")[..., 0].astype(int)
    return Corridor(offset, slots, _runs(free), np.argwhere(stored), progress, tiles, allowed)


def _tiles(used: Bools) -> Ints:
    """The first slots of the fewest tiles that cover the used ones."""
    slots, firsts, at = np.flatnonzero(used), [], 0
    while at < len(slots):
        firsts.append(slots[at])
        at = int(np.searchsorted(slots, slots[at] + WIDTH))
    return np.array(firsts, int)


def _near_headings(
    centres: Ints, headings: Floats, slots: Ints, grid: PoseGrid, half_width_cells: int
) -> Bools:
    """[slot, heading]: whether a pose within `half_width_cells` has about that heading."""
    near = np.zeros((slots.max() + 1, grid.headings), bool)
    disc = np.argwhere(_disc_distances(half_width_cells) <= half_width_cells) - half_width_cells
    for centre, heading in zip(centres[::2], headings[::2], strict=True):
        turns = np.abs(wrapped_angles(grid.heading_centres() - heading))
        near[slots[tuple((centre + disc).T)]] |= turns <= _HEADING_RANGE
    return near


def _disc_distances(radius: int) -> Floats:
    side = np.arange(-radius, radius + 1)
    return np.hypot(side[:, None], side)


def _window(centre: Ints, radius: int) -> tuple[slice, ...]:
    return tuple(slice(at - radius, at + radius + 1) for at in centre)


def _nearest_poses(centres: Ints, shape: tuple[int, ...], half_width_cells: int) -> Ints:
    """For each square, the number of the nearest centre within `half_width_cells`, or -1."""
    nearest = np.full(shape, -1, np.int32)
    least = np.full(shape, half_width_cells + 1e-3, np.float32)
    distances = _disc_distances(half_width_cells).astype(np.float32)
    for number, centre in enumerate(centres):
        window = _window(centre, half_width_cells)
        nearer = distances < least[window]
        nearest[window][nearer], least[window][nearer] = number, distances[nearer]
    return nearest


def _near(centres: Ints, shape: tuple[int, ...], reach: int) -> Bools:
    near = np.zeros(shape, bool)
    for centre in centres:
        near[_window(centre, reach)] = True
    return near


def _free_squares(wanted: Bools, offset: Ints, grid: PoseGrid, space: FreeSpace) -> Bools:
    """Which of the `wanted` squares lie wholly in free space."""
    centres, half = grid.centres(np.argwhere(wanted) + offset), grid.cell_size / 2 - _ROUNDING
    inside = shapely.contains_xy(space.shape, *centres.T)
    boxes = shapely.box(*(centres[inside] - half).T, *(centres[inside] + half).T)
    inside[inside] = ~shapely.intersects(space.outline, boxes)
    free = np.zeros_like(wanted)
    free[wanted] = inside
    return free


def _runs(marked: Bools) -> Ints:
    """For each square, how many are marked from it on, along y."""
    places = np.arange(marked.shape[1], dtype=np.int32)
    ends = np.where(marked, np.int32(marked.shape[1]), places)
    return np.ascontiguousarray(np.minimum.accumulate(ends[:, ::-1], axis=1)[:, ::-1] - places)
