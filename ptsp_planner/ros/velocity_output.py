"""`cmd_vel`, which is advertised only for a drive, so that it is never in Nav2's way."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from geometry_msgs import msg as geometry
from rclpy.duration import Duration

from ptsp_planner.core.budget import Stop
from ptsp_planner.execution.twist_plant import Twist
from ptsp_planner.msg import ErrorCode
from ptsp_planner.ros.clients import await_condition
from ptsp_planner.ros.codes import RequestError
from ptsp_planner.ros.convert import twist_to
from ptsp_planner.ros.node_runner import NodeRunner
from ptsp_planner.ros.robot import Robot

_TOPIC = "cmd_vel"
_KINDS = {
    "geometry_msgs/msg/Twist": geometry.Twist,
    "geometry_msgs/msg/TwistStamped": geometry.TwistStamped,
}
_DELIVERY = 0.15  # How long the last command may take to be confirmed [s].


@contextmanager
def velocity_output(
    runner: NodeRunner, robot: Robot, stamped: bool, patience: float, stop: Stop, prefix: str = ""
) -> Iterator[Callable[[Twist], None]]:
    """A function that sends twists. However its use ends, the last command is to stop.

    They have the type that a subscriber wants, unless they must be `stamped`. It waits `patience`
    [s] for a subscriber. The topic's name begins with `prefix`.
    """
    node, deadline = runner.node, time.monotonic() + patience
    topic = node.resolve_topic_name(prefix + _TOPIC)

    def wanted() -> Any:
        names = {info.topic_type for info in node.get_subscriptions_info_by_topic(topic)}
        kinds = [kind for name, kind in _KINDS.items() if name in names]
        return next((k for k in kinds if k is geometry.TwistStamped or not stamped), None)

    def send(twist: Twist) -> None:
        message = twist_to(twist)
        if kind is geometry.TwistStamped:
            message = kind(header=runner.header(robot.base_frame), twist=message)
        publisher.publish(message)

    words = "a TwistStamped" if stamped else "a Twist or a TwistStamped"
    unheard = RequestError(
        ErrorCode.NODE_ABSENT,
        f"no node would receive the commands: nothing subscribes to {topic} as {words}; "
        f"remap cmd_vel (waited {patience:g} s)",
    )
    if (kind := await_condition(wanted, deadline, stop)) is None:
        raise unheard
    publisher = runner.call(lambda: node.create_publisher(kind, prefix + _TOPIC, 1))
    try:
        if not await_condition(publisher.get_subscription_count, deadline, stop):
            raise unheard
        yield send
    finally:
        send(Twist())
        publisher.wait_for_all_acked(Duration(seconds=_DELIVERY))
        runner.call(lambda: node.destroy_publisher(publisher))
