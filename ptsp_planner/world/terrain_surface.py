"""The shape of a terrain, and the parts of it that a vehicle cannot traverse."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from numpy.lib.stride_tricks import sliding_window_view

from ptsp_planner.core.arrays import Bools, Complexes, Floats
from ptsp_planner.core.geometry import as_points
from ptsp_planner.world.heightmap import ground_heightmap
from ptsp_planner.world.polygonize import polygonize_cells
from ptsp_planner.world.region import shape_of
from ptsp_planner.world.space import FreeSpace, edges_of
from ptsp_planner.world.terrain import Ramp, Terrain

_MAX_PIECES, _MAX_REACH = 2000, 16
_STAIR_SAMPLES, _RAMP_CELLS = 48, 128


class Solid(NamedTuple):
    """A ramp or platform: its `outline`, and a plane through `origin` with a `gradient`."""

    outline: shapely.Geometry
    origin: tuple[float, float, float]
    gradient: tuple[float, float]

    def at(self, x: Floats, y: Floats) -> Floats:
        """The height of its plane [m]."""
        (x0, y0, height), (along_x, along_y) = self.origin, self.gradient
        return height + along_x * (x - x0) + along_y * (y - y0)


class TerrainSurface:
    """A terrain over a world's `bounds` [m]: the `ground` heightmap, and the `solids` on it."""

    def __init__(self, terrain: Terrain, bounds: tuple[float, float, float, float]) -> None:
        self.ground = ground_heightmap(terrain, bounds)
        self.solids = [_ramp_solid(ramp) for ramp in terrain.ramps] + [
            Solid(shape_of(platform), (0, 0, platform.height), (0, 0))
            for platform in terrain.platforms
        ]

    def at(self, x: Floats, y: Floats) -> Floats:
        """The height of the surface [m] at points [m]."""
        heights = self.ground.at(x, y)
        for solid in self.solids:
            covered = shapely.intersects_xy(solid.outline, x, y)
            heights = np.where(covered, np.maximum(heights, solid.at(x, y)), heights)
        return heights

    def impassable(self, max_slope: float, max_step: float) -> shapely.Geometry:
        """Where the surface rises by more than `max_step` [m] at more than `max_slope` [rad]."""
        limit = math.tan(max_slope) + 1e-9
        parts = [self._steep_ground(limit, max_step)]
        for solid in self.solids:
            for edge in edges_of(solid.outline).view(complex):
                parts += self._drops_along(edge[0], edge[1], limit, max_step)
            rise = np.ptp(solid.at(*shapely.get_coordinates(solid.outline).T))
            if math.hypot(*solid.gradient) > limit and rise > max_step:
                parts.append(self._uncovered(solid))
        return shapely.union_all(parts)

    def _uncovered(self, ramp: Solid) -> shapely.Geometry:
        """The part of a ramp that is the surface."""
        corner, first, _, last = shapely.get_coordinates(ramp.outline)[:4]
        cell = np.array([first - corner, last - corner]) / _RAMP_CELLS
        middles = np.dstack(np.meshgrid(*[np.arange(_RAMP_CELLS) + 0.5] * 2))
        x, y = np.moveaxis(corner + middles @ cell, -1, 0)
        cells = shapely.MultiPolygon(list(polygonize_cells(self.at(x, y) <= ramp.at(x, y))))
        return shapely.transform(cells, lambda xy: corner + xy @ cell)

    def _steep_ground(self, limit: float, max_step: float) -> shapely.Geometry:
        """The heightmap's cells whose gradient is above `limit`, unless they lie under a solid."""
        ground, (dx, dy), heights = self.ground, self.ground.cell, self.ground.heights
        along_x, along_y = np.diff(heights, axis=1) / dx, np.diff(heights, axis=0) / dy
        gradient = np.maximum(  # Of each cell's two triangles.
            np.hypot(along_x[:-1], along_y[:, :-1]), np.hypot(along_x[1:], along_y[:, 1:])
        )
        # A long slope that is too steep gains more than a step within this many cells each way.
        reach = min(math.ceil(max_step / limit / min(dx, dy) / 2), _MAX_REACH)
        steep = (gradient > limit) & (_height_ranges(heights, reach) > max_step)
        x, y = (axis[steep] for axis in np.meshgrid(ground.xs[1:] - dx / 2, ground.ys[1:] - dy / 2))
        steep[steep] = self.at(x, y) <= ground.at(x, y)
        cells = shapely.MultiPolygon(list(polygonize_cells(steep)))
        return shapely.transform(cells, lambda xy: xy * (dx, dy) + (ground.xs[0], ground.ys[0]))

    def _drops_along(
        self, start: complex, end: complex, limit: float, max_step: float
    ) -> list[shapely.Polygon]:
        """Thin strips over the parts of an edge [m] that are too high a step, or part of stairs."""
        if start == end:
            return []
        pieces = min(math.ceil(abs(end - start) / max_step), _MAX_PIECES)
        cuts: Complexes = start + (end - start) * np.linspace(0, 1, pieces + 1, dtype=complex)
        across = 1j * (end - start) / abs(end - start)
        middles, aside = (cuts[:-1] + cuts[1:]) / 2, across * max_step / 8
        left, right = (self.at(*as_points(middles + way).T) for way in (aside, -aside))
        blocked = np.abs(left - right) > max_step
        low = ~blocked & (np.abs(left - right) > limit * 2 * abs(aside))
        blocked[low] = self._on_stairs(middles[low], aside, limit, max_step)
        overlap = 0.51 * (end - start) / pieces  # A jump may begin anywhere between two middles.
        turns = np.flatnonzero(np.diff(blocked, prepend=0, append=0))
        return [
            shapely.Polygon(as_points([a + aside, a - aside, b - aside, b + aside]))
            for a, b in cuts[turns].reshape(-1, 2) + np.array([-overlap, overlap])
        ]

    def _on_stairs(self, points: Complexes, aside: complex, limit: float, max_step: float) -> Bools:
        """Whether the surface across each point [m] gains over a step on a gradient of `limit`.

        It is sampled at odd multiples of `aside` [m] to either side, as far as any higher step.
        """
        offsets = np.arange(1, 2 * _STAIR_SAMPLES, 2)
        samples = points[:, None, None] + np.outer((1, -1), offsets) * aside
        heights = self.at(samples.real, samples.imag)
        is_cliff = np.abs(np.diff(heights, prepend=heights[..., :1])) > max_step
        heights[np.logical_or.accumulate(is_cliff, axis=-1)] = np.nan
        rises = np.abs(heights[:, 0] - heights[:, 1])
        return np.fmax.reduce(rises - limit * 2 * abs(aside) * offsets, axis=-1) > max_step


@dataclass(frozen=True, eq=False)
class TraversableSpace(FreeSpace):
    """Free space on a terrain, `surface`. Its `shape` is the `floor` minus the `steep` parts."""

    surface: TerrainSurface
    floor: shapely.Geometry
    steep: shapely.Geometry


def traversable_space(
    space: FreeSpace, terrain: Terrain, max_slope: float, max_step: float
) -> TraversableSpace:
    """A terrain in a world, for a vehicle that takes `max_slope` [rad] and `max_step` [m]."""
    surface = TerrainSurface(terrain, space.extent.bounds)
    steep = surface.impassable(max_slope, max_step)
    shape = space.shape.difference(steep)
    shapely.prepare(shape)
    unchanged = space.extent, space.grid, space.obstacles, space.rules, space.sight
    return TraversableSpace(shape, *unchanged, surface, space.shape, steep)


def _ramp_solid(ramp: Ramp) -> Solid:
    foot, top = complex(*ramp.foot[:2]), complex(*ramp.top[:2])
    along = (top - foot) / abs(top - foot)
    aside, gradient = (
        0.5j * ramp.width * along,
        along * (ramp.top[2] - ramp.foot[2]) / abs(top - foot),
    )
    outline = shapely.Polygon(as_points([foot - aside, top - aside, top + aside, foot + aside]))
    return Solid(outline, ramp.foot, (gradient.real, gradient.imag))


def _height_ranges(heights: Floats, reach: int) -> Floats:
    """For each cell, the span of the heights [m] within `reach` cells of it."""
    low = high = np.pad(heights, reach, mode="edge")
    for axis in (0, 1):
        low = sliding_window_view(low, 2 * reach + 2, axis).min(axis=-1)
        high = sliding_window_view(high, 2 * reach + 2, axis).max(axis=-1)
    return high - low
