"""Conversion between occupancy grids and the library's maps and masks."""

import math

import numpy as np
from nav_msgs.msg import MapMetaData, OccupancyGrid
from std_msgs.msg import Header

from ptsp_planner.core.arrays import Ints
from ptsp_planner.core.errors import InputError
from ptsp_planner.ros.convert import Planar, packed, pose_from, pose_to
from ptsp_planner.world.occupancy import OCCUPIED, FilterMask, OccupancyMap


def grid_to(header: Header, grid: OccupancyMap) -> OccupancyGrid:
    values = np.where(grid.free, np.int8(0), np.int8(OCCUPIED))
    return cells_to(header, values, grid.resolution, grid.origin)


def cells_to(header: Header, values: Ints, resolution: float, origin: Planar) -> OccupancyGrid:
    """A grid of `values` from 0 to 100, as [row, column], in cells of that side [m]."""
    rows, columns = values.shape
    info = MapMetaData(
        map_load_time=header.stamp,
        resolution=float(resolution),
        width=columns,
        height=rows,
        origin=pose_to(*origin),
    )
    return OccupancyGrid(header=header, info=info, data=packed("b", values))


def mask_to(header: Header, mask: FilterMask) -> OccupancyGrid:
    return cells_to(header, mask.values, mask.resolution, (*mask.origin, 0.0))


def grid_from(grid: OccupancyGrid, free_thresh: float) -> OccupancyMap:
    """Cells are free up to the occupancy `free_thresh`, from 0 to 1. Unknown ones are not."""
    cells, resolution, origin = _cells_from(grid, "the map")
    return OccupancyMap((cells >= 0) & (cells <= round(OCCUPIED * free_thresh)), resolution, origin)


def mask_from(grid: OccupancyGrid, label: str) -> FilterMask:
    cells, resolution, (x, y, _) = _cells_from(grid, label)
    return FilterMask(cells.clip(0, OCCUPIED), resolution, (x, y))


def _cells_from(grid: OccupancyGrid, label: str) -> tuple[Ints, float, Planar]:
    """The values as [row, column], the side of a cell [m], and the origin."""
    info = grid.info
    if len(grid.data) != info.width * info.height or len(grid.data) == 0:
        raise InputError(f"{label} has {len(grid.data)} cells for {info.width} by {info.height}")
    if not 0 < info.resolution < math.inf:
        raise InputError(f"{label} has a resolution of {info.resolution:g}")
    cells = np.frombuffer(grid.data, np.int8).reshape(info.height, info.width)
    resolution = float(str(np.float32(info.resolution)))  # 0.05, and not 0.0500000007.
    return cells, resolution, pose_from(info.origin, f"the origin of {label}")
