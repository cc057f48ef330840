"""The topics of one simulated robot, as its base controller would have them."""

import math
from typing import Any

from geometry_msgs import msg as geometry
from nav_msgs.msg import Odometry
from std_msgs.msg import Header

from ptsp_planner.execution.twist_plant import Twist
from ptsp_planner.ros.convert import twist_from, twist_to
from ptsp_planner.ros.node_runner import NodeRunner
from ptsp_planner.ros.transforms import Broadcaster


class SimulatedBase:
    """Takes `cmd_vel`, and publishes `odom` and transforms, under names that begin with `prefix`.

    Attributes:
        command, age: The last twist, and the simulated time since it came [s].
    """

    def __init__(
        self, runner: NodeRunner, prefix: str, odom_frame: str, base_frame: str, is_stamped: bool
    ) -> None:
        self.command, self.age, self._base_frame = Twist(), math.inf, base_frame
        self._odometry = runner.node.create_publisher(Odometry, f"{prefix}odom", 10)
        self._transforms = Broadcaster(runner, odom_frame, base_frame, prefix)
        kind = geometry.TwistStamped if is_stamped else geometry.Twist
        runner.node.create_subscription(kind, f"{prefix}cmd_vel", self._on_command, 1)

    def publish(self, header: Header, pose: geometry.Pose, twist: Twist) -> None:
        """Odometry is ground truth, in the map's frame."""
        odometry = Odometry(header=header, child_frame_id=self._base_frame)
        odometry.pose.pose = pose
        odometry.twist.twist = twist_to(twist)
        self._odometry.publish(odometry)
        self._transforms.send(header, pose)

    def _on_command(self, message: Any) -> None:
        command = twist_from(getattr(message, "twist", message))
        self.command, self.age = command if math.isfinite(sum(command)) else Twist(), 0.0
