"""Plan execution on a ROS robot, by our own tracker or by Nav2."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from std_msgs.msg import Header

from ptsp_planner import msg
from ptsp_planner.action import PlanMotion
from ptsp_planner.environment.environment import Environment
from ptsp_planner.execution.changes import DriveChanges
from ptsp_planner.execution.executor import Executor, Hooks, RecoveryPolicy
from ptsp_planner.execution.nav2_follower import Nav2Follower
from ptsp_planner.execution.reference import reference_of
from ptsp_planner.execution.stretches import stretches_of
from ptsp_planner.execution.twist_plant import TwistPlant
from ptsp_planner.mission.mission import Mission
from ptsp_planner.mission.plan import Plan
from ptsp_planner.msg import ErrorCode
from ptsp_planner.ros import endpoints
from ptsp_planner.ros.codes import RequestError
from ptsp_planner.ros.convert import stretch_to
from ptsp_planner.ros.display import Display
from ptsp_planner.ros.drive_progress import DriveProgress
from ptsp_planner.ros.drive_services import DriveServices, RunningDrive
from ptsp_planner.ros.heartbeat import ClientWatch
from ptsp_planner.ros.node_runner import NodeRunner
from ptsp_planner.ros.robot import Robot, RosRobotIO
from ptsp_planner.ros.robot_link import (
    PLANNING_TIME,
    DriveParameters,
    RobotLink,
    controller_server_of,
)
from ptsp_planner.ros.scene import Scene
from ptsp_planner.ros.servers import RequestHandle
from ptsp_planner.vehicles.compiled import CompiledVehicle

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RobotConnection:
    """The way to a robot, for one request. With `uses_nav2`, it only watches."""

    robot_io: RosRobotIO
    handle: RequestHandle
    uses_nav2: bool


class PlannedDrive(NamedTuple):
    """A plan with all that it was made from."""

    scene: Scene
    mission: Mission
    environment: Environment
    plan: Plan
    holds: bool
    skips: bool


class ExecutionClient:
    """Drives a robot, one request at a time."""

    def __init__(
        self,
        runner: NodeRunner,
        robot: Robot,
        display: Display,
        services: DriveServices,
        parameters: DriveParameters,
    ) -> None:
        self._display, self._services, self._parameters = display, services, parameters
        server, timeout = controller_server_of(parameters), parameters.client_timeout
        self.traits, self._link = server.traits, RobotLink(runner, robot, server, parameters)
        action = endpoints.PLAN_MOTION.name
        self._clients = None if timeout is None else ClientWatch(runner, action, timeout)

    @contextmanager
    def connection(
        self, frame: str, uses_nav2: bool, handle: RequestHandle
    ) -> Iterator[RobotConnection]:
        """However its use ends, the robot is told to stop."""
        with self._link.connection(frame, uses_nav2, handle.stopped) as robot_io:
            yield RobotConnection(robot_io, handle, uses_nav2)

    def stretches(self, planned: PlannedDrive) -> list[msg.Stretch]:
        """For a user who has Nav2 drive them."""
        mission, environment = planned.mission, planned.environment
        reference = reference_of(mission, environment, planned.plan)
        header = Header(frame_id=planned.scene.frame)
        limits = environment.speed_limits(reference.states)
        stretches = stretches_of(reference, mission.goals, environment, self.traits)
        return [stretch_to(header, stretch, limits) for stretch in stretches]

    def wait_for_rest(self, connection: RobotConnection, model: CompiledVehicle) -> None:
        self._link.wait_for_rest(connection.robot_io, model)

    def drive(
        self, connection: RobotConnection, planned: PlannedDrive, result: PlanMotion.Result
    ) -> None:
        """Fill in the `result` as the drive goes on."""
        scene, mission, environment, plan, holds, _ = planned
        reference, handle = reference_of(mission, environment, plan), connection.handle
        changes = DriveChanges()
        progress = DriveProgress(plan, result, handle, self._display, changes)
        executor = self._executor(connection, planned, reference.dt, progress, changes)
        progress.drive = executor.drive
        running = RunningDrive(scene, environment, changes, progress.hold, holds, handle)
        try:
            with self._services.serving(running):
                report = executor.run(reference, self._parameters.stray)
        finally:  # A drive that is cancelled or loses its pose is measured too.
            self._link.stop(
                connection.robot_io, connection.uses_nav2, scene, mission.vehicle.max_speed
            )
            progress.finish()
        if report.fault:
            pending = executor.drive.pending
            raise RequestError(ErrorCode.FAILED_TO_MAKE_PROGRESS, report.fault, pending)
        _log.info(
            "drove for %.1f s: goals reached %d, replans %d, max tracking error %.3f m",
            *(report.duration, report.goals_reached, report.replans, report.max_tracking_error),
        )

    def _executor(
        self,
        connection: RobotConnection,
        planned: PlannedDrive,
        dt: float,
        progress: DriveProgress,
        changes: DriveChanges,
    ) -> Executor:
        parameters, model, handle = self._parameters, planned.environment.model, connection.handle

        def on_step(reached: list[int]) -> None:
            progress.on_step(reached)
            if self._clients is not None and self._clients.has_died(handle.goal_id):
                raise RequestError(ErrorCode.CANCELED, "the client of the drive has died")

        def holds(goal: int) -> bool:
            return planned.holds and progress.hold.holds(goal)

        plant, follower = TwistPlant(model, connection.robot_io, dt, parameters.latency), None
        if connection.uses_nav2:
            nav2, falls_back = self._link.nav2, parameters.nav2_fallback
            follower = Nav2Follower(plant, model, nav2, self.traits, falls_back)
        return Executor(
            *(planned.mission, planned.environment, plant, planned.plan.missed),
            Hooks(on_step, progress.on_replan, holds, handle.stopped, changes),
            RecoveryPolicy(PLANNING_TIME, parameters.blocked_timeout, planned.skips),
            follower,
        )
