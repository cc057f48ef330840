"""Transforms, in the plane. ROS from wheels has no tf2_msgs, and then these do nothing."""

import math
from typing import Any

from geometry_msgs.msg import Pose, Transform, TransformStamped, Vector3
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Header

from ptsp_planner.msg import ErrorCode
from ptsp_planner.ros.codes import RequestError
from ptsp_planner.ros.convert import Planar, heading_from
from ptsp_planner.ros.host import Host

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None

_MOVING = QoSProfile(depth=100)
_STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_DEEPEST = 32


class Broadcaster:
    """Places `base` in `odom`, which lies on the map's frame, as REP 105 has it."""

    def __init__(self, host: Host, odom: str, base: str) -> None:
        self._odom, self._base = odom, base
        self._publisher = TFMessage and host.node.create_publisher(TFMessage, "/tf", _MOVING)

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


class Listener:
    """Keeps the latest transforms. A localiser's change slowly, so their times are ignored."""

    def __init__(self, host: Host) -> None:
        self._links: dict[str, TransformStamped] = {}
        if TFMessage is not None:
            host.node.create_subscription(TFMessage, "/tf", self._note, _MOVING)
            host.node.create_subscription(TFMessage, "/tf_static", self._note, _STATIC)

    def _note(self, message: Any) -> None:
        self._links.update((link.child_frame_id.lstrip("/"), link) for link in message.transforms)

    def odometry_in(self, frame: str, its_frame: str, pose: Planar) -> Planar:
        """The pose of odometry, in a `frame` that is above its own."""
        (x, y, heading), current = pose, its_frame.lstrip("/") or frame
        for _ in range(_DEEPEST):
            if current == frame:
                return x, y, heading
            if (link := self._links.get(current)) is None:
                break
            shift = link.transform.translation
            turn = heading_from(link.transform.rotation, f"the transform of {current!r}")
            cos, sin = math.cos(turn), math.sin(turn)
            x, y, heading = shift.x + cos * x - sin * y, shift.y + sin * x + cos * y, heading + turn
            current = link.header.frame_id.lstrip("/")
        cause = "no transform leads" if TFMessage else "without tf2_msgs nothing leads"
        message = f"odometry is in the frame {its_frame!r}, and {cause} from {frame!r} to that"
        raise RequestError(ErrorCode.TF_ERROR, message)
