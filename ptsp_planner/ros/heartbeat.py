"""Whether the client of a drive is still there, which an action server cannot tell by itself."""

import time
from collections.abc import Set

from rclpy.clock import Clock, ClockType
from std_msgs.msg import String

from ptsp_planner.ros.node_runner import NodeRunner

_TOPIC = "ptsp/_alive/requests"
_PERIOD = 0.25  # [s]
_KEPT = 100  # The heartbeats of so many requests are remembered.


def send_heartbeats(runner: NodeRunner, goal_ids: Set[bytes]) -> None:
    """Keep publishing the ids that are in a set."""
    publisher = runner.node.create_publisher(String, _TOPIC, 10)

    def beat() -> None:
        for goal_id in list(goal_ids):
            publisher.publish(String(data=goal_id.hex()))

    runner.node.create_timer(_PERIOD, beat, clock=Clock(clock_type=ClockType.STEADY_TIME))


class ClientWatch:
    """Takes a client of an `action` for dead when there has been no sign of it for `timeout` [s].

    Our own clients send heartbeats. Of others it only knows whether any is left.
    """

    def __init__(self, runner: NodeRunner, action: str, timeout: float) -> None:
        self._node, self._timeout = runner.node, timeout
        self._feedback = self._node.resolve_topic_name(f"{action}/_action/feedback")
        self._heard: dict[str, float] = {}
        self._others_seen: dict[bytes, float] = {}
        self._node.create_subscription(String, _TOPIC, self._on_heartbeat, 100)

    def has_died(self, goal_id: bytes) -> bool:
        now = time.monotonic()
        if (seen := self._heard.get(goal_id.hex())) is None:
            seen = self._others_seen.get(goal_id)
            if seen is None or (now > seen + _PERIOD and self._has_other_clients()):
                seen, self._others_seen = now, {goal_id: now}
        return now > seen + self._timeout

    def _on_heartbeat(self, message: String) -> None:
        self._heard.pop(message.data, None)
        self._heard[message.data] = time.monotonic()
        if len(self._heard) > _KEPT:
            del self._heard[next(iter(self._heard))]

    def _has_other_clients(self) -> bool:
        listeners = self._node.get_subscriptions_info_by_topic(self._feedback)
        ours = ("ptsp_client_", self._node.get_name())
        return any(not listener.node_name.startswith(ours) for listener in listeners)
