"""The controller node: drives a robot with the controller that `ptsp synthesize` made for it."""

import itertools
import logging
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Literal

from pydantic import Field

from ptsp_planner.action import RunController
from ptsp_planner.core.budget import Stop
from ptsp_planner.core.errors import InputError, NoSolutionError
from ptsp_planner.execution.twist_plant import Twist
from ptsp_planner.msg import ErrorCode
from ptsp_planner.ros import endpoints
from ptsp_planner.ros.codes import RequestError
from ptsp_planner.ros.node_runner import NodeRunner
from ptsp_planner.ros.parameters import OptionalFile, PoseParameters
from ptsp_planner.ros.robot import Robot
from ptsp_planner.ros.servers import RequestHandle, RequestServer
from ptsp_planner.ros.transforms import Listener
from ptsp_planner.ros.velocity_output import velocity_output
from ptsp_planner.symbolic import MissionController, load_controller

_POLL = 0.002  # [s]
_FEEDBACK_PERIODS = 10

_log = logging.getLogger(__name__)


class ControllerParameters(PoseParameters):
    controller: OptionalFile = Field(None, description="A mission's file from `ptsp synthesize`.")
    frame: str = Field("map", description="The frame of the mission's map.")
    on_start: Literal["wait", "drive"] = Field(
        "wait", description="Whether to wait for a request, or to drive the route once."
    )
    stamped_cmd_vel: bool = Field(
        False, description="Always send TwistStamped. If false, the type that is subscribed."
    )


class ControllerNode:
    """It needs no other node of ours. Requests wait for each other."""

    schema = ControllerParameters

    def __init__(self, runner: NodeRunner, parameters: ControllerParameters) -> None:
        if parameters.controller is None:
            raise InputError("parameter controller: name a file from `ptsp synthesize MISSION`")
        controller = load_controller(parameters.controller)
        if not isinstance(controller, MissionController):
            cause = "this controller is a problem's; a robot needs that of a mission"
            raise InputError(f"{parameters.controller}: {cause}")
        self._runner, self._parameters, self._controller = runner, parameters, controller
        self._robot = Robot(runner, Listener(runner, parameters.transform_timeout), parameters)
        self._idle = threading.Lock()
        runner.on_close.callback(self._wait_for_stop)
        server = RequestServer(runner)
        server.action(endpoints.RUN_CONTROLLER, self._serve)
        if parameters.on_start == "drive":
            server.background_task(partial(self._drive, runner.closing.is_set, lambda _: None))

    def _wait_for_stop(self) -> None:
        """Let a drive send its last command before the node shuts down."""
        if self._idle.acquire(timeout=1.0):
            self._idle.release()

    def _serve(
        self, _: RunController.Goal, result: RunController.Result, handle: RequestHandle
    ) -> None:
        def report(elapsed: float) -> None:
            result.visited, result.duration = list(self._controller.visited()), elapsed
            left = self._controller.time_left()
            handle.send_feedback(RunController.Feedback(visited=result.visited, time_left=left))

        self._drive(handle.stopped, report)

    def _drive(self, stop: Stop, report: Callable[[float], None]) -> None:
        """Drive the route. `report` gets the time since its start [s], now and then and last."""
        parameters, controller = self._parameters, self._controller
        output = velocity_output(
            self._runner, self._robot, parameters.stamped_cmd_vel, parameters.patience, stop
        )
        controller.reset()
        self._robot.measurement(parameters.frame, stop, patience=parameters.patience)
        with self._idle, output as send:
            began = self._now()
            try:
                self._send_commands(send, began, stop, report)
            except NoSolutionError as error:
                raise RequestError(ErrorCode.FAILED_TO_MAKE_PROGRESS, str(error)) from None
            finally:
                report(elapsed := self._now() - began)
        _log.info(
            "visited %d places in %.1f s, of at most %.1f s",
            len(controller.route),
            elapsed,
            controller.certified_time,
        )

    def _send_commands(
        self,
        send: Callable[[Twist], None],
        began: float,
        stop: Stop,
        report: Callable[[float], None],
    ) -> None:
        """Send a command each period. One whose period is already over is left out."""
        controller, was_late = self._controller, False
        for count in itertools.count():
            due = began + count * controller.period
            if (command := controller.control(self._pose_at(due, stop))) is None:
                return
            if self._now() < due + controller.period:
                send(Twist(*command.tolist()))
            elif not was_late:
                was_late = True
                _log.warning("a command was over a period late, which the guarantee does not cover")
            if count % _FEEDBACK_PERIODS == 0:
                report(self._now() - began)

    def _pose_at(self, due: float, stop: Stop) -> tuple[float, float, float]:
        """Wait until the node's clock shows `due` [s]. It raises if the pose stops coming."""
        while True:
            is_due = self._now() >= due
            pose = self._robot.measurement(self._parameters.frame, stop, patience=0)
            if is_due:
                return pose.x, pose.y, pose.heading
            time.sleep(_POLL)

    def _now(self) -> float:
        return float(self._runner.node.get_clock().now().nanoseconds) / 1e9
