"""Discs, boxes and polygons in the form that kernels take, and the distance to them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.geometry import norm, signed_distance_to_edges
from ptsp_planner.core.jit import inlined_kernel, no_alloc_kernel
from ptsp_planner.world.region import Region, shape_of
from ptsp_planner.world.space import edges_of

REGION_RADIUS, FIRST_VALUE = 4, 5


class RegionArrays(NamedTuple):
    """Some regions, each with some values.

    Attributes:
        rows: Each region's bounding box, its radius (0 unless a disc), and then its values.
        starts, edges: Region r has numbers `starts[r]` up to `starts[r + 1]`, four for each edge.
    """

    rows: Floats
    starts: Ints
    edges: Floats


def region_arrays(regions: Sequence[Region], *values: Sequence[float]) -> RegionArrays:
    """Each of the `values` is a column, with one number for each region."""
    shapes = [shape_of(region) for region in regions]
    edges = [
        edges_of(shape).ravel() if region.radius is None else np.zeros(0)
        for region, shape in zip(regions, shapes, strict=True)
    ]
    boxes = np.reshape([shape.bounds for shape in shapes], (-1, 4))
    rows = np.column_stack([boxes, [region.radius or 0.0 for region in regions], *values])
    return RegionArrays(rows, np.cumsum([0, *map(len, edges)]), np.concatenate([[], *edges]))


@no_alloc_kernel
def region_distance(
    regions: RegionArrays, index: int, x: float, y: float
) -> tuple[float, float, float]:
    """How far a point is outside a region [m], negative within it, and the direction outwards."""
    rows, starts, edges = regions
    if rows[index, REGION_RADIUS] > 0:
        dx = x - (rows[index, 0] + rows[index, 2]) / 2
        dy = y - (rows[index, 1] + rows[index, 3]) / 2
        distance = max(norm(dx, dy), 1e-300)
        return distance - rows[index, REGION_RADIUS], dx / distance, dy / distance
    return signed_distance_to_edges(edges[starts[index] : starts[index + 1]], 4, x, y)


@inlined_kernel
def may_meet(regions: RegionArrays, index: int, a: complex, b: complex, reach: float) -> bool:
    """A quick, conservative test of whether a segment [m] comes within `reach` [m] of a region."""
    rows = regions.rows
    return (
        min(a.real, b.real) <= rows[index, 2] + reach
        and min(a.imag, b.imag) <= rows[index, 3] + reach
        and max(a.real, b.real) >= rows[index, 0] - reach
        and max(a.imag, b.imag) >= rows[index, 1] - reach
    )


@no_alloc_kernel
def depth_in(regions: RegionArrays, index: int, point: complex, reach: float) -> float:
    """How deep a point is in a region that is grown by `reach` [m]; negative outside."""
    if not may_meet(regions, index, point, point, reach):
        return -np.inf
    return reach - region_distance(regions, index, point.real, point.imag)[0]
