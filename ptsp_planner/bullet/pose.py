"""Conversion between a vehicle's state and the state of PyBullet's bodies."""

import math
from typing import NamedTuple

import numpy as np

from ptsp_planner.bullet.client import BulletClient
from ptsp_planner.bullet.drivetrain import Drivetrain, JointStates, Numbers, rolling_speed
from ptsp_planner.bullet.loaded_robot import BASE, LoadedRobot
from ptsp_planner.bullet.surfaces import on_surface, origin_of
from ptsp_planner.core.arrays import Floats
from ptsp_planner.vehicles.physics_vehicle import FIRST_TRAILER
from ptsp_planner.vehicles.vehicle import HEADING
from ptsp_planner.world.space import FreeSpace

_REST_SPEED = 4e-3  # A speed [m/s] that reads as 0. A body at rest always jitters a little.


class Snapshot(NamedTuple):
    """All that moves, as PyBullet gives it. The motors' settings and the contacts are left out."""

    position: Numbers
    orientation: Numbers
    velocity: Numbers
    angular_velocity: Numbers
    joints: JointStates


def take_snapshot(client: BulletClient, robot: LoadedRobot) -> Snapshot:
    body = robot.body
    positions, velocities, _, _ = zip(*client.getJointStates(body, robot.joints), strict=True)
    return Snapshot._make(
        (
            *client.getBasePositionAndOrientation(body),
            *client.getBaseVelocity(body),
            JointStates(positions, velocities),
        )
    )


def apply_snapshot(client: BulletClient, robot: LoadedRobot, snapshot: Snapshot) -> None:
    client.resetBasePositionAndOrientation(robot.body, snapshot.position, snapshot.orientation)
    client.resetBaseVelocity(robot.body, snapshot.velocity, snapshot.angular_velocity)
    positions, velocities = snapshot.joints
    for joint in robot.moving:
        client.resetJointState(robot.body, joint, positions[joint], velocities[joint])


class StateReader:
    """Reads states: those of the vehicle's equations, and then height, roll and pitch.

    PyBullet places a body by the frame of its root link's inertia, wherever the URDF puts that.
    """

    def __init__(
        self, client: BulletClient, robot: LoadedRobot, drivetrain: Drivetrain, space: FreeSpace
    ) -> None:
        self._client, self._robot, self._drivetrain, self._space = client, robot, drivetrain, space
        self._origin = origin_of(space)
        middle, self._inertial_orientation = client.getDynamicsInfo(robot.body, BASE)[3:5]
        self._centre_offset = robot.centre - middle  # In the vehicle's frame.
        self._axes = np.vstack([np.eye(3), self._centre_offset]) @ self._matrix(
            self._inertial_orientation
        )

    def read(self, snapshot: Snapshot, heading_before: float) -> list[float]:
        """The heading carries on from `heading_before` [rad] without a jump."""
        (x, y, z), orientation, (vx, vy, _), (_, wy, wz), joints = snapshot
        wx, (x0, y0, _) = snapshot.angular_velocity[0], self._origin.tolist()
        axes = np.dot(self._axes, self._matrix(orientation).T).tolist()
        (fx, fy, fz), (_, _, lz), (_, _, uz), (ax, ay, az) = axes
        heading = heading_before + math.remainder(math.atan2(fy, fx) - heading_before, math.tau)
        vx, vy = vx + wy * az - wz * ay, vy + wz * ax - wx * az
        cos, sin = math.cos(heading), math.sin(heading)
        speed, side_speed = (
            v if abs(v) > _REST_SPEED else 0.0 for v in (vx * cos + vy * sin, vy * cos - vx * sin)
        )
        state = [
            x0 + x + ax,
            y0 + y + ay,
            heading,
            *self._drivetrain.driven_entries((speed, side_speed, wz), joints),
        ]
        for hitch in self._robot.hitches:
            heading += joints.positions[hitch.number]
            state.append(heading)
        return [*state, z + az, math.atan2(lz, uz), math.atan2(-fz, math.hypot(fx, fy))]

    def at_rest(self, state: Floats, reach: float) -> Snapshot:
        """A snapshot at rest in a state's pose, just above the ground within `reach` [m] of it."""
        robot, heading = self._robot, state[HEADING]
        around = reach * np.array([(0, 0), (1, 0), (0, 0.5), (0, -0.5)])
        turn = np.array([[np.cos(heading), np.sin(heading)], [-np.sin(heading), np.cos(heading)]])
        here, ahead, left, right = on_surface(state[:2] + around @ turn, self._space, 0)[:, 2]
        tilt = math.atan2(left - right, reach), math.atan2(here - ahead, reach)
        orientation = self._client.getQuaternionFromEuler((*tilt, heading))
        matrix = self._matrix(orientation)
        centre = np.array([*state[:2], here + 1.02 * robot.ride_height / matrix[2, 2]])
        positions = [robot.held.get(joint, 0.0) for joint in robot.joints]
        for joint, angle in zip(
            robot.steered, self._drivetrain.body_motion(state.tolist()).steering, strict=True
        ):
            positions[joint.number] = angle
        hitch_angles = np.diff([heading, *state[FIRST_TRAILER:][: len(robot.hitches)]])
        for joint, hitch_angle in zip(robot.hitches, hitch_angles, strict=True):
            positions[joint.number] = hitch_angle
        return Snapshot(
            (centre - self._origin - matrix @ self._centre_offset).tolist(),
            _quaternion_product(orientation, self._inertial_orientation),
            (0, 0, 0),
            (0, 0, 0),
            JointStates(positions, [0.0] * len(positions)),
        )

    def with_velocity(self, snapshot: Snapshot, state: Floats) -> Snapshot:
        """A snapshot at rest, given the velocities of `state`."""
        speed, side_speed, turn_rate = twist = self._drivetrain.body_motion(state.tolist()).twist
        forwards, left, up, offset = self._axes @ self._matrix(snapshot.orientation).T
        velocity = speed * forwards / math.hypot(*forwards[:2]) - np.cross(turn_rate * up, offset)
        velocity += side_speed * left
        velocities = [0.0] * len(self._robot.joints)
        for wheel in self._robot.wheels:
            rim = math.hypot(speed - turn_rate * wheel.left, turn_rate * wheel.ahead)
            rim = math.copysign(rim, speed - turn_rate * wheel.left)
            rim = rolling_speed(wheel, twist) if self._robot.has_rollers else rim
            velocities[wheel.number] = wheel.sign * rim / wheel.radius
        return snapshot._replace(
            velocity=velocity.tolist(),
            angular_velocity=(turn_rate * up).tolist(),
            joints=JointStates(snapshot.joints.positions, velocities),
        )

    def _matrix(self, orientation: Numbers) -> Floats:
        return np.array(self._client.getMatrixFromQuaternion(orientation)).reshape(3, 3)


def _quaternion_product(first: Numbers, second: Numbers) -> list[float]:
    """The product of quaternions (x, y, z, w). PyBullet's own is in single precision."""
    a, b = np.array(first[:3]), np.array(second[:3])
    return [*(first[3] * b + second[3] * a + np.cross(a, b)), first[3] * second[3] - a @ b]
