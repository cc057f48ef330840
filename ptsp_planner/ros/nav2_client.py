"""The `Nav2IO` of a real Nav2: its actions FollowPath and NavigateToPose, and its speed limit."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient
from rclpy.task import Future
from std_msgs.msg import Header

from ptsp_planner.control.job_services import DeviationError
from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.budget import Stop
from ptsp_planner.core.errors import InputError
from ptsp_planner.formats.nav2.controller_server import ControllerServer
from ptsp_planner.msg import ErrorCode
from ptsp_planner.ros.clients import await_condition
from ptsp_planner.ros.codes import RequestError
from ptsp_planner.ros.convert import path_to, waypoints_to
from ptsp_planner.ros.node_runner import NodeRunner

try:
    from nav2_msgs.action import FollowPath, NavigateToPose
    from nav2_msgs.msg import SpeedLimit
except ImportError:
    FollowPath = None

_FOLLOW_PATH, _NAVIGATE_TO_POSE = "follow_path", "navigate_to_pose"
_CANCELLING = 3.0  # How long to wait for a cancelled goal to end [s].
_RESENDING = 1.0  # A goal that is rejected or not answered is sent again after this long [s].
_LIMIT_REPEAT = 0.5  # Nav2 keeps only the last limit from anyone, so ours is repeated [s].


class _Request:
    """One goal for an action of Nav2's. Its futures are only touched on the callbacks' thread."""

    def __init__(self, runner: NodeRunner, client: ActionClient, name: str, goal: Any) -> None:
        self._runner, self._client, self.name, self._goal = runner, client, name, goal
        self._handle: Any = None
        self._is_cancelled = False
        self.response: Any = None
        self.first_sent = time.monotonic()
        self.send()

    @property
    def is_accepted(self) -> bool:
        return self._handle is not None

    def send(self) -> None:
        self.last_sent, self._is_rejected = time.monotonic(), False
        self._runner.soon(
            lambda: self._client.send_goal_async(self._goal).add_done_callback(self._on_answer)
        )

    def cancel(self) -> None:
        def cancel() -> None:
            self._is_cancelled = True
            if self._handle is not None and self.response is None:
                self._handle.cancel_goal_async()

        self._runner.soon(cancel)

    def await_end(self) -> None:
        await_condition(lambda: self.response or self._is_rejected, time.monotonic() + _CANCELLING)

    def _on_answer(self, answer: Future) -> None:
        if not (handle := answer.result()).accepted:
            self._is_rejected = True
            return
        self._handle = handle
        handle.get_result_async().add_done_callback(lambda done: self._on_result(handle, done))
        if self._is_cancelled:
            handle.cancel_goal_async()

    def _on_result(self, handle: Any, done: Future) -> None:
        if handle is self._handle:
            self.response = done.result()


class Nav2Client:
    """It waits `patience` [s] for Nav2. Its clients are made for its first drive.

    The names of Nav2's actions and topics begin with `prefix`.
    """

    def __init__(
        self, runner: NodeRunner, server: ControllerServer, patience: float, prefix: str = ""
    ) -> None:
        self._prefix = prefix
        self._runner, self._server, self._patience = runner, server, patience
        self._clients: dict[str, ActionClient] = {}
        self._request: _Request | None = None
        self._cancelled: _Request | None = None
        self._frame, self._limit, self._limit_sent_at = "", math.inf, -math.inf

    @contextmanager
    def connected(self, frame: str, stop: Stop) -> Iterator[None]:
        """For one drive in a `frame`. However that ends, Nav2 is told to stop."""
        if FollowPath is None:
            raise InputError("the follower nav2 needs nav2_msgs; source an install of Nav2")
        if not self._clients:
            self._runner.call(self._create_clients)
        is_ready = self._clients[_FOLLOW_PATH].server_is_ready
        if not await_condition(is_ready, time.monotonic() + self._patience, stop):
            raise self._absent(f"nothing offers {self._resolved(_FOLLOW_PATH)}")
        self._frame = frame
        try:
            yield
        finally:
            self.cancel()

    def follow_path(self, poses: Floats) -> None:
        goal = FollowPath.Goal(path=path_to(Header(frame_id=self._frame), poses))
        for name in ("controller_id", "goal_checker_id", "progress_checker_id"):
            if plugin := getattr(self._server, name):
                setattr(goal, name, plugin)
        self._send(_FOLLOW_PATH, goal)

    def navigate_to(self, pose: Floats) -> None:
        (target,) = waypoints_to(self._frame, [tuple(pose)])
        self._send(_NAVIGATE_TO_POSE, NavigateToPose.Goal(pose=target))

    def has_succeeded(self) -> bool:
        if (request := self._request) is None:
            return True
        if not request.is_accepted:
            self._resend_if_due(request)
        if (response := request.response) is None:
            return False
        if response.status == GoalStatus.STATUS_CANCELED:
            raise RequestError(ErrorCode.CANCELED, f"another client has cancelled {request.name}")
        if response.status != GoalStatus.STATUS_SUCCEEDED:
            raise DeviationError(f"was stopped by Nav2 ({request.name}: {_cause(response.result)})")
        return True

    def cancel(self) -> None:
        if self._request is not None:
            self._request.cancel()
            self._request, self._cancelled = None, self._request

    def limit_speed(self, speed: float) -> None:
        now = time.monotonic()
        is_due = speed < math.inf and now > self._limit_sent_at + _LIMIT_REPEAT
        if speed != self._limit or is_due:
            self._limit, self._limit_sent_at = speed, now
            self._limits.publish(SpeedLimit(speed_limit=float(speed) if speed < math.inf else 0.0))

    def _create_clients(self) -> None:
        node = self._runner.node
        topic = self._server.speed_limit_topic
        topic = self._prefix + topic.lstrip("/") if self._prefix else topic
        self._limits = node.create_publisher(SpeedLimit, topic, 10)
        for name, action in ((_FOLLOW_PATH, FollowPath), (_NAVIGATE_TO_POSE, NavigateToPose)):
            self._clients[name] = ActionClient(node, action, self._resolved(name))

    def _resolved(self, name: str) -> str:
        """With any remapping, which ROS does not apply to actions by itself."""
        return self._runner.node.resolve_topic_name(self._prefix + name)

    def _send(self, name: str, goal: Any) -> None:
        if self._request is not None and self._request.name != name:
            self.cancel()
        if self._cancelled is not None:  # Nav2 would cancel a goal that came meanwhile too.
            self._cancelled.await_end()
            self._cancelled = None
        self._request = _Request(self._runner, self._clients[name], name, goal)

    def _resend_if_due(self, request: _Request) -> None:
        """Nav2 rejects goals until it is active, and DDS may drop the first answer."""
        now = time.monotonic()
        if now > request.first_sent + self._patience:
            cause = f"{self._resolved(request.name)} accepts no goal"
            if request.name == _FOLLOW_PATH:
                raise self._absent(cause)
            raise DeviationError(f"could not fall back on Nav2 ({cause})")
        if now > request.last_sent + _RESENDING:
            request.send()

    def _absent(self, cause: str) -> RequestError:
        message = f"Nav2 is not running, or not active: {cause} (waited {self._patience:g} s)"
        return RequestError(ErrorCode.NODE_ABSENT, message)


def _cause(result: Any) -> str:
    """The name of a result's error code. NavigateToPose passes on codes that it does not name."""
    code = getattr(result, "error_code", 0)
    names = (name for name in dir(FollowPath.Result) if name.isupper() and name[0] != "_")
    name = next((name for name in names if getattr(FollowPath.Result, name) == code), None)
    return (name or f"error {code}") if code else "aborted"
