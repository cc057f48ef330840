"""A world as the user describes it, and the free space that it leaves."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from ptsp_planner.core.arrays import Bools, Floats
from ptsp_planner.core.lazy import lazy
from ptsp_planner.core.limits import MAX_ZONES
from ptsp_planner.core.schema import ExistingFile, Schema
from ptsp_planner.world.datum import Datum
from ptsp_planner.world.features import WorldFeatures, datum_of_field, no_field_in, read_features
from ptsp_planner.world.moving_obstacles import MovingObstacle
from ptsp_planner.world.occupancy import (
    FilterMask,
    MapPath,
    OccupancyMap,
    files_of_map,
    read_mask,
)
from ptsp_planner.world.occupancy_grid import AnyMap, occupancy_of
from ptsp_planner.world.polygonize import polygonize_cells
from ptsp_planner.world.region import Box, Region, shape_of
from ptsp_planner.world.rules import AnySpeedMask, SiteRules, Zone, keepout_area
from ptsp_planner.world.shorthand import each_shape

_FIELD_RIM = 0.02  # The extent goes beyond a field by this share of its longer side.
_FEW_HOLES = 300  # With more holes, `contains_properly` finds enclosed ones with an index.


class World(Schema):
    """`bounds` [m], a `map`, or a field in `geojson`, less the `obstacles`.

    Attributes:
        map: The path of a ROS map file, or an `OccupancyGrid`.
        obstacles: Regions, or Shapely's polygons.
        zones: Slow zones, one-way lanes and costly zones.
        keepout_mask: Nav2's keep-out mask. A value of 100 is an obstacle, and a lower one a cost.
        speed_mask: Nav2's speed mask, or only its path.
        moving_obstacles: Discs whose motion is known.
        geojson: A file with a field, obstacles and zones on the globe. With `bounds` or a `map`,
            it need not have a field.
        datum: Where the map's frame is on the globe. A field alone gets one at its first corner.
    """

    bounds: Box | None = None
    map: AnyMap | None = None
    obstacles: Annotated[tuple[Region, ...], BeforeValidator(each_shape)] = ()
    zones: Annotated[tuple[Zone, ...], Field(max_length=MAX_ZONES)] = ()
    keepout_mask: MapPath | None = None
    speed_mask: AnySpeedMask | None = None
    moving_obstacles: Annotated[tuple[MovingObstacle, ...], Field(max_length=MAX_ZONES)] = ()
    geojson: ExistingFile | None = None
    datum: Datum | None = Field(None, validate_default=True)

    @field_validator("datum")
    @classmethod
    def _geojson_has_a_datum(cls, datum: Datum | None, info: ValidationInfo) -> Datum | None:
        if datum is not None or (file := info.data.get("geojson")) is None:
            return datum
        if info.data.get("bounds") or info.data.get("map"):
            raise ValueError("is missing; the geojson needs [latitude, longitude, yaw] of the map")
        return datum_of_field(file)

    @model_validator(mode="after")
    def _has_one_extent(self) -> "World":
        if (self.bounds is None) == (self.map is None) and (self.map or not self.geojson):
            raise ValueError("needs exactly one of bounds and map, or only a geojson with a field")
        return self


@dataclass(frozen=True, eq=False)
class FreeSpace:
    """Where a vehicle may be.

    Attributes:
        shape: The free area [m], prepared for repeated tests.
        extent: The bounds, the outline of the map, or a box around the field.
        grid: The map's cells, if there is a map.
        obstacles: The area of the world's own obstacles, of those of its keep-out mask, and
            outside its field.
        rules: Its zones and masks.
        sight: Where a camera sees [m]. A keep-out mask does not block it.
    """

    shape: shapely.Geometry
    extent: shapely.Polygon
    grid: OccupancyMap | None
    obstacles: shapely.Geometry
    rules: SiteRules
    sight: shapely.Geometry

    @lazy
    def outline(self) -> shapely.Geometry:
        """The boundary of the free area, prepared for repeated tests."""
        outline = self.shape.boundary
        shapely.prepare(outline)
        return outline

    def contains_properly(self, shapes: NDArray[np.object_]) -> Bools:
        """For points, or for polygons without holes: whether each is free, and touches no wall.

        GEOS would test every hole against each polygon. So among many holes, only the outline of a
        polygon goes to that test, and an index finds the holes that lie wholly within it.
        """
        if self._ring_points is None or shapely.get_dimensions(shapes).min(initial=2) < 2:
            return shapely.contains_properly(self.shape, shapes)
        inside = shapely.contains_properly(self.shape, shapely.get_exterior_ring(shapes))
        inside[self._ring_points.query(shapes, "intersects")[0]] = False
        return inside

    @lazy
    def _ring_points(self) -> shapely.STRtree | None:
        """One point of each ring of the free area's boundary; None if the rings are few."""
        if shapely.get_num_interior_rings(shapely.get_parts(self.shape)).sum() <= _FEW_HOLES:
            return None
        return shapely.STRtree(shapely.get_point(shapely.get_parts(self.outline), 0))

    @lazy
    def keep_out(self) -> shapely.Geometry:
        """The `obstacles` that are no walls: on a map all, and else those of the keep-out mask."""
        if self.grid is not None:
            return self.obstacles
        mask = self.rules.keepout
        return shapely.Polygon() if mask is None else keepout_area(mask)


def free_space(
    world: World, grid: OccupancyMap | None = None, masks: SiteRules | None = None
) -> FreeSpace:
    """A `grid` takes the place of the world's bounds or map. `masks` count where it has none."""
    if grid is None and world.map is not None:
        grid = occupancy_of(world.map)
    features = _features_of(world, needs_field=grid is None and world.bounds is None)
    if grid is None:
        shape = extent = shapely.box(*(world.bounds or _box_around(features.boundary)))
    else:
        shape = shapely.transform(
            shapely.MultiPolygon(list(polygonize_cells(grid.free))), grid.to_world
        )
        extent = shapely.transform(shapely.box(0, 0, *grid.free.shape[::-1]), grid.to_world)
    shapely.prepare(shape)
    rules = _rules_of(world, features, masks or SiteRules())
    space = FreeSpace(shape, extent, grid, shapely.Polygon(), rules, shape)
    outside = [] if features.boundary is None else [extent.difference(features.boundary)]
    if blocked := [*map(shape_of, world.obstacles), *features.obstacles, *outside]:
        space = with_obstacles(space, blocked)
        space = replace(space, sight=space.shape)
    if rules.keepout is not None:
        space = with_obstacles(space, [keepout_area(_without_walls(rules.keepout, grid))])
    return space


def _features_of(world: World, needs_field: bool) -> WorldFeatures:
    if world.geojson is None or world.datum is None:
        return WorldFeatures()
    features = read_features(world.geojson, world.datum)
    if needs_field and features.boundary is None:
        raise no_field_in(world.geojson)
    return features


def _box_around(area: shapely.Geometry) -> tuple[float, ...]:
    low, high = np.reshape(area.bounds, (2, 2))
    rim = _FIELD_RIM * (high - low).max()
    return *(low - rim), *(high + rim)


def _rules_of(world: World, features: WorldFeatures, masks: SiteRules) -> SiteRules:
    keepout = masks.keepout if world.keepout_mask is None else read_mask(world.keepout_mask)
    speed = masks.speed if world.speed_mask is None else read_mask(world.speed_mask.map)
    zones, scale = (*world.zones, *features.zones), world.speed_mask or masks.speed_scale
    return SiteRules(zones, keepout, speed, scale, features.boundary)


def _without_walls(mask: FilterMask, grid: OccupancyMap | None) -> FilterMask:
    """A mask is usually painted on a copy of the map, whose walls are obstacles already."""
    layout = mask.values.shape, mask.resolution, (*mask.origin, 0.0)
    if grid is None or layout != (grid.free.shape, grid.resolution, grid.origin):
        return mask
    return replace(mask, values=mask.values * grid.free)


def overlay_files_of(world: World) -> list[Path]:
    """The YAML files and the images of a world's masks, and its GeoJSON."""
    masks = world.keepout_mask, world.speed_mask and world.speed_mask.map
    files = [file for mask in masks if mask for file in files_of_map(mask)]
    return files if world.geojson is None else [*files, world.geojson]


def with_obstacles(space: FreeSpace, areas: list[shapely.Geometry]) -> FreeSpace:
    """The free space with more obstacles."""
    blocked = union_of(areas)
    shape = space.shape.difference(blocked)
    shapely.prepare(shape)
    obstacles = blocked if space.obstacles.is_empty else space.obstacles.union(blocked)
    return FreeSpace(shape, space.extent, space.grid, obstacles, space.rules, space.sight)


def union_of(areas: ArrayLike) -> shapely.Geometry:
    """Like `shapely.union_all`, and far quicker if most of the areas touch no other."""
    parts = shapely.get_parts(areas)
    one, other = shapely.STRtree(parts).query(parts, "intersects")
    is_alone = (shapely.get_type_id(parts) == shapely.GeometryType.POLYGON) & ~shapely.is_empty(
        parts
    )
    is_alone[one[one != other]] = False
    merged = shapely.get_parts(shapely.union_all(parts[~is_alone]))
    whole = np.concatenate([parts[is_alone], merged[shapely.area(merged) > 0]])
    return shapely.multipolygons(whole) if len(whole) else shapely.Polygon()


def edges_of(shape: shapely.Geometry, longest: float | None = None) -> Floats:
    """The edges of a polygon or of several, as rows of x0, y0, x1, y1, cut to `longest` [m]."""
    rings = shapely.get_rings(shapely.get_parts(shape))
    if longest is not None:  # Given polygons, GEOS would spend far longer checking the result.
        rings = shapely.segmentize(rings, longest)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    return np.hstack([points[:-1], points[1:]])[ring[:-1] == ring[1:]]
