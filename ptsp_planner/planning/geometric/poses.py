"""Pose sampling: collision-free poses for geometric paths, and poses that meet a goal."""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from ptsp_planner.core.arrays import Bools, Complexes, Floats
from ptsp_planner.core.jit import kernel, no_alloc_kernel
from ptsp_planner.environment.collision import body_clearance
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.navmesh import ShortestPathTree
from ptsp_planner.mission.goal import Goal
from ptsp_planner.planning.guide.reachability import Target
from ptsp_planner.vehicles.vehicle import HEADING, X, Y
from ptsp_planner.world.edge_index import EdgeIndex
from ptsp_planner.world.region import shape_of

# A pose is a row of: x, y, heading, its cosine and sine; the side of the corner that it rounds
# (1 left, -1 right, 0 none); what `may_turn` knows of the turns to the left and to the right, first
# leaving the pose and then arriving at it; and room for the pose that `may_turn` is testing.
COS, SIN, SIDE, TURNS_OUT, TURNS_IN, _PROBE = 3, 4, 5, 6, 8, 10
POSE_SIZE = _PROBE + 3

_HEADINGS = 16
_CIRCLE = np.exp(1j * math.tau * np.arange(_HEADINGS) / _HEADINGS)
_TURN_STEP, _LONGEST_TURN = 0.2, 5.0  # [rad]
_BOUNDARY_POINTS = 16


@dataclass(frozen=True, eq=False)
class PoseSet:
    """Alternative `poses`, of which a geometric path must pass one.

    Attributes:
        target: The index of its target, or None if it stands for a single state.
        rests: Whether the vehicle is at rest there, or nearly.
        middle, cell: Its middle [m], and the cell of that.
        spread: The distance from its middle to its furthest pose [m].
        paths: The cheapest paths to it from each cell.
        onward: The cost of the cheapest path from it to each cell [m].
    """

    target: int | None
    poses: Floats
    rests: bool
    middle: complex
    cell: int
    spread: float
    paths: ShortestPathTree
    onward: Floats


def poses_at(points: Complexes, headings: Floats, sides: Floats | float = 0.0) -> Floats:
    """The poses at points [m] and headings [rad]."""
    poses = np.zeros((len(points), POSE_SIZE))
    poses[:, X], poses[:, Y], poses[:, HEADING] = points.real, points.imag, headings
    poses[:, COS], poses[:, SIN], poses[:, SIDE] = np.cos(headings), np.sin(headings), sides
    return poses


def body_fits(environment: Environment, poses: Floats) -> Bools:
    """For each pose, whether the leading body has room."""
    return _fit(environment.walls, environment.vehicle_arrays.bodies[0], poses)


def free_poses(environment: Environment, points: Complexes, headings: Floats) -> Floats:
    """The poses at points [m] and headings [rad] at which the leading body fits."""
    poses = poses_at(points, headings)
    return poses[body_fits(environment, poses)]


def goal_poses(environment: Environment, goal: Goal, target: Target, reserve: float) -> Floats:
    """Poses that meet a goal: through its middle, and tangent to its edge on either side.

    They leave the share `reserve` of the goal's tolerances unused, or less in a large goal.
    """
    middle = complex(target.x, target.y)
    depth = _depth(environment, target, reserve)
    reach = target.tolerance - depth
    if goal.heading is not None:
        tilts = min(goal.heading_tolerance, math.pi) * (1 - 2 * reserve) * np.array([-1, 0, 1])
        points, headings = np.meshgrid(
            np.append(middle + reach * _CIRCLE[::2], middle), goal.heading + tilts
        )
        return free_poses(environment, points.ravel(), headings.ravel())
    points = (middle + reach * 1j * np.outer([0, 1, -1], _CIRCLE)).ravel()
    directions = np.tile(_CIRCLE, 3)
    if goal.at is None:
        edge, along = _boundary_points(goal, depth)
        points = np.concatenate([points[:_HEADINGS], np.tile(edge, 3)])
        directions = np.concatenate([_CIRCLE, along, -along, 1j * along])
    return free_poses(environment, points, np.angle(directions))


def entry_poses(environment: Environment, goal: Goal, target: Target, reserve: float) -> Floats:
    """Poses just inside a goal that face its middle, for a path that ends there."""
    circle = _CIRCLE if goal.heading is None else _CIRCLE[:0]
    reach = target.tolerance - _depth(environment, target, reserve)
    return free_poses(environment, complex(target.x, target.y) - reach * circle, np.angle(circle))


def _depth(environment: Environment, target: Target, reserve: float) -> float:
    """How far inside a goal its poses lie [m]."""
    return reserve * min(target.tolerance, 0.5 * environment.scales.size)


def _boundary_points(goal: Goal, depth: float) -> tuple[Complexes, Complexes]:
    """Points spread along a goal's edge, `depth` [m] inside it, and the edge's direction there."""
    edge = shapely.orient_polygons(shape_of(goal).buffer(-depth, quad_segs=2)).boundary
    fractions = (np.arange(_BOUNDARY_POINTS) + 0.5) / _BOUNDARY_POINTS
    here, ahead = (
        shapely.get_coordinates(edge.interpolate(fractions + step, normalized=True)) @ (1, 1j)
        for step in (0, 1e-4)
    )
    return here, ahead - here


@kernel
def _fit(walls: EdgeIndex, body: Floats, poses: Floats) -> Bools:
    fits = np.empty(len(poses), np.bool_)
    for i in range(len(poses)):
        fits[i] = body_clearance(walls, body, poses[i], 0.0) >= 0
    return fits


@no_alloc_kernel
def may_turn(
    walls: EdgeIndex, body: Floats, radius: float, pose: Floats, arc: int, angle: float
) -> bool:
    """Whether the body is free to turn by `angle` [rad] on an arc of `radius` [m] at a pose.

    `arc` is the entry of the pose that holds how far that arc is known to be free. It is negative
    once an obstacle has been found.
    """
    side = 1.0 - 2 * ((arc - TURNS_OUT) % 2)
    direction, probe = (1.0 if arc < TURNS_IN else -1.0), pose[_PROBE:]
    while 0 <= pose[arc] < min(angle - _TURN_STEP / 2, _LONGEST_TURN):
        turned = pose[arc] + _TURN_STEP
        probe[HEADING] = pose[HEADING] + side * direction * turned
        probe[X] = pose[X] + side * radius * (math.sin(probe[HEADING]) - pose[SIN])
        probe[Y] = pose[Y] - side * radius * (math.cos(probe[HEADING]) - pose[COS])
        is_free = body_clearance(walls, body, probe, 0.0) >= 0
        pose[arc] = turned if is_free else -pose[arc] - 1e-9
    return angle <= abs(pose[arc]) + _TURN_STEP / 2
