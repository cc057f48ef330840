"""The planning environment: a world prepared for one vehicle."""

from collections.abc import Sequence

import shapely

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.lazy import lazy
from ptsp_planner.environment.configuration_space import ConfigurationSpace
from ptsp_planner.environment.lower_bound import LengthBound
from ptsp_planner.environment.scales import scales_of
from ptsp_planner.environment.vehicle_arrays import vehicle_arrays_of
from ptsp_planner.vehicles.bodies import Footprint, inscribed_disc, outline_of
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.vehicles.vehicle import SPEED
from ptsp_planner.world.edge_index import EdgeIndex
from ptsp_planner.world.erosion import erosion_error
from ptsp_planner.world.space import FreeSpace, with_obstacles


class Environment:
    """A vehicle in a free space, where it must keep `clearance` [m] from obstacles.

    Args:
        dt: The step of its plans [s]. By default it suits the vehicle.
        half_width: As in `VehicleScales`.
        cspace, length_bound: Taken from a similar environment, to save computing them again.
    """

    def __init__(
        self,
        model: CompiledVehicle,
        space: FreeSpace,
        clearance: float,
        *,
        dt: float | None = None,
        half_width: float | None = None,
        cspace: ConfigurationSpace | None = None,
        length_bound: LengthBound | None = None,
    ) -> None:
        self.model, self.space, self.clearance = model, space, clearance
        self.scales = scales_of(model, space, clearance, dt, half_width)
        self.vehicle_arrays = vehicle_arrays_of(model, clearance)
        self.cspace = cspace or ConfigurationSpace(space, self.scales)
        self.length_bound = length_bound or LengthBound(space, self.inset)

    @property
    def walls(self) -> EdgeIndex:
        return self.cspace.walls

    @property
    def inset(self) -> float:
        """The least distance from the vehicle's (x, y) to a wall [m]; negative if it may cross."""
        lead = self.model.bodies[0]
        if isinstance(lead, Footprint):
            outline, origin = outline_of(lead), shapely.Point(-lead.ahead, 0)
            depth = outline.exterior.distance(origin)
            return depth + self.clearance if outline.covers(origin) else -depth
        if lead.round:
            return lead.width / 2 - abs(lead.ahead) + self.clearance
        inset = min(lead.width / 2, lead.length / 2 - abs(lead.ahead))
        return inset + self.clearance if inset >= 0 else inset

    def has_stopped(self, state: Floats) -> bool:
        """Whether a plan may end in a state: at rest, and with its braking finished.

        A very slow vehicle is at rest even at its top speed, but should not end like that.
        """
        has_braked = bool(abs(state[SPEED]) <= 2 * self.scales.rest_speed)
        return has_braked and self.model.is_at_rest(state)

    def with_step(self, dt: float) -> "Environment":
        """This environment, for plans in steps of `dt` [s]."""
        return self._similar(dt, self.scales.half_width, self.cspace)

    @lazy
    def inscribed(self) -> "Environment":
        """This environment with a disc that fits into the leading body and its clearance.

        Where that disc cannot go, the vehicle cannot either. It is this one, if its disc does fit.
        """
        radius = inscribed_disc(self.model.bodies[0]).radius + self.clearance
        radius -= erosion_error(self.space, radius)
        return (
            self._similar(self.scales.dt, radius, None) if radius < self.scales.half_width else self
        )

    def _similar(
        self, dt: float, half_width: float, cspace: ConfigurationSpace | None
    ) -> "Environment":
        parts = self.model, self.space, self.clearance
        return Environment(
            *parts, dt=dt, half_width=half_width, cspace=cspace, length_bound=self.length_bound
        )

    def with_less_clearance(self, clearance: float) -> "Environment":
        """This environment with a smaller `clearance` [m]. The meshes stay as they are."""
        return Environment(self.model, self.space, clearance, dt=self.scales.dt, cspace=self.cspace)

    def avoiding(self, areas: Sequence[shapely.Geometry]) -> "Environment":
        """This environment with more obstacles. The lower bound ignores them, as a plan may."""
        space, bound = with_obstacles(self.space, list(areas)), self.length_bound
        return Environment(self.model, space, self.clearance, dt=self.scales.dt, length_bound=bound)
