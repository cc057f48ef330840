"""Liveliness: detects quickly that a node has died, which takes discovery 20 s.

Each node latches a token, with a lease that DDS renews from its own threads. So a node that is
merely busy is never taken for dead, and one that has restarted is known by its new token.

A token is forgotten when its lease lapses, since a successor's lease may arrive ahead of the
successor's token. Nodes repeat their tokens, so one that was only cut off for a while comes back.
"""

import secrets
from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

from rclpy.clock import Clock, ClockType
from rclpy.duration import Duration
from rclpy.event_handler import SubscriptionEventCallbacks, UnsupportedEventTypeError
from rclpy.qos import DurabilityPolicy, LivelinessPolicy, QoSProfile
from std_msgs.msg import String

from ptsp_planner.ros.node_runner import LATCHED, NodeRunner

_LEASED = QoSProfile(
    depth=1,
    durability=DurabilityPolicy.TRANSIENT_LOCAL,
    liveliness=LivelinessPolicy.AUTOMATIC,
    liveliness_lease_duration=Duration(seconds=3),
)
_REPEAT = 1.0  # [s]


def announce(runner: NodeRunner) -> None:
    """Publish the node's token. Call it once all services are up, as callers then send."""
    publisher = runner.node.create_publisher(String, _topic(runner.role), _LEASED)
    token = String(data=secrets.token_hex(8))
    publisher.publish(token)
    steady = Clock(clock_type=ClockType.STEADY_TIME)  # Simulated time may stand still.
    runner.node.create_timer(_REPEAT, lambda: publisher.publish(token), clock=steady)


class _Lease:
    """Tells the listeners when no node of a role renews its lease.

    A node runner has one for each role. With two leased subscriptions to a topic, Fast DDS reports
    a restarted node as dead when discovery drops its earlier run.
    """

    def __init__(self, runner: NodeRunner, role: str) -> None:
        self.listeners: list[Callable[[], None]] = []
        self.is_supported = True
        try:
            events = SubscriptionEventCallbacks(liveliness=self._on_liveliness)
            runner.node.create_subscription(
                String, _topic(role), lambda _: None, _LEASED, event_callbacks=events
            )
        except UnsupportedEventTypeError:
            self.is_supported = False

    def _on_liveliness(self, event: Any) -> None:
        if event.alive_count == 0:
            for listener in self.listeners:
                listener()


_leases: WeakKeyDictionary[NodeRunner, dict[str, _Lease]] = WeakKeyDictionary()


def _lease_of(runner: NodeRunner, role: str) -> _Lease:
    leases = _leases.setdefault(runner, {})
    if role not in leases:
        leases[role] = _Lease(runner, role)
    return leases[role]


class Liveliness:
    """Watches the node of a role.

    Each service or action caller creates its ROS client first, and then a `Liveliness` with its own
    subscription to the token. So once the token has arrived, the node has discovered that client.
    The shared lease cannot tell this, since its subscription may be older than the client.

    Attributes:
        token: Stands for this run of the node; None if there is none.
        leased: Whether the token goes when the node dies. If not, discovery has to tell.
    """

    def __init__(self, runner: NodeRunner, role: str) -> None:
        self.token: str | None = None
        self.leased = True
        self._known: set[str] = set()
        if runner.role == role:  # Fast DDS renews no lease within a process.
            self.token = role
            return
        lease = _lease_of(runner, role)
        lease.listeners.append(self._forget)
        self.leased = lease.is_supported
        runner.node.create_subscription(String, _topic(role), self._on_token, LATCHED)

    def _on_token(self, message: String) -> None:
        # A known token is ignored, so that two nodes of one role do not alternate.
        if self.token is None or message.data not in self._known:
            self.token = message.data
            self._known.add(message.data)

    def _forget(self) -> None:
        self.token = None


def _topic(role: str) -> str:
    return f"ptsp/_alive/{role}"
