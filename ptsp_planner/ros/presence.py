"""Tells quickly that a node has died. Discovery alone takes 20 s to notice a killed process.

Each node latches a token, with a lease that DDS renews from its own threads. So a node that is
merely busy is never taken for dead, and one that has restarted is known by its new token.
"""

import secrets
from typing import Any

from rclpy.duration import Duration
from rclpy.event_handler import SubscriptionEventCallbacks, UnsupportedEventTypeError
from rclpy.qos import DurabilityPolicy, LivelinessPolicy, QoSProfile
from std_msgs.msg import String

from ptsp_planner.ros.host import Host

_LEASED = QoSProfile(
    depth=1,
    durability=DurabilityPolicy.TRANSIENT_LOCAL,
    liveliness=LivelinessPolicy.AUTOMATIC,
    liveliness_lease_duration=Duration(seconds=3),
)


def announce(host: Host) -> None:
    publisher = host.node.create_publisher(String, _topic(host.role), _LEASED)
    publisher.publish(String(data=secrets.token_hex(8)))


class Presence:
    """Watches the node of a role."""

    def __init__(self, host: Host, role: str) -> None:
        self._token: str | None = None
        self._alive = True
        if host.role == role:  # Fast DDS renews no lease within a process.
            self._token = role
            return
        arguments = String, _topic(role), self._on_token, _LEASED
        try:
            events = SubscriptionEventCallbacks(liveliness=self._on_liveliness)
            host.node.create_subscription(*arguments, event_callbacks=events)
        except UnsupportedEventTypeError:  # With such a middleware, discovery has to do.
            host.node.create_subscription(*arguments)

    @property
    def token(self) -> str | None:
        """Stands for this run of the node; None if there is none."""
        return self._token if self._alive else None

    def _on_token(self, message: String) -> None:
        self._token = message.data

    def _on_liveliness(self, event: Any) -> None:
        self._alive = event.alive_count > 0


def _topic(role: str) -> str:
    return f"ptsp/_alive/{role}"
