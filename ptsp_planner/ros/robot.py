"""The motion node's interface to a robot: `odom` in, `cmd_vel` out."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from geometry_msgs import msg as geometry
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy

from ptsp_planner.core.budget import BudgetExhaustedError, Stop
from ptsp_planner.core.errors import InputError, PtspError
from ptsp_planner.execution.twist_plant import MAX_GAP, Measurement, Twist
from ptsp_planner.msg import ErrorCode
from ptsp_planner.ros.codes import RequestError
from ptsp_planner.ros.convert import pose_from, seconds_of, twist_from, twist_to
from ptsp_planner.ros.node_runner import NodeRunner
from ptsp_planner.ros.transforms import Listener

_LATEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)  # Suits any publisher.
_POLL, _NOTIFY_EVERY = 0.02, 0.1  # [s]


class Robot:
    """A robot whose odometry is lost after `timeout` [s]. Commands are `stamped` or plain.

    `on_odometry` is called when odometry comes, up to ten times a second.
    """

    def __init__(
        self,
        runner: NodeRunner,
        transforms: Listener,
        timeout: float,
        stamped: bool,
        on_odometry: Callable[[], object],
    ) -> None:
        self._on_odometry, self._notified_at = on_odometry, -math.inf
        self._runner, self._timeout, self._stamped = runner, timeout, stamped
        self._transforms = transforms
        self._odometry: Odometry | None = None
        self._received_at, self._arrival = -math.inf, threading.Condition()
        self._subscription = runner.node.create_subscription(
            Odometry, "odom", self._receive, _LATEST
        )
        kind = geometry.TwistStamped if stamped else geometry.Twist
        self._publisher = runner.node.create_publisher(kind, "cmd_vel", 1)

    def exists(self) -> bool:
        """Whether anything publishes odometry, or ever has."""
        publishers = self._runner.node.count_publishers(self._subscription.topic_name)
        return self._odometry is not None or publishers > 0

    def send(self, twist: Twist) -> None:
        message = twist_to(twist)
        if self._stamped:
            base = self._odometry.child_frame_id if self._odometry else ""
            message = geometry.TwistStamped(header=self._runner.header(base), twist=message)
        self._publisher.publish(message)

    def latest(self, frame: str) -> Measurement | None:
        """The latest measurement, or None if there is no valid one. It does not wait."""
        try:
            return self._read(frame, -math.inf)
        except PtspError:
            return None

    def measurement(
        self, frame: str, stop: Stop, not_before: float = -math.inf, patience: float | None = None
    ) -> Measurement:
        """Wait for a measurement from `not_before` [s] on, for `patience` [s] or the timeout."""
        deadline = time.monotonic() + (patience or self._timeout)
        while not stop():
            with self._arrival:
                try:
                    return self._read(frame, not_before)
                except RequestError:  # Odometry or its transform may be yet to come.
                    if time.monotonic() > deadline:
                        raise
                self._arrival.wait(_POLL)
        raise BudgetExhaustedError

    def _receive(self, odometry: Odometry) -> None:
        with self._arrival:
            self._odometry, self._received_at = odometry, time.monotonic()
            self._arrival.notify_all()
        if self._received_at >= self._notified_at + _NOTIFY_EVERY:
            self._notified_at = self._received_at
            self._on_odometry()

    def _read(self, frame: str, not_before: float) -> Measurement:
        odometry, topic = self._odometry, self._subscription.topic_name
        if odometry is None:
            raise RequestError(ErrorCode.NO_POSE, f"no odometry has come on {topic}")
        stamp = seconds_of(odometry.header.stamp)
        if stamp < not_before or time.monotonic() > self._received_at + self._timeout:
            raise RequestError(ErrorCode.NO_POSE, f"the odometry on {topic} has stopped")
        pose = pose_from(odometry.pose.pose, f"the odometry on {topic}")
        twist = twist_from(odometry.twist.twist)
        if not math.isfinite(sum(twist)):
            raise InputError(f"the odometry on {topic}: its twist has NaN or infinity")
        return Measurement(
            stamp, *self._transforms.odometry_in(frame, odometry.header.frame_id, pose), twist
        )


@dataclass(frozen=True)
class RosRobotIO:
    """The `RobotIO` of a robot, for the duration of one request."""

    robot: Robot
    frame: str
    stop: Stop

    def send(self, twist: Twist) -> None:
        if self.stop():
            raise BudgetExhaustedError
        self.robot.send(twist)

    def measurement(self, not_before: float) -> Measurement:
        try:
            return self.robot.measurement(self.frame, self.stop, not_before, patience=MAX_GAP)
        except RequestError:
            self.robot.send(Twist())  # It must not drive blind while the wait goes on.
        return self.robot.measurement(self.frame, self.stop, not_before)
