"""The cost model: what the rules of a site make of each place and direction, for one vehicle.

Every stage takes its costs and speed limits from here, so that no stage undoes another's work.
"""

import math
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.jit import inlined_kernel, kernel
from ptsp_planner.core.lazy import lazy
from ptsp_planner.environment.body_geometry import body_rows
from ptsp_planner.environment.configuration_space import ConfigurationSpace
from ptsp_planner.environment.navmesh import NavMesh
from ptsp_planner.environment.path_cost import UNIFORM, CostDensity
from ptsp_planner.environment.raster import (
    NO_RASTER,
    Raster,
    distance_transform,
    filled,
    mask_grid,
    paint_mask,
    paint_regions,
    value_at,
)
from ptsp_planner.environment.regions import region_arrays
from ptsp_planner.environment.rules import RuleArrays
from ptsp_planner.environment.scales import VehicleScales
from ptsp_planner.mission.mission import MissionBase, SlowNearObstacles
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.vehicles.vehicle import HEADING, X, Y
from ptsp_planner.world.occupancy import FilterMask
from ptsp_planner.world.rules import Zone, keepout_factors
from ptsp_planner.world.space import FreeSpace
from ptsp_planner.world.spatial_grid import GridSpec

FACTOR, PROXIMITY = range(2)  # The columns of `surcharges`.

_PROXIMITY_COST = 4.0  # What a metre along a wall adds [m]. It falls to 0 as a parabola.
_CELLS_PER_SIZE, _MAX_NODES = 5, 2_000_000
_SLOW_REACH, _COSTLY_REACH = 1.3, 0.3  # How far a raster extends a zone, in its cells.
_NO_LIMIT = 1.1  # Where no rule limits the speed, `pace` has this multiple of the highest.
_LANE_MARGIN, _NEAR_MARGIN = 0.3, 0.1  # In vehicle sizes.


class WallRules(NamedTuple):
    """A mission's `preferred_clearance` [m] and its `slow_near_obstacles`."""

    preferred: float = 0.0
    slow: SlowNearObstacles | None = None


NO_WALL_RULES = WallRules()


def wall_rules_of(mission: MissionBase) -> WallRules:
    """A preferred clearance means nothing unless it is above the clearance."""
    preferred = mission.preferred_clearance or 0.0
    return WallRules(
        preferred if preferred > mission.clearance else 0.0, mission.slow_near_obstacles
    )


class CostField(NamedTuple):
    """The soft costs, in the form that kernels take. Each raster may be empty.

    Attributes:
        factors: How many times the objective counts, by the vehicle's (x, y).
        proximity: What a metre adds [m] for a disc as wide as the vehicle, by its centre.
        discs: [link, disc]: the discs that stand for each body, as metres ahead of its link.
    """

    factors: Raster
    proximity: Raster
    discs: Floats


class CostModel:
    """The rules of a space for a vehicle. Each part is computed on first use, and kept."""

    def __init__(
        self,
        model: CompiledVehicle,
        space: FreeSpace,
        scales: VehicleScales,
        cspace: ConfigurationSpace,
        wall_rules: WallRules,
    ) -> None:
        self._model, self._space, self._site = model, space, space.rules
        self._scales, self._cspace, self.wall_rules = scales, cspace, wall_rules
        self._densities: dict[bool, CostDensity] = {}
        self._navmeshes = {timed: WeakKeyDictionary[NavMesh, NavMesh]() for timed in (False, True)}

    @lazy
    def rules(self) -> RuleArrays:
        """The hard rules."""
        model, site, slow = self._model, self._site, self.wall_rules.slow
        lanes, zones = list(site.lanes.values()), [zone for zone in site.zones if zone.max_speed]
        directions = np.array([lane.direction for lane in lanes], float)
        mask = site.speed or FilterMask(np.zeros((0, 0), np.int8), 1.0, (0.0, 0.0))
        limits_speed, limits_jerk = bool(zones or site.speed or slow), model.max_jerk < math.inf
        return RuleArrays(
            binds=bool(limits_speed or lanes or limits_jerk or model.max_lateral_accel < math.inf),
            limits_speed=limits_speed,
            lanes=region_arrays(lanes, np.cos(directions).tolist(), np.sin(directions).tolist()),
            slow_zones=region_arrays(zones, [zone.max_speed or math.inf for zone in zones]),
            mask_grid=mask_grid(mask),
            mask=mask.values,
            mask_speeds=site.mask_speeds(model.vehicle.max_speed),
            pace=self._pace(zones) if zones or site.speed else NO_RASTER,
            walls=self._cspace.walls,
            bodies=body_rows(model.bodies, 0.0),
            near_distance=slow.within if slow else 0.0,
            near_speed=slow.max_speed if slow else math.inf,
            max_lateral_accel=model.max_lateral_accel,
            max_jerk=model.max_jerk,
            accel_controls=np.array(model.accel_controls if limits_jerk else [], np.int64),
        )

    @lazy
    def field(self) -> CostField:
        """The soft costs."""
        proximity, bodies = NO_RASTER, self._model.bodies
        if preferred := self.wall_rules.preferred:
            lack = (1 - self._gaps / np.float32(preferred)).clip(0, 1)
            proximity = Raster(self._grid, _PROXIMITY_COST * lack**2)
        spare = np.array([max(body.length - body.width, 0) / 2 for body in bodies])
        offsets = np.outer(spare, (-1, 0, 1) if spare.any() else (0,))
        return CostField(self._factors(), proximity, offsets + [[body.ahead] for body in bodies])

    @lazy
    def has_soft_costs(self) -> bool:
        return self.field.factors.values.size + self.field.proximity.values.size > 0

    def surcharges(self, states: Floats, samples: int = 1) -> Floats:
        """For each step, its `FACTOR` on the objective, and the `PROXIMITY` cost of each metre.

        They are the means of so many `samples`.
        """
        if not self.has_soft_costs:
            surcharges = np.zeros((len(states) - 1, 2))
            surcharges[:, FACTOR] = 1.0
            return surcharges
        own = np.ascontiguousarray(states[:, : self._model.dynamics.state_size])
        return _surcharges(self._model.place, self._model.parameters, self.field, own, samples)

    def wanted_gap(self, timed: bool) -> float:
        """From how far [m] a wall no longer costs anything, or if `timed` slows the vehicle."""
        preferred, slow = self.wall_rules
        is_slowed = timed and slow is not None and slow.max_speed < self._scales.top_speed
        margin = 2 * _NEAR_MARGIN * self._scales.size
        return max(preferred, slow.within + margin) if slow and is_slowed else preferred

    def density(self, timed: bool) -> CostDensity:
        """The cost of paths. If `timed`, a metre costs its time, as a distance at top speed."""
        if timed not in self._densities:
            self._densities[timed] = self._density(timed)
        return self._densities[timed]

    @lazy
    def pace_density(self) -> CostDensity:
        """The time of paths with no surcharge, as a distance at top speed."""
        if not self.rules.limits_speed:
            return UNIFORM
        return UNIFORM._replace(is_uniform=False, raster=Raster(self._grid, self._slowness()))

    def weighted(self, navmesh: NavMesh, timed: bool) -> NavMesh:
        """A navigation mesh whose paths have the least cost by the `density`."""
        if (density := self.density(timed)).is_uniform:
            return navmesh
        if navmesh not in self._navmeshes[timed]:
            self._navmeshes[timed][navmesh] = navmesh.with_costs(density)
        return self._navmeshes[timed][navmesh]

    def _density(self, timed: bool) -> CostDensity:
        rules, (factors, proximity, _) = self.rules, self.field
        raster, is_slowed = NO_RASTER, timed and rules.limits_speed
        if self.has_soft_costs or is_slowed:
            values = self._slowness() if is_slowed else filled(self._grid, 1.0).values
            values *= factors.values if factors.values.size else 1
            values += proximity.values if proximity.values.size else 0
            raster = Raster(self._grid, values)
        elif not self._site.lanes:
            return UNIFORM
        detour = 4 * self._space.extent.length * float(raster.values.max(initial=1))
        return CostDensity(False, raster, rules.lanes, _LANE_MARGIN * self._scales.size, detour)

    def _slowness(self) -> Floats:
        """For each node, how many times longer a metre takes than at top speed."""
        rules, top = self.rules, self._scales.top_speed
        slowness = filled(self._grid, 1.0).values
        if rules.pace.values.size:
            np.maximum(slowness, top * rules.pace.values, out=slowness)
        if rules.near_speed < top:
            depth = rules.near_distance + _NEAR_MARGIN * self._scales.size - self._gaps
            share = (depth / self._grid.side + 0.5).clip(0, 1)
            np.maximum(slowness, 1 + share * (top / rules.near_speed - 1), out=slowness)
        return slowness

    def _pace(self, zones: list[Zone]) -> Raster:
        vehicle, site, reach = self._model.vehicle, self._site, _SLOW_REACH * self._grid.side
        highest = max(vehicle.max_speed, vehicle.max_reverse_speed)
        if (side := self._model.dynamics.side_speed) is not None:
            limits = (limit.high for limit in self._model.state_limits if limit.entry == side)
            highest = math.hypot(highest, min(limits, default=10 * highest))
        pace = filled(self._grid, 1 / (_NO_LIMIT * highest))
        paces = [1 / (zone.max_speed or math.inf) for zone in zones]
        paint_regions(pace, region_arrays(zones, paces), reach)
        if (mask := site.speed) is not None:
            table = 1 / site.mask_speeds(vehicle.max_speed)
            paint_mask(pace, mask_grid(mask), mask.values, table, reach + self._grid.side / 4)
        return pace

    def _factors(self) -> Raster:
        zones, mask = [zone for zone in self._site.zones if zone.cost], self._site.keepout
        table = keepout_factors()
        if mask is not None and table[np.flatnonzero(np.bincount(mask.values.ravel()))].max() == 1:
            mask = None  # It has only obstacles.
        if not zones and mask is None:
            return NO_RASTER
        factors, reach = filled(self._grid, 1.0), _COSTLY_REACH * self._grid.side
        paint_regions(factors, region_arrays(zones, [zone.cost or 1.0 for zone in zones]), reach)
        if mask is not None:
            paint_mask(factors, mask_grid(mask), mask.values, table, reach + self._grid.side / 2)
        return factors

    @lazy
    def _gaps(self) -> Floats:
        """For each node, the distance [m] to the walls from a disc as wide as the vehicle."""
        distances = distance_transform(self._grid, self._cspace.walls.edges)
        return (distances - self._model.width / 2).astype(np.float32)

    @lazy
    def _grid(self) -> GridSpec:
        """The grid that all rasters share. It covers the free space and a border of some cells."""
        shape, scales = self._space.shape, self._scales
        left, bottom, right, top = (self._space.extent if shape.is_empty else shape).bounds
        width, height = right - left, top - bottom
        unit = min(scales.size, max(2 * scales.half_width, scales.size / 2))
        coarsest = math.sqrt(width * height / _MAX_NODES), 8 * (width + height) / _MAX_NODES
        side = max(unit / _CELLS_PER_SIZE, *coarsest)
        columns, rows = int(width / side) + 6, int(height / side) + 6
        return GridSpec(left - 2 * side, bottom - 2 * side, side, columns, rows)


@kernel
def _surcharges(place: Any, p: Floats, field: CostField, states: Floats, samples: int) -> Floats:
    out, poses = np.zeros((len(states) - 1, 2)), np.zeros((2, len(field.discs), 3))
    place(states[0], p, poses[0])
    for k in range(len(out)):
        before, after = poses[k % 2], poses[1 - k % 2]
        place(states[k + 1], p, after)
        for sample in range(samples):
            fraction = (sample + 0.5) / samples
            point = pose_between(before[0], after[0], fraction)[0]
            factor = value_at(field.factors, point) if field.factors.values.size else 1.0
            out[k, FACTOR] += factor / samples
            for link in range(len(field.discs) if field.proximity.values.size else 0):
                point, forwards = pose_between(before[link], after[link], fraction)
                for ahead in field.discs[link]:
                    cost = value_at(field.proximity, point + ahead * forwards)
                    out[k, PROXIMITY] += cost / (samples * field.discs.size)
    return out


@inlined_kernel
def pose_between(before: Floats, after: Floats, fraction: float) -> tuple[complex, complex]:
    """The point [m] and the unit direction of a link at a fraction of a step."""
    x, y = (
        before[X] + fraction * (after[X] - before[X]),
        before[Y] + fraction * (after[Y] - before[Y]),
    )
    heading = before[HEADING] + fraction * (after[HEADING] - before[HEADING])
    return complex(x, y), complex(math.cos(heading), math.sin(heading))
