"""A roadmap of via poses at the corners of the zones, for legs that no one Dubins path can fly."""

import math
from typing import Any

import numpy as np
import shapely

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.geometry import as_points
from ptsp_planner.core.jit import no_alloc_kernel
from ptsp_planner.dubins.flight.airspace import grown, rings_of
from ptsp_planner.dubins.flight.legs import LegModel, leg_costs
from ptsp_planner.dubins.no_fly import STANDOFF
from ptsp_planner.paths.dijkstra import NO_NODE, Dijkstra, Graph

_FEW_VIAS, _MAX_VIAS = 300, 1000
_TOLERANCES = 0.01 * 2.0 ** np.arange(9)  # In simplifying the zones [turning radii].
_HEADING_STEP, _SLIGHT_BEND, _SHARP_BEND = np.radians([50, 20, 70]).tolist()
_BESIDE_WALLS = 2.5  # Random vias lie up to this far from a wall [turning radii].


class ViaRoadmap:
    """The cheapest chains of free legs between all via poses. Costs are in turning radii."""

    def __init__(self, model: LegModel, vias: Floats) -> None:
        self._model, self.vias = model, vias[:0]
        self.extend(vias)

    def extend(self, more: Floats) -> None:
        """Add vias, and find all chains anew."""
        self.vias = vias = np.vstack([self.vias, more])
        self._between, self._parents = np.empty((2, len(vias), len(vias)))
        if len(vias):
            costs = leg_costs(self._model, vias, vias)
            tails, heads = np.nonzero(np.isfinite(costs) & ~np.eye(len(vias), dtype=bool))
            starts = np.searchsorted(tails, np.arange(len(vias) + 1))
            dijkstra = Dijkstra(Graph(starts, heads.astype(np.int32), costs[tails, heads]))
            for via in range(len(vias)):
                self._between[via], self._parents[via] = dijkstra.search(via)

    def entries(self, ends: Floats) -> Floats:
        """The cost from each via to each pose, by way of any others."""
        return min_plus(self._between, leg_costs(self._model, self.vias, ends))

    def costs(self, starts: Floats, ends: Floats, entries: Floats | None = None) -> Floats:
        """The matrix of the least costs, directly or through vias.

        Without the `entries` of `ends`, vias are tried only if many direct legs are blocked.
        """
        direct = leg_costs(self._model, starts, ends)
        if entries is None and np.isfinite(direct).mean() > 0.75:
            return direct
        entries = self.entries(ends) if entries is None else entries
        return np.minimum(direct, min_plus(leg_costs(self._model, starts, self.vias), entries))

    def vias_between(self, start: Floats, end: Floats) -> Floats:
        """The vias of the cheapest way between two poses; none if that is direct, or not found."""
        direct = leg_costs(self._model, start[None], end[None])[0, 0]
        if len(self.vias) == 0 or direct < math.dist(start[:2], end[:2]) + 1:
            return self.vias[:0]
        costs = leg_costs(self._model, start[None], self.vias).T + self._between
        costs += leg_costs(self._model, self.vias, end[None]).T
        first, last = divmod(int(costs.argmin()), len(self.vias))
        if not costs[first, last] < direct - 1e-6:
            return self.vias[:0]
        path = [last]
        while (parent := int(self._parents[first, path[-1]])) != NO_NODE:
            path.append(parent)
        return self.vias[path[::-1]]


def min_plus(one: Floats, other: Floats) -> Floats:
    """The product of two matrices of costs: the least sum by way of any middle index."""
    product = np.full((len(one), other.shape[1]), math.inf)
    _fill_min_plus(np.ascontiguousarray(one), np.ascontiguousarray(other), product)
    return product


@no_alloc_kernel
def _fill_min_plus(one: Floats, other: Floats, product: Floats) -> None:
    for row in range(one.shape[0]):
        for middle in range(one.shape[1]):
            cost = one[row, middle]
            if cost < math.inf:
                for column in range(other.shape[1]):
                    product[row, column] = min(product[row, column], cost + other[middle, column])


def corner_vias(region: Any) -> Floats:
    """Poses that touch the zones' convex corners. Zones with many are first simplified outwards."""
    if region is None:
        return np.empty((0, 3))
    vias = _tangent_poses(grown(region, -STANDOFF), _SLIGHT_BEND)
    for tolerance in _TOLERANCES:
        if len(vias) > _FEW_VIAS:
            simplified = grown(region, -tolerance).simplify(tolerance)
            vias = _tangent_poses(grown(simplified, -STANDOFF), _SHARP_BEND)
    vias = vias[shapely.contains_xy(region, *vias[:, :2].T)]
    return vias[np.argsort(np.hypot(*vias[:, :2].T), kind="stable")[:_MAX_VIAS]]


def _tangent_poses(region: Any, min_bend: float) -> Floats:
    """One heading for each corner, either way round, or several if it bends by more [rad]."""
    poses = []
    for ring in rings_of(region):
        arriving, leaving = ring - np.roll(ring, 1), np.roll(ring, -1) - ring
        bends = -np.angle(leaving * arriving.conj())
        for corner, first, bend in zip(ring, np.angle(arriving), bends, strict=True):
            if bend > min_bend:
                turns = np.linspace(0, bend, math.ceil(bend / _HEADING_STEP) + 1).tolist()
            else:
                turns = [bend / 2] if bend > 0 else []
            poses += [(corner.real, corner.imag, first - turn) for turn in turns]
    return both_ways(np.array(poses).reshape(-1, 3))


def random_vias(region: Any, near: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Up to 2 * `count` free poses: about the poses that are `near`, and along the walls."""
    walls = shapely.line_interpolate_point(region.boundary, rng.random(count), normalized=True)
    points = np.append(
        shapely.get_coordinates(walls) @ [1, 1j], rng.choice(near, 3 * count) @ [1, 1j, 0]
    )
    points += (
        _BESIDE_WALLS * rng.random(len(points)) * np.exp(1j * math.tau * rng.random(len(points)))
    )
    points = rng.permutation(points[shapely.contains_xy(region, points.real, points.imag)])[:count]
    return both_ways(np.column_stack([as_points(points), math.tau * rng.random(len(points))]))


def both_ways(poses: Floats) -> Floats:
    return np.vstack([poses, reversed_poses(poses)])


def reversed_poses(poses: Floats) -> Floats:
    return poses + np.array([0, 0, math.pi])
