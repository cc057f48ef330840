"""tf transforms. ROS installed from wheels has no tf2_msgs, and then these do nothing."""

import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from geometry_msgs.msg import Point, Pose, Transform, TransformStamped, Vector3
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Header

from ptsp_planner import msg
from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.errors import InputError
from ptsp_planner.msg import ErrorCode
from ptsp_planner.ros.codes import RequestError
from ptsp_planner.ros.convert import matrix_from, planar_of, quaternion_to, seconds_of
from ptsp_planner.ros.node_runner import NodeRunner
from ptsp_planner.ros.transform_trees import transform_tree

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None

_DYNAMIC = QoSProfile(depth=100)
_STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_CLOCK_RESET = 1.0  # A stamp that goes back by this much comes from a restarted clock [s].
_POLL = 0.02  # [s]


class Broadcaster:
    """Publishes map -> `odom` -> `base`, as in REP 105. The first is the identity."""

    def __init__(self, runner: NodeRunner, odom: str, base: str, prefix: str = "") -> None:
        self._odom, self._base = odom, base
        topic = f"{prefix or '/'}tf"
        self._publisher = TFMessage and runner.node.create_publisher(TFMessage, topic, _DYNAMIC)

    def send(self, header: Header, pose: Pose) -> None:
        if self._publisher:
            at = Vector3(x=pose.position.x, y=pose.position.y, z=pose.position.z)
            vehicle = TransformStamped(
                header=Header(stamp=header.stamp, frame_id=self._odom),
                child_frame_id=self._base,
                transform=Transform(translation=at, rotation=pose.orientation),
            )
            odom = TransformStamped(header=header, child_frame_id=self._odom)
            self._publisher.publish(TFMessage(transforms=[odom, vehicle]))


class _Arrival(NamedTuple):
    stamp: float
    time: float


class Listener:
    """Listens from its first use on, and keeps each transform for `timeout` [s].

    As in Nav2, a robot whose names have a `prefix` has transforms of its own.

    Attributes:
        on_transforms: Called on the callbacks' thread whenever some have come.
    """

    def __init__(self, runner: NodeRunner, timeout: float, prefix: str = "") -> None:
        self._topic = f"{prefix or '/'}tf"
        self._runner, self._timeout, self._tree = runner, timeout, transform_tree()
        self._arrivals: dict[str, _Arrival] = {}  # Of each frame's latest dynamic transform.
        self._is_listening = False
        self.on_transforms: Callable[[], object] = lambda: None

    def listen(self) -> None:
        """Call it before the node runs, or on the callbacks' thread."""
        if TFMessage is not None and not self._is_listening:
            self._is_listening, subscribe = True, self._runner.node.create_subscription
            subscribe(TFMessage, self._topic, lambda m: self.note(m.transforms), _DYNAMIC)
            subscribe(
                TFMessage, f"{self._topic}_static", lambda m: self.note(m.transforms, True), _STATIC
            )

    def note(self, links: Iterable[TransformStamped], is_static: bool = False) -> None:
        for link in links:
            link.header.frame_id = link.header.frame_id.lstrip("/")
            child = link.child_frame_id = link.child_frame_id.lstrip("/")
            if not is_static:
                stamp, before = seconds_of(link.header.stamp), self._arrivals.get(child)
                if before is not None and stamp < before.stamp - _CLOCK_RESET:
                    self._tree.clear()
                self._arrivals[child] = _Arrival(stamp, time.monotonic())
            self._tree.add(link, is_static)
        self.on_transforms()

    def latest(
        self, target: str, source: str, timeout: float | None = None
    ) -> tuple[Floats, float | None]:
        """The matrix from one frame to another, and its stamp [s], or None if it is static."""
        source = source.lstrip("/")
        if source == target:
            return np.eye(4), None
        if (found := self._tree.latest(target, source)) is None:
            cause = "no transform leads" if TFMessage else "without tf2_msgs nothing leads"
            raise RequestError(ErrorCode.TF_ERROR, f"{cause} from {target!r} to {source!r}")
        matrix, stamp = found
        oldest = time.monotonic() - (timeout or self._timeout)
        arrivals = {f: a.time for f, a in self._arrivals.copy().items() if a.stamp == stamp}
        if arrivals and max(arrivals.values()) < oldest:
            message = f"the transform of {next(iter(arrivals))!r} has stopped coming"
            raise RequestError(ErrorCode.TF_ERROR, message)
        return matrix, stamp

    def move_goals(self, frame: str, goals: Iterable[msg.Goal]) -> None:
        """Transform goals in place. Those that no transform leads to stay in their own frames."""
        deadline = time.monotonic() + self._timeout
        for goal in goals:
            if (matrix := self._move(frame, goal.pose.header, goal.pose.pose, deadline)) is None:
                continue
            for point in (point for ring in goal.polygon for point in ring.points):
                _move_point(matrix, point)
            goal.trailer_headings = [turn + planar_of(matrix)[2] for turn in goal.trailer_headings]

    def move_pose(self, frame: str, header: Header, pose: Pose, waits: bool = True) -> None:
        """Transform a pose in place. A callback must not wait for its transform."""
        self._move(frame, header, pose, time.monotonic() + self._timeout if waits else 0.0)

    def _move(self, frame: str, header: Header, pose: Pose, deadline: float) -> Floats | None:
        if header.frame_id.lstrip("/") in ("", frame) or TFMessage is None:
            return None
        if not self._is_listening:
            self._runner.call(self.listen)
        while (matrix := self._matrix_for(frame, header)) is None:
            if time.monotonic() >= deadline:
                return None
            time.sleep(_POLL)
        with suppress(InputError):  # A faulty pose is refused later, under its own label.
            heading = planar_of(matrix @ matrix_from(pose.position, pose.orientation, ""))[2]
            pose.orientation = quaternion_to(heading)
        _move_point(matrix, pose.position)
        header.frame_id = frame
        return matrix

    def _matrix_for(self, frame: str, header: Header) -> Floats | None:
        """The transform at the header's stamp if it is known, and else the latest."""
        source = header.frame_id.lstrip("/")
        with suppress(RequestError):
            latest, _ = self.latest(frame, source)
            then = self._tree.at(frame, source, header.stamp)
            return latest if then is None else then
        return None


def _move_point(matrix: Floats, point: Point) -> None:
    point.x, point.y, point.z, _ = (matrix @ (point.x, point.y, point.z, 1.0)).tolist()
