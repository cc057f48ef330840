"""The way to one robot: its pose, and `cmd_vel` or Nav2, all in one namespace."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ptsp_planner.control.lqr_tracker import halt
from ptsp_planner.core.budget import Stop
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.schema import NonNegative, Positive
from ptsp_planner.execution.twist_plant import Twist, TwistPlant
from ptsp_planner.formats.nav2.controller_server import ControllerServer, read_controller_server
from ptsp_planner.msg import ErrorCode
from ptsp_planner.ros.codes import RequestError
from ptsp_planner.ros.nav2_client import Nav2Client
from ptsp_planner.ros.node_runner import NodeRunner
from ptsp_planner.ros.parameters import UNSET_IF_EMPTY, OptionalFile, PoseParameters
from ptsp_planner.ros.robot import Robot, RosRobotIO
from ptsp_planner.ros.scene import Scene
from ptsp_planner.ros.velocity_output import velocity_output
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.world.space import World

NAV2 = "nav2"
FOLLOWERS = ("tracker", NAV2)
PLANNING_TIME = 2.0  # What a drive allows for a new plan that keeps to a clock [s].

_BRAKING_STEP = 0.05  # [s]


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
        None, description="Plan again at this tracking error [m]. Empty: set by the follower."
    )
    blocked_timeout: NonNegative = Field(
        5.0, description="How long a drive waits for a blocked way to open [s]."
    )
    client_timeout: Annotated[Positive | None, UNSET_IF_EMPTY] = Field(
        None, description="End a drive whose client has been gone this long [s]. Empty: never."
    )
    workers: int = Field(1, ge=1, description="The threads that improve a plan.")
    method: Literal["auto", "tree"] = Field(
        "auto", description="How to find a first plan: auto, or always by the motion tree."
    )
    skip_unreachable: bool = Field(
        False, description="Every request skips the goals that cannot be reached."
    )


def controller_server_of(parameters: DriveParameters) -> ControllerServer:
    file = parameters.nav2_params
    return ControllerServer() if file is None else read_controller_server(file)


class RobotLink:
    """Commands a `robot`, whose names begin with its `prefix`."""

    def __init__(
        self,
        runner: NodeRunner,
        robot: Robot,
        server: ControllerServer,
        parameters: DriveParameters,
    ) -> None:
        self._runner, self.robot, self._parameters = runner, robot, parameters
        self.nav2 = Nav2Client(runner, server, parameters.patience, robot.prefix)

    @contextmanager
    def connection(self, frame: str, uses_nav2: bool, stop: Stop) -> Iterator[RosRobotIO]:
        """With `uses_nav2` it only watches. However its use ends, the robot is told to stop."""
        parameters = self._parameters
        with ExitStack() as stack:
            if uses_nav2:
                stack.enter_context(self.nav2.connected(frame, stop))
                yield RosRobotIO(self.robot, frame, stop, lambda _: None)
            else:
                stamped, patience = parameters.stamped_cmd_vel, parameters.patience
                output = velocity_output(
                    self._runner, self.robot, stamped, patience, stop, self.robot.prefix
                )
                yield RosRobotIO(self.robot, frame, stop, stack.enter_context(output))

    def wait_for_rest(self, robot_io: RosRobotIO, model: CompiledVehicle) -> None:
        """Wait until the robot is at rest, so that it does not move while a plan is made."""
        plant = TwistPlant(model, robot_io, _BRAKING_STEP, self._parameters.latency)
        for _ in halt(plant, model):
            pass
        if not model.is_at_rest(plant.state):
            message = "the vehicle does not stop; does something else command it?"
            raise RequestError(ErrorCode.FAILED_TO_MAKE_PROGRESS, message)

    def stop(self, robot_io: RosRobotIO, uses_nav2: bool, scene: Scene, top_speed: float) -> None:
        """Nav2 is left with its own speed filter's limit, which that sends only when it changes."""
        if not uses_nav2:
            robot_io.command(Twist())
            return
        self.nav2.cancel()
        limit = math.inf
        if (here := self.robot.latest(scene.frame)) is not None:
            limits = scene.spec.masks.speed_limits_at(np.array([here[1:3]]), top_speed).values()
            limit = min((each.item() for each in limits), default=limit)
        self.nav2.limit_speed(limit if limit < top_speed else math.inf)


def require_suited(follower: str, world: World) -> None:
    if follower == NAV2 and world.moving_obstacles:
        cause = "ignores the times of a plan, so it cannot pass moving_obstacles; use the tracker"
        raise InputError(f"the follower nav2 {cause}")
