"""Calls to a node that block the calling thread, and end for certain."""

import concurrent.futures
import logging
import queue
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from action_msgs.msg import GoalInfo, GoalStatus
from action_msgs.srv import CancelGoal
from rclpy.action import ActionClient
from rclpy.task import Future

from ptsp_planner.core.arguments import require_positive
from ptsp_planner.core.budget import BudgetExhaustedError, Stop
from ptsp_planner.msg import ErrorCode
from ptsp_planner.ros.codes import RequestError, checked
from ptsp_planner.ros.endpoints import PLAN_MOTION, Endpoint
from ptsp_planner.ros.heartbeat import send_heartbeats
from ptsp_planner.ros.liveliness import Liveliness
from ptsp_planner.ros.node_runner import NodeRunner, Value

OnFeedback = Callable[[Any], object]

_POLL = 0.02  # [s]
_CANCELLING = 2.0  # How long to wait for a cancelled goal's result [s].
_CANCELLING_ANEW = 5.0  # How long a new context may take to find the node and cancel [s].
_RESENDING = 0.25  # DDS drops an answer to a client that it has yet to find [s].

_log = logging.getLogger(__name__)


class _Caller:
    """Waits `patience` [s] for the node to appear. Any thread but the node runner's may use it."""

    def __init__(self, runner: NodeRunner, endpoint: Endpoint, patience: float) -> None:
        self._runner, self._endpoint, self._patience = runner, endpoint, patience
        self._node_label = f"the {endpoint.role} node"
        # It comes after the client. So once its token is here, the node knows where to answer.
        self._liveliness = Liveliness(runner, endpoint.role)

    def _is_ready(self) -> bool:
        raise NotImplementedError

    def _find(self, timeout: float, stop: Stop | None) -> "_Wait":
        """Wait for the node. Then the rest of `timeout` [s] is left for its answer."""
        require_positive("timeout", timeout)
        began, patience = time.monotonic(), min(self._patience, timeout)
        _raise_if_stopped(self._runner, stop)
        while (token := self._liveliness.token) is None or not self._is_ready():
            if time.monotonic() > began + patience:
                name = self._runner.node.resolve_service_name(self._endpoint.name)
                message = f"{self._node_label} is not running: nothing offers {name}"
                raise RequestError(ErrorCode.NODE_ABSENT, f"{message} (waited {patience:g} s)")
            time.sleep(_POLL)
            _raise_if_stopped(self._runner, stop)

        def check() -> None:
            # Readiness flickers as discovery drops an earlier run, so it is the last resort.
            if self._liveliness.token != token or not (self._liveliness.leased or self._is_ready()):
                raise RequestError(
                    ErrorCode.NODE_LOST, f"{self._node_label} died during the request"
                )
            if time.monotonic() > began + timeout:
                message = f"{self._node_label} did not answer within {timeout:g} s"
                raise RequestError(ErrorCode.TIMEOUT, message)

        return _Wait(self._runner, check)


def _raise_if_stopped(runner: NodeRunner, stop: Stop | None) -> None:
    runner.raise_if_interrupted()
    if runner.closing.is_set():
        raise RequestError(ErrorCode.CANCELED, "the caller was shut down")
    if stop is not None and stop():
        raise RequestError(ErrorCode.CANCELED, "the request was cancelled")


class _Wait:
    """Passes what arrives on the node runner's thread to the caller's, while `check` passes."""

    def __init__(self, runner: NodeRunner, check: Callable[[], None]) -> None:
        self._runner, self._check = runner, check
        # Not a SimpleQueue, whose `get` can wait for ever if a signal comes as it times out.
        self._arrivals: queue.Queue[Callable[[], object]] = queue.Queue()

    def relay(self, call: Callable[[], object]) -> None:
        self._arrivals.put(call)

    def begin(self, send: Callable[[], Future]) -> Future:
        return self.watch(self._runner.call(send))

    def watch(self, future: Future) -> Future:
        future.add_done_callback(lambda _: self.relay(lambda: None))
        return future

    def until(self, future: Future, stop: Stop | None) -> Any:
        while not (future.done() and self._arrivals.empty()):
            try:
                call = self._arrivals.get(timeout=_POLL)
            except queue.Empty:
                pass
            else:
                call()
            if not future.done():
                _raise_if_stopped(self._runner, stop)
                self._check()
        return future.result()


class ServiceCaller(_Caller):
    def __init__(self, runner: NodeRunner, endpoint: Endpoint, patience: float) -> None:
        self._client = runner.node.create_client(endpoint.interface, endpoint.name)
        super().__init__(runner, endpoint, patience)

    def _is_ready(self) -> bool:
        return self._client.service_is_ready()

    def __call__(self, request: Any, timeout: float, stop: Stop | None = None) -> Any:
        """The response, or a `RequestError`."""
        with self._runner.interruption_as_error():
            wait = self._find(timeout, stop)
            response = wait.begin(lambda: self._client.call_async(request))
            try:
                return checked(wait.until(response, stop))
            finally:
                self._client.remove_pending_request(response)


class ActionCaller(_Caller):
    def __init__(self, runner: NodeRunner, endpoint: Endpoint, patience: float) -> None:
        self._client = ActionClient(runner.node, endpoint.interface, endpoint.name)
        super().__init__(runner, endpoint, patience)
        self._under_way: set[bytes] = set()  # The ids of the goals that a thread waits for.
        self._active: dict[bytes, Future] = {}  # Those that the node may be working on.
        cancel_service = f"{endpoint.name}/_action/cancel_goal"
        self._cancel_service = runner.node.resolve_service_name(cancel_service)
        runner.on_close.callback(_await_briefly, lambda: not self._under_way)  # They cancel.
        runner.on_interrupt.callback(self._cancel_after_interruption)
        if endpoint is PLAN_MOTION:
            send_heartbeats(runner, self._under_way)

    def _is_ready(self) -> bool:
        return self._client.server_is_ready()

    def __call__(
        self,
        goal: Any,
        timeout: float,
        stop: Stop | None = None,
        on_feedback: OnFeedback | None = None,
    ) -> Any:
        """The result, or a `RequestError`. However the wait is cut short, the goal is cancelled."""
        with self._runner.interruption_as_error():
            response = self._response_to(goal, self._find(timeout, stop), stop, on_feedback)
        result = checked(response.result)
        if response.status != GoalStatus.STATUS_SUCCEEDED:
            raise RequestError(ErrorCode.UNKNOWN, f"{self._node_label} gave up with no reason")
        return result

    def _response_to(
        self, goal: Any, wait: _Wait, stop: Stop | None, on_feedback: OnFeedback | None
    ) -> Any:
        goal_id, outcome = secrets.token_bytes(16), None

        def relay(message: Any) -> None:
            if on_feedback is not None:
                wait.relay(lambda: on_feedback(message.feedback))

        sent = self._runner.soon(lambda: self._send(goal, goal_id, relay))
        try:
            self._under_way.add(goal_id)
            accepted = wait.watch(self._runner.result_of(sent))
            outcome = wait.begin(wait.until(accepted, stop).get_result_async)
            response = wait.until(outcome, stop)
            self._active.pop(goal_id, None)
            return response
        except BaseException as error:
            self._cancel(sent, goal_id)
            if isinstance(error, RequestError) and error.code == ErrorCode.NODE_LOST:
                self._active.pop(goal_id, None)
                raise
            self._await_cancellation(sent, goal_id, outcome)
            if isinstance(error, RequestError) and outcome is not None and outcome.done():
                error.result = outcome.result().result
            raise
        finally:
            self._under_way.discard(goal_id)

    def _send(self, goal: Any, goal_id: bytes, on_feedback: OnFeedback) -> Future:
        accepted = self._client.send_goal_async(goal, on_feedback, _goal_info(goal_id).goal_id)
        self._active[goal_id] = accepted
        return accepted

    def _cancel(self, sent: "concurrent.futures.Future[Future]", goal_id: bytes) -> None:
        """Now, or as soon as the goal has been sent and accepted."""

        def cancel(accepted: Future) -> None:
            with suppress(Exception):  # The node may be gone.
                answer = accepted.result().cancel_goal_async()
                answer.add_done_callback(lambda _: self._active.pop(goal_id, None))

        def cancel_once_accepted(_: object) -> None:
            if not self._runner.is_interrupted():
                self._runner.soon(lambda: sent.result().add_done_callback(cancel))

        sent.add_done_callback(cancel_once_accepted)

    def _await_cancellation(
        self, sent: "concurrent.futures.Future[Future]", goal_id: bytes, outcome: Future | None
    ) -> None:
        """Until the result is here or, if none was asked for, the node has confirmed."""

        def has_ended() -> bool:
            if outcome is not None:
                return outcome.done()
            return sent.done() and goal_id not in self._active

        _await_briefly(lambda: has_ended() or self._runner.is_interrupted())
        self._runner.finish_interruption()

    def _cancel_after_interruption(self) -> None:
        """A context that is shut down may still send, which is quickest, but hears no answer."""
        active = self._active.copy()
        for accepted in active.values():
            with suppress(Exception):
                accepted.result().cancel_goal_async()
        self._cancel_through_new_context(set(active))

    def _cancel_through_new_context(self, goal_ids: set[bytes]) -> None:
        deadline = time.monotonic() + _CANCELLING_ANEW
        while goal_ids and time.monotonic() < deadline:
            # Another signal shuts down the new context as well.
            with suppress(RequestError), _spare_runner(self._runner.domain_id) as spare:
                _cancel_goals(spare, self._cancel_service, goal_ids, deadline)
        if goal_ids:
            _log.warning("%s did not confirm that the request is cancelled", self._node_label)


def _goal_info(goal_id: bytes) -> GoalInfo:
    info = GoalInfo()
    info.goal_id.uuid = list(goal_id)
    return info


def _spare_runner(domain_id: int) -> NodeRunner:
    role = f"cancel_{secrets.token_hex(4)}"
    return NodeRunner(role, [], domain_id, start_parameter_services=False, enable_rosout=False)


def _cancel_goals(runner: NodeRunner, service: str, goal_ids: set[bytes], deadline: float) -> None:
    """Takes each goal out of `goal_ids` once the node confirms. It spins on the calling thread."""

    def note(goal_id: bytes, answer: Future) -> None:
        # An unknown goal may still be on its way to the node.
        if answer.result().return_code != CancelGoal.Response.ERROR_UNKNOWN_GOAL_ID:
            goal_ids.discard(goal_id)

    with runner.interruption_as_error():
        client, next_sending = runner.node.create_client(CancelGoal, service), 0.0
        while goal_ids and (now := time.monotonic()) < deadline:
            if now >= next_sending and client.service_is_ready():
                next_sending = now + _RESENDING
                for goal_id in list(goal_ids):
                    answer = client.call_async(CancelGoal.Request(goal_info=_goal_info(goal_id)))
                    answer.add_done_callback(partial(note, goal_id))
            runner.executor.spin_once(_POLL)


def await_condition(
    condition: Callable[[], Value], deadline: float, stop: Stop | None = None
) -> Value:
    """The first true value of a condition, or else its last one at a monotonic time [s]."""
    while not (value := condition()) and time.monotonic() < deadline:
        if stop is not None and stop():
            raise BudgetExhaustedError
        time.sleep(_POLL / 4)
    return value


def _await_briefly(condition: Callable[[], bool]) -> None:
    await_condition(condition, time.monotonic() + _CANCELLING)
