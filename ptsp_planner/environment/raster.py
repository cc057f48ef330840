"""Rasters: values at the nodes of a grid, how they are painted, and how they are interpolated."""

import math
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.geometry import clamped, nearest_on_segment
from ptsp_planner.core.jit import inlined_kernel, kernel
from ptsp_planner.environment.regions import FIRST_VALUE, RegionArrays, region_distance
from ptsp_planner.world.occupancy import FilterMask
from ptsp_planner.world.spatial_grid import GridSpec


class Raster(NamedTuple):
    """`values` as [row, column], at the lower-left corners of the grid's cells. It may be empty."""

    grid: GridSpec
    values: Floats


NO_RASTER = Raster(GridSpec(0.0, 0.0, 1.0, 0, 0), np.zeros((0, 0), np.float32))


def filled(grid: GridSpec, value: float) -> Raster:
    return Raster(grid, np.full((grid.rows, grid.columns), value, np.float32))


def mask_grid(mask: FilterMask) -> GridSpec:
    rows, columns = mask.values.shape
    return GridSpec(*mask.origin, mask.resolution, columns, rows)


@kernel
def paint_regions(raster: Raster, regions: RegionArrays, reach: float) -> None:
    """Raise the raster to each region's value within `reach` [m] of it, fading over one cell."""
    grid, values = raster
    for index in range(len(regions.rows)):
        box, far = regions.rows[index], reach + grid.side
        left, bottom, right, top = _nodes_in(grid, box[0], box[1], box[2], box[3], far)
        for row in range(bottom, top):
            for column in range(left, right):
                x, y = grid.x + column * grid.side, grid.y + row * grid.side
                share = (far - region_distance(regions, index, x, y)[0]) / grid.side
                rise = max(box[FIRST_VALUE] - values[row, column], 0.0)
                values[row, column] += clamped(share, 0.0, 1.0) * rise


@kernel
def paint_mask(raster: Raster, cells: GridSpec, mask: Ints, table: Floats, reach: float) -> None:
    """Raise the raster to the `table`'s entry for each cell of a mask within `reach` [m]."""
    grid, values = raster
    for row in range(grid.rows):
        for column in range(grid.columns):
            x, y = grid.x + column * grid.side, grid.y + row * grid.side
            left, bottom, right, top = _nodes_in(cells, x - cells.side, y - cells.side, x, y, reach)
            highest = values[row, column]
            for i in range(bottom, top):
                for j in range(left, right):
                    highest = max(highest, table[mask[i, j]])
            values[row, column] = highest


@inlined_kernel
def _nodes_in(
    grid: GridSpec, left: float, bottom: float, right: float, top: float, reach: float
) -> tuple[int, int, int, int]:
    """The first column and row within `reach` [m] of a box, and those after the last."""
    return (
        math.ceil(clamped((left - reach - grid.x) / grid.side, 0.0, grid.columns)),
        math.ceil(clamped((bottom - reach - grid.y) / grid.side, 0.0, grid.rows)),
        math.floor(clamped((right + reach - grid.x) / grid.side + 1, 0.0, grid.columns)),
        math.floor(clamped((top + reach - grid.y) / grid.side + 1, 0.0, grid.rows)),
    )


@kernel
def distance_transform(grid: GridSpec, edges: Floats) -> Floats:
    """The distance [m] from each node to the nearest of some edges, which are short.

    Nodes beside an edge get the exact way to it. Two sweeps pass that on from node to node.
    """
    ways = np.full((grid.rows, grid.columns), 1e15 + 0j, np.complex64)
    for i in range(len(edges)):
        ax, ay, bx, by = edges[i, 0], edges[i, 1], edges[i, 2], edges[i, 3]
        box = min(ax, bx), min(ay, by), max(ax, bx), max(ay, by)
        left, bottom, right, top = _nodes_in(grid, *box, grid.side)
        for row in range(bottom, top):
            for column in range(left, right):
                x, y = grid.x + column * grid.side, grid.y + row * grid.side
                dx, dy = nearest_on_segment(ax - x, ay - y, bx - x, by - y)
                ways[row, column] = _shorter(ways[row, column], complex(dx, dy))
    for step in (1, -1):
        for row in range(1, grid.rows - 1) if step > 0 else range(grid.rows - 2, 0, -1):
            for along in (1, -1):
                last = grid.columns - 1
                for column in range(1, last) if along > 0 else range(last - 1, 0, -1):
                    way = complex(ways[row, column])
                    for dx, dy in ((-along, 0), (-along, -step), (0, -step)):
                        way = _shorter(
                            way, ways[row + dy, column + dx] + grid.side * complex(dx, dy)
                        )
                    ways[row, column] = way
    return np.sqrt(ways.real**2 + ways.imag**2)


@inlined_kernel
def _shorter(a: complex, b: complex) -> complex:
    return complex(a) if a.real**2 + a.imag**2 <= b.real**2 + b.imag**2 else complex(b)


@inlined_kernel
def value_at(raster: Raster, point: complex) -> float:
    """The value at a point [m], by a quadratic B-spline."""
    return derivatives_at(raster, point, 0j)[0]


@inlined_kernel
def derivatives_at(raster: Raster, point: complex, across: complex) -> tuple[float, complex, float]:
    """`value_at` a point [m], its gradient, and its second derivative in a unit direction."""
    grid, values = raster
    column, by_x, slopes_x = _spline((point.real - grid.x) / grid.side, grid.columns)
    row, by_y, slopes_y = _spline((point.imag - grid.y) / grid.side, grid.rows)
    value = dx = dy = dxx = dxy = dyy = 0.0
    for i, bend in enumerate((1.0, -2.0, 1.0)):
        a, b, c = values[row + i, column], values[row + i, column + 1], values[row + i, column + 2]
        mean = by_x[0] * a + by_x[1] * b + by_x[2] * c
        slope = slopes_x[0] * a + slopes_x[1] * b + slopes_x[2] * c
        value, dx, dy = value + by_y[i] * mean, dx + by_y[i] * slope, dy + slopes_y[i] * mean
        dxx, dxy, dyy = (
            dxx + by_y[i] * (a - 2 * b + c),
            dxy + slopes_y[i] * slope,
            dyy + bend * mean,
        )
    second = dxx * across.real**2 + 2 * dxy * across.real * across.imag + dyy * across.imag**2
    return value, complex(dx / grid.side, dy / grid.side), second / grid.side**2


@inlined_kernel
def _spline(
    place: float, nodes: int
) -> tuple[int, tuple[float, float, float], tuple[float, float, float]]:
    """The first of three nodes about a place [cells], their weights, and the slopes of those."""
    place = min(place, nodes - 2.0) if place > 1 else 1.0
    middle = int(place + 0.5)
    t = place - middle
    weights = 0.5 * (0.5 - t) ** 2, 0.75 - t * t, 0.5 * (0.5 + t) ** 2
    return middle - 1, weights, (t - 0.5, -2 * t, t + 0.5)
