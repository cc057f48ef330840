"""From what a vehicle should do to its commands, and from those to its joints' motors."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptsp_planner.bullet.loaded_robot import Joint, LoadedRobot
from ptsp_planner.vehicles.car import Car
from ptsp_planner.vehicles.diff_drive import DiffDrive
from ptsp_planner.vehicles.omni import SIDE_SPEED, Omni
from ptsp_planner.vehicles.physics_vehicle import PITCH, TURN, BuiltinVehicle
from ptsp_planner.vehicles.vehicle import SPEED, Limit

GRAVITY = 9.81  # [m/s²]

_FORCE_MARGIN = 1.5  # By default the engine gives this many times `max_accel`, on the worst slope.
_WHEEL_SPEED_MARGIN = 1.5  # A wheel in the air spins up to this many times the top speed.
_STOP_THRESHOLD = 1e-6  # A speed or turn rate that means: stop.

Numbers = Sequence[float]
BodyVelocity = tuple[float, float, float]  # Ahead and to the left [m/s], and turning [rad/s].
MotorTargets = tuple[list[float], list[float]]


class JointStates(NamedTuple):
    """The position [rad] and velocity [rad/s] of each joint, by its number."""

    positions: Numbers
    velocities: Numbers


class BodyMotion(NamedTuple):
    """The body's speeds ahead and to the left [m/s] and its turn rate; the steered joints [rad]."""

    twist: BodyVelocity
    steering: Numbers = ()


class Drivetrain(ABC):
    """Turns controls into motor targets. It keeps no state, so a simulation can be restored.

    Attributes:
        motors: The numbers of the joints that it drives.
        limits: Of the entries of a command.
        interpolates: Whether the motor targets change during a step.
        rotor_inertia_share: What its motors' inertia adds to the vehicle's, as a share of that.
    """

    limits: list[Limit]
    interpolates, rotor_inertia_share = False, 0.0

    def __init__(self, vehicle: BuiltinVehicle, robot: LoadedRobot, mass: float, dt: float) -> None:
        self._robot, self._mass, self._dt = robot, mass, dt
        default_force = mass * (
            _FORCE_MARGIN * vehicle.max_accel + GRAVITY * math.sin(vehicle.max_slope)
        )
        if robot.skids:
            default_force += mass * GRAVITY * vehicle.friction
        self._engine_force = vehicle.engine_force or default_force
        self._brake_force = vehicle.brake_force or default_force
        self.motors = [joint.number for joint in (*robot.driven, *robot.steered)]

    @abstractmethod
    def driven_entries(self, twist: BodyVelocity, joints: JointStates) -> tuple[float, ...]:
        """The entries of the state that the controls drive, from the body's twist."""

    @abstractmethod
    def body_motion(self, state: Numbers) -> BodyMotion:
        """The motion of the body that the driven entries of a state stand for."""

    @abstractmethod
    def command(self, control: Numbers, state: Numbers, joints: JointStates) -> tuple[float, ...]:
        """The command that comes nearest to a control of the vehicle's equations."""

    @abstractmethod
    def hold(self, state: Numbers) -> tuple[float, ...]:
        """The command that stops the vehicle and keeps it there."""

    @abstractmethod
    def motor_targets(self, command: Numbers, joints: JointStates, share: float) -> MotorTargets:
        """Each motor's velocity [rad/s] and torque limit [N m], at a `share` of a step."""


def drivetrain_of(
    vehicle: BuiltinVehicle, robot: LoadedRobot, mass: float, dt: float
) -> Drivetrain:
    """The drivetrain of a vehicle with nominal `mass` [kg], commanded every `dt` [s]."""
    if isinstance(vehicle, Car):
        return _Ackermann(vehicle, robot, mass, dt)
    if isinstance(vehicle, Omni):
        return _Omnidirectional(vehicle, robot, mass, dt)
    return _Differential(vehicle, robot, mass, dt)


class _Ackermann(Drivetrain):
    """Ackermann steering and open differentials. Commands: engine force, steering, brake force."""

    def __init__(self, car: Car, robot: LoadedRobot, mass: float, dt: float) -> None:
        super().__init__(car, robot, mass, dt)
        self._wheelbase, self._max_steer = car.wheelbase, car.max_steer
        self._max_steer_change = car.max_steer_rate * dt
        self._max_rim_speed = _WHEEL_SPEED_MARGIN * max(car.max_speed, car.max_reverse_speed)
        self._radians_per_metre = [wheel.sign / wheel.radius for wheel in robot.driven]
        self._moment_arms = [wheel.radius / len(robot.driven) for wheel in robot.driven]
        self._steering_torques = [mass * GRAVITY * car.wheelbase] * len(robot.steered)
        self.limits = [
            Limit("engine_force", 0, -self._engine_force, self._engine_force),
            Limit("max_steer", 1, -self._max_steer, self._max_steer),
            Limit("brake_force", 2, 0, self._brake_force),
        ]

    def driven_entries(self, twist: BodyVelocity, joints: JointStates) -> tuple[float, ...]:
        steer = self._steer(joints)
        return twist[0] / math.cos(steer), steer

    def body_motion(self, state: Numbers) -> BodyMotion:
        speed, steer = state[SPEED], state[TURN]
        angles = [self._angle(joint, steer) for joint in self._robot.steered]
        return BodyMotion(
            (speed * math.cos(steer), 0.0, speed * math.sin(steer) / self._wheelbase), angles
        )

    def command(self, control: Numbers, state: Numbers, joints: JointStates) -> tuple[float, ...]:
        steer_change = clamp(control[1] * self._dt, self._max_steer_change)
        steer = clamp(state[TURN] + steer_change, self._max_steer)
        speed, wanted = state[SPEED], state[SPEED] + control[0] * self._dt
        if abs(wanted) < _STOP_THRESHOLD:
            return 0.0, steer, self._brake_force
        force = self._mass * (control[0] - GRAVITY * math.sin(state[PITCH]))
        if force * speed < 0 < wanted * speed:
            return 0.0, steer, min(abs(force), self._brake_force)
        return clamp(force, self._engine_force), steer, 0.0

    def hold(self, state: Numbers) -> tuple[float, ...]:
        return 0.0, clamp(state[TURN], self._max_steer), self._brake_force

    def motor_targets(self, command: Numbers, joints: JointStates, share: float) -> MotorTargets:
        engine_force, wanted, brake = command
        rim, force = (
            (0.0, brake)
            if brake
            else (math.copysign(self._max_rim_speed, engine_force), abs(engine_force))
        )
        now = self._steer(joints)
        steer = now + clamp(wanted - now, self._max_steer_change)
        velocities = [rim * factor for factor in self._radians_per_metre] + [
            (self._angle(joint, steer) - joints.positions[joint.number]) / self._dt
            for joint in self._robot.steered
        ]
        return velocities, [force * arm for arm in self._moment_arms] + self._steering_torques

    def _angle(self, joint: Joint, steer: float) -> float:
        """The position [rad] at which a joint's wheel circles the same point as the rest."""
        curvature = math.tan(steer) / self._wheelbase
        return joint.sign * math.atan2(joint.ahead * curvature, 1 - joint.left * curvature)

    def _steer(self, joints: JointStates) -> float:
        """The steering angle [rad] that the first steered joint stands for."""
        number, sign, ahead, left, *_ = self._robot.steered[0]
        angle = sign * joints.positions[number]
        sin = math.sin(angle)
        return math.atan(self._wheelbase * sin / (ahead * math.cos(angle) + left * sin))


class _SpeedControlled(Drivetrain):
    """Wheels with speed controllers."""

    interpolates = True
    rotor_inertia_share = 0.2  # PyBullet cannot hold a light wheel to its speed under a heavy load.

    @abstractmethod
    def _wanted_rim_speed(self, command: Numbers, wheel: Joint) -> float:
        """The speed [m/s] that a command asks of a wheel's rim."""

    def hold(self, state: Numbers) -> tuple[float, ...]:
        return (0.0,) * len(self.limits)

    def motor_targets(self, command: Numbers, joints: JointStates, share: float) -> MotorTargets:
        velocities, torques, wheels = [], [], self._robot.driven
        for wheel in wheels:
            now, wanted = _rim_speed(wheel, joints), self._wanted_rim_speed(command, wheel)
            force = self._engine_force if abs(wanted) > abs(now) else self._brake_force
            velocities.append(wheel.sign * (now + share * (wanted - now)) / wheel.radius)
            torques.append(force * wheel.radius / len(wheels))
        return velocities, torques


class _Differential(_SpeedControlled):
    """Commands: the speeds of the left and the right rims."""

    def __init__(self, vehicle: DiffDrive, robot: LoadedRobot, mass: float, dt: float) -> None:
        super().__init__(vehicle, robot, mass, dt)
        self._half_track = sum(abs(wheel.left) for wheel in robot.driven) / len(robot.driven)
        self._max_rim_speed = (
            max(vehicle.max_speed, vehicle.max_reverse_speed)
            + vehicle.max_turn_rate * self._half_track
        )
        # Wheels that skid turn faster than the body does.
        self._max_rim_speed *= _WHEEL_SPEED_MARGIN
        self._sides = [min(robot.driven, key=lambda wheel: side * wheel.left) for side in (-1, 1)]
        self.limits = [
            Limit("the top speed", side, -self._max_rim_speed, self._max_rim_speed)
            for side in range(2)
        ]

    def driven_entries(self, twist: BodyVelocity, joints: JointStates) -> tuple[float, ...]:
        return twist[0], twist[2]

    def body_motion(self, state: Numbers) -> BodyMotion:
        return BodyMotion((state[SPEED], 0.0, state[TURN]))

    def command(self, control: Numbers, state: Numbers, joints: JointStates) -> tuple[float, ...]:
        """Changes are added to the wheels' own speeds, which makes up for steady slip."""
        speed_change, turn_rate_change = control[0] * self._dt, control[1] * self._dt
        if (
            abs(state[SPEED] + speed_change) < _STOP_THRESHOLD
            and abs(state[TURN] + turn_rate_change) < _STOP_THRESHOLD
        ):
            return self.hold(state)
        left, right = (_rim_speed(wheel, joints) + speed_change for wheel in self._sides)
        spread = turn_rate_change * self._half_track
        limit = self._max_rim_speed
        return clamp(left - spread, limit), clamp(right + spread, limit)

    def _wanted_rim_speed(self, command: Numbers, wheel: Joint) -> float:
        return command[0] if wheel.left > 0 else command[1]


class _Omnidirectional(_SpeedControlled):
    """Commands: the speed, the turn rate and the side speed for which the wheels are to turn."""

    def __init__(self, vehicle: Omni, robot: LoadedRobot, mass: float, dt: float) -> None:
        super().__init__(vehicle, robot, mass, dt)
        speed = max(vehicle.max_speed, vehicle.max_reverse_speed)
        tops = {
            "the top speed": speed,
            "max_turn_rate": vehicle.max_turn_rate,
            "max_side_speed": vehicle.max_side_speed,
        }
        self.limits = [
            Limit(name, entry, -_WHEEL_SPEED_MARGIN * top, _WHEEL_SPEED_MARGIN * top)
            for entry, (name, top) in enumerate(tops.items())
        ]
        by_command = [
            [self._wanted_rim_speed(unit, wheel) for unit in np.eye(3).tolist()]
            for wheel in robot.driven
        ]
        self._from_rims = np.linalg.pinv(by_command)

    def driven_entries(self, twist: BodyVelocity, joints: JointStates) -> tuple[float, ...]:
        return twist[0], twist[2], twist[1]

    def body_motion(self, state: Numbers) -> BodyMotion:
        return BodyMotion((state[SPEED], state[SIDE_SPEED], state[TURN]))

    def command(self, control: Numbers, state: Numbers, joints: JointStates) -> tuple[float, ...]:
        """Changes are added to the wheels' own speeds, which makes up for steady slip."""
        changes = self._dt * np.array(control)
        if np.abs(changes + state[SPEED : SIDE_SPEED + 1]).max() < _STOP_THRESHOLD:
            return self.hold(state)
        wanted = (
            self._from_rims @ [_rim_speed(wheel, joints) for wheel in self._robot.driven] + changes
        )
        return tuple(
            clamp(value, limit.high)
            for value, limit in zip(wanted.tolist(), self.limits, strict=True)
        )

    def _wanted_rim_speed(self, command: Numbers, wheel: Joint) -> float:
        speed, turn_rate, side_speed = command
        return rolling_speed(wheel, (speed, side_speed, turn_rate))


def rolling_speed(wheel: Joint, twist: BodyVelocity) -> float:
    """How fast [m/s] a wheel that is not steered rolls, when the body has a twist."""
    speed, side_speed, turn_rate = twist
    ahead, left = speed - turn_rate * wheel.left, side_speed + turn_rate * wheel.ahead
    return ahead * math.cos(wheel.yaw) + left * math.sin(wheel.yaw)


def _rim_speed(wheel: Joint, joints: JointStates) -> float:
    """The speed of a wheel's rim [m/s], positive forwards."""
    return wheel.sign * joints.velocities[wheel.number] * wheel.radius


def clamp(value: float, limit: float) -> float:
    """`value`, clamped to ± `limit`."""
    return limit if value > limit else -limit if value < -limit else value
