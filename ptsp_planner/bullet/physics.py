"""One vehicle or a fleet in one world, stepped by PyBullet."""

import math
from collections.abc import Sequence

from ptsp_planner.bullet.client import BulletClient
from ptsp_planner.bullet.collision_scene import build_scene
from ptsp_planner.bullet.drivetrain import GRAVITY
from ptsp_planner.bullet.simulated_robot import ModelMismatch, SimulatedRobot
from ptsp_planner.core.arrays import Floats
from ptsp_planner.vehicles.physics_vehicle import BuiltinVehicle
from ptsp_planner.vehicles.vehicle import SPEED
from ptsp_planner.world.space import FreeSpace

SHORTEST_STEP, LONGEST_STEP = 1e-4, 0.05  # [s]

_MAX_SUBSTEP = 0.01  # [s]
_MIN_SUBSTEPS = 4
_SETTLING_TIME = 0.6  # [s]
_ITERATIONS = 50  # Of the solver in each substep.
# Below this speed [m/s] the solver gets more iterations, or a braked vehicle would creep.
_LOW_SPEED, _LOW_SPEED_ITERATIONS = 0.05, 300
_NO_MISMATCH = ModelMismatch()


class _Engine:
    """A world that takes steps of `dt` [s]. Load its robots into the `client`, then `populate`."""

    def __init__(self, dt: float) -> None:
        self.client, self._dt = BulletClient(), dt
        self._substeps = max(math.ceil(dt / _MAX_SUBSTEP - 1e-9), _MIN_SUBSTEPS)
        self.client.setGravity(0, 0, -GRAVITY)
        self.client.setPhysicsEngineParameter(
            fixedTimeStep=dt / self._substeps,
            deterministicOverlappingPairs=1,
            collisionFilterMode=0,
        )

    def populate(
        self, robots: Sequence[SimulatedRobot], starts: Sequence[Floats], space: FreeSpace
    ) -> None:
        """Build the scene, let the robots settle with the brakes on, and give them their speed."""
        scene = build_scene(self.client, space, max(robot.wall_height for robot in robots))
        self._ground = frozenset(scene.ground)
        self._vehicles = frozenset(robot.robot.body for robot in robots)
        for robot, start in zip(robots, starts, strict=True):
            robot.set_down(start)
        brakes = [robot.hold() for robot in robots]
        for _ in range(math.ceil(_SETTLING_TIME / self._dt)):
            self.step(robots, brakes)
        for robot, start in zip(robots, starts, strict=True):
            robot.set_in_motion(start)

    def step(self, robots: Sequence[SimulatedRobot], commands: Sequence[Sequence[float]]) -> None:
        client, faults = self.client, list[str | None]([None] * len(robots))
        is_slow = any(abs(robot.state[SPEED]) < _LOW_SPEED for robot in robots)
        client.setPhysicsEngineParameter(
            numSolverIterations=_LOW_SPEED_ITERATIONS if is_slow else _ITERATIONS
        )
        for substep in range(self._substeps):
            for robot, command in zip(robots, commands, strict=True):
                if substep == 0 or robot.drivetrain.interpolates:
                    robot.actuate(command, (substep + 1) / self._substeps)
            client.stepSimulation()
            for index, robot in enumerate(robots):
                faults[index] = robot.contact(self._ground, self._vehicles) or faults[index]
        for robot, fault in zip(robots, faults, strict=True):
            robot.finish_step(fault)


class Physics(SimulatedRobot):
    """A simulation of its own, which shares nothing with any other. Close it after use.

    Args:
        vehicle: Its limits are those of the actuators.
        space: The world.
        start: The state in which the vehicle sets out, once it has settled on the ground.
        dt: The length of a step [s].
        mismatch: How wrong the vehicle's description is.
    """

    def __init__(
        self,
        vehicle: BuiltinVehicle,
        space: FreeSpace,
        start: Floats,
        dt: float,
        mismatch: ModelMismatch = _NO_MISMATCH,
    ) -> None:
        self._engine = engine = _Engine(dt)
        try:
            super().__init__(engine.client, vehicle, space, dt, mismatch)
            engine.populate([self], [start], space)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._engine.client.close()

    def step(self, command: Sequence[float]) -> None:
        """Hold a command for `dt`."""
        self._engine.step([self], [command])


class FleetRobot(SimulatedRobot):
    """A vehicle of a `FleetPhysics`."""

    command: Sequence[float] | None = None

    def step(self, command: Sequence[float]) -> None:
        """Take the command for the world's next step. Without one, the vehicle brakes."""
        self.command = command


class FleetPhysics:
    """Vehicles in one world, which can hit each other. The arguments are as in `Physics`.

    Attributes:
        plants: The vehicles.
        silent: Those whose state is not known, which in a simulation are none.
    """

    silent = frozenset[int]()

    def __init__(
        self,
        vehicles: Sequence[BuiltinVehicle],
        space: FreeSpace,
        starts: Sequence[Floats],
        dt: float,
        mismatch: ModelMismatch = _NO_MISMATCH,
    ) -> None:
        self._engine = engine = _Engine(dt)
        try:
            self.plants = [FleetRobot(engine.client, v, space, dt, mismatch) for v in vehicles]
            engine.populate(self.plants, starts, space)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._engine.client.close()

    def advance(self) -> None:
        """Have each vehicle hold its command for `dt`."""
        self._engine.step(self.plants, [plant.command or plant.hold() for plant in self.plants])
        for plant in self.plants:
            plant.command = None
