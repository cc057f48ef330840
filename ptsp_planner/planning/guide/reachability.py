"""Reachability: which goals the vehicle can get to, where in each to aim, and if not, why."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.geometry import as_points
from ptsp_planner.core.lazy import lazy
from ptsp_planner.core.spelling import place_label
from ptsp_planner.environment.environment import Environment
from ptsp_planner.mission.errors import UnreachableError
from ptsp_planner.mission.goal import Goal, depth_of, place_of, unsuitable_key
from ptsp_planner.mission.mission import Mission, Start, is_job, start_state
from ptsp_planner.planning.guide.pose_fit import fitting_poses, may_fit
from ptsp_planner.validation.clearance import start_gap
from ptsp_planner.validation.exact_collision import (
    TOLERANCE,
    collision_free,
    inner_points,
    placed_corners,
)
from ptsp_planner.vehicles.bodies import AnyBody, Footprint, inscribed_disc
from ptsp_planner.world.erosion import erosion_error
from ptsp_planner.world.region import inner_part, shape_of
from ptsp_planner.world.terrain_surface import TraversableSpace


class Target(NamedTuple):
    """A point [m] well inside a goal, and how far [m] from it one may aim instead."""

    x: float
    y: float
    tolerance: float


class Reachability:
    """Where a disc as wide as the vehicle can get to from a `start`, or else from among `goals`.

    Attributes:
        component: That area; empty if the vehicle is wedged in.
        index: Its index among the components of the configuration space, or None.
        starts_too_near: Whether the start is nearer to a wall than the clearance.
        overhang: How far the vehicle's (x, y) may be outside the component [m].

    Raises:
        UnreachableError: The vehicle does not fit at the start.
    """

    def __init__(
        self, environment: Environment, start: Start | None, goals: Sequence[Goal] = ()
    ) -> None:
        self.environment, self._targets = environment, dict[Goal, Target | str]()
        self._space, self._model = space, model = environment.space, environment.model
        self._steep = space.steep if isinstance(space, TraversableSpace) else shapely.Polygon()
        self._components, self._clearance = environment.cspace.components, environment.clearance
        margin = (
            f", with a clearance of {environment.clearance:g} m" if environment.clearance else ""
        )
        self._vehicle_label = f"the vehicle ({model.width:g} m wide{margin})"
        self.starts_too_near = False
        self.index = (
            self._component_of_goals(goals) if start is None else self._component_at(start, goals)
        )
        self.component = shapely.Polygon() if self.index is None else self._components[self.index]
        shapely.prepare(self.component)
        radius = environment.scales.half_width - environment.clearance
        self.overhang = _overhang_of(model.bodies[0], radius) + erosion_error(
            space, environment.scales.half_width
        )

    def _component_at(self, start: Start, goals: Sequence[Goal]) -> int | None:
        """Take a start as the origin, and return the index of its component."""
        model, self._start, self._origin = self._model, shapely.Point(start.at), "the start"
        self._start_label = f"the start ({start.at[0]:.12g}, {start.at[1]:.12g})"
        poses = model.body_poses(start_state(model, start)[None])
        for link, body in enumerate(model.bodies):
            if not collision_free(self._space, body, poses[:, link], 0.0)[0]:
                cause = self._misplacement(self._start) or self._overlap(body, poses[:, link])
                raise UnreachableError(f"{self._start_label} {cause}")
        centre = shapely.Point(inner_points(model.bodies[0], poses[:, 0])[0])
        distances = shapely.distance(self._components, centre)
        gap = start_gap(self._space, model.bodies, poses, self._clearance)
        self.starts_too_near = gap is not None
        if len(distances) and self.starts_too_near:
            return self._component_near(centre, distances, goals)
        near = distances.min(initial=math.inf) <= model.width / 2
        return int(distances.argmin()) if near else None

    def _component_near(
        self, point: shapely.Point, distances: Floats, goals: Sequence[Goal]
    ) -> int | None:
        """The component to drive into from a point that lacks the clearance.

        Of the nearest ones in sight, it is that with the most goals. Else it is any that is joined.
        """
        lines = shapely.shortest_line(self._components, point)
        usable = (distances == 0) | shapely.covers(self._space.shape, lines)
        if not usable.any():
            usable = shapely.intersects(self._components, self._connected)
        usable &= (
            distances <= distances[usable].min(initial=math.inf) + self.environment.scales.size
        )
        order = np.lexsort((distances, -self._goal_counts(goals)))
        return next((int(index) for index in order if usable[index]), None)

    def _goal_counts(self, goals: Sequence[Goal]) -> Ints:
        """How many goals reach into each component."""
        tree = shapely.STRtree([shape_of(goal) for goal in goals])
        return np.bincount(
            tree.query(self._components, "intersects")[0], minlength=len(self._components)
        )

    def _component_of_goals(self, goals: Sequence[Goal]) -> int | None:
        """Take the component that holds the most goals as the origin, and return its index."""
        self._origin = self._start_label = "the other goals"
        if len(self._components) == 0:
            self._start = shape_of(goals[0]).centroid
            return None
        index = int(np.lexsort((shapely.area(self._components), self._goal_counts(goals)))[-1])
        self._start = self._components[index].point_on_surface()
        return index

    def target_in(self, goal: Goal) -> Target | str:
        """Where to aim for a goal, or why it cannot be reached."""
        if goal not in self._targets:
            self._targets[goal] = self._target_in(goal)
        return self._targets[goal]

    def _target_in(self, goal: Goal) -> Target | str:
        if fault := unsuitable_key(goal, self._model.vehicle):
            return f"does not suit the vehicle: its {fault[0]} {fault[1]}"
        if goal.heading is None and (disc := self._disc_in_the_open(goal)):
            return disc
        shape = shape_of(goal)
        if not shapely.dwithin(self.component, shape, self.overhang):
            return self._obstruction(shape)
        if shapely.contains_properly(self.component, shape):
            usable = shape
        else:
            usable = self._usable_part(shape)
            if usable.area == 0:
                return self._obstruction(shape)
        if usable is shape and goal.at is not None and goal.radius is not None:
            target = Target(*goal.at, goal.radius)
        else:
            target = middle_of(usable)
        return target if goal.heading is None else self._fit_heading(goal, shape, target)

    def _disc_in_the_open(self, goal: Goal) -> Target | None:
        """A goal that is a disc well inside the component. This test is far quicker than GEOS's."""
        if goal.at is None or goal.radius is None:
            return None
        disc = Target(*goal.at, goal.radius)
        is_open = self.environment.cspace.is_far_from_walls(*disc)
        return disc if is_open and shapely.contains_xy(self.component, *goal.at) else None

    def is_out_of_any_reach(self, goal: Goal) -> bool:
        """Whether not even a vehicle of no width could get to a goal."""
        return not self._connected.intersects(shape_of(goal))

    def confinement(self, goals: Sequence[Goal]) -> str | None:
        """Why the start is enclosed, if some of the goals lie in a larger component."""
        wanted = shapely.union_all([shape_of(goal) for goal in goals])
        larger = self._components[shapely.area(self._components) > self.component.area]
        larger = larger[shapely.intersects(larger, wanted)]
        if len(larger) == 0:
            return None
        if self._connected.intersects(larger[0].point_on_surface()):
            return f"{self._start_label} {self._gap_before(larger[0])}"
        return f"{self._start_label} is sealed in{self._sealed_by(larger[0])}"

    def _usable_part(self, shape: shapely.Geometry) -> shapely.Geometry:
        nearby = self.component.intersection(
            shape.envelope.buffer(max(self._model.width, 2 * self.overhang), join_style="mitre")
        )
        usable = shape.intersection(nearby)
        return usable if usable.area > 0 else shape.intersection(nearby.buffer(self.overhang))

    def _fit_heading(self, goal: Goal, shape: shapely.Geometry, target: Target) -> Target | str:
        """Move the target, within the goal, to where the leading body fits at the heading."""
        assert goal.heading is not None
        environment, pose = self.environment, np.array([[target.x, target.y, goal.heading]])
        if not may_fit(environment, self.component, pose, 0.0)[0]:
            tolerance = goal.heading_tolerance
            poses = fitting_poses(environment, self.component, shape, goal.heading, tolerance)
            if poses is None:
                return "has no room for the vehicle at its heading"
            pose = poses if len(poses) else pose
        x, y = pose[np.hypot(*(pose - pose.mean(axis=0))[:, :2].T).argmin(), :2]
        return Target(x, y, min(target.tolerance, shape.boundary.distance(shapely.Point(x, y))))

    def _misplacement(self, shape: shapely.Geometry) -> str | None:
        if (field := self._space.rules.boundary) is not None and not field.intersects(shape):
            return "is outside the field, or in one of its holes"
        if not self._space.extent.intersects(shape):
            return "is off the map"
        if self._space.shape.intersects(shape):
            return None
        if self._steep.intersects(shape):
            return "is on ground that is too steep for the vehicle's max_slope and max_step"
        if self._space.keep_out.intersects(shape):
            return "is in a keep-out zone"
        if self._space.grid is None:
            return "is in a wall"
        return "is in a wall or in unknown space"

    def _overlap(self, body: AnyBody, pose: Floats) -> str:
        """Say where a body meets a wall, which may be a single occupied cell of a map."""
        box = shapely.Polygon(as_points(placed_corners(body, pose)[0]))
        blocked = box.difference(self._space.shape)
        x, y = shapely.shortest_line(blocked, shapely.Point(pose[0, :2])).coords[0]
        met = self._obstacle_at(shapely.Point(x, y))
        return f"leaves no room: the vehicle overlaps {met} at ({x:g}, {y:g})"

    def _obstruction(self, shape: shapely.Geometry) -> str:
        if cause := self._misplacement(shape):
            return cause
        if not self._connected.intersects(shape):
            return f"is sealed off from {self._origin}{self._sealed_by(shape)}"
        if len(components := self._components[shapely.intersects(self._components, shape)]):
            return self._gap_before(components[0])
        return f"is too close to {self._obstacle_at(shape.centroid)} for {self._vehicle_label}"

    def _gap_before(self, component: shapely.Polygon) -> str:
        """Describe a narrow gap. On terrain say where, as a small step is hard to see."""
        message = f"is behind a gap narrower than {self._vehicle_label}"
        if self._steep.is_empty or self.component.is_empty:
            return message
        gap = self._surroundings(self.component).intersection(self._surroundings(component))
        if gap.is_empty:
            return message
        point = gap.point_on_surface()
        return f"{message}, beside {self._obstacle_at(point)} near {place_label(point.x, point.y)}"

    def _surroundings(self, component: shapely.Polygon) -> shapely.Polygon:
        """A component, and the free space that joins it within the vehicle's width."""
        near = component.buffer(self._model.width + self._clearance).intersection(self._space.shape)
        parts = shapely.get_parts(near)
        return parts[shapely.distance(parts, component.point_on_surface()).argmin()]

    def _obstacle_at(self, point: shapely.Point) -> str:
        """What the nearest thing in the vehicle's way is."""
        reach = self._space.outline.distance(point) + TOLERANCE
        is_terrain, is_masked = (
            a.dwithin(point, reach) for a in (self._steep, self._space.keep_out)
        )
        return "a slope or step" if is_terrain else "a keep-out zone" if is_masked else "a wall"

    def _sealed_by(self, shape: shapely.Geometry) -> str:
        """The end of a message, if the shape could be reached but for terrain or a mask."""
        space = self._space
        if isinstance(space, TraversableSpace) and self._are_joined(space.floor, shape):
            return " by slopes or steps that the vehicle cannot take"
        if space.rules.keepout and self._are_joined(space.shape.union(space.keep_out), shape):
            return " by a keep-out zone"
        return ""

    def _are_joined(self, area: shapely.Geometry, shape: shapely.Geometry) -> bool:
        parts = shapely.get_parts(area)
        return bool(
            (shapely.intersects(parts, shape) & shapely.intersects(parts, self._start)).any()
        )

    @lazy
    def _connected(self) -> shapely.Polygon:
        """Where a vehicle of no width could get to from the start."""
        parts = shapely.get_parts(self._space.shape)
        return parts[shapely.distance(parts, self._start).argmin()]


def reachability_for(mission: Mission, environment: Environment) -> Reachability:
    """The reachability with which no goal of a mission is ruled out without a proof.

    A disc as wide as the vehicle guides the search best. But a short or concave body may pass where
    that disc cannot, so only a disc that fits into the body proves a goal unreachable.
    """
    goals = [*mission.goals, *mission.chargers, *([mission.end] if mission.end else [])]
    goals = [place_of(goal) for goal in goals if not goal.status] if is_job(mission) else goals
    usual = Reachability(environment, mission.start, goals)
    if environment.inscribed is environment:
        return usual
    inner = (inner_goal(goal, mission.clearance) for goal in goals)
    ruled_out = [goal for goal in inner if isinstance(usual.target_in(goal), str)]
    doubtful = [goal for goal in ruled_out if not usual.is_out_of_any_reach(goal)]
    if not doubtful:
        return usual
    wider = Reachability(environment.inscribed, mission.start, goals)
    return wider if any(isinstance(wider.target_in(goal), Target) for goal in doubtful) else usual


def inner_goal(goal: Goal, clearance: float) -> Goal:
    """The part of a goal that is deep enough inside it."""
    depth = depth_of(goal, clearance)
    return goal.model_copy(update=inner_part(goal, depth)) if depth else goal


def _overhang_of(body: AnyBody, radius: float) -> float:
    """How far the vehicle's (x, y) may be outside the space for a disc of `radius` [m]."""
    if isinstance(body, Footprint):
        centre, inradius = inscribed_disc(body)
        return abs(centre + body.ahead) + max(radius - inradius, 0)
    return max(abs(body.ahead) + radius - body.length / 2, radius - body.width / 2, 0)


def middle_of(area: shapely.Geometry) -> Target:
    """The centre and radius of the largest disc in an area. Lines in the area are ignored."""
    largest = max(shapely.get_parts(area), key=lambda part: part.area)
    radius = shapely.maximum_inscribed_circle(largest, 0.02 * math.sqrt(largest.area))
    x, y = radius.coords[0]
    return Target(x, y, radius.length)
