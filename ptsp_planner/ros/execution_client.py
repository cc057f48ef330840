"""Plan execution on a ROS robot, by our own tracker or by Nav2."""

import logging
import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field
from std_msgs.msg import Header

from ptsp_planner import msg
from ptsp_planner.action import PlanMotion
from ptsp_planner.control.lqr_tracker import halt
from ptsp_planner.core.schema import NonNegative, Positive
from ptsp_planner.environment.environment import Environment
from ptsp_planner.execution.changes import DriveChanges
from ptsp_planner.execution.executor import Executor, Hooks, RecoveryPolicy
from ptsp_planner.execution.nav2_follower import Nav2Follower
from ptsp_planner.execution.reference import reference_of
from ptsp_planner.execution.stretches import stretches_of
from ptsp_planner.execution.twist_plant import Twist, TwistPlant
from ptsp_planner.formats.nav2.controller_server import ControllerServer, read_controller_server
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
from ptsp_planner.ros.nav2_client import Nav2Client
from ptsp_planner.ros.node_runner import NodeRunner
from ptsp_planner.ros.parameters import UNSET_IF_EMPTY, OptionalFile, PoseParameters
from ptsp_planner.ros.robot import Robot, RosRobotIO
from ptsp_planner.ros.scene import Scene
from ptsp_planner.ros.servers import RequestHandle
from ptsp_planner.ros.velocity_output import velocity_output
from ptsp_planner.vehicles.compiled import CompiledVehicle

NAV2 = "nav2"
FOLLOWERS = ("tracker", NAV2)

_BRAKING_STEP = 0.05  # [s]
_PLANNING_TIME = 2.0  # What a job allows for a replan [s].

_log = logging.getLogger(__name__)


class DriveParameters(PoseParameters):
    follower: Literal["tracker", "nav2"] = Field(
        "tracker", description="What drives a plan, unless its request says: tracker or nav2."
    )
    nav2_params: OptionalFile = Field(
        None, description="Nav2's parameters, for its plugins and its goal tolerance."
    )
    nav2_fallback: bool = Field(
        True, description="Use NavigateToPose where FollowPath has failed twice."
    )
    stamped_cmd_vel: bool = Field(
        False, description="Always send TwistStamped. If false, the type that is subscribed."
    )
    latency: NonNegative = Field(0.05, description="How long a command takes to act [s].")
    stray: Annotated[Positive | None, UNSET_IF_EMPTY] = Field(
        None, description="Plan again at this tracking error [m]. Empty: as suits the follower."
    )
    blocked_timeout: NonNegative = Field(
        5.0, description="How long a drive waits for a way that has closed to open [s]."
    )
    client_timeout: Annotated[Positive | None, UNSET_IF_EMPTY] = Field(
        None, description="End a drive whose client has been gone this long [s]. Empty: never."
    )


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
        self._runner, self._robot, self._display = runner, robot, display
        self._services, self._parameters = services, parameters
        file, timeout = parameters.nav2_params, parameters.client_timeout
        server = ControllerServer() if file is None else read_controller_server(file)
        self.traits, self._nav2 = server.traits, Nav2Client(runner, server, parameters.patience)
        action = endpoints.PLAN_MOTION.name
        self._clients = None if timeout is None else ClientWatch(runner, action, timeout)

    @contextmanager
    def connection(
        self, frame: str, uses_nav2: bool, handle: RequestHandle
    ) -> Iterator[RobotConnection]:
        """However its use ends, the robot is told to stop."""
        parameters, stop = self._parameters, handle.stopped
        with ExitStack() as stack:
            if uses_nav2:
                stack.enter_context(self._nav2.connected(frame, stop))
                robot_io = RosRobotIO(self._robot, frame, stop, lambda _: None)
            else:
                stamped, patience = parameters.stamped_cmd_vel, parameters.patience
                output = velocity_output(self._runner, self._robot, stamped, patience, stop)
                robot_io = RosRobotIO(self._robot, frame, stop, stack.enter_context(output))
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
        """Wait until the robot is at rest, so that it does not move while a plan is made."""
        plant = TwistPlant(model, connection.robot_io, _BRAKING_STEP, self._parameters.latency)
        for _ in halt(plant, model):
            pass
        if not model.is_at_rest(plant.state):
            message = "the vehicle does not stop; does something else command it?"
            raise RequestError(ErrorCode.FAILED_TO_MAKE_PROGRESS, message)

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
            self._stop(connection, planned)
            progress.finish()
        if report.fault:
            pending = executor.drive.pending
            raise RequestError(ErrorCode.FAILED_TO_MAKE_PROGRESS, report.fault, pending)
        _log.info(
            "drove for %.1f s: goals reached %d, replans %d, most tracking error %.3f m",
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
            nav2, falls_back = self._nav2, parameters.nav2_fallback
            follower = Nav2Follower(plant, model, nav2, self.traits, falls_back)
        return Executor(
            *(planned.mission, planned.environment, plant, planned.plan.missed),
            Hooks(on_step, progress.on_replan, holds, handle.stopped, changes),
            RecoveryPolicy(_PLANNING_TIME, parameters.blocked_timeout, planned.skips),
            follower,
        )

    def _stop(self, connection: RobotConnection, planned: PlannedDrive) -> None:
        """Nav2 is left with its own speed filter's limit, which that sends only when it changes."""
        if not connection.uses_nav2:
            connection.robot_io.command(Twist())
            return
        self._nav2.cancel()
        limit, scene, top = math.inf, planned.scene, planned.mission.vehicle.max_speed
        if (here := self._robot.latest(scene.frame)) is not None:
            limits = scene.spec.masks.speed_limits_at(np.array([here[1:3]]), top).values()
            limit = min((each.item() for each in limits), default=limit)
        self._nav2.limit_speed(limit if limit < top else math.inf)
