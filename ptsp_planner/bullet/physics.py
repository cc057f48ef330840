"""One vehicle in one world, stepped by PyBullet."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ptsp_planner.bullet.client import BulletClient
from ptsp_planner.bullet.collision_scene import GROUND, VEHICLE, WALL, build_scene
from ptsp_planner.bullet.drivetrain import GRAVITY, drivetrain_of
from ptsp_planner.bullet.loaded_robot import BASE, LoadedRobot
from ptsp_planner.bullet.pose import Snapshot, StateReader, apply_snapshot, take_snapshot
from ptsp_planner.core.arrays import Floats
from ptsp_planner.vehicles.physics_vehicle import PITCH, ROLL, BuiltinVehicle
from ptsp_planner.vehicles.vehicle import HEADING, SPEED
from ptsp_planner.world.space import FreeSpace

SHORTEST_STEP, LONGEST_STEP = 1e-4, 0.05  # [s]
TOUCHES_A_WALL, SCRAPES, TIPS = "touches an obstacle", "scrapes the ground", "tips over"

_MAX_SUBSTEP = 0.01  # [s]
_MIN_SUBSTEPS = 4
_SETTLING_TIME = 0.6  # [s]
_TIPPED_BEYOND = 0.4  # A tilt [rad] this far beyond `max_slope` counts as tipping over.
_LATERAL_FRICTION = 0.3  # Of a tyre that skids, as a share of its longitudinal friction.
_UNLIMITED = 1e9
_ITERATIONS = 50  # Of the solver in each substep.
# Below this speed [m/s] the solver gets more iterations, or a braked vehicle would creep.
_LOW_SPEED, _LOW_SPEED_ITERATIONS = 0.05, 300
_OTHER_BODY, _OWN_LINK, _DISTANCE, _FORCE = 2, 3, 8, 9  # Entries of a contact point.


class ModelMismatch(NamedTuple):
    """The true mass and friction, as multiples of those that the controller assumes."""

    mass: float = 1.0
    friction: float = 1.0


class Physics:
    """A simulation of its own, which shares nothing with any other. Close it after use.

    Args:
        vehicle: Its limits are those of the actuators.
        space: The world.
        start: The state in which the vehicle sets out, once it has settled on the ground.
        dt: The length of a step [s].
        mismatch: How wrong the vehicle's description is.

    Attributes:
        state: That of the vehicle's equations, then its height [m], roll and pitch [rad].
        snapshot: What `restore` needs to come back to this state.
        fault: What makes the last step invalid, if anything.
    """

    def __init__(
        self,
        vehicle: BuiltinVehicle,
        space: FreeSpace,
        start: Floats,
        dt: float,
        mismatch: ModelMismatch = ModelMismatch(),  # noqa: B008 (immutable)
    ) -> None:
        self.client = BulletClient()
        self.dt, self._substeps = dt, max(math.ceil(dt / _MAX_SUBSTEP - 1e-9), _MIN_SUBSTEPS)
        self._steps = 0
        self._min_tilt_cosine = math.cos(vehicle.max_slope + _TIPPED_BEYOND)
        try:
            self._build(vehicle, space, mismatch)
            lead = vehicle.dynamics().bodies[0]
            self._settle(start, max(lead.ahead, lead.width / 3))
        except BaseException:
            self.close()
            raise

    def _build(self, vehicle: BuiltinVehicle, space: FreeSpace, mismatch: ModelMismatch) -> None:
        client, dt = self.client, self.dt
        client.setGravity(0, 0, -GRAVITY)
        client.setPhysicsEngineParameter(
            fixedTimeStep=dt / self._substeps,
            deterministicOverlappingPairs=1,
            collisionFilterMode=0,
        )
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
        scene = build_scene(client, space, max(robot.height, vehicle.dynamics().bodies[0].width))
        self._ground, self._ground_links = frozenset(scene.ground), frozenset(robot.ground_links)

    def close(self) -> None:
        self.client.close()

    def restore(self, snapshot: Snapshot, heading: float) -> None:
        """Go back to a snapshot, with the brakes on. What follows may differ slightly from before.

        `heading` [rad] says how many whole turns the vehicle had made.
        """
        apply_snapshot(self.client, self.robot, snapshot)
        self._observe(snapshot, heading, None)
        self._actuate(self.hold(), 1.0)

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

    def step(self, command: Sequence[float]) -> None:
        """Hold a command for `dt`."""
        client = self.client
        body = self.robot.body
        ground = self._ground
        ground_links = self._ground_links
        fault, is_slow = None, abs(self.state[SPEED]) < _LOW_SPEED
        client.setPhysicsEngineParameter(
            numSolverIterations=_LOW_SPEED_ITERATIONS if is_slow else _ITERATIONS
        )
        for substep in range(self._substeps):
            if substep == 0 or self.drivetrain.interpolates:
                self._actuate(command, (substep + 1) / self._substeps)
            client.stepSimulation()
            for contact in client.getContactPoints(body):
                on_ground = contact[_OTHER_BODY] in ground
                allowed = on_ground and contact[_OWN_LINK] in ground_links
                if not allowed and (contact[_DISTANCE] < 0 or contact[_FORCE] > 0):
                    fault = SCRAPES if on_ground else TOUCHES_A_WALL
        self._steps += 1
        self._observe(take_snapshot(client, self.robot), self.state[HEADING], fault)

    def _actuate(self, command: Sequence[float], share: float) -> None:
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

    def _settle(self, start: Floats, reach: float) -> None:
        """Set the vehicle down with its brakes on, and then give it the start's speed."""
        self.restore(self._reader.at_rest(start, reach), start[HEADING])
        brakes = self.hold()
        for _ in range(math.ceil(_SETTLING_TIME / self.dt)):
            self.step(brakes)
        if any(self.drivetrain.body_motion(start.tolist()).twist):
            fault = self.fault
            self.restore(self._reader.with_velocity(self.snapshot, start), self.state[HEADING])
            self.fault = fault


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
            GROUND if robot.is_generated and link in robot.ground_links else GROUND | WALL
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
