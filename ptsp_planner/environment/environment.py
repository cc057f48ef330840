"""The planning environment: a world prepared for one vehicle."""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from shapely import affinity

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.lazy import lazy
from ptsp_planner.environment.configuration_space import ConfigurationSpace
from ptsp_planner.environment.cost_model import NO_WALL_RULES, CostModel, WallRules
from ptsp_planner.environment.lower_bound import LengthBound
from ptsp_planner.environment.navmesh import NavMesh
from ptsp_planner.environment.rules import RuleArrays, exceeds_jerk
from ptsp_planner.environment.scales import scales_of
from ptsp_planner.environment.vehicle_arrays import vehicle_arrays_of
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.validation.rules import lowest_speed_limits
from ptsp_planner.vehicles.bodies import Footprint, inscribed_disc, outline_of
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.vehicles.vehicle import SPEED
from ptsp_planner.world.edge_index import EdgeIndex
from ptsp_planner.world.erosion import erosion_error
from ptsp_planner.world.space import FreeSpace, with_obstacles

STILL = 1e-7  # A rate at which a step moves a state by far less than the verifier's tolerance.


class Environment:
    """A vehicle in a free space, where it must keep `clearance` [m] from obstacles.

    Args:
        dt: The step of its plans [s]. By default it suits the vehicle.
        half_width: As in `VehicleScales`.
        cspace, length_bound, cost_model: Taken from a similar environment, to save computing them
            again. With a cost model, `wall_rules` are not needed.
    """

    def __init__(
        self,
        model: CompiledVehicle,
        space: FreeSpace,
        clearance: float,
        wall_rules: WallRules = NO_WALL_RULES,
        *,
        dt: float | None = None,
        half_width: float | None = None,
        cspace: ConfigurationSpace | None = None,
        length_bound: LengthBound | None = None,
        cost_model: CostModel | None = None,
    ) -> None:
        self.model, self.space, self.clearance = model, space, clearance
        self.scales = scales_of(model, space, clearance, dt, half_width)
        self.vehicle_arrays = vehicle_arrays_of(model, clearance)
        self.cspace = cspace or ConfigurationSpace(space, self.scales)
        self.length_bound = length_bound or LengthBound(space, self.inset)
        self.cost_model = cost_model or CostModel(
            model, space, self.scales, self.cspace, wall_rules
        )

    @property
    def rules(self) -> RuleArrays:
        return self.cost_model.rules

    def navmesh(self, component: int, timed: bool, budget: Budget) -> NavMesh:
        """The navigation mesh of a component, with the costs of distance, or if `timed` of time."""
        return self.cost_model.weighted(self.cspace.navmesh(component, budget), timed)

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

    def speed_limits(self, states: Floats) -> Floats:
        """The lowest limit that a rule sets in each state [m/s], or inf."""
        return lowest_speed_limits(self.model, self.space, self.cost_model.wall_rules.slow, states)

    def has_stopped(self, state: Floats, control: Floats | None = None) -> bool:
        """Whether a plan may end in a state after a control: at rest, with its braking finished.

        A very slow vehicle is at rest even at its top speed, but should not end like that.
        """
        has_braked = bool(abs(state[SPEED]) <= 2 * self.scales.rest_speed)
        if has_braked and control is not None and self.model.max_jerk < math.inf:
            has_braked = not exceeds_jerk(self.rules, control, 0 * control, self.scales.dt)
        return has_braked and self.model.is_at_rest(state)

    def may_end(self, trajectory: Trajectory) -> bool:
        """Whether the vehicle `has_stopped` at the end of a trajectory."""
        return self.has_stopped(trajectory.states[-1], trajectory.last_control)

    def stands_still(self, state: Floats) -> bool:
        """Whether a state stays as it is with no control, so that a wait can repeat it."""
        no_control = np.zeros((1, len(self.model.control_limits)))
        return bool(np.abs(self.model.rates_of(state[None], no_control)).max() <= STILL)

    def may_wait(self, trajectory: Trajectory, index: int) -> bool:
        """Whether a wait can be put in at a state. With a limit on jerk, it follows no braking."""
        control = trajectory.control_before(index)
        if (
            control is not None
            and np.abs(control[self.rules.accel_controls]).max(initial=0) > STILL
        ):
            return False
        return self.stands_still(trajectory.states[index])

    def control_before(self, state: Floats, control: Floats | None) -> Floats:
        """The `control` that led to a state. At a start, it is 0 at rest, and else NaN: unknown."""
        if control is not None:
            return np.ascontiguousarray(control)
        is_unknown = self.model.max_jerk < math.inf and not self.model.is_at_rest(state)
        return np.full(len(self.model.control_limits), np.nan if is_unknown else 0.0)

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
        return Environment(
            *(self.model, self.space, self.clearance),
            dt=dt,
            half_width=half_width,
            cspace=cspace,
            length_bound=self.length_bound,
            cost_model=self.cost_model,
        )

    def with_less_clearance(self, clearance: float) -> "Environment":
        """This environment with a smaller `clearance` [m]. The meshes stay as they are."""
        parts, dt = (self.model, self.space, clearance), self.scales.dt
        return Environment(*parts, dt=dt, cspace=self.cspace, cost_model=self.cost_model)

    def avoiding(self, areas: Sequence[shapely.Geometry]) -> "Environment":
        """This environment with more obstacles. The lower bound and the rules ignore them."""
        return Environment(
            *(self.model, with_obstacles(self.space, list(areas)), self.clearance),
            dt=self.scales.dt,
            length_bound=self.length_bound,
            cost_model=self.cost_model,
        )

    def areas_in(self, state: Floats) -> list[shapely.Geometry]:
        """What each of the vehicle's bodies covers in a state [m]."""
        (poses,) = self.model.body_poses(state[None]).tolist()
        return [
            affinity.translate(
                affinity.rotate(outline_of(body), heading, (0, 0), use_radians=True), x, y
            )
            for body, (x, y, heading) in zip(self.model.bodies, poses, strict=True)
        ]
