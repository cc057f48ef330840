"""One vehicle among the bodies of a PyBullet world: its motors, its state and its contacts."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

from ptsp_planner.bullet.client import BulletClient
from ptsp_planner.bullet.collision_scene import GROUND, VEHICLE, WALL
from ptsp_planner.bullet.drivetrain import GRAVITY, drivetrain_of
from ptsp_planner.bullet.loaded_robot import BASE, LoadedRobot
from ptsp_planner.bullet.pose import Snapshot, StateReader, apply_snapshot, take_snapshot
from ptsp_planner.core.arrays import Floats
from ptsp_planner.vehicles.physics_vehicle import PITCH, ROLL, BuiltinVehicle
from ptsp_planner.vehicles.vehicle import HEADING
from ptsp_planner.world.space import FreeSpace

TOUCHES_A_WALL, SCRAPES, TIPS = "touches an obstacle", "scrapes the ground", "tips over"
TOUCHES_A_VEHICLE = "touches another vehicle"

_TIPPED_BEYOND = 0.4  # A tilt [rad] this far beyond `max_slope` counts as tipping over.
_LATERAL_FRICTION = 0.3  # Of a tyre that skids, as a share of its longitudinal friction.
_UNLIMITED = 1e9
_OTHER_BODY, _OWN_LINK, _DISTANCE, _FORCE = 2, 3, 8, 9  # Entries of a contact point.


class ModelMismatch(NamedTuple):
    """The true mass and friction, as multiples of those that the controller assumes."""

    mass: float = 1.0
    friction: float = 1.0


class SimulatedRobot:
    """A vehicle that is loaded into a `client`'s world, and commanded every `dt` [s].

    Attributes:
        state: That of the vehicle's equations, then its height [m], roll and pitch [rad].
        snapshot: What `restore` needs to come back to this state.
        fault: What makes the last step invalid, if anything.
        wall_height: How high a wall must be to stop it [m].
    """

    fault: str | None

    def __init__(
        self,
        client: BulletClient,
        vehicle: BuiltinVehicle,
        space: FreeSpace,
        dt: float,
        mismatch: ModelMismatch,
    ) -> None:
        self.client, self.dt, self._steps = client, dt, 0
        self._min_tilt_cosine = math.cos(vehicle.max_slope + _TIPPED_BEYOND)
        self.robot = robot = LoadedRobot(client, vehicle)
        if robot.skids:
            _enable_skid_steering(client, robot)
        mass = vehicle.mass or sum(robot.masses.values())
        _configure_dynamics(
            client, robot, mismatch.mass * mass, mismatch.friction * vehicle.friction
        )
        self.drivetrain = drivetrain_of(vehicle, robot, mass, dt)
        _add_rotor_inertia(client, robot, self.drivetrain.rotor_inertia_share * mass)
        self._reader = StateReader(client, robot, self.drivetrain, space)
        self._lead, self._ground_links = vehicle.dynamics().bodies[0], frozenset(robot.ground_links)
        self.wall_height = max(robot.height, self._lead.width)

    def restore(self, snapshot: Snapshot, heading: float) -> None:
        """Go back to a snapshot, with the brakes on. What follows may differ slightly from before.

        `heading` [rad] says how many whole turns the vehicle had made.
        """
        apply_snapshot(self.client, self.robot, snapshot)
        self._observe(snapshot, heading, None)
        self.actuate(self.hold(), 1.0)

    @property
    def time(self) -> float:
        """How long it has simulated [s]."""
        return self._steps * self.dt

    @property
    def predicted_state(self) -> list[float]:
        """Commands act at once, so the next one meets the present state."""
        return self.state

    def hold(self) -> tuple[float, ...]:
        """The command that stops the vehicle and keeps it there."""
        return self.drivetrain.hold(self.state)

    def command_for(self, control: Sequence[float]) -> tuple[float, ...]:
        """The command that comes nearest to a control of the vehicle's equations."""
        return self.drivetrain.command(control, self.state, self.snapshot.joints)

    def set_down(self, start: Floats) -> None:
        """Place it at rest just above the ground, in the pose of a state."""
        reach = max(self._lead.ahead, self._lead.width / 3)
        self.restore(self._reader.at_rest(start, reach), start[HEADING])

    def set_in_motion(self, start: Floats) -> None:
        """Give it the speeds of a state, once it has settled."""
        if any(self.drivetrain.body_motion(start.tolist()).twist):
            fault = self.fault
            self.restore(self._reader.with_velocity(self.snapshot, start), self.state[HEADING])
            self.fault = fault

    def contact(self, ground: Collection[int], vehicles: Collection[int]) -> str | None:
        """Words for a contact that it should not have. The bodies are given by their numbers."""
        fault = None
        for contact in self.client.getContactPoints(self.robot.body):
            other = contact[_OTHER_BODY]
            allowed = other in ground and contact[_OWN_LINK] in self._ground_links
            if not allowed and (contact[_DISTANCE] < 0 or contact[_FORCE] > 0):
                touches = TOUCHES_A_VEHICLE if other in vehicles else TOUCHES_A_WALL
                fault = SCRAPES if other in ground else touches
        return fault

    def finish_step(self, fault: str | None) -> None:
        """Read the state after a step, in which it had this `fault`."""
        self._steps += 1
        self._observe(take_snapshot(self.client, self.robot), self.state[HEADING], fault)

    def actuate(self, command: Sequence[float], share: float) -> None:
        """Set the motors for a command, at a `share` of the step."""
        client, drivetrain = self.client, self.drivetrain
        velocities, torques = drivetrain.motor_targets(command, self.snapshot.joints, share)
        client.setJointMotorControlArray(
            self.robot.body,
            drivetrain.motors,
            client.VELOCITY_CONTROL,
            targetVelocities=velocities,
            forces=torques,
        )

    def _observe(self, snapshot: Snapshot, heading: float, fault: str | None) -> None:
        state = self._reader.read(snapshot, heading)
        upright = math.cos(state[ROLL]) * math.cos(state[PITCH]) >= self._min_tilt_cosine
        self.snapshot, self.state, self.fault = snapshot, state, fault if upright else TIPS


def _configure_dynamics(
    client: BulletClient, robot: LoadedRobot, mass: float, friction: float
) -> None:
    """Set the vehicle's `mass` [kg] and its tyres' `friction`, and undo PyBullet's defaults."""
    body, scale = robot.body, mass / sum(robot.masses.values())
    client.changeDynamics(
        body, BASE, linearDamping=0, angularDamping=0, maxJointVelocity=_UNLIMITED
    )
    for link, its_mass in robot.masses.items():
        inertia = [scale * moment for moment in client.getDynamicsInfo(body, link)[2]]
        client.changeDynamics(body, link, mass=scale * its_mass, localInertiaDiagonal=inertia)
        if link in robot.ground_links:
            link_friction = 0.0 if link in robot.casters else friction
            client.changeDynamics(body, link, lateralFriction=link_friction)
        # Our own tyres collide as spheres, which stick out of the vehicle's true outline.
        collision_mask = (
            GROUND if robot.is_generated and link in robot.ground_links else GROUND | WALL | VEHICLE
        )
        client.setCollisionFilterGroupMask(body, link, VEHICLE, collision_mask)
    for joint in robot.moving:
        if joint in robot.held:
            position, force = robot.held[joint], 100 * mass * GRAVITY
            client.setJointMotorControl2(
                body, joint, client.POSITION_CONTROL, position, force=force
            )
        else:
            client.setJointMotorControl2(body, joint, client.VELOCITY_CONTROL, force=0)


def _add_rotor_inertia(client: BulletClient, robot: LoadedRobot, mass: float) -> None:
    """Make the driven wheels as hard to spin up as it is to move a further `mass` [kg]."""
    for wheel in robot.driven:
        added = mass * wheel.radius**2 / len(robot.driven)
        moments = client.getDynamicsInfo(robot.body, wheel.number)[2]
        inertia = [old + added * part**2 for old, part in zip(moments, wheel.axis, strict=True)]
        client.changeDynamics(robot.body, wheel.number, localInertiaDiagonal=inertia)


def _enable_skid_steering(client: BulletClient, robot: LoadedRobot) -> None:
    """With PyBullet's usual friction, such a vehicle's wheels spin and its body hardly turns."""
    client.setPhysicsEngineParameter(enableConeFriction=0)
    lateral = 0.0 if robot.has_rollers else _LATERAL_FRICTION
    for wheel in robot.driven:
        frictions = [1 - (1 - lateral) * abs(part) for part in wheel.axis]
        client.changeDynamics(robot.body, wheel.number, anisotropicFriction=frictions)
