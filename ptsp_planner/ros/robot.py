"""Where a robot is and how it moves: from tf, or else from `odom`."""

import cmath
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.budget import BudgetExhaustedError, Stop
from ptsp_planner.core.errors import InputError, PtspError
from ptsp_planner.execution.twist_plant import MAX_GAP, Measurement, Twist
from ptsp_planner.msg import ErrorCode
from ptsp_planner.ros.codes import RequestError
from ptsp_planner.ros.convert import Planar, matrix_from, planar_of, seconds_of, twist_from
from ptsp_planner.ros.node_runner import NodeRunner
from ptsp_planner.ros.parameters import USUAL_BASE_FRAME, PoseParameters
from ptsp_planner.ros.transforms import Listener

_LATEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)  # Suits any publisher.
_POLL, _NOTIFY_EVERY = 0.02, 0.1  # [s]
_DIFFERENCE_TIME = 0.1  # Without odometry, the twist is the change of the pose over this long [s].


class Robot:
    """Create it before the node runs, or on the callbacks' thread.

    `on_motion` is called when odometry or transforms come, up to ten times a second. The names of
    its topics begin with `prefix`.
    """

    def __init__(
        self,
        runner: NodeRunner,
        transforms: Listener,
        parameters: PoseParameters,
        on_motion: Callable[[], object] = lambda: None,
        prefix: str = "",
    ) -> None:
        self.prefix = prefix
        self._on_motion, self._notified_at = on_motion, -math.inf
        self._runner, self._transforms = runner, transforms
        self._timeout, self._base_frame = parameters.odom_timeout, parameters.base_frame
        self._odometry: Odometry | None = None
        self._received_at, self._arrival = -math.inf, threading.Condition()
        self._poses: deque[tuple[float, Planar]] = deque()
        self._subscription = runner.node.create_subscription(
            Odometry, f"{prefix}odom", self._receive, _LATEST
        )
        transforms.on_transforms = self._notify
        transforms.listen()

    @property
    def base_frame(self) -> str:
        """It is empty if the odometry names none."""
        usual = USUAL_BASE_FRAME if self._odometry is None else self._odometry.child_frame_id
        return (self._base_frame or usual).lstrip("/")

    def exists(self, frame: str) -> bool:
        """Whether transforms place it in a frame, or anything publishes odometry, or ever has."""
        publishers = self._runner.node.count_publishers(self._subscription.topic_name)
        return self._odometry is not None or publishers > 0 or self.latest(frame) is not None

    def latest(self, frame: str) -> Measurement | None:
        """The latest measurement, or None if there is no valid one. It does not wait."""
        with self._arrival, suppress(PtspError):
            return self._read(frame, -math.inf)
        return None

    def measurement(
        self, frame: str, stop: Stop, not_before: float = -math.inf, patience: float | None = None
    ) -> Measurement:
        """Wait for a measurement from `not_before` [s] on, for `patience` [s] or the timeout."""
        deadline = time.monotonic() + (self._timeout if patience is None else patience)
        while not stop():
            with self._arrival:
                try:
                    return self._read(frame, not_before)
                except RequestError:  # Odometry or a transform may be yet to come.
                    if time.monotonic() >= deadline:
                        raise
                self._arrival.wait(_POLL)
        raise BudgetExhaustedError

    def _receive(self, odometry: Odometry) -> None:
        self._odometry, self._received_at = odometry, time.monotonic()
        self._notify()

    def _notify(self) -> None:
        with self._arrival:
            self._arrival.notify_all()
        if (now := time.monotonic()) >= self._notified_at + _NOTIFY_EVERY:
            self._notified_at = now
            self._on_motion()

    def _read(self, frame: str, not_before: float) -> Measurement:
        odometry, topic = self._odometry, self._subscription.topic_name
        try:
            measurement = self._from_transforms(frame)
        except RequestError as error:
            if odometry is None:
                message = f"no odometry has come on {topic}, and {error}"
                raise RequestError(ErrorCode.NO_POSE, message) from None
        else:
            if measurement.time >= not_before:
                return measurement
            if odometry is None or odometry.child_frame_id.lstrip("/") != self.base_frame:
                message = f"the transform of {self.base_frame!r} has stopped coming"
                raise RequestError(ErrorCode.NO_POSE, message)
        return self._from_odometry(odometry, frame, not_before)

    def _from_transforms(self, frame: str) -> Measurement:
        """Through the odometry's frame, since a localiser's transform may be far older."""
        base, latest, odometry = self.base_frame, self._transforms.latest, self._odometry
        between = "odom" if odometry is None else odometry.header.frame_id.lstrip("/")
        try:
            (on_map, _), (local, stamp) = (
                latest(frame, between),
                latest(between, base, self._timeout),
            )
        except RequestError:
            (on_map, _), (local, stamp) = latest(frame, frame), latest(frame, base, self._timeout)
        if stamp is None and odometry is not None:
            raise RequestError(ErrorCode.TF_ERROR, f"the transform of {base!r} is static")
        stamp = time.monotonic() if stamp is None else stamp
        twist = self._differenced(stamp, local)
        if odometry is not None and time.monotonic() < self._received_at + MAX_GAP:
            twist = self._twist_of(odometry)
        return Measurement(stamp, *planar_of(on_map @ local), twist)

    def _from_odometry(self, odometry: Odometry, frame: str, not_before: float) -> Measurement:
        stamp, label = seconds_of(odometry.header.stamp), self._odometry_label
        if stamp < not_before or time.monotonic() > self._received_at + self._timeout:
            raise RequestError(ErrorCode.NO_POSE, f"{label} has stopped")
        pose, own_frame = odometry.pose.pose, odometry.header.frame_id
        local, twist = matrix_from(pose.position, pose.orientation, label), self._twist_of(odometry)
        try:
            on_map, _ = self._transforms.latest(frame, own_frame)
        except RequestError as error:
            message = f"odometry is in the frame {own_frame!r}, and {error}"
            raise RequestError(ErrorCode.TF_ERROR, message) from None
        return Measurement(stamp, *planar_of(on_map @ local), twist)

    @property
    def _odometry_label(self) -> str:
        return f"the odometry on {self._subscription.topic_name}"

    def _twist_of(self, odometry: Odometry) -> Twist:
        twist = twist_from(odometry.twist.twist)
        if not math.isfinite(sum(twist)):
            raise InputError(f"{self._odometry_label}: its twist has NaN or infinity")
        return twist

    def _differenced(self, stamp: float, matrix: Floats) -> Twist:
        """The twist that has led to a pose from those that were read before."""
        poses, pose = self._poses, planar_of(matrix)
        if poses and stamp < poses[-1][0]:
            poses.clear()
        if not poses or stamp > poses[-1][0]:
            poses.append((stamp, pose))
        while len(poses) > 1 and poses[1][0] <= stamp - _DIFFERENCE_TIME:
            poses.popleft()
        then, (x, y, heading) = poses[0]
        if stamp == then:
            return Twist()
        turn, seconds = math.remainder(pose[2] - heading, math.tau), stamp - then
        velocity = complex(pose[0] - x, pose[1] - y) / cmath.rect(seconds, heading + turn / 2)
        return Twist(velocity.real, turn / seconds, velocity.imag)


@dataclass(frozen=True)
class RosRobotIO:
    """The `RobotIO` of a robot, for the duration of one request.

    Attributes:
        command: Sends a twist.
    """

    robot: Robot
    frame: str
    stop: Stop
    command: Callable[[Twist], object]

    def send(self, twist: Twist) -> None:
        if self.stop():
            raise BudgetExhaustedError
        self.command(twist)

    def measurement(self, not_before: float) -> Measurement:
        try:
            return self.robot.measurement(self.frame, self.stop, not_before, patience=MAX_GAP)
        except RequestError:
            self.command(Twist())  # It must not drive blind while the wait goes on.
        return self.robot.measurement(self.frame, self.stop, not_before)

    def poll(self, not_before: float, patience: float) -> Measurement | None:
        try:
            return self.robot.measurement(self.frame, self.stop, not_before, patience)
        except (RequestError, InputError):
            return None
