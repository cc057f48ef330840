"""Pose sampling: collision-free poses for geometric paths, and poses that meet a goal."""

import math

import numpy as np
import shapely

from ptsp_planner.core.arrays import Complexes, Floats
from ptsp_planner.core.geometry import as_points
from ptsp_planner.core.jit import no_alloc_kernel
from ptsp_planner.environment.collision import body_clearance
from ptsp_planner.environment.environment import Environment
from ptsp_planner.mission.goal import Goal
from ptsp_planner.planning.guide.reachability import Target
from ptsp_planner.vehicles.vehicle import HEADING, X, Y
from ptsp_planner.world.edge_index import EdgeIndex
from ptsp_planner.world.region import shape_of

# A pose is a row of: x, y, heading, its cosine and sine; the side of the corner that it rounds
# (1 left, -1 right, 0 none); and the collision-free turns [rad] to the left and to the right, first
# leaving the pose and then arriving at it.
COS, SIN, SIDE, TURNS_OUT, TURNS_IN = 3, 4, 5, 6, 8

_HEADINGS = 16
_TURN_STEP, _LONGEST_TURN = 0.2, 5.0  # [rad]
_BOUNDARY_POINTS = 16


def free_poses(
    environment: Environment, points: Complexes, headings: Floats, sides: Floats | float = 0.0
) -> Floats:
    """The poses at points [m] and headings [rad] at which the leading body fits."""
    poses = np.zeros((len(points), TURNS_IN + 2))
    poses[:, :2], poses[:, HEADING], poses[:, SIDE] = as_points(points), headings, sides
    poses[:, COS], poses[:, SIN] = np.cos(headings), np.sin(headings)
    _measure_turns(
        environment.walls,
        environment.vehicle_arrays.bodies[0],
        environment.scales.turning_radius,
        poses,
        np.zeros(3),
    )
    return poses[poses[:, TURNS_OUT] >= 0]


def goal_poses(environment: Environment, goal: Goal, target: Target) -> Floats:
    """Poses that meet a goal: through its middle, and tangent to its edge on either side."""
    middle = complex(target.x, target.y)
    circle = np.exp(1j * math.tau * np.arange(_HEADINGS) / _HEADINGS)
    reach = max(0.9 * target.tolerance, target.tolerance - 0.05 * environment.scales.size)
    if goal.heading is not None:
        tilts = min(goal.heading_tolerance, math.pi) * np.array([-0.8, 0, 0.8])
        points, headings = np.meshgrid(
            np.append(middle + reach * circle[::2], middle), goal.heading + tilts
        )
        return free_poses(environment, points.ravel(), headings.ravel())
    points = (middle + reach * 1j * np.outer([0, 1, -1], circle)).ravel()
    directions = np.tile(circle, 3)
    if goal.at is None:
        edge, along = _boundary_points(
            goal, min(0.1 * target.tolerance, 0.05 * environment.scales.size)
        )
        points = np.concatenate([points[:_HEADINGS], np.tile(edge, 3)])
        directions = np.concatenate([circle, along, -along, 1j * along])
    return free_poses(environment, points, np.angle(directions))


def _boundary_points(goal: Goal, depth: float) -> tuple[Complexes, Complexes]:
    """Points spread along a goal's edge, `depth` [m] inside it, and the edge's direction there."""
    edge = shapely.orient_polygons(shape_of(goal).buffer(-depth, quad_segs=2)).boundary
    fractions = (np.arange(_BOUNDARY_POINTS) + 0.5) / _BOUNDARY_POINTS
    here, ahead = (
        shapely.get_coordinates(edge.interpolate(fractions + step, normalized=True)) @ (1, 1j)
        for step in (0, 1e-4)
    )
    return here, ahead - here


@no_alloc_kernel
def _measure_turns(
    walls: EdgeIndex, body: Floats, radius: float, poses: Floats, moved: Floats
) -> None:
    """Find how far the body can turn from and to each pose; -1 if it does not fit there."""
    for i in range(len(poses)):
        pose = poses[i]
        fits = body_clearance(walls, body, pose, 0.0) >= 0
        for arc in range(4):
            side, direction = 1 - 2 * (arc % 2), 1 - 2 * (arc // 2)
            free = 0.0 if fits else -1.0
            while 0 <= free < _LONGEST_TURN:
                moved[HEADING] = pose[HEADING] + side * direction * (free + _TURN_STEP)
                moved[X] = pose[X] + side * radius * (math.sin(moved[HEADING]) - pose[SIN])
                moved[Y] = pose[Y] - side * radius * (math.cos(moved[HEADING]) - pose[COS])
                if body_clearance(walls, body, moved, 0.0) < 0:
                    break
                free += _TURN_STEP
            pose[TURNS_OUT + arc] = free + _TURN_STEP / 2 if fits else -1.0
