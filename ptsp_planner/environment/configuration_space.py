"""The configuration space of a disc as wide as a vehicle, and its navigation meshes."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.lazy import lazy
from ptsp_planner.environment.navmesh import NavMesh, triangulate
from ptsp_planner.environment.scales import VehicleScales
from ptsp_planner.world.edge_index import EdgeIndex, build_edge_index, wall_distance
from ptsp_planner.world.erosion import eroded, erosion_error
from ptsp_planner.world.space import FreeSpace


class ConfigurationSpace:
    """The geometry that is slow to compute. Each part is computed on first use, and kept.

    Args:
        components, cells: The components and the cells of each, if another process has
            computed them already.
    """

    def __init__(
        self,
        space: FreeSpace,
        scales: VehicleScales,
        components: NDArray[np.object_] | None = None,
        cells: Sequence[Floats] = (),
    ) -> None:
        self._space, self._scales = space, scales
        self._components, self._cells = components, dict(enumerate(cells))
        self._navmeshes: dict[int, NavMesh] = {}

    @property
    def components(self) -> NDArray[np.object_]:
        """The connected polygons in which the centre of the disc can move."""
        return self.prepare(Budget()) if self._components is None else self._components

    def prepare(self, budget: Budget) -> NDArray[np.object_]:
        """Compute the `components`, unless that overruns a `budget`."""
        if self._components is None:
            self._components = eroded(self._space, self._scales.half_width, budget)
            budget.check_overrun()
        return self._components

    @lazy
    def walls(self) -> EdgeIndex:
        """The exact edges of the free space, indexed for collision checks."""
        return build_edge_index(self._space, 2 * self._scales.half_width)

    def is_far_from_walls(self, x: float, y: float, radius: float) -> bool:
        """Whether no component's boundary can come within `radius` [m] of a point [m]."""
        reach = radius + self._margin
        return wall_distance(self.walls, float(x), float(y), 1.01 * reach) > reach

    @lazy
    def _margin(self) -> float:
        """The furthest that a component's boundary can be from a wall [m]."""
        half_width = self._scales.half_width
        return 1.02 * half_width + 2 * erosion_error(self._space, half_width)

    def cells(self, component: int, budget: Budget) -> Floats:
        """The corners [m] of the triangles that cover a component."""
        if component not in self._cells:
            self._cells[component] = triangulate(self.components[component], self._scales, budget)
        return self._cells[component]

    def navmesh(self, component: int, budget: Budget) -> NavMesh:
        if component not in self._navmeshes:
            polygon, cells = self.components[component], self.cells(component, budget)
            self._navmeshes[component] = NavMesh(polygon, cells, self.walls, self._scales, budget)
        return self._navmeshes[component]
